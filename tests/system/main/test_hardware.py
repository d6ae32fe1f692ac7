"""Releases that fit only some hardware."""

import json

from support import schemas
from support.outsiders import VGABIOS, sign_document
from support.rounds import Round
from support.stack import unique


def offered(stack, vehicle, ecus, numbers):
    """The version for each ECU, and the (ECU, version, reason) of what is withheld."""
    accepts = {"ecus": {ecu: {"hardware": number} for ecu, number in numbers.items()}}
    offer = Round(stack, vehicle.order(ecus, accepts=accepts)).take("offer").ok()
    return ({item["ecu"]: item["version"] for item in offer["items"]},
            [(item["ecu"], item["version"], item["reason"]) for item in offer.get("withheld", [])])


def test_each_ecu_gets_the_newest_release_that_fits_it(stack):
    supplier, part = stack.add_supplier(), unique("fw")
    old = supplier.manifest(VGABIOS, part, 2, hardware=["means nothing here"])
    assert "has no effect" in stack.vcm("encase", VGABIOS, "--manifest", old).stderr
    for version, numbers in (3, ["A"]), (4, ["8W0 907", "C"]):
        options = [word for number in numbers for word in ("--hardware", number)]
        manifest = json.loads(stack.vcm("manifest", VGABIOS, part, version, *options).stdout)
        schemas.validate(manifest)
        stack.vcm("encase", VGABIOS, "--manifest", sign_document(supplier.identity, manifest))
    assert stack.vcm_json("release", "show", part, 4)["hardware"] == ["8W0 907", "C"]

    ecus = [(name, part, 1) for name in ("new", "older", "other", "silent")]
    vehicle = stack.add_vehicle(ecus)
    assert offered(stack, vehicle, ecus, {"new": "8W0 907", "older": "A", "other": "8W0"}) == (
        {"new": 4, "older": 3, "other": 2, "silent": 2},
        [("older", 4, "wrong-hardware"), ("other", 4, "wrong-hardware"),
         ("silent", 4, "unknown-hardware")])

    # An order of the first release may have a member of that name.
    order = sign_document(vehicle.signing, {**vehicle.order([]).content, "ecus": [
        {"name": "new", "part": part, "version": 1, "hardware": "C"}]})
    assert "gives no hardware number" in stack.vcm("pack", order, "-o", stack.path()).stderr
    assert {(row["event"], row["version"], row["reason"])
            for row in stack.vcm_json("vehicle", "history", vehicle.vin)} == {
        ("running", 1, None), ("offered", 2, None), ("withheld", 4, "unknown-hardware")}

    try:
        for forged in ("", "D\n"):
            stack.sql("UPDATE cms.releases SET hardware = %s WHERE part = %s AND version = 4",
                      forged, part)
            assert Round(stack, vehicle.order(ecus)).take("offer").refusal == (409, "record-forged")
    finally:
        stack.sql("UPDATE cms.releases SET hardware = %s WHERE part = %s AND version = 4",
                  "8W0 907\nC\n", part)
