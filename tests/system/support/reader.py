"""An independent reader of packages, written from docs/reference/formats.md and schema/unisuf.asn1
alone.

It shares no code with the product, so what it opens is what the documents describe.

    package = open_package(vuup, root, vehicle.certificate, vehicle.key, order)
    package.images["brake", "brake-fw"]
"""

import hashlib
import json
import os
from dataclasses import dataclass, field
from datetime import datetime, timedelta, timezone
from pathlib import Path
from urllib.parse import unquote, urlsplit

from asn1crypto import cms, core, pem
from cryptography import x509
from cryptography.exceptions import InvalidSignature, InvalidTag
from cryptography.hazmat.primitives import hashes, keywrap, serialization
from cryptography.hazmat.primitives.asymmetric import ec, padding, rsa
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from cryptography.hazmat.primitives.kdf.x963kdf import X963KDF

ARC = "1.2.840.113556.1.8000.2554.404.250.26293.17785.43253.10584314.14783861"
ROUND_OID = f"{ARC}.2.1"
SIGNERS = {
    "encased-software": "vcm", "software-list": "vcm", "download-instructions": "pda",
    "dkm": "pda", "ska": "psa", "mkm": "psa", "installation-instructions": "pia", "ikm": "pia",
    "vuup": "vcm", "vuup-url": "vcm",
}
CONTENT_TYPES = {material: f"{ARC}.1.{arc}" for arc, material in enumerate(SIGNERS, 1)}
SUITES = ("rsa-oaep-sha256", "ecdh-x963-sha256-aes256kw", "rsa-oaep-sha1", "ecdh-null-aes256kw")

_HASHES = {"sha256": hashes.SHA256, "sha384": hashes.SHA384, "sha512": hashes.SHA512}
_CLOCK_TOLERANCE = timedelta(minutes=5)


class Round(core.Sequence):
    _fields = [("nonce", core.OctetString), ("expires", core.GeneralizedTime),
               ("vin", core.IA5String, {"optional": True})]


class Rounds(core.SetOf):
    _child_spec = Round


class OctetStrings(core.SequenceOf):
    _child_spec = core.OctetString


class Vuup(core.Sequence):
    _fields = [("certificates", OctetStrings), ("download-instructions", core.OctetString),
               ("dkm", core.OctetString), ("installation-instructions", core.OctetString),
               ("ikm", core.OctetString)]


class InstallationInstructions(core.Sequence):
    _fields = [(name, core.OctetString) for name in ("steps", "software-list", "ska", "mkm")]


class KeyUsage(core.Enumerated):
    _map = {0: "decrypt", 1: "unwrap"}


class KeyPolicy(core.Sequence):
    _fields = [("category", core.UTF8String), ("usage", KeyUsage), ("holder", core.UTF8String)]


class KeyManifest(core.Sequence):
    _fields = [("key_id", core.OctetString), ("policy", KeyPolicy), ("suite", core.UTF8String),
               ("recipient", core.OctetString), ("encrypted_key", core.OctetString),
               ("ephemeral_key", core.OctetString, {"explicit": 0, "optional": True})]


class MasterKeyManifest(core.SequenceOf):
    _child_spec = KeyManifest


class WrappedKey(core.Sequence):
    _fields = [("key_id", core.OctetString), ("wrapped", core.OctetString)]


class WrappedKeys(core.SequenceOf):
    _child_spec = WrappedKey


class KeyGroup(core.Sequence):
    _fields = [("master_key_id", core.OctetString), ("keys", WrappedKeys)]


class SecureKeyArray(core.SequenceOf):
    _child_spec = KeyGroup


class Refused(Exception):
    """The input fails a check."""


@dataclass
class Key:
    id: str  # Hex.
    value: bytes
    category: str
    suite: str  # That of its manifest; for a key of the SKA, that of its master key.
    holder: str
    usage: str  # "decrypt" or "unwrap"; None for a key of the SKA.


@dataclass
class Envelope:
    material: str
    der: bytes
    content: bytes
    detached: bool
    signer: x509.Certificate
    certificates: list  # Those that it carries.
    round: dict  # nonce (bytes), expires, vin.
    signing_time: datetime


