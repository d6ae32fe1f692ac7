"""What is on record of campaigns: the RXSWIN register, the trail's answers, and the metrics."""

import csv
import json
import os
import secrets
from contextlib import contextmanager
from types import SimpleNamespace

import pytest

from audit.test_images import new_image
from support import schemas
from support.campaigns import IMAGE, Campaign, Fleet, by_campaign
from support.metrics import Scrape
from support.openapi import CHECKOUT
from support.outsiders import new_vin
from support.people import FileKey, needing, waiting_id
from support.rounds import sha256
from support.stack import run, unique, wait_for

ODD = '=R 1/2&x+%41#?"'
LIBRARY_USER = r"""
#include <stdio.h>
#include <unisuf/vcm.h>

static int print(void *context, const char *record)
{
    return puts(record) < 0;
}

int main(int argc, char **argv)
{
    const char *const filters[] = {"vin", argv[2], NULL};
    unisuf_vcm *c;
    char *shown = NULL;
    int failed = unisuf_vcm_open(NULL, &c, NULL) ||
                 unisuf_vcm_show(c, UNISUF_RXSWINS, argv[1], &shown, NULL) || print(NULL, shown) ||
                 unisuf_vcm_find(c, UNISUF_RXSWINS, filters, print, NULL, NULL);
    unisuf_free(shown);
    unisuf_vcm_close(c);
    return failed;
}
"""


@pytest.fixture(scope="module")
def stack(own_stack):
    with by_campaign(own_stack):
        yield own_stack


@pytest.fixture(scope="module")
def approved(stack):
    """Starts a campaign that Alice asks for, and that Bob and Carol approve."""
    alice = FileKey(stack, "alice", "operator")
    approvers = [FileKey(stack, name, "approver") for name in ("bob", "carol")]

    def start(campaign):
        with needing(stack, {"start-campaign": 2}):
            id_ = waiting_id(campaign.admit(alice.caller))
            for approver in approvers:
                approver.approve(id_).ok()
            return campaign.start(alice.caller)
    return start


def refusal(stack, *command):
    return stack.vcm_json(*command, status=1)["error"]["code"]


@contextmanager
def changed(stack, table, column, value, where):
    """Has a column of one row forged for a while."""
    [(true,)] = stack.sql(f"SELECT {column} FROM {table} WHERE {where}")
    stack.sql(f"UPDATE {table} SET {column} = %s WHERE {where}", value)
    try:
        yield
    finally:
        stack.sql(f"UPDATE {table} SET {column} = %s WHERE {where}", true)


@pytest.fixture(scope="module")
def register(stack, approved):
    """Two campaigns give an ECU each its RXSWIN, one is cancelled unused, and one updates both."""
    fleet = Fleet(stack)
    fleet.publish("brake", 2, 3, 4)
    fleet.publish("abs", 2, 3)
    steady, late, unlucky = fleet.add(["brake", "abs"], 3)
    brake = fleet.campaign({"brake": 2}, rxswin={"R13H": "BRK-2"}).start()
    other = fleet.campaign({"abs": 2}, rxswin={"R13H": "ABS-2", "R140": "ESC-2"}).start()
    fleet.report(steady, fleet.pack(steady, {"brake": 1, "abs": 1}))
    unused = fleet.campaign({"brake": 3}, rxswin={"R13H": "BRK-3"}).start()
    for campaign in (brake, unused):
        campaign.post("cancellation").ok()
    both = approved(fleet.campaign({"brake": 4, "abs": 3}, rxswin={"R13H": ODD}))
    fleet.report(steady, fleet.pack(steady, {"brake": 2, "abs": 2}))
    fleet.pack(steady, {"brake": 4, "abs": 3})
    fleet.report(late, fleet.pack(late, {"brake": 1, "abs": 2}))
    fleet.report(unlucky, fleet.pack(unlucky, {"brake": 3, "abs": 1}), failing=["abs"])
    return SimpleNamespace(**locals())


