"""A trial for each row of docs/reference/limits.md: it gives a program input of a chosen size or
count."""

import hashlib
import json
import os
import secrets
from dataclasses import dataclass
from functools import cached_property
from typing import Callable

from asn1crypto import core

from support.canned import answering
from support.capped import capped
from support.ceremonies import PLANS
from support.consumer import Car
from support.outsiders import CA, VGABIOS, Vehicle, from_now, new_vin, openssl
from support.sized import Party, exactly, pem, sequence
from support.stack import unique
from support.station import VERSION, Batch, Station

TRIALS = {}


@dataclass
class Trial:
    make: Callable  # From the bench and a number to a finished process.
    refusal: str
    # No valid input is as large as the limit, so there it is refused with this other message.
    otherwise: str = None


def trial(row, refusal, otherwise=None):
    def register(make):
        TRIALS[row] = Trial(make, refusal, otherwise)
        return make
    return register


class Bench:
    """What the trials share."""

    def __init__(self, stack):
        self.stack = stack
        self.supplier = stack.add_supplier()
        self.part = unique("fw").ljust(64, "x")
        self.ecus = [("brake", self.part, 1)]
        stack.publish(self.supplier, self.part, 2, VGABIOS)
        self.vehicle = stack.add_vehicle(self.ecus)
        self.root = Party("Root")

    @cached_property
    def car(self):
        return Car(self.stack.dir, self.ecus)

    def file(self, content):
        path = self.stack.path()
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        path.chmod(0o600)
        return path

    def vcm(self, *args, **options):
        return capped("unisuf-vcm", *args, env=self.stack.env, **options)

    def configured(self, *args, **changes):
        config = self.stack.write_settings(unique("vcm"), {**self.stack.settings("vcm"), **changes})
        done = self.vcm(*args, "--config", config)
        config.unlink()
        return done

    def encase(self, version=1, **members):
        manifest = self.supplier.manifest(VGABIOS, unique("fw"), version, **members)
        return ["encase", VGABIOS, "--manifest", manifest]

    def pack(self, order):
        return self.vcm("pack", order, "-o", self.stack.path())

    def order(self, **members):
        return self.pack(self.vehicle.order(self.ecus, **members))

    def fleet(self, text):
        return self.vcm("fleet", "import", self.file(text), "--dry-run")

    def cert(self, content, *options):
        return self.vcm("cert", "check", self.file(content), "--anchor", self.file(self.root.der),
                        *options)

    def crls(self, content):
        return self.cert(Party("Leaf", self.root, False).der, "--require-crl", "--crl",
                         self.file(content))

    def policy(self, text):
        return capped("unisuf-pss", "check", self.file(
            f"type: unisuf.policy.v1\nsuites: [rsa-oaep-sha256]\n{text}"))

    def plan(self, *steps):
        """Its last step is unknown, so it is read to its end and no further."""
        plan = {"type": "unisuf.plan.v1", "name": "trial", "steps": [*steps, {"do": "nothing"}]}
        return capped("unisuf-ceremony", "run", self.file(json.dumps(plan)), "--dry-run",
                      "--directory", self.stack.path())

    def key_file(self, batch):
        data = VERSION + batch
        digest = core.OctetString(hashlib.sha256(data).digest()).dump()
        return self.vcm("inspect", self.file(data + digest))


# Values

@trial("Characters of a name (part, ECU, supplier, key)", "is not a name")
def _(bench, count):
    return bench.fleet(f"vin,ecu,part\n{new_vin()},{'e' * count},fw\n")


@trial("Version", "from 0 to 2^53 - 1")
def _(bench, version):
    return bench.vcm(*bench.encase(version))


@trial("Bytes of a release's label", "limit of 255 bytes")
def _(bench, size):
    return bench.vcm(*bench.encase(label="ü" + "x" * (size - 2)))


@trial("Bytes of a withdrawal's reason", "limit of 255 bytes")
def _(bench, size):
    part = bench.stack.vcm_json(*bench.encase())["part"]
    return bench.vcm("release", "withdraw", part, 1, "--reason", "ü" + "x" * (size - 2))


@trial("Characters of a hardware number", "1 to 64 printable")
def _(bench, count):
    return bench.vcm("manifest", VGABIOS, "fw", 1, "--hardware", "x" * count)


