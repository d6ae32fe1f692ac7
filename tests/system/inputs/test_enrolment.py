"""A key that enrolment takes in silence works everywhere. Of any other, it says what will not."""

import json
import socket
import ssl
from contextlib import closing, suppress
from http.client import HTTPException
from urllib.parse import urlsplit

import pytest

from support.metrics import Scrape
from support.outsiders import VGABIOS, Supplier, Vehicle, openssl
from support.stack import Client, unique, wait_for

FAILURES = "unisuf_tls_handshake_failures_total"


def curve(name):
    return ["EC", "-pkeyopt", f"ec_paramgen_curve:{name}"]


def pss(digest, mask, salt):
    return ["RSA-PSS", "-pkeyopt", f"rsa_pss_keygen_md:{digest}", "-pkeyopt",
            f"rsa_pss_keygen_mgf1_md:{mask}", "-pkeyopt", f"rsa_pss_keygen_saltlen:{salt}"]


KEYS = {
    "p256": curve("P-256"), "p384": curve("P-384"), "p521": curve("P-521"),
    "brainpoolP256r1": curve("brainpoolP256r1"), "secp256k1": curve("secp256k1"),
    "compressed": curve("P-256"), "hybrid": curve("P-256"), "rsa": ["RSA"], "rsa-pss": ["RSA-PSS"],
    "pss-as-tls": pss("sha384", "sha384", 48), "pss-mask": pss("sha256", "sha1", 32),
    "pss-salt": pss("sha256", "sha256", 20),
    "Ed25519": ["ED25519"], "Ed448": ["ED448"],
}


def make_key(stack, kind):
    pem = openssl("genpkey", "-algorithm", *KEYS[kind])
    if kind in ("compressed", "hybrid"):
        pem = openssl("ec", "-conv_form", kind, stdin=pem)
    path = stack.path(".key")
    path.write_bytes(pem)
    return path


def make_vehicle(stack, signing="p256", receiving="p256", ca=None):
    ca = ca or stack.vehicle_ca
    vehicle = Vehicle(ca)
    vehicle.signing, vehicle.receiving = (
        ca.issue(f"/serialNumber={vehicle.vin}", key=make_key(stack, kind), usage=usage)
        for kind, usage in ((signing, "digitalSignature"),
                            (receiving, "keyEncipherment,keyAgreement")))
    vehicle.certificate, vehicle.key = vehicle.receiving.certificate, vehicle.receiving.key
    vehicle.certificates.write_bytes(vehicle.signing.bundle().read_bytes()
                                     + vehicle.certificate.read_bytes())
    return vehicle


def enrol(stack, vehicle, ecus):
    """Returns the warnings."""
    done = stack.vcm("vehicle", "add", vehicle.certificates, "--json")
    stack.vcm("fleet", "import", vehicle.fleet_list(ecus))
    stack.vcm("ecu-key", "generate", vehicle.vin)
    warnings = json.loads(done.stdout).get("warnings", [])
    assert done.stderr == "".join(f"unisuf-vcm: warning: {text}\n" for text in warnings)
    return warnings


def is_served(stack, vehicle):
    identity = vehicle.signing.bundle(), vehicle.signing.key
    with closing(Client(stack.url("gateway"), stack.root, identity)) as client:
        try:
            return client.get(f"/v1/orders/{'0' * 32}").refusal == (404, "unknown-order")
        except (ssl.SSLError, ConnectionError, HTTPException):
            return False


@pytest.fixture(scope="module")
def ecus(stack):
    part = unique("fw")
    stack.publish(stack.add_supplier(), part, 2, VGABIOS)
    return [("brake", part, 1)]


@pytest.mark.parametrize("kind, cause", [
    ("p384", None), ("p521", None), ("rsa-pss", None), ("compressed", "a compressed EC point"),
    ("hybrid", "a hybrid EC point"), ("brainpoolP256r1", "curve brainpoolP256r1"),
    ("secp256k1", "curve secp256k1"), ("pss-as-tls", None), ("pss-mask", "RSA-PSS key is tied"),
    ("pss-salt", "RSA-PSS key is tied")])
def test_a_signing_key_is_served_unless_enrolment_names_the_gateway(stack, ecus, kind, cause):
    vehicle = make_vehicle(stack, signing=kind)
    warnings = enrol(stack, vehicle, ecus)
    assert is_served(stack, vehicle) == (warnings == []) == (cause is None)
    if cause:
        [text] = warnings
        assert vehicle.vin in text and "the gateway cannot serve it" in text and cause in text
    options = ["-keyopt", "rsa_padding_mode:pss"] if "pss" in kind else []
    options += ["-md", "sha384"] if kind == "pss-as-tls" else []
    assert stack.update(vehicle, ecus, options=options).images


@pytest.mark.parametrize("kind", ["brainpoolP256r1", "compressed", "rsa-pss", "Ed25519"])
def test_a_ca_may_have_any_of_these_keys(stack, ecus, kind):
    plant = stack.vehicle_ca.intermediate(unique("Plant"), key=make_key(stack, kind))
    vehicle = make_vehicle(stack, ca=plant)
    assert enrol(stack, vehicle, ecus) == [] and is_served(stack, vehicle)
    assert stack.update(vehicle, ecus).images