@dataclass
class Package:
    software_list: dict = None
    download: dict = None
    install: dict = None
    certificates: list = field(default_factory=list)  # All that the VUUP carries.
    manifests: dict = field(default_factory=dict)  # By (ECU, part): the supplier's document.
    signed_manifests: dict = field(default_factory=dict)  # By (ECU, part): the same, as DER.
    images: dict = field(default_factory=dict)  # By (ECU, part).
    unlock_keys: dict = field(default_factory=dict)  # By ECU.
    keys: list = field(default_factory=list)
    envelopes: list = field(default_factory=list)

    def envelope(self, material):
        return next(envelope for envelope in self.envelopes if envelope.material == material)


def _need(condition, reason):
    if not condition:
        raise Refused(reason)


def _bytes(source):
    return source if isinstance(source, bytes) else Path(os.fspath(source)).read_bytes()


def _parse(spec, der):
    """Strict DER, as Python values."""
    try:
        value = spec.load(der, strict=True)
        native = value.native
        _need(spec(native).dump() == der, f"{spec.__name__} is not DER")
    except (ValueError, TypeError, KeyError) as error:
        raise Refused(f"malformed {spec.__name__}: {error}") from error
    return native


def _unique_members(pairs):
    _need(len(dict(pairs)) == len(pairs), "duplicate JSON member")
    return dict(pairs)


def read_document(content, kind):
    document = json.loads(content.decode("utf-8-sig"), object_pairs_hook=_unique_members)
    _need(document.get("type") == f"unisuf.{kind}.v1", f"not a {kind} document")
    return document


def load_certificates(source):
    """From a PEM or DER file, or its bytes."""
    data = _bytes(source)
    blocks = [der for *_, der in pem.unarmor(data, multiple=True)] if pem.detect(data) else [data]
    return [x509.load_der_x509_certificate(block) for block in blocks]


def _extension(certificate, kind):
    return next((e.value for e in certificate.extensions if isinstance(e.value, kind)), None)


def _verifies(key, signature, message, hash_algorithm, pss):
    try:
        if isinstance(key, ec.EllipticCurvePublicKey):
            key.verify(signature, message, ec.ECDSA(hash_algorithm))
        elif pss:
            scheme = padding.PSS(padding.MGF1(hash_algorithm), pss["salt_length"].native)
            key.verify(signature, message, scheme, hash_algorithm)
        else:
            key.verify(signature, message, padding.PKCS1v15(), hash_algorithm)
    except InvalidSignature:
        return False
    return True


def _pss_parameters(algorithm):
    return algorithm["parameters"] if algorithm.signature_algo == "rsassa_pss" else None


def _der(certificate):
    return certificate.public_bytes(serialization.Encoding.DER)


def _issued(issuer, certificate):
    constraints = _extension(issuer, x509.BasicConstraints)
    algorithm = cms.Certificate.load(_der(certificate))["signature_algorithm"]
    return (issuer.subject == certificate.issuer and constraints and constraints.ca
            and _verifies(issuer.public_key(), certificate.signature,
                          certificate.tbs_certificate_bytes, _HASHES[algorithm.hash_algo](),
                          _pss_parameters(algorithm)))


def _check_chain(certificate, untrusted, anchors, at):
    usage = _extension(certificate, x509.KeyUsage)
    _need(usage is None or usage.digital_signature, "the signer's certificate may not sign")
    at = at.astimezone(timezone.utc).replace(tzinfo=None)
    for _ in range(8):
        _need(certificate.not_valid_before - _CLOCK_TOLERANCE <= at <= certificate.not_valid_after,
              f"{certificate.subject.rfc4514_string()} is not valid at {at}")
        if certificate in anchors:
            return
        certificate = next((c for c in anchors + untrusted if _issued(c, certificate)), None)
        _need(certificate, "the chain does not lead to an anchor")
    raise Refused("the chain does not lead to an anchor")


def _names(signer_id, certificate):
    parsed = cms.Certificate.load(_der(certificate))
    if signer_id.name == "subject_key_identifier":
        return signer_id.native == parsed.key_identifier
    return (signer_id.chosen["issuer"] == parsed.issuer
            and signer_id.chosen["serial_number"].native == parsed.serial_number)


@dataclass
class _Signed:
    content_type: str
    content: bytes
    info: cms.SignerInfo
    attributes: dict  # By dotted OID.
    signer: x509.Certificate
    carried: list


