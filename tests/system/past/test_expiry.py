"""What still holds when certificates have expired. All of them do so within one short wait."""

from datetime import datetime
from types import SimpleNamespace

import pytest

from support.deployed import build_car, flashed
from support.fleet import Case, enrol
from support.loop import Link, Worker, drain, submit
from support.outsiders import CA, SEABIOS, VGABIOS, Vehicle, from_now
from support.rotating import ceremony, configure
from support.stack import unique, wait_for

# Room for the commands that must finish before they run out, also on a busy machine.
LIFE_S = 30
READS_IT = {"first_published": True}


def two_certificates(root, **first):
    """A CA, as its first certificate shows it and as its second does."""
    name = unique("CA")
    old = root.intermediate(name, **first)
    return old, root.intermediate(name, key=old.key)


def with_both(old, new):
    return CA(old.directory, old.certificate, old.key, (old.certificate, new.certificate))


@pytest.fixture(scope="module")
def scene(stack):
    part = unique("brake")
    made = SimpleNamespace(part=part, car=build_car(stack, part), lasting=Case(stack))
    made.end = end = from_now(seconds=LIFE_S)
    made.supplier = stack.add_supplier(not_after=end)
    made.manifest = made.supplier.manifest(SEABIOS, part, 7)
    stack.vcm("encase", SEABIOS, "--manifest", made.manifest)

    made.works = stack.supplier_ca.intermediate(unique("CA"), not_after=end)
    made.under_works = Case(stack, supplier_ca=made.works)
    made.crossed = Case(stack, *(with_both(*two_certificates(root, not_after=end))
                                 for root in (stack.vehicle_ca, stack.supplier_ca)))
    plant, made.renewed_plant = two_certificates(stack.vehicle_ca, not_after=end)
    made.in_plant = made.lasting.add_vehicle(plant)

    made.leaving = made.lasting.add_vehicle(not_after=end)
    order = made.lasting.order(vehicle=made.leaving)
    stack.pack(order)
    made.report = made.leaving.report(order, [("brake", made.lasting.part, 2, "installed")])
    assert from_now() < end, "the machine was too slow for LIFE_S"
    wait_for(lambda: from_now() > end, 2 * LIFE_S)
    return made


def test_a_release_is_encased_anew_as_of_its_first_publication(stack, scene):
    first = stack.vcm_json("release", "list", "--part", scene.part)[0]["signed"]
    assert datetime.fromisoformat(first) <= scene.end
    for _ in range(2):
        copy = stack.path()
        said = stack.vcm("encase", SEABIOS, "--manifest", scene.manifest, "-o", copy).stderr
        assert f"is judged as of {first}" in said
        [listed] = stack.vcm_json("release", "list", "--part", scene.part)
        assert (listed["status"], listed["first_published"]) == ("published", first)
        assert first in stack.vcm("inspect", copy).stdout

    ecus = [("brake", scene.part, 6)]
    vehicle = stack.add_vehicle(ecus)
    assert stack.vcm_json("pack", vehicle.order(ecus), "-o", stack.path())["items"] == []
    said = stack.vcm("pack", vehicle.order(ecus), "-o", stack.path()).stderr
    assert f"does not get {scene.part} 7" in said
    last = stack.vcm_json("vehicle", "history", vehicle.vin)[-1]
    assert (last["event"], last["version"], last["reason"]) == ("withheld", 7, "unreadable")
    packed = stack.vcm_json("pack", vehicle.order(ecus, accepts=READS_IT), "-o", stack.path())
    assert [item["version"] for item in packed["items"]] == [7]

    with Worker(stack):
        scene.car.run("update")
    assert flashed(scene.car)["7.bin"] == SEABIOS.read_bytes()


@pytest.mark.parametrize("image, version", [(SEABIOS, 8), (VGABIOS, 7)])
def test_an_expired_certificate_signs_nothing_new(stack, scene, image, version):
    manifest = scene.supplier.manifest(image, scene.part, version)
    said = stack.vcm("encase", image, "--manifest", manifest, status=1).stderr
    assert ("expired at" if version == 8 else "another image") in said


def test_another_expired_supplier_cannot_borrow_the_time(stack, scene):
    case = scene.under_works
    borrowed = scene.supplier.manifest(VGABIOS, case.part, 2)
    assert "expired at" in stack.vcm("encase", VGABIOS, "--manifest", borrowed, status=1).stderr


def test_the_time_is_under_the_mac_and_a_new_signature_ends_it(stack, scene):
    stack.vcm("encase", SEABIOS, "--manifest", scene.manifest)
    stack.sql("UPDATE cms.releases SET first_published = first_published - 1 WHERE part = %s",
              scene.part)
    assert stack.vcm_json("release", "list", "--part", scene.part)[0]["status"] == "record-forged"
    assert "expired at" in stack.vcm("encase", SEABIOS, "--manifest", scene.manifest,
                                     status=1).stderr
    stack.publish(stack.add_supplier(), scene.part, 7, SEABIOS)
    [listed] = stack.vcm_json("release", "list", "--part", scene.part)
    assert listed["status"] == "published" and "first_published" not in listed


def test_an_expired_ca_can_revoke_what_a_release_rests_on(stack, scene):
    case = scene.under_works
    assert case.offered() == [2]
    assert f"CN={scene.works.name}" in stack.vcm("ca", "list").stdout
    stack.vcm("crl", "add", scene.works.crl([case.supplier.identity]))
    assert case.offered() == []


def test_the_second_path_of_a_cross_signed_ca_serves(stack, scene):
    case = scene.crossed
    stack.publish(case.supplier, case.part, 3)
    with Link(stack, case.vehicle) as link:
        assert link.submit(case.order()).status == 202
    assert drain(stack)["packed"] == 1
    assert case.offered() == [3]


def test_one_enrolment_with_a_renewed_ca_serves_all_its_vehicles(stack, scene):
    order = scene.lasting.order(vehicle=scene.in_plant)
    assert "expired at" in stack.vcm("pack", order, "-o", stack.path(), status=1).stderr
    enrol(stack, Vehicle(scene.renewed_plant).certificates).ok()
    submit(stack, scene.in_plant, order)
    assert drain(stack)["packed"] == 1


def test_a_report_is_judged_as_of_its_round(stack, scene):
    assert "1 installed" in stack.vcm("report", "add", scene.report).stdout
    order = scene.lasting.order(vehicle=scene.leaving)
    assert "expired at" in stack.vcm("pack", order, "-o", stack.path(), status=1).stderr


def renew(stack, validity):
    for name, key in (("pss", "pia"), ("psa", "import-1")):
        ceremony(stack, "renew", tokens=name, keys=key, validity=validity)
        configure(stack, name)


def test_orders_wait_for_our_own_expired_certificate(stack, scene):
    case = scene.lasting
    renew(stack, "10s")
    end = from_now(seconds=10)
    wait_for(lambda: from_now() > end)
    assert "expired at" in stack.vcm("ecu-key", "certificate", "-o", stack.path()).stderr
    submit(stack, case.vehicle, case.order())
    assert "the signing key pia" in stack.vcm("work", "--once", status=1).stderr

    renew(stack, "1d")
    assert drain(stack) == {"packed": 1, "recorded": 0, "failed": 0}
    assert "expired at" not in stack.vcm("ecu-key", "certificate", "-o", stack.path()).stderr
