"""The shell's completion, against the real programs."""

import os
import re
from pathlib import Path

import pytest

from support.openapi import CHECKOUT
from support.stack import run

SCRIPT = CHECKOUT / "deploy/completion/unisuf.sh"


def offers(line):
    """What Tab offers at the end of the line."""
    return run("bash", "-c", 'source "$0"; COMP_WORDS=("$@") COMP_CWORD=$(($# - 1));'
               '_unisuf "$1" "${COMP_WORDS[-1]}" "${COMP_WORDS[-2]}"; echo "${COMPREPLY[@]}"',
               SCRIPT, *line.split(" ")).stdout.split()


def test_every_program_is_completed():
    registered = run("bash", "-c", 'source "$0"; complete', SCRIPT).stdout
    assert set(re.findall(r"unisuf-\w+", registered)) == {
        path.name for path in Path(os.environ["UNISUF_BUILD"], "bin").glob("unisuf-*")}


@pytest.mark.parametrize("line, expected", [
    ("unisuf-cms ", "check migrate"),
    ("unisuf-cms migrate --d", "--database"),
    ("unisuf-pss --c", "--config"),
    ("unisuf-vcm ec", "ecu-key"),
    ("unisuf-vcm ecu-key ", "certificate export generate import"),
    ("unisuf-vcm audit ", "export trace verify"),
    ("unisuf-vcm --config site --json crl ", "add list"),
    ("unisuf-vcm --config = site crl a", "add"),
    ("unisuf-vcm pack order --o", "--output"),
    ("unisuf-vcm vehicle add car.pem --r", "--replace"),
    ("unisuf-ceremony run plan.yaml --sh", "--share --shares-to"),
    ("unisuf-dev ", "client down ecu outsiders person up vehicle"),
    ("unisuf-dev up --n", "--nss"),
    ("unisuf-dev up stack --a", "--approvals"),
    ("unisuf-vcm pack ", ""),
    ("unisuf-vcm --config ", ""),
])
def test_tab_offers_what_may_follow(line, expected):
    assert offers(line) == expected.split()
