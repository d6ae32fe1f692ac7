"""Names, labels and subjects stay text wherever they go."""

import csv
import io

import pytest

from support.outsiders import VGABIOS, Vehicle
from support.stack import unique

LABELS = ["=1+1", " @SUM(A1)", "-2,\"3\"", "'); DROP TABLE cms.releases; -- %s%n \\ Ü",
          "\x1b[2J\r\n{\"event\": \"forged\"}\u202e"]
NOT_NAMES = ["../up", "a/b", "a?b=c", "a%2Fb", "a\r\nX-Header: 1", "a' OR '1'='1", "ä", "a" * 65]


def assert_inert(text):
    assert not set(text) & set("\x1b\r\u202e\x9b")


def test_a_label_is_stored_exactly_and_shown_harmlessly(stack):
    part = unique("fw")
    supplier = stack.add_supplier(part)
    for version, label in enumerate(LABELS):
        manifest = supplier.manifest(VGABIOS, part, version, label=label)
        stack.vcm("encase", VGABIOS, "--manifest", manifest)
    assert_inert(stack.vcm("inspect", manifest).stdout)

    listing = ("release", "list", "--part", part)
    assert sorted(release["label"] for release in stack.vcm_json(*listing)) == sorted(LABELS)
    table = stack.vcm(*listing).stdout
    assert_inert(table)
    assert len(table.splitlines()) == 1 + len(LABELS)
    rows = list(csv.DictReader(io.StringIO(stack.vcm(*listing, "--csv").stdout)))
    assert len(rows) == len(LABELS)
    assert not [row for row in rows if row["label"].lstrip()[0] in "=+-@"]


def test_a_subject_cannot_steer_a_terminal_or_forge_a_log_line(stack):
    subject = '/O=\x1b[31m\x9b\u202e\'\n{"event": "forged"}/CN='
    vehicle = Vehicle(stack.vehicle_ca, subject=subject + "no VIN")
    refusal = stack.vcm("vehicle", "add", vehicle.certificates, status=1).stderr
    vehicle = Vehicle(stack.vehicle_ca, subject=subject + vehicle.vin, vin=vehicle.vin)
    stack.vcm("vehicle", "add", vehicle.certificates)
    for shown in (refusal, stack.vcm("vehicle", "show", vehicle.vin).stdout,
                  stack.vcm("inspect", vehicle.certificate).stdout):
        assert "forged" in shown and "\n{" not in shown
        assert_inert(shown)
    assert not stack.log("cms", "forged")


@pytest.fixture(scope="module")
def supplier(stack):
    return stack.add_supplier()


@pytest.mark.parametrize("text", NOT_NAMES)
def test_what_is_no_name_is_refused_as_such(stack, supplier, text):
    for command in (["supplier", "add", text, supplier.certificate, "--parts", "x"],
                    ["supplier", "revoke", text],
                    ["release", "show", text, "1"],
                    ["release", "list", "--part", text],
                    ["sign", "--key", text, VGABIOS, "-o", stack.path()],
                    ["encase", VGABIOS, "--manifest", supplier.manifest(VGABIOS, text, 1)]):
        message = stack.vcm(*command, status=1).stderr
        assert "is not a name" in message and "\nX-Header" not in message, command
