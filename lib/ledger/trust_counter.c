#include "ledger/trust_counter.h"

static const char counter_sql[] = "SELECT counter FROM ledger.trust";
static const char raise_sql[] = "SELECT ledger.raise_trust() AS counter";

usf_status usf_trust_counter_read(usf_db *db, int64_t *out, usf_error *err)
{
    USF_OWNED(usf_rows) *rows = NULL;
    USF_TRY(usf_db_query(db, counter_sql, USF_NO_PARAMS, &rows, err));
    *out = usf_row_int((usf_row){rows, 0}, "counter");
    if (usf_rows_count(rows) != 1 || *out < 0)
        return usf_fail(err, USF_INTERNAL, "database-error", "the trust counter is damaged");
    return USF_OK;
}

usf_status usf_trust_counter_raise(usf_entry *entry, usf_error *err)
{
    USF_OWNED(usf_rows) *rows = NULL;
    USF_TRY(usf_conn_query(entry->txn, raise_sql, USF_NO_PARAMS, &rows, err));
    if (usf_row_int((usf_row){rows, 0}, "counter") != entry->trust + 1)
        return usf_fail(err, USF_CONFLICT, USF_RACE, "trust has just changed");
    entry->trust++;
    return USF_OK;
}

usf_status usf_trust_counter_raise_now(usf_db *db, usf_error *err)
{
    return usf_db_query(db, raise_sql, USF_NO_PARAMS, NULL, err);
}