@trial("Hardware numbers of a release", "the limit is 64")
def _(bench, count):
    return bench.vcm(*bench.encase(type="unisuf.software.v2",
                                   hardware=[str(n).ljust(64, "x") for n in range(count)]))


@trial("Characters of a release's URL", "1 to 511")
def _(bench, count):
    url = "https://localhost/".ljust(count - len("/") - 64, "x")
    return bench.configured(*bench.encase(), repository={"directory": "../repository", "url": url})


def enrol_for(bench, patterns):
    supplier = bench.stack.add_supplier(unique("fw"))
    return bench.vcm("supplier", "add", supplier.name, supplier.certificate,
                     *(f"--parts={pattern}" for pattern in patterns))


@trial("Patterns of one supplier's parts", "the limit is 1000")
def _(bench, count):
    return enrol_for(bench, [f"p{index}*".ljust(128, "x") for index in range(count)])


@trial("Characters of a pattern", "is not a pattern")
def _(bench, count):
    return enrol_for(bench, ["p" * count])


# Orders, manifests and reports

@trial("Signed document", "limit of 1048576 bytes")
def _(bench, size):
    return bench.pack(bench.file(exactly(
        size, lambda padding: bench.vehicle.order(bench.ecus, note="x" * padding).read_bytes())))


@trial("Signers of a document", "limit of 8 signers")
def _(bench, count):
    others = [bench.stack.vehicle_ca.issue(f"/CN={index}") for index in range(count - 1)]
    return bench.order(options=[word for other in others for word in (
        "-signer", other.certificate, "-inkey", other.key)])


@trial("Certificates in a document", "64 certificates")
def _(bench, count):
    others = pem(*(Party(str(index), bench.root).der for index in range(count - 1)))
    return bench.order(options=["-certfile", bench.file(others)])


@trial("Depth of JSON", "deeper than 32")
def _(bench, depth):
    return bench.order(note=json.loads("[" * (depth - 1) + "]" * (depth - 1)))


@trial("Parts of a vehicle, in its order, package and report", "the limit is 2000")
def _(bench, count):
    """With the longest names, all the way: the independent reader opens the package."""
    ecus = [(str(index).rjust(64, "e"), bench.part, 1) for index in range(count)]
    vehicle = bench.stack.add_vehicle(ecus) if count <= 2000 else bench.vehicle
    order, package = vehicle.order(ecus), bench.stack.path()
    done = bench.vcm("pack", order, "-o", package)
    if done.returncode:
        return done
    assert len(bench.stack.open(package, vehicle, order).install["steps"]) == count
    results = [(ecu, part, 2, "installed") for ecu, part, _ in ecus]
    return bench.vcm("report", "add", vehicle.report(order, results))


@trial("Suites that an order accepts", "the limit is 64")
def _(bench, count):
    return bench.order(suites=[*map(str, range(count - 1)), "ecdh-null-aes256kw"])


# Fleet lists

@trial("Rows of a fleet list", "more rows than the limit")
def _(bench, count):
    path = bench.file("vin,ecu,part\n")
    with open(path, "a") as file:
        for first in range(0, count, 1000):
            file.write(f"WVG{first:014},e,p\n" * min(1000, count - first))
    done = bench.vcm("fleet", "import", path, "--dry-run", seconds=900, timeout=None)
    path.unlink()
    return done


@trial("Row, with its line end", "limit of 262144 bytes")
def _(bench, size):
    return bench.fleet("vin,ecu,part,note\n" + f"{new_vin()},e,p,".ljust(size - 1, "x") + "\n")


@trial("Start of a fleet list, through its header row", "no row in the first 64 KiB")
def _(bench, size):
    return bench.fleet("\nvin,ecu,part".rjust(size, "x") + f"\n{new_vin()},e,p\n")


@trial("Parts of a vehicle in a fleet list", "limit of 2000")
def _(bench, count):
    vin = new_vin()
    return bench.fleet("vin,ecu,part\n" + "".join(f"{vin},e,p{index}\n" for index in range(count)))


# Certificates and CRLs

@trial("Certificate", "limit of 65536 bytes")
def _(bench, size):
    return bench.cert(exactly(size, lambda padding: Party("Leaf", bench.root, False, padding).der))


