/* The offline side's records of tokens that are across the air gap. hosts/NAME.json has the
 * `public_key` that signed the token's last request, and in `from` the token whose keys it gets.
 * With the record, the ceremony can tell that a later request comes from the same token, and can
 * address an answer to a token that sent no request. */
#pragma once

#include "plan/step.h"

/* A new record, or NULL without memory. It shares `public_key`. */
json_t *hosts_record_new(json_t *public_key, const char *from);
/* Leaves `out` as it is if the token has no record. */
usf_status hosts_read(const char *token, json_t **out, usf_error *err);
/* Stores the step's `host`. Use USF_KEEP_EXISTING, with which a stored record is no failure, until
 * the token has passed the plan's checks: a refused token must not displace a known one. */
usf_status hosts_write(const plan_step *step, usf_if_exists if_known, usf_error *err);
