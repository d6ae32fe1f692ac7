"""A release engineer's questions: why was it withdrawn or refused, and what is newest?"""

import csv

import pytest

from support.fleet import Case
from support.outsiders import Vehicle, from_now
from support.stack import b64


@pytest.fixture(scope="module")
def case(stack):
    return Case(stack)


def test_a_withdrawal_has_its_author_its_time_and_its_reason(stack, case):
    part = f"{case.part}-w"
    case.publish(1, part)
    assert "withdrawals" not in stack.vcm_json("release", "show", part, 1)
    for reason, status in ("ü" * 128, 1), ("\udcff", 2):
        stack.vcm("release", "withdraw", part, 1, "--reason", reason, status=status)
    assert stack.vcm_json("release", "show", part, 1)["status"] == "published"

    stack.vcm("release", "withdraw", part, 1)
    done = stack.vcm("release", "withdraw", part, 1, "--reason", "=Bremsen ü\x1b[2J\n%s")
    assert "control characters" in done.stderr
    first, second = stack.vcm_json("release", "show", part, 1)["withdrawals"]
    assert (first["reason"], second["reason"]) == (None, "=Bremsen ü?[2J?%s")
    assert first["role"] == "operator" and "tls-operator" in first["caller"]
    assert first["time"] <= second["time"]
    assert f"reason: {second['reason']}\n" in stack.vcm("release", "show", part, 1).stdout


def refuse(stack, order):
    assert stack.call("pss", "vcm", "/v1/rounds", {"order": b64(order.read_bytes())}).status != 200
    return order.content["nonce"]


def test_a_round_that_was_refused_at_a_step_says_why_until_it_goes_on(stack, case):
    vehicle = case.add_vehicle()
    ecus = [("brake", case.part, 1), ("door", case.part, 1)]
    stack.vcm("fleet", "import", vehicle.fleet_list(ecus))
    order = vehicle.order(ecus)
    stack.vcm("pack", order, "-o", stack.path(), status=1)
    (listed,) = stack.vcm_json("round", "list", "--vin", vehicle.vin, "--state", "refused")
    assert (listed["state"], listed["refusal"]["code"], listed["refusal"]["step"]) == (
        "open", "no-ecu-key", "key-material")
    assert stack.vcm_json("round", "show", listed["round"])["refusal"] == listed["refusal"]
    assert "no-ecu-key: " in stack.vcm("round", "list", "--vin", vehicle.vin).stdout

    stack.vcm("ecu-key", "generate", vehicle.vin)
    stack.pack(order)
    assert stack.vcm_json("round", "show", listed["round"])["refusal"] is None


def test_a_refused_order_is_listed_and_an_unverified_one_is_marked(stack, case):
    vehicle = case.add_vehicle()
    forger = Vehicle(stack.vehicle_ca, vehicle.vin)
    opened = case.round(vehicle=vehicle).nonce
    late = case.order(vehicle=vehicle, expires=from_now(hours=-1))
    expired, _, forged = (refuse(stack, order)
                          for order in (late, late, case.order(vehicle=forger)))
    refuse(stack, case.order(vehicle=forger, nonce=opened))
    refuse(stack, case.order(vehicle=forger, nonce=expired))

    listing = ("round", "list", "--vin", vehicle.vin)
    assert [(each["round"], each["state"], each["vin"], each.get("claimed_vin"),
             each["refusal"] and each["refusal"]["code"])
            for each in stack.vcm_json(*listing, "--newest-first")] == [
        (expired, "refused", None, vehicle.vin, "wrong-signer"),
        (forged, "refused", None, vehicle.vin, "wrong-signer"),
        (expired, "refused", vehicle.vin, None, "round-expired"),
        (opened, "open", vehicle.vin, None, None)]
    assert [line.split()[1] for line in stack.vcm(*listing).stdout.splitlines()[1:]] == [
        f"unverified:{vehicle.vin}"] * 2 + [vehicle.vin] * 2
    assert "an unverified order" in stack.vcm("round", "show", forged, status=1).stderr
    assert f"the order of vehicle {vehicle.vin}" in stack.vcm("round", "show", expired,
                                                              status=1).stderr
    (row,) = csv.DictReader(stack.vcm(*listing, "--csv").stdout.splitlines())
    assert (list(row), row["round"]) == (["round", "vin", "state", "opened", "expires"], opened)


def test_a_table_is_newest_first_and_a_script_keeps_its_order(stack, case):
    case.publish(3)
    listing = ("release", "list", "--part", case.part)
    assert [line.split()[1] for line in stack.vcm(*listing).stdout.splitlines()[1:]] == ["3", "2"]
    assert [each["version"] for each in stack.vcm_json(*listing)] == [2, 3]
    assert [each["version"] for each in stack.vcm_json(*listing, "--newest-first")] == [3, 2]


@pytest.mark.parametrize("service, path", [
    ("pss", "rounds?order=oldest"), ("pss", "rounds?order=newest&after=00"),
    ("cms", "releases?order=newest&after=a/1"), ("cms", "releases?order=newest&after=1:a"),
    ("cms", "installations?part=a&version=1&order=newest&after=x"), ("cms", "crls?order="),
    ("cms", "deliveries?part=a"), ("cms", "delivery-counts?part=a&version=1&after=-1")])
def test_a_bad_order_or_cursor_is_refused(stack, service, path):
    assert stack.call(service, "auditor", f"/v1/{path}").status == 400
