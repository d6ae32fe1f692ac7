"""The connections, queues and rates of docs/reference/limits.md, each just under and just over.

The deadlines pass in real time and with little margin, so they are tried only when asked.
"""

import hashlib
import os
import select
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing

import pytest

from faults.site import BROKEN, SIGN, Site, begin_post, has_read_all
from support.capped import memory_cap, only_if_asked
from support.limits import LIMITS
from support.loop import Link
from support.sized import Party, pem
from support.stack import Client, wait_for

BODY = b'{"digests": ["%s"]}' % (b"ab" * 32)
MIB = 1 << 20


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """With the default limits, but for the token's timeout, which would come before the others."""
    with closing(Site(tmp_path_factory)) as made:
        made.env.update(memory_cap())
        made.prepare()
        for name, changes in (("gateway", {"limits": {}}), ("pss", {
                "token": {**made.settings("pss")["token"], "timeout": "60s"}})):
            made.write_settings(name, {**made.settings(name), **changes})
            made.stop(name)
        made.up()
        yield made


def known_signer(site, opened):
    """A caller of its own, whose handshake no longer needs the token."""
    client = opened.enter_context(site.signer(site.caller()))
    site.sign(client).ok()
    return client


def test_only_so_many_certificates_of_a_chain_count(site):
    most = LIMITS["Certificates read from a TLS client's chain"]

    def sign_with_its_issuer_at(place):
        issuer = site.further_ca.intermediate()
        leaf = issuer.issue("/CN=signer", san="URI:urn:unisuf:role:signer",
                            usage="digitalSignature", extended_usage="clientAuth")
        chain = site.path()
        chain.write_bytes(leaf.certificate.read_bytes()
                          + pem(*(Party(str(index)).der for index in range(place - 2)))
                          + issuer.certificate.read_bytes())
        with site.signer((chain, leaf.key)) as client:
            return site.sign(client).status
    assert (sign_with_its_issuer_at(most), sign_with_its_issuer_at(most + 1)) == (200, 401)


def test_so_many_requests_are_worked_on_at_once(site):
    most = LIMITS["Requests that one process works on at once, by default"]
    with ExitStack() as opened:
        clients = [known_signer(site, opened) for _ in range(most + 1)]
        with site.rules("pss", "hang C_Sign"):
            for client in clients:
                begin_post(client, SIGN, len(BODY), BODY)
            assert select.select([client.connection.sock for client in clients], [], [], 60)[0]
            time.sleep(1)  # Any other that has no place is refused meanwhile.
        assert sorted(client.answer().refusal for client in clients) == [
            *[(200, None)] * most, (503, "overloaded")]


