"""Groups and campaigns, made through the routes by code that shares nothing with the product."""

import hashlib
import secrets
from contextlib import contextmanager

from support.fleet import enrol, enrol_supplier
from support.outsiders import VGABIOS, Supplier, Vehicle
from support.people import needing
from support.rounds import Preparation, Round, sha256
from support.stack import b64, unique

IMAGE = sha256(VGABIOS.read_bytes())


@contextmanager
def by_campaign(stack, operations=None, services=("cms", "psa", "pss")):
    """Has only campaigns offer releases, with approvals for these operations."""
    with needing(stack, operations, services=services, releases="by-campaign"):
        yield


def fields(*parts):
    parts = [part if isinstance(part, bytes) else part.encode() for part in parts]
    return hashlib.sha256(b"".join(len(part).to_bytes(4, "big") + part for part in parts)).digest()


def share_of(campaign, vin):
    """A vehicle is within each percentage above this."""
    return int.from_bytes(hashlib.sha256(f"{campaign} {vin}".encode()).digest()[:4], "big") \
        * 100 / 2**32


class Members:
    """The hash tree of a group, as docs/reference/formats.md gives it."""

    def __init__(self, vins):
        self.vins = sorted(vins)
        self.texts = ["".join(f"{vin}\n" for vin in self.vins[at:at + 64])
                      for at in range(0, len(self.vins), 64)]
        self.levels = [[fields("unisuf.group-block.v1", text) for text in self.texts]]
        while len(below := self.levels[-1]) > 1:
            pairs = [below[at:at + 2] for at in range(0, len(below), 2)]
            self.levels.append([fields("unisuf.group-node.v1", *pair) if pair[1:] else pair[0]
                                for pair in pairs])
        self.id = {"vehicles": len(self.vins),
                   "digest": fields("unisuf.group.v1", str(len(self.vins)), below[0]).hex()}

    def path(self, index):
        return b"".join(level[index >> height ^ 1] for height, level in enumerate(self.levels)
                        if index >> height ^ 1 < len(level))

    def block(self, index):
        return {"index": index, "vins": self.texts[index], "path": b64(self.path(index))}

    def store(self, stack):
        for first in range(0, len(self.texts), 500):
            blocks = map(self.block, range(len(self.texts))[first:first + 500])
            stack.call("cms", "operator", "/v1/group-blocks",
                       {**self.id, "blocks": list(blocks)}).ok()
        return self

    @property
    def listed(self):
        return {**self.id, "vins": self.vins} if len(self.vins) <= 1000 else self.id


class Campaign:
    """`releases` maps parts to versions, `groups` maps names to VINs, and `more` are members of
    the document."""

    def __init__(self, stack, releases, groups=None, name=None, image=IMAGE, **more):
        self.stack, self.name = stack, name or unique("campaign")
        self.url = f"/v1/campaigns/{self.name}"
        self.document = {
            "type": "unisuf.campaign.v1", "name": self.name, "purpose": f"Why {self.name}",
            "releases": [{"part": part, "version": version, "image_sha256": image}
                         for part, version in releases.items()], "vehicles": "all", **more}
        if groups:
            self.document["groups"] = {name: Members(vins).store(stack).listed
                                       for name, vins in groups.items()}

    def admit(self, caller="operator", replica=""):
        return self.stack.call(f"psa{replica}", caller, "/v1/admissions", self.document)

    def start(self, caller="operator", replica=""):
        self.admission = self.admit(caller, replica).ok()["admission"]
        self.stack.call(f"cms{replica}", caller, "/v1/campaigns",
                        {"admission": self.admission}).ok()
        return self

    def post(self, route, body=None, replica="", caller="operator"):
        return self.stack.call(f"cms{replica}", caller, f"{self.url}/{route}", body or {})

    def show(self, replica=""):
        return self.stack.call(f"cms{replica}", "operator", self.url).ok()

    def advance(self, replica=""):
        return self.post("advance", {"stage": self.show(replica)["stage"] + 1}, replica)

    def resume(self, replica=""):
        return self.post("resumption", {"stop": self.show(replica)["stops"]}, replica)

    def pages(self, route, replica="", query=""):
        page = {"next": ""}
        while "next" in page:
            after = page["next"] and f"after={page['next']}"
            page = self.stack.call(f"cms{replica}", "operator",
                                   f"{self.url}/{route}?{query}&{after}").ok()
            yield from page[route]

    def states(self, replica=""):
        """By VIN, the state, with the reason after a colon if there is one."""
        return {row["vin"]: ":".join(filter(None, (row["state"], row["reason"])))
                for row in self.pages("vehicles", replica)}


