"""unisuf-vcm status and the gauges, under real faults."""

import json
import os
import signal
import socket
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from support.metrics import Scrape
from support.outsiders import CA, from_now
from support.rotating import ceremony
from support.stack import run, unique, wait_for
from support.watched import database_away


def configure(stack, *units, **changes):
    """A client's configuration, with these as further replicas."""
    settings = stack.settings("vcm")
    for unit in units:
        monitor = "http://" + stack.settings(unit.name)["monitor"]
        for section, url in (("services", unit.url), ("monitors", monitor)):
            if unit.program in settings[section]:
                settings[section][unit.program] = [settings[section][unit.program], url]
    return stack.write_settings(unique("vcm"), {**settings, **changes})


def status(stack, config=None, exit=0):
    return stack.vcm_json("status", *["--config", config] * bool(config), status=exit)


def problems(report):
    assert all(problem["hint"] for problem in report["problems"])
    return {problem["code"]: problem for problem in report["problems"]}


def await_ready(stack):
    for name in ("pss", "psa", "cms", "gateway"):
        wait_for(lambda: (scrape := Scrape(stack, name)).value("unisuf_ready")
                 and scrape.value("unisuf_database_up"))


@pytest.fixture(autouse=True)
def ready(stack):
    await_ready(stack)


def test_a_healthy_deployment_shows_each_process_once(stack, start):
    unit = start("cms")
    config = configure(stack, unit)
    report = status(stack, config)
    assert (report["state"], report["problems"]) == ("ok", [])
    assert [row["service"] for row in report["replicas"]] == ["pss", "psa", "cms", "cms", "gateway"]
    lines = stack.vcm("status", "--config", config).stdout.splitlines()
    assert lines[4].split()[:5] == ["cms", unit.url, "ok", "up", "up"] and len(lines) == 6

    unit.process.terminate()
    unit.process.wait(60)
    done = stack.vcm("status", "--config", config, status=3)
    assert f"on: cms at {unit.url}\n  hint: on its host" in done.stdout
    assert [row["state"] for row in status(stack, config, 3)["replicas"]] == [
        "ok", "ok", "ok", "critical", "critical", "ok"]


def test_a_packing_host_needs_no_monitors(stack):
    config = configure(stack, monitors=None, roles={"vcm": stack.settings("vcm")["roles"]["vcm"]})
    assert [row["state"] for row in status(stack, config)["replicas"]] == ["ok"] * 3 + ["unchecked"]


@pytest.mark.parametrize("rules", ["fail * 0x32", "hang *"])
def test_a_token_that_is_away(stack, start, rules):
    unit = start("psa")
    with unit.token_fault(rules):
        wait_for(lambda: Scrape(stack, unit.name).value("unisuf_token_up") == 0)
        report = status(stack, configure(stack, unit), 3)
        unit.await_status("not ready")
        assert Scrape(stack, unit.name).value("unisuf_ready") == 0
    (row,) = [row for row in report["replicas"] if row.get("token") == "down"]
    assert (row["service"], row["database"]) == ("psa", "up")
    assert "HSM" in problems(report)[row["status"]["token"]["code"]]["hint"]
    assert sum(row["state"] == "ok" for row in report["replicas"]) == 4
    assert Scrape(stack, unit.name).value("unisuf_token_up") == 1


def test_this_host_s_token_is_away(stack):
    token = {**stack.settings("vcm")["token"], "uri": "pkcs11:token=gone"}
    report = status(stack, configure(stack, token=token), 3)
    assert problems(report)["token-not-found"]["where"] == ["this host"]
    assert [row["state"] for row in report["replicas"]] == ["ok"] * 4


def test_a_database_that_is_away(stack):
    with database_away(stack):
        for name in ("pss", "psa", "cms", "gateway"):
            wait_for(lambda: Scrape(stack, name).value("unisuf_database_up") == 0)
        assert not Scrape(stack, "gateway").select("unisuf_queue_jobs")
        report = status(stack, exit=3)
    assert [(row["url"][:5], row["token"], row["database"]) for row in report["replicas"]] == [
        ("https", "up", "down")] * 3 + [("http:", "up", "down")]
    assert list(problems(report)) == ["database-unavailable"]
    assert "PostgreSQL" in report["problems"][0]["hint"]
    await_ready(stack)
    status(stack)


def test_a_database_that_hangs_shows_as_down(stack):
    paused = [pid for (pid,) in stack.sql(
        "SELECT pid FROM pg_stat_activity WHERE usename = 'unisuf_gateway'")]
    paused.append(stack.pid("postgres"))
    try:
        for pid in paused:
            os.kill(pid, signal.SIGSTOP)
        wait_for(lambda: Scrape(stack, "gateway").value("unisuf_database_up") == 0)
        assert Scrape(stack, "gateway").value("unisuf_token_up") == 1
    finally:
        for pid in paused:
            os.kill(pid, signal.SIGCONT)


def test_rows_that_cannot_be_sealed_show_as_lag(stack, start):
    unit = start("cms")
    client = stack.client(unit.name, "signer")
    client.get("/")
    wait_for(lambda: Scrape(stack, unit.name).value("unisuf_checkpoint_lag_seconds") == 0)
    with unit.token_fault("fail C_SignInit 0x32"):
        assert client.get("/v1/crls").refusal == (403, "role-not-allowed")
        wait_for(lambda: Scrape(stack, unit.name).value("unisuf_checkpoint_lag_seconds") >= 2)
    client.close()
    wait_for(lambda: Scrape(stack, unit.name).value("unisuf_checkpoint_lag_seconds") == 0)


