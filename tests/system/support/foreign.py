"""Sites on other people's tokens. Each token has a host of its own, across an air gap.

A token's home has a script, `enter`, through which every program on that token is started. It gives
the module the environment, or the chroot, that the module's own host would have.
"""

import json
import os
import re
import secrets
import shlex
import shutil
from contextlib import closing
from pathlib import Path

import yaml

from support.ceremonies import ONLINE, PLANS, SET_UP, SHIM, SOFTHSM
from support.deployed import Deployment, ship
from support.gap import Gap
from support.outsiders import openssl
from support.stack import run

# The columns of the table in docs/reference/tokens.md, by check-token's names.
JOBS = ("pss", "psa", "cms", "gateway", "vcm", "vehicle", "root", "keys-from-the-vault")
# Programs know their token's home by $SOFTHSM2_CONF, which unisuf-dev sets for each.
LAUNCHER = """#!/bin/sh
enter=${SOFTHSM2_CONF%%/*}/enter
[ -x "$enter" ] || enter=
exec $enter %s "$@"
"""


def write_secret(path, text):
    path.touch(0o600)
    path.write_text(text)


def write_script(path, text):
    path.write_text(text)
    path.chmod(0o755)


def make_launchers(prefix):
    """A directory for the start of PATH."""
    build = Path(os.environ["UNISUF_BUILD"])
    (prefix / "bin").mkdir()
    (prefix / "share").symlink_to(build / "share")
    for program in (build / "bin").iterdir():
        write_script(prefix / "bin" / program.name, LAUNCHER % shlex.quote(str(program)))
    shutil.copy(build / "bin/unisuf-dev", prefix / "bin")
    return prefix / "bin"


def make_softhsm(home, label=None, pin=None):
    """A blank token; or, with a label, one that its vendor's tool has initialised."""
    (home / "objects").mkdir(parents=True)
    (home / "softhsm2.conf").write_text(
        f"directories.tokendir = {home / 'objects'}\nlog.level = ERROR\n")
    if label:
        run("softhsm2-util", "--init-token", "--free", "--label", label, "--pin", pin, "--so-pin",
            secrets.token_hex(8), env={"SOFTHSM2_CONF": str(home / "softhsm2.conf")})


class Kind:
    """A row of the table. `settings` are those that check-token found."""

    row = None
    evidence = "run"
    settings = {}

    def connect(self, home, label, usable):
        """Makes a token, blank unless `usable`. Gives its section, and the words of `enter`."""
        raise NotImplementedError

    def create(self, home, label, usable=False):
        home.mkdir(parents=True, exist_ok=True)
        section, words = self.connect(home, label, usable)
        section = {"uri": f"pkcs11:token={label}", **section, **self.settings}
        if label != "root":
            section["pin_file"] = "pin"
        description = {"token": section}
        if label == "root" and (home / "pin").exists():
            description = {"pins": "own", "token": {**section, "pin_file": "pin"}}
        (home / "token.yaml").write_text(yaml.safe_dump(description))
        write_script(home / "enter", f'#!/bin/sh\nexec {shlex.join(map(str, words))} "$@"\n')
        return section

    def judge(self, directory):
        """Takes the settings that check-token prints, and gives its report under them."""
        home = directory / "tokens/gateway"
        self.create(home, "gateway", usable=True)
        env = {"SOFTHSM2_CONF": str(home / "softhsm2.conf")}
        if not (home / "pin").exists():
            run("unisuf-ceremony", "ask", PLANS / "set-up.yaml", "--token", "gateway",
                "--directory", directory, env=env)
        check = ("unisuf-ceremony", "check-token", "pkcs11:token=gateway", "--config",
                 home / "token.yaml")
        printed = run(*check, env=env).stdout.split("does the most:\n")[1]
        (home / "token.yaml").write_text(printed)
        self.settings = {key: value for key, value in yaml.safe_load(printed)["token"].items()
                         if key not in ("module", "module_parameters", "uri", "pin_file")}
        return json.loads(run(*check, "--json", env=env).stdout)


