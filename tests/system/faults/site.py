"""A stack whose tokens are behind the shim, and what the tests of faults have in common."""

import http.client
import os
import re
import secrets
import signal
import threading
import time
from base64 import b64decode
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec, utils

from audit.trails import verdict
from support.ceremonies import SHIM
from support.outsiders import CA, SEABIOS
from support.stack import Client, Stack, unique, wait_for

DAEMONS = ("cms", "pss", "psa", "gateway")
SIGN = "/v1/keys/release/sign"
BROKEN = (OSError, http.client.HTTPException)


class Site(Stack):
    """It has one release, and one vehicle that lacks it. `further_ca` is a Producer anchor too."""

    def __init__(self, tmp_path_factory):
        super().__init__(tmp_path_factory.mktemp("stack"), tmp_path_factory.mktemp("scratch"))
        self.env.update(UNISUF_SHIM_RULES="rules", UNISUF_SHIM_LOG="calls")
        self.further_ca = CA.new(self.path())
        self.release_key = x509.load_pem_x509_certificate(
            (self.pki / "pss/release.pem").read_bytes()).public_key()

    def prepare(self):
        """Apart from the constructor, so that a failure here still stops the stack."""
        for name in (*DAEMONS, "vcm"):
            self.set_rules(name)
            settings = self.settings(name)
            settings["token"]["module"] = str(SHIM)
            if name in ("cms", "pss", "psa"):
                settings["trust"]["producer"]["anchors"] = [
                    str(self.root), str(self.further_ca.certificate)]
            if name == "gateway":
                settings["limits"] = {"requests_per_minute": 6000}  # The tests poll.
            self.write_settings(name, settings)
        for name in DAEMONS:
            self.stop(name)
        self.up()
        self.ecus = [("brake", unique("brake"), 6)]
        self.publish(self.add_supplier(), self.ecus[0][1], 7, SEABIOS)
        self.vehicle = self.add_vehicle(self.ecus)
        self.identity("signer")
        return self

    def set_rules(self, token, *rules):
        """Slots and handles always differ after a reload."""
        draft = self.dir / f"tokens/{token}/next-rules"
        draft.write_text("".join(f"{rule}\n" for rule in ("renumber *", *rules)))
        draft.rename(draft.with_name("rules"))

    @contextmanager
    def rules(self, token, *rules):
        """Yields a function that counts the calls of a PKCS#11 function since then."""
        log = self.dir / f"tokens/{token}/calls"
        log.write_text("")
        self.set_rules(token, *rules)
        try:
            yield lambda function: log.read_text().split().count(function)
        finally:
            self.set_rules(token)

    def is_ready(self, name):
        return self.monitor(name, "/readyz").status == 200

    def threads(self, name):
        return int(re.search(r"Threads:\s+(\d+)",
                             Path(f"/proc/{self.pid(name)}/status").read_text())[1])

    def caller(self, role="signer", **options):
        """(certificate, key) of another holder of the role."""
        issued = self.further_ca.issue(f"/CN={unique(role)}", san=f"URI:urn:unisuf:role:{role}", **{
            "usage": "digitalSignature", "extended_usage": "clientAuth", **options})
        return issued.certificate, issued.key

    def signer(self, identity=None, url=None):
        return closing(Client(url or self.url("pss"), self.root,
                              identity or self.identity("signer")))

    def sign(self, client, count=1, digest=None):
        """Asks for signatures. The first must be by the right key, and over `answer.digest`."""
        digest = digest or secrets.token_bytes(32)
        answer = client.post(SIGN, {"digests": [digest.hex()] * count})
        answer.digest = digest
        if answer.status == 200:
            self.release_key.verify(b64decode(answer.json["signatures"][0]), digest,
                                    ec.ECDSA(utils.Prehashed(hashes.SHA256())))
        return answer

    def sign_anew(self):
        with self.signer() as client:
            return self.sign(client)

    def lacking_rows(self, digests):
        rows = self.sql("SELECT digest FROM ledger.events WHERE step = 'sign' AND outcome = 'ok'")
        return set(digests) - {bytes(digest) for digest, in rows}

    def check_update(self):
        package = self.update(self.vehicle, self.ecus)
        assert list(package.images.values()) == [SEABIOS.read_bytes()]

    def check_trail(self):
        """Runs `audit verify`, with the checkpoints in the services' logs."""
        logs = [word for pattern in ("ps[sa]*.log", "cms*.log")
                for log in (self.dir / "log").glob(pattern) for word in ("--checkpoint", log)]
        result = verdict(*logs, env=self.env)
        assert result["intact"], result
        return result