def test_an_rxswin_has_its_people_and_its_versions_before_and_after(stack, register):
    part = register.fleet.part
    (entry,) = stack.vcm_json("rxswin", "show", ODD)["entries"]
    assert entry == {
        "rxswin": ODD, "regulation": "R13H", "campaign": register.both.name,
        "purpose": f"Why {register.both.name}", "requester": "alice", "approvers": ["bob", "carol"],
        "started": register.both.show()["started"], "state": "running", "vehicles": 2,
        "previous": [{"rxswin": "ABS-2", "campaign": register.other.name},
                     {"rxswin": "BRK-2", "campaign": register.brake.name}],
        "after": register.both.document["releases"],
        "before": [{"part": part("abs"), "version": 2, "image_sha256": IMAGE, "vehicles": 2},
                   {"part": part("brake"), "version": 2, "image_sha256": IMAGE, "vehicles": 1},
                   {"part": part("brake"), "version": 1, "image_sha256": None, "vehicles": 1}]}
    rows = list(csv.DictReader(stack.vcm("rxswin", "show", ODD, "--csv").stdout.splitlines()))
    assert [(row["when"], row["version"], row["vehicles"]) for row in rows] == [
        ("before", "2", "2"), ("before", "2", "1"), ("before", "1", "1"), ("after", "4", "2"),
        ("after", "3", "2")]
    assert {(row["rxswin"], row["previous"], row["approvers"]) for row in rows} == {
        (f"'{ODD}", "ABS-2, BRK-2", "bob, carol")}
    text = stack.vcm("rxswin", "show", ODD).stdout
    assert "approvers: bob, carol\n" in text
    assert text.splitlines()[-1].split() == ["after", part("abs"), "3", "2", IMAGE]
    [(admission,)] = stack.sql("SELECT document FROM cms.admitted_campaigns WHERE name = %s",
                               register.both.name)
    schemas.validate(json.loads(bytes(admission)))


def test_the_list_is_newest_first_and_a_vehicle_s_has_what_it_installed(stack, register):
    def listed(*options):
        return [entry["rxswin"] for entry in stack.vcm_json("rxswin", "list", *options)]
    assert listed()[-5:] == [ODD, "BRK-3", "ABS-2", "ESC-2", "BRK-2"]
    assert listed("--vin", register.steady.vin) == [ODD, "ABS-2", "ESC-2", "BRK-2"]
    assert listed("--vin", register.late.vin) == [ODD]
    assert listed("--vin", register.unlucky.vin) == []
    assert "check its VIN" in stack.vcm("rxswin", "list", "--vin", new_vin()).stderr
    assert "no RXSWIN" in stack.vcm("rxswin", "show", "BRK", status=1).stderr
    for bad in ("", " BRK-2", "é", "x" * 65):
        assert "printable ASCII" in stack.vcm("rxswin", "show", bad, status=2).stderr
    for query in ("rxswin=%0A", "after=x", "vin=short"):
        assert stack.call("cms", "auditor", f"/v1/rxswins?{query}").status in (400, 422)


def test_a_vehicle_that_was_only_blocked_is_not_in_the_register(stack, register):
    fleet = Fleet(stack)
    fleet.publish("brake", 2)
    fleet.publish("abs", 2)
    blocked, reported = fleet.add(["brake", "abs"], 2)
    campaign = fleet.campaign({"brake": 2, "abs": 2}, rxswin={"R13H": "HELD-2"}).start()
    fleet.pack(blocked, {"brake": 1})
    packed = fleet.pack(reported, {"brake": 1, "abs": 1})
    # As when a newer order has overtaken this one, so that the report makes the row.
    stack.sql("DELETE FROM cms.campaign_vehicles WHERE vin = %s", reported.vin)
    fleet.report(reported, packed)
    assert campaign.states() == {blocked.vin: "blocked:unreported", reported.vin: "installed"}
    for vehicle in (blocked, reported):
        fleet.pack(vehicle, {"brake": 2, "abs": 2})
    assert set(campaign.states().values()) == {"confirmed"}
    assert stack.vcm_json("rxswin", "list", "--vin", blocked.vin) == []
    assert len(stack.vcm_json("rxswin", "list", "--vin", reported.vin)) == 1
    assert stack.vcm_json("rxswin", "show", "HELD-2")["entries"][0]["vehicles"] == 1


