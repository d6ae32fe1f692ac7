/* The trust counter is one number in the database, which every change of trust raises: an
 * enrolment, a revocation, a CRL, a start or a reload. A request is validated under one value, and
 * its commit is refused if the counter has another by then. So no replica answers on stale trust,
 * though none is ever told of a change. */
#pragma once

#include "ledger/entry.h"

usf_status usf_trust_counter_read(usf_db *db, int64_t *out, usf_error *err);
/* Raises it in the entry's transaction, which must have begun, and updates `entry->trust`.
 * USF_CONFLICT, "race", if it had moved since the entry was validated. */
usf_status usf_trust_counter_raise(usf_entry *entry, usf_error *err);
/* Raises it at once, after anchors or CRLs were read from files. */
usf_status usf_trust_counter_raise_now(usf_db *db, usf_error *err);