def _verify_signed_data(der, known, detached=None):
    """Checks the one signature, and nothing about the signer."""
    try:
        outer = cms.ContentInfo.load(der, strict=True)
        _need(outer["content_type"].native == "signed_data", "not SignedData")
        data = outer["content"]
        _need(len(data["signer_infos"]) == 1, "not exactly one signer")
        info, inner = data["signer_infos"][0], data["encap_content_info"]
        attached = not isinstance(inner["content"], core.Void)
        _need(attached == (detached is None), "the content is attached, or not, wrongly")
        content = bytes(inner["content"]) if attached else detached
        carried = [x509.load_der_x509_certificate(c.dump()) for c in data["certificates"] or []]
        attributes = {a["type"].dotted: a["values"] for a in info["signed_attrs"] or []}
        signer = next((c for c in carried + known if _names(info["sid"], c)), None)
        digest_name = info["digest_algorithm"]["algorithm"].native
        hash_algorithm, pss = _HASHES[digest_name](), _pss_parameters(info["signature_algorithm"])
    except (ValueError, TypeError, KeyError) as error:
        raise Refused(f"malformed SignedData: {error}") from error
    _need(signer, "the signer's certificate is missing")
    message = content
    if attributes:
        _need(attributes["1.2.840.113549.1.9.4"].native
              == [hashlib.new(digest_name, content).digest()], "the content's digest differs")
        _need(attributes["1.2.840.113549.1.9.3"][0].dotted == inner["content_type"].dotted,
              "eContentType differs from the signed content type")
        message = b"\x31" + info["signed_attrs"].dump()[1:]
    _need(_verifies(signer.public_key(), info["signature"].native, message, hash_algorithm, pss),
          "bad signature")
    return _Signed(inner["content_type"].dotted, content, info, attributes, signer, carried)


def _check_producer_algorithm(signed):
    key, pss = signed.signer.public_key(), _pss_parameters(signed.info["signature_algorithm"])
    _need(signed.info["sid"].name == "issuer_and_serial_number", "the signer is named by key id")
    _need(signed.info["digest_algorithm"]["algorithm"].native == "sha256", "not SHA-256")
    if isinstance(key, rsa.RSAPublicKey):
        _need(key.key_size >= 3072 and pss and pss["salt_length"].native == 32, "weak RSA")
    else:
        _need(key.curve.name in ("secp256r1", "secp384r1"), "unknown curve")


def read_order(order):
    """The order's document, from itself, or from the signed order's DER or path."""
    if isinstance(order, dict):
        return order
    if isinstance(getattr(order, "content", None), dict):
        return order.content
    signed = cms.ContentInfo.load(_bytes(order))["content"]
    return read_document(signed["encap_content_info"]["content"].native, "order")


def open_envelope(der, material, root, order=None, certificates=(), detached=None):
    """Verifies one envelope. Only encased software needs no order."""
    signed = _verify_signed_data(der, list(certificates), detached)
    _need(signed.content_type == CONTENT_TYPES[material], f"not a {material} envelope")
    _need(len(signed.attributes) == 4 and ROUND_OID in signed.attributes, "wrong attributes")
    _check_producer_algorithm(signed)
    (signing_time,) = signed.attributes["1.2.840.113549.1.9.5"].native
    (round_,) = _parse(Rounds, signed.attributes[ROUND_OID].dump())

    at = signing_time if material == "encased-software" else datetime.now(timezone.utc)
    _check_chain(signed.signer, signed.carried + list(certificates), load_certificates(root), at)
    names = _extension(signed.signer, x509.SubjectAlternativeName)
    uris = names.get_values_for_type(x509.UniformResourceIdentifier) if names else []
    _need([uri for uri in uris if uri.startswith("urn:unisuf:signer:")]
          == [f"urn:unisuf:signer:{SIGNERS[material]}"], f"wrong signer of {material}")

    if material == "encased-software":
        _need(round_["vin"] is None, "encased software names a vehicle")
    else:
        order = read_order(order)
        expires = datetime.fromisoformat(order["expires"]).replace(microsecond=0)
        _need((round_["nonce"].hex(), round_["expires"], round_["vin"])
              == (order["nonce"], expires, order["vin"]), f"{material} is of another round")
        _need(at < expires, "the round has expired")
    return Envelope(material, der, signed.content, detached is not None, signed.signer,
                    signed.carried, round_, signing_time)


