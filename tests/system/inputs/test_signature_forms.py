"""Each way in which other tools sign is taken, or refused by its name and never as altered."""

import json

import pytest
from asn1crypto import cms, core

from support.consumer import Car
from support.outsiders import OVMF, SEABIOS, VGABIOS, openssl
from support.stack import run, unique

DER = "-binary -nodetach -outform DER"
PSS = "-keyopt rsa_padding_mode:pss"
# The key, the tool and its options. test_documents.py has the usual ones.
TAKEN = {
    "cades": ("p256", "cms", f"{DER} -cades"),
    "receipt": ("p256", "cms", f"{DER} -receipt_request_all -receipt_request_to a@example.com"),
    "own-type": ("p256", "cms", f"{DER} -econtent_type 1.2.3.4"),
    "own-type-unsigned": ("p256", "cms", f"{DER} -econtent_type 1.2.3.4 -noattr"),
    "indefinite-bare": ("p256", "cms", f"{DER} -indef -noattr -keyid -nocerts"),
    "ascii": ("p256", "cms", "-asciicrlf"),
    "ascii-bare": ("p256", "cms", "-asciicrlf -nodetach -noattr"),
    "crlf": ("p256", "cms", "-crlfeol -to a@example.com -subject Release"),
    "binary-crlf": ("p256", "cms", "-binary -crlfeol"),
    "smime": ("p256", "smime", "-stream"),
    "smime-binary-crlf": ("p256", "smime", "-binary -crlfeol"),
    "smime-pem": ("p256", "smime", "-nodetach -binary -outform PEM"),
    "two-signers": ("p256", "cms", f"{DER} OTHER"),
    "resigned": ("p256", "resign", ""),
    "sha3": ("rsa", "cms", f"{DER} -md sha3-256"),
    "pss-odd": ("rsa", "cms", f"{DER} {PSS} -keyopt rsa_mgf1_md:sha1 -keyopt rsa_pss_saltlen:0"),
    "pss-key": ("rsa-pss", "cms", f"{DER} {PSS} -noattr"),
    "certtool": ("p256", "certtool", "--p7-sign"),
    "certtool-sha3": ("p256", "certtool", "--p7-sign --p7-time --outder --hash sha3-256"),
    "certtool-pss": ("rsa-pss", "certtool", "--p7-sign --no-p7-include-cert"),
}


@pytest.fixture(scope="module")
def suppliers(stack):
    key = stack.path()
    key.write_bytes(openssl("genpkey", "-algorithm", "RSA-PSS"))
    return {"p256": stack.add_supplier(), "rsa": stack.add_supplier(key_type="rsa"),
            "rsa-pss": stack.add_supplier(key=key)}


def sign(stack, identity, content, tool, options):
    source, result = stack.path(), stack.path()
    source.write_bytes(content)
    own = "-signer", identity.certificate, "-inkey", identity.key
    words = options.split()
    if "OTHER" in words or tool == "resign":
        other = stack.supplier_ca.issue("/CN=Other")
        words[-1:] = "-signer", other.certificate, "-inkey", other.key
    if tool == "certtool":
        run("certtool", "--load-privkey", identity.key, "--load-certificate", identity.certificate,
            "--infile", source, "--outfile", result, *words)
    elif tool == "resign":
        first = openssl("cms", "-sign", *DER.split(), *words, "-in", source)
        openssl("cms", "-resign", "-inform", "DER", *DER.split(), *own, "-out", result, stdin=first)
    else:
        openssl(tool, "-sign", *own, *words, "-in", source, "-out", result)
    return result


def text_of(document):
    """With what text modes change: LF, spaces at a line's end, a long line and empty last ones."""
    text = json.dumps({**document.content, "note": "long " * 500}, indent=1)
    return text.replace(",\n", ", \n").encode() + b"\n\n"


def test_each_form_of_a_manifest_opens_in_the_vehicle(stack, suppliers):
    parts = {name: unique(name) for name in TAKEN}
    car = Car(stack.dir, [("brake", part, 1) for part in parts.values()])
    stack.vcm("vehicle", "add", car.home / "certificates.pem")
    stack.vcm("fleet", "import", car.home / "fleet.csv")
    stack.vcm("ecu-key", "generate", car.vin)
    refused = {}
    for name, (key, *how) in TAKEN.items():
        supplier = suppliers[key]
        text = text_of(supplier.manifest(VGABIOS, parts[name], 2))
        manifest = sign(stack, supplier.identity, text, *how)
        done = stack.vcm("encase", VGABIOS, "--manifest", manifest, status=None)
        if done.returncode:
            refused[name] = done.stderr
    assert refused == {}
    car.order()
    car.open(stack.pack(car.order_path).read_bytes(), "--repository", stack.dir / "repository")
    assert car.images() == {f"brake/{part}.bin": VGABIOS.read_bytes() for part in parts.values()}


