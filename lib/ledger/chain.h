/* One process's part of the audit trail: a chain of rows, each of whose hashes covers the row
 * before. The process computes the head itself, and signs no head that it only read from the
 * database. Not thread-safe: ledger.h makes the threads take turns. */
#pragma once

#include "ledger/append.h"
#include "token/identity.h"

typedef struct {
    usf_id id;
    usf_name service;
    const usf_identity *audit_key; /* Borrowed. */
    bool registered;               /* The database has a row for the chain. */
    usf_head head;                 /* Computed here, and confirmed by a commit. */
    /* A commit is in doubt if its answer was lost. These are the heads that the latest such commits
     * would have made. `doubt_count` counts all of them, and may be more than fit. */
    usf_head doubts[16];
    size_t doubt_count;
} usf_chain;

/* Gives the chain a new id and no rows. It keeps `service` and `audit_key`, which must be set. */
usf_status usf_chain_begin(usf_chain *chain, usf_error *err);

/* Commits the entries, and with them any transaction on `conn`. All must have been validated under
 * one trust counter. USF_CONFLICT with "race", or with "chain-moved" if the database has another
 * head. */
usf_status usf_chain_append(usf_chain *chain, usf_conn *conn, usf_entry *const *entries,
                            size_t count, usf_error *err);

/* Reads the database's head. If that is the head of a commit in doubt, the chain adopts it and
 * `ours` is true. Any other head is someone else's work, and is never adopted. */
usf_status usf_chain_reconcile(usf_chain *chain, usf_conn *conn, bool *ours, usf_error *err);

/* Signs the head and stores that checkpoint. It is marked final only if asked for and no commit is
 * in doubt. The caller frees `checkpoint`, which is set even if storing it then fails. */
usf_status usf_chain_seal(const usf_chain *chain, usf_db *db, bool final, json_t **checkpoint,
                          usf_error *err);

/* The `try_writing` of a service's usf_db_health_plan. It writes rows to an unsigned chain, so the
 * caller must roll the transaction back. */
usf_status usf_chain_try_writing(usf_conn *txn, size_t rows, usf_error *err);
