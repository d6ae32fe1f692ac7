"""Sets, readiness and status reports, under power cuts and faults, and beside the last release."""

import json
import os
import shutil
import time
from contextlib import closing, contextmanager
from pathlib import Path
from unittest import mock

import pytest

from support import schemas
from support.canned import answering
from support.consumer import Car
from support.limits import LIMITS
from support.loop import Worker, drain
from support.openapi import CHECKOUT
from support.outsiders import CA, VGABIOS, Document, from_now
from support.rogue import Producer
from support.rounds import Round
from support.sets import IN_SET, PURPOSE, SetBench, readiness
from support.stack import Stack, run, unique, wait_for

ALL = {*IN_SET, "door-map"}
INSTALLED = dict.fromkeys(ALL, "installed")
HOLD, VERIFY, RESET = b"\x31\x01\xf0\x00", b"\x31\x01\xff\x01", b"\x11"


@pytest.fixture(scope="module")
def shared_bench(tmp_path_factory):
    producer = Producer(tmp_path_factory.mktemp("producer"))
    with closing(SetBench(producer, tmp_path_factory.mktemp("sets"))) as made:
        yield made


@pytest.fixture
def bench(shared_bench):
    return shared_bench.reset()


@pytest.fixture(scope="module")
def released():
    """A context in which programs are those of the last release."""
    directory = CHECKOUT / "build/release-91ba88b/build/release/bin"
    if not (directory / "unisuf-vehicle").exists():
        pytest.skip("`tests/run upgrade` builds the last release")
    return lambda: mock.patch.dict(os.environ, PATH=f"{directory}:{os.environ['PATH']}")


@contextmanager
def programs(device, released):
    with released(), mock.patch.dict(device.env, PATH=os.environ["PATH"]):
        yield


def restart(ecu):
    ecu.power_off()
    ecu.power_on()


# Sets

@pytest.mark.parametrize("ecu, cue, active", [
    ("brake", HOLD, ()), ("door", b"\x36\x02", ()), ("door", VERIFY, ()), ("brake", RESET, ()),
    ("brake", b"\x51", ("brake-fw", "brake-cal")), ("door", b"\x51", IN_SET)])
def test_a_power_cut_resumes_to_a_whole_set(bench, ecu, cue, active):
    bench.update_until(ecu, cue)
    assert bench.flashed() == set(active)
    bench.car.run("update")
    assert bench.flashed() == ALL and bench.outcomes() == INSTALLED
    assert sorted(event["part"] for ecu in bench.ecus.values() for event in ecu.power_off()
                  if event["event"] == "installed") == sorted(ALL)


def test_a_set_that_expires_half_activated_is_reported_as_it_is(bench):
    bench.update_until("door", RESET)
    bench.car.age_order()
    bench.car.run("update")
    assert bench.outcomes(0) == {**INSTALLED, "door-fw": "interrupted", "door-map": "interrupted"}
    assert bench.flashed() == ALL


def test_an_ecu_that_restarts_while_another_is_written_gets_its_images_again(bench):
    active = []
    bench.tap("door", b"\x37", lambda: restart(bench.ecus["brake"]))
    bench.tap("brake", RESET, lambda: active.append(bench.flashed()))
    bench.car.configure(ecu_timeout="2s")
    assert "starting over" in bench.car.run("update").stderr
    assert active == [set()] and bench.flashed() == ALL and bench.outcomes() == INSTALLED


def test_an_ecu_that_dies_before_activation_leaves_its_set_out_and_no_other(bench):
    bench.group({"doors": ("brake-fw", "door-fw"), "rest": ("brake-cal",)})
    bench.car.configure(ecu_timeout="1s")
    bench.tap("door", b"\x36\x02", bench.ecus["door"].power_off)
    bench.car.run("update", status=1)
    assert bench.outcomes() == {"brake-fw": "set-failed", "door-fw": "link-failed",
                                "brake-cal": "installed", "door-map": "link-failed"}
    assert bench.flashed() == {"brake-cal"}


@pytest.mark.parametrize("files, versions", [
    (["brake-fw/2.new"], {}), (["brake-fw/2.new", "brake-cal/2.new"], {}),
    (["brake-fw/2.new", "brake-cal/2.new", ".activating"], {"brake-fw", "brake-cal"}),
    (["brake-fw/2.bin", "brake-cal/2.new", ".activating"], {"brake-fw", "brake-cal"})])
