"""The ways in which other tools save the same file. Each form maps bytes to bytes."""

import re
import ssl
import tempfile
from pathlib import Path

from support.outsiders import openssl


def _saved(encoding, line_end):
    return lambda data: data.decode().replace("\n", line_end).encode(encoding)


WINDOWS_FORMS = {
    "crlf": _saved("utf-8", "\r\n"),
    "notepad": _saved("utf-8-sig", "\r\n"),
    "powershell": _saved("utf-16", "\r\n"),
}


def pem_of(*holders):
    """The certificates of Identities and CAs, in this order."""
    return b"".join(holder.certificate.read_bytes() for holder in holders)


def _blocks(pem):
    return re.findall(rb"-----BEGIN.*?-----END CERTIFICATE-----\n", pem, re.DOTALL)


def _pkcs7(pem, outform):
    with tempfile.TemporaryDirectory() as directory:
        Path(directory, "pem").write_bytes(pem)
        return openssl("crl2pkcs7", "-nocrl", "-certfile", "pem", "-outform", outform,
                       cwd=directory)


def _each(change):
    return lambda pem: b"".join(map(change, _blocks(pem)))


CERTIFICATE_FORMS = {
    **WINDOWS_FORMS,
    "der": _each(lambda block: ssl.PEM_cert_to_DER_cert(block.decode())),
    "with-text": _each(lambda block: openssl("x509", "-text", stdin=block)),
    "trusted": _each(lambda block: openssl("x509", "-addtrust", "clientAuth", stdin=block)),
    "joined-with-marks": _each(lambda block: b"\xef\xbb\xbf" + block.rstrip()),
    "pkcs7-der": lambda pem: _pkcs7(pem, "DER"),
    "pkcs7-pem": lambda pem: _pkcs7(pem, "PEM"),
    "pkcs7-labelled-certificate": lambda pem: _pkcs7(pem, "PEM").replace(b" PKCS7-",
                                                                         b" CERTIFICATE-"),
}
