"""PostgreSQL as other people set it up: with their own settings, or behind a pooler."""

import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from datetime import datetime
from hashlib import sha256
from json import dumps
from pathlib import Path
from subprocess import DEVNULL, Popen

import psycopg2
import pytest
from psycopg2.extensions import make_dsn, parse_dsn

from faults.cluster import AS_POSTGRES, give_to_postgres
from support.loop import Link, drain, submit
from support.outsiders import SEABIOS
from support.stack import Stack, run, unique, wait_for

DAEMONS = ("cms", "pss", "psa", "gateway")
ROLES = [f"unisuf_{name}" for name in (*DAEMONS, "worker")]
SETTINGS = {
    "default_transaction_isolation": "serializable", "default_transaction_deferrable": "on",
    "DateStyle": "German,MDY", "TimeZone": "Pacific/Chatham", "IntervalStyle": "sql_standard",
    "bytea_output": "escape", "client_encoding": "LATIN1", "extra_float_digits": "-15",
    "standard_conforming_strings": "off", "array_nulls": "off", "transform_null_equals": "on",
    "quote_all_identifiers": "on", "search_path": "shadow,pg_catalog", "row_security": "off",
    "synchronous_commit": "off", "exit_on_error": "on", "client_min_messages": "debug1",
    "plpgsql.extra_errors": "all"}
# These would also end the sessions of psql and of the tests.
TIMEOUTS = {"statement_timeout": "200ms", "lock_timeout": "1ms", "idle_session_timeout": "300ms"}


@contextmanager
def started(tmp_path_factory, **env):
    with closing(Stack(*map(tmp_path_factory.mktemp, ("stack", "scratch")), env=env)) as stack:
        # It comes before PostgreSQL's own function on the search path above.
        stack.sql("CREATE SCHEMA shadow; GRANT USAGE ON SCHEMA shadow TO PUBLIC;"
                  "CREATE FUNCTION shadow.now() RETURNS timestamptz RETURN timestamptz '2999-1-1';"
                  "GRANT EXECUTE ON FUNCTION shadow.now TO PUBLIC")
        stack.ecus = [("brake", unique("brake"), 6)]
        stack.publish(stack.add_supplier(), stack.ecus[0][1], 7, SEABIOS)
        stack.vehicle = stack.add_vehicle(stack.ecus)
        yield stack


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with started(tmp_path_factory) as stack:
        yield stack


def check_update(site):
    order = submit(site, site.vehicle, site.vehicle.order(site.ecus))
    assert drain(site)["packed"] == 1
    with Link(site, site.vehicle) as link:
        (package := site.path()).write_bytes(link.package(order).ok())
    assert list(site.open(package, site.vehicle, order).images.values()) == [SEABIOS.read_bytes()]
    site.vcm("audit", "verify")


def check_a_report_that_comes_twice_at_once(site):
    """The second waits for the first's commit, which a serializable one could not then see."""
    report = site.vehicle.report(site.vehicle.order(site.ecus), [])
    with site.database() as first, ThreadPoolExecutor() as pool, Link(site, site.vehicle) as link:
        first.execute("BEGIN; INSERT INTO gateway.queue (vin, kind, nonce, digest, expires, state)"
                      " VALUES (%s, 'report', %s, %s, now(), 'ready')",
                      (site.vehicle.vin, bytes.fromhex(report.content["nonce"]),
                       sha256(dumps(report.content).encode()).digest()))
        second = pool.submit(link.submit, report, "reports")
        wait_for(lambda: second.done() or site.sql(
            "SELECT 1 FROM pg_stat_activity WHERE usename = 'unisuf_gateway' AND"
            " wait_event = 'transactionid' AND query_start < now() - interval '300 ms'"))
        first.execute("COMMIT")
        # On a busy machine the gateway's own limit on that wait may pass first.
        assert second.result().status == 202 or "lock timeout" in (
            line := site.log("gateway", "request")[-1])["message"] and line["duration_ms"] >= 2000


def restart(site):
    for name in DAEMONS:
        with suppress(ProcessLookupError):
            site.stop(name)
    site.up()


def test_settings_in_the_environment_from_the_migration_on(tmp_path_factory):
    options = " ".join(f"-c{name}={value}" for name, value in SETTINGS.items())
    with started(tmp_path_factory, PGOPTIONS=options) as site:
        check_update(site)
        partitions = site.sql("SELECT relname, pg_get_expr(relpartbound, oid) FROM pg_class"
                              " WHERE relname ~ '^events_\\d+_\\d+$'")
    assert partitions
    for name, bounds in partitions:
        assert datetime.fromisoformat(bounds.split("'")[1]) == datetime.strptime(
            f"{name}Z", "events_%Y_%m%z")


def test_a_database_that_is_serializable_by_default(site):
    site.sql("ALTER DATABASE unisuf SET default_transaction_isolation = serializable")
    try:
        site.stop("gateway")
        site.up()
        check_a_report_that_comes_twice_at_once(site)
    finally:
        site.sql("ALTER DATABASE unisuf RESET ALL")


