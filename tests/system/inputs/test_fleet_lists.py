"""Fleet lists as spreadsheets save them."""

import os

import pytest

from support.outsiders import Vehicle, new_vin
from support.saving import WINDOWS_FORMS
from support.stack import wait_for

CLEAN = "vin,ecu,part\n{vin},door,{part}\n{vin},brake,cal\n"
SHEETS = {
    **{name: (CLEAN, save) for name, save in WINDOWS_FORMS.items()},
    "tabs-in-utf16": (CLEAN.replace(",", "\t"), WINDOWS_FORMS["powershell"]),
    "old-mac": (CLEAN.replace("\n", "\r"), bytes),
    "german-excel": ('sep=;\nFahrzeuge für Werk 2;;;\n;;;\nNotiz;Part;ECU;VIN\n'
                     '"Tür;\nlinks";{part};door;{vin}\n;;;\n;cal;brake;{vin}\n',
                     lambda text: text.decode().encode("cp1252")),
    "unnamed-last-column": ("vin,ecu,part,\n{vin},door,{part},checked\n{vin},brake,cal,\n", bytes),
    "typed": ("VIN , Ecu , Part\n\n {lower} , door , {part}\n{vin}\u00a0,brake,cal ", bytes),
}


@pytest.fixture(scope="module")
def vin(stack):
    vehicle = Vehicle(stack.vehicle_ca)
    stack.vcm("vehicle", "add", vehicle.certificates)
    return vehicle.vin


def parts_of(stack, vin):
    record = stack.vcm_json("vehicle", "show", vin)
    return [(entry["ecu"], entry["part"]) for entry in record["parts"]]


@pytest.mark.parametrize("name", SHEETS)
def test_a_sheet_gives_the_record_that_a_clean_list_would(stack, vin, name, tmp_path):
    template, save = SHEETS[name]
    text = template.format(vin=vin, lower=vin.lower(), part=name)
    (tmp_path / "fleet.csv").write_bytes(save(text.encode()))
    stack.vcm("fleet", "import", tmp_path / "fleet.csv")
    assert parts_of(stack, vin) == [("door", name), ("brake", "cal")]


def test_an_import_is_all_or_nothing_and_safe_to_try_and_repeat(stack, vin, tmp_path):
    file = tmp_path / "fleet.csv"
    file.write_text(CLEAN.format(vin=vin, part="old"))
    assert [stack.vcm_json("fleet", "import", file)["changed"] for _ in range(2)] == [1, 0]

    file.write_text(CLEAN.format(vin=vin, part="new"))
    assert stack.vcm_json("fleet", "import", file, "--dry-run")["parts"] == 2
    file.write_text(file.read_text() + f"WVGZZZ5NZEWO00001,a,b\n\n{new_vin()},a\n{vin},a b,c\n")
    for options in ([], ["--dry-run"]):
        message = stack.vcm("fleet", "import", file, *options, status=1).stderr
        for place in ("fleet.csv:4: vin: ", "fleet.csv:6: part: ", "fleet.csv:7: ecu: "):
            assert place in message
    assert parts_of(stack, vin) == [("door", "old"), ("brake", "cal")]


def test_staged_rows_are_dropped_after_a_day_and_no_sooner(stack):
    old, young = os.urandom(16), os.urandom(16)
    for name, age in ((old, "25 hours"), (young, "23 hours")):
        stack.sql("INSERT INTO cms.fleet_imports SELECT %s, n, '', '', now() - %s::interval"
                  "  FROM generate_series(1, 6000) n", name, age)

    def left(name):
        return stack.sql("SELECT count(*) FROM cms.fleet_imports WHERE import = %s", name)[0][0]
    wait_for(lambda: left(old) == 0)
    assert left(young) == 6000
