"""An auditor's questions: about a file, a vehicle, a key, a round or a time."""

import hashlib
import secrets
from types import SimpleNamespace

import pytest

from audit import trails
from support.stack import unique, wait_for


@pytest.fixture(scope="module")
def update(stack):
    part = unique("part")
    stack.publish(stack.add_supplier(part), part, 2)
    ecus = [("brake", part, 1)]
    vehicle = stack.add_vehicle(ecus)
    order = vehicle.order(ecus)
    package = stack.pack(order)
    opened = stack.open(package, vehicle, order)
    (nonce,) = {e.round["nonce"].hex() for e in opened.envelopes if not e.detached}
    return SimpleNamespace(part=part, vin=vehicle.vin, package=package, opened=opened, nonce=nonce)


def test_a_package_leads_to_its_signer_and_its_order(stack, update):
    def sealed():
        result = stack.vcm_json("audit", "trace", update.package)
        return result["signatures"][0]["sealed"] and result

    result = wait_for(sealed)
    (row,), order = result["signatures"], result["order"]
    assert (row["step"], row["key"], row["role"]) == ("vuup", "vcm", "vcm")
    assert (order["vin"], order["round"], order["sealed"]) == (update.vin, update.nonce, True)
    assert order["digest"] == stack.sql("SELECT encode(digest, 'hex') FROM ledger.rounds "
                                        "WHERE vin = %s", update.vin)[0][0]
    text = stack.vcm("audit", "trace", update.package).stdout
    assert all(fact in text for fact in (row["time"], row["caller"], update.vin, update.nonce))


def test_each_envelope_leads_to_its_own_row(stack, update, tmp_path):
    for envelope in update.opened.envelopes:
        (tmp_path / "envelope").write_bytes(envelope.der)
        (row,) = stack.vcm_json("audit", "trace", tmp_path / "envelope")["signatures"]
        assert (row["step"], row["round"]) == (envelope.material, envelope.round["nonce"].hex())


def test_encased_software_leads_to_its_preparation(stack, update, tmp_path):
    (envelope,) = [e for e in update.opened.envelopes if e.detached]
    encased = envelope.content + envelope.der + len(envelope.der).to_bytes(4, "big")
    (tmp_path / "encased").write_bytes(encased)
    result = stack.vcm_json("audit", "trace", tmp_path / "encased")
    assert (result["signatures"][0]["step"], result["order"]) == ("encased-software", None)
    for whole, at in (encased, 100), (update.package.read_bytes(), 400):
        (tmp_path / "altered").write_bytes(whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1:])
        problem = stack.vcm_json("audit", "trace", tmp_path / "altered", status=1)
        assert problem["error"]["code"] == "bad-signature"


@pytest.mark.parametrize("options", [[], ["--attach"]])
def test_a_general_signature_and_its_file_lead_to_one_row(stack, tmp_path, options):
    file, signature = tmp_path / "file", tmp_path / "signature"
    file.write_bytes(secrets.token_bytes(100))
    assert stack.vcm_json("audit", "trace", file, status=1)["error"]["code"] == "not-in-trail"
    stack.vcm("sign", "--key", "release", file, "-o", signature, *options)
    for path in file, signature:
        (row,) = stack.vcm_json("audit", "trace", path)["signatures"]
        assert (row["key"], row["role"], row["digest"]) == (
            "release", "signer", hashlib.sha256(file.read_bytes()).hexdigest())


def test_filters_give_exactly_their_rows(stack, update):
    trails.sign(stack, 2)
    first, last = stack.sql("SELECT min(time), max(time) FROM ledger.events WHERE vin = %s",
                            update.vin)[0]
    period = ["--since", first.isoformat(), "--until", last.isoformat()]
    for options, where, values in [
            (["--vin", update.vin.lower()], "vin = %s", [update.vin]),
            (["--round", update.nonce], "round = %s", [bytes.fromhex(update.nonce)]),
            (["--vin", update.vin, "--key", "pda"], "vin = %s AND key = 'pda'", [update.vin]),
            (["--key", "release"], "key = 'release'", []),
            (period, "time >= %s AND time < %s", [first, last]),
            (["--vin", update.vin, *period], "vin = %s AND time < %s", [update.vin, last])]:
        rows = [(r["chain"], r["seq"]) for r in trails.exported(stack, *options)
                if r["type"] == trails.ROW]
        expected = stack.sql(f"SELECT encode(chain, 'hex'), seq FROM ledger.events WHERE {where}",
                             *values)
        assert rows and sorted(rows) == sorted(expected), options


def test_a_vehicle_with_several_pages_of_rows_gets_each_once(own_stack):
    vin = "WVGZZZ5NZEW000001"
    own_stack.sql("""INSERT INTO ledger.events (chain, seq, time, service, step, vin, outcome, hash)
                     SELECT 'a', n, now() + n / 700 * interval '1 ms', 'pss', 'x', %s, 'ok', ''
                       FROM generate_series(1, 2500) n""", vin)
    assert [r["seq"] for r in trails.exported(own_stack, "--vin", vin)] == list(range(1, 2501))


@pytest.mark.parametrize("path", [
    "records", "records?chain=zz", "records?chain=0", "records?chain=00&from=x", "rows",
    "rows?key=release", "rows?round=00&since=yesterday", f"chains?after={'00' * 65}"])
def test_a_bad_query_is_refused(stack, path):
    assert stack.call("cms", "auditor", f"/v1/audit/{path}").status == 400


@pytest.mark.parametrize("role", ["operator", "vcm", "pss"])
def test_only_the_auditor_reads_the_trail(stack, role):
    for path in ("chains", "records?chain=00", "rows?round=00"):
        assert stack.call("cms", role, f"/v1/audit/{path}").refusal == (403, "role-not-allowed")