def test_a_receiving_key_that_the_psa_cannot_wrap_to_is_named(stack, ecus):
    vehicle = make_vehicle(stack, receiving="p384")
    [text] = enrol(stack, vehicle, ecus)
    assert "it can get no package" in text and "the PSA" in text and "P-384" in text
    assert "no key suite" in stack.vcm("pack", vehicle.order(ecus), "-o", stack.path(),
                                       status=1).stderr
    vehicle = make_vehicle(stack, receiving="rsa")
    assert enrol(stack, vehicle, ecus) == [] and stack.update(vehicle, ecus).images


def test_an_rsa_templates_key_usage_on_an_ec_key_is_named_once_for_a_whole_file(stack):
    vehicles = [Vehicle(stack.vehicle_ca, usage="digitalSignature,keyEncipherment")
                for _ in range(3)]
    [text] = stack.vcm_json("vehicle", "add", *(it.certificates for it in vehicles))["warnings"]
    assert f"{vehicles[0].vin}, and of 2 more" in text and "needs keyAgreement" in text


@pytest.mark.parametrize("kind", ["p521", "compressed", "hybrid", "brainpoolP256r1"])
def test_a_supplier_may_have_these_keys(stack, kind):
    ecus = [("brake", unique("fw"), 1)]
    stack.publish(stack.add_supplier(key=make_key(stack, kind)), ecus[0][1], 2)
    assert stack.update(stack.add_vehicle(ecus), ecus).images


@pytest.mark.parametrize("kind, name", [("p521", "secp521r1"), ("rsa-pss", "RSA-PSS"),
                                        ("brainpoolP256r1", "brainpoolP256r1")])
def test_a_key_that_no_suite_fits_is_refused_by_name(stack, kind, name):
    file = make_vehicle(stack, receiving=kind).certificates
    assert f"the key is {name}" in stack.vcm("vehicle", "add", file, status=1).stderr


@pytest.mark.parametrize("kind", ["Ed25519", "Ed448"])
def test_a_key_whose_documents_nobody_can_verify_is_refused_by_name(stack, kind):
    supplier = Supplier(stack.supplier_ca, key=make_key(stack, kind))
    for command in (("supplier", "add", supplier.name, supplier.certificate, "--parts", "*"),
                    ("vehicle", "add", make_vehicle(stack, signing=kind).certificates),
                    ("cert", "check", supplier.certificate, "--purpose", "supplier", "--anchor",
                     stack.supplier_ca.certificate)):
        error = stack.vcm_json(*command, status=1)["error"]
        assert error["code"] == "unsupported-key" and f"the key is {kind}" in error["message"]


def test_failed_handshakes_are_counted_and_a_few_are_logged(own_stack):
    stack = own_stack
    address = "127.0.0.1", urlsplit(stack.url("gateway")).port

    def counts():
        return {sample.labels["stage"]: sample.value
                for sample in Scrape(stack, "gateway").select(FAILURES) if sample.value}

    def fail(context):
        with socket.create_connection(address) as link, pytest.raises(OSError):
            context.wrap_socket(link, server_hostname="localhost")
    good, bad = make_vehicle(stack), make_vehicle(stack, signing="compressed")
    stack.vcm("vehicle", "add", good.certificates, bad.certificates)
    socket.create_connection(address).close()
    assert is_served(stack, good) and not is_served(stack, bad)
    fail(ssl.create_default_context(cafile=stack.vehicle_ca.certificate))
    old = ssl.create_default_context(cafile=stack.root)
    old.maximum_version = ssl.TLSVersion.TLSv1_2
    fail(old)
    for _ in range(25):
        with socket.create_connection(address, 60) as link, suppress(ConnectionResetError):
            link.sendall(b"GET / HTTP/1.1\r\n\r\n")
            link.recv(100)
    expected = {"client-certificate": 1, "client-left": 1, "negotiation": 1, "not-tls": 25}
    wait_for(lambda: sum(counts().values()) >= sum(expected.values()), 30)
    assert counts() == expected

    wait_for(lambda: len(stack.log("gateway", "handshake-failed")) >= 13)
    lines = stack.log("gateway", "handshake-failed")
    assert sum(line["stage"] == "not-tls" for line in lines) == 10
    [line] = [line for line in lines if line["stage"] == "client-certificate"]
    assert bad.vin in line["claimed_subject"] and "compressed" in line["cause"]
    assert line["address"] == "127.0.0.1"


def test_enrolment_goes_on_without_the_psa_and_says_so(own_stack):
    own_stack.stop("psa")
    try:
        result = own_stack.vcm_json("vehicle", "add", Vehicle(own_stack.vehicle_ca).certificates)
    finally:
        own_stack.up()
    assert result["enrolled"] == 1 and "is not known" in result["warnings"][0]
