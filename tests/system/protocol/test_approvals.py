"""People and approvals, as users meet them. tests/system/campaigns has the thorough trials."""

import hashlib
import json
import secrets

import pytest
import yaml

from support import schemas
from support.metrics import Scrape
from support.openapi import CHECKOUT
from support.outsiders import VGABIOS, Supplier, Vehicle, openssl
from support.people import Person, needing
from support.stack import run, wait_for
from support.station import Station

LISTED = {"enrol-supplier": 1, "enrol-vehicles": 1, "import-fleet": 1, "export-ecu-keys": 1}


@pytest.fixture(scope="module")
def site(own_stack):
    own_stack.alice = Person(own_stack, "alice", "operator", "signer")
    own_stack.bob = Person(own_stack, "bob", "approver")
    with needing(own_stack, LISTED, key=1, site="plant-1"):
        yield own_stack


def approved(site, *command):
    """Asks, has it approved, and runs it again. Gives the account and the result."""
    id_ = site.alice.ask(*command)
    account = site.bob.vcm("approval", "approve", id_, "--yes").stderr
    return account, site.alice.vcm_json(*command)


def test_a_request_waits_goes_through_once_and_leaves_evidence(site, tmp_path):
    supplier = Supplier(site.supplier_ca)
    command = "supplier", "add", supplier.name, supplier.certificate, "--parts", "brake-*"
    assert site.vcm_json(*command, status=1)["error"]["code"] == "not-a-person"
    id_ = site.alice.ask(*command)
    wait_for(lambda: Scrape(site, "cms").value("unisuf_approvals_waiting") == 1)
    assert [each["id"] for each in site.bob.vcm_json("approval", "list")] == [id_]
    assert "add --yes" in site.bob.vcm("approval", "approve", id_, status=2).stderr
    assert site.alice.ask(*command) == id_ and not site.sql("SELECT 1 FROM cms.suppliers")

    assert site.bob.approve(id_) == {"id": id_, "approver": "bob", "approvals": 1, "needed": 1}
    result = site.alice.vcm_json(*command)
    assert result["outcome"] == "enrolled" and result["approval"]["approvers"] == ["bob"]
    again = site.alice.vcm(*command, "--json")
    assert json.loads(again.stdout) == result and "nothing was done again" in again.stderr
    enrolled, (caller, digest) = site.sql(
        "SELECT caller, encode(digest, 'hex') FROM ledger.events WHERE outcome = 'ok'"
        " AND step IN ('enrol-supplier', 'use-approval') ORDER BY seq")
    assert enrolled[0] == caller and caller.startswith("person alice; CN=alice")

    assert site.vcm_json("approval", "show", id_, "--save", tmp_path)["state"] == "used"
    signed = (tmp_path / f"{digest}.p7m").read_bytes()
    assert hashlib.sha256(signed).hexdigest() == digest
    document = json.loads(openssl("cms", "-verify", "-binary", "-inform", "DER",
                                  "-CAfile", site.root, stdin=signed))
    schemas.validate(document)
    fields = [b"unisuf.request.v1", b"plant-1", b"enrol-supplier", b"/v1/suppliers", b"alice",
              (tmp_path / "request.json").read_bytes()]
    assert document["request_sha256"] == hashlib.sha256(
        b"".join(len(field).to_bytes(4, "big") + field for field in fields)).hexdigest()
    assert f"Certificate {result['fingerprint']}" in document["account"]
    assert "  brake-*" in document["account"]


def test_a_vehicle_is_enrolled_and_its_keys_are_exported(site):
    vehicle, station, file = Vehicle(site.vehicle_ca), Station(site), site.path()
    account, result = approved(site, "vehicle", "add", vehicle.certificates)
    assert f"VIN in serialNumber: {vehicle.vin}" in account and result["enrolled"] == 1
    account, result = approved(site, "fleet", "import", vehicle.fleet_list([("brake", "fw")]))
    assert vehicle.vin in account and "fw in ECU brake" in account and result["changed"] == 1
    staged = site.call("cms", "operator", f"/v1/fleet-imports/{secrets.token_hex(16)}/vehicles",
                       {"vehicles": []})
    assert staged.refusal == (403, "not-a-person")

    site.vcm("ecu-key", "generate", vehicle.vin)
    account, _ = approved(site, "ecu-key", "export", vehicle.vin, "--to", station.certificate,
                          "-o", file)
    assert vehicle.vin in account and "CN=Development station" in account
    assert list(station.receive(file)) == [(vehicle.vin, "brake", "security-access")]


def test_a_general_signature_needs_an_approval_of_its_own(site):
    command = "sign", "--key", "release", VGABIOS, "-o", (signature := site.path())
    first = site.alice.ask(*command)
    site.bob.approve(first)
    site.sql("UPDATE approvals.requests SET state = 'rejected', open_until = NULL WHERE id = %s",
             bytes.fromhex(first))
    second = site.alice.ask(*command)
    site.sql("UPDATE approvals.signatures SET request = %s WHERE request = %s",
             bytes.fromhex(second), bytes.fromhex(first))
    assert "for another request" in site.alice.vcm(*command, status=1).stderr

    account, _ = approved(site, *command)
    assert hashlib.sha256(VGABIOS.read_bytes()).hexdigest() in account
    assert f"rejected before; see `unisuf-vcm approval show {first}`" in account
    assert "nothing was done again" in site.alice.vcm(*command).stderr
    (evidence := site.path()).mkdir()
    (evidence / "request.json").write_text("another")
    site.vcm("approval", "show", second, "--save", evidence, status=2)
    assert [path.read_text() for path in evidence.iterdir()] == ["another"]
    openssl("cms", "-verify", "-binary", "-inform", "DER", "-in", signature, "-content", VGABIOS,
            "-CAfile", site.pki / "general-root.pem")


@pytest.mark.parametrize("change, message", [
    ({"approvals": {"enrol-supplier": 0}}, "from 1 to"),
    ({"approvals": {"enrol-supplier": None}}, "from 1 to"),
    ({"general_keys": {"release": {"callers": ["signer"], "approvals": 0}}}, "from 1 to"),
    ({"general_keys": {"release": {"callers": ["signer"], "approvals": None}}}, "from 1 to"),
    ({"approvals": {"revoke-vehicle": 1}}, "stops something"),
    ({"approvals": {"store-ecu-keys": 1}}, "cannot need approvals"),
    ({"approvals": {"sign": 1}}, "sign"),
    ({"approvals": {"import-fleet": 1}, "operations": {}}, "to no role")])
def test_a_policy_wants_no_approvals_that_would_not_be_enforced(tmp_path, change, message):
    policy = yaml.safe_load((CHECKOUT / "policies/production.yaml").read_text())
    (tmp_path / "p").write_text(yaml.safe_dump({**policy, **change}))
    assert message in run("unisuf-pss", "check", tmp_path / "p", status=2).stderr
