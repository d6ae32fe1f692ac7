"""A supplier, a part and a vehicle of a test's own, set up through the routes, which is quick."""

import secrets

from support.outsiders import Supplier, Vehicle
from support.rounds import Preparation, Round
from support.stack import unique


def enrol(stack, certificates, replace=False, service="cms"):
    return stack.call(service, "operator", "/v1/vehicles",
                      {"certificates": certificates.read_text(), "replace": replace})


def enrol_supplier(stack, name, certificate, parts):
    return stack.call("cms", "operator", "/v1/suppliers",
                      {"name": name, "certificate": certificate.read_text(), "parts": [parts]})


class Case:
    """One vehicle, whose ECU "brake" runs version 1 of a part of which version 2 is published.

    The releases are records without files, so their packages can be made but not installed.
    """

    def __init__(self, stack, vehicle_ca=None, supplier_ca=None, **vehicle_options):
        self.stack, self.part = stack, unique("part")
        self.supplier = Supplier(supplier_ca or stack.supplier_ca)
        enrol_supplier(stack, self.supplier.name, self.supplier.certificate, f"{self.part}*").ok()
        self.publish(2)
        self.vehicle = self.add_vehicle(vehicle_ca, **vehicle_options)
        self.vin = self.vehicle.vin

    def add_vehicle(self, ca=None, ecus=("brake",), **options):
        """Enrols a vehicle that has the part in each of these ECUs, with unlock keys."""
        def as_operator(service, path, body):
            return self.stack.call(service, "operator", path, body).ok()
        vehicle = Vehicle(ca or self.stack.vehicle_ca, **options)
        enrol(self.stack, vehicle.certificates).ok()
        record = {"vin": vehicle.vin, "parts": [{"ecu": ecu, "part": self.part} for ecu in ecus]}
        staging = f"/v1/fleet-imports/{secrets.token_hex(16)}"
        as_operator("cms", f"{staging}/vehicles", {"vehicles": [record]})
        as_operator("cms", f"{staging}/commit", {"vehicles": 1})
        wanted = [{"vin": vehicle.vin, "ecu": ecu} for ecu in ecus]
        as_operator("cms", "/v1/ecu-keys", as_operator(
            "psa", "/v1/new-ecu-keys", {"category": "security-access", "ecus": wanted}))
        return vehicle

    def preparation(self, version, part=None, **options):
        return Preparation(self.stack, self.supplier, part or self.part, version, **options)

    def publish(self, version, part=None):
        self.preparation(version, part).publish().ok()

    def order(self, running=1, vehicle=None, **options):
        return (vehicle or self.vehicle).order([("brake", self.part, running)], **options)

    def round(self, listed=2, **options):
        """Opens a round whose software list has that version. Takes the options of `order`."""
        return Round(self.stack, self.order(**options), [("brake", self.part, listed)])

    def offered(self, running=1):
        """The versions that a new round is offered."""
        offer = self.round(running=running).take("offer").ok()
        return [item["version"] for item in offer["items"]]
