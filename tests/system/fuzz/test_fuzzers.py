"""Runs each libFuzzer program briefly, from inputs that the tests make.

UNISUF_FUZZ_SECONDS=600 runs each for that long instead, with a random seed. An input that fails
is kept in build/fuzz; give its path to build/fuzz/bin/fuzz-NAME to see the failure again.
"""

import os
from pathlib import Path

import pytest

from support.seeds import other_seeds
from support.stack import run

ROOT = Path(__file__).resolve().parents[3]
BUILD = ROOT / "build/fuzz"
TARGETS = sorted(path.stem for path in (ROOT / "tests/fuzz").glob("*.c") if path.stem != "fuzz")
SECONDS = os.environ.get("UNISUF_FUZZ_SECONDS")
BUDGET = [f"-max_total_time={SECONDS}"] if SECONDS else ["-seed=1", "-runs=5000"]


@pytest.fixture(scope="module")
def seeds(stack, tmp_path_factory):
    run("cmake", "--preset", "fuzz", cwd=ROOT)
    run("cmake", "--build", BUILD, "--target", "fuzzers")
    directory = tmp_path_factory.mktemp("seeds")
    run("ctest", "--test-dir", os.environ["UNISUF_BUILD"], "-R", "^(base|config|pki|format)",
        env={"UNISUF_SEEDS": str(directory)})
    stack.identity("auditor")  # A short ceremony, and so a short transcript.
    for target, inputs in other_seeds(stack).items():
        (directory / target).mkdir(exist_ok=True)
        for index, seed in enumerate(inputs):
            data = seed.encode() if isinstance(seed, str) else seed
            (directory / target / str(index)).write_bytes(data)
    return directory


@pytest.mark.parametrize("target", TARGETS)
def test_finds_nothing(target, seeds):
    assert any((seeds / target).iterdir())
    done = run(BUILD / f"bin/fuzz-{target}", *BUDGET, "-timeout=60",
               f"-artifact_prefix={BUILD}/{target}-", seeds / target, timeout=None)
    assert "DONE" in done.stderr
