"""`fleet export`, and the audit trail by part and as CSV."""

import csv

import pytest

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
