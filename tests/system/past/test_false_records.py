"""A fault of ours passes neither for "up to date" nor for a bad report, and an old order changes no
record."""

from contextlib import contextmanager

import pytest

from support.deployed import build_car, flashed
from support.fleet import Case
from support.loop import Worker, drain, submit
from support.outsiders import CA, SEABIOS, from_now, openssl
from support.rotating import configure
from support.stack import unique, wait_for


@pytest.fixture
def case(stack):
    return Case(stack)


@contextmanager
def anchors(stack, service, kind, *files):
    trust = stack.settings(service)["trust"]
    configure(stack, service, trust={**trust, kind: {"anchors": list(map(str, files))}})
    try:
        yield
    finally:
        configure(stack, service, trust=trust)


def installed(case, order, *options):
    case.stack.pack(order)
    return case.vehicle.report(order, [("brake", case.part, 2, "installed")], options)


def running(case):
    return [version for version in (1, 2)
            if case.stack.vcm_json("release", "vehicles", case.part, version)]


def next_second():
    now = from_now()
    wait_for(lambda: from_now() > now)


def test_wrong_supplier_anchors_are_an_error_and_the_order_waits(stack, case):
    with anchors(stack, "cms", "suppliers", CA.new(stack.scratch).certificate):
        said = stack.vcm("pack", case.order(), "-o", stack.path(), status=1).stderr
        assert f"release {case.part} 2" in said and "CMS's configuration" in said
        order = submit(stack, case.vehicle, case.order())
        stack.vcm("work", "--once", status=1)
    assert drain(stack)["packed"] == 1
    assert len(stack.vcm_json("pack", order, "-o", stack.path())["items"]) == 1


def test_a_release_under_a_dropped_anchor_can_be_revoked(stack, case):
    with anchors(stack, "cms", "suppliers", CA.new(stack.scratch).certificate):
        stack.vcm("supplier", "revoke", case.supplier.name)
        assert case.offered() == []


@pytest.mark.parametrize("service", ["cms", "pss"])
def test_wrong_vehicle_anchors_erase_no_report_and_no_order(stack, case, service):
    submit(stack, case.vehicle, installed(case, case.order()), "reports")
    submit(stack, case.vehicle, case.order(2))
    with anchors(stack, service, "vehicles", CA.new(stack.scratch).certificate):
        assert "not trusted" in stack.vcm("work", "--once", status=1).stderr
    done = drain(stack)
    assert (done["packed"], done["failed"]) == (1, 0) and running(case) == [2]
    assert "installed" in stack.vcm("vehicle", "history", case.vin).stdout


def test_an_order_waits_no_longer_than_it_lives(stack, case):
    with anchors(stack, "pss", "vehicles", CA.new(stack.scratch).certificate):
        end = from_now(seconds=4)
        order = submit(stack, case.vehicle, case.order(expires=end))
        wait_for(lambda: from_now() > end)
        assert drain(stack)["failed"] == 1
    assert stack.sql("SELECT code FROM gateway.queue WHERE nonce = %s",
                     bytes.fromhex(order.content["nonce"])) == [("round-expired",)]


@pytest.mark.parametrize("options, hours", [((), 1), ((), 100), (("-noattr",), 1)])
@pytest.mark.parametrize("before_the_report", [False, True])
def test_an_older_order_takes_back_no_installation(stack, case, options, hours, before_the_report):
    workshop = case.order(expires=from_now(hours=hours), options=options)
    next_second()
    report = installed(case, case.order(options=options), *options)
    for step in [("pack", workshop, "-o", stack.path()), ("report", "add", report)][
            ::1 if before_the_report else -1]:
        stack.vcm(*step)
    assert running(case) == [2]


def test_an_older_order_does_not_overrule_a_newer_one(stack, case):
    workshop = case.order(1)
    next_second()
    stack.pack(case.order(2))
    stack.pack(workshop)
    assert running(case) == [2]


@pytest.mark.parametrize("options", [(), ("-noattr",)])
def test_a_replaced_ecu_still_shows(stack, case, options):
    stack.vcm("report", "add", installed(case, case.order(options=options), *options))
    next_second()
    stack.pack(case.order(1, options=options))
    assert running(case) == [1]


def test_a_vehicle_that_is_stuck_below_its_floor_shows(stack, case):
    case.publish(4)
    stack.pack(case.order(4))
    stack.vcm("release", "withdraw", case.part, 4)
    said = stack.vcm("pack", case.order(1), "-o", stack.path()).stderr
    assert f"does not get {case.part} 4: it ran that version once" in said
    last = stack.vcm_json("vehicle", "history", case.vin)[-1]
    assert (last["event"], last["version"], last["reason"]) == ("withheld", 4, "below-floor")
    case.publish(5)
    assert "warning" not in stack.vcm("pack", case.order(1), "-o", stack.path()).stderr


def test_fewer_parts_are_told_with_the_releases_outside_them(stack, case):
    case.publish(3, f"{case.part}-boot")
    case.publish(4, f"{case.part}-boot")
    stack.vcm("release", "withdraw", f"{case.part}-boot", 4)
    add = "supplier", "add", case.supplier.name, case.supplier.certificate, "--parts", case.part
    done = stack.vcm(*add)
    assert f"from {case.part}* to {case.part}" in done.stdout + done.stderr
    assert [line.rsplit("withdraw ")[1] for line in done.stderr.splitlines()
            if "outside" in line] == [f"{case.part}-boot 3"]
    again = stack.vcm_json(*add)
    assert (again["outcome"], again["out_of_scope"]) == (
        "unchanged", [{"part": f"{case.part}-boot", "version": 3}])


def test_a_root_that_was_issued_again_stands_for_its_past(stack):
    """The supplier's certificate has expired before the root's new one begins."""
    part, ca = unique("brake"), stack.supplier_ca
    end = from_now(seconds=8)
    stack.publish(stack.add_supplier(not_after=end), part, 7, SEABIOS)
    wait_for(lambda: from_now() > end)
    renewed = stack.path(".pem")
    openssl("x509", "-in", ca.certificate, "-signkey", ca.key, "-days", 30, "-out", renewed)
    ca.certificate.write_bytes(renewed.read_bytes())
    configure(stack, "cms")
    car = build_car(stack, part)
    with Worker(stack):
        car.run("update")
    assert flashed(car)["7.bin"] == SEABIOS.read_bytes()
