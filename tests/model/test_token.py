"""proverif/token.pv: what the host and the PIN of each service give."""

import pytest

from harness import proverif
from harness.verdicts import expect

pytestmark = proverif.needed

# Each of these attacks also shows that the attacker's calls work.
GAINS = {"pss": "signatures", "psa": "stored-keys key-records", "cms": "enrolments"}


@pytest.mark.parametrize("token", [[], ["lax-token"]], ids=["strict", "lax"])
@pytest.mark.parametrize("host", GAINS)
def test_a_host_gains_only(tmp_path, host, token):
    expected = expect(" ".join(proverif.properties("token")), GAINS[host])
    assert proverif.run("token", tmp_path, [f"hostile-{host}", *token], expected) == expected


@pytest.mark.parametrize("host, change, fails", [
    ("pss", "hostile-during-ceremony", "long-lived-keys recovery"),
    ("pss", "flaw-extractable", "long-lived-keys recovery"),
    ("pss", "flaw-not-sensitive", "long-lived-keys recovery"),
    ("psa", "flaw-session-key-kept", "earlier-rounds"),
])
def test_a_host_gains_more_with(tmp_path, host, change, fails):
    expected = expect(fails=fails)
    assert proverif.run("token", tmp_path, [f"hostile-{host}", change], expected) == expected