def test_the_library_gives_the_same_register(stack, register, tmp_path):
    program, library = tmp_path / "program", f"{os.environ['UNISUF_BUILD']}/lib"
    program.with_suffix(".c").write_text(LIBRARY_USER)
    run("cc", "-fsanitize=address,undefined", f"-I{CHECKOUT}/vcm-client/include", "-o", program,
        program.with_suffix(".c"), f"-L{library}", f"-Wl,-rpath,{library}", "-lunisuf-vcm")
    vin = register.steady.vin
    assert list(map(json.loads, run(program, ODD, vin, env=stack.env).stdout.splitlines())) == [
        stack.vcm_json("rxswin", "show", ODD), *stack.vcm_json("rxswin", "list", "--vin", vin)]


def test_a_forged_record_is_named_and_kept_out_of_the_register(stack, register):
    name = register.other.name
    for forgery in (("cms.campaigns", "state", "paused", f"name = '{name}'"),
                    ("cms.admissions", "document", b"{}", f"id = '\\x{register.other.admission}'")):
        with changed(stack, *forgery):
            done = stack.vcm("rxswin", "list")
            assert done.stderr.count(f"campaign {name}") == 1 and "ABS-2" not in done.stdout
            assert "BRK-2" in done.stdout
    with changed(stack, "cms.releases", "image_sha256", bytes(32),
                 f"part = '{register.fleet.part('brake')}' AND version = 2"):
        assert refusal(stack, "rxswin", "show", ODD) == "record-forged"


def test_a_long_register_and_a_large_fleet_come_in_pages(stack):
    fleet = Fleet(stack)
    releases = dict.fromkeys((f"e{n}" for n in range(20)), 2)
    for ecu in releases:
        fleet.publish(ecu, 2)
    made = [fleet.campaign(releases, rxswin={f"R{n}": f"WIDE-{round_}" for n in range(50)}).start()
            for round_ in range(2)]
    assert "next" in stack.call("cms", "auditor", "/v1/rxswins").ok()
    assert [(entry["rxswin"], entry["previous"]) for entry in stack.vcm_json("rxswin", "list")
            if entry["rxswin"].startswith("WIDE")] == [
        *[("WIDE-1", [{"rxswin": "WIDE-0", "campaign": made[0].name}])] * 50,
        *[("WIDE-0", [])] * 50]

    last = fleet.campaign(releases, rxswin={"R1": "MANY"}).start()
    stack.sql("""
        WITH added AS (INSERT INTO cms.fleet SELECT to_char(n, 'FM00000000000000000'), '', ''
                         FROM generate_series(1, 4500) n RETURNING vin, vin::int AS n)
        INSERT INTO cms.campaign_vehicles (vin, campaign, state, was)
        SELECT vin, number, (ARRAY['installed', 'confirmed', 'failed'])[n %% 3 + 1],
               json_build_array(item, item)
          FROM added, cms.campaigns, json_build_object('part', %s, 'version', n %% 2) AS item
         WHERE name = %s""", fleet.part("e0"), last.name)
    assert "next" in stack.call("cms", "auditor", f"{last.url}/prior-versions").ok()
    (entry,) = stack.vcm_json("rxswin", "show", "MANY")["entries"]
    assert entry["vehicles"] == 3000
    assert [(row["version"], row["vehicles"]) for row in entry["before"]] == [(1, 1500), (0, 1500)]


def trace(stack, path):
    """The answer and its text, once all of it is sealed."""
    wait_for(lambda: "NOT SEALED" not in stack.vcm("audit", "trace", path).stdout)
    return stack.vcm_json("audit", "trace", path), stack.vcm("audit", "trace", path).stdout


