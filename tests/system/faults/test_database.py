"""Running services whose PostgreSQL fails. test_availability.py has the failover."""

import secrets
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import pytest

from faults.site import DAEMONS, await_recovery, is_unavailable, repeating, signal_postgres
from support.fleet import enrol
from support.loop import Link, Worker, disk_full, submit
from support.outsiders import Vehicle
from support.proxy import behind_proxy
from support.rotating import ceremony, configure
from support.rounds import Round
from support.stack import wait_for

UNAVAILABLE = (503, "database-unavailable")


@contextmanager
def killed(site):
    postmaster = site.pid("postgres")
    signal_postgres(postmaster, signal.SIGKILL)
    try:
        yield
    finally:
        wait_for(lambda: not Path(f"/proc/{postmaster}").exists())
        site.up()


@contextmanager
def paused(site):
    signal_postgres(site.pid("postgres"), signal.SIGSTOP)
    try:
        yield
    finally:
        signal_postgres(site.pid("postgres"), signal.SIGCONT)


@contextmanager
def read_only(site):
    def alter(change):
        site.sql(f"ALTER SYSTEM {change}")
        site.sql("SELECT pg_reload_conf()")
    alter("SET default_transaction_read_only = on")
    try:
        yield
    finally:
        alter("RESET default_transaction_read_only")


@pytest.mark.parametrize("fault", [killed, paused, read_only])
def test_each_daemon_outlasts_the_database(site, fault):
    pids, order = list(map(site.pid, DAEMONS)), site.vehicle.order(site.ecus)
    with site.signer() as client, Link(site, site.vehicle) as link, ThreadPoolExecutor() as pool:
        before = site.sign(client)
        with fault(site):
            if fault is read_only:  # Each session takes the setting in its own time.
                wait_for(lambda: not any(map(site.is_ready, DAEMONS)))
            for answer in [pool.submit(site.sign, client), pool.submit(link.submit, order)]:
                assert is_unavailable(answer.result()) and answer.result().refusal == UNAVAILABLE
            wait_for(lambda: not any(map(site.is_ready, DAEMONS)))
            assert all(site.monitor(name, "/healthz").ok() for name in DAEMONS)
        await_recovery(lambda: site.sign(client).status == 200,
                       lambda: link.state(order).status in (200, 404),
                       lambda: all(map(site.is_ready, DAEMONS)))
    assert list(map(site.pid, DAEMONS)) == pids and not site.lacking_rows([before.digest])
    site.check_update()
    site.check_trail()


def test_nothing_leaves_while_the_disk_is_full(site):
    round_ = Round(site, site.vehicle.order(site.ecus), site.ecus).up_to("software-list")
    with disk_full(site, "ledger.events", "true"):
        assert site.sign_anew().refusal == round_.take("seal-download").refusal == UNAVAILABLE
    assert round_.steps == {"software-list"}
    await_recovery(lambda: site.sign_anew().status == 200,
                   lambda: round_.take("seal-download").status == 200)


def test_a_locked_queue_holds_up_no_download(site):
    """Requests that wait for the lock would take every connection that they could get."""
    path = "/v1/software/" + next((site.dir / "repository").iterdir()).name
    order = site.vehicle.order(site.ecus)

    def poll():
        with Link(site, site.vehicle) as link:
            assert link.state(order).refusal == UNAVAILABLE
    with site.database() as holder, Link(site, site.vehicle) as link:
        holder.execute("BEGIN; LOCK gateway.queue")
        with repeating(*[poll] * 24):
            before = len(site.log("gateway", "request"))
            while len(site.log("gateway", "request")) < before + 60:
                assert link.get(path).status == 200 and site.is_ready("gateway")
                time.sleep(0.2)


def test_a_step_whose_commit_is_cut_off_happens_once(site):
    with behind_proxy(site, "psa") as proxy:
        Round(site, site.vehicle.order(site.ecus)).up_to("seal-download")
        round_ = Round(site, site.vehicle.order(site.ecus)).up_to("software-list")
        proxy.lose_answer_to(b"CN=pda")
        assert round_.take("seal-download").refusal == UNAVAILABLE
        assert "seal-download" in round_.steps
        assert round_.take("seal-download").ok() == round_.take("seal-download").ok()
    assert round_.rows("step, outcome", "events").count(("seal-download", "ok")) == 1
    site.check_trail()


