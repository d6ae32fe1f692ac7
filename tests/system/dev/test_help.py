"""Every command has --help with an example, and its man page has it and its options."""

import json
import os
import re
from pathlib import Path

import pytest

from support.openapi import CHECKOUT
from support.stack import run

PROGRAMS = sorted(path.name for path in Path(os.environ["UNISUF_BUILD"], "bin").glob("unisuf-*"))


def man_page(program):
    (path,) = (CHECKOUT / "docs/man").glob(f"{program}.[18]")
    text = path.read_text()
    if text.startswith(".so "):
        text = (path.parent / Path(text.split()[1]).name).read_text()
    return re.sub(r"\\f[BIR]|\\", "", text)


@pytest.mark.parametrize("program", PROGRAMS)
def test_help_version_and_the_man_page_agree(program):
    assert json.loads(run(program, "--version", "--json").stdout)["program"] == program
    overview, page = run(program, "--help").stdout, man_page(program)
    listed = overview.split("Commands:\n")[1].split("\n\n")[0]
    for command in ["", *re.findall(r"^  ([a-z-]+(?: [a-z-]+)?)\b", listed, re.MULTILINE)]:
        text = run(program, *command.split(), "--help").stdout
        assert f"Example:\n  {program} " in text
        assert command in page
        for option in re.findall(r"(?:^  |-o\|)(--[a-z-]+)", text, re.MULTILINE):
            assert option in page or (option == "--output" and "-o" in page), (command, option)


def test_every_program_is_looked_at():
    assert len(PROGRAMS) == len(list((CHECKOUT / "docs/man").glob("unisuf-*"))) > 0


@pytest.mark.parametrize("program", PROGRAMS)
def test_an_unknown_command_lists_those_that_exist(program):
    listed = run(program, "--help").stdout.split("Commands:\n")[1].split("\n\n")[0]
    commands = re.findall(r"^  ([a-z-]+(?: [a-z-]+)?)\b", listed, re.MULTILINE)
    refusal, known = run(program, "frob", "--fast", status=2).stderr.split("the commands are: ")
    assert '"frob" is not a command' in refusal and commands
    assert set(" ".join(commands).split()) <= set(re.findall(r"[a-z-]+", known))


def test_an_unknown_command_of_a_group_lists_that_group():
    assert ('"crl load" is not a command; the commands are: crl add, crl list\n'
            in run("unisuf-vcm", "crl", "load", "--chain", "ca.pem", status=2).stderr)


def test_a_release_s_version_given_as_the_option_is_no_success():
    for command in ["manifest", "image.bin", "brake-fw"], ["release", "withdraw", "brake-fw"]:
        done = run("unisuf-vcm", *command, "--version", "7", status=2)
        assert not done.stdout and "PART VERSION" in done.stderr
    assert run("unisuf-vcm", "manifest", "--version").stdout.startswith("unisuf-vcm ")
