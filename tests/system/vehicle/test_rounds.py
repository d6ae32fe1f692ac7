"""What outlasts the end of a round, a failed step, and a clock that is wrong."""

import time
from datetime import datetime

import pytest

from support import rough_doip as doip
from support import rough_web as web
from support.outsiders import from_now

FORMAT = "%Y-%m-%d %H:%M:%S"
EPOCH, FAR = "1970-01-01 00:00:10", "2099-01-01 00:00:00"


def cut_power_at(road, cue):
    road.relay.on(cue, road.cut_power)
    road.update(status=-9)


def test_a_download_that_outlasts_its_round_goes_on_in_the_next(road):
    def outlast_the_round():
        [order] = road.web.orders.values()
        time.sleep(max(0, datetime.fromisoformat(order["expires"]).timestamp() - time.time()))

    road.offer()
    road.car.configure(round_lifetime="5s")
    road.web.script["software"] = [web.after(outlast_the_round, web.plain)]
    assert "expired" in road.update(status=3)
    assert road.stored() == road.size
    road.car.configure(round_lifetime="1d")
    road.update()
    road.assert_installed()


def test_a_failed_step_keeps_its_download(road):
    road.offer()
    road.relay.on("3602", doip.negative(0x72))
    road.update(status=1)
    road.update()
    road.assert_installed([("brake", "failed", "ecu-refused")])


@pytest.mark.parametrize("when", [EPOCH, FAR])
def test_a_wrong_clock_after_a_power_cut_loses_and_reports_nothing(road, when):
    road.offer()
    cut_power_at(road, "3602")
    log = road.log()
    with road.clock_at(when):
        assert "nothing was lost" in road.update(status=3)
    assert road.log() == log and road.stored() == road.size
    road.update()
    assert len(road.web.orders) == 1
    road.assert_installed()


def test_a_clock_that_goes_back_during_a_download_is_waited_for(road, tmp_path):
    clock = tmp_path / "clock"
    clock.write_text("+0")
    road.offer()
    road.web.script["software"] = [web.after(lambda: clock.write_text("-3000d"), web.plain)]
    with road.clock_at(EPOCH):
        del road.car.env["FAKETIME"]
        road.car.env.update(FAKETIME_TIMESTAMP_FILE=str(clock), FAKETIME_NO_CACHE="1")
        assert "nothing was lost" in road.update(status=3)
    road.update()
    assert len(road.web.orders) == 1
    road.assert_installed()


def test_a_clock_in_1970_waits_at_every_other_stage(road):
    def wait_for_the_clock():
        with road.clock_at(EPOCH):
            assert "nothing was lost" in road.update(status=3)

    road.offer()
    wait_for_the_clock()
    road.web.script.update(state=[road.cut_power], software=[web.cut(0.5), road.cut_power],
                           reports=[road.cut_power])
    for _ in range(3):
        road.update(status=-9)
        log = road.log()
        wait_for_the_clock()
        assert road.log() == log
    assert len(road.web.orders) == 1
    road.update()
    road.assert_installed()


def test_a_clock_that_jumps_ahead_ends_the_round_and_keeps_the_download(road):
    road.offer()
    road.web.script["software"] = [web.cut(0.5), road.cut_power]
    road.update(status=-9)
    with road.clock_at(FAR):
        assert "expired" in road.update(status=1)
    assert road.stored() == road.size // 2
    road.update()
    assert all(order["expires"] < FAR for order in road.web.orders.values())
    road.assert_installed()


def test_an_installation_that_expires_keeps_its_download(road):
    road.offer()
    cut_power_at(road, "3602")
    with road.clock_at(from_now(days=2).strftime(FORMAT)):
        assert "has expired" in road.update()
    road.assert_installed([("brake", "failed", "interrupted")])


def test_an_image_that_was_taken_just_before_a_power_cut_is_reported_as_installed(road):
    road.offer()
    road.relay.on("11", lambda relay, request, onward: road.cut_power(onward(request)))
    road.update(status=-9)
    road.car.age_order()
    assert "has expired" in road.update()
    road.assert_installed()


def test_wrong_anchors_do_not_end_an_installation(road):
    road.offer()
    cut_power_at(road, "3602")
    good = road.car.settings()["producer"]
    road.car.configure(producer={"anchors": str(road.producer.vehicle_ca.certificate)})
    assert "not trusted" in road.update(status=1)
    road.car.configure(producer=good)
    road.update()
    road.assert_installed()


def test_a_package_that_is_lost_from_storage_is_fetched_again(road):
    road.offer()
    cut_power_at(road, "3602")
    (road.car.storage / "package.vuup").unlink()
    road.update()
    road.assert_installed()