@pytest.fixture(scope="module")
def shipped(stack, approved):
    """One image is version 2 of two parts. The campaign of the first is approved, halts and is
    cancelled, and its release is encased anew and withdrawn. The other's is only admitted."""
    image, supplier = new_image(stack), stack.add_supplier()
    part, twin, beside = (unique(name) for name in ("part", "twin", "beside"))
    manifest, encased = supplier.manifest(image, part, 2), stack.path()
    stack.vcm("encase", image, "--manifest", manifest, "-o", encased)
    stack.publish(supplier, twin, 2, image)
    campaign = Campaign(stack, {part: 2}, image=sha256(image.read_bytes()), halt={"at_least": 1})
    campaign.document["releases"].insert(0, {"part": beside, "version": 2, "image_sha256": sha256(
        stack.publish(supplier, beside, 2).read_bytes())})
    approved(campaign)
    idle = Campaign(stack, {twin: 2}, image=sha256(image.read_bytes()))
    idle.admit().ok()
    vehicle = stack.add_vehicle([("brake", part, 1)])
    package = stack.pack(order := vehicle.order([("brake", part, 1)]))
    stack.vcm("report", "add", vehicle.report(order, [("brake", part, 2, "failed")]))
    campaign.post("cancellation", {"reason": "Too\x1b[2J risky"}).ok()
    stack.vcm("encase", image, "--manifest", manifest)
    stack.vcm("release", "withdraw", part, "2", "--reason", "Faulty")
    return SimpleNamespace(**locals())


def test_the_trace_of_an_image_tells_who_approved_it(stack, shipped):
    result, text = trace(stack, shipped.image)
    first, second = result["image"]["trail"]["campaigns"]
    assert (first["campaign"], first["part"], first["admission"]) == (
        shipped.campaign.name, shipped.part, shipped.campaign.admission)
    assert (first["requester"], first["approvers"]) == ("alice", ["bob", "carol"])
    assert [change["step"] for change in first["changes"]] == [
        "open-campaign", "halt-campaign", "cancel-campaign"]
    assert (second["campaign"], second["requester"], second["approvers"], second["changes"]) == (
        shipped.idle.name, None, [], [])
    for words in ("approved by bob, carol", "HALTED at", "NO APPROVAL", "NOT OPENED", "risky"):
        assert words in text
    assert "\x1b" not in text
    assert trace(stack, shipped.manifest)[0]["image"] == result["image"]


def test_the_trace_of_an_encased_file_has_its_own_release_only(stack, shipped):
    result, text = trace(stack, shipped.encased)
    trail = result["encased"]["trail"]
    assert [entry["file_sha256"] for entry in trail["encasings"]] == [result["sha256"]]
    assert [entry["campaign"] for entry in trail["campaigns"]] == [shipped.campaign.name]
    assert [entry["reason"] for entry in trail["withdrawals"]] == ["Faulty"]
    assert "WITHDRAWN" in text and "approved by bob, carol" in text


def test_the_trace_of_a_package_names_its_campaigns_as_far_as_they_fit(stack, shipped):
    assert f"offered by the campaign {shipped.campaign.name}\n" in trace(stack, shipped.package)[1]
    fleet, ecus = Fleet(stack), dict.fromkeys("abcde", 1)
    names = {secrets.token_hex(32) for _ in ecus}
    for ecu, name in zip(ecus, names):
        fleet.publish(ecu, 2)
        fleet.campaign({ecu: 2}, name=name).start()
    (vehicle,) = fleet.add(ecus)
    result, text = trace(stack, stack.pack(vehicle.order(fleet.items(ecus))))
    assert len(names & set(result["offer"]["campaigns"])) == 3 and " and 2 more\n" in text


@pytest.mark.parametrize("step, column, value", [
    ("start-campaign", "caller", "person mallory; CN=x"),
    ("use-approval", "detail", f"request {'0' * 32}: start-campaign, approved by mallory"),
    ("use-approval", "step", "other"), ("cancel-campaign", "detail", "Done")])
