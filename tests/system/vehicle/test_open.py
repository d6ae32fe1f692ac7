"""`init`, `order` and `open`, against packages that are wrong in one way each."""

import fcntl
import json
import os
import shutil
import subprocess
import threading
import time
from datetime import datetime
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest

from support import reader
from support.consumer import Car
from support.outsiders import CA, SEABIOS, VGABIOS, Supplier, Vehicle, from_now, new_vin

ECUS = [("brake", "brake-fw", 6), ("door", "door-fw", 1)]
INNER = ["download-instructions", "dkm", "installation-instructions", "ikm", "software-list",
         "ska", "mkm"]


@pytest.fixture(scope="module")
def car(producer):
    """Has an open order, which no refusal may spoil."""
    car = Car(producer.directory, ECUS)
    car.ordered = car.order()
    return car


@pytest.fixture
def fresh(producer):
    return Car(producer.directory, ECUS)


def assert_opens(car, package, *options):
    car.open(package, *options)
    assert car.images() == {"brake/brake-fw.bin": SEABIOS.read_bytes(),
                            "door/door-fw.bin": VGABIOS.read_bytes()}


def refusal(car, package, *options, status=1):
    return car.open(package, *options, status=status).stderr


@pytest.fixture
def refuse(producer, car, offers):
    """Packs the open order with these faults, and returns why the vehicle refuses that."""
    def pack_and_open(offers=offers, **faults):
        return refusal(car, producer.pack(car.ordered, car.certificate, offers, **faults))
    return pack_and_open


@pytest.mark.parametrize("key_type, suite", [("p256", "ecdh-null-aes256kw"),
                                             ("rsa", "rsa-oaep-sha1")])
def test_a_package_opens_once(producer, offers, key_type, suite):
    car = Car(producer.directory, ECUS, key_type)
    order = car.order()
    assert order == car.read_signed(car.order_path.read_bytes(), producer.vehicle_ca.certificate)
    assert order["accepts"] == {"suites": [suite], "first_published": True, "sets": True}
    assert [tuple(entry.values()) for entry in order["ecus"]] == ECUS
    package = producer.pack(order, car.certificate, offers)
    assert_opens(car, package)
    assert not list((car.storage / "downloads").iterdir())
    assert "is completed" in refusal(car, package)
    car.order()
    assert "round" in refusal(car, package)


def test_the_independent_reader_agrees_with_these_packages(producer, offers):
    vehicle = Vehicle(producer.vehicle_ca)
    order = vehicle.order(ECUS)
    package = reader.open_package(
        producer.pack(order.content, vehicle.certificate, offers), producer.root.certificate,
        vehicle.certificate, vehicle.key, order, supplier_root=producer.supplier_ca.certificate)
    assert package.images["brake", "brake-fw"] == SEABIOS.read_bytes()


def test_an_empty_package_says_up_to_date(producer, fresh):
    done = fresh.open(producer.pack(fresh.order(), fresh.certificate, []))
    assert "is up to date" in done.stdout and fresh.images() == {}


def test_keys_stay_in_the_token_with_one_use_each(car):
    listing = subprocess.run(
        ["pkcs11-tool", "--module", car.settings()["token"]["module"], "--list-objects", "--type",
         "privkey", "--login", "--pin", (car.home / "pin").read_text().strip()],
        env=car.env, capture_output=True, text=True, check=True).stdout
    fields = [line.split(None, 1) for line in listing.splitlines()]
    assert sorted(value for name, value in fields if name == "Usage:") == ["derive", "sign"]
    assert [value for name, value in fields if name == "Access:"] == ["sensitive"] * 2
    assert "never replaces" in car.run("init", "-o", car.home, status=1).stderr


@pytest.mark.parametrize("key_type", ["p256", "rsa"])
def test_a_key_made_with_openssl_can_be_adopted(producer, offers, fresh, key_type):
    own = Vehicle(producer.vehicle_ca, fresh.vin, key_type)
    fresh.adopt(own)
    assert_opens(fresh, producer.pack(fresh.order(), own.certificate, offers))
    fresh.configure(signing={**fresh.settings()["signing"], "key": "pkcs11:object=mine"})
    assert "--adopt" in fresh.run("order", "-o", fresh.order_path, status=1).stderr


