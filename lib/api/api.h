/* Calls to the PSS, the PSA and the CMS. schema/openapi.yaml describes the routes. */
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

/* One caller's view of a service. Borrowed. */
typedef struct {
    usf_http_client *http;
    const char *request_id;
    int64_t timeout_ms; /* 0 for the default. */
} usf_api;

/* The format gives the path. POST takes the reference to `body`. `answer` may be NULL. */
usf_status usf_api_get(usf_api api, json_t **answer, usf_error *err, const char *format, ...)
    USF_PRINTF(4, 5);
usf_status usf_api_post(usf_api api, json_t *body, json_t **answer, usf_error *err,
                        const char *format, ...) USF_PRINTF(5, 6);

/* Certificates travel as PEM. NULL if memory runs out. */
json_t *usf_json_pem(const usf_certs *certs);
usf_status usf_json_certs(const json_t *object, const char *member, usf_certs *out, usf_error *err);

/* Appends the files that a section of a configuration's `trust` lists as `anchors` and `crls`. */
usf_status usf_anchors_read(usf_node section, usf_certs *anchors, usf_crls *crls, usf_error *err);
/* Makes a refusal name the section of `trust`, and the service ("pss", ...) whose it is. */
void usf_api_name_anchors(usf_trust *trust, const char *section, const char *service);
