"""Migrations, and the rights that they give."""

import json
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import psycopg2
import pytest

from support.stack import run, unique, wait_for

ROLES = [f"unisuf_{name}" for name in ("pss", "psa", "cms", "gateway", "worker")]
OURS = "nspname NOT LIKE 'pg\\_%%' AND nspname <> 'information_schema'"


def test_migrations_at_once_take_turns_whatever_the_server_s_defaults(own_stack):
    for statement in ("CREATE ROLE keeper LOGIN CREATEROLE", "CREATE DATABASE fresh OWNER keeper",
                      "ALTER ROLE keeper SET default_transaction_isolation = serializable"):
        own_stack.sql(statement)
    database = f"{own_stack.env['UNISUF_DB']} dbname=fresh"
    migrate = ["unisuf-cms", "migrate", "--json", "--database", f"{database} user=keeper"]
    holder = psycopg2.connect(database)
    holder.cursor().execute("SELECT pg_advisory_lock(hashtext('unisuf migrate'))")
    with ThreadPoolExecutor() as pool:
        try:
            runs = [pool.submit(run, *migrate) for _ in range(3)]
            wait_for(lambda: own_stack.sql("SELECT count(*) = 3 FROM pg_locks WHERE NOT granted"
                                           " AND locktype = 'advisory'")[0][0])
        finally:
            holder.close()
    results = [json.loads(each.result().stdout) for each in runs]
    latest = results[0]["to"]
    assert sorted(result["from"] for result in results) == [0, latest, latest]


@pytest.mark.parametrize("set_up, fault", [
    ("GRANT CREATE ON DATABASE {name} TO {name}", "every role has rights on the database"),
    ("ALTER DATABASE {name} OWNER TO {name};"
     "ALTER DEFAULT PRIVILEGES FOR ROLE {name} GRANT SELECT ON TABLES TO PUBLIC",
     "every role has rights on ")])
def test_a_migration_whose_rights_come_out_wrong_changes_nothing(own_stack, set_up, fault):
    name = unique("guest").replace("-", "_")
    for statement in (f"CREATE ROLE {name} LOGIN CREATEROLE", f"CREATE DATABASE {name}"):
        own_stack.sql(statement)
    database = f"{own_stack.env['UNISUF_DB']} dbname={name}"
    with closing(psycopg2.connect(database)) as connection:
        connection.autocommit = True
        (cursor := connection.cursor()).execute(set_up.format(name=name))
        refused = run("unisuf-cms", "migrate", "--database", f"{database} user={name}", status=2)
        assert fault in refused.stderr and "owns the database" in refused.stderr
        cursor.execute("SELECT to_regnamespace('meta')")
        assert cursor.fetchall() == [(None,)]


def test_a_role_that_does_not_own_the_schemas_is_told_so(own_stack):
    own_stack.sql("CREATE ROLE heir LOGIN; GRANT ALL ON DATABASE unisuf TO heir")
    refused = run("unisuf-cms", "migrate", "--database", f"{own_stack.env['UNISUF_DB']} user=heir",
                  status=2)
    assert "does not own the database and its schemas" in refused.stderr


def test_every_daemon_refuses_a_schema_that_it_does_not_know(own_stack):
    daemons = ("pss", "psa", "cms", "gateway")
    own_stack.sql("INSERT INTO meta.migrations VALUES (999)")
    try:
        for name in daemons:
            wait_for(lambda: own_stack.monitor(name, "/readyz").refusal == (503, "unknown-schema"))
        for name in (*daemons, "vcm"):
            token = own_stack.dir / f"tokens/{name}/softhsm2.conf"
            refused = run(f"unisuf-{name}", *["work"] * (name == "vcm"), "--config",
                          own_stack.dir / f"config/{name}.yaml", status=1, timeout=60,
                          env={"SOFTHSM2_CONF": str(token)})
            assert "schema version 999" in refused.stderr
    finally:
        own_stack.sql("DELETE FROM meta.migrations WHERE version = 999")
    wait_for(lambda: all(own_stack.monitor(name, "/readyz").status == 200 for name in daemons))


@pytest.mark.parametrize("role", ROLES)
def test_a_role_can_create_own_and_empty_nothing(own_stack, role):
    assert not own_stack.sql(f"""
        WITH me AS (SELECT * FROM pg_roles WHERE rolname = %s)
        SELECT 'attribute' FROM me
         WHERE rolsuper OR rolcreaterole OR rolcreatedb OR rolreplication OR rolbypassrls
        UNION SELECT 'member' FROM me JOIN pg_auth_members ON member = me.oid
        UNION SELECT 'owner' FROM me JOIN pg_shdepend ON refobjid = me.oid AND deptype = 'o'
        UNION SELECT 'database' FROM me WHERE has_database_privilege(oid, 'unisuf', 'CREATE, TEMP')
        UNION SELECT nspname FROM me, pg_namespace n
               WHERE {OURS} AND has_schema_privilege(me.oid, n.oid, 'CREATE')
        UNION SELECT relname FROM me, pg_class c JOIN pg_namespace n ON n.oid = relnamespace
               WHERE {OURS} AND has_table_privilege(me.oid, c.oid,
                     'TRUNCATE, TRIGGER, REFERENCES' ||
                     CASE WHEN nspname IN ('ledger', 'meta') THEN ', INSERT, UPDATE, DELETE'
                          ELSE '' END)""", role)


def test_no_function_is_everyone_s_or_takes_its_caller_s_search_path(own_stack):
    functions = own_stack.sql(f"""
        SELECT proname, has_function_privilege(%s, p.oid, 'EXECUTE') OR prosecdef AND
               NOT coalesce('search_path=pg_catalog, pg_temp' = ANY (proconfig), false)
          FROM pg_proc p JOIN pg_namespace n ON n.oid = pronamespace WHERE {OURS}""", "public")
    assert functions and not [name for name, exposed in functions if exposed]


def test_another_role_of_the_cluster_cannot_connect(own_stack):
    own_stack.sql("CREATE ROLE neighbour LOGIN")
    with pytest.raises(psycopg2.OperationalError, match="permission denied for database"):
        own_stack.sql("SELECT 1", user="neighbour")
