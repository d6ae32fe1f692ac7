/* Calls to the three services: the Producer Signing Service (PSS), the Producer Security Agent
 * (PSA) and the Cryptographic Material Storage (CMS). pss.h, psa.h and cms.h have typed calls for
 * the routes that several programs use. schema/openapi.yaml describes all routes.
 *
 * A service's refusal becomes the caller's error, with the same status and code. Calls are retried
 * as http/client.h describes. */
#pragma once

#include "config/config.h"
#include "http/client.h"

/* The most entries of one bulk request, and of one page of a list. */
#define USF_PAGE_SIZE 1000

typedef enum {
    USF_PSS,
    USF_PSA,
    USF_CMS,
    USF_SERVICE_COUNT,
} usf_service_kind;

/* Fills in the peer's name and role, and borrows its URLs from the configuration's `services`. */
usf_status usf_api_read_peer(usf_node services, usf_service_kind kind, usf_http_peer *out,
                             usf_error *err);

/* How to reach one service, for one piece of work. It is passed by value, and borrows its members.
 * `request_id` may be NULL, and is sent with each call so that the logs can be joined. */
typedef struct {
    usf_http_client *http;
    const char *request_id;
    int64_t timeout_ms; /* 0 for the default. */
} usf_api;

/* `format` gives the path, and its arguments are not escaped. usf_api_post takes the reference to
 * `body`, and treats NULL as a lack of memory. `answer` may be NULL. USF_INTERNAL, "bad-answer", if
 * the answer is not a JSON object. */
usf_status usf_api_get(usf_api api, json_t **answer, usf_error *err, const char *format, ...)
    USF_PRINTF(4, 5);
usf_status usf_api_post(usf_api api, json_t *body, json_t **answer, usf_error *err,
                        const char *format, ...) USF_PRINTF(5, 6);

/* Certificates travel as PEM. NULL if memory runs out. */
json_t *usf_json_pem(const usf_certs *certs);
usf_status usf_json_certs(const json_t *object, const char *member, usf_certs *out, usf_error *err);

/* Appends the files that a section of a configuration's `trust` lists as `anchors` and `crls`. */
usf_status usf_anchors_read(usf_node section, usf_certs *anchors, usf_crls *crls, usf_error *err);
/* Makes the message for an untrusted certificate say where the anchors are configured: under
 * `trust.SECTION.anchors` of the service ("pss", ...). */
void usf_api_name_anchors(usf_trust *trust, const char *section, const char *service);
