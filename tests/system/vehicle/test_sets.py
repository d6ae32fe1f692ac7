"""Sets, hardware checks, readiness and status reports. campaigns/test_vehicle.py has the rest."""

from contextlib import closing

import pytest

from support import schemas
from support.sets import IN_SET, PURPOSE, SetBench, readiness

ALL = {*IN_SET, "door-map"}


@pytest.fixture(scope="module")
def shared_bench(producer, tmp_path_factory):
    with closing(SetBench(producer, tmp_path_factory.mktemp("sets"))) as made:
        yield made


@pytest.fixture
def bench(shared_bench):
    return shared_bench.reset()


def test_one_image_that_does_not_fit_holds_its_whole_set_back_and_nothing_else(bench):
    bench.restrict("brake-fw", "brake A", "brake B")
    bench.restrict("door-fw", "door", "door B", "brake A")
    bench.car.run("update", status=1)
    assert bench.outcomes() == {"brake-fw": "set-failed", "brake-cal": "set-failed",
                                "door-fw": "wrong-hardware", "door-map": "installed"}
    assert bench.flashed() == {"door-map"}
    *_, order = bench.gateway.orders.values()
    schemas.validate(order)
    assert order["accepts"]["sets"] and order["accepts"]["ecus"] == {
        name: {"hardware": f"{name} A", "downloads": 2} for name in ("brake", "door")}


def test_a_set_that_a_power_cut_splits_is_completed_once_the_vehicle_is_ready_again(bench):
    bench.update_until("door", b"\x11")
    assert bench.flashed() == {"brake-fw", "brake-cal"}
    asked = readiness(bench.car, "echo moving; exit 1")
    bench.car.run("update", status=3)
    assert asked()["resumed"] and bench.flashed() == {"brake-fw", "brake-cal"}
    readiness(bench.car, "exit 0")
    bench.car.run("update")
    assert bench.flashed() == ALL and bench.outcomes() == dict.fromkeys(ALL, "installed")


def test_installing_waits_for_the_command_which_gets_the_purpose_as_data(bench):
    asked = readiness(bench.car, "echo not-parked; exit 1")
    for _ in range(2):
        assert "not-parked" in bench.car.run("update", status=3).stderr
    schemas.validate(asked())
    assert asked()["sets"] == [{"name": "brakes-2", "purpose": PURPOSE}] and not asked()["resumed"]
    assert bench.statuses() == [(1, "waiting", None, "not-parked")]
    assert not bench.flashed() and not bench.gateway.reports
    nonce = asked()["nonce"]
    readiness(bench.car, "exit 0")
    bench.car.run("update")
    assert bench.flashed() == ALL and bench.read(bench.gateway.reports[0])["nonce"] == nonce


def test_a_refusal_is_reported_however_early_it_comes(bench):
    for route in ("packages", "software"):
        bench.gateway.faults = {
            route: lambda request, content: request.answer(200, content[:-1] + b"?")}
        bench.car.run("update", status=1)
    assert bench.statuses() == [(1, "refused", "package", "wrong-digest"),
                                (1, "refused", "download", "wrong-digest")]
    assert not bench.gateway.reports
