"""The answers for release engineers and auditors: in long lists, on a forged database, through the
library, and on what the last release stored."""

import csv
import json
import os
import secrets
from contextlib import closing

import pytest

from audit.test_images import fingerprint, new_image, trace
from support.fleet import Case
from support.openapi import CHECKOUT
from support.outsiders import Vehicle, from_now
from support.stack import Stack, run
from upgrade.test_upgrade import programs_of, release, restart_with_this_code  # noqa: F401

MANY = 10500
VINS = f"(SELECT n, 'WVG' || lpad(n::text, 14, '0') AS vin FROM generate_series(1, {MANY}) n) v"

LIBRARY_USER = r"""
#include <stdio.h>
#include <unisuf/vcm.h>

#define LIST(...) ((const char *const[]){__VA_ARGS__, NULL})

static int print(void *context, const char *record)
{
    return puts(record) < 0;
}

int main(int argc, char **argv)
{
    const char *part = argv[1];
    unisuf_vcm *c;
    int failed =
        unisuf_vcm_open(NULL, &c, NULL) ||
        unisuf_vcm_release_withdraw_with_reason(c, part, 2, "Faulty", NULL, NULL) ||
        unisuf_vcm_find(c, UNISUF_RELEASES, LIST("part", part, "order", "newest"), print, NULL,
                        NULL) ||
        unisuf_vcm_fleet_export(c, argv[2], UNISUF_VERSIONS, NULL, NULL) ||
        unisuf_vcm_audit_extract(c, LIST("part", part, "format", "csv"), argv[3], NULL, NULL) ||
        unisuf_vcm_find(c, UNISUF_RELEASES, LIST("vin", "x"), print, NULL, NULL) !=
            UNISUF_MALFORMED ||
        unisuf_vcm_find(c, UNISUF_RELEASES, LIST("part"), print, NULL, NULL) != UNISUF_MALFORMED ||
        unisuf_vcm_audit_extract(c, LIST("format", "xml"), argv[3], NULL, NULL) != UNISUF_MALFORMED;
    unisuf_vcm_close(c);
    return failed;
}
"""


@pytest.fixture
def case(own_stack):
    return Case(own_stack)


def test_the_library_gives_what_the_commands_give(own_stack, case, tmp_path):
    program, library = tmp_path / "program", f"{os.environ['UNISUF_BUILD']}/lib"
    program.with_suffix(".c").write_text(LIBRARY_USER)
    run("cc", "-fsanitize=address,undefined", f"-I{CHECKOUT}/vcm-client/include", "-o", program,
        program.with_suffix(".c"), f"-L{library}", f"-Wl,-rpath,{library}", "-lunisuf-vcm")
    case.publish(3)
    output = run(program, case.part, tmp_path / "fleet", tmp_path / "rows", env=own_stack.env)
    assert list(map(json.loads, output.stdout.splitlines())) == own_stack.vcm_json(
        "release", "list", "--part", case.part, "--newest-first")
    assert (tmp_path / "fleet").read_text() == own_stack.vcm("fleet", "export", "--versions").stdout
    assert '"Faulty"' in (rows := (tmp_path / "rows").read_text())
    assert rows == own_stack.vcm("audit", "export", "--part", case.part, "--csv").stdout


def test_a_large_fleet_is_exported_whole_and_a_forged_record_is_not(own_stack, case, tmp_path):
    rows = [[f"WVG{n:014}", f"ecu{ecu}", case.part] for n in range(1200)
            for ecu in range(2000 if n < 8 else 1, 0, -1)]
    given, written = tmp_path / "given.csv", tmp_path / "written.csv"
    with open(given, "w", newline="") as file:
        csv.writer(file).writerows([["vin", "ecu", "part"], *rows])
    own_stack.vcm("fleet", "import", given)
    own_stack.vcm("fleet", "export", "--versions", "-o", written)
    assert [row[:3] for row in csv.reader(written.read_text().splitlines())
            if row[0].startswith("WVG0000")] == rows

    before, vin = written.read_bytes(), rows[-1][0]
    own_stack.sql("UPDATE cms.fleet SET parts = parts || E'door fw\\n' WHERE vin = %s", vin)
    problem = own_stack.vcm_json("fleet", "export", "-o", written, status=1)["error"]
    assert (problem["code"], written.read_bytes()) == ("record-forged", before)
    assert vin in problem["message"]
    own_stack.sql("DELETE FROM cms.fleet WHERE vin = %s", vin)


