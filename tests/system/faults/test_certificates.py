"""Services whose own certificates go bad, and are mended."""

from contextlib import closing, contextmanager

import pytest

from support.outsiders import openssl
from support.replicas import Replicas
from support.rotating import ceremony, configure
from support.rounds import Round
from support.stack import run, wait_for


def recertified(site, ca, name, **options):
    """Another CA's certificate for a key in a service's token, such as "cms/tls"."""
    public_key = site.path(".pem")
    public_key.write_bytes(openssl("x509", "-in", site.pki / f"{name}.pem", "-pubkey", "-noout"))
    extensions = site.path()
    extensions.write_text("keyUsage=critical,digitalSignature\nsubjectAltName={san}".format(
        san=options.get("san", f"DNS:localhost,URI:urn:unisuf:role:{name.split('/')[0]}")))
    path = site.path(".pem")
    openssl("x509", "-new", "-subj", "/CN=recertified", "-force_pubkey", public_key,
            "-CA", ca.certificate, "-CAkey", ca.key, "-extfile", extensions, "-out", path)
    return path


@contextmanager
def changed(site, name, **changes):
    own = site.settings(name)
    try:
        configure(site, name, **changes)
        yield
    finally:
        configure(site, name, **own)


@pytest.fixture
def revoked_cms(site):
    """The URL of a second CMS, which goes on serving, and the CRL that revokes it."""
    certificate = recertified(site, site.further_ca, "cms/tls")
    with closing(Replicas(site, ["cms"])):
        configure(site, "cms2", tls={"key": "pkcs11:object=tls", "certificate": str(certificate)})
        site.vcm("crl", "add", crl := site.further_ca.crl([certificate]))
        yield site.url("cms2"), crl


def test_a_revoked_replica_fails_no_round_and_is_passed_over(site, revoked_cms):
    url, crl = revoked_cms
    round_ = Round(site, site.vehicle.order(site.ecus), site.ecus).up_to("software-list")
    services = site.settings("psa")["services"]
    with changed(site, "psa", services={**services, "cms": url}):
        assert round_.take("seal-download").refusal == (422, "certificate-revoked")
    assert round_.state == "open"
    round_.take("seal-download").ok()

    client = {**site.settings("vcm"), "retry": "0s"}
    client["trust"]["producer"] = {"anchors": [str(site.root), str(site.further_ca.certificate)],
                                   "crls": str(crl)}
    for urls, status in [([url], 1), *[([url] * 3 + [site.url("cms")], 0)] * 4]:
        client["services"]["cms"] = urls
        site.vcm("crl", "list", "--config", site.write_settings("both", client), status=status)


def test_a_reload_takes_a_mended_chain_under_the_same_leaf(site):
    middle = site.further_ca.intermediate()
    certificate = recertified(site, middle, "cms/tls")
    tls = {"key": "pkcs11:object=tls", "certificate": str(certificate)}
    own = site.settings("cms")
    site.write_settings("cms", {**own, "tls": tls})
    try:
        assert site.reload("cms")["event"] == "reload-failed"
        certificate.write_bytes(certificate.read_bytes() + middle.certificate.read_bytes())
        assert site.reload("cms")["event"] == "reloaded"
        run("openssl", "s_client", "-connect", own["listen"], "-verify_return_error",
            "-CAfile", site.further_ca.certificate)
    finally:
        configure(site, "cms", **own)


def test_the_key_of_a_failed_reload_may_be_destroyed(site):
    ceremony(site, "rotate-local-key", token="cms", old="tls", new="tls-unused")
    own = site.settings("cms")
    site.write_settings("cms", {**own, "mac_keys": ["pkcs11:object=absent"], "tls": {
        "key": "pkcs11:object=tls-unused", "certificate": "../pki/cms/tls-unused.pem"}})
    try:
        assert site.reload("cms")["event"] == "reload-failed"
    finally:
        site.write_settings("cms", own)
    ceremony(site, "retire-key", tokens="cms", key="tls-unused")
    with site.rules("cms", "lose * 48") as calls:
        wait_for(lambda: calls("C_Login") and calls("C_GetSessionInfo") > 6)
        assert site.is_ready("cms") and calls("C_Initialize") == 1


def test_an_audit_certificate_that_no_verifier_takes_is_refused(site):
    certificate = recertified(site, site.further_ca, "cms/audit", san="URI:urn:unisuf:service:cms")
    settings = site.settings("cms")
    settings["audit"]["certificate"] = str(certificate)
    done = run("unisuf-cms", "check", "--config", site.write_settings("spare", settings), status=2)
    assert "urn:unisuf:signer:audit" in done.stderr
