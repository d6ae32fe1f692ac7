"""Runs each libFuzzer program briefly, from inputs that the unit tests make.

UNISUF_FUZZ_SECONDS=600 runs each for that long instead, with a random seed. An input that fails
is kept in build/fuzz; give its path to build/fuzz/bin/fuzz-NAME to see the failure again.
"""

import os
from pathlib import Path

import pytest

from support.stack import run

ROOT = Path(__file__).resolve().parents[3]
BUILD = ROOT / "build/fuzz"
TARGETS = sorted(path.stem for path in (ROOT / "tests/fuzz").glob("*.c") if path.stem != "fuzz")
SECONDS = os.environ.get("UNISUF_FUZZ_SECONDS")
BUDGET = [f"-max_total_time={SECONDS}"] if SECONDS else ["-seed=1", "-runs=5000"]
OTHER_SEEDS = {
    "policy": [path.read_text() for path in sorted((ROOT / "policies").glob("*.yaml"))],
    "problem": ['{"status": 409, "code": "out-of-order", "detail": "a\\u001b", "hint": "b"}'],
    "uri": ["token=pss;serial=01", "object=a%20b;id=%01%02;type=private", "token=a?pin-value=1"],
}


@pytest.fixture(scope="module")
def seeds(tmp_path_factory):
    run("cmake", "--preset", "fuzz", cwd=ROOT)
    run("cmake", "--build", BUILD, "--target", "fuzzers")
    directory = tmp_path_factory.mktemp("seeds")
    run("ctest", "--test-dir", os.environ["UNISUF_BUILD"], "-R", "^(base|config|pki|format)",
        env={"UNISUF_SEEDS": str(directory)})
    for target, texts in OTHER_SEEDS.items():
        (directory / target).mkdir()
        for index, text in enumerate(texts):
            (directory / target / str(index)).write_text(text)
    return directory


@pytest.mark.parametrize("target", TARGETS)
def test_finds_nothing(target, seeds):
    assert any((seeds / target).iterdir())
    done = run(BUILD / f"bin/fuzz-{target}", *BUDGET, "-timeout=60",
               f"-artifact_prefix={BUILD}/{target}-", seeds / target, timeout=None)
    assert "DONE" in done.stderr
