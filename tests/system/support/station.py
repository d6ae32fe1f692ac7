"""A factory's programming station, which shares no code with the product."""

import hashlib
import re
import secrets
import shutil
from pathlib import Path

from asn1crypto import core, parser
from cryptography.hazmat.primitives import hashes, keywrap, serialization
from cryptography.hazmat.primitives.asymmetric import padding

from support import reader
from support.stack import run

VERSION = core.ObjectIdentifier(
    "1.2.840.113556.1.8000.2554.404.250.26293.17785.43253.10584314.14783861.3.1").dump()
MANUAL = Path(__file__).parents[3] / "docs/reference/keys.md"


class Key(core.Sequence):
    _fields = [("vin", core.IA5String), ("ecu", core.UTF8String), ("category", core.UTF8String),
               ("id", core.OctetString), ("wrapped", core.OctetString)]


class Keys(core.SequenceOf):
    _child_spec = Key


class Batch(core.Sequence):
    _fields = [("transport", reader.KeyManifest), ("keys", Keys),
               ("signature", core.OctetString, {"optional": True})]


def read_batches(path):
    data = Path(path).read_bytes()
    assert data.startswith(VERSION)
    assert data[-34:] == core.OctetString(hashlib.sha256(data[:-34]).digest()).dump()
    rest, batches = data[len(VERSION):-34], []
    while rest:
        size = parser.peek(rest)
        batches.append(Batch.load(rest[:size], strict=True).native)
        rest = rest[size:]
    return batches


class Station:
    """By default, the one that the stack pins."""

    def __init__(self, stack, certificate=None, key=None):
        self.stack = stack
        self.certificate = certificate or stack.pki / "station.pem"
        self.key = key or stack.pki / "station.key"

    def receive(self, path):
        """The value of each key in the file, by (VIN, ECU, category)."""
        keys = {}
        for batch in read_batches(path):
            transport = reader.open_key_manifest(batch["transport"], self.certificate, self.key)
            for key in batch["keys"]:
                place = key["vin"], key["ecu"], key["category"]
                assert place not in keys
                keys[place] = keywrap.aes_key_unwrap(transport.value, key["wrapped"])
        return keys

    def batch(self, keys):
        """An unsigned batch for the PSA, from values by (VIN, ECU, category)."""
        wanted = self.stack.vcm_json("ecu-key", "certificate", "-o", self.stack.path())
        recipient = reader.load_certificates(wanted["certificate"].encode())[0]
        digest = hashes.SHA1() if wanted["suite"].endswith("sha1") else hashes.SHA256()
        transport = secrets.token_bytes(32)
        manifest = [secrets.token_bytes(16),
                    {"category": "factory", "usage": "unwrap", "holder": "station"},
                    wanted["suite"], recipient.fingerprint(hashes.SHA256()),
                    recipient.public_key().encrypt(
                        transport, padding.OAEP(padding.MGF1(digest), digest, None))]
        names = (field[0] for field in reader.KeyManifest._fields)
        return {"transport": dict(zip(names, manifest)),
                "keys": [{"vin": vin, "ecu": ecu, "category": category,
                          "id": secrets.token_bytes(16),
                          "wrapped": keywrap.aes_key_wrap(transport, value)}
                         for (vin, ecu, category), value in keys.items()]}

    def sign(self, batch):
        key = serialization.load_pem_private_key(self.key.read_bytes(), None)
        message = VERSION + Batch({**batch, "signature": None}).dump()
        return {**batch, "signature": key.sign(
            message, padding.PSS(padding.MGF1(hashes.SHA256()), 32), hashes.SHA256())}

    def write(self, *batches):
        data = VERSION + b"".join(Batch(batch).dump() for batch in batches)
        path = self.stack.path(".der")
        path.write_bytes(data + core.OctetString(hashlib.sha256(data).digest()).dump())
        return path

    def send(self, keys):
        """The path of a signed file with these keys."""
        return self.write(self.sign(self.batch(keys)))

    def follow_the_manual(self, vin, ecu, value):
        """The same for one unlock key, by the manual's `openssl` commands."""
        home = self.stack.path()
        home.mkdir()
        wanted = self.stack.vcm_json("ecu-key", "certificate", "-o", home / "import.pem")
        shutil.copy(self.key, home / "station.key")
        (home / "unlock.key").write_bytes(value)
        script = re.search(r"test: make-import-file -->\n```sh\n(.*?)```", MANUAL.read_text(), re.S)
        run("sh", "-euc", script[1], cwd=home,
            env={"vin": vin, "ecu": ecu, "suite": wanted["suite"]})
        return home / "keys.der"
