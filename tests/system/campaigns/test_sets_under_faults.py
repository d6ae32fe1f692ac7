"""A set of three ECUs whose resets fail or are interrupted, and ECUs that ignore a question."""

import shutil
import time
from contextlib import closing

import pytest

from campaigns.test_vehicle import bench, restart  # noqa: F401
from support import rough_doip as doip
from support.outsiders import VGABIOS
from support.reader import read_order
from support.rogue import Producer
from support.sets import IN_SET, PARTS, SetBench

BRAKE = {"brake-fw", "brake-cal"}
SET = {*IN_SET, "seat-fw"}
ALWAYS = None


@pytest.fixture(scope="module")
def shared_bench(tmp_path_factory):
    parts = [(ecu, part) for ecu, part in PARTS if part in SET] + [("seat", "seat-fw")]
    producer = Producer(tmp_path_factory.mktemp("producer"))
    with closing(SetBench(producer, tmp_path_factory.mktemp("sets"), parts)) as made:
        yield made


@pytest.fixture
def trio(bench):  # noqa: F811
    """The brake, the door and the seat are reset in that order. Each is behind a relay."""
    bench.group({"all": SET})
    bench.car.configure(ecu_timeout="1s")
    bench.relays = {name: doip.Relay(ecu) for name, ecu in bench.ecus.items()}
    for name, relay in bench.relays.items():
        bench.taps.append(relay)
        bench.car.attach(name, relay.port)
    return bench


def ends_with(trio, failures):
    said = trio.car.run("update", status=1 if failures else 0).stderr
    assert trio.outcomes() == dict.fromkeys(SET, "installed") | failures, said
    return said


def cut_power(trio, name, cue, arrives):
    """Runs an update until that request, which reaches the ECU or not."""
    def way(relay, request, onward):
        if arrives:
            onward(request)
        running.kill()
        relay.lose_session()

    trio.relays[name].on(cue, way)
    running = trio.car.start("update")
    errors = running.communicate(timeout=120)[1]
    assert running.returncode == -9, errors


def fall_silent(relay):
    relay.rules.insert(0, [b"", doip.close_before, ALWAYS])


def then_silent(way):
    def both(relay, request, onward):
        answer = way(relay, request, onward)
        fall_silent(relay)
        return answer
    return both


def activating(code):
    """For a reset: it works, but the answer is this negative one."""
    return doip.rewritten(lambda answer: bytes([0x7F, 0x11, code]))


def reject_images(relay):
    relay.on("3101ff01", doip.rewritten(lambda answer: answer[:4] + b"\1wrong-image"), ALWAYS)


# A reset that fails

@pytest.mark.parametrize("code", [0x78, 0x72, 0x10], ids=["stuck", "flash-failed", "refused"])
def test_an_ecu_that_activates_although_its_reset_fails_is_followed_by_the_others(trio, code):
    trio.car.configure(ecu_busy_timeout="2s")
    trio.relays["brake"].on("11", activating(code))
    ends_with(trio, {})
    assert trio.flashed() == SET


@pytest.mark.parametrize("way", [
    doip.negative(0x78), then_silent(activating(0x78)), then_silent(activating(0x72))],
    ids=["stuck-with-old-versions", "stuck-and-silent", "flash-failed-and-silent"])
def test_an_ecu_that_may_yet_activate_is_unconfirmed(trio, way):
    trio.car.configure(ecu_busy_timeout="2s")
    trio.relays["brake"].on("11", way)
    ends_with(trio, dict.fromkeys(BRAKE, "unconfirmed"))
    assert trio.flashed() >= SET - BRAKE


def test_an_ecu_that_completes_its_activation_at_its_next_start_completes_the_set(trio):
    def fail_after_the_marker(relay, request, onward):
        for name in ("brake-fw/2.new", "brake-cal/2.new", ".activating"):
            shutil.copy(VGABIOS, trio.ecus["brake"].home / "flash" / name)
        relay.lose_session()
        return b"\x7f\x11\x72"

    trio.relays["brake"].on("11", fail_after_the_marker)
    ends_with(trio, dict.fromkeys(BRAKE, "unconfirmed"))
    restart(trio.ecus["brake"])
    assert trio.flashed() == SET


@pytest.mark.parametrize("part", sorted(BRAKE))
def test_an_ecu_whose_flash_fails_half_way_is_reported_part_by_part(trio, part):
    trio.relays["brake"].on("11", activating(0x72))
    trio.relays["brake"].on("22f189", doip.rewritten(
        lambda answer: answer.replace(f"{part} 2".encode(), f"{part} 1".encode())), ALWAYS)
    ends_with(trio, {part: "unconfirmed"})


def test_a_first_ecu_that_declines_its_reset_holds_the_set_back(trio):
    trio.relays["brake"].on("11", doip.negative(0x22))
    ends_with(trio, dict.fromkeys(SET, "set-failed") | dict.fromkeys(BRAKE, "ecu-refused"))
    assert not trio.flashed()


# A set that has begun

@pytest.mark.parametrize("cut, fault, reason", [
    (("brake", "11", True), fall_silent, "link-failed"),
    (("brake", "11", True), reject_images, "wrong-image"),
    (("door", "11", False), fall_silent, "unconfirmed"),
    (("door", "11", False), reject_images, "wrong-image")])
def test_after_a_power_cut_only_the_ecu_that_fails_is_left_out(trio, cut, fault, reason):
    cut_power(trio, *cut)
    fault(trio.relays["door"])
    ends_with(trio, {"door-fw": reason})
    assert trio.flashed() == SET - {"door-fw"}


