"""Orders and signatures go on while each part of a deployment fails in turn."""

import signal
import time
from collections import Counter
from contextlib import closing, suppress

import pytest

from faults.cluster import Cluster
from faults.site import BROKEN, DAEMONS, Signers, Site, await_recovery, is_unavailable, repeating
from support.loop import Link, Worker
from support.outsiders import SEABIOS
from support.rounds import STEPS
from support.stack import wait_for

AT_ONCE = 3
DEVICE_REMOVED = 0x32


@pytest.fixture
def cluster(tmp_path_factory):
    with closing(Site(tmp_path_factory)) as site, Cluster() as made:
        made.build(site.prepare())
        yield made


class Orders:
    """A vehicle that keeps a few orders open. It sends each again only until it is acknowledged."""

    def __init__(self, site):
        self.site, self.link = site, Link(site, site.vehicle)
        self.unsent, self.open, self.packages, self.ordering = None, [], [], True

    def step(self):
        if self.ordering and not self.unsent and len(self.open) < AT_ONCE:
            self.unsent = self.site.vehicle.order(self.site.ecus)
        if self.unsent:
            if self._ask(self.link.submit, self.unsent):
                self.open.append(self.unsent)
                self.unsent = None
        elif self.open and (state := self._ask(self.link.state, order := self.open[0])):
            assert state.json["state"] in ("queued", "ready"), state.body
            if state.json["state"] == "ready" and (package := self._ask(self.link.package, order)):
                self.packages.append((order, package.body))
                self.open.remove(order)
                return
        time.sleep(0.1)

    def _ask(self, request, order):
        with suppress(*BROKEN):
            answer = request(order)
            assert answer.status in (200, 202) or is_unavailable(answer), answer.body
            return None if answer.status == 503 else answer
        self.link.close()

    def await_more(self):
        goal = len(self.packages) + 1
        wait_for(lambda: len(self.packages) >= goal, 180)

    def finish(self):
        self.ordering = False
        wait_for(lambda: not self.unsent and not self.open, 180)


def await_all_replicas(cluster):
    wait_for(lambda: all(cluster.balanced(f"{name}-{n}") for name in DAEMONS for n in (1, 2)))


def kill_replicas(cluster, go_on):
    for suffix, restart in (("", cluster.site.up), ("2", cluster.second.up)):
        for name in DAEMONS:
            cluster.site.stop(name + suffix, signal.SIGKILL)
            go_on()
        restart()
        await_all_replicas(cluster)


def remove_tokens(cluster, go_on):
    """A service's replicas share its token, so each removal stops the work for a moment."""
    site = cluster.site
    for name in DAEMONS:
        with site.rules(name, f"fail * {DEVICE_REMOVED}"):
            wait_for(lambda: not site.is_ready(name) and not site.is_ready(f"{name}2"))
        await_recovery(lambda: site.is_ready(name), lambda: site.is_ready(f"{name}2"))
        go_on()


def fail_over(cluster, go_on):
    """First from a primary that dies, and then back from one that goes silent."""
    site = cluster.site
    for silent in (False, True):
        cluster.primary.pause() if silent else cluster.primary.kill()
        cluster.promote()
        # The services find the new primary, and it holds their commits until it has a standby.
        wait_for(lambda: cluster.primary.sql(
            "SELECT FROM pg_stat_activity WHERE wait_event = 'SyncRep'"))
        cluster.standby.kill()
        cluster.standby.follow(cluster.primary)
        await_recovery(lambda: site.sign_anew().status == 200)
        go_on()


def test_no_order_and_no_row_is_lost_whatever_fails(cluster):
    site, orders = cluster.site, Orders(cluster.site)
    with (Worker(site) as doomed, Worker(site), closing(orders.link), repeating(orders.step),
          Signers(site, 2) as signers):
        def go_on():
            orders.await_more()
            signers.await_more(20)
        go_on()
        for faults in (kill_replicas, remove_tokens, fail_over):
            faults(cluster, go_on)
        doomed.kill()
        go_on()
        orders.finish()

    assert signers.broken and signers.refused
    assert not site.lacking_rows(signers.signed)
    assert site.sql("SELECT count(*) FROM gateway.packages") == [(len(orders.packages),)]
    rows = site.sql("SELECT encode(round, 'hex'), step FROM ledger.events"
                    " WHERE outcome = 'ok' AND step = ANY (%s)", list(STEPS))
    assert Counter(rows) == {(order.content["nonce"], step): 1
                             for order, _ in orders.packages for step in STEPS}
    for order, package in orders.packages:
        (path := site.path()).write_bytes(package)
        assert list(site.open(path, site.vehicle, order).images.values()) == [SEABIOS.read_bytes()]
    site.check_trail()
