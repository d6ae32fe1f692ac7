"""Reports, and the answers to an audit."""

import csv
import io
import json
import os
from datetime import datetime, timedelta

import pytest

from support.loop import Link, drain, submit
from support.openapi import CHECKOUT
from support.outsiders import Vehicle, from_now, new_vin
from support.stack import b64, run, unique, wait_for

LIBRARY_USER = r"""
#include <stdio.h>
#include <unisuf/vcm.h>

static int print(void *context, const char *record)
{
    return puts(record) < 0;
}

int main(int argc, char **argv)
{
    static char report[65536];
    size_t size = fread(report, 1, sizeof report, stdin);
    unisuf_vcm *client;
    int failed = unisuf_vcm_open(NULL, &client, NULL) ||
                 unisuf_vcm_report_add(client, report, size, NULL, NULL) ||
                 unisuf_vcm_vehicle_history(client, argv[1], print, NULL, NULL) ||
                 unisuf_vcm_release_vehicles(client, argv[2], 7, print, NULL, NULL);
    unisuf_vcm_close(client);
    return failed;
}
"""


def history(stack, vin):
    return [(row["event"], row["version"]) for row in stack.vcm_json("vehicle", "history", vin)]


def runners(stack, part, version):
    return {row["vin"] for row in stack.vcm_json("release", "vehicles", part, version)}


def packed(stack, vehicle, ecus):
    order = vehicle.order(ecus)
    stack.pack(order)
    return order


def record(stack, report, role="vcm"):
    return stack.call("cms", role, "/v1/vehicle-reports", {"report": b64(report.read_bytes())})


@pytest.fixture
def fresh(stack, release):
    return stack.add_vehicle(release.ecus)


def test_a_report_is_recorded_once_and_outlasts_its_round(stack, release, fresh):
    order = packed(stack, fresh, release.ecus)
    nonce = order.content["nonce"]
    stack.sql("UPDATE ledger.rounds SET expires = now() WHERE vin = %s", fresh.vin)
    wait_for(lambda: stack.sql("SELECT 1 FROM ledger.rounds WHERE vin = %s AND swept", fresh.vin))
    assert fresh.vin in runners(stack, release.part, 6)

    report = fresh.report(order, [("brake", release.part, 7, "installed")])
    other = fresh.report(order, [("brake", release.part, 7, "failed")])
    with Link(stack, fresh) as link:
        assert [link.submit(each, "reports").status for each in (report, report, other)] == [
            202, 202, 409]
    assert drain(stack) == {"packed": 0, "recorded": 1, "failed": 0}
    assert "1 installed, 0 failed" in stack.vcm("report", "add", report).stdout
    assert record(stack, other).refusal == (409, "report-taken")

    rows = stack.vcm_json("vehicle", "history", fresh.vin)
    for row in rows:
        assert abs(datetime.fromisoformat(row.pop("time")) - from_now()) < timedelta(minutes=10)
    assert rows == [{"event": event, "ecu": "brake", "part": release.part, "version": version,
                     "reason": None, "round": nonce}
                    for event, version in [("running", 6), ("offered", 7), ("installed", 7)]]
    assert fresh.vin in runners(stack, release.part, 7) - runners(stack, release.part, 6)
    assert stack.vcm_json("vehicle", "show", fresh.vin)["parts"][0]["highest_reported"] == 7
    assert stack.sql("SELECT detail FROM ledger.events WHERE vin = %s AND step = 'record-report'"
                     " AND outcome = 'ok'", fresh.vin) == [("1 installed, 0 failed",)]
    (kept,), = stack.sql("SELECT signed FROM cms.reports WHERE round = %s", bytes.fromhex(nonce))
    assert bytes(kept) == report.read_bytes()

    for command in (["vehicle", "history", fresh.vin], ["release", "vehicles", release.part, 7]):
        expected = [{name: str(value or "") for name, value in row.items()}
                    for row in stack.vcm_json(*command)]
        assert list(csv.DictReader(io.StringIO(stack.vcm(*command, "--csv").stdout))) == expected
        assert [line.split() for line in stack.vcm(*command).stdout.splitlines()] == [
            list(expected[0]),
            *([value or "-" for value in row.values()] for row in reversed(expected))]