def is_unavailable(answer):
    return answer.status == 503 and int(answer.headers["Retry-After"]) > 0


def begin_post(client, path, size, sent):
    client.connection.putrequest("POST", path)
    client.connection.putheader("Content-Length", size)
    client.connection.endheaders(sent)


def has_read_all(client):
    """Whether the kernel holds no bytes of this connection, at either end."""
    link = client.connection.sock
    ends = {f"{port:04X}" for _, port in (link.getsockname(), link.getpeername())}
    sockets = [line.split() for line in Path("/proc/net/tcp").read_text().splitlines()[1:]]
    return all(queues == "00000000:00000000" for _, near, far, _, queues, *_ in sockets
               if {near[-4:], far[-4:]} == ends)


def signal_postgres(postmaster, how):
    """The postmaster comes first, so that it starts no more children."""
    children = Path(f"/proc/{postmaster}/task/{postmaster}/children")
    os.kill(postmaster, signal.SIGSTOP)
    for pid in (*map(int, children.read_text().split()), postmaster):
        with suppress(ProcessLookupError):
            os.kill(pid, how)


def stretched(seconds):
    """So many seconds on a machine that has a core to spare, and more on a busy one."""
    runnable = int(Path("/proc/loadavg").read_text().split()[3].split("/")[0])
    return seconds * max(1, max(runnable, os.getloadavg()[0]) / len(os.sched_getaffinity(0)))


def await_recovery(*conditions):
    """All must hold within five seconds."""
    def holds(condition):
        try:
            return condition()
        except BROKEN:
            return False
    start = time.monotonic()
    for condition in conditions:
        wait_for(lambda: holds(condition))
    assert time.monotonic() - start < stretched(5)


@contextmanager
def repeating(*actions):
    """Repeats each action on a thread of its own, and raises what one of them raised."""
    done = threading.Event()

    def repeat(action):
        while not done.is_set():
            action()
    with ThreadPoolExecutor(len(actions)) as pool:
        running = [pool.submit(repeat, action) for action in actions]
        try:
            yield
        finally:
            done.set()
            for one in running:
                one.result()


class Signers:
    """Kept-alive clients of one caller, which sign without pause while this is entered."""

    def __init__(self, site, clients, batch=1, url=None):
        self.site, self.batch = site, batch
        self.signed, self.refused, self.broken = [], [], []
        self.clients = [site.signer(url=url).thing for _ in range(clients)]
        self.running = repeating(*(lambda c=client: self._sign(c) for client in self.clients))

    def _sign(self, client):
        try:
            answer = self.site.sign(client, self.batch)
        except BROKEN as error:
            self.broken.append(error)
            client.close()
        else:
            if answer.status == 200:
                return self.signed.append(answer.digest)
            assert is_unavailable(answer), answer.body
            self.refused.append(answer.json["code"])
        time.sleep(0.05)

    def await_more(self, count):
        goal = len(self.signed) + count
        wait_for(lambda: len(self.signed) >= goal, 120)

    def __enter__(self):
        self.running.__enter__()
        return self

    def __exit__(self, *failure):
        try:
            self.running.__exit__(*failure)
        finally:
            for client in self.clients:
                client.close()