class Shimmed(Kind):
    """SoftHSM behind the shim, with these rules."""

    evidence = "shim"

    def __init__(self, *rules, row=None, initialised=False, env=()):
        self.rules, self.row, self.initialised, self.env = rules, row, initialised, env

    def connect(self, home, label, usable):
        if usable or self.initialised:
            write_secret(home / "pin", f"user:{secrets.token_hex(8)}")
            make_softhsm(home, label, (home / "pin").read_text())
        else:
            make_softhsm(home)
        (home / "rules").write_text("".join(f"{rule}\n" for rule in self.rules))
        return {"module": str(SHIM)}, ["env", "UNISUF_SHIM_RULES=rules", *self.env]


class SoftHsm(Kind):
    row = "SoftHSM"

    def connect(self, home, label, usable):
        make_softhsm(home)
        return {"module": SOFTHSM}, ["env"]


class Nss(Kind):
    row = "NSS softoken"

    def connect(self, home, label, usable):
        (home / "database").mkdir()
        return {"module": "/usr/lib/x86_64-linux-gnu/libsoftokn3.so", "module_parameters":
                f"configdir='sql:{home / 'database'}' dbTokenDescription='{label}' flags=noModDB"
                }, ["env"]


def table_row(name):
    """What docs/reference/tokens.md says of each job."""
    text = (PLANS.parents[1] / "docs/reference/tokens.md").read_text()
    [cells] = re.findall(rf"^\| {re.escape(name)} \|((?: \w+ \|){{{len(JOBS)}}})$", text, re.M)
    return dict(zip(JOBS, re.findall(r"\w+", cells)))


def refit_with(kind, stack):
    """Gives a new vehicle another token, and keys in it."""
    def refit(car):
        shutil.rmtree(car.storage)
        for name in ("pin", "signing.csr", "signing.pem", "receiving.csr", "receiving.pem"):
            (car.home / name).unlink()
        car.configure(token=kind.create(car.home, "vehicle", usable=True))
        if not (car.home / "pin").exists():
            write_secret(car.home / "pin", secrets.token_hex(4))
        car.run("init", "--output", car.home)
        for use, usage in (("signing", "digitalSignature"), ("receiving", "keyAgreement")):
            openssl("x509", "-req", "-in", car.home / f"{use}.csr", "-out", car.home / f"{use}.pem",
                    "-CA", stack.vehicle_ca.certificate, "-CAkey", stack.vehicle_ca.key,
                    "-extfile", "/dev/stdin", stdin=f"keyUsage=critical,{usage}".encode())
        (car.home / "certificates.pem").write_bytes(
            b"".join((car.home / f"{use}.pem").read_bytes() for use in ("signing", "receiving")))
    return refit


def set_up_and_ship(directory, kinds, plan):
    """`kinds` has the Kind of each token, and of the vehicle, that is not SoftHSM."""
    with closing(Gap(two_users=False)) as gap:
        for name in (*ONLINE, "root"):
            site = gap.offline if name == "root" else gap.host(name)
            kinds.get(name, SoftHsm()).create(site / "tokens" / name, name)
        requests = [gap.ask(plan, name) for name in ONLINE]
        for answer in gap.run(plan, requests, **{**SET_UP, "kind": "described"}).values():
            gap.take(answer)
        (directory / "scratch").mkdir()
        with closing(Deployment(directory / "stack", directory / "scratch", gap.host)) as stack:
            ship(stack, "vehicle" in kinds and refit_with(kinds["vehicle"], stack))
            assert stack.vcm_json("status")["state"] == "ok"
            assert stack.vcm_json("audit", "verify")["intact"]


def give_it_every_job(kind, directory):
    """Holds the table to check-token, and check-token to the real work. Gives its report."""
    report = kind.judge(directory / "judged")
    fit = {job for job in JOBS if report["services"][job] == "yes"}
    assert table_row(kind.row) == {job: kind.evidence if job in fit else "no" for job in JOBS}, (
        json.dumps(report, indent=1))
    kinds = {job: kind for job in fit | ({"operator"} if "vcm" in fit else set())}
    set_up_and_ship(directory, kinds,
                    "set-up" if "keys-from-the-vault" in fit else "set-up-in-place")
    return report
