"""What a round takes of its campaigns, and what a campaign makes of its vehicles' words."""

import time
from datetime import timedelta

import pytest

from main.test_status_reports import status
from support.campaigns import Campaign, Fleet, Members, share_of
from support.outsiders import from_now, new_vin
from support.stack import unique, wait_for

SETS = {"accepts": {"sets": True}}


@pytest.fixture
def fleet(site):
    made = Fleet(site)
    for ecu in ("brake", "door", "gateway"):
        made.publish(ecu, 2, 3)
    return made


def withheld(made):
    return {(entry["ecu"], entry["reason"]) for entry in made.offer.get("withheld", [])}


def forecast(campaign):
    counts = campaign.stack.call("cms", "operator", "/v1/campaign-forecasts",
                                 {"campaign": campaign.document}).ok()["counts"]
    return {(row["state"], row["reason"]): row["vehicles"] for row in counts
            if row["reason"] != "no-such-part"}


def next_second():
    """Vehicles' documents are ordered by their signing times, which have whole seconds."""
    time.sleep(1.05 - time.time() % 1)


def pass_hours(campaign, hours):
    """Brings each deadline of the campaign nearer, but to no earlier than now."""
    campaign.stack.sql("""
        WITH c AS (UPDATE cms.campaigns SET silent_after = greatest('0', silent_after - %s)
                    WHERE name = %s RETURNING number)
        UPDATE cms.campaign_vehicles SET settled = greatest(clock_timestamp(), settled - %s)
          FROM c WHERE campaign = number AND settled > now()""",
                       timedelta(hours=hours), campaign.name, timedelta(hours=hours))


def test_a_set_is_offered_whole_or_not_at_all(fleet):
    fleet.publish("door", 4, hardware=["B"])
    old = {"brake": 1, "door": 1}
    fits, other, unknown, asleep = fleet.add(old, 4)
    (brake_only,), (keyless,) = fleet.add(["brake"]), fleet.add(old, keys=False)
    campaign = fleet.campaign({"door": 4, "brake": 2})
    assert forecast(campaign) == {("offered", "no-order-yet"): 5, ("blocked", "no-ecu-key"): 1}
    campaign.start()

    def having(number):
        return {"accepts": {"ecus": {"door": {"hardware": number}}}}
    assert list(fleet.pack(fits, old, **having("B")).offered.items()) == [("door", 4), ("brake", 2)]
    # Its order has a door that its fleet record lacks.
    assert fleet.pack(brake_only, old).offered == {"brake": 2}
    refused = fleet.pack(other, old, **having("A"))
    assert withheld(refused) == {("brake", "wrong-hardware"), ("door", "wrong-hardware")}
    assert [part.get("hardware") for part in
            fleet.stack.vcm_json("vehicle", "show", other.vin)["parts"]] == [None, "A"]
    assert refused.offered == fleet.pack(unknown, old).offered == {}
    assert fleet.pack(asleep, {"brake": 1}).offered == {}
    assert fleet.pack(keyless, old, **having("B")).offered == {}
    assert campaign.states() == {
        fits.vin: "offered", brake_only.vin: "offered", other.vin: "blocked:wrong-hardware",
        unknown.vin: "blocked:unknown-hardware", asleep.vin: "blocked:unreported",
        keyless.vin: "blocked:no-ecu-key"}
    assert forecast(campaign) == {
        ("offered", None): 2, ("offered", "no-order-yet"): 1, ("blocked", "no-ecu-key"): 1,
        ("blocked", "wrong-hardware"): 1, ("blocked", "unknown-hardware"): 1}


def test_a_replaced_ecu_catches_up_but_not_to_less_than_it_ran(fleet):
    (vehicle,) = fleet.add(["brake"])
    earlier = fleet.campaign({"brake": 2}).start()
    later = fleet.campaign({"brake": 3}).start()
    fleet.report(vehicle, fleet.pack(vehicle, {"brake": 1}))
    fleet.pack(vehicle, {"brake": 3})
    assert [*earlier.states().values(), *later.states().values()] == ["blocked:superseded",
                                                                      "confirmed"]
    next_second()
    assert fleet.pack(vehicle, {"brake": 1}).offered == {"brake": 3}
    assert later.states() == {vehicle.vin: "offered"}
    later.post("pause").ok()
    assert fleet.pack(vehicle, {"brake": 1}).offered == {}
    assert earlier.states() == {vehicle.vin: "blocked:below-floor"}