@trial("Certificate request's file", "limit of 65536 bytes")
def _(bench, size):
    role = unique("role")
    request = openssl("req", "-new", "-key", bench.vehicle.key, "-subj", "/CN=Client")
    (bench.stack.pki / f"{role}.csr").write_bytes(request.ljust(size))
    return capped("unisuf-ceremony", "run", PLANS / "development-client.yaml", "--directory",
                  bench.stack.dir, "--set", f"role={role}", env=bench.stack.env)


@trial("File of certificates", "limit of 16777216 bytes")
def _(bench, size):
    return bench.cert(pem(Party("Leaf", bench.root, False).der).rjust(size))


@trial("Certificates in a file", "limit of 2000")
def _(bench, count):
    others = (Party(str(index), bench.root).der for index in range(count - 1))
    return bench.cert(pem(*others, Party("Leaf", bench.root, False).der))


@trial("Candidate CAs tried while building one path", "too many certificates are named")
def _(bench, count):
    issuers = [Party("Middle", bench.root) for _ in range(count - 1)]
    return bench.cert(pem(Party("Leaf", issuers[0], False).der, *(ca.der for ca in issuers)))


@trial("CAs in one `vehicle add`", "the limit is 500")
def _(bench, count):
    others = pem(*(Party(str(index), bench.root).der for index in range(count)))
    return bench.vcm("vehicle", "add", bench.file(others),
                     Vehicle(bench.stack.vehicle_ca).certificate)


@trial("Certificates in a path, with its anchor", "longer than the limit of 10")
def _(bench, count):
    path = [bench.root]
    while len(path) < count:
        path.append(Party(str(len(path)), path[-1], len(path) < count - 1))
    return bench.cert(pem(*(party.der for party in path)))


@trial("Seconds by which a certificate may begin in the future", "differ by 300 seconds")
def _(bench, seconds):
    ca, start = bench.stack.vehicle_ca, from_now(days=1)
    return bench.vcm("cert", "check", ca.issue("/CN=Soon", not_before=start).certificate,
                     "--anchor", ca.certificate, "--at",
                     start.fromtimestamp(start.timestamp() - seconds, start.tzinfo).isoformat())


@trial("CRL, as DER", "limit of 8388608 bytes")
def _(bench, size):
    entries = (size - 8192) // 35
    return bench.crls(exactly(size, lambda total: bench.root.crl(entries, total - 35 * entries)))


@trial("File of CRLs", "limit of 25165824 bytes")
def _(bench, size):
    return bench.crls(openssl("crl", "-inform", "DER", stdin=bench.root.crl()).rjust(size))


@trial("CRLs in a file", "limit of 1000")
def _(bench, count):
    return bench.crls(bench.root.crl() * count)


# Our own files

@trial("Envelope of encased software", "limit of 262144 bytes", "envelope")
def _(bench, size):
    encased = bench.stack.path()
    bench.stack.vcm(*bench.encase(), "-o", encased)
    return bench.vcm("inspect", bench.file(encased.read_bytes() + bytes(size)
                                           + size.to_bytes(4, "big")))


@trial("Package", "limit of 8388608 bytes", "SignedData")
def _(bench, size):
    bench.car.order()
    return capped("unisuf-vehicle", "open", bench.file(bytes(size)), "-o", bench.stack.path(),
                  env=bench.car.env)


@trial("File for `sign --attach`", "limit of 16777216 bytes")
def _(bench, size):
    return bench.vcm("sign", "--key", "release", "--attach", bench.file(os.urandom(size)),
                     "-o", bench.stack.path())


@trial("Batch of a factory key file", "limit of 4194304 bytes", "batch 1")
def _(bench, size):
    return bench.key_file(exactly(size, lambda padding: sequence(bytes(padding))))


@trial("Keys in a batch", "10000")
def _(bench, count):
    """With the longest names and keys."""
    batch = Batch(Station(bench.stack).batch({(new_vin(), "?" * 64, "c" * 64): bytes(32)}))
    key = batch["keys"][0].dump()
    keys = (key.replace(b"?" * 64, b"%064d" % index) for index in range(count))
    return bench.key_file(sequence(batch["transport"].dump(), sequence(*keys)))


@trial("Line of an audit export", "limit of 256 KiB", "no closing line")
def _(bench, size):
    header = json.dumps({"type": "unisuf.audit.v1", "time": from_now().isoformat()})
    return bench.vcm("audit", "verify", bench.file(header.ljust(size - 1) + "\n"))


