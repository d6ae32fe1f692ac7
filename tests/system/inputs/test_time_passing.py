"""Certificates and CRLs that run out while the services run. All do so within one short wait."""

from types import SimpleNamespace

import pytest

from support.outsiders import VGABIOS, from_now, openssl
from support.rotating import ceremony, configure
from support.stack import unique, wait_for

# Room for the few commands that must finish before they run out, also on a busy machine.
LIFE_S = 25


@pytest.fixture(scope="module")
def scene(own_stack):
    """Uses each of them once, so that the services have a verdict to forget, and waits."""
    stack = own_stack
    ecus = [("brake", unique("fw"), 1)]
    vehicle, plant = stack.add_vehicle(ecus), stack.vehicle_ca.intermediate("Plant")
    late = stack.add_vehicle(ecus, ca=plant)
    stack.write_settings("policy", {**stack.settings("policy"),
                                    "require_fresh_crl": {"vehicles": True}})
    stack.vcm("crl", "add", stack.vehicle_ca.crl())

    ceremony(stack, "renew", tokens="pss", keys="release", validity=f"{LIFE_S}s")
    end = from_now(seconds=LIFE_S)
    stack.vcm("crl", "add", plant.crl(next_update=end))
    configure(stack, "pss")
    stack.vcm("sign", "--key", "release", VGABIOS, "-o", stack.path())
    supplier = stack.add_supplier(not_after=end)
    stack.publish(supplier, ecus[0][1], 2, VGABIOS)
    stack.pack(late.order(ecus))
    wait_for(lambda: from_now() > end, 2 * LIFE_S)
    return SimpleNamespace(stack=stack, ecus=ecus, vehicle=vehicle, plant=plant, late=late,
                           supplier=supplier)


def warned(stack, event, member):
    return {line[member] for line in stack.log("pss", event)}


def test_our_own_certificate_is_warned_of_and_then_signs_no_more(scene):
    stack, signature = scene.stack, scene.stack.path()
    subject = openssl("x509", "-in", stack.pki / "pss/release.pem", "-noout", "-subject",
                      "-nameopt", "RFC2253").decode().strip().removeprefix("subject=")
    assert warned(stack, "certificate-expiring", "subject") == {subject}
    message = stack.vcm("sign", "--key", "release", VGABIOS, "-o", signature, status=1).stderr
    assert "the signing key release" in message and "expired at" in message
    assert not signature.exists()


def test_a_crl_is_warned_of_and_then_stops_only_its_own_cas_vehicles(scene):
    stack, order = scene.stack, scene.late.order(scene.ecus)
    assert warned(stack, "crl-expiring", "issuer") == {"CN=Plant"}
    message = stack.vcm("pack", order, "-o", stack.path(), status=1).stderr
    assert 'the CRL of CA "CN=Plant" was due for an update' in message
    stack.pack(scene.vehicle.order(scene.ecus))
    stack.vcm("crl", "add", scene.plant.crl())
    stack.pack(order)


def test_a_supplier_that_has_expired_can_still_be_revoked(scene):
    stack, part = scene.stack, scene.ecus[0][1]
    manifest = scene.supplier.manifest(VGABIOS, part, 3)
    assert "expired at" in stack.vcm("encase", VGABIOS, "--manifest", manifest, status=1).stderr
    offered = stack.update(scene.vehicle, scene.ecus).software_list["items"]
    assert [item["version"] for item in offered] == [2]
    stack.vcm("supplier", "revoke", scene.supplier.name)
    assert stack.update(scene.vehicle, scene.ecus).software_list["items"] == []
