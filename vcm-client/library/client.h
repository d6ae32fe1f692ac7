/* The client of the PSS, the PSA and the CMS: its configuration, its token, and a connection to
 * each service for each role. VCM is the Version Control Manager, the paper's party that prepares
 * software and assembles packages.
 *
 * The operations are in packing/, fleet/, keys/, audit/, approvals/, campaigns/, records.h, sign.h
 * and trust.h. The public functions, the commands and the worker all call those. Unless its header
 * says otherwise, an operation:
 *
 *   - may be called by several threads on one client, and is safe to repeat;
 *   - sets `*result`, which must be NULL, to JSON that the caller frees, also after a failure;
 *   - passes a service's refusal on with its code;
 *   - fails with USF_UNAVAILABLE if a service stays away for longer than the configured `retry`. */
#pragma once

#include "api/api.h"
#include "format/envelope/envelope.h"
#include "token/identity.h"
#include "unisuf/vcm.h"

/* Each role has its own TLS key and certificate under `roles`, and the policy says what each may
 * do. The paper's Producer Download Agent (PDA) and Producer Installation Agent (PIA) each make one
 * kind of instructions. */
typedef enum {
    VCM_AS_VCM,
    VCM_AS_PDA,
    VCM_AS_PIA,
    VCM_AS_OPERATOR,
    VCM_AS_AUDITOR,
    VCM_AS_SIGNER,
    VCM_AS_APPROVER,
    VCM_ROLE_COUNT,
} vcm_role;

/* A role's key and connections, made when they are first needed. */
typedef struct {
    usf_identity identity;
    EVP_PKEY *key;
    usf_http_client *services[USF_SERVICE_COUNT];
} vcm_caller;

struct unisuf_vcm {
    usf_config *config;
    usf_token *token;
    usf_trust *producer; /* The Producer's anchors, for the services and what they sign. */
    usf_http_peer peers[USF_SERVICE_COUNT];
    const char *repository_directory; /* NULL if none is configured. */
    const char *repository_url;
    /* Whoever opens the client may set these four, before it is used or shared. `report` gets each
     * line of progress, and may be NULL. */
    void (*report)(void *context, const char *line);
    void *report_context;
    /* The id that all calls to the services carry; the first call fills it in if it is empty. May
     * be NULL. */
    usf_name *request_id;
    /* The client serves one command, so its TLS keys go through libp11, whose handles do not
     * outlast a loss of the token. */
    bool short_lived;
    pthread_mutex_t mutex; /* Guards `callers` and `config`. */
    vcm_caller callers[VCM_ROLE_COUNT];
};

typedef struct unisuf_vcm vcm;
/* Takes NULL. No other thread may be using the client. */
void vcm_close(vcm *self);
USF_DEFINE_OWNED(vcm, vcm_close)
/* Reads the configuration, and logs in to the token. It calls no service yet. */
usf_status vcm_open(const char *config_path, vcm **out, usf_error *err);
/* The two halves of vcm_open, for a caller that can go on without the token. */
usf_status vcm_configure(const char *config_path, vcm **out, usf_error *err);
usf_status vcm_open_token(vcm *self, usf_error *err);

/* Lends the role's connection to the service, which lasts as long as the client. The first use of a
 * role finds its key in the token. USF_MALFORMED if the configuration lacks the role. */
usf_status vcm_api(vcm *self, vcm_role role, usf_service_kind service, usf_api *out,
                   usf_error *err);
/* In the same way, lends the URLs, key and chain, for a caller that makes connections of its
 * own. */
usf_status vcm_peer(vcm *self, vcm_role role, usf_service_kind service, usf_http_peer *out,
                    usf_error *err);
bool vcm_has_role(vcm *self, vcm_role role);
/* The role for reading records: the first of `operator`, `auditor` and `approver` that the
 * configuration has, or else `auditor`. */
vcm_role vcm_reading_role(vcm *self);

/* Gives `report` one line, made safe for a terminal. */
void vcm_progress(const vcm *self, const char *format, ...) USF_PRINTF(2, 3);
/* For what has succeeded, but probably not as the user meant. Reports the warning as progress, and
 * adds it to the `warnings` of `result`, which may be NULL. */
void vcm_warn(const vcm *self, json_t *result, const char *format, ...) USF_PRINTF(3, 4);
/* The same for each of the `warnings` of a service's answer. */
void vcm_pass_on_warnings(const vcm *self, const json_t *answer, json_t *result);

/* A new array with at most `count` entries from `first` on, for sending a long list in several
 * requests. NULL if memory runs out. */
json_t *vcm_slice(const json_t *array, size_t first, size_t count);
