/* A process's writer of the ledger. Concurrent requests share one commit. */
#pragma once

#include "ledger/chain.h"

typedef struct usf_ledger usf_ledger;
void usf_ledger_close(usf_ledger *ledger);
USF_DEFINE_OWNED(usf_ledger, usf_ledger_close)

/* It writes on a connection of its own, so requests that hold all of `db` cannot block it. `db`,
 * and each audit key, must outlive it. */
usf_status usf_ledger_open(usf_db *db, const char *conninfo, const usf_name *service,
                           const usf_identity *audit_key, usf_ledger **out, usf_error *err);

/* Returns once the entry is durable. One with no rows only checks the trust counter. Thread-safe.
 * USF_CONFLICT, "race": trust moved, or another request took the round or step; decide anew. */
usf_status usf_ledger_commit(usf_ledger *ledger, usf_entry *entry, usf_error *err);

/* The rest are for one thread at a time. */

/* Seals new rows, and chains that have ended. Appends each checkpoint to the array, for the log. */
usf_status usf_ledger_seal(usf_ledger *ledger, json_t *checkpoints, usf_error *err);
/* Ends the chain, and begins another under this key. Seal afterwards. */
usf_status usf_ledger_end_chain(usf_ledger *ledger, const usf_identity *audit_key, usf_error *err);
/* Makes sure that the trail has partitions for the next weeks. */
usf_status usf_ledger_make_room(usf_ledger *ledger, usf_error *err);