def test_an_ecu_that_loses_power_while_it_activates_starts_with_all_or_none(bench, files, versions):
    flash = bench.ecus["brake"].home / "flash"
    for name in files:
        shutil.copy(VGABIOS, flash / name)
    restart(bench.ecus["brake"])
    assert bench.flashed() == set(versions) and not (flash / ".activating").exists()
    ordered = bench.car.order()["ecus"]
    assert {ecu["part"] for ecu in ordered if ecu["version"] == 2} == set(versions)


def test_the_limits_of_sets(bench):
    def refusal(count, size, status=1):
        def edit(documents):
            documents["items"][0]["set"] = "0"
            documents["list"] = {"sets": [{"name": str(n), "purpose": "x" * size}
                                          for n in range(count)]}
        bench.gateway.edit = edit
        return bench.car.run("update", status=status).stderr

    most, longest = LIMITS["Sets of a package"], LIMITS["Bytes of a set's purpose"]
    assert "has no item" in refusal(most, longest, status=2)
    assert f"limit of {most}" in refusal(most + 1, 1)
    assert f"limit of {longest}" in refusal(1, longest + 1)
    assert bench.statuses()[-1] == (1, "refused", "installation", "too-large")
    assert not bench.flashed()


def test_pack_copies_the_offer_s_sets_into_the_signed_list(stack):
    part = unique("fw")
    stack.publish(stack.add_supplier(), part, 2)
    ecus = [("left", part, 1), ("right", part, 1)]
    car = enrolled(stack, ecus)
    order = Document(car.order_path, car.order())
    offer = Round(stack, order).take("offer").ok()
    offer["items"][1]["set"], offer["sets"] = "s", [{"name": "s", "purpose": PURPOSE}]
    ca, stick = CA.new(stack.path()), stack.path()
    shutil.copytree(stack.dir / "repository", stick)
    with answering(ca, "cms", json.dumps(offer).encode()) as url:
        settings = stack.settings("vcm")
        settings["services"]["cms"] = url
        settings["trust"]["producer"]["anchors"] = [str(stack.root), str(ca.certificate)]
        stack.vcm("pack", car.order_path, "-o", stick / f"{car.vin}.vuup", "--config",
                  stack.write_settings(unique("vcm"), settings))
    asked = readiness(car, "exit 1")
    car.run("update", "--from", stick, status=3)
    assert asked()["sets"] == offer["sets"]
    assert [item.get("set") for item in asked()["items"]] == [None, "s"]


# Readiness

@pytest.mark.parametrize("script, reason", [
    ("exit 7", "not-ready"), ("echo 'Not now, $USER'; exit 1", "not-ready"),
    ("kill -9 $$", "readiness-failed"), ("exec yes", "readiness-timeout"),
    (None, "readiness-failed")])
def test_nothing_but_a_yes_lets_the_vehicle_install(bench, script, reason):
    readiness(bench.car, script, timeout="1s")
    if script is None:
        (bench.car.home / "ready").unlink()
    bench.car.run("update", status=3)
    assert bench.statuses() == [(1, "waiting", None, reason)] and not bench.flashed()


def test_a_command_that_hangs_is_ended_with_its_children_and_gets_nothing_of_ours(bench):
    readiness(bench.car, 'env >"$1.env"; ls -l /proc/self/fd/ >"$1.fds"\n'
                         'sleep 60 & echo $! >"$1.pid"; wait', timeout="1s")
    bench.car.run("update", status=3)
    env, fds, pid = ((bench.car.home / f"asked.{kind}").read_text()
                     for kind in ("env", "fds", "pid"))
    assert "UNISUF" not in env and "storage" not in fds and "token" not in fds
    stat = Path(f"/proc/{pid.strip()}/stat")
    wait_for(lambda: not stat.exists() or " Z " in stat.read_text(), 10)


def test_a_vehicle_that_waits_past_the_expiry_orders_anew_and_reports_no_failure(bench):
    bench.car.configure(round_lifetime="6s")
    readiness(bench.car, "sleep 60")
    start = time.monotonic()
    assert "expired" in bench.car.run("update", status=3).stderr
    assert time.monotonic() - start < 30 and not bench.flashed()
    bench.car.configure(round_lifetime="1d")
    readiness(bench.car, "exit 0")
    bench.gateway.requests = []
    bench.car.run("update")
    assert len(bench.gateway.reports) == 1 and bench.outcomes() == INSTALLED
    assert ("software", 0) not in bench.gateway.requests
    asked = readiness(bench.car, "exit 1")
    assert "up to date" in bench.car.run("update").stdout and asked() is None


@pytest.mark.parametrize("section", [{}, {"command": []}, {"command": {"a": "b"}},
                                     {"command": "x", "timeout": "0s"}, {"comand": "x"}])
