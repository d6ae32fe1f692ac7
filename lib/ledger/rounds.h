/* Reading rounds and their steps, and ending them. A round is one run of the protocol: the making
 * of one vehicle's package, or, with no VIN, the encasing of one release. Rounds are opened, and
 * steps are added, through a usf_entry. */
#pragma once

#include "ledger/entry.h"

typedef struct {
    usf_round round;
    usf_digest order;   /* Of the order's document. */
    usf_digest signer;  /* Of the certificate that signed it. */
    usf_suites accepts; /* The ways of wrapping a key that the vehicle can undo. */
    unsigned abilities; /* The order's flags, such as USF_ACCEPTS_SETS. */
    bool expired;       /* By the database's clock or by ours. */
    bool revoked;
    usf_rows *rows; /* Its steps, for usf_round_find_step. */
} usf_stored_round;

void usf_stored_round_cleanup(usf_stored_round *round);

/* Reads the round with all its steps. Answers can be large, so it brings only those of the steps
 * that `answers` names, between spaces. USF_NOT_FOUND, "unknown-round". */
usf_status usf_round_read(usf_db *db, const usf_id *nonce, const char *answers,
                          usf_stored_round *out, usf_error *err);
/* Gives the versions that the round's order reported, and its ECUs' `traits` unless that is NULL.
 * They are dropped when the round expires, and this is then USF_CONFLICT, "race". */
usf_status usf_round_read_order(usf_db *db, const usf_id *nonce, usf_items *out,
                                usf_ecu_traits_list *traits, usf_error *err);

/* A usf_step as it was read, borrowed from its round. Nothing here has checked its MAC. */
typedef struct {
    usf_digest request;
    const char *facts;
    usf_view answer; /* Empty unless it was asked for. */
    const char *mac;
    int64_t trust; /* The trust counter when the step happened. */
} usf_stored_step;

/* False if the step has not happened. */
bool usf_round_find_step(const usf_stored_round *round, const char *name, usf_stored_step *out);

/* These two work in the entry's transaction, which must have begun, and add an audit row for each
 * round. */

/* Ends up to `most` rounds that are past their expiry, and drops their steps. */
usf_status usf_rounds_sweep(usf_entry *entry, size_t most, size_t *swept, usf_error *err);
/* Revokes each round of the vehicle that has not expired. */
usf_status usf_rounds_revoke(usf_entry *entry, const usf_vin *vin, const char *why, usf_error *err);
