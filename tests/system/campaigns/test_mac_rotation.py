"""Admissions, groups and campaigns through a change of the MAC keys."""

from support.campaigns import Fleet, Members, by_campaign
from support.rotating import key_status, list_generations, make_second_generation


def test_true_records_outlive_the_old_keys_and_forged_ones_get_no_new_mac(own_stack):
    stack, fleet = own_stack, Fleet(own_stack)
    fleet.publish("brake", 2)
    fleet.publish("door", 2)
    (vehicle,) = fleet.add(["brake"])
    members = Members([vehicle.vin]).store(stack)
    for name in ("testers", "others"):
        stack.call("cms", "operator", f"/v1/groups/{name}", members.id).ok()
    fleet.campaign({"brake": 2}, {"testers": [vehicle]}, vehicles="testers").start()
    revived = fleet.campaign({"door": 2}).start()
    revived.post("cancellation").ok()

    # An admission with another's MAC, a group with other members, and a campaign that runs again.
    [(forged,)] = stack.sql("""
        INSERT INTO cms.admissions SELECT sha256(document || ' '), document || ' ', mac
          FROM cms.admissions LIMIT 1 RETURNING encode(id, 'hex')""")
    stack.sql("UPDATE cms.groups SET digest = sha256(digest) WHERE name = 'others'")
    stack.sql("UPDATE cms.campaigns SET state = 'running' WHERE name = %s", revived.name)

    make_second_generation(stack)
    list_generations(stack, 2, 1)
    errors = stack.vcm("key", "rewrap", status=1).stderr
    for kind, place in (("admissions", forged), ("groups", "others"), ("campaigns", revived.name)):
        assert f'{kind}: skipped ["{place}"]' in errors
    status = key_status(stack)
    assert status["record-mac-1"]["kinds"] == {"admissions": 1}
    assert status["enrolment-mac-1"]["kinds"] == {"groups": 1, "campaigns": 1}
    assert status["record-mac-2"]["kinds"]["admissions"] == 2

    revived.post("cancellation").ok()
    list_generations(stack, 2)
    stack.call("cms", "operator", "/v1/groups/testers").ok()
    assert stack.call("cms", "operator", "/v1/groups/others").status == 409
    with by_campaign(stack):
        assert fleet.pack(vehicle, {"brake": 1}).offered == {"brake": 2}
