"""Rounds driven one request at a time, by a caller that may misbehave."""

import hashlib
import json
import secrets
from base64 import b64decode

from asn1crypto import cms, core, pem

from support import reader
from support.outsiders import VGABIOS
from support.stack import b64

ROLES = ("vcm", "pda", "pia", "psa", "pss", "cms", "gateway", "operator", "auditor", "signer",
         "approver")

# Each step of a vehicle's round: its service, its role and its predecessors. This is the manual's
# graph, and is not read from the policy that it tests.
STEPS = {
    "offer": ("cms", "vcm", ()),
    "software-list": ("pss", "vcm", ()),
    "seal-download": ("psa", "pda", ("software-list",)),
    "download-instructions": ("pss", "pda", ("seal-download",)),
    "dkm": ("pss", "pda", ("download-instructions",)),
    "key-material": ("psa", "pia", ("software-list",)),
    "ska": ("pss", "psa", ("key-material",)),
    "mkm": ("pss", "psa", ("ska",)),
    "seal-install": ("psa", "pia", ("mkm",)),
    "installation-instructions": ("pss", "pia", ("seal-install",)),
    "ikm": ("pss", "pia", ("installation-instructions",)),
    "vuup": ("pss", "vcm", ("dkm", "ikm")),
    "vuup-url": ("pss", "vcm", ("vuup",)),
}
# What the PSA makes, and so the only digests that the PSS signs as these materials.
SEALED = {"seal-download": ("download-instructions", "dkm"),
          "seal-install": ("installation-instructions", "ikm")}
RECORDED = (*SEALED["seal-download"], "ska", "mkm", *SEALED["seal-install"])


def split_sealed(answer):
    """(sealed stream, key manifest)"""
    end = 4 + int.from_bytes(answer.body[:4], "big")
    return answer.body[end:], answer.body[4:end]


def sha256(content):
    return hashlib.sha256(content).hexdigest()


def assemble(item, content, with_certificate=False):
    """The envelope for an item of the PSS's answer. It is detached if `content` is None."""
    certificate = cms.Certificate.load(pem.unarmor(item["certificate"].encode())[2])
    inner = {"content_type": reader.CONTENT_TYPES[item["material"]]}
    if content is not None:
        inner["content"] = core.ParsableOctetString(content)
    signer = {
        "version": "v1", "digest_algorithm": {"algorithm": "sha256"},
        "sid": {"issuer_and_serial_number": {"issuer": certificate.issuer,
                                             "serial_number": certificate.serial_number}},
        "signed_attrs": cms.CMSAttributes.load(b64decode(item["signed_attributes"])),
        "signature_algorithm": {"algorithm": "sha256_ecdsa"},
        "signature": b64decode(item["signature"])}
    return cms.ContentInfo({"content_type": "signed_data", "content": {
        "version": "v3", "digest_algorithms": [{"algorithm": "sha256"}],
        "encap_content_info": inner, "certificates": [certificate] if with_certificate else None,
        "signer_infos": [signer]}}).dump()


class _Opened:
    """`replica` is "" or "2", and picks the set of replicas that a request goes to."""

    def __init__(self, stack, nonce):
        self.stack, self.nonce = stack, nonce

    def post(self, service, role, route, body):
        return self.stack.call(service, role, f"/v1/rounds/{self.nonce}/{route}", body)

    def sign(self, role, material, digest, replica=""):
        return self.post(f"pss{replica}", role, "signatures",
                         {"items": [{"material": material, "digest": digest}]})

    def rows(self, columns, table):
        key = "nonce" if table == "rounds" else "round"
        return self.stack.sql(f"SELECT {columns} FROM ledger.{table} WHERE {key} = %s",
                              bytes.fromhex(self.nonce))

    @property
    def state(self):
        return self.rows("state", "rounds")[0][0]

    @property
    def steps(self):
        return {step for step, in self.rows("step", "steps")}


