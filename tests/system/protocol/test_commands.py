"""The commands that list and show, and `cert check`."""

import csv
import json
import secrets

import pytest

from support.fleet import enrol
from support.outsiders import CA, VGABIOS, Vehicle, from_now, new_vin
from support.rounds import sha256
from support.stack import run, unique


def listed(stack, kind, *options):
    return stack.vcm_json(kind, "list", *options)


def test_vehicles_are_listed_and_shown(stack, fresh):
    revoked = fresh.add_vehicle(ecus=("left", "right"))
    stack.vcm("vehicle", "revoke", revoked.vin)
    table = csv.DictReader(stack.vcm("vehicle", "list", "--csv").stdout.splitlines())
    vehicles = {row["vin"]: (row["status"], row["parts"]) for row in table}
    assert (vehicles[fresh.vin], vehicles[revoked.vin]) == (("enrolled", "1"), ("revoked", "2"))

    fresh.round(running=2)
    shown = stack.vcm_json("vehicle", "show", fresh.vin)
    assert shown["parts"] == [{"ecu": "brake", "part": fresh.part, "highest_reported": 2}]
    assert shown["receiving"]["certificate"].startswith(fresh.vehicle.certificate.read_text())
    assert [sorted(key) for key in shown["keys"]] == [["category", "ecu", "id"]]
    assert fresh.part in stack.vcm("vehicle", "show", fresh.vin).stdout


def test_releases_and_suppliers_are_listed_and_shown(stack, fresh):
    fresh.publish(10)
    stack.vcm("release", "withdraw", fresh.part, 2)
    releases = listed(stack, "release", "--part", fresh.part)
    assert [(each["version"], each["status"]) for each in releases] == [
        (2, "release-withdrawn"), (10, "published")]
    shown = stack.vcm_json("release", "show", fresh.part, 10)
    assert shown == releases[1]
    assert (shown["supplier"], shown["image_sha256"]) == (fresh.supplier.name,
                                                          sha256(VGABIOS.read_bytes()))
    stack.vcm("supplier", "revoke", fresh.supplier.name)
    (supplier,) = [each for each in listed(stack, "supplier") if each["name"] == shown["supplier"]]
    assert (supplier["status"], supplier["parts"]) == ("revoked", [f"{fresh.part}*"])
    assert "supplier-revoked" in stack.vcm("release", "list", "--part", fresh.part).stdout


def test_rounds_are_listed_and_shown(stack, fresh):
    begun, done = fresh.round().up_to("seal-download"), fresh.round().up_to("vuup")
    states = {each["round"]: each["state"] for each in listed(stack, "round", "--vin", fresh.vin)}
    assert states == {begun.nonce: "open", done.nonce: "completed"}
    (only,) = listed(stack, "round", "--vin", fresh.vin, "--state", "open")
    shown = stack.vcm_json("round", "show", only["round"])
    assert (shown["vin"], shown["expires"]) == (fresh.vin, begun.order.content["expires"])
    assert shown["steps"] == [{"step": "seal-download", "service": "psa"},
                              {"step": "software-list", "service": "pss"}]


def test_a_list_goes_on_past_its_first_page(stack):
    vin = new_vin()
    stack.sql("INSERT INTO ledger.rounds (nonce, vin, accepts, expires, state, swept)"
              " SELECT uuid_send(gen_random_uuid()), %s, 0, now(), 'expired', true"
              "   FROM generate_series(1, 2001)", vin)
    try:
        nonces = [each["round"] for each in listed(stack, "round", "--vin", vin)]
    finally:
        stack.sql("DELETE FROM ledger.rounds WHERE vin = %s", vin)
    assert len(nonces) == len(set(nonces)) == 2001


@pytest.mark.parametrize("words, status, cause", [
    (["vehicle", "show", "WVG00000000000000"], 1, "not enrolled"),
    (["vehicle", "show", "short"], 1, "VIN"),
    (["release", "show", "nothing", "1"], 1, "not published"),
    (["round", "show", "0" * 32], 1, "never opened"),
    (["round", "list", "--state", "lost"], 2, "open, completed, failed or expired")])
def test_what_is_not_there_is_named(stack, words, status, cause):
    done = stack.vcm(*words, status=status)
    assert cause in done.stderr and not done.stdout


@pytest.mark.parametrize("flaw, code", [
    (None, None), ("expired", "certificate-expired"), ("early", "certificate-not-yet-valid"),
    ("weak", "weak-key"), ("stranger", "untrusted-certificate"),
    ("revoked", "certificate-revoked")])
def test_cert_check_agrees_with_the_services(stack, tmp_path, flaw, code):
    root = CA.new(tmp_path, "Development vehicle CA") if flaw == "stranger" else stack.vehicle_ca
    ca = root.intermediate(unique("CA"))
    vehicle = Vehicle(ca, **{
        "expired": {"not_before": from_now(days=-9), "not_after": from_now(days=-2)},
        "early": {"not_before": from_now(days=2)}, "weak": {"key_type": "rsa1024"}}.get(flaw, {}))
    options = ["--anchor", stack.vehicle_ca.certificate, "--chain", ca.certificate, "--json"]
    if flaw == "revoked":
        options += ["--crl", ca.crl([vehicle])]
        stack.vcm("crl", "add", options[-1], "--chain", ca.certificate)
    offline = run("unisuf-vcm", "cert", "check", vehicle.certificate, *options,
                  status=1 if flaw else 0)
    assert json.loads(offline.stdout).get("error", {}).get("code") == code
    assert enrol(stack, vehicle.certificates).refusal == (422 if flaw else 200, code)


def test_cert_check_can_require_a_fresh_crl_and_names_bad_input(tmp_path):
    ca = CA.new(tmp_path)
    check = ["unisuf-vcm", "cert", "check", Vehicle(ca).certificate, "--anchor", ca.certificate]
    stale = ca.crl(this_update=from_now(days=-2), next_update=from_now(days=-1))
    run(*check, "--crl", stale)
    assert "has none" in run(*check, "--require-crl", status=1).stderr
    assert "due for an update" in run(*check, "--require-crl", "--crl", stale, status=1).stderr
    run(*check, "--require-crl", "--crl", ca.crl())
    noise = tmp_path / "noise"
    noise.write_bytes(secrets.token_bytes(100))
    assert str(noise) in run(*check, "--crl", noise, status=2).stderr