def test_a_mistake_in_the_readiness_section_is_no_yes(bench, section):
    bench.car.configure(readiness=section)
    assert "vehicle.yaml:" in bench.car.run("update", status=2).stderr


def test_a_refusal_that_cannot_be_sent_is_sent_before_the_next_order(bench):
    bench.gateway.faults = {
        "packages": lambda request, content: request.answer(200, content[:-1]),
        "reports": lambda request, _: request.answer(500, {"code": "internal", "detail": "oops"})}
    assert "is kept" in bench.car.run("update", status=1).stderr
    bench.gateway.faults, bench.gateway.statuses, bench.gateway.requests = {}, [], []
    bench.car.run("update")
    assert bench.gateway.requests[:2] == [("reports", 0), ("orders", 0)]
    assert bench.statuses() == [(1, "refused", "package", "wrong-digest")]


# With every program real

def enrolled(stack, ecus):
    car = Car(stack.dir, ecus)
    stack.vcm("vehicle", "add", car.home / "certificates.pem")
    stack.vcm("fleet", "import", car.home / "fleet.csv")
    stack.vcm("ecu-key", "generate", car.vin, "--export-to", stack.pki / "station.pem",
              "-o", car.home / "keys")
    return car


def start_ecu(stack, car, *options, status=0):
    return run("unisuf-dev", "ecu", stack.dir, car.vin, "brake", car.home / "keys", *options,
               env={**stack.env, "PATH": os.environ["PATH"]}, status=status)


def events(stack, car):
    return stack.sql("SELECT event, reason FROM cms.history"
                     " WHERE vin = %s AND event <> 'running' ORDER BY id", car.vin)


def test_a_workshop_s_bad_copy_and_a_wait_leave_the_round_open_for_its_final_report(stack):
    part, number = unique("fw"), "8W0 'a': #1"
    manifest = stack.add_supplier().manifest(VGABIOS, part, 2, type="unisuf.software.v2",
                                             hardware=[number])
    stack.vcm("encase", VGABIOS, "--manifest", manifest)
    car, stick = enrolled(stack, [("brake", part, 1)]), stack.path()
    assert "printable" in start_ecu(stack, car, "--hardware", "A\nB", status=2).stderr
    start_ecu(stack, car)
    start_ecu(stack, car, "--hardware", number)
    schemas.validate(car.order())
    shutil.copytree(stack.dir / "repository", stick)
    car.run("update", "--from", stick, status=2)
    assert not list(stick.glob("*.status"))

    readiness(car, "echo charging; exit 1")
    for package, status in (b"rubbish", 2), (stack.pack(car.order_path).read_bytes(), 3):
        (stick / f"{car.vin}.vuup").write_bytes(package)
        car.run("update", "--from", stick, status=status)
        stack.vcm("report", "add", stick / f"{car.vin}.status")
    readiness(car, "exit 0")
    car.run("update", "--from", stick)
    stack.vcm("report", "add", stick / f"{car.vin}.report")
    with Worker(stack):
        car.run("update")
    drain(stack)
    assert events(stack, car) == [("refused", "malformed-envelope"), ("waiting", "charging"),
                                  ("installed", None)]


def test_the_history_shows_a_refusal_and_a_wait_that_came_through_the_gateway(stack):
    part = unique("fw")
    stack.publish(stack.add_supplier(), part, 2)
    car = enrolled(stack, [("brake", part, 1)])
    start_ecu(stack, car)
    with Worker(stack):
        trusted = car.settings()["suppliers"]
        car.configure(suppliers={"anchors": str(stack.root)})
        car.run("update", status=1)
        car.configure(suppliers=trusted)
        for answer, status in (1, 3), (0, 0):
            readiness(car, f"exit {answer}")
            car.run("update", status=status)
    drain(stack)
    assert events(stack, car) == [("refused", "untrusted-certificate"), ("waiting", "not-ready"),
                                  ("installed", None)]
    assert {"refused", "waiting"} < {row["event"]
                                     for row in stack.vcm_json("vehicle", "history", car.vin)}


def test_a_late_status_of_an_earlier_round_is_not_the_vehicle_s_last_word(stack):
    part = unique("fw")
    stack.publish(stack.add_supplier(), part, 2)
    car = enrolled(stack, [("brake", part, 1)])
    first, second = stack.path(), stack.path()
    start_ecu(stack, car)
    for stick, answer, status in (first, 1, 3), (second, 0, 0):
        time.sleep(1.1)  # Orders are dated to the second.
        car.order()
        shutil.copytree(stack.dir / "repository", stick)
        shutil.copy(stack.pack(car.order_path), stick / f"{car.vin}.vuup")
        readiness(car, f"exit {answer}")
        car.run("update", "--from", stick, status=status)
    stack.vcm("report", "add", second / f"{car.vin}.report")
    stack.vcm("report", "add", first / f"{car.vin}.status")
    assert events(stack, car) == [("installed", None)]