def test_the_library_gives_what_the_commands_give(stack, release, fresh, tmp_path):
    program, library = tmp_path / "program", f"{os.environ['UNISUF_BUILD']}/lib"
    program.with_suffix(".c").write_text(LIBRARY_USER)
    run("cc", "-fsanitize=address,undefined", f"-I{CHECKOUT}/vcm-client/include", "-o", program,
        program.with_suffix(".c"), f"-L{library}", f"-Wl,-rpath,{library}", "-lunisuf-vcm")
    order = packed(stack, fresh, release.ecus)
    with open(fresh.report(order, [("brake", release.part, 7, "installed")]), "rb") as report:
        output = run(program, fresh.vin, release.part, env=stack.env, stdin=report).stdout
    assert '"installed"' in output
    assert list(map(json.loads, output.splitlines())) == [
        *stack.vcm_json("vehicle", "history", fresh.vin),
        *stack.vcm_json("release", "vehicles", release.part, 7)]


def test_a_false_report_is_refused_with_a_row(stack, release, vehicle, fresh):
    order, unpacked = packed(stack, fresh, release.ecus), fresh.order(release.ecus)
    stack.call("pss", "vcm", "/v1/rounds", {"order": b64(unpacked.read_bytes())}).ok()
    done = [("brake", release.part, 7, "installed")]
    false = [
        (Vehicle(stack.vehicle_ca, fresh.vin).report(order, done), (403, "wrong-signer")),
        (fresh.report(packed(stack, vehicle, release.ecus), done), (404, "unknown-round")),
        (fresh.report(unpacked, done), (409, "out-of-order")),
        (fresh.report(order, [("brake", release.part, 8, "installed")]), (409, "not-offered")),
        (fresh.report(order, [("door", release.part, 7, "installed")]), (409, "not-offered"))]
    for report, refusal in false:
        assert record(stack, report).refusal == refusal
    true = fresh.report(order, done)
    assert record(stack, true, "gateway").refusal == (403, "role-not-allowed")
    stack.vcm("crl", "add", stack.vehicle_ca.crl([fresh.signing]))
    assert record(stack, true).refusal == (403, "certificate-revoked")
    stack.vcm("vehicle", "revoke", fresh.vin)
    assert record(stack, true).refusal == (403, "vehicle-revoked")

    assert history(stack, fresh.vin) == [("running", 6), ("offered", 7)]
    assert stack.sql("SELECT count(*) FROM ledger.events WHERE vin = %s AND step = 'record-report'"
                     " AND outcome = 'refused'", fresh.vin) == [(len(false) + 2,)]


def test_a_refused_report_leaves_the_queue(stack, release, vehicle):
    submit(stack, vehicle, vehicle.report(vehicle.order(release.ecus), []), "reports")
    assert [drain(stack)["failed"] for _ in range(2)] == [1, 0]


def test_what_runs_is_what_the_vehicle_said_last(stack, release, fresh):
    def report(order, status):
        record(stack, fresh.report(order, [("brake", release.part, 7, status)])).ok()

    def running():
        return [version for version in (5, 6, 7)
                if fresh.vin in runners(stack, release.part, version)]

    report(packed(stack, fresh, release.ecus), "failed")
    assert running() == [6]
    second = packed(stack, fresh, release.ecus)
    packed(stack, fresh, [("brake", release.part, 5)])  # The ECU was replaced.
    report(second, "installed")
    assert running() == [5]
    assert history(stack, fresh.vin) == [
        ("running", 6), ("offered", 7), ("failed", 7), ("offered", 7), ("running", 5),
        ("offered", 7), ("installed", 7)]


def test_long_answers_come_in_pages(stack):
    part = unique("part")
    ecus = [(f"ecu{number:04}", part, 1) for number in range(1100)]
    big = Vehicle(stack.vehicle_ca)
    stack.vcm("vehicle", "add", big.certificates)
    stack.call("pss", "vcm", "/v1/rounds", {"order": b64(big.order(ecus).read_bytes())}).ok()
    for command in (["vehicle", "history", big.vin], ["release", "vehicles", part, 1]):
        assert [row["ecu"] for row in stack.vcm_json(*command)] == [ecu for ecu, *_ in ecus]


def test_bad_questions_are_refused(stack, vehicle):
    assert "not enrolled" in stack.vcm("vehicle", "history", new_vin(), status=1).stderr
    assert "the version" in stack.vcm("release", "vehicles", "part", "7.1", status=2).stderr
    for path in ("/v1/history", f"/v1/history?vin={vehicle.vin}&after=x",
                 "/v1/installations?part=a", "/v1/installations?part=a&version=1&after=%FF"):
        assert stack.call("cms", "auditor", path).status in (400, 422)
    assert stack.call("cms", "vcm", f"/v1/history?vin={vehicle.vin}").status == 403
