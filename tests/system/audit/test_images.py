"""`audit trace` on a supplier's image and manifest, and `release deliveries`."""

import hashlib
import json
import secrets
import ssl
from types import SimpleNamespace

import pytest

from support.outsiders import Supplier
from support.stack import unique, wait_for


def new_image(stack):
    path = stack.path(".bin")
    path.write_bytes(secrets.token_bytes(1000))
    return path


def trace(stack, path):
    """The answer, once every entry of the trail is sealed."""
    def sealed():
        result = stack.vcm_json("audit", "trace", path)
        entries = sum(result["image"]["trail"].values(), [])
        return all(entry["sealed"] for entry in entries) and result
    return wait_for(sealed)


def fingerprint(supplier):
    der = ssl.PEM_cert_to_DER_cert(supplier.identity.certificate.read_text())
    return hashlib.sha256(der).hexdigest()


@pytest.fixture(scope="module")
def shipped(stack):
    """Version 2 went to three vehicles, was encased anew and withdrawn. Version 3 has its image."""
    part, image = unique("part"), new_image(stack)
    supplier = stack.add_supplier(part)
    stack.publish(supplier, part, 2, image)
    ecus, vins = [("left", part, 1), ("right", part, 1)], {}
    for outcome, statuses in (("installed", ["installed"] * 2), ("failed", ["failed", "installed"]),
                              ("unknown", [])):
        vehicle = stack.add_vehicle(ecus)
        stack.pack(order := vehicle.order(ecus))
        results = [(ecu, part, 2, status) for (ecu, *_), status in zip(ecus, statuses)]
        if results:
            stack.vcm("report", "add", vehicle.report(order, results))
        vins[outcome] = vehicle.vin
    stack.pack(vehicle.order(ecus))
    renewed = stack.add_supplier(part, name=supplier.name)
    stack.publish(renewed, part, 2, image)
    stack.vcm("release", "withdraw", part, 2, "--reason", "Overheats")
    stack.publish(supplier, part, 3, image)
    return SimpleNamespace(part=part, image=image, supplier=supplier, renewed=renewed, vins=vins)


def test_an_image_leads_to_its_supplier_its_encasings_and_its_vehicles(stack, shipped):
    result = trace(stack, shipped.image)
    trail, releases = result["image"]["trail"], result["image"]["database"]["releases"]
    first, second = fingerprint(shipped.supplier), fingerprint(shipped.renewed)
    assert [(e["version"], e["outcome"], e["supplier"], e["certificate"]["fingerprint"], e["role"])
            for e in trail["encasings"]] == [
        (version, "published", shipped.supplier.name, signer, "vcm")
        for version, signer in ((2, first), (2, second), (3, first))]
    assert [(w["version"], w["role"], w["reason"]) for w in trail["withdrawals"]] == [
        (2, "operator", "Overheats")]
    assert [(r["status"], r["certificate"]["fingerprint"], r["vehicles"]) for r in releases] == [
        ("release-withdrawn", second, {"offered": 3, "installed": 1, "failed": 1}),
        ("published", first, {"offered": 0, "installed": 0, "failed": 0})]
    assert "warnings" not in result and "manifest" not in result
    proved, said = stack.vcm("audit", "trace", shipped.image).stdout.split("The database says")
    assert "Overheats" in proved and "CN=Software signing" in proved and "offered" not in proved
    assert "3 offered, 1 installed, 1 failed" in said


def test_the_vehicles_are_listed_newest_first_and_by_outcome(stack, shipped):
    listed = stack.vcm_json("release", "deliveries", shipped.part, 2)
    assert [(row["outcome"], row["vin"]) for row in listed] == list(shipped.vins.items())[::-1]
    (failed,) = stack.vcm_json("release", "deliveries", shipped.part, 2, "--outcome", "failed")
    assert (failed["vin"], failed["ecu"]) == (shipped.vins["failed"], "left")
    for args, status, code in ([9], 1, "unknown-release"), ([2, "--outcome", "x"], 2,
                                                            "malformed-query"):
        problem = stack.vcm_json("release", "deliveries", shipped.part, *args, status=status)
        assert problem["error"]["code"] == code


@pytest.mark.parametrize("form", ["DER", "PEM", "SMIME", "JSON"])
def test_a_manifest_leads_to_its_signer_and_its_image(stack, shipped, form):
    manifest = shipped.supplier.manifest(shipped.image, shipped.part, 3,
                                         outform=form.replace("JSON", "DER"))
    path = stack.path()
    path.write_bytes(json.dumps(manifest.content).encode() if form == "JSON"
                     else manifest.read_bytes())
    result = stack.vcm_json("audit", "trace", path)
    assert result["image"]["sha256"] == manifest.content["sha256"] and "warnings" not in result
    assert [signer["certificate"]["fingerprint"] for signer in result["manifest"]["signers"]] == (
        [] if form == "JSON" else [fingerprint(shipped.supplier)])


def test_a_false_manifest_does_not_borrow_a_true_image_s_record(stack, shipped):
    done = stack.vcm("audit", "trace",
                     Supplier(stack.supplier_ca).manifest(shipped.image, shipped.part, 9))
    assert "NOT VERIFIED" in done.stdout and f"not published as {shipped.part} 9" in done.stderr
    true = shipped.supplier.manifest(shipped.image, shipped.part, 3, options=["-noattr"])
    (altered := stack.path()).write_bytes(true.read_bytes().replace(b'"size": 1', b'"size": 2'))
    assert stack.vcm_json("audit", "trace", altered, status=1)["error"]["code"] == "bad-signature"
    for cut in true.read_bytes()[:-9], json.dumps(true.content).encode()[:-9]:
        altered.write_bytes(cut)
        assert "it cannot be read" in stack.vcm("audit", "trace", altered, status=1).stderr


def test_an_image_that_was_never_published_says_why(stack, shipped):
    image, other = new_image(stack), new_image(stack)
    assert stack.vcm_json("audit", "trace", image, status=1)["error"]["code"] == "not-in-trail"
    for given, supplier, version in ((image, Supplier(stack.supplier_ca), 4),
                                     (image, shipped.supplier, 3), (other, shipped.supplier, 4)):
        stack.vcm("encase", given, "--manifest", supplier.manifest(image, shipped.part, version),
                  status=1)
    found = trace(stack, image)["image"]
    assert [(e["outcome"], e.get("refusal", "").split(":")[0], e.get("supplier"))
            for e in found["trail"]["encasings"]] == [
        ("refused", "unknown-supplier", None), ("refused", "version-taken", None),
        ("unfinished", "", shipped.supplier.name)]
    assert found["database"]["releases"] == []
