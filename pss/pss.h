/* The Producer Signing Service: it opens rounds, and signs digests. */
#pragma once

#include "service/steps.h"

typedef struct {
    usf_name name;
    usf_anchors anchors; /* The set that it must chain to. */
    usf_identity identity;
    json_t *certificate; /* The chain, as PEM. */
} pss_key;

typedef struct {
    USF_LIST(pss_key) keys; /* The four Producer keys, then the general ones. */
    /* These belong to upkeep. */
    size_t registered;
    int64_t next_registration_ms;
} pss;

usf_status pss_load(usf_node root, const usf_policy *policy, usf_token *token, void **state,
                    usf_error *err);
void pss_free(void *state);
usf_status pss_check(usf_node root, const usf_policy *policy, usf_error *err);
usf_status pss_upkeep(usf_call *call, usf_error *err);
usf_status pss_describe(const void *state, json_t *status, usf_error *err);
bool pss_signer(const void *state, size_t index, usf_credential *out);
extern const char pss_figures_sql[];

/* Finds the key, and refuses it if its certificate has expired or was revoked. */
usf_status pss_find_key(usf_call *call, usf_anchors anchors, const char *name, const pss_key **out,
                        usf_error *err);
/* Builds the signed attributes, signs them, and gives all that an envelope needs. */
usf_status pss_sign_claims(const pss_key *key, const usf_claims *claims, json_t **out,
                           usf_error *err);

/* Refuses `call->round` if a key that signed one of its materials is no longer trusted. */
usf_status pss_check_signers(usf_call *call, usf_error *err);

usf_status pss_open_round(usf_call *call, usf_error *err);
usf_status pss_open_preparation(usf_call *call, usf_error *err);
usf_status pss_sign_steps(usf_call *call, usf_error *err);
usf_status pss_list_rounds(usf_call *call, usf_error *err);
usf_status pss_show_round(usf_call *call, usf_error *err);
usf_status pss_sign_digests(usf_call *call, usf_error *err);
usf_status pss_sign_content(usf_call *call, usf_error *err);
usf_status pss_show_key(usf_call *call, usf_error *err);