def test_many_vehicles_are_counted_and_listed_once_each(own_stack, case):
    image = own_stack.publish(case.supplier, case.part, 3, new_image(own_stack))
    own_stack.sql(f"INSERT INTO cms.deliveries SELECT vin, %s, 3, n, now() FROM {VINS}", case.part)
    for event, version, where in (("failed", 3, "n %% 3 > 0"), ("running", 3, "n %% 3 = 1"),
                                  ("running", 4, "n > 3000")):
        own_stack.sql(f"""INSERT INTO cms.history (vin, round, event, ecu, part, version, runs)
                          SELECT vin, '', %s, 'brake', %s, %s, %s FROM {VINS} WHERE {where}
                           ORDER BY n""", event, case.part, version, event == "running")
    (found,) = own_stack.vcm_json("audit", "trace", image)["image"]["database"]["releases"]
    assert found["vehicles"] == {"offered": MANY, "installed": MANY // 3, "failed": MANY // 3}

    def numbers(*args):
        return [int(row["vin"][3:]) for row in own_stack.vcm_json("release", *args)]
    assert numbers("deliveries", case.part, 3, "--outcome", "failed") == [*range(MANY - 1, 0, -3)]
    assert numbers("vehicles", case.part, 3, "--newest-first") == [*range(2998, 0, -3)]


def test_long_lists_come_newest_first_with_no_gap_and_no_repeat(own_stack, case):
    # Many entries share a time, so that pages end among them.
    own_stack.sql("""INSERT INTO ledger.rounds (nonce, vin, accepts, opened, expires, state, swept)
                     SELECT uuid_send(gen_random_uuid()), %s, 0, now() - n / 300 * interval '1 s',
                            now(), (ARRAY['expired', 'completed'])[n %% 2 + 1], true
                       FROM generate_series(1, 2500) n""", case.vin)
    own_stack.sql("""INSERT INTO ledger.events (chain, seq, time, service, step, round, vin,
                                                outcome, detail, hash)
                     SELECT 'a', n, now() - n / 300 * interval '1 s', 'pss', 'open-round',
                            uuid_send(gen_random_uuid()), %s, 'refused', 'wrong-signer: x', ''
                       FROM generate_series(1, 1500) n""", case.vin)
    for options, count in (([], 4000), (["--vin", case.vin], 4000), (["--state", "refused"], 1500),
                           (["--state", "expired"], 1250)):
        rows = [row for row in own_stack.vcm_json("round", "list", "--newest-first", *options)
                if case.vin in (row["vin"], row.get("claimed_vin"))]
        assert len({row["round"] for row in rows}) == len(rows) == count
        assert rows == sorted(rows, key=lambda row: row["opened"], reverse=True)
    own_stack.sql("DELETE FROM ledger.events WHERE chain = 'a'")

    own_stack.sql("""INSERT INTO cms.history (vin, round, event, ecu, part, version, runs)
                     SELECT %s, '', 'running', 'brake', 'fw', n, true
                       FROM generate_series(1, 1100) n""", case.vin)
    assert [row["version"] for row in own_stack.vcm_json(
        "vehicle", "history", case.vin, "--newest-first")] == [*range(1100, 0, -1)]
    own_stack.sql("""INSERT INTO cms.releases
                     SELECT part, n, label, image_sha256, supplier, signer, signed - n / 300, url,
                            size, sha256, withdrawn, key_id, mac
                       FROM cms.releases, generate_series(3, 1100) n WHERE part = %s""", case.part)
    assert [row["version"] for row in own_stack.vcm_json(
        "release", "list", "--part", case.part, "--newest-first")] == sorted(
            range(2, 1101), key=lambda n: (n // 300, -n))
    own_stack.sql("DELETE FROM cms.releases WHERE part = %s AND version > 2", case.part)


def test_crls_come_newest_first(own_stack):
    for ca, hours in (own_stack.vehicle_ca, -2), (own_stack.supplier_ca, -1):
        own_stack.vcm("crl", "add", ca.crl(this_update=from_now(hours=hours)))
    for options, expected in ([], ["vehicles", "suppliers"]), (["--newest-first"],
                                                               ["suppliers", "vehicles"]):
        assert [crl["anchors"] for crl in own_stack.vcm_json("crl", "list", *options)
                if crl["anchors"] in expected] == expected


def test_an_auditor_with_the_trail_alone_gets_the_trail_s_answer(own_stack, case):
    image = own_stack.publish(case.supplier, case.part, 3, new_image(own_stack))
    policy, narrow = own_stack.settings("policy"), own_stack.settings("policy")
    for operation in "show-suppliers", "show-releases":
        narrow["operations"][operation].remove("auditor")
    own_stack.write_settings("policy", narrow)
    try:
        assert own_stack.reload("cms")["event"] == "reloaded"
        result = trace(own_stack, image)
    finally:
        own_stack.write_settings("policy", policy)
        own_stack.reload("cms")
    (encasing,) = result["image"]["trail"]["encasings"]
    assert encasing["certificate"] == {"fingerprint": fingerprint(case.supplier)}
    assert len(result["warnings"]) == 2 and "show-releases" in result["warnings"][1]


def test_trace_does_not_take_the_database_s_word_for_the_trail_s(own_stack, case):
    image = own_stack.publish(case.supplier, case.part, 3, new_image(own_stack))
    where = f"WHERE part = '{case.part}' AND version = 3"
    ((mac,),) = own_stack.sql(f"SELECT mac FROM cms.releases {where}")
    own_stack.vcm("release", "withdraw", case.part, 3, "--reason", reason := secrets.token_hex(8))
    own_stack.sql(f"UPDATE cms.releases SET withdrawn = false, mac = %s {where}", mac)
    (warning,) = trace(own_stack, image)["warnings"]
    assert "and the database does not" in warning

    own_stack.sql("UPDATE ledger.events SET detail = 'Routine' WHERE detail = %s", reason)
    problem = own_stack.vcm_json("audit", "trace", image, status=1)
    assert problem["error"]["code"] == "trail-tampered"

    own_stack.sql("DELETE FROM ledger.events WHERE key IN (SELECT encode(key_id, 'hex')"
                  f" FROM cms.releases {where})")
    result = own_stack.vcm_json("audit", "trace", image)
    assert result["image"]["trail"] == {"encasings": [], "campaigns": [], "withdrawals": []}
    assert "no row of the publication" in result["warnings"][0]


def test_what_the_last_release_stored_is_answered_for(release, tmp_path_factory):  # noqa: F811
    ecus = [("brake", "brake-fw", 6)]
    with programs_of(release):
        stack = Stack(tmp_path_factory.mktemp("stack"), tmp_path_factory.mktemp("scratch"))
    with closing(stack):
        with programs_of(release):
            supplier = stack.add_supplier("brake-*")
            image = stack.publish(supplier, "brake-fw", 7)
            stack.vcm("encase", image, "--manifest", supplier.manifest(image, "door", 1), status=1)
            vehicle = stack.add_vehicle(ecus)
            stack.pack(order := vehicle.order(ecus))
            stack.vcm("report", "add", vehicle.report(order, [("brake", "brake-fw", 7, "failed")]))
            for refused in (vehicle.order(ecus, expires=from_now(hours=-1)),
                            Vehicle(stack.vehicle_ca, vehicle.vin).order(ecus)):
                stack.vcm("pack", refused, "-o", stack.path(), status=1)
            stack.vcm("release", "withdraw", "brake-fw", 7)
            lists = [("release", "list"), ("round", "list"), ("vehicle", "history", vehicle.vin),
                     ("release", "vehicles", "brake-fw", 6)]
            before = [stack.vcm(*command, "--csv").stdout for command in lists]
        restart_with_this_code(stack)

        assert [stack.vcm(*command, "--csv").stdout for command in lists] == before
        found = trace(stack, image)["image"]
        assert [(e["outcome"], e.get("supplier"), e.get("certificate"))
                for e in found["trail"]["encasings"]] == [("published", supplier.name, None),
                                                          ("refused", None, None)]
        (stored,) = found["database"]["releases"]
        assert stored["certificate"]["fingerprint"] == fingerprint(supplier)
        assert stored["vehicles"] == {"offered": 1, "installed": 0, "failed": 1}
        shown = stack.vcm_json("release", "show", "brake-fw", 7)
        for (withdrawal,) in found["trail"]["withdrawals"], shown["withdrawals"]:
            assert (withdrawal["role"], withdrawal["reason"]) == ("operator", None)
        refused = stack.vcm_json("round", "list", "--state", "refused")
        assert [(row["vin"], row["refusal"]["code"]) for row in refused] == [
            (None, "wrong-signer"), (vehicle.vin, "round-expired"), (None, "part-out-of-scope")]
        assert vehicle.vin in stack.vcm("fleet", "export").stdout
        with programs_of(release):
            assert [stack.vcm(*command, "--csv").stdout for command in lists] == before