@trial("Transcript, or any other file of a ceremony", "limit of 67108864 bytes", "no signed end")
def _(bench, size):
    path = bench.file("")
    os.truncate(path, size)
    return capped("unisuf-ceremony", "verify", path)


@trial("Request or answer that crosses the air gap", "limit of 16777216 bytes", "its type is")
def _(bench, size):
    return capped("unisuf-ceremony", "take", bench.file("{}".ljust(size)))


@trial("Vehicle's log", "limit of 33554432 bytes")
def _(bench, size):
    bench.car.order()
    log = bench.car.storage / "log.json"
    before = log.read_bytes()
    log.write_bytes(before.ljust(size))
    done = capped("unisuf-vehicle", "order", "-o", bench.stack.path(), env=bench.car.env)
    log.write_bytes(before)
    return done


# Configuration, policy and plans

@trial("YAML file", "limit of 1048576 bytes")
def _(bench, size):
    """As many keys as fit, since each must be told from all the others."""
    keys = "".join(f" k{index:05}: {{}}\n" for index in range(size // 12 - 100))
    text = f"type: unisuf.policy.v1\nsuites: [rsa-oaep-sha256]\ngeneral_keys:\n{keys}"
    return capped("unisuf-pss", "check", bench.file(text.ljust(size)))


@trial("Depth of YAML", "limit of 16 levels", "expected keys and values")
def _(bench, depth):
    return bench.policy("steps: " + "[" * (depth - 1) + "]" * (depth - 1))


@trial("Bytes of a PIN's or a share's file", "one short line")
def _(bench, size):
    pin = bench.file((bench.stack.dir / "tokens/vcm/pin").read_bytes().ljust(size, b"\n"))
    return bench.configured("signer", "list",
                            token={**bench.stack.settings("vcm")["token"], "pin_file": str(pin)})


@trial("URLs of one service", "1 to 16 URLs")
def _(bench, count):
    services = bench.stack.settings("vcm")["services"]
    return bench.configured("signer", "list",
                            services={**services, "cms": [services["cms"]] * count})


@trial("Further key categories", "the limit is 6")
def _(bench, count):
    return bench.policy("categories: " + json.dumps({f"c{index}": {} for index in range(count)}))


@trial("Days of a round", "to 365d")
def _(bench, days):
    return bench.policy(f"rounds: {{longest: {days}d}}")


@trial("Steps of a plan, counting a step once for each token", "limit of 1000", "nothing")
def _(bench, count):
    return bench.plan(*[{"do": "backup"}] * count)


@trial("Keys or tokens of a plan's step", "limit of 16", "nothing")
def _(bench, count):
    return bench.plan({"do": "install", "token": [f"t{index}" for index in range(count)]})


@trial("Custodians", "1 to 32", "nothing")
def _(bench, count):
    return bench.plan({"do": "new-shares", "threshold": 2, "custodians": count})


@trial("Parts of a simulated ECU", "at most 48 parts", "suppliers")
def _(bench, count):
    settings = {"vin": new_vin(), "name": "brake", "flash": secrets.token_hex(4),
                "parts": {f"p{index}": 1 for index in range(count)}}
    return capped("unisuf-ecu", "run", "--config", bench.file(json.dumps(settings)))


# Requests

@trial("Answer that a command or a service takes", "limit of 67108864 bytes")
def _(bench, size):
    stack, ca = bench.stack, CA.new(bench.stack.path())
    answer = stack.call("cms", "operator", "/v1/crls").body.ljust(size)
    with answering(ca, "cms", answer) as url:
        return bench.configured(
            "crl", "list", services={**stack.settings("vcm")["services"], "cms": url},
            trust={"producer": {"anchors": [str(stack.root), str(ca.certificate)]}})


@trial("Answer that a vehicle takes from the gateway", "limit of 262144 bytes", "order failed")
def _(bench, size):
    car, ca = Car(bench.stack.dir, bench.ecus), CA.new(bench.stack.path())
    with answering(ca, "gateway", b'{"state": "failed"}'.ljust(size)) as url:
        car.configure(gateway=url, producer={"anchors": str(ca.certificate)})
        return capped("unisuf-vehicle", "update", env=car.env)
