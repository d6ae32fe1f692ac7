"""A Producer and a gateway that do as a test says, with a root of their own.

The real services refuse to sign most of what a vehicle must refuse, so these make it instead.
"""

import base64
import hashlib
import json
import os
import ssl
import threading
from dataclasses import dataclass
from datetime import datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

from asn1crypto import cms, core
from cryptography.hazmat.primitives import hashes, keywrap, serialization
from cryptography.hazmat.primitives.asymmetric import ec, padding, rsa
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from support import reader
from support.canned import server_context
from support.outsiders import CA, Supplier, from_now

SEGMENT_SIZE = 15360
STATUS_TYPE = b'"unisuf.status.v1"'


class FactoryKey(core.Sequence):
    _fields = [("vin", core.IA5String), ("ecu", core.UTF8String), ("category", core.UTF8String),
               ("key_id", core.OctetString), ("wrapped", core.OctetString)]


class FactoryKeys(core.SequenceOf):
    _child_spec = FactoryKey


class FactoryBatch(core.Sequence):
    _fields = [("transport", reader.KeyManifest), ("keys", FactoryKeys)]


class Secret:
    def __init__(self, size=32):
        self.id, self.value = os.urandom(16), os.urandom(size)

    def wrap(self, key):
        return {"key_id": key.id, "wrapped": keywrap.aes_key_wrap(self.value, key.value)}

    def seal(self, plaintext):
        header = b"USUF\x01\x0c" + SEGMENT_SIZE.to_bytes(2, "big") + self.id
        stream = [header]
        for index, at in enumerate(range(0, len(plaintext), SEGMENT_SIZE)):
            iv, last = os.urandom(12), at + SEGMENT_SIZE >= len(plaintext)
            aad = header + index.to_bytes(8, "big") + bytes([last])
            stream += [iv, AESGCM(self.value).encrypt(iv, plaintext[at:at + SEGMENT_SIZE], aad)]
        return b"".join(stream)

    def manifest(self, certificate, category, usage, holder):
        """A KeyManifest, in one of the suites that SoftHSM can open."""
        der, public_key = _der(certificate), reader.load_certificates(certificate)[0].public_key()
        fields = {"key_id": self.id, "recipient": hashlib.sha256(der).digest(),
                  "policy": {"category": category, "usage": usage, "holder": holder}}
        if isinstance(public_key, rsa.RSAPublicKey):
            oaep = padding.OAEP(padding.MGF1(hashes.SHA1()), hashes.SHA1(), None)
            return {**fields, "suite": "rsa-oaep-sha1",
                    "encrypted_key": public_key.encrypt(self.value, oaep)}
        ephemeral = ec.generate_private_key(public_key.curve)
        shared = ephemeral.exchange(ec.ECDH(), public_key)
        point = ephemeral.public_key().public_bytes(
            serialization.Encoding.X962, serialization.PublicFormat.UncompressedPoint)
        return {**fields, "suite": "ecdh-null-aes256kw", "ephemeral_key": point,
                "encrypted_key": keywrap.aes_key_wrap(shared, self.value)}


def _der(certificate):
    return reader.load_certificates(certificate)[0].public_bytes(serialization.Encoding.DER)


def _json(kind, **members):
    return json.dumps({"type": f"unisuf.{kind}.v1", **members}).encode()


def factory_file(station, *batches):
    """The bytes of a factory key file. A batch is a list of (VIN, ECU, Secret)."""
    content = core.ObjectIdentifier(f"{reader.ARC}.3.1").dump()
    for batch in batches:
        transport = Secret()
        content += FactoryBatch({
            "transport": transport.manifest(station, "factory", "unwrap", "station"),
            "keys": [{"vin": vin, "ecu": ecu, "category": "security-access", **transport.wrap(key)}
                     for vin, ecu, key in batch]}).dump()
    return content + core.OctetString(hashlib.sha256(content).digest()).dump()


def with_manifest(manifest, image):
    """The plaintext of encased software, which is also what an ECU is sent."""
    return len(manifest.read_bytes()).to_bytes(4, "big") + manifest.read_bytes() + image


@dataclass
class Release:
    part: str
    version: int
    image: bytes
    key: Secret
    path: Path  # The encased file.


