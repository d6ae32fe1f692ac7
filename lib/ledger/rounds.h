/* Reading rounds and their steps, and ending them. */
#pragma once

#include "ledger/entry.h"

typedef struct {
    usf_round round;
    usf_digest order;  /* Of the order's document. */
    usf_digest signer; /* Of the certificate that signed it. */
    usf_suites accepts;
    bool expired;
    bool revoked;
    usf_rows *rows;
} usf_stored_round;

void usf_stored_round_cleanup(usf_stored_round *round);

/* Reads the round with its steps. Of their answers it brings those of the space-separated
 * `answers`. USF_NOT_FOUND, "unknown-round". */
usf_status usf_round_read(usf_db *db, const usf_id *nonce, const char *answers,
                          usf_stored_round *out, usf_error *err);
/* The versions that its order reported. */
usf_status usf_round_read_order(usf_db *db, const usf_id *nonce, usf_items *out, usf_error *err);

/* Borrowed from the round. */
typedef struct {
    usf_digest request;
    const char *facts;
    usf_view answer;
    const char *mac;
    int64_t trust;
} usf_stored_step;

/* False if the step has not happened. */
bool usf_round_find_step(const usf_stored_round *round, const char *name, usf_stored_step *out);

/* For people: one round; or, as an array, a page of those that follow `after` (may be NULL) in
 * the order of their nonces. `vin` and `state` may be NULL. */
usf_status usf_round_describe(usf_db *db, const usf_id *nonce, json_t **out, usf_error *err);
usf_status usf_rounds_list(usf_db *db, const char *vin, const char *state, const usf_id *after,
                           size_t most, json_t **out, usf_error *err);

/* For anchors or CRLs that were read from files: what was validated before is validated again. */
usf_status usf_trust_counter_raise_now(usf_db *db, usf_error *err);

/* These work in the entry's transaction, and add its rows. */

/* Ends up to `most` rounds that are past their expiry, and drops their answers. */
usf_status usf_rounds_sweep(usf_entry *entry, size_t most, size_t *swept, usf_error *err);
usf_status usf_rounds_revoke(usf_entry *entry, const usf_vin *vin, const char *why, usf_error *err);
/* Raises the trust counter. USF_CONFLICT, "race", if it had moved. */
usf_status usf_trust_counter_raise(usf_entry *entry, usf_error *err);