def test_campaigns_that_rely_on_each_other_are_one_set_with_the_provider_first(fleet):
    old = {"brake": 1, "door": 1, "gateway": 1}
    (vehicle,) = fleet.add(old)
    wanting = fleet.campaign({"brake": 2}, requires={"gateway": {"from": 2}})
    assert forecast(wanting) == {("offered", "no-order-yet"): 1}
    fleet.pack(vehicle, old)
    assert forecast(wanting) == {("blocked", "requires"): 1}
    provider = fleet.campaign({"gateway": 2}, purpose="Ü" * 512).start()
    assert forecast(wanting) == {("waiting", "requires"): 1}
    loose = fleet.campaign({"door": 2}).start()
    wanting.start()
    offer = fleet.offer(vehicle, old, **SETS).offer
    assert [(item["ecu"], item["set"], item["campaign"]) for item in offer["items"]] == [
        ("gateway", wanting.name, provider.name), ("brake", wanting.name, wanting.name),
        ("door", loose.name, loose.name)]
    assert [entry["purpose"] for entry in offer["sets"]] == ["Ü" * 512, f"Why {loose.name}"]
    assert "sets" not in fleet.offer(vehicle, old).offer
    provider.post("pause").ok()
    made = fleet.offer(vehicle, old)
    assert (made.offered, withheld(made)) == ({"door": 2}, {("brake", "requires")})


def test_an_earlier_campaign_waits_a_round_for_a_later_one_that_it_would_rule_out(fleet):
    old = {"brake": 1, "door": 1, "gateway": 1}
    (vehicle,) = fleet.add(old)
    fleet.campaign({"gateway": 3}).start()
    hopeless = fleet.campaign({"door": 2}, requires={"gateway": {"to": 2}, "brake": {"from": 3}})
    hopeless.start()
    assert fleet.offer(vehicle, old).offered == {"gateway": 3}
    fleet.campaign({"brake": 2}, requires={"gateway": {"to": 2}}).start()
    assert fleet.offer(vehicle, old).offered == {"brake": 2}
    assert fleet.offer(vehicle, {**old, "brake": 2}).offered == {"gateway": 3}


def test_silence_halts_a_campaign_but_waiting_does_not(fleet):
    waits, lost, installs = fleet.add(["brake"], 3)
    campaign = fleet.campaign({"brake": 2}, halt={"at_least": 2, "silent_after_s": 3600}).start()
    packages = {vehicle: fleet.pack(vehicle, {"brake": 1}, expires=from_now(hours=5))
                for vehicle in (waits, lost, installs)}
    fleet.send(status(waits, packages[waits].order, 1))
    fleet.report(installs, packages[installs])

    pass_hours(campaign, 2)
    assert campaign.states() == {waits.vin: "waiting:not-parked", lost.vin: "silent",
                                 installs.vin: "installed"}
    fleet.pack(lost, {"brake": 1})
    assert campaign.show()["halt_counts"]["failed"] == 1
    pass_hours(campaign, 5)
    wait_for(lambda: campaign.show()["state"] == "halted")
    assert campaign.show()["events"][0]["detail"].startswith("2 of the 3 vehicles")
    campaign.resume().ok()
    assert campaign.show()["halt_counts"]["offered"] == 0
    fleet.pack(lost, {"brake": 2})
    assert (campaign.states()[lost.vin], campaign.show()["state"]) == ("confirmed", "running")


def test_after_a_pause_a_vehicle_has_its_whole_time_again(fleet):
    (vehicle,) = fleet.add(["brake"])
    campaign = fleet.campaign({"brake": 2}, halt={"at_least": 1, "silent_after_s": 10800}).start()
    fleet.pack(vehicle, {"brake": 1})
    campaign.post("pause").ok()
    fleet.stack.sql("UPDATE cms.campaign_vehicles SET settled = now() + '1 h' WHERE vin = %s",
                    vehicle.vin)
    campaign.resume().ok()
    pass_hours(campaign, 2)
    assert campaign.states() == {vehicle.vin: "offered"}
    assert campaign.show()["halt_counts"]["failed"] == 0
    pass_hours(campaign, 1)
    wait_for(lambda: campaign.show()["state"] == "halted")
    assert campaign.states() == {vehicle.vin: "silent"}


def test_a_refusal_and_a_fall_back_are_failures_and_a_stale_order_is_none(fleet):
    refuses, falls_back, stale, partial = fleet.add(["brake", "door"], 4)
    old = {"brake": 1, "door": 1}
    campaign = fleet.campaign({"brake": 2, "door": 2}, halt={"at_least": 3}).start()
    early = stale.order(fleet.items(old))
    fleet.send(status(refuses, fleet.pack(refuses, old).order, 1, "refused", "wrong-digest"))
    made = fleet.pack(partial, old)
    fleet.send(partial.report(made.order, [(*made.items[0], "installed")]))
    for vehicle in (falls_back, stale):
        fleet.report(vehicle, fleet.pack(vehicle, old))
    fleet.stack.pack(early)
    assert campaign.show()["state"] == "running"
    next_second()
    fleet.pack(falls_back, old)
    assert campaign.states() == {
        refuses.vin: "failed:wrong-digest", falls_back.vin: "failed:not-running",
        stale.vin: "installed", partial.vin: "failed:unreported"}
    wait_for(lambda: campaign.show()["state"] == "halted")


