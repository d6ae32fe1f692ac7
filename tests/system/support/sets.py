"""A vehicle whose package has a set, with real ECUs and a gateway that does as a test says."""

import json
import shutil

from support import schemas
from support.consumer import Car, Ecu
from support.outsiders import VGABIOS
from support.rogue import Gateway, factory_file
from support.tap import Tap

PARTS = [("brake", "brake-fw"), ("door", "door-fw"), ("brake", "brake-cal"), ("door", "door-map")]
IN_SET = ("brake-fw", "door-fw", "brake-cal")
PURPOSE = "Wet roads: \"$(touch pwned)\" `id`; -x\n\x1b[2J Ü"


def readiness(car, script, **settings):
    """Gives the car a readiness command. Returns a function that gives its last question."""
    path, asked = car.home / "ready", car.home / "asked"
    path.write_text(f'#!/bin/sh\ncat >"$1"\n{script}\n')
    path.chmod(0o755)
    asked.unlink(missing_ok=True)
    car.configure(readiness={"command": ["ready", str(asked)], **settings})
    return lambda: json.loads(asked.read_text()) if asked.exists() else None


class SetBench:
    """`reset` undoes a test, and offers version 2 of PARTS, with IN_SET as one set."""

    def __init__(self, producer, directory, parts=PARTS):
        self.producer, self.ecus, self.taps, self.parts = producer, {}, [], parts
        self.car = Car(producer.directory, [(*part, 1) for part in parts])
        self.settings = self.car.config.read_text()
        self.releases = {part: producer.encase(VGABIOS, part, 2) for _, part in parts}
        self.gateway = Gateway(producer, self.car, [])
        station, vin = producer.supplier_ca.issue("/CN=Station"), self.car.vin
        for name in dict(parts):
            ecu = self.ecus[name] = Ecu(
                directory / name, vin, name, {part: 1 for at, part in parts if at == name},
                producer.supplier_ca.certificate, station, hardware=f"{name} A")
            ecu.provision(factory_file(station.certificate,
                                       [(vin, name, producer.unlock_key(vin, name))]))

    def reset(self):
        self.stop()
        shutil.rmtree(self.car.storage, ignore_errors=True)
        self.car.config.write_text(self.settings)
        self.car.configure(gateway=self.gateway.url, ecu_timeout="5s")
        for name, ecu in self.ecus.items():
            shutil.rmtree(ecu.home / "flash", ignore_errors=True)
            ecu.power_on()
            self.car.attach(name, ecu.port)
        gateway = self.gateway
        gateway.faults, gateway.reports, gateway.statuses, gateway.requests = {}, [], [], []
        gateway.offers = [(ecu, self.releases[part]) for ecu, part in self.parts]
        self.group({"brakes-2": IN_SET})
        return self

    def group(self, sets):
        def edit(documents):
            for item in documents["items"]:
                item.update({"set": name for name, parts in sets.items() if item["part"] in parts})
            used = dict.fromkeys(item["set"] for item in documents["items"] if "set" in item)
            documents["list"] = {"sets": [{"name": name, "purpose": PURPOSE} for name in used]}
        self.gateway.edit = edit

    def restrict(self, part, *hardware):
        """Offers the part with a manifest that fits only this hardware."""
        manifest = self.producer.supplier.manifest(VGABIOS, part, 2, type="unisuf.software.v2",
                                                   hardware=hardware)
        release = self.producer.encase(VGABIOS, part, 2, manifest)
        self.gateway.offers = [(ecu, release if old.part == part else old)
                               for ecu, old in self.gateway.offers]

    def tap(self, name, cue, action):
        self.taps.append(Tap(self.ecus[name], cue, action))
        self.car.attach(name, self.taps[-1].port)

    def update_until(self, name, cue):
        """Cuts the vehicle's power at that message to or from that ECU."""
        running = []
        self.tap(name, cue, lambda: running[0].kill())
        running.append(self.car.start("update"))
        errors = running[0].communicate(timeout=120)[1]
        assert running[0].returncode == -9, errors

    def flashed(self):
        images = {path: image for ecu in self.ecus.values() for path, image in ecu.flash().items()}
        assert all(path.endswith("/2.bin") and image == VGABIOS.read_bytes()
                   for path, image in images.items()), list(images)
        return {path.split("/")[0] for path in images}

    def read(self, signed):
        document = self.car.read_signed(signed, self.producer.vehicle_ca.certificate)
        schemas.validate(document)
        return document

    def outcomes(self, index=-1):
        """Of a final report: by part, "installed" or the reason."""
        return {result["part"]: result.get("reason", result["status"])
                for result in self.read(self.gateway.reports[index])["results"]}

    def statuses(self):
        return [(status["sequence"], status["state"], status.get("check"), status["reason"])
                for status in map(self.read, self.gateway.statuses)]

    def stop(self):
        while self.taps:
            self.taps.pop().close()
        for ecu in self.ecus.values():
            ecu.power_off()

    def close(self):
        self.stop()
        self.gateway.close()
