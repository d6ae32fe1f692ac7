/* In-place keys are made in their own token, and never leave it. TLS and audit keys always are. Any
 * other key is if its step says `origin: token`. The vault then has a record of it instead of a
 * wrapped key: {"type", "label", "id", "purpose"}, and for an AES key its "witness". */
#pragma once

#include "plan/run.h"

#define IN_PLACE_TYPE "unisuf.key-in-place.v1"

/* Whether any key of the token has a record. A key that a host made for a request does not count
 * until that request is answered, since it may never be. */
bool in_place_has_records(const char *token);
/* A new array of the records of the token's keys that are not retired. */
usf_status in_place_read_records(const char *token, json_t **out, usf_error *err);
/* Keeps a record that exists under that label, without comparing the two. */
usf_status in_place_write_record(const char *token, const json_t *record, usf_error *err);
/* Shows that the token's AES key is the recorded one: "key-mismatch", or USF_NOT_FOUND. A record
 * with no witness always passes. */
usf_status in_place_prove(usf_token *token, const json_t *record, usf_error *err);

/* For a token across the air gap, checks that its request brings a new key with this label and the
 * step's purpose and algorithm: "request-does-not-fit". A token at hand always passes. */
usf_status in_place_check_request(const plan_step *step, const char *label, usf_error *err);
/* Makes the key in the step's token, and adds its fact. It makes none if an interrupted try of this
 * run did, or if the request brings it. With `origin: token`, it writes the record. */
usf_status in_place_generate(ceremony_run *run, const plan_step *step, const char *label,
                             usf_error *err);
/* Checks that the step's token has each recorded key of `from` that a new key cannot replace: a
 * storage or MAC key, or any key of the root token. "key-not-found" or "key-mismatch". */
usf_status in_place_check_present(ceremony_run *run, const plan_step *step, usf_error *err);
