"""A refusal has a status, a code and a cause. It is a ledger row, and changes nothing else."""

from contextlib import closing

import pytest

from support.outsiders import Vehicle
from support.rounds import sha256
from support.stack import b64, unique

DIGEST = sha256(b"")
SIGN = "/v1/rounds/{nonce}/signatures"


def items(*materials, digest=DIGEST):
    return {"items": [{"material": material, "digest": digest} for material in materials]}


def manifest_as_order(case):
    return {"order": b64(case.preparation(3).manifest.read_bytes())}


def mixed_bundle(case):
    """A good certificate, and then one that is refused."""
    vehicles = Vehicle(case.stack.vehicle_ca), Vehicle(case.stack.vehicle_ca, case.vin)
    return {"certificates": "".join(each.certificates.read_text() for each in vehicles)}


def second_unlock_key(case):
    return case.stack.call("psa", "operator", "/v1/new-ecu-keys", {
        "category": "security-access",
        "ecus": [{"vin": case.vin, "ecu": ecu} for ecu in ("another", "brake")]}).ok()


# Service, role, path, body; then status, code and a part of the sentence.
REFUSALS = [
    ("pss", "vcm", "/v1/%ff%0a" + "%c3%a9" * 200, {}, 404, "unknown-route", "no route"),
    ("pss", "gateway", "/v1/rounds", {}, 403, "role-not-allowed", "gateway"),
    ("pss", "vcm", "/v1/rounds", b'{"order": "\xff', 400, "malformed-json", "JSON"),
    ("pss", "vcm", "/v1/rounds", {}, 400, "malformed-member", "order"),
    ("pss", "vcm", "/v1/rounds", {"order": b64(b"0\0")}, 400, "malformed-signed-data", "Signed"),
    ("pss", "vcm", "/v1/rounds", manifest_as_order, 422, "wrong-document-type", "order.v1"),
    ("pss", "vcm", SIGN, b" " * 300_000, 413, "too-large", "limit"),
    ("pss", "vcm", "/v1/rounds/xyz/signatures", items("vuup"), 400, "malformed-hex", "round"),
    ("pss", "vcm", SIGN, items(), 400, "malformed-member", "empty"),
    ("pss", "vcm", SIGN, items("vuup", "vuup"), 400, "malformed-member", "twice"),
    ("pss", "vcm", SIGN, items("x" + "é" * 80), 400, "unknown-material", "not a material"),
    ("pss", "vcm", SIGN, items("vuup", digest="abcd"), 400, "malformed-hex", "digest"),
    ("pss", "vcm", SIGN, items("vuup"), 409, "out-of-order", "after dkm"),
    ("pss", "vcm", SIGN, items("software-list"), 409, "step-taken", "other input"),
    ("pss", "pia", SIGN, items("dkm"), 403, "step-not-allowed", "pia"),
    ("pss", "pda", SIGN, items("download-instructions"), 409, "wrong-digest", "the PSA made"),
    ("pss", "signer", "/v1/keys/release/sign", {"digests": [DIGEST, "no"]}, 400, "malformed-hex",
     "digest 2"),
    ("pss", "signer", "/v1/keys/release/sign", {"digests": [DIGEST] * 1001}, 413, "too-many",
     "1000"),
    ("psa", "pda", "/v1/rounds/{nonce}/seal/software", {}, 404, "unknown-route", "download"),
    ("psa", "pda", "/v1/rounds/{nonce}/seal/download", b"", 400, "malformed-instructions",
     "empty"),
    ("psa", "pia", "/v1/rounds/{nonce}/key-material", {"software_list": b64(b"x")}, 400,
     "malformed-member", "certificate"),
    ("psa", "vcm", "/v1/rounds/{nonce}/segments?first=0&last=false", b"x", 400,
     "malformed-segments", "whole segments"),
    ("psa", "operator", "/v1/new-ecu-keys", {"category": "software", "ecus": []}, 403,
     "unknown-category", "software"),
    ("cms", "operator", "/v1/vehicles", mixed_bundle, 409, "vehicle-enrolled", "another signing"),
    ("cms", "operator", "/v1/ecu-keys", second_unlock_key, 409, "key-exists", "brake"),
    ("cms", "operator", "/v1/suppliers", {"name": "a", "parts": ["a b"]}, 422, "invalid-pattern",
     "a b"),
    ("cms", "operator", "/v1/suppliers/nobody/revocation", {}, 404, "unknown-supplier", "nobody"),
    ("cms", "operator", "/v1/releases/nothing/1/withdrawal", {}, 404, "unknown-release", "nothing"),
    ("cms", "operator", "/v1/crls", {"crl": b64(b"x")}, 400, "malformed-crl", "CRL"),
    ("cms", "operator", "/v1/fleet-imports/{nonce}/commit", {"vehicles": 1}, 409,
     "incomplete-import", "0 vehicles"),
]


@pytest.fixture(scope="module")
def round_(case):
    return case.round().up_to("seal-download")


def everything_but_the_trail(stack):
    """Rounds that other tests left may expire meanwhile, so their later states are left out."""
    tables = [name for name, in stack.sql(
        "SELECT 'cms.' || tablename FROM pg_tables WHERE schemaname = 'cms' ORDER BY 1")]
    tables += ["ledger.trust", "(SELECT nonce FROM ledger.rounds)"]
    return stack.sql(" UNION ALL ".join(
        f"SELECT sum(hashtext(t::text)) FROM {table} t" for table in tables) + " ORDER BY 1")


@pytest.mark.parametrize("service, role, path, body, status, code, cause", REFUSALS,
                         ids=[f"{n}-{refusal[5]}" for n, refusal in enumerate(REFUSALS)])
def test_a_refusal_is_explained_and_recorded_and_changes_nothing(
        stack, case, round_, service, role, path, body, status, code, cause):
    body, request = body(case) if callable(body) else body, unique("request")
    before = everything_but_the_trail(stack), round_.steps
    with closing(stack.client(service, role)) as client:
        answer = client.request("POST", path.format(nonce=round_.nonce), body,
                                {"X-Request-Id": request})
    assert answer.refusal == (status, code) and cause in answer.json["detail"], answer.body
    assert answer.headers["Content-Type"] == "application/problem+json"

    (row,) = stack.sql("SELECT service, role, outcome, split_part(detail, ':', 1)"
                       "  FROM ledger.events WHERE request = %s", request)
    assert row == (service, role, "refused", code)
    assert (everything_but_the_trail(stack), round_.steps) == before
    assert round_.state == "open"


def test_a_stranger_cannot_fill_the_ledger(stack):
    request = unique("request")
    with closing(stack.client("pss", None)) as client:
        assert client.request("POST", "/v1/rounds", {}, {"X-Request-Id": request}).status == 401
    assert not stack.sql("SELECT 1 FROM ledger.events WHERE request = %s", request)


def test_a_role_that_will_be_refused_is_not_asked_for_its_body(stack):
    with closing(stack.client("cms", "gateway")) as client:
        link = client.connection
        link.request("POST", "/v1/crls", None, {"Content-Length": 10**7, "Expect": "100-continue"})
        assert link.sock.recv(100).startswith(b"HTTP/1.1 403")
