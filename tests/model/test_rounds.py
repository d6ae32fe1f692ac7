"""spin/: intra-round uniqueness and termination, in the ledger and in the vehicle."""

import pytest

from harness import spin
from harness.verdicts import expect

# Inputs and answers are followed only in a preparation round, which has two steps. A vehicle's
# round has thirteen, by the same code, and would take minutes.
SMALL = "preparation watch"


def check(directory, model, variant, expected):
    assert spin.run(model, directory, variant.split(), expected) == expected


@pytest.mark.parametrize("variant, holds, fails", [
    ("", "once nothing-late dropped", "never-completes"),
    ("one-step-a-request", "ends", ""),
    (SMALL, "once one-answer recorded nothing-late dropped ends", "never-completes"),
    ("patient-caller", "completes", ""),
], ids=["vehicle", "vehicle-ends", "preparation", "patient-caller"])
def test_the_ledger(tmp_path, variant, holds, fails):
    check(tmp_path, "ledger", variant, expect(holds, fails))


LEDGER_FLAWS = {
    "unique-index-dropped": (SMALL, "once one-answer"),
    "input-uncompared": (SMALL, "one-answer"),
    "answer-before-commit": (SMALL, "recorded one-answer"),
    "commit-unguarded": (SMALL, "once dropped"),
    "round-unlocked": (SMALL, "dropped"),
    "expiry-unchecked": (SMALL, "nothing-late"),
    "no-sweep": (SMALL, "ends"),
    "retry-refused": ("patient-caller", "completes"),
}


@pytest.mark.parametrize("flaw", LEDGER_FLAWS)
def test_the_ledger_fails_with_the_flaw(tmp_path, flaw):
    variant, fails = LEDGER_FLAWS[flaw]
    check(tmp_path, "ledger", f"{variant} flaw-{flaw}", expect(fails=fails))


@pytest.mark.parametrize("variant, holds", [
    ("", "once true-report nothing-late only-ready ends"),
    ("set", "once whole-set only-ready ends"),
], ids=["loose", "set"])
def test_the_vehicle(tmp_path, variant, holds):
    check(tmp_path, "vehicle", variant, expect(holds, "never-completes"))


@pytest.mark.parametrize("flaw, fails", [
    ("version-unread", "once"), ("logged-too-soon", "true-report"),
    ("expiry-unchecked", "nothing-late"), ("waits-for-ever", "ends"),
    ("yes-remembered", "only-ready"), ("set-unchecked", "whole-set"),
])
def test_the_vehicle_fails_with_the_flaw(tmp_path, flaw, fails):
    variant = "set" if fails == "whole-set" else ""
    check(tmp_path, "vehicle", f"{variant} flaw-{flaw}", expect(fails=fails))
