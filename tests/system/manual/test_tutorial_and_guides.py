"""Follows the tutorial, and then the guides on the tutorial's stack, as a reader would.

The tests build on each other, so run the whole file.
"""

import hashlib
import json
import re
import shutil
from types import SimpleNamespace

import pytest

from support.openapi import CHECKOUT
from support.outsiders import CA, SEABIOS, VGABIOS, Supplier
from support.pages import Block, follow, page_text, read_blocks
from support.schemas import validate
from support.stack import Stack, run

GUIDES = ["supplier", "operator", "release-engineer", "auditor", "security-officer",
          "vehicle-client"]


@pytest.fixture(scope="module")
def tutorial(tmp_path_factory):
    """Followed up to its last step, which takes the stack down."""
    home = tmp_path_factory.mktemp("home")
    work, env = home / "unisuf-tutorial", {"HOME": str(home)}
    *steps, last_step = read_blocks("tutorial.md")
    try:
        printed = follow(steps, home, env)
        stack = Stack(work / "stack", tmp_path_factory.mktemp("scratch"))
        yield SimpleNamespace(printed=printed, work=work, stack=stack)
        stack.close()  # It looks for sanitizers' reports in the logs, which the last step deletes.
        follow([last_step], work, env)
        assert not work.exists()
    finally:
        if (work / "stack/run").exists():
            run("unisuf-dev", "down", work / "stack")


def table_of(page, heading):
    """The first text in backquotes of each row, in the table under that heading."""
    section = page_text(page).split(f"# {heading}\n")[1].split("\n#")[0]
    return re.findall(r"^\|[^`\n]*`([^`]*)`", section.split("|---", 1)[1], re.M)


def test_the_tutorial_puts_the_image_into_the_ecu_and_names_its_supplier(tutorial):
    digest = hashlib.sha256((tutorial.work / "brake.bin").read_bytes()).hexdigest()
    answers = tutorial.printed['10. As the auditor, ask "who signed this?"']
    assert f"The audit trail says of the image {digest}:\n" in answers


def test_the_vehicle_updates_with_the_package_that_was_made_by_hand(tutorial):
    first, _ = tutorial.stack.vcm_json("round", "list", "--vin", "WVGZZZ5NZEW000001",
                                       "--newest-first")[::-1]
    assert first["round"] in tutorial.printed["8. Make a package by hand"]


def test_the_approver_is_shown_the_digest_of_the_image_that_reaches_the_ecu(tutorial):
    flashed = tutorial.work / "stack/vehicles/WVGZZZ5NZEW000001/ecus/brake/flash/brake-fw/8.bin"
    digest = hashlib.sha256(flashed.read_bytes()).hexdigest()
    assert f"image SHA-256 \n      > {digest}\n" in tutorial.printed["12. Have it approved"]


def test_every_guide_is_followed():
    assert {page.stem for page in (CHECKOUT / "docs/guides").iterdir()} == set(GUIDES)


def test_the_supplier_needs_neither_our_manual_nor_our_program(tmp_path):
    assert not re.search(r"\]\(|\.md\b", page_text("guides/supplier.md"))
    shutil.copy(VGABIOS, tmp_path / "steering.bin")
    blocks = read_blocks("guides/supplier.md")
    ours = [block for block in blocks if "unisuf-vcm" in block.commands]
    follow([block for block in blocks if block not in ours], tmp_path, {"PATH": "/usr/bin:/bin"})
    by_hand = json.loads((tmp_path / "steering.json").read_text())
    validate(by_hand)
    (tmp_path / "steering.json").unlink()
    follow(ours, tmp_path)
    assert json.loads((tmp_path / "steering.json").read_text()) == by_hand


@pytest.mark.parametrize("guide", GUIDES)
def test_a_guide_works_as_written(tutorial, guide):
    if guide == "supplier":
        shutil.copy(VGABIOS, tutorial.work / "steering.bin")
    follow(read_blocks(f"guides/{guide}.md"), tutorial.work, tutorial.stack.env)


def test_encase_says_what_the_release_engineer_s_table_quotes(tutorial):
    stack = tutorial.stack

    def encase(supplier, part, version, image=SEABIOS, status=1):
        manifest = supplier.manifest(SEABIOS, part, version)
        return stack.vcm("encase", image, "--manifest", manifest, status=status).stderr
    # Only the CMS is told of this CA.
    ca = CA.new(stack.scratch)
    anchors = stack.path(".pem")
    anchors.write_text((stack.pki / "supplier-ca.pem").read_text() + ca.certificate.read_text())
    settings = stack.settings("cms")
    settings["trust"]["suppliers"]["anchors"] = str(anchors)
    stack.write_settings("cms", settings)
    assert stack.reload("cms")["event"] == "reloaded"
    supplier = stack.add_supplier("steering-*")
    answers = [encase(Supplier(stack.supplier_ca), "steering-fw", 13),
               encase(stack.add_supplier(ca=ca), "steering-fw", 13),
               encase(supplier, "brake-fw", 13),
               encase(supplier, "steering-fw", 13, VGABIOS),
               encase(supplier, "steering-fw", 12),
               encase(supplier, "steering-wf", 13, status=0)]
    quotes = table_of("guides/release-engineer.md", "Monday: publish the image")
    for quote, answer in zip(quotes, answers, strict=True):
        assert quote in answer


def test_trace_says_what_the_auditor_s_table_quotes(tutorial):
    unknown, altered, _ = table_of("guides/auditor.md", "A file that the Producer signed")
    encased = bytearray((tutorial.work / "steering.encased").read_bytes())
    encased[1000] ^= 1
    (tutorial.work / "altered").write_bytes(encased)
    for name, quote in (("bolt-ca.pem", unknown), ("altered", altered)):
        assert quote in tutorial.stack.vcm("audit", "trace", tutorial.work / name, status=1).stderr
    # The test before this one has had this image refused, and left unfinished.
    manifest = Supplier(tutorial.stack.supplier_ca).manifest(SEABIOS, "steering-fw", 13)
    answer = tutorial.stack.vcm("audit", "trace", manifest).stdout
    quotes = table_of("guides/auditor.md", "A supplier's image or manifest")
    assert quotes and all(quote in answer for quote in quotes)


def test_the_operator_s_table_withdraws_and_revokes(tutorial):
    stack, work = tutorial.stack, tutorial.work
    values = {"PART": "brake-fw", "VERSION": 7, "NAME": "bolt", "VIN": "WVGZZZ5NZEW000002",
              "FILE": CA(stack.scratch, work / "bolt-ca.pem", work / "bolt-ca.key").crl()}
    for command in table_of("guides/operator.md", "Withdraw and revoke"):
        run(*(values.get(word, word) for word in command.split()), env=stack.env)
    assert [stack.vcm_json(*record)["status"] for record in (
        ("release", "show", "brake-fw", 7), ("release", "show", "steering-fw", 12),
        ("vehicle", "show", values["VIN"]))] == [
            "release-withdrawn", "supplier-revoked", "revoked"]
    assert any("Bolt CA" in crl["issuer"] for crl in stack.vcm_json("crl", "list"))


@pytest.mark.parametrize("commands, shown", [
    ("false\ntrue\n", ""), ("false && true\n", ""), ("echo one\n", "two\n"),
    ("echo one; echo two\n", "two\none\n"), ("echo one two\n", "one\n"),
])
def test_a_page_that_is_wrong_fails(tmp_path, commands, shown):
    with pytest.raises(AssertionError):
        follow([Block("Heading", commands, shown)], tmp_path)
