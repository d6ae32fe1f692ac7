"""A vehicle whose gateway, CDN and ECUs are all behind rough links."""

import json
import os
import shutil
from contextlib import contextmanager
from pathlib import Path

from support.consumer import Car, Ecu
from support.rogue import factory_file
from support.rough_doip import Relay
from support.rough_web import Web
from support.stack import SANITIZER_REPORT


class Road:
    """Tests share one. Each begins with `clear`, and offers the next version."""

    def __init__(self, producer, directory, names=("brake",)):
        self.producer, self.directory, self.version = producer, directory, 0
        self.car = Car(producer.directory, [(name, f"{name}-fw", 0) for name in names])
        self.web, self.ecus, self.relays = Web(producer, self.car), {}, {}
        station = producer.supplier_ca.issue("/CN=Station")
        for name in names:
            ecu = self.ecus[name] = Ecu(directory / name, self.car.vin, name, {f"{name}-fw": 0},
                                        producer.supplier_ca.certificate, station)
            ecu.provision(factory_file(station.certificate, [
                (self.car.vin, name, producer.unlock_key(self.car.vin, name))]))
        self.car.configure(gateway=self.web.url, ecu_timeout="30s")
        self.first_settings, self.first_env = self.car.config.read_text(), dict(self.car.env)

    def clear(self):
        self.stop()
        shutil.rmtree(self.car.storage, ignore_errors=True)
        self.car.config.write_text(self.first_settings)
        self.car.env = dict(self.first_env)
        self.web.clear()
        for name, ecu in self.ecus.items():
            ecu.power_on()
            self.relays[name] = Relay(ecu)
            self.car.attach(name, self.relays[name].port)
        self.relay = self.relays["brake"]
        return self

    def stop(self):
        while self.relays:
            self.relays.popitem()[1].close()
        for ecu in self.ecus.values():
            ecu.power_off()

    def close(self):
        self.stop()
        self.web.close()

    def offer(self, size=20_000):
        """New software for each ECU. `size` is then that of the encased files together."""
        self.version += 1
        self.web.offers = []
        for name in self.ecus:
            image = self.directory / f"{name}.bin"
            image.write_bytes(os.urandom(size))
            self.web.offers.append((name, self.producer.encase(image, f"{name}-fw", self.version)))
        self.size = sum(release.path.stat().st_size for _, release in self.web.offers)

    def update(self, status=0):
        """Returns its standard error, and keeps its exit status. -9 is a power cut."""
        self.running = self.car.start("update")
        try:
            errors = self.running.communicate(timeout=180)[1]
        finally:
            self.running.kill()
        self.status = self.running.returncode
        assert not SANITIZER_REPORT.search(errors), errors
        assert status in (None, self.status), f"exit {self.status}\n{errors}"
        return errors

    def cut_power(self, *_):
        self.running.kill()
        self.running.wait()

    @contextmanager
    def clock_at(self, when):
        """The vehicle's clock starts at a time such as "1970-01-01 00:00:10"."""
        [library] = Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1")
        before = self.car.env
        self.car.env = {**before, "LD_PRELOAD": str(library), "FAKETIME": f"@{when}", "TZ": "UTC",
                        "FAKETIME_DONT_FAKE_MONOTONIC": "1",
                        "ASAN_OPTIONS": before["ASAN_OPTIONS"] + ":verify_asan_link_order=0"}
        try:
            yield
        finally:
            self.car.env = before

    def stored(self):
        return sum(path.stat().st_size for path in (self.car.storage / "downloads").iterdir())

    def log(self):
        return json.loads((self.car.storage / "log.json").read_text())

    def reported(self):
        """(ECU, status) or (ECU, status, reason) for each step of each report."""
        reports = [self.car.read_signed(signed, self.producer.vehicle_ca.certificate)
                   for signed in self.web.reports]
        results = [result for report in reports for result in report["results"]]
        assert all(result["version"] == self.version for result in results)
        return [(result["ecu"], *list(result.values())[3:]) for result in results]

    def assert_installed(self, failures=(), spare=0):
        """Each ECU took the offer once, the reports say so, and each byte was fetched once."""
        for name, release in self.web.offers:
            ecu = self.ecus[name]
            assert ecu.flash() == {f"{name}-fw/{self.version}.bin": release.image}
            assert [entry["event"] for entry in ecu.power_off()].count("installed") == 1
        assert self.reported() == [*failures, *((name, "installed") for name in self.ecus)]
        assert self.web.fetched <= self.size + spare
        assert self.stored() == 0 and self.log()["unsent_reports"] == []

    def installs(self, size=20_000):
        """One update installs an offer, and meets every way that the relay was given."""
        self.offer(size)
        message = self.update()
        self.assert_installed()
        assert "last known" not in message
        assert [cue.hex() for cue, _, times in self.relay.rules if times] == []
        return message

    def fails(self, reason):
        self.offer()
        message = self.update(status=1)
        assert self.reported() == [("brake", "failed", reason)]
        return message