def test_certificates_and_crls_that_run_out(stack, start):
    roots = [CA.new(stack.scratch, name) for name in ("Soon", "Late")]
    anchor = roots[0].intermediate("Gone", not_after=from_now(days=-1))
    crls = [roots[0].crl(next_update=from_now(days=2)),
            roots[1].crl(this_update=from_now(days=-9), next_update=from_now(days=-2))]
    trust, policy = stack.settings("cms")["trust"], stack.settings("policy")
    trust["suppliers"] = {"anchors": [str(ca.certificate) for ca in (*roots, anchor)],
                          "crls": [str(crl) for crl in crls]}
    policy["require_fresh_crl"] = {"suppliers": True}
    unit = start("cms", trust=trust, policy=stack.write_settings(unique("policy"), policy).name)
    try:
        ceremony(stack, "renew", tokens="gateway vcm", keys="", validity="10d")
        assert stack.reload("gateway")["event"] == "reloaded"
        report = status(stack, configure(stack, unit), 1)
    finally:
        ceremony(stack, "renew", tokens="gateway vcm")
        stack.reload("gateway")
    found = problems(report)
    assert {code: problem["severity"] for code, problem in found.items()} == {
        "certificate-expiring": "warning", "certificate-expired": "critical",
        "crl-expiring": "warning", "crl-expired": "critical", "policies-differ": "warning"}
    assert {problem["where"][0].split(" at ")[0] for problem in report["problems"]
            if "renew.yaml" in problem["hint"]} == {"this host", "gateway"}
    assert "CN=Gone" in found["certificate-expired"]["message"]
    assert "CN=Soon" in found["crl-expiring"]["message"]
    assert "crl add" in found["crl-expired"]["hint"]
    assert stack.log("gateway", "certificate-expiring")[0]["use"] == "tls"
    assert [line["issuer"] for line in stack.log(unit.name, "crl-expiring")] == [
        "CN=Soon", "CN=Late"]


def test_a_failed_reload_a_stalled_queue_and_a_late_sweep(stack, start):
    unit = start("gateway")
    config = configure(stack, unit)
    stack.write_settings(unit.name, {**stack.settings(unit.name), "colour": "red"})
    stack.reload(unit.name)
    assert Scrape(stack, unit.name).value("unisuf_last_reload_successful") == 0
    with stack.database() as holder:
        holder.execute("""
            INSERT INTO gateway.queue (vin, kind, nonce, digest, expires, received)
            VALUES ('late', 'order', '', '', now(), now() - interval '1 h');
            INSERT INTO ledger.rounds (nonce, accepts, expires)
            VALUES (uuid_send(gen_random_uuid()), 0, now() + interval '1 h') RETURNING nonce""")
        nonce = holder.fetchone()
        holder.execute("BEGIN; SELECT FROM ledger.rounds WHERE nonce = %s FOR KEY SHARE", nonce)
        stack.sql("UPDATE ledger.rounds SET expires = now() - interval '1 h' WHERE nonce = %s",
                  *nonce)
        wait_for(lambda: Scrape(stack, "pss").value("unisuf_round_sweep_lag_seconds") >= 3600)
        for name in ("gateway", unit.name):
            wait_for(lambda: Scrape(stack, name).total("unisuf_queue_jobs"))
        found = problems(status(stack, config, 1))
    stack.sql("DELETE FROM gateway.queue WHERE vin = 'late'")
    wait_for(lambda: Scrape(stack, "pss").value("unisuf_round_sweep_lag_seconds") == 0)
    wait_for(lambda: Scrape(stack, "gateway").total("unisuf_queue_jobs") == 0)
    assert set(found) == {"invalid-config", "queue-stalled", "sweep-late"}
    assert len(found["queue-stalled"]["where"]) == 2
    assert "colour" in found["invalid-config"]["message"]


@contextmanager
def impostor(document):
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.end_headers()
            self.wfile.write(json.dumps(document).encode())

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.05]).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


def test_a_monitor_that_is_something_else(stack):
    broken = {"type": "unisuf.status.v1", "program": "unisuf-cms", "version": "\x1b[2J",
              "token": {"code": "x", "message": "a\nok\x1b[2J", "hint": "\x1b[2J"},
              "certificates": [7], "checkpoint": {"lag_seconds": 61}}
    with impostor({}) as other, impostor(broken) as odd:
        monitors = {"pss": stack.settings("vcm")["monitors"]["psa"], "psa": other, "cms": odd}
        config = configure(stack, monitors=monitors)
        text = stack.vcm("status", "--config", config, status=3).stdout
        codes = [problem["code"] for problem in status(stack, config, 3)["problems"]]
    assert "\x1b" not in text and "\nok" not in text and "unisuf-psa that answers" in text
    assert codes.count("wrong-server") == 2 and {"bad-answer", "checkpoint-late"} <= set(codes)


def test_monitors_are_asked_directly_and_must_be_urls(stack):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        run("unisuf-vcm", "status", env={**stack.env, "no_proxy": "", "NO_PROXY": "",
                                         "http_proxy": "http://%s:%d" % closed.getsockname()})
    for monitors in ({"pss": "localhost"}, {"pps": []}, {"pss": {"a": "b"}}):
        error = status(stack, configure(stack, monitors=monitors), 2)["error"]
        assert error["code"] == "invalid-config"
