"""The description of the routes fits the services and their real answers."""

import base64
import hashlib
import json
import re
import secrets

import pytest
from asn1crypto import cms, pem, x509

from support import openapi
from support.campaigns import Campaign, Members, by_campaign
from support.outsiders import SEABIOS, Supplier, Vehicle
from support.people import FileKey, needing, waiting_id
from support.stack import b64, unique
from support.station import Batch, Station


def sha256(data):
    return hashlib.sha256(data).hexdigest()


def envelope(item, content=None):
    """Assembles SignedData from the PSS's answer alone, as an outside client would."""
    attributes = cms.CMSAttributes.load(base64.b64decode(item["signed_attributes"]))
    signer = x509.Certificate.load(pem.unarmor(item["certificate"].encode())[2])
    (content_type,) = [a["values"][0].dotted for a in attributes
                       if a["type"].native == "content_type"]
    inner = {"content_type": content_type}
    if content is not None:
        inner["content"] = cms.ParsableOctetString(content)
    return cms.ContentInfo({"content_type": "signed_data", "content": {
        "version": "v3", "digest_algorithms": [{"algorithm": "sha256"}],
        "encap_content_info": inner, "certificates": [signer],
        "signer_infos": [{
            "version": "v1", "digest_algorithm": {"algorithm": "sha256"},
            "sid": {"issuer_and_serial_number": {"issuer": signer.issuer,
                                                 "serial_number": signer.serial_number}},
            "signed_attrs": attributes, "signature_algorithm": {"algorithm": "sha256_ecdsa"},
            "signature": base64.b64decode(item["signature"])}]}}).dump()


