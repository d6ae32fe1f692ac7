"""Real firmware in, and out a package that only its vehicle can open."""

import base64
import subprocess

import pytest
from cryptography.hazmat.primitives.serialization import Encoding

from support import reader
from support.outsiders import OVMF, SEABIOS, U_BOOT, Vehicle, openssl
from support.stack import run, unique


@pytest.fixture(scope="module")
def supplier(stack):
    return stack.add_supplier()


@pytest.fixture(scope="module")
def part(stack, supplier):
    name = unique("u-boot")
    stack.publish(supplier, name, 7, U_BOOT)
    return name


@pytest.mark.parametrize("key_type, two_keys, suite", [
    ("p256", False, "ecdh-null-aes256kw"), ("p256", True, "ecdh-null-aes256kw"),
    ("rsa", False, "rsa-oaep-sha1"), ("rsa3072", True, "rsa-oaep-sha1")])
def test_the_reader_gets_the_firmware_back(stack, part, key_type, two_keys, suite):
    ecus = [("gateway", part, 6)]
    vehicle = stack.add_vehicle(ecus, key_type=key_type, two_keys=two_keys)
    package = stack.update(vehicle, ecus)
    assert package.images == {("gateway", part): U_BOOT.read_bytes()}
    assert {key.suite for key in package.keys} == {suite}
    assert len(package.unlock_keys["gateway"].value) == 16
    assert {(key.category, key.holder) for key in package.keys} == {
        ("download", "cda"), ("install", "cia"), ("software", "cia"), ("security-access", "cia")}


@pytest.mark.parametrize("key_type", ["p256", "rsa"])
def test_another_vehicle_s_key_opens_nothing(stack, part, key_type):
    ecus = [("gateway", part, 6)]
    vehicle = stack.add_vehicle(ecus, key_type=key_type)
    order = vehicle.order(ecus)
    thief = Vehicle(stack.vehicle_ca, vehicle.vin, key_type)
    thief.certificate = vehicle.certificate
    with pytest.raises((reader.Refused, ValueError), match="unwrap|decryption failed"):
        stack.open(stack.pack(order), thief, order)


def test_openssl_accepts_every_envelope(stack, part, tmp_path):
    ecus = [("gateway", part, 6)]
    package = stack.update(stack.add_vehicle(ecus), ecus)
    certificates = tmp_path / "certificates.pem"
    certificates.write_bytes(b"".join(c.public_bytes(Encoding.PEM) for c in package.certificates))
    assert len({envelope.material for envelope in package.envelopes}) == 9
    for envelope in package.envelopes:
        (tmp_path / "content").write_bytes(envelope.content)
        detached = ["-content", tmp_path / "content"] if envelope.detached else []
        assert envelope.content == openssl(
            "cms", "-verify", "-binary", "-inform", "DER", "-CAfile", stack.root,
            "-certfile", certificates, *detached, stdin=envelope.der)


def test_thirty_ecus_from_two_suppliers_get_one_package(stack):
    brand = unique("car")
    suppliers = [stack.add_supplier(f"{brand}-a-*"),
                 stack.add_supplier(f"{brand}-b-*", key_type="rsa")]
    parts = [f"{brand}-{'ab'[n % 2]}-{n}" for n in range(12)]
    images = {name: stack.publish(suppliers[n % 2], name, 10 + n) for n, name in enumerate(parts)}
    # Every fifth ECU has three parts, several ECUs share a part, and one part is up to date.
    built = [(f"ecu{29 - n}", parts[(n + extra) % 12])
             for n in range(30) for extra in range(3 if n % 5 == 0 else 1)]
    ecus = [(ecu, name, 13 if name == parts[3] else 1) for ecu, name in built]
    package = stack.update(stack.add_vehicle(ecus), reversed(ecus))

    due = [(ecu, name) for ecu, name in built if name != parts[3]]
    assert [(step["ecu"], step["part"]) for step in package.install["steps"]] == due
    assert package.images == {(ecu, name): images[name].read_bytes() for ecu, name in due}
    assert len(package.download["files"]) == 11
    assert len({key.value for key in package.unlock_keys.values()}) == len({ecu for ecu, _ in due})


def test_an_up_to_date_vehicle_gets_a_signed_empty_package(stack, part):
    ecus = [("gateway", part, 7)]
    package = stack.update(stack.add_vehicle(ecus), ecus)
    assert package.software_list["items"] == package.download["files"] == []
    assert package.install["steps"] == []
    assert {key.category for key in package.keys} == {"download", "install"}


def test_a_part_that_the_order_leaves_out_is_named_and_not_offered(stack, part, tmp_path):
    vehicle = stack.add_vehicle([("gateway", part), ("silent", part)])
    order = vehicle.order([("gateway", part, 1), ("radio", "unheard-of", 1)])
    warning = stack.vcm("pack", order, "-o", tmp_path / "package").stderr
    assert f'does not list the part {part} in ECU "silent"' in warning
    assert list(stack.open(tmp_path / "package", vehicle, order).images) == [("gateway", part)]


