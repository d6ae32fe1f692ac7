/* The client's operations, as the public functions and the command both call them. Each gives its
 * result as JSON. */
#pragma once

#include "api/api.h"
#include "format/envelope/envelope.h"
#include "token/identity.h"
#include "unisuf/vcm.h"

typedef enum {
    VCM_AS_VCM,
    VCM_AS_PDA,
    VCM_AS_PIA,
    VCM_AS_OPERATOR,
    VCM_AS_AUDITOR,
    VCM_AS_SIGNER,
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
    usf_trust *producer;
    usf_http_peer peers[USF_SERVICE_COUNT];
    const char *repository_directory; /* NULL if none is configured. */
    const char *repository_url;
    void (*report)(void *context, const char *line);
    void *report_context;
    usf_name *request_id; /* For all calls, and made by the first if it is empty. May be NULL. */
    /* It serves one command, and so its keys need not outlast a loss of the token. */
    bool short_lived;
    pthread_mutex_t mutex; /* Guards `callers` and `config`. */
    vcm_caller callers[VCM_ROLE_COUNT];
};

typedef struct unisuf_vcm vcm;
void vcm_close(vcm *self);
USF_DEFINE_OWNED(vcm, vcm_close)
usf_status vcm_open(const char *config_path, vcm **out, usf_error *err);
/* Its two halves. */
usf_status vcm_configure(const char *config_path, vcm **out, usf_error *err);
usf_status vcm_open_token(vcm *self, usf_error *err);

usf_status vcm_api(vcm *self, vcm_role role, usf_service_kind service, usf_api *out,
                   usf_error *err);
/* How the role reaches the service, for a caller that makes connections of its own. Borrowed. */
usf_status vcm_peer(vcm *self, vcm_role role, usf_service_kind service, usf_http_peer *out,
                    usf_error *err);
bool vcm_has_role(vcm *self, vcm_role role);
/* The role for reading records: `operator` if the configuration has it, otherwise `auditor`. */
vcm_role vcm_reading_role(vcm *self);
void vcm_progress(const vcm *self, const char *format, ...) USF_PRINTF(2, 3);

usf_status vcm_encase(vcm *self, const char *image_path, const char *manifest_path,
                      const char *copy_path, json_t **result, usf_error *err);
usf_status vcm_pack(vcm *self, usf_view order, usf_buf *package, json_t **result, usf_error *err);
usf_status vcm_pack_file(vcm *self, const char *order_path, const char *package_path,
                         json_t **result, usf_error *err);
/* Appends the signed VUUP URL of a round's package. */
usf_status vcm_sign_url(vcm *self, const usf_id *round, const char *url, usf_view package,
                        usf_buf *envelope, usf_error *err);
/* `result` may be NULL. */
usf_status vcm_report(vcm *self, usf_view report, json_t **result, usf_error *err);
usf_status vcm_report_file(vcm *self, const char *path, json_t **result, usf_error *err);
usf_status vcm_sign(vcm *self, const char *key, const char *path, const char *signature_path,
                    bool attach, json_t **result, usf_error *err);

usf_status vcm_supplier_add(vcm *self, const char *name, const char *certificate_path,
                            const char *const *patterns, json_t **result, usf_error *err);
usf_status vcm_supplier_revoke(vcm *self, const char *name, const char *fingerprint,
                               json_t **result, usf_error *err);
usf_status vcm_vehicle_add(vcm *self, const char *const *paths, bool replace, json_t **result,
                           usf_error *err);
usf_status vcm_vehicle_revoke(vcm *self, const char *vin, json_t **result, usf_error *err);
usf_status vcm_crl_add(vcm *self, const char *crl_path, const char *chain_path, json_t **result,
                       usf_error *err);
usf_status vcm_release_withdraw(vcm *self, const char *part, int64_t version, json_t **result,
                                usf_error *err);
usf_status vcm_fleet_import(vcm *self, const char *path, bool dry_run, json_t **result,
                            usf_error *err);

typedef struct {
    const char *const *vins;  /* NULL for every vehicle with a fleet record. */
    const char *category;     /* NULL for the unlock keys. */
    bool generate;            /* Fill the gaps, and export only what is new. */
    const char *station_path; /* These two are NULL if nothing is exported. */
    const char *output_path;
} vcm_ecu_key_job;

usf_status vcm_ecu_keys(vcm *self, const vcm_ecu_key_job *job, json_t **result, usf_error *err);
/* At most `count` entries of the array, from `first`. NULL if memory runs out. */
json_t *vcm_slice(const json_t *array, size_t first, size_t count);

typedef struct {
    unisuf_records kind;
    const char *vin; /* These narrow the list, where the kind has them. Each may be NULL. */
    const char *part;
    const char *state;
    usf_status (*visit)(void *context, const json_t *page, usf_error *err);
    void *context;
} vcm_listing;

usf_status vcm_list(vcm *self, const vcm_listing *listing, usf_error *err);
/* These two take no `kind`: the history of `vin`, and the ECUs that run a version of `part`. */
usf_status vcm_list_history(vcm *self, const vcm_listing *listing, usf_error *err);
usf_status vcm_list_installations(vcm *self, const vcm_listing *listing, int64_t version,
                                  usf_error *err);
usf_status vcm_show(vcm *self, unisuf_records kind, const char *id, json_t **result,
                    usf_error *err);