def test_of_two_enrolled_signers_either_may_be_the_one_for_the_part(stack):
    parts = [unique("fw") for _ in range(3)]
    first, second = (stack.add_supplier(part) for part in parts[:2])

    def encase(part, status):
        both = "-signer", second.identity.certificate, "-inkey", second.identity.key
        return stack.vcm_json("encase", VGABIOS, "--manifest",
                              first.manifest(VGABIOS, part, 1, both), status=status)
    assert [encase(part, 0)["supplier"] for part in parts[:2]] == [first.name, second.name]
    assert encase(parts[2], 1)["error"]["code"] == "part-out-of-scope"


@pytest.fixture(scope="module")
def vehicle(stack):
    return stack.add_vehicle([("brake", "unpublished")])


@pytest.mark.parametrize("options", ["-text", "-text -nodetach -outform DER", "-binary -crlfeol",
                                     f"{DER} -econtent_type 1.2.3.4 -noattr"])
def test_an_order_is_taken_in_these_forms_too_but_not_if_it_is_altered(stack, vehicle, options):
    order = vehicle.order([("brake", "unpublished", 1)])
    file = sign(stack, vehicle.signing, text_of(order), "cms", options)
    altered = stack.path()
    altered.write_bytes(file.read_bytes().replace(b"long", b"lung", 1))
    assert "altered" in stack.vcm("pack", altered, "-o", stack.path(), status=1).stderr
    assert stack.open(stack.pack(file), vehicle, order).software_list["items"] == []


def refusal(stack, manifest, image=VGABIOS):
    done = stack.vcm("encase", image, "--manifest", manifest, status=None)
    assert done.returncode in (1, 2) and "altered" not in done.stderr, done.stderr
    return done.stderr


@pytest.mark.parametrize("key, options, cause", [
    ("p256", "-text", "without -text"), ("p256", "-text -nodetach -outform DER", "without -text"),
    ("rsa-pss", DER, "-keyopt rsa_padding_mode:pss")])
def test_a_manifest_that_vehicles_could_not_read_is_refused_by_name(stack, suppliers, key, options,
                                                                    cause):
    supplier = suppliers[key]
    text = text_of(supplier.manifest(VGABIOS, unique("fw"), 1))
    assert cause in refusal(stack, sign(stack, supplier.identity, text, "cms", options))


def test_a_good_signature_in_a_foreign_form_is_not_called_altered(stack, suppliers):
    def changed(change):
        manifest = suppliers["p256"].manifest(VGABIOS, unique("fw"), 1)
        info = cms.ContentInfo.load(manifest.read_bytes())
        change(info["content"]["signer_infos"][0])
        manifest.path.write_bytes(info.dump())
        return manifest

    def make_plain(signer):
        numbers = core.load(signer["signature"].native).native.values()
        signer["signature"] = b"".join(number.to_bytes(32, "big") for number in numbers)

    def sign_with_sha512(signer):
        signer["signature_algorithm"] = {"algorithm": "sha512_ecdsa"}
        signer["signature"] = openssl("dgst", "-sha512", "-sign", suppliers["p256"].identity.key,
                                      stdin=b"\x31" + signer["signed_attrs"].dump()[1:])
    assert "plain, r and then s" in refusal(stack, changed(make_plain))
    assert "ecdsa-with-SHA512 cannot be verified with the digest SHA256" in refusal(
        stack, changed(sign_with_sha512))


@pytest.mark.parametrize("signed, given, options, cause", [
    (SEABIOS, SEABIOS, DER, "has signed the image itself"), (OVMF, OVMF, DER, "larger than"),
    (SEABIOS, VGABIOS, DER, "binary data"), (SEABIOS, SEABIOS, "-binary", "binary data")],
    ids=["image", "large", "other-image", "clear"])
def test_a_supplier_that_signed_the_image_is_told_what_to_sign(stack, suppliers, signed, given,
                                                               options, cause):
    file = sign(stack, suppliers["p256"].identity, signed.read_bytes(), "cms", options)
    message = refusal(stack, file, given)
    assert cause in message and "not the image but a manifest" in message