@pytest.mark.parametrize("change", [-1, 0, 1])
def test_an_image_may_end_at_the_edge_of_a_request(stack, supplier, change, tmp_path):
    name, image = unique("edge"), tmp_path / "image"
    size = 64 * 15360 - 4 - 700
    for _ in range(40):  # An ECDSA signature's length varies, and with it the manifest's.
        image.write_bytes(OVMF.read_bytes()[:size])
        manifest = supplier.manifest(image, name, 1)
        missing = 64 * 15360 + change - (4 + len(manifest.read_bytes()) + size)
        size += missing
        if not missing:
            break
    assert not missing
    stack.vcm("encase", image, "--manifest", manifest, "-o", tmp_path / "copy")
    ecus = [("ecu", name, 0)]
    package = stack.update(stack.add_vehicle(ecus), ecus)
    assert package.images["ecu", name] == image.read_bytes()
    assert (tmp_path / "copy").read_bytes() == stack.fetch(package.download["files"][0]["url"])


def test_encase_adds_the_enrolled_chain_to_a_bare_manifest(stack):
    name = unique("bare")
    supplier = stack.add_supplier(ca=stack.supplier_ca.intermediate())
    supplier.identity.intermediates = ()
    stack.vcm("encase", SEABIOS, "--manifest", supplier.manifest(SEABIOS, name, 1, ["-nocerts"]))
    ecus = [("ecu", name, 0)]
    assert stack.update(stack.add_vehicle(ecus), ecus).images["ecu", name] == SEABIOS.read_bytes()


def test_no_recovered_key_or_plaintext_is_stored_anywhere(stack, part):
    ecus = [("gateway", part, 6)]
    keys = [key.value for kind in ("p256", "rsa")
            for key in stack.update(stack.add_vehicle(ecus, key_type=kind), ecus).keys]
    assert len(keys) == 12
    secrets = [*keys, U_BOOT.read_bytes()[5000:5032]]
    # Base64 spells bytes in three ways, by their offset.
    spellings = [spelling for secret in secrets for spelling in (
        secret, secret.hex().encode(), secret.hex().upper().encode(),
        *(base64.b64encode(secret[skip:skip + 12]) for skip in range(3)))]
    dump = subprocess.check_output(["pg_dump", stack.env["UNISUF_DB"]])
    assert b"COPY cms.ecu_keys" in dump
    files = run("find", "-L", stack.dir, "-type", "f", status=None).stdout.splitlines()
    assert any("pg_wal" in name for name in files)
    for name in ["dump", *files]:
        try:
            content = dump if name == "dump" else open(name, "rb").read().strip(b"\0")
        except FileNotFoundError:
            continue
        assert not any(spelling in content for spelling in spellings), name


@pytest.mark.parametrize("token", ["pss", "psa", "cms", "vcm", "gateway"])
def test_every_key_in_an_online_token_is_sensitive_and_not_extractable(stack, token):
    directory = stack.dir / "tokens" / token
    listing = run("pkcs11-tool", "--module", "/usr/lib/softhsm/libsofthsm2.so", "--token-label",
                  token, "--login", "--pin", "env:PIN", "--list-objects",
                  env={"SOFTHSM2_CONF": str(directory / "softhsm2.conf"),
                       "PIN": (directory / "pin").read_text().strip()}).stdout
    objects = listing.replace("\n ", " ").splitlines()
    keys = [line for line in objects if line.startswith(("Private Key", "Secret Key"))]
    assert keys
    for key in keys:
        access = [word.strip() for word in key.split("Access:")[1].split("  Allowed")[0].split(",")]
        assert "sensitive" in access and "extractable" not in access, key


@pytest.mark.parametrize("attach", [False, True])
def test_a_general_key_signs_a_file_under_its_own_root(stack, attach, tmp_path):
    signature = tmp_path / "signature"
    stack.vcm("sign", "--key", "release", SEABIOS, "-o", signature, *["--attach"] * attach)
    verify = ["cms", "-verify", "-binary", "-inform", "DER", "-in", signature,
              *([] if attach else ["-content", SEABIOS])]
    assert openssl(*verify, "-CAfile", stack.pki / "general-root.pem") == SEABIOS.read_bytes()
    assert "unable to get local issuer" in run("openssl", *verify, "-CAfile", stack.root,
                                               status=4).stderr


def test_inspect_explains_a_package_without_a_configuration(stack, part):
    ecus = [("gateway", part, 6)]
    order = stack.add_vehicle(ecus).order(ecus)
    text = run("unisuf-vcm", "inspect", stack.pack(order)).stdout
    assert order.content["vin"] in text and order.content["nonce"] in text
