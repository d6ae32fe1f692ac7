"""The unit files of deploy/systemd, as settings."""

from collections import defaultdict

from support.openapi import CHECKOUT

DAEMONS = ("cms", "pss", "psa", "gateway", "vcm")


def unit_path(name):
    return CHECKOUT / f"deploy/systemd/unisuf-{name}.service"


def settings_of(text):
    """Each key's values, in order."""
    settings = defaultdict(list)
    for line in text.splitlines():
        if line[:1].isalpha():
            key, value = line.split("=", 1)
            settings[key].append(value)
    return settings