class Tour:
    """Calls every route once, in an order in which each succeeds."""

    def __init__(self, stack):
        self.stack, self.seen = stack, set()
        self.supplier, self.vehicle = Supplier(stack.supplier_ca), Vehicle(stack.vehicle_ca)
        self.part, self.vin = unique("part"), self.vehicle.vin

    def call(self, service, role, path, body=None):
        answer = self.stack.call(service, role, path, body)
        assert answer.status == 200, answer.body
        route = openapi.check("GET" if body is None else "POST", path, body, answer)
        assert service in openapi.OPERATIONS[route]["tags"]
        self.seen.add(route)
        return answer.json if "json" in answer.headers["Content-Type"] else answer.body

    def operator(self, path, body=None):
        return self.call("cms", "operator", path, body)

    def sign(self, round_path, material, content):
        items = [{"material": material, "digest": sha256(content)}]
        return self.call("pss", "vcm", f"{round_path}/signatures", {"items": items})["items"][0]

    def enrol(self):
        self.operator("/v1/suppliers", {"name": self.supplier.name, "parts": [self.part],
                                        "certificate": self.supplier.certificate.read_text()})
        self.operator("/v1/vehicles", {"certificates": self.vehicle.certificates.read_text()})
        staged = f"/v1/fleet-imports/{secrets.token_hex(16)}"
        parts = [{"ecu": "brake", "part": self.part}]
        self.operator(f"{staged}/vehicles", {"vehicles": [{"vin": self.vin, "parts": parts}]})
        self.operator(f"{staged}/commit", {"vehicles": 1})
        self.operator("/v1/fleet-imports", {"builds": [{"vins": [self.vin], "parts": parts}]})
        category = {"category": "security-access"}
        gaps = self.operator("/v1/ecu-key-gaps", {**category, "vins": [self.vin]})["ecus"]
        self.keys = self.call("psa", "operator", "/v1/new-ecu-keys", {**category, "ecus": gaps})
        self.operator("/v1/ecu-keys", self.keys)
        self.operator("/v1/crls", {"crl": b64(self.stack.vehicle_ca.crl().read_bytes())})

    def encase(self):
        release = {"part": self.part, "version": 2}
        self.operator("/v1/publication-checks", {**release, "image_sha256": "00" * 32})
        nonce = secrets.token_hex(16)
        self.call("pss", "vcm", "/v1/preparations", {"round": nonce})
        path = f"/v1/rounds/{nonce}"
        manifest = b64(self.supplier.manifest(SEABIOS, self.part, 2).read_bytes())
        made = self.call("psa", "vcm", f"{path}/software-key", {"manifest": manifest})
        stream = self.call("psa", "vcm", f"{path}/segments?first=1&last=true", b"plaintext")
        item = self.sign(path, "encased-software", stream)
        file = {**release, "url": "https://cdn.example/f", "size": 1, "sha256": "00" * 32}
        self.call("cms", "vcm", f"{path}/release", {
            "file": file, "manifest": manifest, "key": made["key"],
            "envelope": b64(envelope(item)), "stream_sha256": sha256(stream)})
        self.call("cms", "pss", "/v1/signers", {"certificate": item["certificate"]})
        self.operator("/v1/release-checks", {"releases": [release]})

    def pack(self):
        self.order = self.vehicle.order([("brake", self.part, 1)])
        opened = self.call("pss", "vcm", "/v1/rounds", {"order": b64(self.order.read_bytes())})
        path = f"/v1/rounds/{opened['round']}"
        (offered,) = self.call("cms", "vcm", f"{path}/offer", {})["items"]
        items = [{key: offered[key] for key in ("ecu", "part", "version")}]
        document = json.dumps({"type": "unisuf.software-list.v1", "items": items}).encode()
        item = self.sign(path, "software-list", document)
        self.call("psa", "pda", f"{path}/seal/download", b"{}")
        self.call("psa", "pia", f"{path}/key-material", {
            "software_list": b64(envelope(item, document)), "certificate": item["certificate"]})
        self.call("cms", "psa", f"/v1/vehicles/{self.vin}/stored-keys", {"items": items})
        self.call("pss", "auditor", path)
        self.call("pss", "auditor", f"/v1/rounds?vin={self.vin}")
        forged = Vehicle(self.stack.vehicle_ca, self.vin).order([("brake", self.part, 1)])
        self.stack.call("pss", "vcm", "/v1/rounds", {"order": b64(forged.read_bytes())})
        assert len(self.call("pss", "auditor", "/v1/rounds?order=newest")["rounds"]) == 3

    def report(self):
        order = self.vehicle.order([("brake", self.part, 1)])
        self.stack.pack(order)
        report = self.vehicle.report(order, [("brake", self.part, 2, "installed")])
        self.call("cms", "vcm", "/v1/vehicle-reports", {"report": b64(report.read_bytes())})
        self.call("cms", "auditor", f"/v1/history?vin={self.vin}")
        self.call("cms", "auditor", f"/v1/installations?part={self.part}&version=2")
        self.call("cms", "auditor", f"/v1/deliveries?part={self.part}&version=2")
        self.call("cms", "auditor", f"/v1/delivery-counts?part={self.part}&version=2")
        self.call("cms", "auditor", f"/v1/package-counts?part={self.part}&version=2")

    def campaign(self):
        members, vehicle = Members([self.vin]), self.stack.add_vehicle([("brake", self.part, 1)])
        self.operator("/v1/group-blocks", {**members.id, "blocks": [members.block(0)]})
        self.operator("/v1/groups/testers", members.id)
        made = Campaign(self.stack, {self.part: 2}, {"testers": [self.vin]},
                        image=sha256(SEABIOS.read_bytes()), rxswin={"R13H": "BRK-2"},
                        stages=[{"group": "testers"}, {"percent": 100}])
        self.operator("/v1/campaign-forecasts", {"campaign": made.document})
        self.operator("/v1/campaigns",
                      self.call("psa", "operator", "/v1/admissions", made.document))
        self.operator(f"{made.url}/advance", {"stage": 2})
        with by_campaign(self.stack, services=["cms"]):
            order = vehicle.order([("brake", self.part, 1)], accepts={"sets": True})
            opened = self.call("pss", "vcm", "/v1/rounds", {"order": b64(order.read_bytes())})
            assert self.call("cms", "vcm", f"/v1/rounds/{opened['round']}/offer", {})["sets"]
        for change, body in (("pause", {"reason": "Wait"}), ("resumption", {"stop": 1}),
                             ("cancellation", {})):
            self.operator(f"{made.url}/{change}", body)
        for path in ("/v1/groups", "/v1/groups/testers", "/v1/campaigns", made.url,
                     f"/v1/group-members/{members.id['digest']}", f"{made.url}/counts",
                     f"{made.url}/prior-versions", "/v1/rxswins",
                     f"{made.url}/vehicles"):
            self.call("cms", "auditor", path)

    def sign_generally(self):
        self.call("pss", "signer", "/v1/keys/release")
        self.call("pss", "signer", "/v1/keys/release/sign", {"digests": ["00" * 32]})
        self.call("pss", "signer", "/v1/keys/release/sign-content", {"digest": "00" * 32})

    def exchange_keys(self):
        station = Station(self.stack)
        wanted = {"category": "security-access", "vins": [self.vin]}
        self.call("cms", "psa", "/v1/ecu-key-lookups", wanted)
        self.call("psa", "operator", "/v1/ecu-key-exports",
                  {**wanted, "certificate": station.certificate.read_text()})
        self.call("psa", "operator", "/v1/import-key")
        batch = station.sign(station.batch({(self.vin, "door", "security-access"): bytes(16)}))
        self.call("psa", "operator", "/v1/ecu-key-imports", {"batch": b64(Batch(batch).dump())})

    def rewrap(self):
        rings = self.call("psa", "auditor", "/v1/keyrings")
        newest = {"records": "ecu-keys", "storage_key": rings["storage_keys"][0],
                  "mac_key": rings["mac_keys"][0]}
        self.call("psa", "operator", "/v1/rewraps", newest)
        row = self.call("cms", "psa", "/v1/stale-keys", {**newest, "mac_key": "next"})["keys"][0]
        keys = [{"place": row["place"], "old_mac": row["key"]["mac"], "key": row["key"]}]
        self.call("cms", "psa", "/v1/renewed-keys", {"records": "ecu-keys", "keys": keys})
        mac_key = self.call("cms", "auditor", "/v1/key-usage")["mac_keys"][0]
        self.operator("/v1/mac-renewals", {"records": "fleet", "mac_key": mac_key})

    def approve(self):
        alice, bob = FileKey(self.stack, "alice", "signer"), FileKey(self.stack, "bob", "approver")
        route, body = "/v1/keys/release/sign-content", {"digest": "00" * 32}
        with needing(self.stack, key=1, services=["pss"]):
            first, second = (waiting_id(self.stack.call("pss", alice.caller, route, each))
                             for each in (body, {"digest": "11" * 32}))
            self.call("cms", bob.caller, f"/v1/approvals/{first}/signatures",
                      {"approval": b64(bob.sign(bob.document(first)))})
            self.call("cms", bob.caller, f"/v1/approvals/{second}/rejection", {"reason": "No."})
            self.call("pss", alice.caller, route, body)
        for path in ("?state=all", f"/{first}"):
            self.call("cms", "auditor", f"/v1/approvals{path}")

    def look(self):
        for service in ("pss", "psa", "cms"):
            self.call(service, "auditor", "/v1/status")
        for path in ("suppliers", "vehicles", f"vehicles/{self.vin}", "releases", "crls", "signers",
                     "authorities", "fleet-records", "fleet-versions",
                     f"vehicles/{self.vin}/certificates/signing", f"releases/{self.part}/2"):
            self.call("cms", "auditor", f"/v1/{path}")
        chain = self.call("cms", "auditor", "/v1/audit/chains")["chains"][0]["chain"]
        self.call("cms", "auditor", f"/v1/audit/records?chain={chain}")
        self.call("cms", "auditor", f"/v1/audit/rows?vin={self.vin}")

    def revoke(self):
        self.operator(f"/v1/releases/{self.part}/2/withdrawal", {"reason": "Faulty"})
        self.operator(f"/v1/releases/{self.part}/2")
        self.operator(f"/v1/suppliers/{self.supplier.name}/revocation", {})
        self.operator(f"/v1/vehicles/{self.vin}/revocation", {})


