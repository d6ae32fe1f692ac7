"""Runs unisuf-vehicle and unisuf-ecu, each with a SoftHSM token of its own."""

import base64
import json
import os
import re
import secrets
import shutil
import subprocess
from pathlib import Path

import yaml

from support.outsiders import new_vin, openssl
from support.reader import read_order
from support.stack import b64, run


def _files(directory):
    return {str(path.relative_to(directory)): path.read_bytes() for path in directory.glob("*/*")}


class _Device:
    program = None

    def __init__(self, home, config):
        self.home, self.config = home, home / config
        self.env = {**os.environ, "UNISUF_CONFIG": str(self.config),
                    "SOFTHSM2_CONF": str(home / "softhsm2.conf")}

    def settings(self):
        return yaml.safe_load(self.config.read_text())

    def configure(self, **changes):
        self.config.write_text(yaml.safe_dump({**self.settings(), **changes}, sort_keys=False))

    def start(self, *args):
        return subprocess.Popen([self.program, *map(str, args)], env=self.env, text=True,
                                stdout=subprocess.PIPE, stderr=subprocess.PIPE)

    def run(self, *args, status=0):
        return run(self.program, *args, status=status, env=self.env)

    def json(self, *args, status=0):
        return json.loads(self.run(*args, "--json", status=status).stdout)

    def softhsm(self, *args):
        pin = (self.home / "pin").read_text().strip()
        run("softhsm2-util", *args, "--pin", pin, env=self.env)

    def new_token(self, label):
        self.softhsm("--init-token", "--free", "--label", label, "--so-pin", secrets.token_hex(8))

    def import_key(self, token, key, label):
        self.softhsm("--import", key, "--token", token, "--label", label, "--id", "01")


class Car(_Device):
    """A vehicle of the stack in `directory`. `ecus` holds (ECU, part, version)."""

    program = "unisuf-vehicle"

    def __init__(self, directory, ecus, key_type="p256"):
        self.vin = new_vin()
        run("unisuf-dev", "vehicle", directory, self.vin, "--key-type", key_type,
            *(":".join(map(str, entry)) for entry in ecus))
        super().__init__(Path(directory, "vehicles", self.vin), "vehicle.yaml")
        self.certificate = self.home / "receiving.pem"
        self.order_path, self.storage = self.home / "order.der", self.home / "storage"

    def order(self):
        """The document of a new order, which is at `order_path`."""
        self.run("order", "-o", self.order_path)
        return read_order(self.order_path)

    def age_order(self):
        """Moves the expiry of the order in the log into the past, to spare a test the wait."""
        path = self.storage / "log.json"
        log = json.loads(path.read_text())
        aged = re.sub(rb'"expires":"....-..-..', b'"expires":"2020-01-01',
                      base64.b64decode(log["order"]))
        path.write_text(json.dumps({**log, "order": b64(aged)}))

    def adopt(self, own):
        """Moves to a new token, with the key of an outsiders.Vehicle imported as "mine"."""
        self.new_token("own")
        self.import_key("own", own.key, "mine")
        self.certificate = own.certificate
        self.configure(token={**self.settings()["token"], "uri": "pkcs11:token=own"}, **{
            use: {"key": f"pkcs11:object={use}", "certificate": str(own.certificate)}
            for use in ("signing", "receiving")})
        self.run("init", "--adopt", "mine")

    def open(self, package, *options, status=0):
        """Opens the bytes of a package. A refusal must leave no output."""
        out = self.home / "out"
        shutil.rmtree(out, ignore_errors=True)
        (self.home / "package").write_bytes(package)
        done = self.run("open", self.home / "package", "-o", out, *options, status=status)
        assert out.exists() == (status == 0)
        return done

    def images(self):
        """What `open` wrote, by paths such as "brake/brake-fw.bin"."""
        return _files(self.home / "out")

    def attach(self, name, port):
        ecus = self.settings()["ecus"]
        ecus[name]["doip"] = f"127.0.0.1:{port}"
        self.configure(ecus=ecus)

    def read_signed(self, der, ca):
        """An order or report, as `openssl cms -verify` accepts it."""
        return json.loads(openssl("cms", "-verify", "-binary", "-inform", "DER", "-CAfile", ca,
                                  stdin=der))


class Ecu(_Device):
    """An ECU whose token holds the key of `station`, an Identity. `parts` maps to versions."""

    program = "unisuf-ecu"

    def __init__(self, home, vin, name, parts, supplier_anchor, station, **settings):
        super().__init__(home, "ecu.yaml")
        self.name, self.station, self.process, self.port = name, station, None, 0
        (home / "token").mkdir(parents=True)
        (home / "softhsm2.conf").write_text(f"directories.tokendir = {home / 'token'}\n")
        (home / "pin").write_text(secrets.token_hex(8))
        (home / "pin").chmod(0o600)
        self.config.write_text(yaml.safe_dump({
            "vin": vin, "name": name, "flash": "flash", "parts": parts, "session_timeout": "2m",
            "suppliers": {"anchors": str(supplier_anchor)},
            "token": {"module": "/usr/lib/softhsm/libsofthsm2.so", "uri": "pkcs11:token=ecu",
                      "pin_file": "pin"}, **settings}, sort_keys=False))
        self.new_token("ecu")
        self.import_key("ecu", station.key, "station")

    def provision(self, keys, status=0):
        """From a factory key file, or its bytes."""
        if isinstance(keys, bytes):
            (self.home / "keys").write_bytes(keys)
            keys = self.home / "keys"
        return self.run("provision", keys, "--station-key", "station", "--station-certificate",
                        self.station.certificate, status=status)

    def power_on(self):
        """Listens on a free port the first time, and on the same one after that."""
        self.configure(listen=f"127.0.0.1:{self.port}")
        self.process = self.start("run")
        line = self.process.stderr.readline()
        assert '"listening"' in line, line
        self.port = json.loads(line)["port"]

    def power_off(self):
        """Cuts the power, and returns the events that it logged."""
        if not self.process:
            return []
        process, self.process = self.process, None
        process.kill()
        log = process.communicate()[1]
        assert process.returncode == -9, log
        return [json.loads(line) for line in log.splitlines()]

    def flash(self):
        """The images in its flash, by paths such as "brake-fw/7.bin"."""
        return _files(self.home / "flash")
