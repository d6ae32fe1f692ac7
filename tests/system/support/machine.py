"""A throwaway Debian with its own systemd, on which docs/reference/operations.md is followed."""

import os
import re
import secrets
import subprocess
from pathlib import Path

from support.openapi import CHECKOUT
from support.stack import run, wait_for


def read_manual():
    """The commands under each heading."""
    text = (CHECKOUT / "docs/reference/operations.md").read_text()
    parts = re.split(r"^#+ (.*)\n", text, flags=re.M)[1:]
    commands = {heading: "".join(re.findall(r"^```sh\n(.*?)^```", body, re.M | re.S))
                for heading, body in zip(parts[::2], parts[1::2])}
    return {heading: script for heading, script in commands.items() if script}


def own_cgroup():
    mount = run("findmnt", "--types", "cgroup2", "--first-only", "--noheadings", "--output",
                "TARGET", status=None).stdout.strip()
    member = re.search(r"^0::(.*)", Path("/proc/self/cgroup").read_text(), re.M)
    return Path(mount + member[1]) if mount and member else None


def why_none_can_boot():
    if os.geteuid() != 0:
        return "it takes root"
    if not (own_cgroup() and os.access(own_cgroup(), os.W_OK)):
        return "it takes a writable cgroup2 hierarchy"
    if "overlay" not in Path("/proc/filesystems").read_text():
        return "it takes overlayfs"
    return run("unshare", "--mount", "--cgroup", "--net", "--pid", "--fork", "true",
               status=None).stderr


class Machine:
    """Booted by the constructor. It ends when it is closed, or when this process dies."""

    def __init__(self, directory):
        self.manual, self.log = read_manual(), directory / "boot.log"
        self.cgroup = own_cgroup() / f"unisuf-test-{secrets.token_hex(4)}"
        self.cgroup.mkdir()
        (directory / "memory").mkdir()
        with self.log.open("w") as log:
            self.process = subprocess.Popen(
                ["setpriv", "--pdeathsig", "KILL", CHECKOUT / "tests/system/packages/boot",
                 self.cgroup, directory / "memory"], stdin=subprocess.DEVNULL, stdout=log,
                stderr=log)
        try:
            self.pid = wait_for(self._find_systemd)
            wait_for(lambda: self.sh("systemctl is-active basic.target", None).returncode == 0)
        except BaseException:
            self.close()
            raise

    def _find_systemd(self):
        assert self.process.poll() is None, self.log.read_text()
        return next((file.read_text().strip() for file in self.cgroup.glob(
            "payload/init.scope/cgroup.procs") if len(file.read_text().split()) == 1), None)

    def close(self):
        self.process.kill()
        self.process.wait()
        wait_for(lambda: "populated 0" in (self.cgroup / "cgroup.events").read_text())
        for group, _, _ in os.walk(self.cgroup, topdown=False):
            os.rmdir(group)

    def path(self, inside):
        return Path(f"/proc/{self.pid}/root{inside}")

    def command(self, *args):
        """The arguments that run a command inside, as root in /root."""
        return ["nsenter", "--target", self.pid, "--all", "env", "--ignore-environment",
                "--chdir=/root", "HOME=/root", "PATH=/usr/sbin:/usr/bin", "LANG=C.UTF-8", *args]

    def sh(self, script, status=0):
        """Runs commands after the lines that the manual's sections assume."""
        return run(*self.command("bash", "-euo", "pipefail", "-c",
                                 self.manual["Operations"] + script), status=status)

    def follow(self, *headings):
        """Runs each section of the manual in a shell of its own."""
        for heading in headings:
            self.follow_in_one_shell(heading)

    def follow_in_one_shell(self, *headings):
        """Each section inherits the directory and the variables that those before it left."""
        done = self.sh("set -x\n" + "".join(self.manual[heading] for heading in headings), None)
        assert done.returncode == 0, "\n".join(
            (done.stdout, done.stderr, self.sh("journalctl --lines 30").stdout))

    def show(self, name, *properties):
        """Properties of a daemon's unit."""
        text = self.sh(f"systemctl show unisuf-{name} --property {','.join(properties)}").stdout
        values = dict(line.split("=", 1) for line in text.splitlines())
        return [values[key] for key in properties]
