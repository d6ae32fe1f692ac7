"""Daemons whose log is not read. journald's end is a socket, and a log shipper's often a pipe."""

import json
import os
import socket
import subprocess
import threading
from contextlib import closing, contextmanager, suppress

import pytest

from faults.health import problems
from support.limits import LIMITS
from support.metrics import Scrape
from support.stack import SANITIZER_REPORT, wait_for
from support.watched import Unit


class Piped:
    """A further replica or worker, whose output nobody reads until `read` is called."""

    def __init__(self, site, program, kind):
        self.unit, self.text = Unit(site, program), b""
        self.name, self.program = self.unit.name, program
        self.reading, self.writing = os.pipe() if kind == "pipe" else (
            end.detach() for end in socket.socketpair())
        self.reader = threading.Thread(target=self._read)
        self.process = subprocess.Popen(
            [f"unisuf-{program}", *["work"] * (program == "vcm"), "--config", self.unit.config],
            stdin=subprocess.DEVNULL, stdout=self.writing, stderr=self.writing,
            env={**os.environ, **site.env, "UNISUF_SHIM_RULES": str(self.unit.rules),
                 "SOFTHSM2_CONF": str(site.dir / f"tokens/{program}/softhsm2.conf")})
        while b'"ready"' not in self.text:
            assert self.process.poll() is None
            self.text += os.read(self.reading, 4096)

    def fill(self):
        """Writes empty lines until not one more fits."""
        os.set_blocking(self.writing, False)
        with suppress(BlockingIOError):
            while True:
                os.write(self.writing, b"\n" * 4096)
        os.set_blocking(self.writing, True)

    def _read(self):
        while data := os.read(self.reading, 65536):
            self.text += data

    def read(self):
        os.close(self.writing)
        self.writing = None
        self.reader.start()

    def lines(self, event):
        entries = [json.loads(line) for line in self.text.split(b"\n")[:-1] if line[:1] == b"{"]
        return [entry for entry in entries if entry["event"] == event]

    def close(self):
        if self.writing:
            self.read()
        self.process.terminate()
        self.process.wait(60)
        self.reader.join()
        os.close(self.reading)
        self.unit.held.close()
        assert not SANITIZER_REPORT.search(self.text.decode())


@contextmanager
def stalled(site, program, kind="pipe"):
    with closing(Piped(site, program, kind)) as piped:
        piped.fill()
        yield piped


def check_checkpoints(site, piped):
    """The log has each that the database has."""
    logged = [line["checkpoint"] for line in piped.lines("checkpoint")]
    stored = site.sql("SELECT seq, final FROM ledger.checkpoints WHERE chain = %s",
                      bytes.fromhex(logged[0]["chain"]))
    assert sorted((point["seq"], point["final"]) for point in logged) == sorted(stored)
    return logged


def test_requests_go_on_and_only_ordinary_lines_are_dropped(site):
    with stalled(site, "pss") as piped, site.signer(url=piped.unit.url) as client:
        def dropped():
            return Scrape(site, piped.name).value("unisuf_log_lines_dropped_total")
        site.sign(client).ok()
        requests = 1
        with closing(site.client(piped.name, None)) as stranger:
            while not dropped():
                requests += 500
                assert all(stranger.get("/" + "x" * 180).status == 401 for _ in range(500))
        for _ in range(3):
            requests += 1
            (answer := site.sign(client)).ok()
            wait_for(lambda: site.sql("SELECT 1 FROM ledger.events e JOIN ledger.checkpoints c"
                                      " USING (chain) WHERE e.digest = %s AND c.seq >= e.seq",
                                      answer.digest))
        wait_for(lambda: Scrape(site, piped.name).value("unisuf_log_lag_seconds") > 10)
        assert site.is_ready(piped.name) and "log-stalled" in problems(site, piped, 1)

        piped.read()
        (told,) = wait_for(lambda: piped.lines("lines-dropped"))
        assert told["count"] == dropped() == requests - len(piped.lines("request"))
        kept = sum(len(line) + 1 for line in piped.text.split(b"\n") if b'"route"' in line)
        assert 0 <= LIMITS["Lines that wait for the log's reader; then dropped"] - kept < 1024
        assert len(check_checkpoints(site, piped)) >= 4


@pytest.mark.parametrize("kind", ["pipe", "socket"])
def test_sigterm_stops_it_and_the_reader_still_gets_the_last_checkpoint(site, kind):
    with stalled(site, "pss", kind) as piped:
        with site.signer(url=piped.unit.url) as client:
            site.sign(client).ok()
        piped.process.terminate()
        assert piped.process.wait(40) == 0
    assert check_checkpoints(site, piped)[-1]["final"]


def test_a_checkpoint_that_the_log_never_took_shows_in_the_exit_status(site):
    with closing(Piped(site, "pss", "pipe")) as piped, open(os.devnull) as nothing:
        os.dup2(nothing.fileno(), piped.reading)  # The pipe has no reader from here on.
        with site.signer(url=piped.unit.url) as client:
            site.sign(client).ok()
        piped.process.terminate()
        assert piped.process.wait(40) == 3


def test_sigterm_stops_a_worker(site):
    with stalled(site, "vcm") as piped:
        piped.process.terminate()
        assert piped.process.wait(40) == 3
