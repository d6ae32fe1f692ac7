"""`unisuf-vcm group` and `campaign`, and the library's functions for them, as people use them."""

import csv
import json
import os
import re

import pytest
import yaml

from support.campaigns import IMAGE, Fleet, Members, by_campaign, share_of
from support.limits import LIMITS
from support.openapi import CHECKOUT
from support.outsiders import VGABIOS, new_vin
from support.people import Person
from support.stack import run, unique, wait_for

OLD, NEW = {"brake": 1, "door": 1}, {"brake": 2, "door": 2}
NASTY = '=cmd|"x"\x1b[2J\nCampaign x is running\u202e'
LIBRARY_USER = r"""
#include <stdio.h>
#include <unisuf/vcm.h>

static int print(void *context, const char *record)
{
    return puts(record) >= 0;
}

static char *result;

static int failed(unisuf_status status)
{
    puts(result ? result : "null");
    unisuf_free(result);
    return status != UNISUF_OK;
}

int main(int argc, char **argv)
{
    const char *name = argv[1];
    unisuf_vcm *c;
    int status =
        failed(unisuf_vcm_group_set(NULL, name, argv[2], UNISUF_DRY_RUN, &result, NULL)) ||
        unisuf_vcm_open(NULL, &c, NULL) ||
        failed(unisuf_vcm_group_set(c, name, argv[2], 0, &result, NULL)) ||
        failed(unisuf_vcm_group_show(c, name, &result, NULL)) ||
        failed(unisuf_vcm_campaign_start(c, argv[3], UNISUF_DRY_RUN, &result, NULL)) ||
        unisuf_vcm_campaign_start(c, argv[3], UNISUF_REPLACE, NULL, NULL) != UNISUF_MALFORMED ||
        failed(unisuf_vcm_campaign_start(c, argv[3], 0, &result, NULL)) ||
        failed(unisuf_vcm_campaign_pause(c, name, NULL, &result, NULL)) ||
        failed(unisuf_vcm_campaign_resume(c, name, &result, NULL)) ||
        unisuf_vcm_campaign_advance(c, name, -1, NULL, NULL) != UNISUF_MALFORMED ||
        failed(unisuf_vcm_campaign_advance(c, name, 0, &result, NULL)) ||
        failed(unisuf_vcm_campaign_cancel(c, name, "Done", &result, NULL)) ||
        failed(unisuf_vcm_campaign_show(c, name, &result, NULL)) ||
        unisuf_vcm_campaign_vehicles(c, name, "waiting", print, NULL, NULL) ||
        unisuf_vcm_list(c, UNISUF_GROUPS, print, NULL, NULL) ||
        unisuf_vcm_list(c, UNISUF_CAMPAIGNS, print, NULL, NULL);
    unisuf_vcm_close(c);
    return status;
}
"""


@pytest.fixture
def fleet(site):
    made = Fleet(site)
    made.publish("brake", 2)
    made.publish("door", 2)
    return made


def write(site, text):
    path = site.path()
    path.write_text(text)
    return path


def set_group(site, vins):
    name = unique("group")
    site.vcm("group", "set", name, write(site, "\n".join(vins)))
    return name


def plan(fleet, releases=None, **more):
    """Gives a campaign's name and its file, in which `releases` is on line 4."""
    content = {"type": "unisuf.campaign.v1", "name": unique("c"), "purpose": "Why",
               "releases": {fleet.part(ecu): n for ecu, n in (releases or NEW).items()},
               "vehicles": "all", "halt": {"at_least": 50}, **more}
    return content["name"], write(fleet.stack, yaml.safe_dump(
        content, sort_keys=False, default_flow_style=None, width=999))


def import_many(fleet, vins, ecu):
    fleet.stack.vcm("fleet", "import", write(fleet.stack, "vin,ecu,part\n" + "".join(
        f"{vin},{ecu},{fleet.part(ecu)}\n" for vin in vins)))


def table(counts):
    return {(row["stage"], row["state"], row["reason"]): row["vehicles"] for row in counts}


def mistakes(site, path, *options):
    done = site.vcm("campaign", "start", path, "--json", *options, status=2)
    assert json.loads(done.stdout)["error"]["code"] == "invalid-campaign-file"
    return re.findall(rf"^unisuf-vcm: {path}:(\d+: .*)", done.stderr, re.M)


