"""A release engineer's questions: why was it withdrawn or refused, and what is newest?"""

import pytest

from support.fleet import Case


@pytest.fixture(scope="module")
def case(stack):
    return Case(stack)


def test_a_withdrawal_has_its_author_its_time_and_its_reason(stack, case):
    part = f"{case.part}-w"
    case.publish(1, part)
    assert "withdrawals" not in stack.vcm_json("release", "show", part, 1)
    for reason, status in ("ü" * 128, 1), ("\udcff", 2):
        stack.vcm("release", "withdraw", part, 1, "--reason", reason, status=status)
    assert stack.vcm_json("release", "show", part, 1)["status"] == "published"

    stack.vcm("release", "withdraw", part, 1)
    done = stack.vcm("release", "withdraw", part, 1, "--reason", "=Bremsen ü\x1b[2J\n%s")
    assert "control characters" in done.stderr
    first, second = stack.vcm_json("release", "show", part, 1)["withdrawals"]
    assert (first["reason"], second["reason"]) == (None, "=Bremsen ü?[2J?%s")
    assert first["role"] == "operator" and "tls-operator" in first["caller"]
    assert first["time"] <= second["time"]
    assert f"reason: {second['reason']}\n" in stack.vcm("release", "show", part, 1).stdout
