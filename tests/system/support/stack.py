"""A development stack, driven as its users drive it: through commands and routes."""

import base64
import http.client
import json
import os
import re
import secrets
import shlex
import signal
import ssl
import subprocess
import time
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

import psycopg2
import yaml

from support import reader
from support.outsiders import CA, Supplier, Vehicle, small_firmware

# In a long run, libFuzzer remarks what happens "if LeakSanitizer is enabled".
SANITIZER_REPORT = re.compile(r"(Address|Leak|Thread)Sanitizer(?! is enabled)|runtime error:")


def b64(data):
    return base64.b64encode(data).decode()


def unique(prefix):
    """A name that no other test uses, so that tests can share a stack."""
    return f"{prefix}-{secrets.token_hex(4)}"


def run(*args, status=0, env=None, **options):
    """Runs a command, and checks its exit status unless that is None."""
    done = subprocess.run([str(arg) for arg in args], env={**os.environ, **(env or {})},
                          capture_output=True, text=True, errors="replace",
                          **{"timeout": 600, "stdin": subprocess.DEVNULL, **options})
    assert not SANITIZER_REPORT.search(done.stderr), done.stderr
    assert status in (None, done.returncode), f"exit {done.returncode}\n{done.stdout}{done.stderr}"
    return done


def wait_for(condition, seconds=60):
    """Polls until the condition gives something true, and returns that."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.05)
    return value


def read_env(path):
    return dict(shlex.split(line)[1].split("=", 1) for line in Path(path).read_text().splitlines())


@dataclass
class Answer:
    status: int
    headers: http.client.HTTPMessage
    body: bytes

    @classmethod
    def read(cls, connection):
        response = connection.getresponse()
        return cls(response.status, response.headers, response.read())

    @property
    def json(self):
        return json.loads(self.body)

    @property
    def refusal(self):
        """(status, code), to compare with what a test expects."""
        return self.status, None if self.status == 200 else self.json["code"]

    def ok(self):
        assert self.status == 200, self.body
        return self.json if "json" in self.headers["Content-Type"] else self.body


class Client:
    """One kept-alive connection. `identity` is (certificate, key), or None."""

    def __init__(self, url, root, identity=None):
        context = ssl.create_default_context(cafile=root)
        if identity:
            context.load_cert_chain(*identity)
        self.connection = http.client.HTTPSConnection(urlsplit(url).netloc, context=context,
                                                      timeout=120)

    def request(self, method, path, body=None, headers=None):
        data = body if body is None or isinstance(body, bytes) else json.dumps(body).encode()
        self.connection.request(method, path, data, headers or {})
        return self.answer()

    def answer(self):
        return Answer.read(self.connection)

    def get(self, path):
        return self.request("GET", path)

    def post(self, path, body):
        return self.request("POST", path, body)

    def close(self):
        self.connection.close()


class Stack:
    """Started by the constructor. `scratch` is for the tests' own files."""

    def __init__(self, directory, scratch, env=None):
        self.dir = Path(directory)
        self.env = env or {}
        self.up()
        self.env = {**self.env, **read_env(self.dir / "env")}
        self.scratch = Path(scratch)
        self.pki = self.dir / "pki"
        self.root = self.pki / "producer-root.pem"
        self.vehicle_ca, self.supplier_ca = (
            CA(scratch, self.pki / f"{name}-ca.pem", self.pki / f"{name}-ca.key")
            for name in ("vehicle", "supplier"))

    # Processes

    def up(self, status=0):
        return run("unisuf-dev", "up", self.dir, env=self.env, status=status)

    def close(self):
        """Stops the stack, and fails if a sanitizer has found anything in a service."""
        run("unisuf-dev", "down", self.dir, env=self.env)
        for log in (self.dir / "log").iterdir():
            text = log.read_text(errors="replace")
            found = SANITIZER_REPORT.search(text)
            assert not found, f"{log}: {text[found.start():][:6000]}"

    def pid(self, name):
        return int((self.dir / f"run/{name}.pid").read_text())

    def stop(self, name, how=signal.SIGTERM):
        """Ends one process of the stack; `up` starts it again."""
        stat = Path(f"/proc/{self.pid(name)}/stat")
        os.kill(self.pid(name), how)

        def gone():
            try:
                return stat.read_text().rsplit(") ", 1)[1].startswith("Z")
            except OSError:
                return True
        wait_for(gone)

    def log(self, name, event=None):
        """A service's log lines, parsed."""
        lines = (self.dir / f"log/{name}.log").read_text().split("\n")[:-1]
        entries = [json.loads(line) for line in lines if line.startswith("{")]
        return [entry for entry in entries if event in (None, entry["event"])]

    def settings(self, name):
        """config/NAME.yaml, where NAME is a service, "vcm" or "policy"."""
        return yaml.safe_load((self.dir / f"config/{name}.yaml").read_text())

    def write_settings(self, name, settings):
        path = self.dir / f"config/{name}.yaml"
        path.write_text(yaml.safe_dump(json.loads(json.dumps(settings)), sort_keys=False))
        return path

    def reload(self, name):
        """Sends SIGHUP, and returns the log line that tells the outcome."""
        def outcomes():
            return [line for line in self.log(name) if line["event"].startswith("reload")]
        before = len(outcomes())
        os.kill(self.pid(name), signal.SIGHUP)
        return wait_for(lambda: outcomes()[before:])[0]

    @contextmanager
    def restarted(self, name, **changes):
        """Runs a service with these settings, and afterwards with its own again."""
        def restart(settings):
            with suppress(ProcessLookupError):
                self.stop(name)
            self.write_settings(name, settings)
            self.up()
        own = self.settings(name)
        try:
            restart({**own, **changes})
            yield
        finally:
            restart(own)

    def monitor(self, name, path):
        address = self.settings(name)["monitor"]
        with closing(http.client.HTTPConnection(address, timeout=60)) as link:
            link.request("GET", path)
            return Answer.read(link)

    # Commands, routes and the database

    def vcm(self, *args, status=0):
        return run("unisuf-vcm", *args, status=status, env=self.env)

    def vcm_json(self, *args, status=0):
        return json.loads(self.vcm(*args, "--json", status=status).stdout)

    def identity(self, role):
        if not (self.pki / f"{role}.pem").exists():
            run("unisuf-dev", "client", self.dir, role, env=self.env)
        return self.pki / f"{role}.pem", self.pki / f"{role}.key"

    def url(self, service):
        return self.env[f"UNISUF_{service.upper()}_URL"]

    def client(self, service, role, url=None):
        return Client(url or self.url(service), self.root, role and self.identity(role))

    def call(self, service, role, path, body=None):
        """One request on a new connection: a POST if it has a body."""
        with closing(self.client(service, role)) as client:
            return client.get(path) if body is None else client.post(path, body)

    @contextmanager
    def database(self, user="postgres"):
        with closing(psycopg2.connect(self.env["UNISUF_DB"], user=user)) as connection:
            connection.autocommit = True
            yield connection.cursor()

    def sql(self, statement, *values, user="postgres"):
        with self.database(user) as cursor:
            cursor.execute(statement, values or None)
            return cursor.fetchall() if cursor.description else None

    # The main job

    def path(self, suffix=""):
        return self.scratch / f"{secrets.token_hex(6)}{suffix}"

    def add_supplier(self, parts="*", **options):
        supplier = Supplier(options.pop("ca", self.supplier_ca), **options)
        self.vcm("supplier", "add", supplier.name, supplier.certificate, "--parts", parts)
        return supplier

    def publish(self, supplier, part, version, image=None):
        """Encases real firmware, and returns its path."""
        image = image or small_firmware()[version % len(small_firmware())]
        self.vcm("encase", image, "--manifest", supplier.manifest(image, part, version))
        return image

    def add_vehicle(self, ecus, **options):
        """Enrols a vehicle built with each (ECU, part, ...), and gives it unlock keys."""
        vehicle = Vehicle(options.pop("ca", self.vehicle_ca), **options)
        self.vcm("vehicle", "add", vehicle.certificates)
        self.vcm("fleet", "import", vehicle.fleet_list(ecus))
        self.vcm("ecu-key", "generate", vehicle.vin)
        return vehicle

    def pack(self, order):
        package = self.path(".vuup")
        self.vcm("pack", order, "-o", package)
        return package

    def fetch(self, url):
        return (self.dir / "repository" / url.rsplit("/", 1)[1]).read_bytes()

    def open(self, package, vehicle, order):
        """Opens a package with the independent reader."""
        return reader.open_package(package, self.root, vehicle.certificate, vehicle.key, order,
                                   self.fetch, self.supplier_ca.certificate)

    def update(self, vehicle, ecus, **options):
        """Orders, packs and opens."""
        order = vehicle.order(ecus, **options)
        return self.open(self.pack(order), vehicle, order)