class Fleet:
    """A supplier and vehicles of a test's own. Each ECU has one part, and is named as the part is,
    but for its prefix. The releases have no files."""

    def __init__(self, stack):
        self.stack, self.prefix = stack, unique("p")
        self.supplier = Supplier(stack.supplier_ca)
        enrol_supplier(stack, self.supplier.name, self.supplier.certificate,
                       f"{self.prefix}*").ok()

    def part(self, ecu):
        return f"{self.prefix}_{ecu}"

    def publish(self, ecu, *versions, **manifest):
        for version in versions:
            preparation = Preparation(self.stack, self.supplier, self.part(ecu), version)
            if manifest:
                preparation.manifest = self.supplier.manifest(
                    VGABIOS, self.part(ecu), version, type="unisuf.software.v2", **manifest)
            preparation.publish().ok()

    def add(self, ecus, count=1, keys=True, vins=None):
        """Enrols vehicles that are built with these ECUs, and gives them."""
        def as_operator(service, path, body):
            return self.stack.call(service, "operator", path, body).ok()
        vehicles = [Vehicle(self.stack.vehicle_ca, vin) for vin in vins or [None] * count]
        bundle = self.stack.path()
        bundle.write_text("".join(vehicle.certificates.read_text() for vehicle in vehicles))
        enrol(self.stack, bundle).ok()
        parts = [{"ecu": ecu, "part": self.part(ecu)} for ecu in ecus]
        staging = f"/v1/fleet-imports/{secrets.token_hex(16)}"
        as_operator("cms", f"{staging}/vehicles",
                    {"vehicles": [{"vin": vehicle.vin, "parts": parts} for vehicle in vehicles]})
        as_operator("cms", f"{staging}/commit", {"vehicles": len(vehicles)})
        wanted = [{"vin": vehicle.vin, "ecu": ecu} for vehicle in vehicles for ecu in ecus]
        if keys:
            as_operator("cms", "/v1/ecu-keys", as_operator(
                "psa", "/v1/new-ecu-keys", {"category": "security-access", "ecus": wanted}))
        return vehicles

    def campaign(self, releases, groups=None, requires=None, **more):
        """`releases` and `requires` go by ECU, and `groups` have vehicles."""
        if requires:
            more["requires"] = [{"part": self.part(ecu), **ends} for ecu, ends in requires.items()]
        return Campaign(self.stack, {self.part(ecu): version for ecu, version in releases.items()},
                        {name: [vehicle.vin for vehicle in vehicles]
                         for name, vehicles in (groups or {}).items()}, **more)

    def items(self, versions):
        return [(ecu, self.part(ecu), version) for ecu, version in versions.items()]

    def offer(self, vehicle, running, replica="", **order):
        """Opens a round and takes its offer. The round's list is then that offer, and its
        `offered` maps ECUs to versions."""
        made = Round(self.stack, vehicle.order(self.items(running), **order))
        made.offer = made.take("offer", replica=replica).ok()
        made.offered = {item["ecu"]: item["version"] for item in made.offer["items"]}
        made.items = self.items(made.offered)
        return made

    def pack(self, vehicle, running, replica="", **order):
        return self.offer(vehicle, running, replica, **order).up_to("vuup", replica=replica)

    def report(self, vehicle, packed, failing=(), replica=""):
        """Reports that the ECUs in `failing` have failed, and that the others have installed."""
        results = [(*item, "failed", "bad-image") if item[0] in failing else (*item, "installed")
                   for item in packed.items]
        return self.send(vehicle.report(packed.order, results), replica)

    def send(self, document, replica=""):
        return self.stack.call(f"cms{replica}", "vcm", "/v1/vehicle-reports",
                               {"report": b64(document.read_bytes())}).ok()
