/* One process's hash chain in the database. Not thread-safe. */
#pragma once

#include "ledger/entry.h"
#include "token/identity.h"

typedef struct {
    int64_t seq;
    usf_digest hash;
} usf_head;

typedef struct {
    usf_id id;
    usf_name service;
    const usf_identity *audit_key;
    bool registered;
    usf_head head; /* Computed here, and confirmed by a commit. */
    /* Where the chain would end, had a commit gone through whose answer was lost. */
    usf_head doubts[16];
    size_t doubt_count;
} usf_chain;

/* Gives the chain a new id and no rows. */
usf_status usf_chain_begin(usf_chain *chain, usf_error *err);

/* Commits the entries, which expect one trust counter, and with them any transaction on `conn`.
 * USF_CONFLICT with "race", or with "chain-moved" if the database has another head. */
usf_status usf_chain_append(usf_chain *chain, usf_conn *conn, usf_entry *const *entries,
                            size_t count, usf_error *err);

/* Reads the database's head. It is adopted only if it is one that this process computed. */
usf_status usf_chain_reconcile(usf_chain *chain, usf_conn *conn, bool *ours, usf_error *err);

/* Signs the head; as final only if no commit is in doubt. The checkpoint, for the log, is given
 * even if storing it then fails. */
usf_status usf_chain_seal(const usf_chain *chain, usf_db *db, bool final, json_t **checkpoint,
                          usf_error *err);

/* Writes so many rows to a chain that nobody has signed, as a request would. For a transaction that
 * is then rolled back. */
usf_status usf_chain_try_writing(usf_conn *txn, size_t rows, usf_error *err);

usf_status usf_trust_counter_read(usf_db *db, int64_t *out, usf_error *err);
