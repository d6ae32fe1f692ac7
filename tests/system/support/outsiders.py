"""The parties outside the Producer: other people's CAs, suppliers and vehicles.

They make keys, certificates, CRLs and signatures with the `openssl` command alone, so a test that
uses them shows that nobody needs our software to talk to us.
"""

import hashlib
import json
import os
import secrets
import subprocess
import tempfile
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone
from pathlib import Path

# Real firmware, from the Debian packages seabios, u-boot-qemu and ovmf.
VGABIOS = Path("/usr/share/seabios/vgabios-stdvga.bin")  # 39 KiB
SEABIOS = Path("/usr/share/seabios/bios.bin")  # 128 KiB
SEABIOS_256K = Path("/usr/share/seabios/bios-256k.bin")
U_BOOT = Path("/usr/lib/u-boot/qemu_arm64/u-boot.bin")  # About 1 MiB
OVMF = Path("/usr/share/OVMF/OVMF_CODE_4M.fd")  # 3.5 MiB

KEY_TYPES = {
    "p256": ["-algorithm", "EC", "-pkeyopt", "ec_paramgen_curve:P-256"],
    "p384": ["-algorithm", "EC", "-pkeyopt", "ec_paramgen_curve:P-384"],
    "p521": ["-algorithm", "EC", "-pkeyopt", "ec_paramgen_curve:P-521"],
    "p256-explicit": ["-algorithm", "EC", "-pkeyopt", "ec_paramgen_curve:P-256",
                      "-pkeyopt", "ec_param_enc:explicit"],
    "rsa": ["-algorithm", "RSA", "-pkeyopt", "rsa_keygen_bits:2048"],
    "rsa1024": ["-algorithm", "RSA", "-pkeyopt", "rsa_keygen_bits:1024"],
    "rsa3072": ["-algorithm", "RSA", "-pkeyopt", "rsa_keygen_bits:3072"],
    "ed25519": ["-algorithm", "ED25519"],
}

_CA_USAGE = "keyCertSign,cRLSign"
_CA_CONFIG = """
[ca]
default_ca = this
[this]
database = index
crlnumber = crlnumber
new_certs_dir = .
rand_serial = yes
default_md = default
policy = anything
[anything]
commonName = optional
"""


def small_firmware():
    """A dozen small images that all differ."""
    images = {path.read_bytes(): path for path in sorted(VGABIOS.parent.glob("*.bin"))}
    return sorted(images.values())


def new_vin():
    """A valid VIN that no other test uses."""
    return "WVG" + "".join(secrets.choice("ABCDEFGHJKLMNPRSTUVWXYZ0123456789") for _ in range(14))


def from_now(**delta):
    """A UTC time, cut to the second, such as from_now(days=-1)."""
    return datetime.now(timezone.utc).replace(microsecond=0) + timedelta(**delta)


def openssl(*args, stdin=b"", cwd=None):
    """Runs the command, and returns its output."""
    done = subprocess.run(["openssl", *map(str, args)], input=stdin, cwd=cwd, capture_output=True)
    if done.returncode:
        raise RuntimeError(f"openssl {args[0]}: {done.stderr.decode(errors='replace')}")
    return done.stdout


def _new_file(directory, suffix, content):
    Path(directory).mkdir(parents=True, exist_ok=True)
    handle, name = tempfile.mkstemp(suffix, dir=directory)
    with os.fdopen(handle, "wb") as file:
        file.write(content)
    return Path(name).absolute()


def _asn1_time(time):
    return time.strftime("%y%m%d%H%M%SZ" if time.year < 2050 else "%Y%m%d%H%M%SZ")


def new_key(directory, key_type="p256"):
    return _new_file(directory, ".key", openssl("genpkey", *KEY_TYPES[key_type]))


@dataclass
class Identity:
    """A certificate, its key, and the intermediates above it, all as PEM files."""

    certificate: Path
    key: Path
    intermediates: tuple = ()

    def bundle(self):
        """A file that holds the certificate and its intermediates."""
        pems = b"".join(path.read_bytes() for path in (self.certificate, *self.intermediates))
        return _new_file(self.certificate.parent, ".pem", pems)

    def sign(self, content, *options, outform="DER"):
        """SignedData with the content attached. `options` go to `openssl cms -sign`."""
        chain = []
        if self.intermediates:
            pems = b"".join(path.read_bytes() for path in self.intermediates)
            chain = ["-certfile", _new_file(self.certificate.parent, ".pem", pems)]
        return openssl("cms", "-sign", "-binary", "-nodetach", "-outform", outform, "-signer",
                       self.certificate, "-inkey", self.key, *chain, *options, stdin=content)