def requests_of(site, *args):
    """Runs a command, and gives the methods of its requests to the CMS. A later request in the log
    shows that they have all been written."""
    def methods(request):
        return [line["route"].split()[0] for line in site.log("cms", "request")
                if line["request"] == request]
    own, later = unique("run"), unique("run")
    for request, command in (own, args), (later, ["group", "list"]):
        run("unisuf-vcm", *command, env={**site.env, "UNISUF_REQUEST_ID": request})
    wait_for(lambda: methods(later))
    return methods(own)


def test_a_group_of_many_requests_comes_back_as_it_was_given(site, fleet):
    [known] = fleet.add(["brake"])
    vins = [known.vin, *(f"WVG{n:014}" for n in range(33000))]
    members, given = Members(vins), write(site, "Note;VIN\n" + "".join(f";{v}\n" for v in vins * 2))
    offline = run("unisuf-vcm", "group", "set", "big", given, "--dry-run", "--json",
                  env={"UNISUF_CONFIG": "/nonexistent"})
    assert json.loads(offline.stdout) == {"name": "big", "dry_run": True, **members.id}
    assert site.vcm_json("group", "show", "big", status=1)["error"]["code"] == "unknown-group"

    made = site.vcm_json("group", "set", "big", given)
    assert made.items() >= members.id.items()
    assert made["warnings"][0].startswith("33000 vehicle(s), such as WVG00000000000000, have no")
    assert site.vcm_json("group", "show", "big")["vins"] == members.vins
    assert site.vcm_json("group", "list")[0].items() >= {"name": "big", **members.id}.items()
    again = write(site, site.vcm("group", "show", "big", "--csv").stdout)
    assert members.id["digest"] in site.vcm("group", "set", "big", again, "--dry-run").stdout

    bad = site.vcm("group", "set", "big", write(site, f"{known.vin}\nx\n\ny\n"), status=1)
    assert re.findall(r"^unisuf-vcm: \S+:(\d+): ", bad.stderr, re.M) == ["2", "4"]
    site.vcm("group", "set", "big", write(site, "vin\n"), status=2)
    site.vcm("group", "set", "all", given, "--dry-run", status=1)
    assert site.vcm_json("group", "list")[0]["digest"] == members.id["digest"]


@pytest.mark.parametrize("change", ["UPDATE {} SET lines = replace(lines, 'WVG', 'WVH')",
                                    "DELETE FROM {}"])
def test_members_that_were_changed_in_the_database_are_not_shown(site, fleet, change):
    vins = [vehicle.vin for vehicle in fleet.add(["brake"], 2)]
    name = set_group(site, vins)
    site.sql(change.format("cms.group_blocks") + " WHERE digest = %s",
             bytes.fromhex(Members(vins).id["digest"]))
    for command in ("group", "show", name), ("campaign", "start", plan(fleet, vehicles=name)[1]):
        assert site.vcm_json(*command, status=1)["error"]["code"] == "record-forged"
    site.vcm("group", "set", name, write(site, "\n".join(vins)))
    assert site.vcm_json("group", "show", name)["vins"] == sorted(vins)


def test_a_file_is_checked_whole_against_releases_groups_and_the_fleet(site, fleet):
    fleet.publish("brake", 3)
    site.vcm("release", "withdraw", fleet.part("brake"), 3)
    [keyless] = fleet.add(["brake"], keys=False)
    _, path = plan(fleet, {"brake": 3, "door": 9}, vehicles="nobody", colour="red")
    assert [re.sub(r"\S+_", "", line) for line in mistakes(site, path)] == [
        "7: colour: unknown key; the keys here are: "
        "type name purpose releases requires vehicles stages halt rxswin",
        "4: brake: brake 3 is no longer offered (release-withdrawn)",
        "4: door: door 9 is not published", "5: vehicles: there is no group nobody"]

    falling, no_taker = mistakes(site, plan(fleet, stages=[{"percent": 9}, {"percent": 5}])[1])
    assert falling.startswith("9: percent: percentages must rise")
    assert no_taker.startswith("4: releases: no vehicle can take this set: no-ecu-key for 1 (an")

    fleet.add(["brake"])
    strangers = set_group(site, [new_vin()])
    name, path = plan(fleet, stages=[{"group": set_group(site, [keyless.vin])},
                                     {"group": strangers}, {"percent": 100}])
    for options in [], ["--dry-run"]:
        [empty] = mistakes(site, path, *options)
        assert empty.startswith(f"9: group: this stage reaches no vehicle: each of {strangers} ")
    assert name not in site.vcm("campaign", "list").stdout


