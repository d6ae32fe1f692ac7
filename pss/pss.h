/* What the files of the PSS share. main.c says what the PSS is. */
#pragma once

#include "service/steps.h"

/* A signing key in the token. A Producer key signs one party's materials in rounds, and is named
 * after that party: vcm, pda, pia or psa. A general key signs any digest, outside rounds. */
typedef struct {
    usf_name name;
    usf_anchors anchors; /* USF_ANCHORS_PRODUCER or USF_ANCHORS_GENERAL. */
    usf_identity identity;
    json_t *certificate; /* The chain, as PEM. */
} pss_key;

/* What a handler finds in `call->state`. A reload makes a new one. */
typedef struct {
    /* The four Producer keys, then the general ones. Never changed once loaded, so any thread may
     * use them. */
    USF_LIST(pss_key) keys;
    /* Only the upkeep's thread uses these: how many of the keys it is done registering with the
     * CMS, and when it may try the next. */
    size_t registered;
    int64_t next_registration_ms;
} pss;

/* The hooks of the service's definition, which service/definition.h describes. */
usf_status pss_load(usf_node root, const usf_policy *policy, usf_token *token, void **state,
                    usf_error *err);
void pss_free(void *state);
usf_status pss_check_config(usf_node root, const usf_policy *policy, usf_error *err);
usf_status pss_upkeep(usf_call *call, usf_error *err);
usf_status pss_describe(const void *state, json_t *status, usf_error *err);
bool pss_signer_at(const void *state, size_t index, usf_credential *out);
extern const char pss_figures_sql[];

/* Lends the key for the length of the call, if its certificate is valid and not revoked.
 * USF_NOT_FOUND, "unknown-key"; or a failure of usf_snapshot_validate, which for a Producer key is
 * never USF_FORBIDDEN. */
usf_status pss_find_key(usf_call *call, usf_anchors anchors, const char *name, const pss_key **out,
                        usf_error *err);
/* Encodes the claims as signed attributes, and signs those in the token. The caller frees `out`,
 * which has all that an envelope needs but the content. This adds no audit row; the caller must. */
usf_status pss_sign_claims(const pss_key *key, const usf_claims *claims, json_t **out,
                           usf_error *err);

/* Refuses `call->round`, which must be loaded, if a key that signed one of its materials is no
 * longer trusted. */
usf_status pss_check_signers(usf_call *call, usf_error *err);

/* The handlers. main.c gives each its route. */
usf_status pss_open_round(usf_call *call, usf_error *err);
usf_status pss_open_preparation(usf_call *call, usf_error *err);
usf_status pss_sign_steps(usf_call *call, usf_error *err);
usf_status pss_list_rounds(usf_call *call, usf_error *err);
usf_status pss_show_round(usf_call *call, usf_error *err);
usf_status pss_sign_digests(usf_call *call, usf_error *err);
usf_status pss_sign_content(usf_call *call, usf_error *err);
usf_status pss_show_key(usf_call *call, usf_error *err);