class CA:
    """A CA whose certificate and key are PEM files. It writes only in `directory`."""

    def __init__(self, directory, certificate, key, intermediates=()):
        self.directory = Path(directory).absolute()
        self.directory.mkdir(parents=True, exist_ok=True)
        self.certificate = Path(certificate).absolute()
        self.key = Path(key).absolute()
        self.intermediates = intermediates  # This CA and those above it, without the root.
        self.name, self.crl_number = None, 0

    @classmethod
    def new(cls, directory, name="Test Root", key_type="p256"):
        """A self-signed root. `openssl req` cannot backdate, so `openssl ca` signs it."""
        key = new_key(directory, key_type)
        root = cls(directory, key, key)
        root.certificate = root._certify(
            openssl("req", "-new", "-key", key, "-subj", f"/CN={name}"),
            ["basicConstraints=critical,CA:TRUE", f"keyUsage=critical,{_CA_USAGE}"],
            from_now(days=-3650), from_now(days=3650), ["-selfsign"])
        return root

    def intermediate(self, name="Test Intermediate", **options):
        """A CA below this one. Takes the options of `issue`."""
        options = {"usage": _CA_USAGE, "not_before": from_now(days=-3650), **options}
        issued = self.issue(f"/CN={name}", is_ca=True, **options)
        below = CA(self.directory, issued.certificate, issued.key,
                   (issued.certificate, *self.intermediates))
        below.name = name
        return below

    def issue(self, subject, key_type="p256", key=None, **options):
        """An Identity for a subject such as "/O=Acme/CN=Brakes". See `certify` for the options."""
        key = key or new_key(self.directory, key_type)
        request = openssl("req", "-new", "-utf8", "-key", key, "-subj", subject)
        return Identity(self.certify(request, **options), key, self.intermediates)

    def certify(self, request, usage=None, extended_usage=None, san=None, not_before=None,
                not_after=None, is_ca=False, crl_url=None):
        """The path of a certificate for a PEM request. Usages and SANs are in openssl's syntax."""
        extensions = {"basicConstraints": f"critical,CA:{str(is_ca).upper()}",
                      "keyUsage": usage and f"critical,{usage}",
                      "extendedKeyUsage": extended_usage, "subjectAltName": san,
                      "crlDistributionPoints": crl_url and f"URI:{crl_url}"}
        return self._certify(request, [f"{k}={v}" for k, v in extensions.items() if v],
                             not_before or from_now(days=-1), not_after or from_now(days=365),
                             ["-cert", self.certificate])

    def crl(self, revoked=(), this_update=None, next_update=None, number=None, scope=None,
            reason=None):
        """The path of a CRL that lists these Identities, CAs or certificate files.

        `scope` is an issuing distribution point in openssl's syntax. Each entry has `reason`.
        """
        self.crl_number = self.crl_number + 1 if number is None else number
        this_update = this_update or from_now()
        index = ""
        for entry in revoked:
            path = getattr(entry, "certificate", entry)
            serial = openssl("x509", "-in", path, "-noout", "-serial").decode().strip()[7:]
            when = _asn1_time(this_update) + (f",{reason}" if reason else "")
            index += f"R\t491231000000Z\t{when}\t{serial}\tunknown\t/CN=x\n"
        files = {"index": index, "crlnumber": f"{self.crl_number:016X}\n"}
        if scope:
            files["config"] = f"{_CA_CONFIG}[scope]\nissuingDistributionPoint=critical,{scope}\n"
        pem = self._run(files, "-gencrl", "-cert", self.certificate,
                        *(["-crlexts", "scope"] if scope else []),
                        "-crl_lastupdate", _asn1_time(this_update),
                        "-crl_nextupdate", _asn1_time(next_update or from_now(days=7)))
        return _new_file(self.directory, ".crl", pem)

    def _certify(self, request, extensions, not_before, not_after, issuer):
        files = {"index": "", "request": request.decode(), "extensions": "\n".join(extensions)}
        pem = self._run(files, "-batch", "-notext", "-preserveDN", "-in", "request",
                        "-extfile", "extensions", "-startdate", _asn1_time(not_before),
                        "-enddate", _asn1_time(not_after), *issuer)
        return _new_file(self.directory, ".pem", pem)

    def _run(self, files, *args):
        with tempfile.TemporaryDirectory(dir=self.directory) as scratch:
            for name, text in {"config": _CA_CONFIG, **files}.items():
                Path(scratch, name).write_text(text)
            return openssl("ca", "-config", "config", "-keyfile", self.key, *args, cwd=scratch)