class Producer:
    """`directory` gets the pki/ and repository/ of a development stack."""

    def __init__(self, directory):
        self.directory = Path(directory)
        self.repository = self.directory / "repository"
        self.repository.mkdir()
        self.root, self.vehicle_ca, self.supplier_ca = map(
            self._new_ca, ("producer-root", "vehicle-ca", "supplier-ca"))
        self.supplier = Supplier(self.supplier_ca)
        self.signers = {name: self.signer(name) for name in ("vcm", "pda", "pia", "psa")}
        self.unlock_keys = {}

    def _new_ca(self, name):
        ca = CA.new(self.directory / "pki", name)
        (ca.directory / f"{name}.pem").write_bytes(ca.certificate.read_bytes())
        (ca.directory / f"{name}.key").write_bytes(ca.key.read_bytes())
        return ca

    def signer(self, name, ca=None, **options):
        options = {"not_before": from_now(days=-100), **options}
        return (ca or self.root).issue(f"/CN={name}", usage="digitalSignature",
                                       san=f"URI:urn:unisuf:signer:{name}", **options)

    def unlock_key(self, vin, ecu):
        return self.unlock_keys.setdefault((vin, ecu), Secret(16))

    def envelope(self, material, content, order, signer=None, signed_as=None, labelled=None,
                 signed_at=None, **round_):
        """`signed_as` and `labelled` replace the signed and the unsigned content type."""
        signer = signer or self.signers[reader.SIGNERS[material]]
        certificate = cms.Certificate.load(_der(signer.certificate))
        round_ = {"nonce": bytes.fromhex(order["nonce"]), "vin": order.get("vin"),
                  "expires": datetime.fromisoformat(order["expires"]), **round_}
        attributes = cms.CMSAttributes([
            {"type": "content_type", "values": [reader.CONTENT_TYPES[signed_as or material]]},
            {"type": "message_digest", "values": [hashlib.sha256(content).digest()]},
            {"type": "signing_time", "values": [cms.Time({"utc_time": signed_at or from_now()})]},
            {"type": reader.ROUND_OID, "values": [reader.Round(round_)]}])
        key = serialization.load_pem_private_key(signer.key.read_bytes(), None)
        inner = {"content_type": reader.CONTENT_TYPES[labelled or signed_as or material]}
        if material != "encased-software":
            inner["content"] = core.ParsableOctetString(content)
        alone = material in ("vuup", "vuup-url", "encased-software")
        return cms.ContentInfo({"content_type": "signed_data", "content": {
            "version": "v3", "digest_algorithms": [{"algorithm": "sha256"}],
            "encap_content_info": inner, "certificates": [certificate] if alone else None,
            "signer_infos": [{
                "version": "v1", "digest_algorithm": {"algorithm": "sha256"},
                "sid": {"issuer_and_serial_number": {
                    "issuer": certificate.issuer, "serial_number": certificate.serial_number}},
                "signed_attrs": attributes, "signature_algorithm": {"algorithm": "sha256_ecdsa"},
                "signature": key.sign(attributes.dump(), ec.ECDSA(hashes.SHA256()))}]}}).dump()

    def encase(self, image, part, version, manifest=None, **envelope):
        key = Secret()
        manifest = manifest or self.supplier.manifest(image, part, version)
        stream = key.seal(with_manifest(manifest, image.read_bytes()))
        preparation = {"nonce": os.urandom(16).hex(), "expires": from_now(hours=1).isoformat()}
        der = self.envelope("encased-software", stream, preparation, **envelope)
        encased = stream + der + len(der).to_bytes(4, "big")
        path = self.repository / hashlib.sha256(encased).hexdigest()
        path.write_bytes(encased)
        return Release(part, version, image.read_bytes(), key, path)

    def pack(self, order, certificate, offers, base_url=None, envelopes=None, policies=None,
             edit=lambda documents: None):
        """A package of (ECU, Release) offers.

        `envelopes` maps a material to options of `envelope`, `policies` maps a category to a
        (category, usage, holder), and `edit` may change the documents before they are signed.
        """
        envelopes = envelopes or {}
        policies = {"download": ("download", "decrypt", "cda"),
                    "install": ("install", "decrypt", "cia"),
                    "software": ("software", "unwrap", "cia"),
                    "security-access": ("security-access", "unwrap", "cia"), **(policies or {})}
        keys = {category: Secret() for category in policies}
        manifests = {name: key.manifest(certificate, *policies[name]) for name, key in keys.items()}
        stored = {"software": {release.key for _, release in offers},
                  "security-access": {self.unlock_key(order["vin"], ecu) for ecu, _ in offers}}
        documents = self._documents(order, offers, base_url or self.repository.as_uri())
        edit(documents)

        def sign(material, content):
            return self.envelope(material, content, order, **envelopes.get(material, {}))

        installation = reader.InstallationInstructions({
            "steps": _json("install", steps=documents["steps"]),
            "software-list": sign("software-list",
                                  _json("software-list", items=documents["items"],
                                        **documents.get("list", {}))),
            "ska": sign("ska", reader.SecureKeyArray([
                {"master_key_id": keys[name].id, "keys": [keys[name].wrap(key) for key in group]}
                for name, group in stored.items() if group]).dump()),
            "mkm": sign("mkm", reader.MasterKeyManifest(
                [manifests[name] for name, group in stored.items() if group]).dump())})
        members = {
            "download-instructions": keys["download"].seal(
                _json("download", files=documents["files"])),
            "dkm": reader.KeyManifest(manifests["download"]).dump(),
            "installation-instructions": keys["install"].seal(installation.dump()),
            "ikm": reader.KeyManifest(manifests["install"]).dump()}
        signers = [self.signers[name] for name in ("pda", "pia", "psa")]
        signers += [options["signer"] for options in envelopes.values() if "signer" in options]
        return sign("vuup", reader.Vuup({
            "certificates": [_der(signer.certificate) for signer in signers],
            **{material: sign(material, content) for material, content in members.items()}}).dump())

    def _documents(self, order, offers, base_url):
        items = [{"ecu": ecu, "part": r.part, "version": r.version} for ecu, r in offers]
        return {
            "items": items,
            "steps": [{**item, "software_key": release.key.id.hex(),
                       "unlock_key": self.unlock_key(order["vin"], ecu).id.hex()}
                      for item, (ecu, release) in zip(items, offers)],
            "files": [{"part": r.part, "version": r.version, "url": f"{base_url}/{r.path.name}",
                       "size": r.path.stat().st_size, "sha256": r.path.name}
                      for r in {release.path: release for _, release in offers}.values()]}


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def log_message(self, *_):
        pass

    def begin(self, status, length):
        self.send_response(status)
        self.send_header("Content-Length", str(length))
        self.end_headers()

    def answer(self, status, body=b""):
        body = body if isinstance(body, bytes) else json.dumps(body).encode()
        self.begin(status, len(body))
        self.wfile.write(body)

    def do_GET(self):
        gateway, (*_, route, name) = self.server.gateway, self.path.split("/")
        self.offset = int(self.headers.get("Range", "bytes=0-")[6:-1])
        route = "state" if route == "orders" else route
        gateway.requests.append((route, self.offset))
        if route == "state":
            content = gateway.state(name)
        else:
            content = gateway.packages[name] if route == "packages" else (
                gateway.producer.repository / name).read_bytes()
        if route in gateway.faults:
            self.close_connection = True
            gateway.faults[route](self, content)
        else:
            self.answer(206 if self.offset else 200, content[self.offset:])

    def do_POST(self):
        gateway, route = self.server.gateway, self.path.split("/")[-1]
        body = self.rfile.read(int(self.headers["Content-Length"]))
        gateway.requests.append((route, 0))
        gateway.take(route, body, self.connection.getpeercert(binary_form=True))
        if route in gateway.faults:
            self.close_connection = True
            gateway.faults[route](self, body)
        else:
            self.answer(202)