def test_a_changed_row_of_a_campaign_fails_the_trace(stack, shipped, step, column, value):
    campaign = trace(stack, shipped.image)[0]["image"]["trail"]["campaigns"][0]
    rows = campaign["rows"] + campaign["changes"][-1]["rows"]
    row = [row for row in rows if row["step"] == step][-1]
    with changed(stack, "ledger.events", column, value,
                 f"chain = '\\x{row['chain']}' AND seq = {row['seq']}"):
        assert refusal(stack, "audit", "trace", shipped.image) == "trail-tampered"


def test_an_admission_in_the_cms_s_chain_names_no_approver(stack, shipped):
    before = trace(stack, shipped.image)[0]["image"]["trail"]["campaigns"]
    first = before[0]["rows"][0]
    stack.sql("""
        INSERT INTO ledger.events
        SELECT decode(%s, 'hex'), seq + 1000000, time, 'cms', role, caller, request, step, round,
               vin, key, digest, outcome, detail, hash
          FROM ledger.events WHERE chain = decode(%s, 'hex') AND request = %s""",
              before[0]["changes"][0]["rows"][0]["chain"], first["chain"], first["request"])
    try:
        result = stack.vcm_json("audit", "trace", shipped.image)
    finally:
        stack.sql("DELETE FROM ledger.events WHERE seq > 1000000")
    assert result["image"]["trail"]["campaigns"] == before
    assert "belongs to no campaign that the PSA started" in result["warnings"][0]


def test_the_trace_marks_a_purpose_that_the_trail_has_cut(stack):
    supplier, part, image = stack.add_supplier(), unique("part"), new_image(stack)
    stack.publish(supplier, part, 2, image)
    for purpose in ("x" * 255, "x" * 256, "x" + "é" * 511):
        campaign = Campaign(stack, {part: 2}, image=sha256(image.read_bytes()), purpose=purpose)
        assert purpose in stack.vcm("campaign", "show", campaign.start().name).stdout
    assert [each["purpose"] for each in trace(stack, image)[0]["image"]["trail"]["campaigns"]] == [
        "x" * 255, "x" * 246 + "... [cut]", "x" + "é" * 122 + "... [cut]"]


def test_the_export_of_a_part_has_its_campaigns_rows_and_no_others(stack, shipped):
    def steps(part):
        rows = csv.DictReader(
            stack.vcm("audit", "export", "--part", part, "--csv").stdout.splitlines())
        return sorted(row["step"] for row in rows
                      if row["step"].endswith(("-campaign", "use-approval", "admit-release")))
    assert steps(shipped.part) == steps(shipped.beside) == [
        "admit-release", "cancel-campaign", "halt-campaign", "open-campaign", "start-campaign",
        "use-approval", "use-approval"]
    assert steps(shipped.twin) == ["admit-release", "start-campaign"]


def test_a_halt_shows_in_the_metrics_and_the_status_until_it_is_paused(stack):
    def scraped(state):
        """Once the metrics have caught up with the database."""
        [(count,)] = stack.sql("SELECT count(*) FROM cms.campaigns WHERE state = %s", state)
        return wait_for(lambda: (scrape := Scrape(stack, "cms")).value(
            "unisuf_campaigns", state=state) == count == 1 and scrape)
    fleet = Fleet(stack)
    fleet.publish("brake", 2)
    (vehicle,) = fleet.add(["brake"])
    campaign = fleet.campaign({"brake": 2}, halt={"at_least": 1}).start()
    fleet.report(vehicle, fleet.pack(vehicle, {"brake": 1}), failing=["brake"])
    assert scraped("halted").value("unisuf_campaign_halted", campaign=campaign.name) == 1
    status = stack.vcm_json("status")
    assert (status["state"], status["halted_campaigns"]) == ("ok", [campaign.name])
    assert f"note: campaign {campaign.name} has halted" in stack.vcm("status").stdout
    campaign.post("pause").ok()
    assert not scraped("paused").select("unisuf_campaign_halted")
    assert "note:" not in stack.vcm("status").stdout
