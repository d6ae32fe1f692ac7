/* Certifies the keys of our own tokens, into pki/TOKEN/LABEL.pem. */
#pragma once

#include "pki/authority.h"

/* Appends the labels of a token's certificates, but for those of retired keys. */
usf_status certify_list(const char *token, usf_names *out, usf_error *err);
/* An order for a certificate like `model`, which one of our CAs must have issued. It has no public
 * key or path yet. If the model is a server's and the step has `hosts`, those replace the
 * model's. */
usf_status certify_order_like(const usf_cert *model, const plan_step *step, cert_order *out,
                              usf_error *err);
/* Has the open token prove that it holds the private half of `key`, an entry from inventory_find.
 * For a token across the air gap it only parses the public key. */
usf_status certify_check_key(ceremony_run *run, const plan_step *step, const char *label,
                             const json_t *key, usf_error *err);
/* Issues the order for a key of the step's token. If the order has no public key, it comes from the
 * vault, the token or its request. The default subject is "TOKEN LABEL". */
usf_status certify_key(ceremony_run *run, const plan_step *step, const char *label,
                       cert_order order, usf_error *err);