def test_an_older_manifest_cannot_lift_a_restriction_to_some_hardware(stack):
    supplier, part = stack.add_supplier(), unique("fw")
    for_all = supplier.manifest(VGABIOS, part, 2)
    wide, narrow, other = (
        supplier.manifest(VGABIOS, part, 2, type="unisuf.software.v2", hardware=numbers)
        for numbers in (["A", "B"], ["A"], ["AB"]))
    for manifest in for_all, wide, narrow, narrow:
        stack.vcm("encase", VGABIOS, "--manifest", manifest)
    for manifest in for_all, wide, other:
        refusal = stack.vcm("encase", VGABIOS, "--manifest", manifest, status=1).stderr
        assert "published for less hardware" in refusal
    assert stack.vcm_json("release", "show", part, 2)["hardware"] == ["A"]
    stack.vcm("release", "withdraw", part, 2)


def test_an_expired_certificate_cannot_change_the_hardware_that_a_release_fits(stack):
    end, part = from_now(seconds=12), unique("fw")
    supplier = stack.add_supplier(not_after=end)

    def encase(hardware, status=0):
        manifest = supplier.manifest(VGABIOS, part, 2, type="unisuf.software.v2", hardware=hardware)
        return stack.vcm("encase", VGABIOS, "--manifest", manifest, status=status)

    encase(["A", "B", "C"])
    encase(["A", "B"])
    wait_for(lambda: from_now(seconds=-1) > end)
    assert "expired" in encase(["A"], status=1).stderr
    encase(["A", "B"])
    assert stack.vcm_json("release", "show", part, 2)["hardware"] == ["A", "B"]


# Beside the last release

def test_a_released_vehicle_takes_over_the_log_and_installs_a_set_in_order(bench, released):
    settings = bench.car.config.read_text()
    readiness(bench.car, "exit 1")
    bench.car.run("update", status=3)
    bench.car.config.write_text(settings)
    with programs(bench.car, released):
        bench.car.run("update")
    assert bench.flashed() == ALL and bench.outcomes() == INSTALLED
    assert "up to date" in bench.car.run("update").stdout


@pytest.mark.parametrize("parts, unfit, outcomes", [
    (IN_SET, None, {}),
    (IN_SET, "door-fw", {"door-fw": "wrong-hardware", "brake-cal": "set-failed"}),
    (IN_SET[:2], "door-fw", {"door-fw": "wrong-hardware", "brake-fw": "set-failed"}),
    (IN_SET[:2], None, {}), ((), "brake-fw", {"brake-fw": "wrong-document-type"})])
def test_a_released_ecu_holds_one_download(bench, released, parts, unfit, outcomes):
    brake = bench.ecus["brake"]
    settings = brake.config.read_text()
    brake.config.write_text(settings.replace("hardware: brake A\n", ""))
    with programs(brake, released):
        restart(brake)
    brake.config.write_text(settings)
    bench.group({"set": parts})
    if unfit:
        bench.restrict(unfit, "other")
    said = bench.car.run("update", status=1 if unfit else 0).stderr
    assert ("in order" in said) == (parts == IN_SET)
    assert bench.outcomes() == INSTALLED | outcomes and bench.flashed() == ALL - set(outcomes)
    assert list([*bench.gateway.orders.values()][-1]["accepts"]["ecus"]) == ["door"]


def test_a_released_producer_takes_the_final_report_of_a_vehicle_that_waited(released,
                                                                             tmp_path_factory):
    with released():
        old = Stack(tmp_path_factory.mktemp("stack"), tmp_path_factory.mktemp("scratch"))
    with closing(old):
        with released():
            old.publish(old.add_supplier(), "fw", 2)
            car = enrolled(old, [("brake", "fw", 1)])
            worker = Worker(old)
        car.env["PATH"] = os.environ["PATH"]
        start_ecu(old, car, "--hardware", "A")
        with worker:
            readiness(car, "exit 1")
            assert "refused for good" in car.run("update", status=3).stderr
            readiness(car, "exit 0")
            car.run("update")
            wait_for(lambda: events(old, car))
        assert events(old, car) == [("installed", None)]
