"""A primary whose synchronous standby is away: commits wait, and PostgreSQL never ends the wait."""

import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest

from faults.health import await_database, await_health, problems
from faults.site import DAEMONS, await_recovery, repeating
from support.loop import Link, Worker, drain, submit
from support.rounds import Round
from support.stack import wait_for

UNAVAILABLE = (503, "database-unavailable")
WAITING = "FROM pg_stat_activity WHERE wait_event = 'SyncRep'"


@contextmanager
def standby_away(site):
    def alter(change):
        site.sql(f"ALTER SYSTEM {change}")
        site.sql("SELECT pg_reload_conf()")

    def commit_waits(cursor):
        """The setting takes a moment to reach the processes."""
        cursor.execute("SELECT pg_logical_emit_message(true, '', ''::text)")
        return cursor.connection.notices

    alter("SET synchronous_standby_names = absent")
    try:
        with site.database() as cursor, cancelling(site, "postgres"):
            wait_for(lambda: commit_waits(cursor))
        yield
    finally:
        alter("RESET synchronous_standby_names")
    await_recovery(lambda: site.sign_anew().status == 200)
    await_health(site)


def cancelling(site, role="%"):
    """As an administrator or a script does, who finds statements that have run for too long."""
    def cancel():
        site.sql(f"SELECT pg_cancel_backend(pid) {WAITING} AND usename LIKE %s", role)
        time.sleep(0.05)
    return repeating(cancel)


def test_nothing_is_acknowledged_whose_wait_was_cancelled(site):
    order = site.vehicle.order(site.ecus)
    round_ = Round(site, order, site.ecus).up_to("software-list")
    report = site.vehicle.report(order, [])
    with standby_away(site), cancelling(site), Link(site, site.vehicle) as link:
        assert site.sign_anew().refusal == UNAVAILABLE
        # The first try's rows can be read from then on, so the second finds its work done.
        for _ in range(2):
            assert round_.take("seal-download").refusal == UNAVAILABLE
            assert link.submit(report, "reports").refusal == UNAVAILABLE
        assert "seal-download" in round_.steps
    round_.take("seal-download").ok()
    submit(site, site.vehicle, report, "reports")
    site.sql("DELETE FROM gateway.queue")
    site.check_trail()


def test_waiting_commits_do_not_pile_up_and_reads_go_on(site):
    site.sql("DELETE FROM gateway.queue")
    packed = submit(site, site.vehicle, site.vehicle.order(site.ecus))
    drain(site)
    site.sql("INSERT INTO gateway.queue (vin, kind, nonce, digest, expires, state)"
             " SELECT 'old', 'order', int4send(n), '', now() - interval '1 h', 'ready'"
             "   FROM generate_series(1, 5000) n")

    def waiting():
        return dict(site.sql(f"SELECT usename::text, count(*) {WAITING} GROUP BY 1"))

    def order():
        with Link(site, site.vehicle) as link:
            assert link.submit(site.vehicle.order(site.ecus)).refusal == UNAVAILABLE

    with standby_away(site), Worker(site) as worker, ThreadPoolExecutor() as pool:
        list(pool.map(lambda action: action(), [order, site.sign_anew]))
        wait_for(lambda: worker.log("not-ready"))
        for name in DAEMONS:
            await_database(site, name, 0)
        before = waiting()
        for _ in range(3):
            order()
            assert site.sign_anew().refusal == UNAVAILABLE
            drain(site, status=3)
        assert waiting() == before and before["unisuf_worker"] == 1

        # The first commit that waits is taken for a silent database.
        wait_for(lambda: "standby" in problems(site)["database-unavailable"]["message"], 30)
        assert site.is_ready("gateway") and not site.is_ready("pss")
        with Link(site, site.vehicle) as link:
            assert link.package(packed).status == 200
        site.call("cms", "operator", f"/v1/vehicles/{site.vehicle.vin}").ok()
    site.sql("DELETE FROM gateway.queue")
    site.check_update()
    site.check_trail()


@pytest.fixture(autouse=True)
def healthy(site):
    await_health(site)
