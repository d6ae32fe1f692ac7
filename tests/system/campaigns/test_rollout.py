"""200 simulated vehicles, behind the gateway and two workers, in campaigns of three stages that
people start with the commands."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from support.campaigns import Fleet, share_of
from support.loop import Link, Worker
from support.people import Person
from support.stack import run, wait_for

CAMPAIGN = """
type: unisuf.campaign.v1
name: {name}
purpose: Shorter stopping distance on wet roads
releases: {{{fw}: {version}, {cal}: {version}}}
vehicles: all
stages:
  - {{group: test-fleet}}
  - {{percent: 25, advance: {{installed_percent: 90}}}}
  - {{percent: 100}}
halt: {{failed_percent: 20, at_least: 3, silent_after: 3d}}
"""


class Site:
    def __init__(self, stack):
        run("unisuf-dev", "up", stack.dir, "--approvals", "2", env=stack.env)
        self.stack, self.fleet = stack, Fleet(stack)
        self.alice = Person(stack, "alice", "operator")
        self.approvers = [Person(stack, name, "approver") for name in ("bob", "carol")]
        self.vehicles = self.fleet.add(["fw", "cal"], vins=[f"WVG{n:014}" for n in range(200)])
        self.running = {vehicle.vin: 1 for vehicle in self.vehicles}
        self.testers = {vehicle.vin for vehicle in self.vehicles[::20]}
        listed = stack.path(".txt")
        listed.write_text("\n".join(self.testers))
        self.alice.vcm("group", "set", "test-fleet", listed)

    def start(self, name, version):
        """Gives the VINs of the first two stages."""
        parts = {ecu: self.fleet.part(ecu) for ecu in ("fw", "cal")}
        for part in parts.values():
            self.stack.publish(self.fleet.supplier, part, version)
        file = self.stack.path(".yaml")
        file.write_text(CAMPAIGN.format(name=name, version=version, **parts))
        request = self.alice.ask("campaign", "start", file)
        for person in self.approvers:
            assert self.drive(self.vehicles[:1]) == set()
            person.approve(request)
        self.alice.vcm("campaign", "start", file)
        return self.testers | {vin for vin in self.running if share_of(name, vin) < 25}

    def update(self, vehicle, fails):
        """Orders, opens the package and reports. Gives the VIN if the package had the set."""
        order = vehicle.order(self.fleet.items(dict.fromkeys(("fw", "cal"),
                                                             self.running[vehicle.vin])))
        with Link(self.stack, vehicle) as link:
            assert link.submit(order).status == 202
            wait_for(lambda: link.state(order).json["state"] != "queued", 600)
            package = link.package(order)
            if package.status != 200:
                assert link.state(order).json["code"] in ("package-recalled", "campaign-stopped")
                return None
            items = self.stack.open(package.body, vehicle, order).software_list["items"]
            if not items:
                return None
            assert [item["ecu"] for item in items] == ["fw", "cal"]
            outcome = ("failed", "no-boot") if fails else ("installed",)
            report = vehicle.report(order, [(item["ecu"], item["part"], item["version"], *outcome)
                                            for item in items])
            assert link.submit(report, "reports").status == 202
        if not fails:
            self.running[vehicle.vin] = items[0]["version"]
        return vehicle.vin

    def drive(self, vehicles=None, failing=()):
        with ThreadPoolExecutor(4) as pool:
            got = set(pool.map(lambda vehicle: self.update(vehicle, vehicle.vin in failing),
                               vehicles or self.vehicles))
        wait_for(lambda: not self.stack.sql("SELECT 1 FROM gateway.queue WHERE state = 'queued'"))
        return got - {None}

    def show(self, name):
        return self.alice.vcm_json("campaign", "show", name)

    def vins(self, name, *states):
        return {row["vin"] for state in states
                for row in self.alice.vcm_json("campaign", "vehicles", name, "--state", state)}


@pytest.fixture(scope="module")
def site(own_stack):
    made = Site(own_stack)
    with Worker(own_stack), Worker(own_stack):
        yield made


def test_a_good_release_reaches_all_and_a_bad_one_halts_in_its_second_stage(site):
    everyone = set(site.running)
    early = site.start("good", 2)
    assert site.drive() == site.testers
    site.alice.vcm("campaign", "advance", "good")
    assert site.drive([each for each in site.vehicles if each.vin in early]) == early - site.testers
    wait_for(lambda: site.show("good")["stage"] == 3)
    assert site.drive() == everyone - early
    assert site.vins("good", "installed", "confirmed") == everyone

    early = site.start("bad", 3)
    assert 30 < len(early) < 80
    assert site.drive([each for each in site.vehicles if each.vin in site.testers]) == site.testers
    site.alice.vcm("campaign", "advance", "bad")
    failed = site.drive(failing=everyone)
    shown = site.show("bad")
    assert (shown["state"], shown["stage"], shown["approvers"]) == ("halted", 2, ["bob", "carol"])
    assert site.vins("bad", "failed") == failed
    assert 3 <= len(failed) < len(early - site.testers) / 2

    offered = {vin for vin, in site.stack.sql(
        "SELECT vin FROM ledger.rounds JOIN cms.offers ON round = nonce"
        " WHERE convert_from(answer, 'UTF8') LIKE '%\"campaign\":\"bad\"%'")}
    assert site.testers | failed <= offered <= early
    assert site.vins("good", "confirmed") == everyone
