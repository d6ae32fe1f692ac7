"""From a vehicle's order to images on its ECUs, with every program real."""

import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from types import SimpleNamespace

import pytest

from support.consumer import Car
from support.loop import Worker, disk_full, drain
from support.outsiders import SEABIOS_256K, U_BOOT, VGABIOS
from support.stack import SANITIZER_REPORT, run, unique, wait_for
from support.tap import Tap


class Built(Car):
    """An enrolled vehicle whose ECUs are running, made as the quickstart makes one."""

    def __init__(self, stack, ecus, key_type="p256"):
        super().__init__(stack.dir, ecus, key_type)
        self.stack, keys = stack, stack.path()
        stack.vcm("vehicle", "add", self.home / "certificates.pem")
        stack.vcm("fleet", "import", self.home / "fleet.csv")
        stack.vcm("ecu-key", "generate", self.vin, "--export-to", stack.pki / "station.pem",
                  "-o", keys)
        for name in dict.fromkeys(name for name, *_ in ecus):
            self.power_on(name, keys)

    def power_on(self, name, *keys):
        run("unisuf-dev", "ecu", self.stack.dir, self.vin, name, *keys, env=self.stack.env)

    def flash(self):
        """By (ECU, part, version)."""
        return {(path.parts[-4], path.parts[-2], int(path.stem)): path.read_bytes()
                for path in self.home.glob("ecus/*/flash/*/*")}

    def history(self, part, version):
        return [row["event"] for row in self.stack.vcm_json("vehicle", "history", self.vin)
                if (row["part"], row["version"]) == (part, version)]


def test_several_vehicles_with_several_ecus_get_the_suppliers_bytes(stack, release):
    images = {unique("boot"): U_BOOT, unique("bios"): SEABIOS_256K, unique("cal"): VGABIOS}
    boot, bios, calibration = images
    for part, image in images.items():
        stack.publish(release.supplier, part, 2, image)
    fleet = {
        "p256": [("engine", boot, 1), ("engine", calibration, 0), ("dash", bios, 1)],
        "rsa": [("left", bios, 1), ("right", bios, 2), ("radio", calibration, 1)]}
    cars = {Built(stack, ecus, key_type): ecus for key_type, ecus in fleet.items()}
    with Worker(stack), Worker(stack), ThreadPoolExecutor() as pool:
        list(pool.map(lambda car: car.run("update"), cars))
        assert "up to date" in next(iter(cars)).run("update").stdout
    drain(stack)

    for car, ecus in cars.items():
        assert car.flash() == {(name, part, 2): images[part].read_bytes()
                               for name, part, version in ecus if version < 2}
    assert {(row["vin"], row["ecu"], row["source"])
            for row in stack.vcm_json("release", "vehicles", bios, 2)} == {
        (car.vin, name, "report" if version < 2 else "order")
        for car, ecus in cars.items() for name, part, version in ecus if part == bios}
    assert stack.vcm_json("release", "vehicles", bios, 1) == []


class Rollout:
    """One vehicle, for which each test publishes a further version."""

    def __init__(self, stack, supplier):
        self.stack, self.supplier, self.part, self.version = stack, supplier, unique("fw"), 0
        self.car = Built(stack, [("brake", self.part, 0)])
        self.ecu = f"ecu-{self.car.vin}-brake"

    def publish(self, image=None):
        self.version += 1
        self.image = self.stack.publish(self.supplier, self.part, self.version, image)

    def assert_installed_once(self, history=("offered", "installed")):
        drain(self.stack)
        assert self.car.flash() == {("brake", self.part, self.version): self.image.read_bytes()}
        assert self.car.history(self.part, self.version) == list(history)
        flashed = [line["version"] for line in self.stack.log(self.ecu, "installed")]
        assert flashed.count(self.version) == 1


@pytest.fixture(scope="module")
def rollout(loop_stack, release):
    return Rollout(loop_stack, release.supplier)


