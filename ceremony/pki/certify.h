/* Certifying the keys of our own tokens. */
#pragma once

#include "pki/authority.h"

/* Appends the labels of a token's certificates, but for those of retired keys. */
usf_status certify_list(const char *token, usf_names *out, usf_error *err);
/* An order for a certificate like one that we issued. The step may give a server other hosts. */
usf_status certify_order_like(const usf_cert *model, const plan_step *step, cert_order *out,
                              usf_error *err);
/* Has the step's token show that it holds the key of this entry of its inventory. A host across the
 * gap has done so when it asked. */
usf_status certify_check_key(ceremony_run *run, const plan_step *step, const char *label,
                             const json_t *key, usf_error *err);
/* Issues the order for a key of the step's token. If the order has no public key, it is the vault's
 * or the token's. */
usf_status certify_key(ceremony_run *run, const plan_step *step, const char *label,
                       cert_order order, usf_error *err);
