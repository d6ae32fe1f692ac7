"""More connections, requests and bytes than a daemon takes, and stopping under load."""

import hashlib
import json
import secrets
import select
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing

import pytest

from faults.site import BROKEN, SIGN, Signers, begin_post, has_read_all, is_unavailable, stretched
from support.loop import Link
from support.replicas import Replicas
from support.stack import Client, wait_for

CONNECTIONS, REQUESTS = 24, 12
MIB = 1 << 20


@pytest.fixture(scope="module")
def small(faults_site):
    """The site, with a PSS and a gateway whose bounds are easy to reach."""
    with (faults_site.restarted("pss", connections=CONNECTIONS, requests=REQUESTS),
          faults_site.restarted("gateway", connections=4)):
        yield faults_site


def test_one_caller_alone_is_not_refused(site):
    with Signers(site, 32) as signers:
        signers.await_more(320)
    assert signers.refused == signers.broken == []


def test_one_caller_cannot_hold_all_memory_for_bodies(site):
    def offer_crls(client):
        return client.post("/v1/crls", b" " * (6 * MIB)).refusal
    with ExitStack() as opened:
        greedy, other, *slow = (
            opened.enter_context(closing(Client(site.url("cms"), site.root, identity)))
            for identity in [site.identity("operator"), site.caller("operator"),
                             *[site.identity("operator")] * 4])
        for client in slow:
            begin_post(client, "/v1/crls", 12 * MIB, b" " * (11 * MIB))
            wait_for(lambda: has_read_all(client))
        assert offer_crls(greedy) == (503, "overloaded")
        assert other.post("/v1/crls", b" " * MIB).refusal == (400, "malformed-json")
        for client in slow:
            client.close()
        wait_for(lambda: offer_crls(greedy) == (400, "malformed-json"))


def test_sigterm_finishes_what_has_begun_and_loses_no_row(site):
    with closing(Replicas(site, ["pss"])) as second, ThreadPoolExecutor() as pool:
        url, body = site.url("pss2"), b'{"digests": ["%s"]}' % (b"ab" * 32)
        with site.signer(url=url) as sending, site.signer(url=url) as waiting:
            begin_post(sending, SIGN, len(body), body[:10])
            site.sign(waiting).ok()
            with site.rules("pss", "delay C_Sign 2") as calls, Signers(site, 8, url=url) as load:
                load.await_more(50)
                start = calls("C_Sign") - len(load.signed)
                batch = pool.submit(site.sign, waiting, 500)
                wait_for(lambda: calls("C_Sign") - len(load.signed) > start + 50)
                second.processes["pss"].terminate()
                wait_for(lambda: load.broken)
                assert site.monitor("pss2", "/readyz").refusal == (503, "stopping")
                sending.connection.send(body[10:])
                assert sending.connection.getresponse().status == batch.result().status == 200
                assert second.processes["pss"].wait(60) == 0
    assert not site.lacking_rows([*load.signed, batch.result().digest])
    assert site.log("pss2", "checkpoint")[-1]["checkpoint"]["final"]


def tries_at_absent_replicas(site):
    """The times at which a command with two seconds for retries connects."""
    settings = site.settings("vcm")
    with ExitStack() as opened:
        replicas = [opened.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(2)]
        settings["services"]["cms"] = [f"https://127.0.0.1:{r.getsockname()[1]}" for r in replicas]
        config, tries = site.write_settings("absent", {**settings, "retry": "2s"}), []
        command = opened.enter_context(ThreadPoolExecutor()).submit(
            site.vcm, "crl", "list", "--config", config, status=3)
        while not command.done():
            for replica in select.select(replicas, [], [], 0.05)[0]:
                tries.append((replica, time.monotonic()))
                replica.accept()[0].close()
    assert "the CMS" in command.result().stderr and len(tries) <= 20
    assert all(one[0] is not next_[0] for one, next_ in zip(tries, tries[1:]))
    return [when for _, when in tries]


