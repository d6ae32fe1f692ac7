"""A replica says when a certificate of its own is not valid, and no reload brings such a one in."""

from contextlib import ExitStack, closing

import pytest
from cryptography import x509
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.serialization import Encoding, load_pem_private_key

from faults.health import await_unready, problems
from faults.site import Site
from support.metrics import Scrape
from support.outsiders import CA, from_now
from support.rotating import configure
from support.stack import run, unique, wait_for
from support.watched import Unit

SAN = {"tls": "DNS:localhost,URI:urn:unisuf:role:{service}",
       "audit": "URI:urn:unisuf:signer:audit,URI:urn:unisuf:service:{service}",
       "pda": "URI:urn:unisuf:signer:pda", "release": None}


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """Its own, since these audit keys leave a trail that does not verify."""
    with closing(Site(tmp_path_factory)) as made:
        yield made.prepare()


def certified(site, ca, service, key, **options):
    """A section of a configuration, with another certificate for a key of that service's token."""
    def load(path):
        return x509.load_pem_x509_certificate(path.read_bytes())
    # `openssl ca` needs a request that the key has signed, so it only makes a draft.
    draft = load(ca.issue(f"/CN={unique(key)}", usage="digitalSignature",
                          san=SAN[key] and SAN[key].format(service=service), **options).certificate)
    made = x509.CertificateBuilder(
        draft.issuer, draft.subject, load(site.pki / f"{service}/{key}.pem").public_key(),
        draft.serial_number, draft.not_valid_before, draft.not_valid_after, list(draft.extensions)
    ).sign(load_pem_private_key(ca.key.read_bytes(), None), SHA256())
    path = site.path(".pem")
    path.write_bytes(made.public_bytes(Encoding.PEM)
                     + b"".join(above.read_bytes() for above in ca.intermediates))
    return {"key": f"pkcs11:object={key}", "certificate": str(path)}


def with_key(site, service, key, section):
    """The changes to a configuration that put the section in the key's place."""
    if key in ("tls", "audit"):
        return {key: section}
    group = "general_keys" if key == "release" else "signers"
    return {group: {**site.settings(service)[group], key: section}}


def check_unusable(site, unit, code, exit=3):
    wait_for(lambda: Scrape(site, unit.name).value("unisuf_unusable_certificates") == 1, 40)
    found = problems(site, unit, exit)[code]
    assert found["severity"] == "critical" and "this replica's" in found["message"]


def test_certificates_that_expire_while_replicas_run(site):
    cases = [("cms", "tls", False), ("cms", "audit", False), ("pss", "pda", False),
             ("gateway", "tls", False), ("psa", "tls", True), ("gateway", "tls", True)]
    with ExitStack() as running:
        units = [running.enter_context(Unit(site, service)) for service, _, _ in cases]
        for unit in units:
            unit.await_status("ready")
        for unit, (service, key, above) in zip(units, cases):
            own = site.settings(unit.name)
            for seconds in (3, 12, 48):  # It must be taken before it ends, also on a busy machine.
                ending = {"not_after": from_now(seconds=seconds)}
                ca = site.further_ca.intermediate(**ending) if above else site.further_ca
                section = certified(site, ca, service, key, **{} if above else ending)
                site.write_settings(unit.name, {**own, **with_key(site, service, key, section)})
                if site.reload(unit.name)["event"] == "reloaded":
                    break
            site.write_settings(unit.name, own)
        for unit in units:
            unit.await_status("not ready: certificate-expired")
            await_unready(site, unit.name, "certificate-expired")
            check_unusable(site, unit, "certificate-expired")
            assert site.reload(unit.name)["event"] == "reloaded"
        for unit in units:
            unit.await_status("ready")


@pytest.mark.parametrize("service, key, code", [
    ("cms", "tls", "certificate-revoked"), ("pss", "pda", "ca-revoked"),
    ("gateway", "tls", "certificate-revoked")])