def test_an_ecu_that_is_gone_after_the_update_is_a_failure_until_it_is_back(fleet):
    reported, lost = fleet.add(["brake", "door"], 2)
    old = {"brake": 1, "door": 1}
    campaign = fleet.campaign({"brake": 2}).start()
    fleet.report(reported, fleet.pack(reported, old))
    fleet.pack(lost, old)
    for vehicle in (reported, lost):
        fleet.pack(vehicle, {"door": 1})
    assert list(campaign.states().values()) == ["failed:ecu-missing"] * 2
    fleet.pack(lost, {**old, "brake": 2})
    assert campaign.states()[lost.vin] == "confirmed"


def silent(ecu, value=True):
    return {"accepts": {"ecus": {ecu: {"silent": value}}}}


def test_the_last_known_version_of_a_silent_ecu_confirms_nothing(fleet):
    old, new = {"brake": 1, "door": 1}, {"brake": 2, "door": 1}
    installed, offered, confirmed, built_so, untouched = vehicles = fleet.add(old, 5)
    campaign = fleet.campaign({"brake": 2}, halt={"at_least": 3}).start()
    for vehicle in (installed, confirmed):
        fleet.report(vehicle, fleet.pack(vehicle, old))
    fleet.pack(offered, old)
    for vehicle in (confirmed, built_so):
        fleet.pack(vehicle, new)
    for vehicle in vehicles:
        assert not fleet.pack(vehicle, new, **silent("brake")).offered
    assert campaign.states() == {
        installed.vin: "failed:ecu-missing", offered.vin: "failed:ecu-missing",
        confirmed.vin: "confirmed", built_so.vin: "confirmed", untouched.vin: "blocked:unreported"}
    for vehicle, value in zip(vehicles, (False, "true", None, None, 1)):
        fleet.pack(vehicle, new, **silent("brake", value))
    assert list(campaign.states().values()) == ["confirmed"] * 5


def test_a_silent_ecu_holds_back_its_whole_set_and_no_other(fleet):
    old = {"brake": 1, "door": 1, "gateway": 1}
    (vehicle,) = fleet.add(old)
    other = fleet.campaign({"gateway": 2}).start()
    held = fleet.campaign({"brake": 2, "door": 2}).start()
    packed = fleet.pack(vehicle, old, **silent("brake"))
    assert packed.offered == {"gateway": 2}
    assert packed.offer["unreported"] == [{"ecu": "brake", "part": fleet.part("brake")}]
    assert (held.states(), other.states()) == ({vehicle.vin: "blocked:unreported"},
                                               {vehicle.vin: "offered"})


def test_a_campaign_does_not_halt_for_another_that_fails_in_the_same_set(fleet):
    old, halt = {"brake": 1, "gateway": 1}, {"at_least": 1}
    (vehicle,) = fleet.add(old)
    good = fleet.campaign({"gateway": 2}, halt=halt).start()
    bad = fleet.campaign({"brake": 2}, requires={"gateway": {"from": 2}}, halt=halt).start()
    made = fleet.pack(vehicle, old)
    fleet.send(vehicle.report(made.order, [(*made.items[0], "failed", "set-failed"),
                                           (*made.items[1], "failed", "bad-image")]))
    assert (good.show()["state"], bad.show()["state"]) == ("running", "halted")
    assert good.states() == {vehicle.vin: "failed:set-failed"}
    assert fleet.pack(vehicle, old).offered == {"gateway": 2}
    assert good.states() == {vehicle.vin: "offered"}


def test_a_stage_is_left_by_itself_only_when_its_own_vehicles_have_installed(fleet):
    first, second, third, _ = fleet.add(["brake"], 4)
    (blocked,) = fleet.add(["brake"], keys=False)
    groups = {"one": [first, second, blocked], "two": [third]}
    campaign = fleet.campaign({"brake": 2}, groups, stages=[
        {"group": "one", "advance": {"installed_percent": 100}},
        {"group": "two", "advance": {"installed_percent": 50, "after_s": 3600}},
        {"percent": 100}]).start()

    def reviewed():
        """A witness that advances at each review shows that the campaign was passed over."""
        witness = fleet.campaign({"door": 2}, stages=[
            *({"percent": n, "advance": {"after_s": 0}} for n in (1, 2, 3)), {"percent": 4}])
        witness.start()
        wait_for(lambda: witness.show()["stage"] == 4)
        return campaign.show()["stage"]
    fleet.pack(blocked, {"brake": 1})
    fleet.report(first, fleet.pack(first, {"brake": 1}))
    assert reviewed() == 1
    fleet.pack(second, {"brake": 2})
    wait_for(lambda: campaign.show()["stage"] == 2)
    fleet.report(third, fleet.pack(third, {"brake": 1}))
    assert reviewed() == 2
    assert campaign.show()["events"][0] | {"time": 0} == {
        "time": 0, "event": "advance-campaign", "caller": None,
        "detail": "stage 2, by itself: 2 of 2 vehicles have installed it"}


