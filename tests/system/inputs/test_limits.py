"""Holds the programs to docs/reference/limits.md: each constant, and input at each limit and one
past it."""

import json
import os
import re
import shutil
from contextlib import closing
from pathlib import Path

import pytest
import yaml
from cryptography.hazmat.primitives.asymmetric import ec

from support.capped import capped, memory_cap, only_if_asked
from support.consumer import Car
from support.limits import CONSTANTS, LIMITS, PAGE
from support.loop import Link
from support.openapi import CHECKOUT
from support.outsiders import OVMF, VGABIOS, new_vin, openssl
from support.sized import Party, pem
from support.stack import Stack, b64, run, unique
from support.trials import TRIALS, Bench

SLOW = {"Rows of a fleet list"}
OTHER_BODIES = "Body of any other route of the PSS, PSA or CMS"


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    """Its services have the cap on memory too; their cap on time is each route's deadline."""
    with closing(Stack(tmp_path_factory.mktemp("stack"), tmp_path_factory.mktemp("scratch"),
                       memory_cap())) as made:
        yield made


@pytest.fixture(scope="module")
def bench(stack):
    return Bench(stack)


@pytest.fixture(scope="module")
def definitions():
    sources = [path for top in CHECKOUT.iterdir() if top.name not in ("build", "tests")
               for path in top.rglob("*.[ch]")]
    return [found for path in sources
            for found in re.findall(r"^#define (\w+) (.*?)(?: /\*.*)?$", path.read_text(), re.M)]


def value_of(name, definitions):
    [text] = [text for defined, text in definitions if defined == name]
    text = re.sub(r"INT64_C|\(size_t\)", "", text)
    return eval(re.sub(r"[A-Z_]\w+", lambda word: str(value_of(word[0], definitions)), text), {})


def test_the_table_has_the_values_of_the_code(definitions):
    assert {what: value_of(name, definitions) for what, name in CONSTANTS.items()} == {
        what: LIMITS[what] for what in CONSTANTS}


def test_each_row_is_read_and_is_tried():
    assert len(re.findall(r"^\| [^*].*", PAGE, re.M)) == 1 + len(LIMITS)
    bodies = {what for what in LIMITS if what.startswith("Body of")}
    named = {what for path in (CHECKOUT / "tests/system").glob("*/test_*.py")
             for what in re.findall(r'LIMITS\["(.*?)"\]', path.read_text())}
    assert set(LIMITS) == set(TRIALS) | named | bodies


def test_the_caps_stop_a_program(bench):
    crl = bench.file(bench.root.crl(200000))
    assert bench.vcm("inspect", crl).returncode == 0
    with pytest.raises(AssertionError, match="rss limit|exit [1-9-]"):
        bench.vcm("inspect", crl, mib=24, status=0)
    assert capped("sh", "-c", "while :; do :; done", seconds=1).returncode < 0


@pytest.mark.parametrize("row", [
    pytest.param(row, marks=[only_if_asked] * (row in SLOW)) for row in TRIALS])
def test_input_is_taken_at_its_limit_and_refused_past_it(bench, row):
    trial = TRIALS[row]
    at, past = trial.make(bench, LIMITS[row]), trial.make(bench, LIMITS[row] + 1)
    if trial.otherwise:
        assert at.returncode in (1, 2) and trial.otherwise in at.stderr + at.stdout, at.stderr
        assert trial.refusal not in at.stderr
    else:
        assert at.returncode == 0, at.stderr
    assert past.returncode in (1, 2) and trial.refusal in past.stderr, past.stderr


def test_each_route_takes_a_body_up_to_its_limit(stack):
    sizes = {path.replace("…", "/v1/rounds/{nonce}"): size for what, size in LIMITS.items()
             if what.startswith("Body of") for path in re.findall("`(.*?)`", what)}
    roles = stack.settings("policy")["operations"]
    paths = yaml.safe_load((CHECKOUT / "schema/openapi.yaml").read_text())["paths"]
    values = {"nonce": "00" * 16, "id": "00" * 16, "vin": new_vin(), "name": "release",
              "category": "install", "part": "fw", "version": 1}
    for path, post in ((path, item["post"]) for path, item in paths.items() if "post" in item):
        if post["tags"] == ["gateway"]:
            continue
        size = sizes.pop(path, LIMITS[OTHER_BODIES])
        role = roles.get(post.get("x-operation"), ["signer"])[0]
        at, past = (stack.call(post["tags"][0], role, path.format(**values), b"?" * count)
                    for count in (size, size + 1))
        assert at.status in (400, 404), (path, at.body)
        assert past.refusal == (413, "too-large") and str(size) in past.json["detail"], path
    assert not sizes


def test_a_request_has_a_limit_on_its_entries(stack, bench):
    most = LIMITS["Digests, keys or vehicles in one request"]
    for service, role, path, member, entry in [
            ("pss", "signer", "/v1/keys/release/sign", "digests", "ab" * 32),
            ("cms", "operator", "/v1/ecu-key-gaps", "vins", bench.vehicle.vin)]:
        at, past = (stack.call(service, role, path,
                               {member: [entry] * count, "category": "security-access"})
                    for count in (most, most + 1))
        assert at.status == 200 and past.refusal == (413, "too-many"), (at.body, past.body)