def test_a_replica_whose_certificate_is_revoked(site, service, key, code):
    ca = site.further_ca.intermediate(unique("CA")) if code == "ca-revoked" else site.further_ca
    section = certified(site, ca, service, key)
    with Unit(site, service, **with_key(site, service, key, section)) as unit:
        unit.await_status("ready")
        site.vcm("crl", "add", site.further_ca.crl(
            [ca if code == "ca-revoked" else section["certificate"]]))
        await_unready(site, unit.name, code)
        check_unusable(site, unit, code)
        if key == "tls":
            # This caller has no CRL, so only the replica can keep it away.
            identity = site.identity("operator") if service == "cms" else (
                site.vehicle.signing.certificate, site.vehicle.signing.key)
            answer = run("curl", "--silent", "--noproxy", "*", "--cacert",
                         site.further_ca.certificate, "--cert", identity[0], "--key", identity[1],
                         "--write-out", " %{http_code}",
                         unit.url + ("/v1/crls" if service == "cms" else "/v1/orders/" + "0" * 32))
            assert answer.stdout.endswith(" 503") and "service-unavailable" in answer.stdout


def test_one_general_key_that_is_not_valid_takes_no_replica_out(site):
    section = certified(site, site.further_ca, "pss", "release")  # Not a root for general keys.
    with Unit(site, "pss", **with_key(site, "pss", "release", section)) as unit:
        unit.await_status("ready")
        check_unusable(site, unit, "untrusted-certificate", exit=1)


def test_a_required_crl_of_the_producer_that_goes_stale(site):
    ca = CA.new(site.path(), unique("Root"))
    policy = {**site.settings("policy"), "require_fresh_crl": {"producer": True}}
    changes = {key: certified(site, ca, "cms", key) for key in ("tls", "audit")}
    with Unit(site, "cms") as unit:
        unit.await_status("ready")
        own = site.settings(unit.name)
        for seconds in (3, 12, 48):
            producer = {"anchors": str(ca.certificate),
                        "crls": str(ca.crl(next_update=from_now(seconds=seconds)))}
            site.write_settings(unit.name, {
                **own, **changes, "trust": {**own["trust"], "producer": producer},
                "policy": site.write_settings("strict", policy).name})
            if site.reload(unit.name)["event"] == "reloaded":
                break
        unit.await_status("not ready: crl-expired")
        assert "issue-crl.yaml" in problems(site, unit)["crl-expired"]["hint"]


@pytest.mark.parametrize("service, key", [("pss", "pda"), ("gateway", "tls")])
def test_a_reload_keeps_a_certificate_that_works(site, service, key):
    own, ca = site.settings(service), site.further_ca
    revoked = certified(site, ca, service, key)
    site.vcm("crl", "add", ca.crl([revoked["certificate"]]))
    try:
        for cause, section in [
                ("expired", certified(site, ca, service, key, not_after=from_now(hours=-1))),
                ("not valid until", certified(site, ca, service, key, not_before=from_now(days=1))),
                ("expired", certified(site, ca.intermediate(not_after=from_now(hours=-1)), service,
                                      key)),
                ("revoked", revoked)]:
            site.write_settings(service, {**own, **with_key(site, service, key, section)})
            outcome = site.reload(service)
            assert outcome["event"] == "reload-failed" and cause in outcome["message"]
        assert site.is_ready(service)
    finally:
        site.write_settings(service, own)
        assert site.reload(service)["event"] == "reloaded"


def test_a_reload_takes_a_crl_that_revokes_a_signing_key_in_use(site):
    section = certified(site, site.further_ca, "pss", "pda")
    with Unit(site, "pss", **with_key(site, "pss", "pda", section)) as unit:
        unit.await_status("ready")
        trust = site.settings("pss")["trust"]
        trust["producer"]["crls"] = str(site.further_ca.crl([section["certificate"]]))
        configure(site, unit.name, trust=trust)
        await_unready(site, unit.name, "certificate-revoked")