def test_a_campaign_is_forecast_started_steered_and_shown(site, fleet):
    good, bad, current, newer = fleet.add(["brake", "door"], 4)
    fleet.add(["door"], keys=False)
    fleet.offer(current, NEW)
    fleet.offer(newer, {**NEW, "door": 3})
    fleet.offer(good, OLD)
    group = set_group(site, [good.vin, bad.vin])
    name, path = plan(fleet, {"door": 2, "brake": 2}, purpose=NASTY,
                      stages=[{"group": group}, {"percent": 100}])
    forecast = site.vcm_json("campaign", "start", path, "--dry-run")
    assert {key: count for key, count in table(forecast["counts"]).items() if key[0]} == {
        (1, "offered", None): 1, (1, "offered", "no-order-yet"): 1, (2, "confirmed", None): 1,
        (2, "blocked", "superseded"): 1, (2, "blocked", "no-ecu-key"): 1}
    words = site.vcm("campaign", "start", path, "--dry-run").stdout
    assert re.search(r"^2 +blocked +superseded +1 +a part of the set already runs", words, re.M)
    assert fleet.offer(good, OLD).offered == {}

    assert site.vcm_json("campaign", "start", path)["changed"]
    assert "nothing has changed" in site.vcm("campaign", "start", path).stdout
    assert "already started" in site.vcm("campaign", "start", path, "--dry-run").stderr
    packed = fleet.pack(good, OLD)
    assert list(packed.offered) == ["door", "brake"]
    fleet.report(good, packed)
    fleet.report(bad, fleet.pack(bad, OLD), failing=["door"])

    def steer(*args, status=0):
        result = site.vcm_json("campaign", args[0], name, *args[1:], status=status)
        return result["error"]["code"] if status else (result["state"], result["stage"],
                                                       result["changed"])
    assert steer("pause", "--reason", NASTY) == ("paused", 1, True)
    assert steer("advance", status=1) == "wrong-campaign-state"
    assert [steer("resume") for _ in "12"] == [("running", 1, True), ("running", 1, False)]
    assert [steer("advance", "--stage", 2)[1:] for _ in "12"] == [(2, True), (2, False)]
    assert steer("advance", status=1) == "wrong-campaign-state"

    shown = site.vcm_json("campaign", "show", name)
    assert (shown["state"], shown["purpose"]) == ("running", NASTY)
    assert table(shown["counts"]) == {(1, "installed", None): 1, (1, "failed", "bad-image"): 1,
                                      (2, "waiting", None): 3}
    assert {state: n for state, n in shown["totals"].items() if n} == {
        "installed": 1, "failed": 1, "waiting": 3}
    text = site.vcm("campaign", "show", name).stdout
    assert re.search(r"^1 +failed +bad-image +1 +50\.0% #{10}$", text, re.M) and IMAGE in text
    assert site.vcm("campaign", "show", name, "--csv").stdout.splitlines()[:3] == [
        '"stage","state","reason","vehicles"', '"1","installed","","1"',
        '"1","failed","bad-image","1"']
    assert [row["vin"] for row in site.vcm_json("campaign", "vehicles", name, "--state", "failed")
            ] == [bad.vin]
    site.vcm("campaign", "vehicles", name, "--state", "broken", status=2)

    listed = site.vcm("campaign", "list", "--csv").stdout
    assert next(csv.DictReader(listed.splitlines()))["purpose"].startswith("'=cmd")
    for output in words, text, listed, site.vcm("campaign", "list").stdout:
        assert output.replace("\n", "").isprintable() and "\nCampaign x" not in output
    assert steer("cancel") == ("cancelled", 2, True)
    assert steer("resume", status=1) == "wrong-campaign-state"
    assert "under another name" in site.vcm("campaign", "start", path, status=1).stderr


