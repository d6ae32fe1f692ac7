/* One call of the database function ledger.append, which writes several entries at once: their
 * audit rows, the rounds that they open, their steps, and the rounds that they end. Private to
 * lib/ledger. */
#pragma once

#include "format/trail.h"
#include "ledger/entry.h"

/* Where a hash chain ends: the number and the hash of its last row. */
typedef struct {
    int64_t seq;
    usf_digest hash;
} usf_head;

typedef struct {
    usf_id chain;
    usf_name service;
    usf_head before; /* Where the chain must end in the database. */
    usf_head after;  /* Where it will end once the rows added so far are written. */
    int64_t time_us; /* All rows of one call have one time. */
    usf_time_text time;
    usf_batch events, rounds, steps, endings;
} usf_append;

usf_append usf_append_begin(const usf_id *chain, const usf_name *service, const usf_head *head);
void usf_append_cleanup(usf_append *self);

/* These copy what they are given, and hash each audit row into `after`. */
usf_status usf_append_add_entry(usf_append *self, const usf_entry *entry, usf_error *err);
usf_status usf_append_add_event(usf_append *self, const usf_actor *actor, const usf_event *event,
                                usf_error *err);

/* Makes the call, and leaves any transaction on `conn` open. It writes nothing, and gives
 * USF_CONFLICT, if the database's head is not `before` ("chain-moved") or if its trust counter is
 * not `trust` ("race"). */
usf_status usf_append_send(usf_append *self, usf_conn *conn, int64_t trust, usf_error *err);
