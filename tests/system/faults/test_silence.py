"""A link to the database that goes silent, so that the server keeps the transaction's locks."""

import time
from contextlib import closing, suppress

import pytest
from psycopg2.extensions import make_dsn, parse_dsn

from faults.site import stretched
from support.fleet import enrol
from support.loop import Link, Worker, submit
from support.outsiders import Vehicle
from support.proxy import Proxy
from support.rounds import Round
from support.stack import wait_for
from support.watched import Unit


class SilentProxy(Proxy):
    """From the message that `delay` names, that link carries nothing, and neither end is told."""

    def _break(self, client, server, message):
        self.began = time.monotonic()
        self.answered.set()
        self.release.wait()


@pytest.fixture
def proxy(site):
    with closing(SilentProxy(parse_dsn(site.env["UNISUF_DB"])["host"])) as made:
        yield made


def through(proxy, connect):
    return make_dsn(connect, host=proxy.directory.name)


def test_the_cms_works_again_within_15_seconds_whatever_the_site_s_timeout(site, proxy):
    """The transaction holds the row of the CMS's audit chain, which each offer needs."""
    connect = through(proxy, site.settings("cms")["database"]["connect"])
    connect += " options=-cidle_in_transaction_session_timeout=1h"
    vehicle = Vehicle(site.vehicle_ca)
    with site.restarted("cms", database={"connect": connect}):
        round_ = Round(site, site.vehicle.order(site.ecus))
        proxy.delay(b"COMMIT\0")
        assert enrol(site, vehicle.certificates).refusal == (503, "database-unavailable")
        with suppress(AssertionError):
            wait_for(lambda: round_.take("offer").status == 200, 40)
        waited = time.monotonic() - proxy.began
        proxy.release.set()
        assert waited < min(stretched(15), 39)
        enrol(site, vehicle.certificates).ok()
        site.check_update()
    site.check_trail()


def test_a_worker_s_job_is_free_again_within_15_seconds(site, proxy):
    site.sql("DELETE FROM gateway.queue")
    queue = site.settings("vcm")["queue"]
    proxy.delay(b"COMMIT\0")
    with Unit(site, "vcm", queue={**queue, "connect": through(proxy, queue["connect"])}):
        order = submit(site, site.vehicle, site.vehicle.order(site.ecus))
        assert proxy.answered.wait(120)
        with Worker(site), Link(site, site.vehicle) as link:
            wait_for(lambda: link.state(order).ok()["state"] == "ready",
                     min(stretched(15), 50))