def requests(stack, route, status):
    return sum(line["route"].startswith(route) and line["status"] == status
               for line in stack.log("gateway", "request"))


@contextmanager
def held_at(stage, rollout):
    """Keeps the vehicle from getting past a stage. Yields a function: has it got there?"""
    stack = rollout.stack
    if stage in ("order", "report"):
        # The gateway's own trial of the disk has no VIN.
        with disk_full(stack, "gateway.queue", f"NEW.kind = '{stage}' AND NEW.vin > ''") as reached:
            yield reached
    elif stage == "waiting":
        before = requests(stack, "GET /v1/orders/", 200)
        yield lambda: requests(stack, "GET /v1/orders/", 200) > before
    else:
        digest = stack.vcm_json("release", "show", rollout.part, rollout.version)["sha256"]
        path = Path(stack.dir, "repository", digest)
        aside = path.rename(path.with_suffix(".aside"))
        path.mkdir()
        try:
            yield lambda: requests(stack, f"GET /v1/software/{digest}", 503)
        finally:
            path.rmdir()
            aside.rename(path)


@contextmanager
def updating(car):
    process = car.start("update")
    try:
        yield process
    finally:
        if process.returncode is None:
            process.kill()
            assert not SANITIZER_REPORT.search(process.communicate()[1])


@pytest.mark.parametrize("stage", ["order", "waiting", "software", "report"])
@pytest.mark.parametrize("victim", ["vehicle", "gateway"])
def test_a_kill_at_each_stage_ends_with_one_installation(stack, rollout, victim, stage):
    rollout.publish()
    with ExitStack() as running:
        if stage != "waiting":
            running.enter_context(Worker(stack))
        with held_at(stage, rollout) as reached:
            update = running.enter_context(updating(rollout.car))
            wait_for(reached)
            if victim == "vehicle":
                update.kill()
            else:
                stack.stop("gateway", signal.SIGKILL)
        if stage == "waiting":
            running.enter_context(Worker(stack))
        if victim == "vehicle":
            update.communicate()
            rollout.car.run("update")
        else:
            stack.up()
            errors = update.communicate(timeout=120)[1]
            assert update.returncode == 0, errors
    rollout.assert_installed_once()


@pytest.mark.parametrize("victim", ["vehicle", "ecu"])
def test_a_kill_while_flashing_leaves_the_old_image_and_then_the_new_one(stack, rollout, victim):
    car, before, flashing = rollout.car, rollout.car.flash(), threading.Event()
    rollout.publish(U_BOOT)
    (listening,) = stack.log(rollout.ecu, "listening")
    third_block = b"\x36\x03"
    with Worker(stack):
        with closing(Tap(SimpleNamespace(**listening), third_block, flashing.set)) as tap:
            car.attach("brake", tap.port)
            with updating(car) as update:
                wait_for(flashing.is_set)
                if victim == "ecu":
                    stack.stop(rollout.ecu, signal.SIGKILL)
                    assert "1 of 1 steps failed" in update.communicate(timeout=120)[1]
        assert car.flash() == before
        car.power_on("brake")
        car.run("update")
    failure = ["offered", "failed"] if victim == "ecu" else []
    rollout.assert_installed_once([*failure, "offered", "installed"])


def test_an_ecu_needs_a_vehicle_and_its_own_key(stack, rollout):
    def make(*args, status):
        return run("unisuf-dev", "ecu", stack.dir, *args, env=stack.env, status=status).stderr

    car, keys = Car(stack.dir, [("brake", "fw", 0)]), stack.path()
    stack.vcm("ecu-key", "export", rollout.car.vin, "--to", stack.pki / "station.pem", "-o", keys)
    assert "has no vehicle" in make("../pki", "brake", keys, status=2)
    assert 'has no ECU "door"' in make(car.vin, "door", keys, status=2)
    assert "has no unlock key" in make(car.vin, "brake", keys, status=1)
    assert "needs KEYS" in make(car.vin, "brake", status=2)
