/* How a token across the gap can take keys in. Its request's `offer` lists the `suites` and the
 * `kinds` of key that it took throwaway keys with, its one-time transport keys `ec` and `rsa`, and
 * the cause of its first `refusal`. */
#pragma once

#include "vault/vault.h"

/* The labels of a request's one-time keys begin so. */
#define ONCE_LABEL_PREFIX "unisuf.once."

/* The key that is in the token for as long as the request is open. Any token can make it. */
store_path offer_marker_label(const usf_id *request);
store_path offer_transport_label(const usf_id *request, usf_suite suite);
/* Destroys all of them, the mark first. */
usf_status offer_withdraw(usf_token *token, const usf_id *request, usf_error *err);

/* Makes the transport keys, and tries them. */
usf_status offer_make(usf_token *token, const usf_id *request, json_t **out, usf_error *err);
/* USF_REJECTED, "no-common-suite", with the token's own cause. */
usf_status offer_check_kind(const json_t *offer, const char *token, usf_key_purpose purpose,
                            usf_algorithm algorithm, usf_error *err);
bool offer_has_suite(const json_t *offer, usf_suite suite);
usf_status offer_transport_key(const json_t *offer, usf_suite suite, EVP_PKEY **out,
                               usf_error *err);
