"""proverif/campaigns.pv: against each attacker, and with each check taken out."""

import pytest

from harness import proverif
from harness.verdicts import UNDECIDED, expect

pytestmark = proverif.needed

PROPERTIES = [name for name in proverif.properties("campaigns") if not name.startswith("never-")]
CMS_S_WORD = "offer stage pause unsplit"
ALL = "packer cms database requester approver"

# The hostile parties, and what really fails. Every other property is proved against them.
# docs/explanation/security.md has each of these.
LIMITS = {
    "": "",
    "packer": "",
    "requester": "",
    "ca": "",
    "approver": "quorum",
    "database": CMS_S_WORD,
    "cms": CMS_S_WORD,
    "packer requester approver": "quorum",
    ALL: f"quorum {CMS_S_WORD}",
    f"{ALL} ca": f"quorum audience {CMS_S_WORD}",
    "approver second-approver": "quorum approved-release audience",
}

# Each flaw with the hostile parties that use it, the properties that it breaks, and perhaps another
# flaw, where a second check would stop the attack.
FLAWS = {
    "approval-unverified": ("database", "quorum approved-release audience"),
    "approver-role-unchecked": ("database", "quorum approved-release audience"),
    "counted-twice": ("approver", "approved-release audience"),
    "requester-counted": ("packer requester approver", "approved-release audience"),
    "image-not-signed": ("requester", "quorum approved-release"),
    "members-not-signed": ("requester", "quorum audience"),
    "shown-vins-unchecked": ("requester", "audience"),
    "admission-mac-dropped": (ALL, "approved-release audience"),
    "image-from-cms": ("cms", "approved-release"),
    "key-record-mac-dropped": ("cms", "approved-release"),
    "membership-unproved": ("cms", "audience"),
    "list-uncompared": ("packer", "offer"),
    "set-names-uncompared": ("packer", "offer"),
    "pause-unread": ("packer", "pause"),
    "stage-unread": ("packer", "stage", "flaw-list-uncompared"),
    "wholeness-unchecked": ("packer", "unsplit", "flaw-list-uncompared"),
}


def label(hostile):
    return hostile.replace(" ", "+") or "network"


def check(directory, hostile, expected, *more):
    defined = [*(f"hostile-{party}" for party in hostile.split()), *more]
    assert proverif.run("campaigns", directory, defined, expected) == expected


@pytest.mark.parametrize("hostile", LIMITS, ids=label)
def test_what_holds_against(tmp_path, hostile):
    """In the same clauses, a key must be derivable. Its trace is in the next test."""
    proved = " ".join(name for name in PROPERTIES if name not in LIMITS[hostile].split())
    check(tmp_path, hostile, {**expect(proved), "never-served": UNDECIDED})


@pytest.mark.parametrize("hostile", LIMITS, ids=label)
def test_a_key_reaches_a_vehicle_and_what_fails_against(tmp_path, hostile):
    check(tmp_path, hostile, expect(fails=f"never-served {LIMITS[hostile]}"), "definite")


@pytest.mark.parametrize("flaw", FLAWS)
def test_an_attack_is_found_with_the_flaw_and_not_without(tmp_path, flaw):
    hostile, broken, *more = FLAWS[flaw]
    check(tmp_path, hostile, expect(holds=broken), *more)
    check(tmp_path, hostile, expect(fails=broken), "definite", f"flaw-{flaw}", *more)
