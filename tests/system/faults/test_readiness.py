"""What keeps a replica from its work shows in /readyz, in `status`, and in an alert's metric."""

import os
import tempfile
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import pytest

from faults.cluster import give_to_postgres
from faults.health import await_database, await_health, await_unready, problems
from faults.site import DAEMONS, await_recovery
from support.loop import Link, disk_full
from support.stack import run, wait_for

UNAVAILABLE = (503, "database-unavailable")


@contextmanager
def on_small_disk(site):
    """Moves this month's rows of the trail to a file system of their own, and yields its path."""
    ((table,),) = site.sql(
        "SELECT 'ledger.events_' || to_char(now() AT TIME ZONE 'UTC', 'YYYY_MM')")
    ((size,),) = site.sql("SELECT pg_relation_size(%s)", table)
    with ExitStack() as undo:
        disk = Path(undo.enter_context(tempfile.TemporaryDirectory(dir="/var/tmp")))
        if run("mount", "-t", "tmpfs", "-o", f"size={2 * size + 2**22}", "small", disk,
               status=None).returncode:
            pytest.skip("this user cannot mount a file system")
        undo.callback(run, "umount", "--lazy", disk)
        site.sql("CREATE TABLESPACE small LOCATION %s", str(give_to_postgres(disk)))
        undo.callback(site.sql, "DROP TABLESPACE small")
        site.sql(f"ALTER TABLE {table} SET TABLESPACE small")
        undo.callback(site.sql, f"ALTER TABLE {table} SET TABLESPACE pg_default")
        site.sql(f"VACUUM FULL {table}")
        yield disk


def test_a_disk_that_is_really_full(site):
    with on_small_disk(site) as disk, site.signer() as client:
        with open(disk / "filler", "wb", buffering=0) as filler, suppress(OSError):
            while True:
                filler.write(bytes(4096))
        wait_for(lambda: site.sign(client).refusal == UNAVAILABLE)
        await_unready(site, "pss", "database-unavailable")
        assert "disk" in problems(site)["database-unavailable"]["hint"]
        os.unlink(disk / "filler")
        await_recovery(lambda: site.is_ready("pss"))
        site.sign(client).ok()
    await_health(site)
    site.check_trail()


def test_a_full_disk_shows_before_any_request_and_downloads_go_on(site):
    path = "/v1/software/" + next((site.dir / "repository").iterdir()).name
    with disk_full(site, "ledger.events", "true"), disk_full(site, "gateway.queue", "true"):
        for name in DAEMONS:
            await_database(site, name, 0)
        for name in ("pss", "psa", "cms"):
            await_unready(site, name, "database-unavailable")
        assert len(problems(site)["database-unavailable"]["where"]) == len(DAEMONS)
        with Link(site, site.vehicle) as link:
            assert site.is_ready("gateway") and link.get(path).status == 200
    await_recovery(lambda: all(map(site.is_ready, DAEMONS)))
    await_health(site)
    assert not site.sql("SELECT 1 FROM ledger.events WHERE step = 'trial' UNION ALL"
                        " SELECT 1 FROM gateway.queue WHERE vin = ''")


@contextmanager
def without_rights(site, *rights):
    """Each is (what, role)."""
    try:
        for what, role in rights:
            site.sql(f"REVOKE {what} FROM unisuf_{role}")
        yield
    finally:
        for what, role in rights:
            site.sql(f"GRANT {what} TO unisuf_{role}")
    await_health(site)


def test_a_lost_right_that_most_requests_need(site):
    with without_rights(site, ("EXECUTE ON FUNCTION ledger.append", "pss"),
                        ("SELECT ON ledger.steps", "psa"),
                        ("SELECT ON gateway.vehicles", "gateway")):
        for name in ("pss", "psa", "gateway"):
            await_unready(site, name, "database-error")
        assert "permission denied" in problems(site)["database-error"]["message"]


def test_a_lost_right_that_one_route_needs(site):
    with without_rights(site, ("SELECT ON cms.suppliers", "cms")):
        assert site.call("cms", "operator", "/v1/suppliers").refusal == (500, "database-error")
        await_database(site, "cms", 0)
        assert "suppliers" in problems(site)["database-error"]["message"]
        assert site.is_ready("cms")


def test_a_repository_that_has_gone(site):
    directory, own = site.dir / "repository", site.settings("gateway")
    path = "/v1/software/" + next(directory.iterdir()).name
    site.write_settings("gateway", {**own, "repository": {"directory": "../misspelt"}})
    try:
        assert site.reload("gateway").get("code") == "repository-unavailable"
    finally:
        site.write_settings("gateway", own)
        site.reload("gateway")
    elsewhere = directory.rename(site.dir / "unmounted")
    try:
        await_unready(site, "gateway", "repository-unavailable")
        with Link(site, site.vehicle) as link:
            assert link.get(path).refusal == (503, "repository-unavailable")
    finally:
        elsewhere.rename(directory)
    await_recovery(lambda: site.is_ready("gateway"))