def test_a_round_has_limits_on_its_signatures_and_segments(stack, bench):
    def post(service, route, body):
        return stack.call(service, "vcm", f"/v1/rounds/{nonce}/{route}", body)
    manifest = {"manifest": b64(bench.supplier.manifest(VGABIOS, unique("fw"), 1).read_bytes())}
    nonce = os.urandom(16).hex()
    stack.call("pss", "vcm", "/v1/preparations", {"round": nonce}).ok()
    post("psa", "software-key", manifest).ok()

    most = LIMITS["Segments of 15 KiB before an image's last request (about 30 TiB)"]
    at, past = (post("psa", f"segments?first={count}&last=true", b"x")
                for count in (most, most + 1))
    assert (at.status, past.status) == (200, 400), (at.body, past.body)

    most = LIMITS["Signatures in one request of a round"]
    at, past = (post("pss", "signatures", {"items": [{}] * count}) for count in (most, most + 1))
    assert (at.refusal, past.refusal) == ((400, "malformed-member"), (413, "too-many"))


def test_the_gateway_takes_an_order_up_to_its_limit(stack, bench):
    most = LIMITS["Order or report at the gateway"]
    order = bench.vehicle.order(bench.ecus, outform="PEM").read_bytes()
    with Link(stack, bench.vehicle) as link:
        assert link.submit(bench.file(order.ljust(most))).status == 202
        assert link.submit(bench.file(order.ljust(most + 1))).refusal == (413, "too-large")


def test_inputs_of_ten_times_their_usual_size(stack, bench):
    """Those that the trials above do not take through the services at that size."""
    def vcm(*args):
        return json.loads(bench.vcm(*args, "--json", status=0).stdout)
    image, ecus = bench.file(OVMF.read_bytes() * 10), [("gateway", unique("fw"), 1)]
    vcm("encase", image, "--manifest", bench.supplier.manifest(image, ecus[0][1], 2))
    assert list(stack.update(stack.add_vehicle(ecus), ecus).images.values()) == [image.read_bytes()]

    plant, vins = Party("Plant", Party.of(stack.vehicle_ca)), [new_vin() for _ in range(1000)]
    key = ec.generate_private_key(ec.SECP256R1())
    bundle = pem(plant.der, *(Party(vin, plant, False, key=key).der for vin in vins))
    assert vcm("vehicle", "add", bench.file(bundle))["enrolled"] == len(vins)
    rows = (f"{vin},ecu-{index % 3},part-{index}\n" for index in range(100) for vin in vins)
    assert vcm("fleet", "import", bench.file("vin,ecu,part\n" + "".join(rows)))["parts"] == 100000
    assert vcm("ecu-key", "generate", *vins, "--export-to", stack.pki / "station.pem",
               "-o", stack.path())["keys"] == 3000
    assert vcm("crl", "add", bench.file(plant.crl(10000)))["crls"][0]["revoked"] == 10000
    verdict = vcm("audit", "verify")
    assert verdict["intact"] and verdict["rows"] > 4000


@only_if_asked
@pytest.mark.parametrize("gib", [2, 4])
def test_an_image_of_a_byte_more_than_so_many_gib(stack, bench, gib):
    """It is sparse, with its own offset written on both sides of each GiB."""
    image, size, flat_mib = bench.file(""), (gib << 30) + 1, 128
    with open(image, "r+b") as file:
        for offset in range(1 << 30, size, 1 << 30):
            file.seek(offset - 8)
            file.write(offset.to_bytes(8, "little") + bytes([offset >> 30]))
    ecus = [("gateway", unique("fw"), 1)]
    car = Car(stack.dir, ecus)
    stack.vcm("vehicle", "add", car.home / "certificates.pem")
    stack.vcm("fleet", "import", car.home / "fleet.csv")
    stack.vcm("ecu-key", "generate", car.vin)
    patience = {"mib": flat_mib, "seconds": 900, "timeout": None, "status": 0}
    bench.vcm("encase", image, "--manifest", bench.supplier.manifest(image, ecus[0][1], 2),
              **patience)
    bench.vcm("sign", "--key", "release", image, "-o", signature := stack.path(), **patience)
    openssl("cms", "-verify", "-binary", "-inform", "DER", "-in", signature, "-content", image,
            "-CAfile", stack.pki / "general-root.pem", "-out", "/dev/null")

    car.order()
    capped("unisuf-vehicle", "open", stack.pack(car.order_path), "-o", car.home / "out",
           env=car.env, **patience)
    assert image.stat().st_size == size
    run("cmp", image, car.home / f"out/gateway/{ecus[0][1]}.bin")
    for name in ("psa", "gateway"):
        status = Path(f"/proc/{stack.pid(name)}/status").read_text()
        assert int(re.search(r"VmHWM:\s+(\d+) kB", status)[1]) < flat_mib << 10
    shutil.rmtree(car.home)
    max((stack.dir / "repository").iterdir(), key=os.path.getsize).unlink()