def test_the_same_change_again_changes_nothing_more(fleet):
    campaign = fleet.campaign({"brake": 2}, stages=[{"percent": n} for n in (1, 2, 3)]).start()
    campaign.start()
    for route, body in (("advance", {"stage": 2}), ("pause", {"reason": "a\nb"}),
                        ("resumption", {"stop": 1}), ("pause", {})):
        assert [campaign.post(route, body).ok()["changed"] for _ in "12"] == [True, False]
    for route, body in (("resumption", {"stop": 1}), ("advance", {"stage": 3})):
        assert campaign.post(route, body).refusal == (409, "wrong-campaign-state")
    assert [(event["event"], event["detail"]) for event in campaign.show()["events"]] == [
        ("pause-campaign", None), ("resume-campaign", None), ("pause-campaign", "a?b"),
        ("advance-campaign", "stage 2"), ("open-campaign", "stage 1")]
    twin = fleet.campaign({"brake": 3}, name=campaign.name)
    assert fleet.stack.call("cms", "operator", "/v1/campaigns",
                            twin.admit().ok()).refusal == (409, "campaign-exists")


def test_a_large_fleet_is_counted_in_pages_as_the_services_judge_each_vehicle(fleet):
    real = fleet.add(["brake"], 6)
    planted = [f"WVG{n:014}" for n in range(60000)]
    fleet.stack.sql("INSERT INTO cms.fleet SELECT unnest(%s), %s, ''", planted,
                    f"brake {fleet.part('brake')}\n")
    scope = {*planted[::2], *(vehicle.vin for vehicle in real[:5]), new_vin()}
    few = {*planted[::7], real[0].vin, real[5].vin}
    campaign = Campaign(fleet.stack, {fleet.part("brake"): 2}, {"scope": scope, "few": few},
                        vehicles="scope",
                        stages=[{"percent": 0.25}, {"group": "few"}, {"percent": 60}]).start()
    campaign.advance().ok()
    campaign.advance().ok()

    def stage_of(vin):
        share = share_of(campaign.name, vin)
        return vin in scope and (1 if share < 0.25 else 2 if vin in few else share < 60 and 3)
    stages = {vin: stage_of(vin) for vin in (*planted, *(vehicle.vin for vehicle in real))
              if stage_of(vin)}
    assert {row["vin"]: row["stage"] for row in campaign.pages("vehicles")} == stages
    assert sum(row["vehicles"] for row in campaign.pages("counts")) == len(stages)
    offered = {vehicle.vin for vehicle in real if fleet.pack(vehicle, {"brake": 1}).offered}
    assert offered == {vehicle.vin for vehicle in real} & stages.keys()
    assert {row["vin"] for row in campaign.pages("vehicles", query="state=offered")} == offered
    fleet.stack.sql("DELETE FROM cms.fleet WHERE mac = ''")


def test_a_group_is_named_only_once_all_its_blocks_have_proved_themselves(site):
    members, name = Members(new_vin() for _ in range(130)), unique("group")

    def store(*blocks):
        return site.call("cms", "operator", "/v1/group-blocks", {**members.id, "blocks": blocks})
    assert store(members.block(0), members.block(2)).ok()["without_fleet_record"] == 66
    for wrong in ({"index": 0}, {"path": ""}, {"vins": members.texts[0]}, {"index": 3}):
        assert store(members.block(1) | wrong).refusal == (422, "invalid-group")
    route = f"/v1/groups/{name}"
    assert site.call("cms", "operator", route, members.id).refusal == (409, "incomplete-group")
    store(members.block(1)).ok()
    assert site.call("cms", "operator", route, members.id).ok()["vehicles"] == 130
    listed = site.call("cms", "auditor", f"/v1/group-members/{members.id['digest']}").ok()
    assert listed == {"vins": members.vins}
    site.sql("UPDATE cms.groups SET digest = sha256('') WHERE name = %s", name)
    assert site.call("cms", "operator", route).refusal == (409, "record-forged")
