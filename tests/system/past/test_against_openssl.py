"""Our path search and CRL handling beside `openssl verify`, on generated PKIs.

OpenSSL follows the first issuer that it finds, so it is asked about each possible path in turn. A
certificate is valid if it accepts one of them. UNISUF_PKIS sets how many PKIs are generated.
"""

import json
import os
import random
from dataclasses import dataclass, field
from datetime import datetime, timedelta

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import Encoding

from support.openapi import CHECKOUT
from support.stack import run

PKIS = int(os.environ.get("UNISUF_PKIS", 120))
Reason = x509.ReasonFlags
VALID, EXPIRED, EARLY = (-90, 90), (-90, -10), (10, 90)


def day(offset):
    return datetime.utcnow() + timedelta(days=offset)


@dataclass(eq=False)
class Party:
    text: str
    key: ec.EllipticCurvePrivateKey = field(
        default_factory=lambda: ec.generate_private_key(ec.SECP256R1()))

    @property
    def name(self):
        return x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, self.text)])

    @property
    def key_id(self):
        return x509.AuthorityKeyIdentifier.from_issuer_public_key(self.key.public_key())

    def issue(self, subject, days=VALID, ca=True, path_length=None, may_issue=True, signer=None):
        usage = x509.KeyUsage(True, False, False, False, False, ca and may_issue, ca, False, False)
        builder = (x509.CertificateBuilder(self.name, subject.name, subject.key.public_key(),
                                           x509.random_serial_number(), *map(day, days))
                   .add_extension(x509.BasicConstraints(ca, path_length if ca else None), True)
                   .add_extension(usage, True).add_extension(self.key_id, False)
                   .add_extension(x509.SubjectKeyIdentifier.from_public_key(
                       subject.key.public_key()), False))
        return builder.sign((signer or self).key, hashes.SHA256())

    def crl(self, entries=(), days=(-1, 7), number=1, signer=None):
        """`entries` holds (certificate, reason or None)."""
        builder = (x509.CertificateRevocationListBuilder(self.name, *map(day, days))
                   .add_extension(x509.CRLNumber(number), False).add_extension(self.key_id, False))
        for certificate, reason in entries:
            entry = x509.RevokedCertificateBuilder(certificate.serial_number, day(-2))
            entry = entry.add_extension(x509.CRLReason(reason), False) if reason else entry
            builder = builder.add_revoked_certificate(entry.build())
        return builder.sign((signer or self).key, hashes.SHA256())


@dataclass
class Pki:
    directory: object
    leaf: x509.Certificate
    anchors: list
    chain: list = ()
    crls: list = ()
    require_crl: bool = False
    at: int = None

    def write(self, name, items):
        path = self.directory / f"{name}.pem"
        path.write_bytes(b"".join(item.public_bytes(Encoding.PEM) for item in items))
        return path

    def ours(self):
        """None, or the refusal's code."""
        options = [word for name, items in (("chain", self.chain), ("crl", self.crls)) if items
                   for word in (f"--{name}", self.write(name, items))]
        options += ["--require-crl"] * self.require_crl
        options += ["--at", f"{day(self.at):%Y-%m-%dT%H:%M:%SZ}"] if self.at else []
        done = run("unisuf-vcm", "cert", "check", self.write("leaf", [self.leaf]), "--json",
                   "--anchor", self.write("anchors", self.anchors), *options, status=None)
        assert done.returncode in (0, 1), done.stderr
        return json.loads(done.stdout)["error"]["code"] if done.returncode else None

    def openssl_accepts(self, chain, anchors):
        options = ["-untrusted", self.write("chain", chain)] if chain else []
        options += ["-CRLfile", self.write("crl", self.crls)] if self.crls else []
        options += ["-crl_check_all"] if self.crls or self.require_crl else []
        options += ["-attime", f"{(day(self.at) - datetime(1970, 1, 1)).total_seconds():.0f}"
                    ] if self.at else []
        return run("openssl", "verify", "-trusted", self.write("anchors", anchors), *options,
                   self.write("leaf", [self.leaf]), status=None).returncode == 0

    def paths(self, so_far=()):
        """By names alone: each is (intermediates, anchor)."""
        last = so_far[-1] if so_far else self.leaf
        yield from ((so_far, anchor) for anchor in self.anchors if anchor.subject == last.issuer)
        for above in self.chain:
            if above.subject == last.issuer and above.subject not in [c.subject for c in so_far]:
                yield from self.paths((*so_far, above))

    def openssl_accepts_a_path(self):
        return any(self.openssl_accepts(chain, [anchor]) for chain, anchor in self.paths())