def test_a_change_whose_commit_is_cut_off_happens_once(site):
    vehicle = Vehicle(site.vehicle_ca)
    rows = "SELECT use, encode(digest, 'hex') FROM cms.vehicles WHERE vin = %s ORDER BY use"
    with behind_proxy(site, "cms") as proxy:
        proxy.lose_answer_to(b"COMMIT\0")
        assert enrol(site, vehicle.certificates).refusal == UNAVAILABLE
        written = site.sql(rows, vehicle.vin)
        enrol(site, vehicle.certificates).ok()
    assert site.sql(rows, vehicle.vin) == written != []
    site.check_trail()


def stop(site, proxy):
    site.stop("pss")


def stop_without_the_database(site, proxy):
    proxy.away = True
    site.stop("pss")


def take_a_new_audit_key(site, proxy):
    ceremony(site, "rotate-local-key", token="pss", old="audit", new="audit-2")
    configure(site, "pss", audit={"key": "pkcs11:object=audit-2",
                                  "certificate": "../pki/pss/audit-2.pem"})


@pytest.mark.parametrize("end_chain, final, arrives", [
    (stop, True, False), (stop_without_the_database, False, True),
    (take_a_new_audit_key, False, False)])
def test_no_checkpoint_is_final_while_a_commit_may_still_arrive(site, end_chain, final, arrives):
    """A later row rules the commit out. So does a reload, but the old chain cannot know that."""
    late = secrets.token_bytes(32)
    with behind_proxy(site, "pss") as proxy:
        ((chain,),) = site.sql("SELECT encode(chain, 'hex') FROM ledger.events WHERE digest = %s",
                               site.sign_anew().digest)
        proxy.delay(late)
        with site.signer() as client:
            assert site.sign(client, digest=late).refusal == UNAVAILABLE
        end_chain(site, proxy)
        if end_chain is take_a_new_audit_key:
            wait_for(lambda: site.log("pss", "checkpoint")[-1]["checkpoint"]["chain"] != chain)
        proxy.deliver()
    points = [line["checkpoint"] for line in site.log("pss", "checkpoint")]
    assert any(point["final"] for point in points if point["chain"] == chain) == final
    assert (not site.lacking_rows([late])) == arrives
    assert (chain in [rows["chain"] for rows in site.check_trail()["unsealed"]]) == arrives


def test_a_late_commit_is_sealed_however_many_fail_meanwhile(site):
    """As while a standby is away: one commit waits, and those behind it are refused."""
    late = secrets.token_bytes(32)
    with behind_proxy(site, "pss") as proxy, site.signer() as client:
        site.sign(client).ok()
        proxy.delay(late)
        assert site.sign(client, digest=late).refusal == UNAVAILABLE
        with disk_full(site, "ledger.events", "true"):
            assert all(site.sign(client).refusal == UNAVAILABLE for _ in range(20))
        proxy.deliver()
        wait_for(lambda: not site.lacking_rows([late]))
        site.sign(client).ok()
    assert site.sql("SELECT 1 FROM ledger.events e JOIN ledger.checkpoints c USING (chain)"
                    " WHERE e.digest = %s AND c.seq >= e.seq AND c.final", late)
    site.check_trail()


def test_a_worker_takes_over_from_one_that_hangs(site):
    site.sql("DELETE FROM gateway.queue")
    settings = site.settings("vcm")
    settings["queue"]["connect"] += " options=-cidle_in_transaction_session_timeout=2s"
    order = submit(site, site.vehicle, site.vehicle.order(site.ecus))
    with site.rules("psa", "hang C_GenerateKey") as calls, Worker(
            site, "--config", site.write_settings("hasty", settings)) as first:
        wait_for(lambda: calls("C_GenerateKey"))
        first.process.send_signal(signal.SIGSTOP)
        try:
            site.set_rules("psa")
            with Worker(site), Link(site, site.vehicle) as link:
                wait_for(lambda: link.state(order).ok()["state"] == "ready", 40)
                package = link.package(order).body
        finally:
            first.process.send_signal(signal.SIGCONT)
        wait_for(lambda: first.log("not-ready"))
        assert first.stop()["packed"] == 0
    assert package == site.pack(order).read_bytes()