@pytest.mark.parametrize("cut, failures", [
    (("brake", "11", True), dict.fromkeys(BRAKE, "unconfirmed")), (("door", "11", False), {})],
    ids=["in-the-reset", "after-it"])
def test_an_ecu_that_was_reset_before_a_power_cut_need_not_answer_again(trio, cut, failures):
    cut_power(trio, *cut)
    fall_silent(trio.relays["brake"])
    ends_with(trio, failures)
    assert trio.flashed() == SET


def test_an_ecu_that_loses_its_session_after_an_unconfirmed_one_is_tried_again(trio):
    trio.relays["brake"].on("11", then_silent(doip.close_after))
    trio.relays["door"].on("11", doip.restart)
    assert "starting over" in ends_with(trio, dict.fromkeys(BRAKE, "unconfirmed"))
    assert trio.flashed() == SET


def test_an_ecu_that_may_yet_activate_stays_unconfirmed_after_a_power_cut(trio):
    trio.relays["brake"].on("11", doip.negative(0x72))
    cut_power(trio, "door", "11", False)
    reject_images(trio.relays["brake"])
    ends_with(trio, dict.fromkeys(BRAKE, "unconfirmed"))
    assert trio.flashed() == SET - BRAKE


def test_starting_over_sends_no_second_key_to_an_ecu_that_refused_one(trio):
    cut_power(trio, "door", "11", False)
    trio.relays["door"].requests.clear()
    trio.relays["door"].on("2702", doip.negative(0x35), ALWAYS)
    trio.relays["seat"].on("3602", doip.restart)
    assert "starting over" in ends_with(trio, {"door-fw": "ecu-refused"})
    assert len(trio.relays["door"].sent("2702")) == 1


# A set that has not

@pytest.mark.parametrize("name, cue, active", [("seat", "37", set()), ("brake", "11", SET)])
def test_a_log_that_cannot_be_written_stops_only_the_first_reset(trio, name, cue, active):
    def block_the_log(relay, request, onward):
        log.unlink()
        log.mkdir()
        return onward(request)

    log = trio.car.storage / "log.json"
    trio.relays[name].on(cue, block_the_log)
    running = trio.car.start("update")
    errors = running.communicate(timeout=120)[1]
    assert running.returncode in (2, 3) and "log.json" in errors, errors
    assert trio.flashed() == active


def test_a_reset_that_never_arrived_begins_nothing(trio):
    cut_power(trio, "brake", "11", False)
    reject_images(trio.relays["door"])
    ends_with(trio, dict.fromkeys(SET, "set-failed") | {"door-fw": "wrong-image"})
    assert not trio.flashed()


@pytest.mark.parametrize("cue", ["34", "11"])
def test_an_ecu_that_ran_its_version_before_the_package_came_begins_nothing(trio, cue):
    for part in BRAKE:
        shutil.copy(VGABIOS, trio.ecus["brake"].home / "flash" / part / "2.bin")
    restart(trio.ecus["brake"])
    trio.relays["brake"].on("22f189", doip.negative(0x31))
    trio.relays["door"].on(cue, doip.negative(0x10))
    assert "last known" in ends_with(trio, {"door-fw": "ecu-refused", "seat-fw": "set-failed"})
    assert trio.flashed() == BRAKE


def test_a_set_that_began_in_an_earlier_round_has_not_begun_in_this_one(trio):
    trio.relays["brake"].on("11", doip.negative(0x72))
    for name in ("door", "seat"):
        trio.relays[name].on("11", doip.negative(0x22))
    trio.car.run("update", status=1)
    reject_images(trio.relays["door"])
    ends_with(trio, dict.fromkeys(SET, "set-failed") | {"door-fw": "wrong-image"})


# Questions that an ECU need not know

@pytest.mark.parametrize("way", [
    doip.lose_request, doip.close_before, doip.negative(0x78), doip.negative(0x21)],
    ids=["silent", "closing", "pending", "busy"])
@pytest.mark.parametrize("cue, left", [("22fd00", {"hardware": "brake A"}),
                                       ("22f191", {"downloads": 2})])
def test_an_ecu_that_ignores_a_question_costs_a_short_wait_and_nothing_else(trio, cue, left, way):
    trio.car.configure(ecu_timeout="10s", ecu_busy_timeout="10s")
    trio.relays["brake"].on(cue, way, ALWAYS)
    start = time.monotonic()
    said = trio.car.run("order", "-o", trio.car.order_path).stderr
    assert time.monotonic() - start < 8 and "last known" not in said
    assert read_order(trio.car.order_path)["accepts"]["ecus"]["brake"] == left


def test_that_wait_is_not_taken_from_an_ecu_that_is_still_starting(trio):
    for cue in ("22f191", "22fd00"):
        trio.relays["brake"].on(cue, doip.lose_request, ALWAYS)
    trio.relays["door"].on("22f189", doip.close_before, 2)
    assert "last known" not in trio.car.run("order", "-o", trio.car.order_path).stderr


def test_a_set_is_installed_in_order_on_an_ecu_that_ignores_both_questions(trio):
    for cue in ("22f191", "22fd00"):
        trio.relays["brake"].on(cue, doip.lose_request, ALWAYS)
    assert "in order" in ends_with(trio, {})


def test_a_set_stays_whole_if_an_ecu_has_said_once_what_it_can_hold(trio):
    trio.relays["brake"].on("22fd00", lambda relay, request, onward: (
        onward(request) if len(relay.sent("22fd00")) == 1 else None), ALWAYS)
    assert "in order" not in ends_with(trio, {})
