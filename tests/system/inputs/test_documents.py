"""Orders and manifests as other tools sign them, and our documents against their schemas."""

import json
import re
from datetime import timedelta, timezone
from pathlib import Path

import jsonschema
import pytest

from support.outsiders import VGABIOS, from_now, openssl
from support.saving import WINDOWS_FORMS
from support.schemas import validate
from support.stack import unique

ROOT = Path(__file__).resolve().parents[3]

# The options of `openssl cms -sign`, beside -signer and -inkey.
SIGNINGS = {
    "streamed-ber": "-binary -nodetach -stream -outform DER",
    "pem-without-attributes": "-binary -nodetach -noattr -outform PEM",
    "key-id-without-certificate": "-binary -nodetach -keyid -nocerts -outform DER",
    "text-with-sha512": "-nodetach -md sha512 -outform DER",
    "opaque-smime": "-nodetach",
    "clear-smime": "",
    "clear-binary-smime": "-binary -md sha384",
}


@pytest.fixture(scope="module")
def supplier(stack):
    return stack.add_supplier()


@pytest.fixture(scope="module")
def ecus(stack, supplier):
    part = unique("fw")
    stack.publish(supplier, part, 2, VGABIOS)
    return [("brake", part, 1)]


@pytest.fixture(scope="module")
def vehicle(stack, ecus):
    return stack.add_vehicle(ecus)


def save(stack, content):
    path = stack.path()
    path.write_bytes(content)
    return path


def sign(stack, identity, text, options):
    return save(stack, openssl("cms", "-sign", "-signer", identity.certificate,
                               "-inkey", identity.key, *options.split(), stdin=text))


def text_of(document):
    return json.dumps(document.content, indent=2).encode() + b"\n"


def assert_packs(stack, vehicle, order, file):
    package = stack.open(stack.pack(file), vehicle, order)
    assert list(package.images.values()) == [VGABIOS.read_bytes()]


@pytest.mark.parametrize("signing", SIGNINGS)
def test_a_manifest_and_an_order_may_be_signed_in_any_way(stack, supplier, signing):
    ecus = [("door", unique("fw"), 1)]
    manifest = supplier.manifest(VGABIOS, ecus[0][1], 2)
    stack.vcm("encase", VGABIOS, "--manifest",
              sign(stack, supplier.identity, text_of(manifest), SIGNINGS[signing]))
    vehicle = stack.add_vehicle(ecus)
    order = vehicle.order(ecus)
    assert_packs(stack, vehicle, order,
                 sign(stack, vehicle.signing, text_of(order), SIGNINGS[signing]))


@pytest.mark.parametrize("key_type, options", [
    ("rsa", []), ("rsa", ["-keyopt", "rsa_padding_mode:pss"]), ("p384", ["-md", "sha384"])])
def test_a_supplier_may_sign_with_rsa_or_p384(stack, key_type, options):
    part = unique("fw")
    manifest = stack.add_supplier(part, key_type=key_type).manifest(VGABIOS, part, 1, options)
    assert stack.vcm_json("encase", VGABIOS, "--manifest", manifest)["part"] == part


def test_an_order_may_be_written_and_saved_on_windows(stack, vehicle, ecus):
    local_time = from_now(hours=1).astimezone(timezone(timedelta(hours=5, minutes=30)))
    order = vehicle.order(ecus, expires=local_time.astimezone(timezone.utc))
    content = {**order.content, "expires": local_time.replace(microsecond=999).isoformat()}
    text = WINDOWS_FORMS["notepad"](json.dumps(content, indent=2).encode())
    pem = vehicle.signing.sign(text, outform="PEM")
    assert_packs(stack, vehicle, order, save(stack, WINDOWS_FORMS["powershell"](pem)))


@pytest.mark.parametrize("change, options, status, cause", [
    (bytes, "-nodetach -md sha1", 1, "SHA-1"),
    (bytes, "-outform DER", 2, "detached"),
    (lambda text: text.replace(b"{", b'{"vin": "",', 1), "-nodetach", 2, "duplicate"),
    (lambda text: re.sub(rb"(:\d\d)Z", rb"\1", text), "-nodetach", 2, "RFC 3339"),
    (lambda text: text.replace(b"order.v1", b"report.v1"), "-nodetach", 1, "unisuf.report.v1"),
    (WINDOWS_FORMS["powershell"], "-binary -nodetach", 2, "save it as UTF-8"),
], ids=["sha1", "detached", "duplicate", "no-zone", "type", "utf16"])
def test_an_ambiguous_or_weak_order_is_refused_by_name(stack, vehicle, ecus, change, options,
                                                       status, cause):
    file = sign(stack, vehicle.signing, change(text_of(vehicle.order(ecus))), options)
    package = stack.path()
    message = stack.vcm("pack", file, "-o", package, status=status).stderr
    assert cause in message and file.name in message and not package.exists()


def test_real_documents_and_the_manuals_example_fit_their_schemas(stack, vehicle, ecus):
    order = vehicle.order(ecus)
    package = stack.open(stack.pack(order), vehicle, order)
    report = vehicle.report(order, [(*ecus[0], "installed")])
    page = (ROOT / "docs/reference/formats.md").read_text()
    example = re.search(r"```json\n(.*?)```", page, re.DOTALL)
    for document in (order.content, json.loads(example[1]), report.content, package.software_list,
                     package.download, package.install, *package.manifests.values()):
        validate(document)
        with pytest.raises(jsonschema.ValidationError):
            validate(json.loads(json.dumps(document).replace('"part": "', '"part": "/')))


def test_a_key_id_names_the_latest_good_certificate_of_that_key(stack):
    first, part = stack.add_supplier("none"), unique("fw")
    renewed = stack.add_supplier(name=first.name, key=first.identity.key)

    def encase(version, status):
        manifest = renewed.manifest(VGABIOS, part, version, options=["-keyid"])
        return stack.vcm("encase", VGABIOS, "--manifest", manifest, status=status).stderr
    encase(1, 0)
    fingerprint = stack.vcm_json("supplier", "add", first.name, renewed.certificate,
                                 "--parts", "*")["fingerprint"]
    stack.vcm("supplier", "revoke", first.name, "--fingerprint", fingerprint)
    assert "not enrolled for the part" in encase(2, 1)