def test_a_token_that_can_do_no_suite_makes_no_order(producer):
    car = Car(producer.directory, ECUS, "p384")
    assert "no key suite" in car.run("order", "-o", car.order_path, status=1).stderr
    assert not car.order_path.exists()


def test_nothing_opens_without_an_order_or_after_its_expiry(producer, offers, car, fresh):
    assert "no open order" in refusal(fresh, producer.pack(car.ordered, car.certificate, offers))
    fresh.configure(round_lifetime="1s")
    order = fresh.order()
    package = producer.pack(order, fresh.certificate, offers)
    time.sleep(max(0, datetime.fromisoformat(order["expires"]).timestamp() - time.time()))
    assert "expired" in refusal(fresh, package)


def test_another_vehicles_package(producer, offers, car, fresh):
    theirs = producer.pack(fresh.order(), fresh.certificate, offers)
    assert fresh.vin in refusal(car, theirs)
    misaddressed = producer.pack(car.ordered, fresh.certificate, offers)
    assert "another certificate" in refusal(car, misaddressed)


def test_cut_and_altered_packages(producer, offers, car):
    package = producer.pack(car.ordered, car.certificate, offers)
    for cut in (b"", package[:10], package[:-1], package + b"\0"):
        assert "package: " in refusal(car, cut, status=2)
    for at in (len(package) // 4, len(package) // 2, len(package) - 1):
        altered = package[:at] + bytes([package[at] ^ 1]) + package[at + 1:]
        assert "package: vuup: " in refusal(car, altered)


@pytest.mark.parametrize("material", ["vuup", *INNER])
def test_each_envelope_is_checked(producer, refuse, material):
    other = "ikm" if material == "dkm" else "dkm"
    wrong_signer = producer.signers["pda" if reader.SIGNERS[material] == "vcm" else "vcm"]
    for fault, cause in [({"signed_as": other}, other),
                         ({"signed_as": other, "labelled": material}, other),
                         ({"signer": wrong_signer}, "sign"),
                         ({"nonce": os.urandom(16)}, "round")]:
        assert cause in refuse(envelopes={material: fault}).split(f": {material}: ")[1]


def test_signers_and_rounds_that_are_nearly_right(producer, refuse):
    expired = producer.signer("pda", not_after=from_now(days=-1))
    for fault, cause in [({"signer": producer.signer("pda", producer.vehicle_ca)}, "Producer"),
                         ({"signer": expired, "signed_at": from_now(days=-2)}, "expired"),
                         ({"vin": new_vin()}, "round"),
                         ({"expires": from_now(days=3)}, "round")]:
        assert cause in refuse(envelopes={"dkm": fault})


@pytest.mark.parametrize("category, policy, cause", [
    ("download", ("download", "decrypt", "cia"), 'is for "cia", not "cda"'),
    ("download", ("install", "decrypt", "cda"), "may not serve as a download key"),
    ("install", ("install", "unwrap", "cia"), "may not decrypt"),
    ("software", ("software", "decrypt", "cia"), "may not unwrap"),
    ("software", ("security-access", "unwrap", "cia"), "may not serve as a software key"),
    ("security-access", ("security-access", "unwrap", "cda"), 'is for "cda", not "cia"'),
])
def test_each_keys_policy_is_enforced(refuse, category, policy, cause):
    assert cause in refuse(policies={category: policy})


@pytest.mark.parametrize("edit, cause", [
    (lambda d: d["steps"].pop(), "differ from the signed software list"),
    (lambda d: d["steps"].reverse(), "differ from the signed software list"),
    (lambda d: d["files"].pop(), "no file for it"),
    (lambda d: d["steps"][1].update(unlock_key="00" * 16), "no security-access key"),
    (lambda d: d["steps"][1].update(keys={"immobiliser": "00" * 16}), "no immobiliser key"),
    (lambda d: d["steps"][1].update(software_key=d["steps"][0]["software_key"]), "another key"),
])
def test_the_documents_must_agree(refuse, edit, cause):
    assert cause in refuse(edit=edit)


def test_one_bad_image_keeps_all_from_being_written(producer, offers, refuse, tmp_path):
    supplier, stranger = producer.supplier, Supplier(CA.new(tmp_path))

    def door(manifest=None, version=2, **envelope):
        return [offers[0], ("door", producer.encase(VGABIOS, "door-fw", version, manifest,
                                                    **envelope))]

    for faulty, cause in [
        (door(stranger.manifest(VGABIOS, "door-fw", 2)), "supplier's manifest"),
        (door(supplier.manifest(VGABIOS, "door-fw", 2, sha256="00" * 32)), "differs from its"),
        (door(supplier.manifest(VGABIOS, "door-fw", 2, size=10)), "longer than its manifest"),
        (door(supplier.manifest(VGABIOS, "seat-fw", 2)), "is for seat-fw version 2"),
        (door(supplier.manifest(VGABIOS, "door-fw", 1)), "is for door-fw version 1"),
        (door(signer=producer.signers["psa"]), "psa"),
        (door(version=1), "had version 1"),
        ([offers[0], ("seat", offers[1][1])], "does not list this part"),
    ]:
        assert cause in refuse(faulty)


def test_software_is_judged_as_of_its_encasing(producer, offers, fresh):
    past = {"not_before": from_now(days=-30), "not_after": from_now(days=-10)}
    manifest = Supplier(producer.supplier_ca, **past).manifest(VGABIOS, "door-fw", 2)
    order = fresh.order()

    def package(**envelope):
        release = producer.encase(VGABIOS, "door-fw", 2, manifest, **envelope)
        return producer.pack(order, fresh.certificate, [offers[0], ("door", release)])

    assert "expired" in refusal(fresh, package())
    assert_opens(fresh, package(signer=producer.signer("vcm", **past),
                                signed_at=from_now(days=-20)))


def test_a_repository_directory_with_bad_files(producer, offers, fresh, tmp_path):
    package = producer.pack(fresh.order(), fresh.certificate, offers, "file:///nowhere")
    brake, door = (release.path for _, release in offers)
    shutil.copy(brake, tmp_path)
    assert door.name in refusal(fresh, package, "--repository", tmp_path, status=2)
    good = door.read_bytes()
    for content, cause in [(good[:-1], "not the"), (brake.read_bytes(), "longer than"),
                           (good[:99] + bytes([good[99] ^ 1]) + good[100:], "digest"),
                           (bytes(len(good)), "not the file")]:
        (tmp_path / door.name).write_bytes(content)
        assert cause in refusal(fresh, package, "--repository", tmp_path)
    shutil.copy(door, tmp_path)
    assert_opens(fresh, package, "--repository", tmp_path)


def test_any_web_server_can_be_the_repository(producer, offers, fresh):
    handler = partial(SimpleHTTPRequestHandler, directory=producer.repository)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            url = f"http://127.0.0.1:{server.server_port}"
            assert_opens(fresh, producer.pack(fresh.order(), fresh.certificate, offers, url))
        finally:
            server.shutdown()


def test_the_log_is_never_silently_replaced(fresh):
    fresh.order()
    path = fresh.storage / "log.json"
    log = json.loads(path.read_text())
    for text, cause in [("{", "log.json"),
                        (json.dumps({**log, "vin": new_vin()}), "log of vehicle"),
                        (json.dumps({**log, "type": "unisuf.vehicle-log.v2"}), "v2")]:
        path.write_text(text)
        assert cause in fresh.run("order", "-o", fresh.order_path, status=2).stderr
        assert path.read_text() == text


def test_one_command_at_a_time(car):
    held = os.open(car.storage, os.O_RDONLY)
    try:
        fcntl.flock(held, fcntl.LOCK_EX)
        assert "another unisuf-vehicle" in car.run("order", "-o", car.order_path, status=3).stderr
    finally:
        os.close(held)
