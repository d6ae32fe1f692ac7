"""TLS, limits and the general keys' routes, as other people's clients meet them."""

import base64
import hashlib
import ssl
from contextlib import closing
from socket import create_connection
from urllib.parse import urlsplit

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec, utils

from support.metrics import Scrape
from support.outsiders import CA
from support.stack import Client, run, wait_for

SIGN = "/v1/keys/release/sign"


def test_curl_signs_with_the_stack_s_client_identity(stack):
    certificate, key = stack.identity("signer")
    done = run("curl", "--noproxy", "*", "--fail", "--cacert", stack.root, "--cert", certificate,
               "--key", key, "--json", '{"digests": ["%s"]}' % ("ab" * 32), stack.url("pss") + SIGN)
    assert '"signatures"' in done.stdout


def test_a_thousand_signatures_verify_and_each_has_its_row(stack):
    digests = [hashlib.sha256(b"thousand %d" % n).digest() for n in range(1000)]
    with closing(stack.client("pss", "signer")) as client:
        key = client.get("/v1/keys/release").ok()
        signatures = client.post(SIGN, {"digests": [d.hex() for d in digests]}).ok()["signatures"]
        assert client.post(SIGN, {"digests": ["00" * 32] * 1001}).refusal == (413, "too-many")
    public_key = x509.load_pem_x509_certificate(key["certificate"].encode()).public_key()
    for digest, signature in zip(digests, signatures, strict=True):
        public_key.verify(base64.b64decode(signature), digest,
                          ec.ECDSA(utils.Prehashed(hashes.SHA256())))
    rows = stack.sql("SELECT digest FROM ledger.events WHERE digest = ANY (%s)", digests)
    assert sorted(bytes(digest) for (digest,) in rows) == sorted(digests)


@pytest.mark.parametrize("body, refusal", [
    (b"", (400, "malformed-json")), (b"[]", (400, "malformed-json")),
    (b"[" * 100000, (400, "malformed-json")), (b'{"a": 1, "a": 1}', (400, "malformed-json")),
    ({}, (400, "malformed-member")), ({"digests": []}, (400, "malformed-member")),
    ({"digests": [7]}, (400, "malformed-member")), ({"digests": ["ab"]}, (400, "malformed-hex")),
    (b" " * 20_000_000, (413, "too-large"))], ids=lambda value: str(value)[:24])
def test_a_bad_body_is_refused_and_the_connection_goes_on(stack, body, refusal):
    with closing(stack.client("pss", "signer")) as client:
        assert client.post(SIGN, body).refusal == refusal
        socket = client.connection.sock
        client.get("/v1/keys/release").ok()
        assert client.connection.sock is socket


def test_tls_1_2_is_refused(stack):
    with closing(stack.client("pss", "signer")) as client:
        client.get("/v1/keys/release").ok()
        assert client.connection.sock.version() == "TLSv1.3"
        context = client.connection._context
    context.maximum_version = ssl.TLSVersion.TLSv1_2

    def refused():
        return Scrape(stack, "pss").value("unisuf_tls_handshake_failures_total",
                                          stage="negotiation")
    before = refused()
    with create_connection(("localhost", urlsplit(stack.url("pss")).port), 60) as link:
        with pytest.raises((ssl.SSLError, ConnectionResetError)):
            context.wrap_socket(link, server_hostname="localhost")
    wait_for(lambda: refused() > before)
    stack.call("pss", "signer", "/v1/keys/release").ok()


@pytest.mark.parametrize("issuer", ["stranger", "vehicle_ca", "supplier_ca"])
def test_a_permitted_name_under_another_root_is_no_identity(stack, issuer, tmp_path):
    ca = getattr(stack, issuer, None) or CA.new(tmp_path)
    forged = ca.issue("/CN=signer", san="URI:urn:unisuf:role:signer", extended_usage="clientAuth")
    with closing(Client(stack.url("pss"), stack.root, (forged.certificate, forged.key))) as client:
        assert client.get("/v1/keys/release").refusal == (401, "untrusted-certificate")


def test_the_client_checks_the_server_s_role(stack):
    settings = stack.settings("vcm")
    settings["services"]["cms"] = stack.url("psa")
    config = stack.write_settings("vcm-misdirected", settings)
    assert "role psa, not cms" in stack.vcm("vehicle", "list", "--config", config, status=1).stderr


def test_the_client_goes_on_to_another_replica(stack):
    settings = stack.settings("vcm")
    # The monitor's port is ours, and speaks no TLS.
    settings["services"]["cms"] = ["https://" + stack.settings("cms")["monitor"], stack.url("cms")]
    config = stack.write_settings("vcm-replicas", {**settings, "retry": "0s"})
    for _ in range(3):
        assert "anchors" in stack.vcm("crl", "list", "--config", config).stdout


def test_a_caller_s_text_stays_text_in_the_log(stack):
    with closing(stack.client("pss", "signer")) as client:
        answer = client.request("GET", "/v1/%0a%1b%ff%22", headers={"X-Request-Id": "text-1"})
    assert answer.refusal == (404, "unknown-route") and answer.headers["X-Request-Id"] == "text-1"
    (line,) = [line for line in stack.log("pss", "request") if line["request"] == "text-1"]
    assert line["route"] == 'GET /v1/???"'
