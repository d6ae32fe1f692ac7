"""The security model rests on tests, which must not vanish unnoticed."""

import re
from pathlib import Path

SYSTEM = Path(__file__).parents[1]


def test_each_test_that_the_security_model_names_exists():
    page = (SYSTEM.parents[1] / "docs/explanation/security.md").read_text()
    named = set(re.findall(r"`([Tt]est\w{2,})`", page))
    sources = "".join(path.read_text() for path in SYSTEM.glob("*/test_*.py"))
    assert named and not named - set(re.findall(r"(?:def|class) (\w+)", sources))
