#include "db/migrate.h"

#include "db/connection.h"

#include <inttypes.h>

/* Made by the build; ends with NULL. */
extern const unsigned char *const usf_migrations[];

/* The lock makes concurrent runs take turns. Default rights belong to a role, and another role may
 * have run the first migration, so each run sets them again. */
static const char begin_sql[] =
    "SET LOCAL lock_timeout = 0;"
    "SELECT pg_advisory_xact_lock(hashtext('unisuf migrate'));"
    "ALTER DEFAULT PRIVILEGES REVOKE EXECUTE ON FUNCTIONS FROM PUBLIC;"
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
/* GRANT and REVOKE only warn if the role may not do them, and a site's default rights can add to
 * them, so we look at what came out. */
static const char wrong_rights_sql[] =
    "WITH ours AS (SELECT oid, nspname FROM pg_namespace"
    "               WHERE nspname IN ('ledger', 'cms', 'gateway'))"
    "SELECT format('every role has rights on the database %I', current_database()) AS fault"
    " WHERE has_database_privilege('public', current_database(), 'CONNECT, CREATE, TEMP')"
    " UNION ALL SELECT format('%s may not connect to the database', name)"
    "  FROM unnest('{unisuf_pss, unisuf_psa, unisuf_cms, unisuf_gateway, unisuf_worker}'::name[])"
    "       name WHERE NOT has_database_privilege(name, current_database(), 'CONNECT')"
    " UNION ALL SELECT format('every role has rights on the schema %s', nspname)"
    "  FROM ours WHERE has_schema_privilege('public', oid, 'USAGE, CREATE')"
    " UNION ALL SELECT format('every role has rights on %s.%s', nspname, relname)"
    "  FROM pg_class JOIN ours ON ours.oid = relnamespace"
    " WHERE EXISTS (SELECT FROM aclexplode(relacl) WHERE grantee = 0)"
    " UNION ALL SELECT format('every role may call %s.%s', nspname, proname)"
    "  FROM pg_proc p JOIN ours ON ours.oid = pronamespace"
    " WHERE has_function_privilege('public', p.oid, 'EXECUTE') LIMIT 1";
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

static usf_status wrong_rights(const char *fault, usf_error *err)
{
    usf_error_set(err, USF_MALFORMED, "invalid-config", "nothing was migrated, since %s", fault);
    return usf_hint(err, "run it as the role that owns the database and its tables; if it was, "
                         "revoke that right, and any default right of PUBLIC");
}

static usf_status apply(usf_conn *txn, int64_t version, usf_error *err)
{
    USF_TRY(usf_conn_script(txn, (const char *)usf_migrations[version - 1], err));
    if (txn->futile_grant)
        return wrong_rights("this role may not grant or revoke all that it has to", err);
    return usf_conn_query(txn, record_sql, USF_PARAMS(usf_param_int(version)), NULL, err);
}

static usf_status check_rights(usf_conn *txn, usf_error *err)
{
    USF_OWNED(usf_rows) *rows = NULL;
    USF_TRY(usf_conn_query(txn, wrong_rights_sql, USF_NO_PARAMS, &rows, err));
    return usf_rows_count(rows) ? wrong_rights(usf_row_text((usf_row){rows, 0}, "fault"), err)
                                : USF_OK;
}

usf_status usf_schema_migrate(usf_db *db, int64_t *found, usf_error *err)
{
    USF_OWNED(usf_conn) *txn = NULL;
    USF_TRY(usf_db_begin(db, &txn, err));
    usf_conn_set_timeout(txn, INT32_MAX);
    if (usf_conn_script(txn, begin_sql, err) != USF_OK)
        return txn->denied
                   ? wrong_rights("this role does not own the database and its schemas", err)
                   : usf_failure(err);
    USF_TRY(read_version(txn, found, err));
    if (*found < 0 || *found > usf_schema_version())
        return unknown_schema(*found, err);
    for (int64_t version = *found + 1; version <= usf_schema_version(); version++)
        USF_TRY(usf_within(apply(txn, version, err), err, "migration %" PRId64, version));
    USF_TRY(usf_conn_script(txn, admit_sql, err));
    USF_TRY(check_rights(txn, err));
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