def test_bodies_are_held_up_to_their_budget(site):
    left = LIMITS["Memory for all request bodies in one process; then 503"]
    with ExitStack() as opened:
        def operator():
            return opened.enter_context(closing(
                Client(site.url("cms"), site.root, site.caller("operator"))))
        last, *holders = (operator() for _ in range(24))
        while left > 1024:
            holder, size = holders.pop(), min(left // 2, 11 * MIB)
            begin_post(holder, "/v1/crls", size + 1, b" " * size)
            wait_for(lambda: has_read_all(holder))
            left -= size
        wait_for(lambda: last.post("/v1/crls", b" " * (left + 1)).refusal == (503, "overloaded"))
        assert last.post("/v1/crls", b" " * left).refusal == (400, "malformed-json")


def test_a_vehicle_gets_its_burst_and_then_its_rate(site):
    """The gateway reads its clock between each request and its answer, however slow they are."""
    burst = LIMITS["Burst of one vehicle, by default; then 429"]
    a_second = LIMITS["Requests a minute of one vehicle, by default; then 429"] / 60
    with Link(site, site.add_vehicle(site.ecus)) as link:
        def ask():
            return time.monotonic(), link.get("/v1/orders/" + "00" * 16).status, time.monotonic()
        (first_sent, _, answered), served, status = ask(), 1, None
        paid_by = answered + 1 / a_second  # The latest time at which its bucket is empty again.
        while served < burst + 3 * a_second or status != 429:
            sent, status, answered = ask()
            if status == 429:
                assert paid_by - sent > (burst - 1) / a_second - 0.002
            else:
                served, paid_by = served + 1, max(paid_by, answered) + 1 / a_second
                assert served <= burst + a_second * (answered - first_sent + 0.002)


def test_so_many_orders_of_a_vehicle_may_wait(site):
    most = LIMITS["Waiting orders, or reports, of one vehicle, by default; then 429"]
    vehicle = site.add_vehicle(site.ecus)
    orders = [vehicle.order(site.ecus) for _ in range(most + 1)]
    reports = [vehicle.report(order, []) for order in orders]
    with Link(site, vehicle) as link:
        for route, documents in (("orders", orders), ("reports", reports)):
            assert [link.submit(one, route).status for one in documents] == [202] * most + [429]


def under_and_over(trial, limit_ms, margin_ms):
    """What `trial` gives for two waits in seconds, tried at once; None if its connection broke."""
    def outcome(wait_ms):
        try:
            return trial(wait_ms / 1000)
        except BROKEN:
            return None
    with ThreadPoolExecutor() as pool:
        return tuple(pool.map(outcome, (limit_ms - margin_ms, limit_ms + margin_ms)))


@only_if_asked
class TestDeadlines:
    def test_the_wait_for_a_turn(self, site):
        limit_ms = LIMITS["Time that a request waits for its turn; then 503"]
        with site.restarted("pss", requests=1), ExitStack() as opened:
            first, second = known_signer(site, opened), known_signer(site, opened)

            def behind_one_that_takes(wait_ms):
                with site.rules("pss", "hang C_Sign") as calls:
                    begin_post(first, SIGN, len(BODY), BODY)
                    wait_for(lambda: calls("C_Sign") and has_read_all(first))
                    begin_post(second, SIGN, len(BODY), BODY)
                    time.sleep(wait_ms / 1000)
                first.answer().ok()
                return second.answer().refusal
            assert behind_one_that_takes(limit_ms - 40) == (200, None)
            assert behind_one_that_takes(limit_ms + 40) == (503, "overloaded")

    def test_handling(self, site):
        limit_ms = LIMITS["Time to handle a request, except bulk operations; then 503"]
        with ExitStack() as opened:
            client = known_signer(site, opened)

            def taking(wait_ms):
                with site.rules("pss", "hang C_Sign"):
                    begin_post(client, SIGN, len(BODY), BODY)
                    time.sleep(wait_ms / 1000)
                return client.answer().refusal
            assert (taking(limit_ms - 500), taking(limit_ms + 500)) == (
                (200, None), (503, "timeout"))

    def test_the_first_request(self, site):
        def trial(seconds):
            with site.signer() as client:
                client.connection.connect()
                time.sleep(seconds)
                return site.sign(client).status
        limit_ms = LIMITS["Time for the handshake and the first request's headers"]
        assert under_and_over(trial, limit_ms, 500) == (
            200, None)

    def test_a_body(self, site):
        def trial(seconds):
            with site.signer() as client:
                begin_post(client, SIGN, len(BODY), BODY[:-1])
                time.sleep(seconds)
                client.connection.send(BODY[-1:])
                return client.answer().status
        assert under_and_over(trial, LIMITS["Sending a body"], 500) == (200, None)

    def test_an_idle_connection(self, site):
        def trial(seconds):
            with site.signer() as client:
                site.sign(client).ok()
                time.sleep(seconds)
                return site.sign(client).status
        assert under_and_over(trial, LIMITS["Idle connection"], 1000) == (200, None)

    def test_a_download_of_an_hour(self, site):
        """It reads enough to keep the gateway sending, and more is left than the kernel holds."""
        limit_ms, a_second = LIMITS["Receiving an answer"], 64 << 10
        size = a_second * limit_ms // 1000 + 64 * MIB
        path = site.dir / "repository" / hashlib.sha256(bytes(size)).hexdigest()
        path.touch()
        os.truncate(path, size)

        def trial(seconds):
            with Link(site, site.vehicle) as link:
                link.connection.request("GET", f"/v1/software/{path.name}")
                response, got = link.connection.getresponse(), 0
                end = time.monotonic() + seconds
                while time.monotonic() < end:
                    got += len(response.read(a_second))
                    time.sleep(1)
                return got + len(response.read())
        assert under_and_over(trial, limit_ms, 10000) == (size, None)