class _Server(ThreadingHTTPServer):
    def handle_error(self, *_):
        """Vehicles hang up on a gateway like this one."""


class Gateway:
    """Offers each order whatever in `offers` is newer, on a free loopback port.

    `faults` maps a route (orders, state, packages, software or reports) to a function that answers
    instead, given the request's handler and the true content. `edit` is that of `Producer.pack`.
    """

    def __init__(self, producer, vehicle, offers, role="gateway", ca=None):
        self.producer, self.vehicle, self.offers = producer, vehicle, offers
        self.faults, self.requests, self.reports = {}, [], []
        self.statuses, self.edit = [], lambda documents: None
        self.orders, self.packages, self.peers = {}, {}, set()
        tls = server_context(ca or producer.root, role)
        tls.load_verify_locations(producer.vehicle_ca.certificate)
        tls.verify_mode = ssl.CERT_REQUIRED
        self.server = _Server(("127.0.0.1", 0), _Handler)
        self.server.socket = tls.wrap_socket(self.server.socket, server_side=True)
        self.server.gateway = self
        self.url = f"https://127.0.0.1:{self.server.server_port}"
        threading.Thread(target=self.server.serve_forever, args=(0.02,), daemon=True).start()

    def close(self):
        self.server.shutdown()
        self.server.server_close()

    def take(self, route, signed, peer):
        self.peers.add(peer)
        if route == "reports":
            (self.statuses if STATUS_TYPE in signed else self.reports).append(signed)
            return
        order = reader.read_order(signed)
        running = {(ecu["name"], ecu["part"]): ecu["version"] for ecu in order["ecus"]}
        offers = [(ecu, r) for ecu, r in self.offers if r.version > running[ecu, r.part]]
        if order["nonce"] not in self.orders:
            self.orders[order["nonce"]] = order
            self.packages[order["nonce"]] = self.producer.pack(
                order, self.vehicle.certificate, offers, f"{self.url}/software", edit=self.edit)

    def state(self, nonce, **envelope):
        location = _json("vuup-url", url=f"{self.url}/packages/{nonce}",
                         sha256=hashlib.sha256(self.packages[nonce]).hexdigest())
        der = self.producer.envelope("vuup-url", location, self.orders[nonce], **envelope)
        return json.dumps({"state": "ready", "vuup_url": base64.b64encode(der).decode()}).encode()
