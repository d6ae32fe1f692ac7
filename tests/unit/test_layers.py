"""The code keeps the order that CONTRIBUTING.md states, in its #includes and as the linker sees
it."""

import json
import os
import re
import subprocess
from collections import defaultdict
from functools import cache
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ["UNISUF_BUILD"])
PAGE = (CHECKOUT / "CONTRIBUTING.md").read_text()
LAYERED = ["lib", "lib/token", "ceremony"]
PROGRAMS = ["ceremony", "cms", "gateway", "psa", "pss", "vcm-client", "vehicle"]


def stated_order(folder):
    """The first column of the table that has the folder in its heading."""
    (table,) = re.findall(rf"^\| `{folder}/` \| Job \|.*\n.*\n((?:\|.*\n)+)", PAGE, re.M)
    return re.findall(r"^\| `(\w+)`", table, re.M)


@cache
def symbols():
    """For each source file of the product: the names that it defines, and those that it needs."""
    sources = {}
    for unit in json.loads((BUILD / "compile_commands.json").read_text()):
        source = Path(os.path.relpath(unit["file"], CHECKOUT))
        if source.parts[0] in ["lib", *PROGRAMS]:
            sources[unit["directory"] + "/" + re.search(r" -o (\S+)", unit["command"])[1]] = source
    found = {source: (set(), set()) for source in sources.values()}
    listing = subprocess.check_output(["nm", "--extern-only", "--portability", "--print-file-name",
                                       *sources], text=True)
    for compiled, name, kind in re.findall(r"^(.+): (\S+) (\w)", listing, re.M):
        found[sources[compiled]][kind == "U"].add(name)
    return found


@cache
def calls():
    """For each source file, the files that define what it needs. Two programs may each have a
    function of one name, so its own program is asked first."""
    homes = defaultdict(list)
    for source, (defined, _) in symbols().items():
        for name in defined:
            homes[name].append(source)

    def nearest(source, name):
        return [home for home in homes[name] if home.parts[0] == source.parts[0]] or homes[name]
    return {source: {home for name in needed for home in nearest(source, name)}
            for source, (_, needed) in symbols().items()}


def includes(folder):
    """For each file below the folder, the files of that program, or of lib/, that it includes."""
    root = Path(Path(folder).parts[0])
    return {path.relative_to(CHECKOUT): {root / name for name in re.findall(
        r'#include "(.+)"', path.read_text()) if (CHECKOUT / root / name).exists()}
        for path in (CHECKOUT / folder).rglob("*.[ch]")}


def upward(folder, uses):
    """The uses that lead from one of the folder's parts to a later one."""
    order = stated_order(folder)

    def rank(path):
        return order.index(path.relative_to(folder).parts[0])

    def is_in_a_part(path):
        return path.is_relative_to(folder) and path.parent != Path(folder)
    return [(user, used) for user in filter(is_in_a_part, uses)
            for used in filter(is_in_a_part, uses[user]) if rank(used) > rank(user)]


@pytest.mark.parametrize("folder", LAYERED)
def test_the_stated_order_has_every_part(folder):
    assert sorted(stated_order(folder)) == sorted(
        path.name for path in (CHECKOUT / folder).iterdir() if path.is_dir())


@pytest.mark.parametrize("folder", LAYERED)
def test_no_part_calls_or_includes_a_later_one(folder):
    assert upward(folder, calls()) == []
    assert upward(folder, includes(folder)) == []


def test_no_files_call_each_other_in_a_circle():
    assert Path("lib/token/session/call.c") in calls()[Path("lib/token/key/key.c")]
    TopologicalSorter(calls()).prepare()


def test_a_use_of_a_later_part_and_a_circle_would_be_found():
    low, high = Path("lib/base/json.c"), Path("lib/service/call.c")
    assert low in calls()[high] and Path("lib/service/call.h") in includes("lib")[high]
    wrong = {**calls(), low: {high}}
    assert upward("lib", wrong) == [(low, high)]
    with pytest.raises(CycleError):
        TopologicalSorter(wrong).prepare()


def test_nothing_calls_into_another_program():
    assert [(user, used) for user in calls() for used in calls()[user]
            if used.parts[0] not in ("lib", user.parts[0])] == []


def parts_that_use(pattern):
    """The parts of lib/, and the programs, that need a name from outside themselves."""
    def part(source):
        return "/".join(source.parts[:2 if source.parts[0] == "lib" else 1])
    return {part(source) for source, (_, needed) in symbols().items()
            if any(re.fullmatch(pattern, name) for name in needed)}


@pytest.mark.parametrize("pattern, home", [
    ("MHD_.*|curl_.*", "lib/http"), ("PQ.*", "lib/db"), ("PKCS11_.*|p11_kit_.*", "lib/token")])
def test_one_part_hides_each_outside_library(pattern, home):
    assert parts_that_use(pattern) == {home}


def test_only_the_parts_that_run_a_program_log_or_exit():
    users = parts_that_use("usf_log|usf_log_error|_?exit|stderr")
    assert {part for part in users if part.startswith("lib/")} == {
        "lib/cli", "lib/daemon", "lib/service"}
