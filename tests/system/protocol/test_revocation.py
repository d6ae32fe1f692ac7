"""Each kind of revocation holds from the next request: on both replicas, in a round that is open,
and on a connection that is kept alive."""

import json
from contextlib import ExitStack, closing, contextmanager

import pytest
from asn1crypto import algos, pem, x509

from support.fleet import Case, enrol, enrol_supplier
from support.outsiders import CA, Supplier, Vehicle, from_now
from support.replicas import Replicas
from support.rounds import STEPS, sha256
from support.stack import b64, run, unique

P256_ORDER = 0xFFFFFFFF00000000FFFFFFFFFFFFFFFFBCE6FAADA7179E84F3B9CAC2FC632551
BOTH = ("", "2")


@pytest.fixture(scope="module")
def chosen_stack(own_stack):
    with closing(Replicas(own_stack)):
        yield own_stack


def add_crl(site, crl):
    return site.call("cms", "operator", "/v1/crls", {"crl": b64(crl.read_bytes())})


def revoke_in_ceremony(site, certificate, root="producer-root"):
    plan = site.path(".yaml")
    plan.write_text(json.dumps({"type": "unisuf.plan.v1", "name": "revoke", "steps": [
        {"do": "revoke", "input": f"pki/{certificate}.pem", "reason": "key-compromise",
         "validity": "30d"}]}))
    run("unisuf-ceremony", "run", plan, "--directory", site.dir)
    site.vcm("crl", "add", max((site.pki / "crl" / root).iterdir()))


@contextmanager
def kept_alive(site, requests):
    """For each (service, role, path, body), a function that repeats it on the connection on which
    it has just succeeded. That also leaves each service with a cached verdict."""
    def connect(service, role, path, body):
        client = opened.enter_context(closing(site.client(service, role)))
        client.connection.connect()
        client.connection.auto_open = False

        def send():
            return client.get(path) if body is None else client.post(path, body)
        assert send().status == 200
        return send
    with ExitStack() as opened:
        yield [connect(*request) for request in requests]


def step_request(round_, step, replica):
    route, body = round_.request(step)
    service, role, _ = STEPS[step]
    return service + replica, role, f"/v1/rounds/{round_.nonce}/{route}", body


def renewed_receiving_key(case):
    return case.stack.vehicle_ca.issue(f"/serialNumber={case.vin}", usage="keyAgreement")


class Revocable(Case):
    """Its vehicle and its supplier have CAs of their own."""

    def __init__(self, site):
        self.vehicle_ca, self.supplier_ca = (
            root.intermediate(unique("CA")) for root in (site.vehicle_ca, site.supplier_ca))
        super().__init__(site, self.vehicle_ca, self.supplier_ca, two_keys=True)


def vcm(*args):
    return lambda c: c.stack.vcm(*(arg(c) if callable(arg) else arg for arg in args))


# What is done, and the code of the first refusal in each open round.
KINDS = {
    "vehicle": (vcm("vehicle", "revoke", lambda c: c.vin), "round-revoked"),
    "replacement": (vcm("vehicle", "add", "--replace",
                        lambda c: renewed_receiving_key(c).certificate), "round-revoked"),
    "signing-crl": (vcm("crl", "add", lambda c: c.vehicle_ca.crl([c.vehicle.signing])),
                    "certificate-revoked"),
    "receiving-crl": (vcm("crl", "add", lambda c: c.vehicle_ca.crl([c.vehicle.receiving])),
                      "certificate-revoked"),
    "vehicle-ca": (vcm("crl", "add", lambda c: c.stack.vehicle_ca.crl([c.vehicle_ca])),
                   "ca-revoked"),
    "supplier": (vcm("supplier", "revoke", lambda c: c.supplier.name), "supplier-revoked"),
    "supplier-crl": (vcm("crl", "add", lambda c: c.supplier_ca.crl([c.supplier.identity])),
                     "certificate-revoked"),
    "release": (vcm("release", "withdraw", lambda c: c.part, 2), "release-withdrawn"),
}


