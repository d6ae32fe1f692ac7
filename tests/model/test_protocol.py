"""proverif/protocol.pv: against each attacker, and with each check taken out."""

import pytest

from harness import product, proverif
from harness.verdicts import UNDECIDED, expect

pytestmark = proverif.needed

KEYS = "long-lived-keys round-keys unlock-keys software-keys"
NO_RETRIES = ("no-forged-answers", "no-forged-signatures")
SHORT = ("producer-only", *NO_RETRIES)


def all_but(names=""):
    return " ".join(name for name in proverif.properties("protocol")
                    if not name.startswith("never-") and name not in names.split())


# The hostile parties, and what is proved against them.
PROOFS = {
    "": all_but(),
    "gateway": all_but(),
    "vehicles": all_but(),
    "suppliers": all_but("ecu-software"),
    "database": all_but("instructions recipient"),
    "gateway vehicles suppliers": f"{KEYS} images instructions vehicle-software one-round",
    "database vehicles": KEYS,
    "encaser packer": all_but("images instructions packer-materials"),
    "encaser packer suppliers": "vehicle-software",
    "encaser packer vehicles": KEYS,
}

# What really fails. docs/explanation/security.md has each of these.
LIMITS = {
    "suppliers": "ecu-software",
    "database": "instructions recipient",
    "encaser": "images",
    "packer": "packer-materials",
    "encaser suppliers vehicles": "vehicle-software",
}

# Each flaw with the hostile parties that use it, the properties that it breaks, and perhaps a part
# of the model that is enough for the attack.
FLAWS = {
    "round-not-signed": ("gateway", "one-round"),
    "signer-name-unchecked": ("gateway", "packer-materials vehicle-order", "producer-only"),
    "key-record-mac-dropped": ("database vehicles", "unlock-keys software-keys", *SHORT),
    "enrolment-mac-dropped": ("database vehicles", "round-keys", *SHORT),
    "answer-mac-dropped": ("database", "signed-keys", "producer-only", "no-forged-signatures"),
    "order-unverified": ("gateway", "orders"),
    "digest-unchecked": ("packer", "recipient psa-materials"),
    "fleet-record-unchecked": ("packer vehicles", "software-keys"),
    "wrong-recipient": ("gateway vehicles", "round-keys instructions images", "producer-only"),
    "predecessors-unchecked": ("encaser", "policy-order"),
    "scope-unchecked": ("suppliers", "vehicle-software"),
    "any-manifest-sealed": ("encaser suppliers", "vehicle-software"),
    "image-unchecked": ("", "ecu-software"),
    "seed-reused": ("", "unlocking"),
}


def label(hostile):
    return hostile.replace(" ", "+") or "network"


def check(directory, hostile, expected, *more, rules=None):
    defined = [*(f"hostile-{party}" for party in hostile.split()), *more]
    assert proverif.run("protocol", directory, defined, expected, rules) == expected


@pytest.mark.parametrize("hostile", PROOFS, ids=label)
def test_what_holds_against(tmp_path, hostile):
    """In the same clauses, an installation must be derivable. Its trace is a test of its own."""
    check(tmp_path, hostile, {**expect(PROOFS[hostile]), "never-installs": UNDECIDED}, "no-traces")


@pytest.mark.parametrize("hostile", LIMITS, ids=label)
def test_what_fails_against(tmp_path, hostile):
    check(tmp_path, hostile, expect(fails=LIMITS[hostile]), "one-history")


def test_the_producer_keeps_its_keys_and_loses_its_order_against_callers_and_database(tmp_path):
    """With vehicles that open packages, ProVerif does not end in time against all of these."""
    check(tmp_path, "encaser packer database vehicles",
          expect(KEYS, "recipient policy-order paper-order"), "producer-only")


@pytest.mark.parametrize("hostile, end", [
    ("", "never-installs"), ("database", "never-installs"), ("encaser", "never-installs"),
    ("packer", "never-opens")])
def test_a_run_reaches_its_end(tmp_path, hostile, end):
    """These parties replace honest processes. The others only add theirs, and so lose no run."""
    check(tmp_path, hostile, expect(fails=end), "one-history", *NO_RETRIES)


@pytest.mark.parametrize("flaw", FLAWS)
def test_an_attack_is_found_with_the_flaw(tmp_path, flaw):
    hostile, broken, *more = FLAWS[flaw]
    assert any(set(hostile.split()) <= set(parties.split())
               and set(broken.split()) <= set(proved.split())
               for parties, proved in PROOFS.items()), "it must hold without the flaw"
    check(tmp_path, hostile, expect(fails=broken), "one-history", f"flaw-{flaw}", *more)


def test_a_policy_that_loses_an_edge_breaks_the_paper_s_order(tmp_path):
    rules = product.policy()
    rules["steps"]["vuup"]["after"].remove("ikm")
    check(tmp_path, "packer", expect(fails="paper-order"), "one-history", rules=rules)
