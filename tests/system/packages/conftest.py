"""Packages built from a clone, and a machine that was set up from them by the manual."""

import os
import shutil
from contextlib import closing
from pathlib import Path

import pytest

from support.machine import Machine, why_none_can_boot
from support.openapi import CHECKOUT
from support.stack import run


@pytest.fixture(scope="session")
def packages(tmp_path_factory):
    """From the last commit, or from the directory $UNISUF_PACKAGES, which saves the build."""
    run(CHECKOUT / "deploy/install-packages", "package-test")
    if "UNISUF_PACKAGES" in os.environ:
        return Path(os.environ["UNISUF_PACKAGES"])
    if not (CHECKOUT / ".git").exists():
        pytest.skip("the source is no git repository, so it cannot be cloned")
    clone = tmp_path_factory.mktemp("clone")
    run("git", "clone", "--quiet", CHECKOUT.as_uri(), clone)
    run(clone / "deploy/build-packages", timeout=3600)
    return clone / "build/packages"


@pytest.fixture(scope="module")
def blank_machine(request, tmp_path_factory):
    """The packages lie in /root/build/packages, as in a clone, and are not installed."""
    if reason := why_none_can_boot():
        pytest.skip(f"no container to install the packages in: {reason}")
    packages = request.getfixturevalue("packages")
    with closing(Machine(tmp_path_factory.mktemp("machine"))) as made:
        shutil.copytree(packages, made.path("/root/build/packages"))
        # What installing PostgreSQL does on a machine that lacks it.
        made.sh("pg_createcluster 15 main -- --no-sync")
        yield made


@pytest.fixture(scope="module")
def machine(blank_machine):
    """Each section of the manual gets a new shell, as if its reader had logged in again."""
    blank_machine.follow("Install")
    assert "unisuf-" not in blank_machine.sh("ps -e -o comm; find /etc/systemd").stdout
    blank_machine.follow("Practise on one machine", "Hold the ceremony", "Configure",
                         "Create the database", "Start", "Certify the people", "Ship an update")
    return blank_machine