@pytest.mark.parametrize("kind", KINDS)
def test_a_revocation_fails_each_open_round_at_its_next_request(site, kind):
    revoke, code = KINDS[kind]
    case = Revocable(site)
    # A round for each replica, so that none is refused only because another has failed the round.
    probes = [(case.round().up_to("key-material"), step, replica)
              for step in ("software-list", "key-material") for replica in BOTH]
    early, completed = case.round().before("key-material"), case.round().up_to("vuup")
    with kept_alive(site, [step_request(*probe) for probe in probes]) as retries:
        revoke(case)
        assert [retry().refusal for retry in retries] == [(403, code)] * 4
    assert early.take("key-material", replica="2").refusal == (403, code)
    assert completed.take("vuup-url").refusal == (403, code)

    assert {round_.state for round_ in (early, *(probe[0] for probe in probes))} == {"failed"}
    assert completed.state == "completed"
    assert {completed.take(step).refusal for step in STEPS} == {(403, "round-revoked")}


@pytest.mark.parametrize("kind, code", [
    ("vehicle", "vehicle-revoked"), ("signing-crl", "certificate-revoked"),
    ("vehicle-ca", "ca-revoked")])
def test_a_revoked_vehicle_gets_no_round_and_no_offer(site, kind, code):
    case = Revocable(site)
    rounds = [case.round() for _ in BOTH]
    rounds[0].open(replica="2").ok()
    KINDS[kind][0](case)
    for round_, replica in zip(rounds, BOTH):
        assert round_.take("offer", replica=replica).refusal == (403, KINDS[kind][1])
        assert round_.state == "failed"
        round_.order = case.order()
        assert round_.open(replica=replica).refusal == (403, code)


@pytest.mark.parametrize("kind", ["supplier", "supplier-crl"])
def test_a_revoked_supplier_s_software_goes_no_further(site, kind):
    revoke, code = KINDS[kind]
    case = Revocable(site)
    encrypting, signing, publishing = ([case.preparation(3) for _ in BOTH] for _ in range(3))
    for preparation in (*encrypting, *signing):
        preparation.make_key().ok()
    releases = [preparation.release() for preparation in publishing]
    assert case.offered() == [2]
    revoke(case)
    for n, replica in enumerate(BOTH):
        for answer in (encrypting[n].encrypt(replica), signing[n].sign_file(replica),
                       publishing[n].publish(releases[n], replica),
                       case.preparation(4).make_key(replica)):
            assert answer.refusal == (403, code)
        assert encrypting[n].state == signing[n].state == "failed"
    assert case.offered() == []


def test_a_replacement_is_asked_for_and_retires_the_old_certificate(site, fresh):
    successor = Vehicle(site.vehicle_ca, fresh.vin)
    assert "--replace" in site.vcm("vehicle", "add", successor.certificates, status=1).stderr
    round_ = fresh.round()
    site.vcm("vehicle", "add", "--replace", successor.certificates)
    round_.order = fresh.order()
    assert [round_.open(replica=replica).status for replica in BOTH] == [403, 403]
    assert enrol(site, fresh.vehicle.certificates, True).refusal == (409, "certificate-retired")
    fresh.round(vehicle=successor).up_to("vuup")


@pytest.mark.parametrize("step", ["seal-download", "key-material"])
def test_a_round_that_a_replacement_did_not_see_fails_too(site, step):
    case = Case(site, two_keys=True)
    round_ = case.round().up_to(step)
    enrol(site, renewed_receiving_key(case).certificate, replace=True).ok()
    # As if it had been opened while the replacement's transaction was running.
    site.sql("UPDATE ledger.rounds SET state = 'open', revoked = false WHERE vin = %s", case.vin)
    assert round_.take("software-list").refusal == (403, "vehicle-replaced")
    assert round_.state == "failed"


