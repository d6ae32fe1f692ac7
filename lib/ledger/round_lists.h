/* Rounds as the PSS shows them to people, each with the refusal that stopped it. Refusals are read
 * from the audit trail, and no seal is checked. schema/openapi.yaml lists the members.
 *
 * An order that the PSS refused opened no round, and is shown with the state "refused". Anyone can
 * write any VIN into an order. So unless its signature was verified, it has a "claimed_vin" and no
 * "vin", and it is never taken for the refusal of a round that has its nonce. */
#pragma once

#include "db/db.h"

/* One round with its steps' names. USF_NOT_FOUND, "unknown-round", whose message says so if an
 * order with this nonce was refused. */
usf_status usf_round_describe(usf_db *db, const usf_id *nonce, json_t **out, usf_error *err);

/* Either member may be NULL. */
typedef struct {
    const char *vin;
    const char *state;
} usf_round_filter;

/* An array of up to `most` rounds, in the order of their nonces, from the one that follows `after`,
 * which may be NULL. It has no refused orders. */
usf_status usf_rounds_list(usf_db *db, usf_round_filter filter, const usf_id *after, size_t most,
                           json_t **out, usf_error *err);

/* A place in the list of newest rounds. */
typedef struct {
    int64_t time_us;
    usf_id nonce;
} usf_round_place;

/* An array of rounds and refused orders, newest first, from the one that follows `place`. The state
 * "refused" selects all that have a refusal. A page looks at a fixed number of entries, so it may
 * be empty and not the last. It moves `place` on, and sets its time to 0 after the last page. */
usf_status usf_rounds_list_newest(usf_db *db, usf_round_filter filter, usf_round_place *place,
                                  json_t **out, usf_error *err);
