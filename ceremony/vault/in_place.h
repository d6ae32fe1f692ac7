/* Keys that are made in their own token, and never leave it. TLS and audit keys always are. Any
 * other is if its step says `origin: token`, and then has a record in the place of a wrapped key:
 * {"type", "label", "id", "purpose"}, and for an AES key its "witness". */
#pragma once

#include "plan/run.h"

#define IN_PLACE_TYPE "unisuf.key-in-place.v1"

/* Whether the directory has such a record for any key of the token, but those that a host made for
 * a request which may never be answered. */
bool in_place_has_records(const char *token);
/* An array of the records of the token's keys that are not retired. */
usf_status in_place_read_records(const char *token, json_t **out, usf_error *err);
/* Writes a record unless there is one. */
usf_status in_place_write_record(const char *token, const json_t *record, usf_error *err);
/* Shows that the token's key is the recorded one, if the record has a witness. "key-mismatch". */
usf_status in_place_prove(usf_token *token, const json_t *record, usf_error *err);

/* Fails unless the step's request, if it has one, brings a new key that fits the step. */
usf_status in_place_check_request(const plan_step *step, const char *label, usf_error *err);
/* Makes the key in the step's token, unless an earlier try of this run did or the request brings
 * it, and notes it. With `origin: token`, it writes the record. */
usf_status in_place_generate(ceremony_run *run, const plan_step *step, const char *label,
                             usf_error *err);
/* Fails if the step's token lacks a recorded key that no new one can replace: a storage or MAC key,
 * or any of the root token's. USF_REJECTED, "key-not-found". */
usf_status in_place_check_present(ceremony_run *run, const plan_step *step, usf_error *err);
