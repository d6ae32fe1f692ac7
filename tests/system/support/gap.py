"""A site with an air gap: an offline directory, a directory for each host, and a medium.

Under root, the two sides are different Unix users, and neither can read the other's directory.
"""

import json
import os
import shutil
import tempfile
from dataclasses import dataclass
from pathlib import Path

from support.ceremonies import ONLINE, PLANS, SET_UP, Site, ceremony

OFFICER, HOST = (61001, 61002) if os.geteuid() == 0 else (None, None)


def as_user(user):
    """Options for subprocess."""
    return {} if user is None else {"user": user, "group": user, "extra_groups": []}


def give(directory, user):
    for path in [directory, *directory.rglob("*")] if user else []:
        os.chown(path, user, user)


@dataclass
class Parcel:
    """A request or an answer on the medium, and the fingerprint that its writer reads out."""

    token: str
    path: Path
    fingerprint: str

    @property
    def body(self):
        return json.loads(self.path.read_text())["body"]


class Gap:
    """It lives outside pytest's directories and the checkout, which other users cannot reach."""

    def __init__(self, original=None, two_users=True):
        self.users = {"offline": OFFICER, "hosts": HOST} if two_users else {}
        self.directory = Path(tempfile.mkdtemp(prefix="unisuf-gap."))
        self.directory.chmod(0o755)
        self.offline = Site(self.directory / "offline/ceremony")
        self.medium, self.plans = self.directory / "medium", self.directory / "plans"
        self.trips = original.trips if original else 0
        if original:
            shutil.copytree(original.directory, self.directory, dirs_exist_ok=True)
            for conf in self.directory.rglob("softhsm2.conf"):
                conf.write_text(
                    conf.read_text().replace(str(original.directory), str(self.directory)))
        else:
            shutil.copytree(PLANS, self.plans)
            shutil.copy(shutil.which("unisuf-ceremony"), self.directory)
            for name, mode in (("offline", 0o700), ("hosts", 0o700), ("medium", 0o777)):
                (self.directory / name).mkdir()
                (self.directory / name).chmod(mode)
        for side, user in self.users.items():
            give(self.directory / side, user)

    def close(self):
        shutil.rmtree(self.directory)

    def host(self, name):
        return Site(self.directory / "hosts" / name)

    def command(self, home, *arguments, status=0, env=None):
        """Runs beside the token in `home`. Gives the result; for a failure the message; and for
        the status None the process."""
        user = self.users.get(home.relative_to(self.directory).parts[0])
        done = ceremony(*arguments, "--json", status=status, cwd=self.directory, **as_user(user),
                        executable=self.directory / "unisuf-ceremony",
                        env={**os.environ, "SOFTHSM2_CONF": str(home / "softhsm2.conf"),
                             **(env or {})})
        return done if status is None else done.stderr if status else json.loads(done.stdout)

    def carry(self, home, kind, *arguments, status=0, **options):
        """Runs a command that writes to a new folder of the medium, and gives what it wrote."""
        self.trips += 1
        folder = self.medium / str(self.trips)
        result = self.command(home, *arguments, "--copy-to", folder, status=status, **options)
        if status != 0:
            assert status is None or not list(folder.glob("*"))
            return result
        return {fact["token"]: Parcel(fact["token"], folder / f"{fact['token']}.{kind}",
                                      fact["fingerprint"]) for fact in result.get(f"{kind}s", [])}

    def ask(self, plan, name, *flags, on=None, status=0, env=None, **values):
        words = ["ask", self.plans / f"{plan}.yaml", "--token", name, *flags]
        host = self.host(on or name)
        words += ["--directory", host.directory]
        words += [f"--set={key}={value}" for key, value in values.items()]
        result = self.carry(host / "tokens" / name, "request", *words, status=status, env=env)
        return result[name] if status == 0 else result

    def run(self, plan, requests=(), *flags, status=0, env=None, **values):
        words = self.offline.arguments(self.plans / f"{plan}.yaml", *flags, **values)
        for request in requests:
            words += ["--request", request.path]
            words += ["--fingerprint", f"{request.token}={request.fingerprint}"]
        return self.carry(self.offline / "tokens/root", "answer", *words, status=status, env=env)

    def take(self, answer, on=None, **options):
        host = self.host(on or answer.token)
        return self.command(host / "tokens" / answer.token, "take", answer.path, "--fingerprint",
                            answer.fingerprint, "--directory", host.directory, **options)

    def hold(self, plan, *asking, **values):
        """A whole ceremony: these hosts ask, and every host that gets an answer takes it."""
        answers = self.run(plan, [self.ask(plan, name, **values) for name in asking], **values)
        for answer in answers.values():
            self.take(answer)
        return answers

    def set_up(self, plan="set-up"):
        requests = [self.ask(plan, name, kind="softhsm") for name in ONLINE]
        for answer in self.run(plan, requests, **SET_UP).values():
            self.take(answer)