def test_the_library_retries_with_backoff_until_its_deadline(site):
    """A stall of the machine can spoil one measurement."""
    measurements = (tries_at_absent_replicas(site) for _ in range(3))
    assert any(len(tries) >= 4 and 0.9 < tries[-1] - tries[0] < stretched(3)
               for tries in measurements)


def gets_in(site, client):
    """A newcomer whose handshake is slow may be displaced by the next."""
    try:
        return site.sign(client).ok()
    except BROKEN:
        client.close()


class TestAtTheBounds:
    @pytest.mark.parametrize("sent", [b"", b"\x16\x03\x01\x02\x00\x01"], ids=["silent", "stalled"])
    def test_strangers_connections_displace_only_each_other(self, small, sent):
        with small.signer() as known, ExitStack() as opened:
            small.sign(known).ok()
            link, address = known.connection.sock, known.connection.sock.getpeername()
            for idle_s in (0, 2.1, 0, 0, 0):  # After two seconds it could give way as an idler.
                time.sleep(idle_s)
                # All at once, so that none of them has had its chance when the limit is reached.
                for _ in range(CONNECTIONS + 2):
                    opened.enter_context(socket.create_connection(address)).sendall(sent)
                small.sign_anew().ok()
                small.sign(known).ok()
                assert known.connection.sock is link
            assert small.threads("pss") < 2 * CONNECTIONS + 8

    def test_slow_senders_keep_nobody_out(self, small):
        with ExitStack() as opened:
            for _ in range(CONNECTIONS):
                client = opened.enter_context(small.signer())
                small.sign(client).ok()
                begin_post(client, SIGN, 1000, b"{")
            with small.signer(small.caller()) as other:
                small.sign(other).ok()

    def test_a_vehicle_that_does_not_read_gives_way(self, small):
        content = secrets.token_bytes(32 * MIB)
        name = hashlib.sha256(content).hexdigest()
        (small.dir / "repository" / name).write_bytes(content)
        with ExitStack() as opened:
            def stall():
                link = opened.enter_context(Link(small, small.vehicle))
                link.connection.request("GET", f"/v1/software/{name}")
                opened.enter_context(link.connection.getresponse())
            for _ in range(10):
                stall()
            time.sleep(2)  # How long a reply may take while others need the connection.
            for _ in range(6):  # Now more than there are threads for.
                stall()

    def test_one_caller_gets_503_and_the_others_get_the_token(self, small):
        """Each of its requests would hold a session for longer than the test lasts."""
        with small.signer(small.caller()) as other, Signers(small, CONNECTIONS - 4, 1000) as greedy:
            with small.rules("pss", "delay C_Sign 100"):
                wait_for(lambda: greedy.refused.count("overloaded") > CONNECTIONS)
                for _ in range(5):
                    small.sign(other).ok()
                    assert small.is_ready("pss")
                assert is_unavailable(small.sign_anew())

    def test_connections_that_have_had_no_success_yet_are_asked_to_leave_too(self, small):
        """The first hold all of their caller's places. The rest have requests lined up, which wait
        for one in vain, so that none is ever idle. The oldest must go."""
        def request(count):
            body = json.dumps({"digests": ["ab" * 32] * count})
            return f"POST {SIGN} HTTP/1.1\r\nContent-Length: {len(body)}\r\n\r\n{body}".encode()
        with ExitStack() as opened:
            links = [opened.enter_context(small.signer()).connection
                     for _ in range(CONNECTIONS + 6)]
            with small.rules("pss", "delay C_Sign 10"):
                for index, link in enumerate(links):
                    link.send(request(1000) if index < REQUESTS * 3 // 4 else request(1) * 100)
            assert b"\r\nConnection: close\r\n" in links[0].sock.recv(4096)

    def test_more_busy_clients_than_connections_all_get_on(self, small):
        with Signers(small, 2 * CONNECTIONS) as crowd:
            crowd.await_more(200)
            with small.signer(small.caller()) as other:
                wait_for(lambda: gets_in(small, other))
                link = other.connection.sock
                for _ in range(20):
                    small.sign(other).ok()
                assert other.connection.sock is link
        assert not small.lacking_rows(crowd.signed)
