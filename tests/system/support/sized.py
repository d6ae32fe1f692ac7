"""Certificates, CRLs and documents of an exact size or count, made faster than `openssl` can."""

import ssl
from datetime import timedelta

from asn1crypto import core, parser
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec, ed25519

from support.outsiders import from_now

FILLER = x509.ObjectIdentifier("2.999.1")
ED25519 = bytes.fromhex("300506032b6570")


def sequence(*members):
    return parser.emit(0, 1, 16, b"".join(members))


def exactly(size, make):
    """Calls make(padding) until it gives that many bytes. ECDSA's signatures vary in length."""
    padding = size - 4096
    for _ in range(100):
        made = make(padding)
        if len(made) == size:
            return made
        padding += size - len(made)
    raise AssertionError(f"nothing came to {size} bytes")


def pem(*ders):
    return "".join(map(ssl.DER_cert_to_PEM_cert, ders)).encode()


class Party:
    """A key and its certificate. Ed25519's signatures have one length, so that is the default."""

    def __init__(self, name, issuer=None, is_ca=True, padding=0, key=None):
        self.key = key or ed25519.Ed25519PrivateKey.generate()
        self.name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, name)])
        issuer, start = issuer or self, from_now(days=-1)
        builder = x509.CertificateBuilder(
            issuer.name, self.name, self.key.public_key(), x509.random_serial_number() | 1 << 158,
            start, start + timedelta(days=30))
        builder = builder.add_extension(x509.BasicConstraints(is_ca, None), True)
        if padding:
            builder = builder.add_extension(x509.UnrecognizedExtension(FILLER, bytes(padding)),
                                            False)
        digest = hashes.SHA256() if isinstance(issuer.key, ec.EllipticCurvePrivateKey) else None
        self.der = builder.sign(issuer.key, digest).public_bytes(serialization.Encoding.DER)

    @classmethod
    def of(cls, ca):
        """An outsiders.CA, as an issuer."""
        party = cls.__new__(cls)
        party.key = serialization.load_pem_private_key(ca.key.read_bytes(), None)
        party.name = x509.load_pem_x509_certificate(ca.certificate.read_bytes()).subject
        return party

    def crl(self, entries=0, padding=0):
        """In DER, by an Ed25519 key."""
        time = core.UTCTime(from_now(minutes=-1)).dump()
        before, after = sequence(b"\x02\x10\x40" + b"?" * 15, time).split(b"?" * 15)
        listed = (before + index.to_bytes(15, "big") + after for index in range(entries))
        filler = sequence(core.ObjectIdentifier(FILLER.dotted_string).dump(),
                          core.OctetString(bytes(padding)).dump())
        body = sequence(b"\x02\x01\x01", ED25519, self.name.public_bytes(), time,
                        sequence(*listed) if entries else b"",
                        parser.emit(2, 1, 0, sequence(filler)))
        return sequence(body, ED25519, parser.emit(0, 0, 3, b"\0" + self.key.sign(body)))
