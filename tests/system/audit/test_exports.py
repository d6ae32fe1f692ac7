"""`fleet export`, and the audit trail by part and as CSV."""

import csv

import pytest

from audit import trails
from support.fleet import Case


@pytest.fixture(scope="module")
def case(stack):
    return Case(stack)


def rows_of(path):
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


def test_an_exported_fleet_imports_to_the_same_records(stack, case):
    vehicle, path = case.add_vehicle(ecus=("rear", "brake", "front")), stack.path(".csv")
    case.round(vehicle=vehicle)
    case.round(vehicle=vehicle, running=2)
    records = "SELECT vin, parts FROM cms.fleet ORDER BY vin"
    before = stack.sql(records)
    assert stack.vcm_json("fleet", "export", "--versions", "-o", path)["vehicles"] == len(before)
    assert [(row["ecu"], row["version"], bool(row["since"])) for row in rows_of(path)
            if row["vin"] == vehicle.vin] == [("rear", "", False), ("brake", "2", True),
                                              ("front", "", False)]
    stack.vcm("fleet", "import", vehicle.fleet_list([("other", case.part)]))
    stack.vcm("fleet", "import", path)
    assert stack.sql(records) == before
    assert f'"{vehicle.vin}","rear","{case.part}"\n' in stack.vcm("fleet", "export").stdout


def test_a_part_s_export_has_its_releases_and_its_rounds_and_no_others(stack, case):
    longer = f"{case.part}-2"
    case.publish(3, longer)
    published, packed = case.preparation(3), case.round().up_to("offer", "software-list")
    published.publish().ok()
    stack.vcm("release", "withdraw", longer, 3, "--reason", f"{case.part} 3")
    stack.vcm("release", "withdraw", case.part, 3, "--reason", '=HYPERLINK("x"), ü')
    refused, idle = case.preparation(3), case.round()
    assert refused.make_key().refusal == (409, "release-withdrawn")

    path = stack.path(".csv")
    stack.vcm("audit", "export", "--part", case.part, "--csv", "-o", path)
    rows = rows_of(path)
    for each in published, packed, refused:
        assert sorted(row["step"] for row in rows if row["round"] == each.nonce) == sorted(
            step for (step,) in stack.sql("SELECT step FROM ledger.events WHERE round = %s",
                                          bytes.fromhex(each.nonce)))
    assert not [row for row in rows if row["round"] == idle.nonce or longer in row["detail"]]
    assert [row["detail"] for row in rows if not row["round"]] == [
        f"{case.part} 3", '\'=HYPERLINK("x"), ü']
    assert {row["round"] for row in trails.exported(stack, "--part", case.part, "--vin", case.vin)
            if row["type"] == trails.ROW} == {packed.nonce}


def test_neither_a_part_s_export_nor_csv_passes_for_the_trail(stack, case):
    def verify(*args, status=2):
        return stack.vcm_json("audit", "verify", *args, "--anchor", stack.root, status=status)
    part, table = stack.path(), stack.path()
    stack.vcm("audit", "export", "--part", case.part, "-o", part)
    stack.vcm("audit", "export", "--vin", case.vin, "--csv", "-o", table)
    assert verify(part)["error"]["code"] == "partial-export"
    assert verify("--archive", part)["error"]["code"] == "partial-export"
    assert "--csv" in verify(table)["error"]["hint"]
    part.write_text(part.read_text().replace(f'{{"part":"{case.part}"}}', "{}", 1))
    assert not verify(part, status=1)["intact"]