@dataclass
class Document:
    """A signed JSON document. It can stand for its path in a command."""

    path: Path
    content: dict

    def __fspath__(self):
        return str(self.path)

    __str__ = __fspath__

    def read_bytes(self):
        return self.path.read_bytes()


def sign_document(identity, content, *options, outform="DER"):
    signed = identity.sign(json.dumps(content).encode(), *options, outform=outform)
    return Document(_new_file(identity.certificate.parent, ".p7", signed), content)


class Supplier:
    """Signs manifests. Takes the options of `CA.issue`."""

    def __init__(self, ca, name=None, **options):
        self.name = name or f"supplier-{secrets.token_hex(4)}"
        options = {"usage": "digitalSignature", "extended_usage": "codeSigning", **options}
        self.identity = ca.issue(f"/O={self.name}/CN=Software signing", **options)
        self.certificate = self.identity.bundle()

    def manifest(self, image, part, version, options=(), outform="DER", **members):
        """A signed Document for the image file. `members` are added, or replace the true ones."""
        with open(image, "rb") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()
        content = {"type": "unisuf.software.v1", "part": part, "version": version,
                   "size": os.path.getsize(image), "sha256": digest, **members}
        return sign_document(self.identity, content, *options, outform=outform)


class Vehicle:
    """A vehicle whose keys are files: one for both uses, or with `two_keys` one for each.

    `certificate` and `key` are those that receive keys; `certificates` is the bundle to enrol.
    Takes the options of `CA.issue`.
    """

    def __init__(self, ca, vin=None, key_type="p256", two_keys=False, subject=None, **options):
        self.vin = vin or new_vin()
        subject = subject or f"/O=Test Motors/serialNumber={self.vin}"
        if two_keys:
            usage = "keyEncipherment" if key_type.startswith("rsa") else "keyAgreement"
            self.signing = ca.issue(subject, key_type, usage="digitalSignature", **options)
            self.receiving = ca.issue(subject, key_type, usage=usage, **options)
        else:
            self.signing = self.receiving = ca.issue(subject, key_type, **options)
        self.certificate, self.key = self.receiving.certificate, self.receiving.key
        paths = dict.fromkeys([self.signing.certificate, self.certificate, *ca.intermediates])
        self.certificates = _new_file(ca.directory, ".pem", b"".join(map(Path.read_bytes, paths)))

    def order(self, ecus, expires=None, suites=None, options=(), outform="DER", **members):
        """A signed Document. `ecus` holds (ECU, part, version); `members` replace the true ones."""
        content = {
            "type": "unisuf.order.v1", "vin": self.vin, "nonce": secrets.token_hex(16),
            "expires": (expires or from_now(hours=1)).strftime("%Y-%m-%dT%H:%M:%SZ"),
            "ecus": [dict(zip(("name", "part", "version"), entry)) for entry in ecus],
            **({} if suites is None else {"accepts": {"suites": list(suites)}}), **members}
        return sign_document(self.signing, content, *options, outform=outform)

    def report(self, order, results, options=(), **members):
        """A signed Document. `results` holds (ECU, part, version, status), and maybe a reason."""
        names = ("ecu", "part", "version", "status", "reason")
        content = {"type": "unisuf.report.v1", "vin": self.vin, "nonce": order.content["nonce"],
                   "results": [dict(zip(names, result)) for result in results], **members}
        return sign_document(self.signing, content, *options)

    def fleet_list(self, ecus):
        """The path of a fleet list with a row for each (ECU, part, ...)."""
        rows = "".join(f"{self.vin},{ecu},{part}\n" for ecu, part, *_ in ecus)
        return _new_file(self.certificate.parent, ".csv", f"vin,ecu,part\n{rows}".encode())