def open_stream(stream, key):
    header, body = stream[:24], stream[24:]
    _need(header[:5] == b"USUF\x01" and len(header) == 24, "not a sealed stream")
    iv_size, segment_size = header[5], int.from_bytes(header[6:8], "big")
    _need(iv_size in (12, 16) and segment_size and body, "malformed sealed stream")
    _need(header[8:].hex() == key.id, "the stream is sealed under another key")
    _need(len(key.value) == 32, "not an AES-256 key")
    stride = iv_size + segment_size + 16
    segments = [body[at:at + stride] for at in range(0, len(body), stride)]
    _need(len(segments[-1]) > iv_size + 16, "the last segment is empty")
    _need(len({segment[:iv_size] for segment in segments}) == len(segments), "an IV repeats")
    cipher, plaintext = AESGCM(key.value), []
    for index, segment in enumerate(segments):
        aad = header + index.to_bytes(8, "big") + bytes([index == len(segments) - 1])
        try:
            plaintext.append(cipher.decrypt(segment[:iv_size], segment[iv_size:], aad))
        except InvalidTag as error:
            raise Refused(f"segment {index} does not decrypt") from error
    return b"".join(plaintext)


def _unwrap(wrapping_key, wrapped):
    try:
        return keywrap.aes_key_unwrap(wrapping_key, wrapped)
    except keywrap.InvalidUnwrap as error:
        raise Refused("a key does not unwrap") from error


def open_key_manifest(manifest, certificate, key):
    """The Key in a KeyManifest (its DER, or its Python value), given the recipient's files."""
    if isinstance(manifest, bytes):
        manifest = _parse(KeyManifest, manifest)
    private_key = serialization.load_pem_private_key(_bytes(key), None)
    suite, point = manifest["suite"], manifest["ephemeral_key"]
    _need(manifest["recipient"] in [hashlib.sha256(_der(c)).digest()
                                    for c in load_certificates(certificate)],
          "the key is for another recipient")
    _need(suite in SUITES and len(manifest["key_id"]) == 16, "malformed key manifest")
    if isinstance(private_key, rsa.RSAPrivateKey):
        _need(suite.startswith("rsa") and point is None, f"{suite} does not fit an RSA key")
        digest = hashes.SHA1() if suite == "rsa-oaep-sha1" else hashes.SHA256()
        value = private_key.decrypt(manifest["encrypted_key"],
                                    padding.OAEP(padding.MGF1(digest), digest, None))
    else:
        _need(suite.startswith("ecdh") and point and point[0] == 4, f"{suite} does not fit")
        ephemeral = ec.EllipticCurvePublicKey.from_encoded_point(private_key.curve, point)
        secret = private_key.exchange(ec.ECDH(), ephemeral)
        if suite == "ecdh-x963-sha256-aes256kw":
            secret = X963KDF(hashes.SHA256(), 32, manifest["key_id"]).derive(secret)
        _need(len(secret) == 32, f"{suite} does not fit this curve")
        value = _unwrap(secret, manifest["encrypted_key"])
    _need(len(value) == 32, "not an AES-256 key")
    policy = manifest["policy"]
    return Key(manifest["key_id"].hex(), value, policy["category"], suite, policy["holder"],
               policy["usage"])


def fetch_file(url):
    """Reads a file:// URL."""
    parts = urlsplit(url)
    _need(parts.scheme == "file", f"{url} needs a `fetch` of its own")
    return Path(unquote(parts.path)).read_bytes()


def open_encased(data, root, key, supplier_root=None):
    """The envelope, the supplier's manifest as DER and as a document, and the image."""
    size = int.from_bytes(data[-4:], "big")
    _need(0 < size < len(data) - 4, "malformed encased software")
    stream = data[:-4 - size]
    envelope = open_envelope(data[-4 - size:-4], "encased-software", root, detached=stream)
    plaintext = open_stream(stream, key)
    image_at = 4 + int.from_bytes(plaintext[:4], "big")
    der, image = plaintext[4:image_at], plaintext[image_at:]
    signed = _verify_signed_data(der, [])
    if supplier_root:
        _check_chain(signed.signer, signed.carried, load_certificates(supplier_root),
                     envelope.signing_time)
    manifest = read_document(signed.content, "software")
    _need(image and (manifest["size"], manifest["sha256"])
          == (len(image), hashlib.sha256(image).hexdigest()), "the image differs from its manifest")
    return envelope, der, manifest, image


def _identity(entry):
    return entry["ecu"], entry["part"], entry["version"]