def respelt(site, path):
    """The same certificate, with the other valid spelling of its ECDSA signature."""
    certificate = x509.Certificate.load(pem.unarmor(path.read_bytes())[2])
    r, s = algos.DSASignature.load(certificate.signature).native.values()
    certificate["signature_value"] = algos.DSASignature({"r": r, "s": P256_ORDER - s}).dump()
    twin = site.path(".pem")
    twin.write_bytes(pem.armor("CERTIFICATE", certificate.dump()))
    return twin


def test_a_revoked_certificate_is_not_enrolled_again_in_any_spelling(site, fresh):
    site.vcm("vehicle", "revoke", fresh.vin)
    site.vcm("supplier", "revoke", fresh.supplier.name)
    for spell in (lambda path: path, lambda path: respelt(site, path)):
        for answer in (enrol(site, spell(fresh.vehicle.certificate)),
                       enrol_supplier(site, "again", spell(fresh.supplier.certificate), "*")):
            assert answer.refusal == (409, "certificate-retired")


def test_each_set_of_anchors_serves_only_its_own_kind(site):
    vehicle, supplier = Vehicle(site.supplier_ca), Supplier(site.vehicle_ca)
    for answer in (enrol(site, vehicle.certificates),
                   enrol_supplier(site, supplier.name, supplier.certificate, "*")):
        assert answer.refusal == (422, "untrusted-certificate")


def test_an_older_or_a_stranger_s_crl_undoes_nothing(site, tmp_path):
    case = Revocable(site)
    round_, older = case.round(), case.vehicle_ca.crl(this_update=from_now(hours=-1))
    add_crl(site, case.vehicle_ca.crl([case.vehicle.signing])).ok()
    assert add_crl(site, older).refusal == (409, "crl-outdated")
    namesake = CA.new(tmp_path, "Development vehicle CA")
    assert add_crl(site, namesake.crl(number=1000)).refusal == (422, "untrusted-crl")
    assert round_.open().refusal == (403, "certificate-revoked")


def test_a_crl_in_the_configuration_reaches_an_open_round(site):
    case = Revocable(site)
    round_, settings = case.round().up_to("key-material"), site.settings("pss")
    settings["trust"]["vehicles"]["crls"] = str(case.vehicle_ca.crl([case.vehicle.receiving]))
    site.write_settings("pss", settings)
    assert site.reload("pss")["event"] == "reloaded"
    assert round_.take("software-list").refusal == (403, "certificate-revoked")


def test_a_revoked_caller_is_refused_on_its_open_connections(site):
    requests = [(service + replica, "auditor", path, None) for replica in BOTH
                for service, path in (("pss", "/v1/rounds"), ("cms", "/v1/crls"))]
    with kept_alive(site, requests) as retries:
        revoke_in_ceremony(site, "auditor")
        assert [retry().refusal for retry in retries] == [(401, "certificate-revoked")] * 4
    assert site.call("psa", "auditor", "/").refusal == (401, "certificate-revoked")


def test_a_revoked_general_key_signs_no_more(site):
    requests = [(f"pss{replica}", "signer", "/v1/keys/release/sign", {"digests": [sha256(b"")]})
                for replica in BOTH]
    with kept_alive(site, requests) as retries:
        revoke_in_ceremony(site, "pss/release", "general-root")
        assert [retry().refusal for retry in retries] == [(403, "certificate-revoked")] * 2


# This one is last: afterwards the stack completes no round.
def test_a_revoked_producer_key_fails_the_rounds_that_it_signed_in(site, fresh):
    signed_in = [fresh.round().before("vuup") for _ in BOTH]
    not_yet = fresh.round().before("download-instructions")
    revoke_in_ceremony(site, "pss/pda")
    for round_, step, replica in zip(signed_in, ("dkm", "vuup"), BOTH):
        assert round_.take(step, replica=replica).refusal == (403, "certificate-revoked")
        assert round_.state == "failed"
    assert not_yet.take("download-instructions").refusal == (422, "certificate-revoked")
    assert not_yet.state == "open"