class Round(_Opened):
    """Opens a round for an order. Its software list has `items`, each (ECU, part, version)."""

    def __init__(self, stack, order, items=()):
        self.order, self.items = order, items
        self.contents, self.answers = {}, {}
        super().__init__(stack, order.content["nonce"])
        self.opening = self.open().ok()

    def open(self, role="vcm", replica=""):
        return self.stack.call(f"pss{replica}", role, "/v1/rounds",
                               {"order": b64(self.order.read_bytes())})

    def content(self, step, variant=0):
        """Variant 0 is the true content; no two variants are equal."""
        if step == "software-list":
            items = [dict(zip(("ecu", "part", "version"), item)) for item in self.items]
            return json.dumps({"type": "unisuf.software-list.v1", "items": items,
                               "variant": variant}).encode()
        if step in RECORDED and step in self.contents and not variant:
            return self.contents[step]
        return f"{step} {variant}".encode()

    def signed_list(self, variant=0):
        """The request for key material. Its two variants spell one envelope in two ways."""
        if "software-list" not in self.answers:
            return {"software_list": b64(b"none yet")}
        (item,) = self.answers["software-list"].json["items"]
        envelope = assemble(item, self.contents["software-list"], bool(variant))
        return {"software_list": b64(envelope), "certificate": item["certificate"]}

    def request(self, step, variant=0):
        """(route, body)"""
        if step == "offer":
            return step, {}
        if step == "key-material":
            return step, self.signed_list(variant)
        if step in SEALED:
            return step.replace("-", "/"), self.content(step, variant)
        digest = sha256(self.content(step, variant))
        return "signatures", {"items": [{"material": step, "digest": digest}]}

    def take(self, step, role=None, variant=0, replica=""):
        service, proper_role, _ = STEPS[step]
        answer = self.post(service + replica, role or proper_role, *self.request(step, variant))
        if answer.status == 200:
            self._remember(step, variant, answer)
        return answer

    def _remember(self, step, variant, answer):
        self.answers.setdefault(step, answer)
        if step == "software-list":
            self.contents[step] = self.content(step, variant)
        if step in SEALED:
            self.contents.update(zip(SEALED[step], split_sealed(answer)))
        for material in ("ska", "mkm") if step == "key-material" else ():
            envelope = cms.ContentInfo.load(b64decode(answer.json[material]))
            self.contents[material] = bytes(envelope["content"]["encap_content_info"]["content"])

    def up_to(self, *steps, replica=""):
        """Takes these steps, and all that they come after."""
        for step in steps:
            if step not in self.answers:
                self.up_to(*STEPS[step][2], replica=replica).take(step, replica=replica).ok()
        return self

    def before(self, step):
        return self.up_to(*STEPS[step][2])


class Preparation(_Opened):
    """Opens a preparation round for a supplier's manifest. It encrypts no real image."""

    def __init__(self, stack, supplier, part, version, image=VGABIOS):
        super().__init__(stack, secrets.token_hex(16))
        self.manifest = supplier.manifest(image, part, version)
        self.digest = sha256(self.nonce.encode())
        stack.call("pss", "vcm", "/v1/preparations", {"round": self.nonce}).ok()

    def make_key(self, replica=""):
        return self.post(f"psa{replica}", "vcm", "software-key",
                         {"manifest": b64(self.manifest.read_bytes())})

    def encrypt(self, replica="", first=99, plaintext=b"a segment"):
        """By default, a segment that lies past any manifest."""
        return self.post(f"psa{replica}", "vcm", f"segments?first={first}&last=true", plaintext)

    def sign_file(self, replica=""):
        return self.sign("vcm", "encased-software", self.digest, replica)

    def release(self):
        """Takes both steps, and gives the request that would publish the result."""
        grant = self.make_key().ok()
        (item,) = self.sign_file().ok()["items"]
        return {"manifest": grant["manifest"], "key": grant["key"], "stream_sha256": self.digest,
                "envelope": b64(assemble(item, None, with_certificate=True)),
                "file": {"part": grant["part"], "version": grant["version"], "size": 1,
                         "url": f"file:///{self.digest}", "sha256": self.digest}}

    def publish(self, release=None, replica=""):
        return self.post(f"cms{replica}", "vcm", "release", release or self.release())
