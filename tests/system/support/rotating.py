"""The steps of a key rotation, as docs/reference/keys.md gives them."""

from pathlib import Path

from support.stack import run

PLANS = Path(__file__).parents[3] / "policies/plans"
# Each keyring: its service, its key in the configuration, and its labels without their number.
KEYRINGS = [("psa", "storage_keys", "storage"), ("psa", "mac_keys", "record-mac"),
            ("cms", "mac_keys", "enrolment-mac")]


def ceremony(stack, plan, **parameters):
    settings = [word for pair in parameters.items() for word in ("--set", "=".join(pair))]
    run("unisuf-ceremony", "run", PLANS / f"{plan}.yaml", "--directory", stack.dir, *settings,
        env=stack.env)


def make_second_generation(stack):
    ceremony(stack, "rotate-storage-key", new="storage-2")
    ceremony(stack, "rotate-mac-key", token="psa", new="record-mac-2")
    ceremony(stack, "rotate-mac-key", token="cms", new="enrolment-mac-2")


def configure(stack, name, **changes):
    """Changes a configuration in one step, and has its service read it."""
    stack.write_settings("next", {**stack.settings(name), **changes}).rename(
        stack.dir / f"config/{name}.yaml")
    if not name.startswith("vcm"):
        outcome = stack.reload(name)
        assert outcome["event"] == "reloaded", outcome


def list_generations(stack, *numbers, replica=""):
    """Has the PSA and the CMS list these generations of each keyring, in this order."""
    for service in ("psa", "cms"):
        configure(stack, service + replica, **{
            section: [f"pkcs11:object={stem}-{number}" for number in numbers]
            for owner, section, stem in KEYRINGS if owner == service})


def key_status(stack):
    return {key["key"]: key for key in stack.vcm_json("key", "status")["keys"]}


def states(stack, generation):
    """Those of one generation's storage key, record MAC key and enrolment MAC key."""
    status = key_status(stack)
    return [status.get(f"{stem}-{generation}", {}).get("state") for _, _, stem in KEYRINGS]