@pytest.mark.parametrize("reason", ["ü" * 60000, "Pr\udcfcfung"], ids=["long", "latin-1"])
def test_no_reason_delays_a_stop(site, fleet, reason):
    fleet.add(["brake"])
    name, path = plan(fleet)
    site.vcm("campaign", "start", path)
    done = site.vcm_json("campaign", "pause", name, "--reason", reason)
    assert done["state"] == "paused" and "the reason" in done["warnings"][0]


def test_people_approve_only_what_can_happen_and_may_read_it_all(site, fleet):
    alice, bob, erin = (Person(site, *who) for who in (
        ("alice", "operator"), ("bob", "approver"), ("erin", "auditor")))
    tester, _ = fleet.add(["brake", "door"], 2)
    group = set_group(site, [tester.vin])
    name, path = plan(fleet, stages=[{"group": group}, {"percent": 100}])

    def approved(*command):
        request = alice.ask("campaign", *command)
        assert alice.ask("campaign", *command) == request
        bob.approve(request)
        return alice.vcm_json("campaign", *command)
    with by_campaign(site, {f"{what}-campaign": 1 for what in ("start", "advance", "resume")}):
        alice.vcm("campaign", "start", path, "--dry-run")
        assert bob.vcm_json("approval", "list") == []
        assert approved("start", path)["approval"]["approvers"] == ["bob"]
        assert not alice.vcm_json("campaign", "start", path)["changed"]
        alice.vcm("campaign", "pause", name)
        alice.vcm("campaign", "advance", name, status=1)
        assert approved("resume", name)["state"] == "running"
        assert approved("advance", name)["stage"] == 2
        alice.vcm("campaign", "advance", name, status=1)

        for reader in bob, erin:
            text = reader.vcm("campaign", "show", name).stdout
            assert "asked for by alice\nApproved by bob, as request " in text
            assert name in reader.vcm("campaign", "list").stdout
            assert tester.vin in reader.vcm("campaign", "vehicles", name).stdout
            assert tester.vin in reader.vcm("group", "show", group).stdout
            assert reader.vcm_json("campaign", "start", path, "--dry-run")["totals"]["offered"] == 2
            reader.vcm("campaign", "pause", name, status=2)

        alice.vcm("group", "set", group, write(site, f"{tester.vin}\n{new_vin()}"))
        problem = alice.vcm_json("campaign", "start", path, status=1)["error"]
        assert problem["code"] == "campaign-exists" and "in its groups" in problem["message"]
        assert bob.vcm_json("approval", "list") == []


def test_encase_and_pack_say_what_campaigns_mean(site):
    fleet = Fleet(site)
    part = fleet.part("brake")
    fleet.publish("brake", 3)
    [blocked], _ = fleet.add(["brake"]), fleet.add(["brake", "gate"])
    done = site.vcm("encase", VGABIOS, "--manifest", fleet.supplier.manifest(VGABIOS, part, 2))
    assert "until a campaign names it" in done.stderr
    assert "no vehicle that has run that gets version 2" in done.stderr
    name, path = plan(fleet, {"brake": 2}, requires={fleet.part("gate"): {"from": 1}})
    site.vcm("campaign", "start", path)
    order = blocked.order(fleet.items({"brake": 1}))
    assert site.vcm_json("pack", order, "-o", site.path())["warnings"] == [
        f'vehicle {blocked.vin}, ECU "brake", does not get {part} 2 of campaign {name}: '
        "a part under `requires` is not in the vehicle, or is in another version"]


def test_the_library_gives_what_the_commands_give(site, fleet, tmp_path):
    program, library = tmp_path / "program", f"{os.environ['UNISUF_BUILD']}/lib"
    program.with_suffix(".c").write_text(LIBRARY_USER)
    run("cc", "-fsanitize=address,undefined", f"-I{CHECKOUT}/vcm-client/include", "-o", program,
        program.with_suffix(".c"), f"-L{library}", f"-Wl,-rpath,{library}", "-lunisuf-vcm")
    tester, _ = fleet.add(["brake"], 2)
    name, path = plan(fleet, name="lib", stages=[{"group": "lib"}, {"percent": 100}])
    output = run(program, name, write(site, tester.vin), path, env=site.env).stdout
    offline, made, group, forecast, *steps, shown, vehicle, first_group, first_campaign = map(
        json.loads, output.splitlines())
    assert offline["digest"] == made["digest"] == Members([tester.vin]).id["digest"]
    assert forecast["totals"]["offered"] == 2
    assert [(step["state"], step["stage"]) for step in steps] == [
        ("running", 1), ("paused", 1), ("running", 1), ("running", 2), ("cancelled", 2)]
    assert [group, shown] == [site.vcm_json(kind, "show", name) for kind in ("group", "campaign")]
    assert [first_group, first_campaign] == [site.vcm_json(kind, "list")[0]
                                             for kind in ("group", "campaign")]
    assert vehicle == site.vcm_json("campaign", "vehicles", name)[0]


