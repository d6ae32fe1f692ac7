"""People, and policies that want their approvals."""

import hashlib
import json
import re
import ssl
from contextlib import contextmanager

from support.ceremonies import PLANS
from support.outsiders import Identity, new_key, openssl
from support.stack import b64, read_env, run, unique


def waiting_id(refusal):
    """The id in an Answer, or in a command's JSON, which must be `approval-needed`."""
    problem = refusal["error"] if isinstance(refusal, dict) else refusal.json
    assert problem.get("code") == "approval-needed", problem
    return re.search("request ([0-9a-f]{32})", problem.get("detail") or problem["message"])[1]


@contextmanager
def needing(stack, operations=None, key=None, services=("cms", "psa", "pss"), **more):
    """Has the services want approvals for the operations, and `key` for the key `release`."""
    def load(policy):
        stack.write_settings("policy", policy)
        for name in services:
            assert stack.reload(name)["event"] == "reloaded"
    before = stack.settings("policy")
    keys = {"release": {"callers": ["signer"], **({"approvals": key} if key else {})}}
    try:
        load({**before, "approvals": operations or {}, "general_keys": keys, **more})
        yield
    finally:
        load(before)


def ceremony(stack, plan, **values):
    run("unisuf-ceremony", "run", PLANS / f"{plan}.yaml", "--directory", stack.dir,
        *(f"--set={name}={value}" for name, value in values.items()), env=stack.env)


class Person:
    """Made by `unisuf-dev person`, so the keys are in a token."""

    def __init__(self, stack, name, *roles):
        self.name, self.home = name, stack.dir / "people" / name
        run("unisuf-dev", "person", stack.dir, name, *roles, env=stack.env)
        self.env = {**stack.env, **read_env(self.home / "env")}

    def vcm(self, *args, status=0):
        return run("unisuf-vcm", *args, status=status, env=self.env)

    def vcm_json(self, *args, status=0):
        return json.loads(self.vcm(*args, "--json", status=status).stdout)

    def ask(self, *args):
        return waiting_id(self.vcm_json(*args, status=1))

    def approve(self, id_):
        return self.vcm_json("approval", "approve", id_, "--yes")


class FileKey:
    """A person's key in a file, for OpenSSL. `stack.call` takes `caller` in place of a role."""

    def __init__(self, stack, name, role, key=None):
        self.stack, self.name, self.caller = stack, name, unique(name)
        self.key = key or new_key(stack.scratch)
        request = stack.path()
        request.write_bytes(openssl("req", "-new", "-key", self.key, "-subj", "/CN=Anything"))
        ceremony(stack, "certify-person", request=request, name=name, role=role, renew="true")
        self.certificate = stack.pki / f"{self.caller}.pem"
        self.certificate.write_bytes((stack.pki / f"people/{name}.{role}.pem").read_bytes())
        (stack.pki / f"{self.caller}.key").symlink_to(self.key)

    def document(self, id_, **changes):
        """What this person would sign for the request."""
        shown = self.stack.vcm_json("approval", "show", id_)
        der = ssl.PEM_cert_to_DER_cert(self.certificate.read_text())
        return {"type": "unisuf.approval.v1", "approver": self.name, "nonce": id_,
                "certificate_sha256": hashlib.sha256(der).hexdigest(),
                **{name: shown[name] for name in ("expires", "site", "operation", "path",
                                                  "requester", "account", "request_sha256")
                   if name in shown}, **changes}

    def sign(self, document, *options, **form):
        return Identity(self.certificate, self.key).sign(json.dumps(document).encode(), *options,
                                                         **form)

    def send(self, id_, signed):
        return self.stack.call("cms", self.caller, f"/v1/approvals/{id_}/signatures",
                               {"approval": b64(signed)})

    def approve(self, id_, **changes):
        return self.send(id_, self.sign(self.document(id_, **changes)))