def test_settings_of_the_roles(site):
    site.sql("".join(
        f"ALTER ROLE {role} SET {name} = {value if name == 'search_path' else repr(value)};"
        for role in ROLES for name, value in {**SETTINGS, **TIMEOUTS}.items()))
    try:
        restart(site)
        check_update(site)
    finally:
        site.sql("".join(f"ALTER ROLE {role} RESET ALL;" for role in ROLES))
        restart(site)


def test_a_race_at_the_gateway_is_worth_a_retry(site):
    site.sql("""
        CREATE FUNCTION public.lose() RETURNS trigger LANGUAGE plpgsql
            AS 'BEGIN RAISE deadlock_detected; END';
        CREATE TRIGGER lose BEFORE INSERT ON gateway.queue
           FOR EACH ROW WHEN (NEW.kind = 'report') EXECUTE FUNCTION public.lose()""")
    try:
        with Link(site, site.vehicle) as link:
            answer = link.submit(site.vehicle.report(site.vehicle.order(site.ecus), []), "reports")
        assert answer.status == 503 and answer.headers["Retry-After"]
    finally:
        site.sql("DROP FUNCTION public.lose CASCADE")


def refusal_to_start(site, name, connect):
    settings = site.settings(name)
    settings["queue" if name == "vcm" else "database"]["connect"] = connect
    return run(f"unisuf-{name}", *["work", "--once"] * (name == "vcm"), "--config",
               site.write_settings("refused", settings), status=3, timeout=60,
               env={"SOFTHSM2_CONF": str(site.dir / f"tokens/{name}/softhsm2.conf")}).stderr


def test_a_session_that_would_fire_no_trigger_is_refused(site):
    site.sql("ALTER ROLE unisuf_worker SET session_replication_role = replica")
    try:
        assert "session_replication_role" in refusal_to_start(
            site, "vcm", site.settings("vcm")["queue"]["connect"])
    finally:
        site.sql("ALTER ROLE unisuf_worker RESET ALL")


def test_a_server_that_takes_no_writes_is_refused_whatever_libpq_is_told(site):
    connect = make_dsn(site.settings("gateway")["database"]["connect"], target_session_attrs="any",
                       options="-cdefault_transaction_read_only=on")
    assert "read-only" in refusal_to_start(site, "gateway", connect)


@contextmanager
def pgbouncer(site, mode, *settings):
    """Yields a function that turns a connection string into one that goes through it."""
    with tempfile.TemporaryDirectory(dir="/tmp") as directory:
        home = give_to_postgres(Path(directory))
        users = give_to_postgres(home / "users", "".join(f'"{role}" ""\n' for role in ROLES))
        config = give_to_postgres(home / "pgbouncer.ini", "\n".join([
            "[databases]", f"unisuf = host={parse_dsn(site.env['UNISUF_DB'])['host']}",
            "[pgbouncer]", f"unix_socket_dir = {home}", "listen_port = 5432", "auth_type = trust",
            f"auth_file = {users}", f"pool_mode = {mode}", *settings]))
        process = Popen(["/usr/sbin/pgbouncer", config], stdout=DEVNULL, stderr=DEVNULL,
                        **AS_POSTGRES)
        try:
            wait_for((home / ".s.PGSQL.5432").exists)
            yield lambda connect: make_dsn(connect, host=home)
        finally:
            process.terminate()
            process.wait(60)


@pytest.mark.parametrize("mode, settings", [
    ("transaction", []), ("transaction", ["server_round_robin = 1"]), ("statement", [])])
def test_a_pooler_that_shares_sessions_is_refused_by_name(site, mode, settings):
    with pgbouncer(site, mode, *settings) as pooled:
        for name, role in (("cms", "cms"), ("gateway", "gateway"), ("vcm", "worker")):
            connect = pooled(make_dsn(site.env["UNISUF_DB"], user=f"unisuf_{role}"))
            if settings:  # Two transactions at once leave the pool with two sessions to rotate.
                with (closing(psycopg2.connect(connect)) as a,
                      closing(psycopg2.connect(connect)) as b):
                    for link in (a, b):
                        link.cursor().execute("SELECT")
                    for link in (a, b):
                        link.commit()
            message = refusal_to_start(site, name, connect)
            assert "PgBouncer" in message and "pool_mode = session" in message


def test_a_pooler_of_whole_sessions_works(site):
    own = {name: site.settings(name) for name in (*DAEMONS, "vcm")}
    with pgbouncer(site, "session") as pooled:
        try:
            for name in own:
                settings = site.settings(name)
                section = settings["queue" if name == "vcm" else "database"]
                section["connect"] = pooled(section["connect"])
                site.write_settings(name, settings)
            restart(site)
            check_update(site)
        finally:
            for name, settings in own.items():
                site.write_settings(name, settings)
            restart(site)
