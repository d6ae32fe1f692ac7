#include "db/migrate.h"

#include <inttypes.h>

/* Made by the build; ends with NULL. */
extern const unsigned char *const usf_migrations[];

/* Whatever the server's defaults, it waits for the one before it, and then sees that one's work. */
static const char begin_sql[] =
    "SET TRANSACTION ISOLATION LEVEL READ COMMITTED;"
    "SET LOCAL lock_timeout = 0; SET LOCAL statement_timeout = 0;"
    "SELECT pg_advisory_xact_lock(hashtext('unisuf migrate'));"
    "CREATE SCHEMA IF NOT EXISTS meta;"
    "CREATE TABLE IF NOT EXISTS meta.migrations"
    " (version bigint PRIMARY KEY, applied timestamptz NOT NULL DEFAULT now());"
    "GRANT USAGE ON SCHEMA meta TO PUBLIC; GRANT SELECT ON meta.migrations TO PUBLIC";
/* A database's own rights are in no dump of its contents, so each run sets them. */
static const char admit_sql[] =
    "DO $$ BEGIN EXECUTE format('REVOKE ALL ON DATABASE %1$I FROM PUBLIC;"
    " GRANT CONNECT ON DATABASE %1$I"
    " TO unisuf_pss, unisuf_psa, unisuf_cms, unisuf_gateway, unisuf_worker', current_database());"
    "END $$";
static const char exists_sql[] =
    "SELECT 1::bigint WHERE to_regclass('meta.migrations') IS NOT NULL";
static const char version_sql[] = "SELECT max(version) AS version FROM meta.migrations";
static const char record_sql[] = "INSERT INTO meta.migrations (version) VALUES ($1)";

int64_t usf_schema_version(void)
{
    int64_t count = 0;
    while (usf_migrations[count])
        count++;
    return count;
}

static usf_status read_version(usf_conn *conn, int64_t *out, usf_error *err)
{
    USF_OWNED(usf_rows) *exists = NULL;
    USF_OWNED(usf_rows) *rows = NULL;
    USF_TRY(usf_conn_query(conn, exists_sql, USF_NO_PARAMS, &exists, err));
    if (usf_rows_count(exists))
        USF_TRY(usf_conn_query(conn, version_sql, USF_NO_PARAMS, &rows, err));
    *out = rows ? usf_row_int((usf_row){rows, 0}, "version") : 0;
    return USF_OK;
}

static usf_status unknown_schema(int64_t found, usf_error *err)
{
    usf_error_set(err, USF_CONFLICT, "unknown-schema",
                  "the database has schema version %" PRId64 ", and this release needs %" PRId64,
                  found, usf_schema_version());
    return usf_hint(err, "%s",
                    found < usf_schema_version() ? "unisuf-cms migrate --database CONNINFO"
                                                 : "install the release that migrated it");
}

usf_status usf_schema_migrate(usf_db *db, int64_t *found, usf_error *err)
{
    USF_OWNED(usf_conn) *txn = NULL;
    USF_TRY(usf_db_begin(db, &txn, err));
    usf_conn_set_timeout(txn, INT32_MAX);
    USF_TRY(usf_conn_script(txn, begin_sql, err));
    USF_TRY(read_version(txn, found, err));
    if (*found < 0 || *found > usf_schema_version())
        return unknown_schema(*found, err);
    for (int64_t done = *found; usf_migrations[done]; done++) {
        USF_TRY(usf_within(usf_conn_script(txn, (const char *)usf_migrations[done], err), err,
                           "migration %" PRId64, done + 1));
        USF_TRY(usf_conn_query(txn, record_sql, USF_PARAMS(usf_param_int(done + 1)), NULL, err));
    }
    USF_TRY(usf_conn_script(txn, admit_sql, err));
    return usf_conn_commit(txn, err);
}

usf_status usf_schema_check(usf_db *db, usf_error *err)
{
    USF_OWNED(usf_conn) *conn = NULL;
    USF_TRY(usf_db_borrow(db, &conn, err));
    int64_t found = 0;
    USF_TRY(read_version(conn, &found, err));
    return found == usf_schema_version() ? USF_OK : unknown_schema(found, err);
}
