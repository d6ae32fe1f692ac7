/* The `offer` in a request says how a token across the air gap can be given keys. It lists the
 * `suites` and the `kinds` of key that worked with throwaway keys. `ec` and `rsa` are its one-time
 * transport keys, and `refusal` says why a kind did not work. */
#pragma once

#include "vault/vault.h"

/* The labels of a request's one-time keys begin with this. */
#define ONCE_LABEL_PREFIX "unisuf.once."

/* The marker is a key that is in the token for as long as the request is open. It is a P-256
 * signing key, so even a token that has no transport key can make it. */
store_path offer_marker_label(const usf_id *request);
store_path offer_transport_label(const usf_id *request, usf_suite suite);
/* Destroys the request's one-time keys. The marker goes first, so that an interruption leaves no
 * open request without its transport keys. */
usf_status offer_withdraw(usf_token *token, const usf_id *request, usf_error *err);

/* On the host: makes the transport keys, tries them, and leaves those that work in the token. A
 * token that can take no key gives an empty offer, and no failure. */
usf_status offer_make(usf_token *token, const usf_id *request, json_t **out, usf_error *err);
/* Checks that the offer, which may be NULL, has this kind of key. USF_REJECTED, "no-common-suite",
 * with the token's own cause. */
usf_status offer_check_kind(const json_t *offer, const char *token, usf_key_purpose purpose,
                            usf_algorithm algorithm, usf_error *err);
bool offer_has_suite(const json_t *offer, usf_suite suite);
usf_status offer_transport_key(const json_t *offer, usf_suite suite, EVP_PKEY **out,
                               usf_error *err);