def generate(seed, directory):
    """Two roots, of which one may be no anchor, over layers of CAs that are cross-signed and
    renewed. Either no CA has a CRL, or one is required of each."""
    dice = random.Random(seed)

    def days():
        return dice.choices([VALID, EXPIRED, EARLY], [10, 2, 1])[0]

    roots = [Party("Root A"), Party("Root B")]
    anchors = [root.issue(root, dice.choices([VALID, EXPIRED], [8, 1])[0]) for root in roots]
    parties, above, issued = list(roots), roots, {}
    for depth in range(dice.randint(0, 3)):
        layer = [Party(f"CA {depth}.{n}") for n in range(dice.randint(1, 2))]
        for ca in layer:
            for issuer in dice.choices(above, k=dice.randint(1, 3)):
                flaw = dice.choices([{}, {"ca": False}, {"path_length": 0}, {"may_issue": False},
                                     {"signer": Party("Forger")}], [16, 1, 2, 1, 1])[0]
                issued[issuer.issue(ca, days(), **flaw)] = issuer
        parties, above = parties + layer, layer
    chain, issuer = dice.sample(list(issued), len(issued)), dice.choice(above)
    leaf = issuer.issue(Party("Leaf"), days(), ca=False)
    issued[leaf] = issuer
    pki = Pki(directory, leaf, anchors[:dice.choices([1, 2], [1, 3])[0]], chain)
    if dice.random() < 0.3:
        pki.at = dice.choice([None, -30, 30])
        return pki
    pki.require_crl, pki.crls = True, []
    for ca in parties:
        entries = [(certificate, dice.choice([None, Reason.key_compromise, Reason.superseded,
                                              Reason.certificate_hold, Reason.remove_from_crl]))
                   for certificate, its_issuer in issued.items()
                   if its_issuer is ca and dice.random() < 0.2]
        flaw = dice.choices([{}, {"days": (-9, -1)}, {"days": (1, 9)}, {"signer": Party("Forger")},
                             None], [24, 1, 1, 1, 1])[0]
        pki.crls += [] if flaw is None else [ca.crl(entries, **flaw)]
    return pki


def test_we_accept_what_openssl_accepts_on_some_path(tmp_path):
    verdicts, only_by_search = [], 0
    for seed in range(PKIS):
        pki = generate(seed, tmp_path)
        verdicts.append(pki.ours())
        assert (verdicts[-1] is None) == pki.openssl_accepts_a_path(), (seed, verdicts[-1])
        at_once = pki.openssl_accepts(pki.chain, pki.anchors)
        assert verdicts[-1] is None or not at_once, (seed, verdicts[-1])
        only_by_search += verdicts[-1] is None and not at_once
    # The generator must reach every kind of verdict, or the agreement would show little.
    assert only_by_search and verdicts.count(None) > PKIS / 5
    assert set(verdicts) >= {"untrusted-certificate", "certificate-expired", "ca-revoked",
                             "certificate-not-yet-valid", "certificate-revoked", "crl-missing",
                             "crl-expired"}


def intended_differences():
    """The rows of docs/explanation/trust.md by their first words, each with a PKI and our verdict
    on it."""
    root, middle, subject = Party("Root"), Party("Middle"), Party("Leaf")
    anchor, ca = root.issue(root), root.issue(middle)
    leaf, below = root.issue(subject, ca=False), middle.issue(subject, ca=False)
    listing = [(leaf, None)]
    return {
        "The first issuer leads nowhere": (
            below, [anchor], {"chain": [Party("Stranger").issue(middle), ca]}, None),
        "An anchor is not self-signed": (below, [ca], {}, None),
        "A certificate begins within": (root.issue(subject, (4 / 1440, 9), ca=False), [anchor], {},
                                        None),
        "A CA has no CRL": (below, [anchor], {"chain": [ca], "crls": [root.crl(days=(-9, -1))]},
                            None),
        "A root's CRL lists the root": (leaf, [anchor], {"crls": [root.crl([(anchor, None)])]},
                                        None),
        "The anchor began after": (leaf, [root.issue(root, (-5, 90))], {"at": -30}, None),
        "An older CRL lists": (leaf, [anchor], {
            "crls": [root.crl(listing, (-2, 7)), root.crl(number=2)]}, "certificate-revoked"),
        "A certificate was revoked after": (leaf, [anchor], {
            "at": -30, "crls": [root.crl(days=(-31, -20)), root.crl(listing, number=2)]},
            "certificate-revoked")}


@pytest.mark.parametrize("difference", intended_differences())
def test_each_intended_difference_is_one(tmp_path, difference):
    leaf, anchors, members, verdict = intended_differences()[difference]
    pki = Pki(tmp_path, leaf, anchors, **members)
    assert pki.ours() == verdict
    assert pki.openssl_accepts(pki.chain, pki.anchors) == (verdict is not None)
    assert f"| {difference}" in (CHECKOUT / "docs/explanation/trust.md").read_text()
