/* A process's writer of the ledger. The ledger is the part of the database that holds rounds, their
 * steps and the audit trail. Concurrent requests share one commit, since waiting for the disk is
 * the slow part. To seal is to sign a checkpoint over the rows so far, with the audit key. */
#pragma once

#include "ledger/chain.h"
#include "ledger/trust_counter.h"

typedef struct usf_ledger usf_ledger;
void usf_ledger_close(usf_ledger *ledger);
USF_DEFINE_OWNED(usf_ledger, usf_ledger_close)

/* It writes on a connection of its own, so requests that hold all of `db` cannot block it. `db`,
 * and each audit key, must outlive it. */
usf_status usf_ledger_open(usf_db *db, const char *conninfo, const usf_name *service,
                           const usf_identity *audit_key, usf_ledger **out, usf_error *err);

/* Returns once the entry is durable. An entry with no audit rows writes nothing: its transaction is
 * rolled back, and only the trust counter is checked. Thread-safe.
 *
 * USF_CONFLICT, "race", means that trust moved, or that another request took the round or the step,
 * and the caller must decide anew. After USF_UNAVAILABLE the entry may or may not be stored. */
usf_status usf_ledger_commit(usf_ledger *ledger, usf_entry *entry, usf_error *err);

/* The rest are for one thread at a time. */

/* Seals new rows, and chains that have ended. Appends each checkpoint to the array, for the log. */
usf_status usf_ledger_seal(usf_ledger *ledger, json_t *checkpoints, usf_error *err);
/* Ends the chain, and begins another under this key. Seal afterwards. */
usf_status usf_ledger_end_chain(usf_ledger *ledger, const usf_identity *audit_key, usf_error *err);
/* Makes sure that the trail has partitions for the next weeks. */
usf_status usf_ledger_make_room(usf_ledger *ledger, usf_error *err);
