"""Runs each cmocka program that CMake registered."""

import json
import os
import subprocess

import pytest

LISTING = subprocess.check_output(
    ["ctest", "--test-dir", os.environ["UNISUF_BUILD"], "--show-only=json-v1"]
)
PROGRAMS = {test["name"]: test["command"] for test in json.loads(LISTING)["tests"]}


@pytest.mark.parametrize("name", sorted(PROGRAMS))
def test_unit(name, tmp_path):
    done = subprocess.run(
        PROGRAMS[name], cwd=tmp_path, capture_output=True, text=True, errors="replace", timeout=600
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert "[  PASSED  ]" in done.stderr and "[  PASSED  ] 0 " not in done.stderr
