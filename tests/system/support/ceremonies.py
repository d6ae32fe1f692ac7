"""Runs unisuf-ceremony in a directory, and looks at its tokens with pkcs11-tool."""

import ctypes
import hashlib
import json
import os
import pty
import re
import select
import shutil
import subprocess
from pathlib import Path
from unittest import mock

PLANS = Path(__file__).resolve().parents[3] / "policies/plans"
SOFTHSM = "/usr/lib/softhsm/libsofthsm2.so"
SHIM = Path(os.environ["UNISUF_BUILD"]) / "tests/unisuf-shim.so"
CKU_USER, CKA_LABEL, CKF_SERIAL_SESSION, CKM_AES_CMAC = 1, 3, 4, 0x108A
ONLINE = ("pss", "psa", "cms", "gateway", "vcm", "operator")
SET_UP = {
    "organisation": "Example Motors",
    "kind": "softhsm",
    **{f"{name}_hosts": "localhost 127.0.0.1 ::1" for name in ("pss", "psa", "cms", "gateway")},
}


def ceremony(*arguments, status=0, **options):
    """Runs the program with no terminal."""
    done = subprocess.run(
        ["unisuf-ceremony", *map(str, arguments)],
        capture_output=True,
        text=True,
        stdin=subprocess.DEVNULL,
        start_new_session=True,
        timeout=600,
        **options,
    )
    assert status in (None, done.returncode), done.stderr
    return done


class Site:
    """A ceremony directory, and beside it the shares that its custodians hold."""

    def __init__(self, directory):
        self.directory = Path(directory)
        self.safe = self.directory.with_name(self.directory.name + "-shares")

    def __truediv__(self, path):
        return self.directory / path

    def shares(self):
        """Those of the set in force."""
        sets = sorted(self.directory.glob("custody/[0-9]*.json"))
        name = json.loads(sets[-1].read_text())["set"] if sets else "none"
        return sorted(self.safe.glob(f"{name}-*.txt"))

    def arguments(self, plan, *flags, shares=None, **values):
        words = ["run", plan if isinstance(plan, Path) else PLANS / f"{plan}.yaml", *flags]
        words += ["--directory", self.directory, "--shares-to", self.safe]
        for share in self.shares()[-3:] if shares is None else shares:
            words += ["--share", share]
        for name, value in values.items():
            words += ["--set", f"{name}={value}"]
        return [str(word) for word in words]

    def run(self, plan, *flags, status=0, env=None, **values):
        return ceremony(*self.arguments(plan, *flags, **values), status=status, env=env)

    def copy(self, directory):
        other = Site(directory)
        shutil.copytree(self.directory, other.directory)
        shutil.copytree(self.safe, other.safe)
        for conf in other.directory.glob("tokens/*/softhsm2.conf"):
            conf.write_text(conf.read_text().replace(str(self.directory), str(other.directory)))
        return other

    def latest(self, pattern):
        return sorted(self.directory.glob(pattern))[-1]

    def fingerprints(self):
        files = (path for path in self.directory.rglob("*") if path.is_file())
        return {path: hashlib.sha256(path.read_bytes()).digest() for path in files}

    def pkcs11_tool(self, token, *arguments):
        home = self / "tokens" / token
        done = subprocess.run(
            ["pkcs11-tool", "--module", SOFTHSM, "--login", "--pin", "env:PIN", *arguments],
            env={
                **os.environ,
                "SOFTHSM2_CONF": str(home / "softhsm2.conf"),
                "PIN": (home / "pin").read_text().strip(),
            },
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    def keys(self, token):
        """The label of each private and secret key, and what pkcs11-tool says of it."""
        keys = {}
        for text in re.split(r"\n(?=\S)", self.pkcs11_tool(token, "--list-objects")):
            if text.startswith(("Private", "Secret")):
                fields = dict(re.findall(r"^  (\w+): +(.*)$", text, re.M))
                assert fields["label"] not in keys
                keys[fields["label"]] = fields
        return keys

    def cmac(self, token, label):
        """A MAC key's CMAC of a fixed text, by direct calls: pkcs11-tool cannot make one."""
        home, module, word = self / "tokens" / token, ctypes.CDLL(SOFTHSM), ctypes.c_ulong

        def call(function, *arguments):
            typed = [word(x) if isinstance(x, int) else x for x in arguments]
            assert getattr(module, function)(*typed) == 0, function

        slots, count, session, key = (word * 2)(), word(2), word(), word()
        pin, name = (home / "pin").read_bytes().strip(), ctypes.create_string_buffer(label.encode())
        mac, size = ctypes.create_string_buffer(16), word(16)
        with mock.patch.dict(os.environ, SOFTHSM2_CONF=str(home / "softhsm2.conf")):
            call("C_Initialize", None)
        try:
            call("C_GetSlotList", 1, slots, ctypes.byref(count))
            call("C_OpenSession", slots[0], CKF_SERIAL_SESSION, None, None, ctypes.byref(session))
            call("C_Login", session, CKU_USER, pin, len(pin))
            template = (word * 3)(CKA_LABEL, ctypes.addressof(name), len(label))
            call("C_FindObjectsInit", session, template, 1)
            call("C_FindObjects", session, ctypes.byref(key), 1, ctypes.byref(count))
            call("C_FindObjectsFinal", session)
            call("C_SignInit", session, (word * 3)(CKM_AES_CMAC, 0, 0), key)
            call("C_Sign", session, b"a record", 8, mac, ctypes.byref(size))
        finally:
            call("C_Finalize", None)
        return mac.raw


class Saboteur:
    """Puts the shim in front of a site's tokens."""

    def __init__(self, site):
        self.site, self.rules = site, site.directory.with_name("rules")
        for path in site.directory.glob("tokens/*/token.yaml"):
            path.write_text(path.read_text().replace(SOFTHSM, str(SHIM)))

    def run(self, rules, plan, **values):
        self.rules.write_text(rules)
        return subprocess.run(
            ["unisuf-ceremony", *self.site.arguments(plan, **values)],
            env={**os.environ, "UNISUF_SHIM_RULES": str(self.rules)},
            capture_output=True,
            text=True,
        )


class Terminal:
    """A command on a terminal of its own."""

    def __init__(self, *command):
        self.pid, self.fd = pty.fork()
        if self.pid == 0:
            os.execvp(command[0], command)
        self.unread = ""

    def expect(self, pattern):
        while not (match := re.search(pattern, self.unread)):
            assert select.select([self.fd], [], [], 120)[0], self.unread
            self.unread += os.read(self.fd, 4096).decode()
        self.unread = self.unread[match.end():]
        return match

    def answer(self, prompt, text=""):
        self.expect(prompt)
        os.write(self.fd, text.encode() + b"\n")

    def finish(self, pattern):
        self.expect(pattern)
        status = os.waitstatus_to_exitcode(os.waitpid(self.pid, 0)[1])
        os.close(self.fd)
        return status