def test_a_group_has_limits(site, fleet):
    most = LIMITS["Vehicles of a group"]
    path = write(site, "".join(f"WVG{n:014}\n" for n in range(most)))
    assert site.vcm_json("group", "set", "g", path, "--dry-run")["vehicles"] == most
    path.write_text(path.read_text() + new_vin())
    assert f"limit of {most}" in site.vcm("group", "set", "g", path, status=1).stderr

    listed = LIMITS["Vehicles of a group whose VINs an approver is shown"]
    [vehicle], person = fleet.add(["brake"]), Person(site, "olga", "operator")
    with by_campaign(site, {"start-campaign": 1}):
        for count in listed, listed + 1:
            group = set_group(site, [vehicle.vin, *(f"WVG{n:014}" for n in range(count - 1))])
            request = person.ask("campaign", "start", plan(fleet, vehicles=group)[1])
            account = site.vcm("approval", "show", request).stdout
            assert f"{count} vehicle(s)" in account
            assert (vehicle.vin in account) == (count == listed)


def test_a_campaign_starts_at_all_its_limits_and_not_past_one(site):
    def content(extra):
        parts = LIMITS["Releases of a campaign, and its requirements"] + extra
        stages = LIMITS["Stages of a campaign"] + extra
        days = LIMITS["Days of a campaign's `after` or `silent_after`"] + extra
        return {"purpose": "x" * (LIMITS["Bytes of a set's purpose"] + extra),
                "releases": {f"e{n}": 2 for n in range(parts)},
                "requires": {fleet.part(f"e{n}"): {"from": 2} for n in range(parts)},
                "stages": [{"percent": 100 - n} for n in reversed(range(stages))],
                "halt": {"at_least": 1, "silent_after": f"{days}d"},
                "rxswin": {f"R{n}": "x" * LIMITS["Characters of an RXSWIN"]
                           for n in range(LIMITS["RXSWINs of a campaign"] + extra)}}
    fleet = Fleet(site)
    at = content(0)
    for ecu in at["releases"]:
        fleet.publish(ecu, 2)
    fleet.add(list(at["releases"]))
    past = mistakes(site, plan(fleet, **content(1))[1])
    assert [line.split(": ")[1] for line in past if "than the limit of" in line] == [
        "purpose", "releases", "requires", "stages", "silent_after", "rxswin"]
    [long] = mistakes(site, plan(fleet, **{**at, "rxswin": {"R1": at["rxswin"]["R1"] + "x"}})[1])
    assert "expected 1 to 64" in long
    assert site.vcm_json("campaign", "start", plan(fleet, **at)[1])["state"] == "running"


def test_pages_are_summed_and_no_more_are_asked_for_than_needed(site, fleet):
    """Last, since its vehicles would slow the others."""
    import_many(fleet, vins := [f"AAA{n:014}" for n in range(51000)], "brake")
    site.vcm("ecu-key", "generate", vins[0])
    name, path = plan(fleet, stages=[{"percent": 12.34}, {"percent": 100}])
    early = sum(share_of(name, vin) < 12.34 for vin in vins)
    totals = site.vcm_json("campaign", "start", path, "--dry-run")["totals"]
    assert (totals["offered"], totals["blocked"]) == (1, len(vins) - 1)
    assert requests_of(site, "campaign", "start", path).count("POST") == 2
    assert table(site.vcm_json("campaign", "show", name)["counts"]) == {
        (1, "waiting", None): early, (2, "waiting", None): len(vins) - early}
    assert [row["vin"] for row in site.vcm_json("campaign", "vehicles", name)] == vins
    assert requests_of(site, "campaign", "show", name) == ["GET"] * 3  # Two pages of counts.
    # The pause comes first, and then the count of packages.
    assert requests_of(site, "campaign", "pause", name) == ["POST", "GET"]