def routes_of(*services):
    return {route: operation for route, operation in openapi.OPERATIONS.items()
            if set(operation["tags"]) & set(services)}


def test_every_route_s_real_answer_fits(own_stack):
    tour = Tour(own_stack)
    for stage in (tour.enrol, tour.encase, tour.pack, tour.report, tour.exchange_keys, tour.rewrap,
                  tour.campaign, tour.sign_generally, tour.approve, tour.look, tour.revoke):
        stage()
    assert tour.seen == set(routes_of("pss", "psa", "cms"))
    for path in ("/healthz", "/readyz", "/statusz", "/metrics"):
        openapi.check("GET", path, None, own_stack.monitor("pss", path))


@pytest.mark.parametrize("service", ["pss", "psa", "cms"])
def test_the_description_has_each_route_of_a_service_and_no_other(service):
    table = (openapi.CHECKOUT / service / "main.c").read_text()
    served = re.findall(r'\{"(GET|POST)",\s+"(\S+)",\s+(?:"(\S+)"|NULL)', table)
    assert {(*route, operation.get("x-operation", ""))
            for route, operation in routes_of(service).items()} == set(served)


def test_every_route_refuses_strangers_and_bodies_that_are_not_json(own_stack):
    policy = own_stack.settings("policy")["operations"]
    for (method, template), operation in routes_of("pss", "psa", "cms").items():
        service, path = operation["tags"][0], template.replace("{category}", "install")
        path = re.sub("{.*?}", "release", path)
        body = b'{"cut": ' if method == "POST" else None
        role = policy[operation["x-operation"]][0] if "x-operation" in operation else "signer"
        expected = {None: 401, "gateway": 403, role: 400} if body else {None: 401, "gateway": 403}
        for caller, status in expected.items():
            answer = own_stack.call(service, caller, path, body)
            if "x-operation" not in operation and caller == "gateway" and body:
                answer = own_stack.call(service, caller, path, {})
            assert answer.status == status, (path, caller, answer.body)
            openapi.check(method, path, body, answer)
