/* What is in a token, as transcripts and requests describe it. A key's entry has its `label`, its
 * `attributes` as the token reported them and, unless it is an AES key, its `public_key`. */
#pragma once

#include "plan/run.h"

/* Sets `out` to NULL if the token has no such key. */
usf_status inventory_read_key(usf_token *token, const char *label, json_t **out, usf_error *err);
/* An array of the attributes of all keys but the program's own. */
usf_status inventory_list(usf_token *token, json_t **out, usf_error *err);

/* Lends the entry that a request has for the label, or NULL. */
json_t *inventory_in_request(const json_t *request, const char *label);
/* inventory_read_key on the step's token or, if that is across the gap, from its request. */
usf_status inventory_find(ceremony_run *run, const plan_step *step, const char *label, json_t **out,
                          usf_error *err);
/* Notes the step's token, and the key as that token describes it. */
usf_status inventory_add_fact(ceremony_run *run, const plan_step *step, const char *label,
                              usf_error *err);

usf_key_purpose inventory_purpose(const json_t *attributes);
/* Whether the attributes let a holder of the PIN have the key's value. */
bool inventory_is_exposed(const json_t *attributes);