class _Reader:
    def __init__(self, root, certificate, key, order):
        self.root, self.certificate, self.key = root, certificate, key
        self.order = read_order(order)
        self.package = Package()

    def open(self, der, material):
        envelope = open_envelope(der, material, self.root, self.order, self.package.certificates)
        _need(material == "vuup" or not envelope.certificates, f"{material} has certificates")
        self.package.envelopes.append(envelope)
        return envelope

    def receive(self, manifest, usage):
        key = open_key_manifest(manifest, self.certificate, self.key)
        _need(key.usage == usage, f"the {key.category} key's usage is {key.usage}")
        _need(key.suite in self.order.get("accepts", {}).get("suites", SUITES),
              f"the order does not accept {key.suite}")
        self.package.keys.append(key)
        return key

    def unseal(self, vuup, material, manifest, category):
        key = self.receive(self.open(vuup[manifest], manifest).content, "decrypt")
        _need(key.category == category, f"the {manifest} holds a {key.category} key")
        return open_stream(self.open(vuup[material], material).content, key)

    def receive_stored_keys(self, installation):
        mkm = _parse(MasterKeyManifest, self.open(installation["mkm"], "mkm").content)
        masters = {key.id: key for key in (self.receive(manifest, "unwrap") for manifest in mkm)}
        _need(len({key.category for key in masters.values()}) == len(mkm), "a category repeats")
        for group in _parse(SecureKeyArray, self.open(installation["ska"], "ska").content):
            master = masters.get(group["master_key_id"].hex())
            _need(master, "the SKA names a master key that the MKM lacks")
            for entry in group["keys"]:
                self.package.keys.append(Key(
                    entry["key_id"].hex(), _unwrap(master.value, entry["wrapped"]),
                    master.category, master.suite, master.holder, None))

    def stored_key(self, key_id, category):
        found = [k for k in self.package.keys if (k.id, k.usage) == (key_id, None)]
        _need([key.category for key in found] == [category], f"no one {category} key {key_id}")
        return found[0]

    def check_steps(self):
        package = self.package
        steps = [_identity(step) for step in package.install["steps"]]
        _need(steps == [_identity(item) for item in package.software_list["items"]],
              "the steps differ from the software list")
        _need(len({step[:2] for step in steps}) == len(steps), "a step repeats")
        running = {(ecu["name"], ecu["part"]): ecu["version"] for ecu in self.order["ecus"]}
        for ecu, part, version in steps:
            _need(version > running.get((ecu, part), version), f"{ecu}: {part} is no upgrade")
        _need(sorted((file["part"], file["version"]) for file in package.download["files"])
              == sorted({step[1:] for step in steps}), "the files differ from the steps")

    def install(self, step, fetch, supplier_root):
        package, release = self.package, (step["part"], step["version"])
        file = next(f for f in package.download["files"] if (f["part"], f["version"]) == release)
        data = fetch(file["url"])
        _need((len(data), hashlib.sha256(data).hexdigest()) == (file["size"], file["sha256"]),
              f"{file['url']} differs from the download instructions")
        key = self.stored_key(step["software_key"], "software")
        envelope, der, manifest, image = open_encased(data, self.root, key, supplier_root)
        _need((manifest["part"], manifest["version"]) == release, "a manifest is not its step's")
        for category, key_id in step.get("keys", {}).items():
            self.stored_key(key_id, category)
        unlock_key = self.stored_key(step["unlock_key"], "security-access")
        _need(len(unlock_key.value) in (16, 32), "an unlock key is neither AES-128 nor AES-256")
        place = step["ecu"], step["part"]
        package.envelopes.append(envelope)
        package.signed_manifests[place], package.manifests[place] = der, manifest
        package.images[place], package.unlock_keys[step["ecu"]] = image, unlock_key


def open_package(vuup, root, certificate, key, order, fetch=fetch_file, supplier_root=None):
    """Makes every check, and returns the Package or raises Refused.

    The first four arguments are paths or bytes. `order` is as `read_order` takes it. `fetch` maps a
    URL to bytes. Without `supplier_root`, a supplier's signature is checked but not its chain.
    """
    reader = _Reader(root, certificate, key, order)
    package = reader.package
    outer = reader.open(_bytes(vuup), "vuup")
    members = _parse(Vuup, outer.content)
    package.certificates = outer.certificates + [
        x509.load_der_x509_certificate(der) for der in members["certificates"]]

    package.download = read_document(
        reader.unseal(members, "download-instructions", "dkm", "download"), "download")
    installation = _parse(InstallationInstructions,
                          reader.unseal(members, "installation-instructions", "ikm", "install"))
    package.install = read_document(installation["steps"], "install")
    package.software_list = read_document(
        reader.open(installation["software-list"], "software-list").content, "software-list")
    reader.receive_stored_keys(installation)
    reader.check_steps()
    for step in package.install["steps"]:
        reader.install(step, fetch, supplier_root)
    return package
