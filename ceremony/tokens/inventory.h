/* What is in a token, as transcripts and requests describe it. A key's entry has its `label`, its
 * `attributes` as the token reported them and, unless it is an AES key, its `public_key`. */
#pragma once

#include "plan/run.h"

/* A new entry for the key, or NULL if the token has no such key. */
usf_status inventory_read_key(usf_token *token, const char *label, json_t **out, usf_error *err);
/* A new array of the attributes of all keys, but those under OWN_LABEL_PREFIX. */
usf_status inventory_list(usf_token *token, json_t **out, usf_error *err);

/* Lends the entry that a request has for the label, or NULL. */
json_t *inventory_in_request(const json_t *request, const char *label);
/* inventory_read_key on the step's token, which it opens with tokens_use. If that token is across
 * the air gap, the entry comes from its request. */
usf_status inventory_find(ceremony_run *run, const plan_step *step, const char *label, json_t **out,
                          usf_error *err);
/* Adds the fact "key": the device, and the key as inventory_find gives it. For a key that the token
 * lacks, the attributes are null, which records that it was destroyed. */
usf_status inventory_add_fact(ceremony_run *run, const plan_step *step, const char *label,
                              usf_error *err);

/* Signing, receiving, storage or MAC, as the key's type and first use show. */
usf_key_purpose inventory_purpose(const json_t *attributes);
/* Whether the attributes let a holder of the PIN have the key's value. */
bool inventory_is_exposed(const json_t *attributes);
