"""The recall of finished packages, and real vehicles and ECUs in campaigns."""

import json
import socket
from contextlib import closing, contextmanager
from types import SimpleNamespace

import pytest

from support.campaigns import Campaign, Fleet, by_campaign
from support.loop import Link, disk_full, drain, submit
from support.outsiders import VGABIOS
from support.people import needing
from support.recall import POINTS, Garage, Relay, meets_a_recall, through
from support.sets import readiness
from support.stack import wait_for
from support.tap import Tap

RECALLED = (409, "package-recalled")
OLD = {"brake": 1, "door": 1}


@pytest.fixture(scope="module")
def stack(own_stack):
    with by_campaign(own_stack):
        yield own_stack


class Case:
    """A campaign for the brake, and a vehicle that also has a door."""

    def __init__(self, stack):
        self.stack, self.fleet = stack, Fleet(stack)
        self.fleet.publish("brake", 2, 3)
        self.fleet.publish("door", 2)
        [self.vehicle] = self.fleet.add(OLD)
        self.campaign = self.fleet.campaign({"brake": 2}).start()

    def order(self, running=OLD):
        order = submit(self.stack, self.vehicle, self.vehicle.order(self.fleet.items(running)))
        assert drain(self.stack)["packed"] == 1
        return order

    def pages(self, query=None):
        path = f"/v1/package-counts?{query or f'campaign={self.campaign.name}'}"
        pages = [self.stack.call("cms", "auditor", path).ok()]
        while "next" in pages[-1]:
            after = pages[-1]["next"]
            pages.append(self.stack.call("cms", "auditor", f"{path}&after={after}").ok())
        return pages

    def counts(self, query=None):
        pages = self.pages(query)
        return tuple(sum(page[name] for page in pages)
                     for name in ("unfetched", "fetched", "outside"))


@pytest.fixture
def case(stack):
    return Case(stack)


# The gateway

def test_a_pause_recalls_a_package_in_every_form_until_the_resumption(stack, case):
    order, empty = case.order(), case.order({**OLD, "brake": 2})
    path = f"/v1/orders/{order.content['nonce']}"
    with Link(stack, case.vehicle) as link:
        ready, whole = link.state(order), link.package(order)
        case.campaign.post("pause").ok()
        state = link.call("GET", path, **{"If-None-Match": ready.headers["ETag"]}).ok()
        assert state == {"state": "failed", "code": "package-recalled", "detail":
                         f"the package is recalled, since campaign {case.campaign.name} is paused"}
        tag = whole.headers["ETag"]
        for headers in ({}, {"Range": "bytes=9-"}, {"Range": "bytes=9-", "If-Range": tag},
                        {"Range": "bytes=9999999-"}, {"If-None-Match": tag}, {"If-Match": tag},
                        {"If-Match": '"other"'}):
            refused = link.package(order, **headers)
            assert refused.refusal == RECALLED and "ETag" not in refused.headers
            assert link.request("HEAD", f"{path}/package", headers=headers).status == 409
        assert link.submit(order).status == 202 and link.package(order).refusal == RECALLED
        assert link.package(empty).status == 200

        case.campaign.resume().ok()
        assert (link.state(order).body, link.package(order).body) == (ready.body, whole.body)
        case.campaign.post("cancellation").ok()
        assert link.state(order).ok()["detail"].endswith("is cancelled")


def test_a_halt_or_a_withdrawal_recalls_whichever_item_it_concerns(stack, case):
    doors = case.fleet.campaign({"door": 2}, halt={"failed_percent": 1}).start()
    both, brake_only = case.order(), case.order({**OLD, "door": 2})
    [other] = case.fleet.add(OLD)
    case.fleet.report(other, case.fleet.pack(other, OLD), failing=["door"])
    with Link(stack, case.vehicle) as link:
        assert link.state(both).ok()["detail"].endswith(f"{doors.name} is halted")
        stack.vcm("release", "withdraw", case.fleet.part("brake"), 3)
        assert link.package(brake_only).status == 200
        stack.vcm("release", "withdraw", case.fleet.part("brake"), 2)
        doors.resume().ok()
        for order in both, brake_only:
            assert link.package(order).refusal == RECALLED
            assert link.state(order).ok()["detail"].endswith("_brake 2 is withdrawn")


def test_a_package_that_is_stored_after_the_pause_is_recalled(stack, case):
    order = case.order()
    ours = "(SELECT id FROM gateway.queue WHERE vin = %s)"
    [package] = stack.sql(f"DELETE FROM gateway.packages WHERE id = {ours}"
                          " RETURNING id, vuup_url, vuup", case.vehicle.vin)
    stack.sql("UPDATE gateway.queue SET state = 'queued' WHERE id = %s", package[0])
    case.campaign.post("pause").ok()
    assert case.counts() == (1, 0, 0)
    stack.sql("INSERT INTO gateway.packages VALUES (%s, %s, %s);"
              "UPDATE gateway.queue SET state = 'ready' WHERE id = %s", *package, package[0])
    with Link(stack, case.vehicle) as link:
        assert link.package(order).refusal == RECALLED


def test_a_download_goes_on_when_its_fetch_cannot_be_noted(stack, case):
    order = case.order()
    with Link(stack, case.vehicle) as link:
        with disk_full(stack, "gateway.packages", "true", "UPDATE") as was_tried:
            assert link.package(order).status == 200 and was_tried()
        assert wait_for(lambda: stack.log("gateway", "fetch-not-noted"))
    assert case.counts() == (1, 0, 0)
    case.fleet.send(case.vehicle.report(order, []))
    assert case.counts() == (0, 1, 0)


@contextmanager
def standby_away(stack):
    def name(standby):
        stack.sql("ALTER SYSTEM SET synchronous_standby_names = %s", standby)
        stack.sql("SELECT pg_reload_conf()")
        wait_for(lambda: stack.sql("SHOW synchronous_standby_names") == [(standby,)])
    name("absent")
    try:
        yield
    finally:
        name("")


def test_a_fetch_is_noted_while_no_standby_confirms_commits(stack, case):
    early, late = case.order(), case.order()
    with Link(stack, case.vehicle) as link, standby_away(stack):
        assert link.package(early).status == 200
        # This commit gets stuck, after which the gateway's sessions are read-only.
        assert link.submit(case.vehicle.order([])).status == 503
        assert link.package(late).status == 200
        assert stack.sql("SELECT count(*) FROM gateway.queue JOIN gateway.packages USING (id)"
                         " WHERE vin = %s AND fetched", case.vehicle.vin) == [(2,)]
    wait_for(lambda: stack.vcm("status", status=None).returncode == 0)
    drain(stack)


# The count

def test_packages_are_counted_by_where_they_are(stack, case):
    part = case.fleet.part("brake")
    fetched, looked_at, refused, expired = (case.order() for _ in range(4))
    case.order({**OLD, "brake": 2})
    case.fleet.pack(case.vehicle, OLD)
    case.fleet.offer(case.vehicle, OLD)
    stack.sql("UPDATE ledger.rounds SET expires = now() WHERE nonce = decode(%s, 'hex')",
              expired.content["nonce"])
    with Link(stack, case.vehicle) as link:
        assert link.package(fetched, Range="bytes=0-9").status == 206
        nonce = looked_at.content["nonce"]
        assert link.request("HEAD", f"/v1/orders/{nonce}/package").status == 200
        case.campaign.post("pause").ok()
        assert link.package(refused).refusal == RECALLED
    assert case.counts() == case.counts(f"part={part}&version=2") == (2, 1, 1)
    assert case.counts(f"part={part}&version=3") == (0, 0, 0)
    for command in (("campaign", "pause", case.campaign.name), ("release", "withdraw", part, 2),
                    ("campaign", "cancel", case.campaign.name)):
        first, second = stack.vcm(*command).stdout.splitlines()
        assert command[2] in first and second == (
            "unexpired packages: 2 recalled, 1 already fetched, 1 made outside the gateway")


def test_the_pages_count_each_package_once_though_all_expire_together(stack, case):
    packed = case.fleet.pack(case.vehicle, OLD)
    stack.sql("""
        WITH copies AS (
            INSERT INTO ledger.rounds (nonce, vin, accepts, expires, state)
            SELECT uuid_send(gen_random_uuid()), vin, accepts, expires, state
              FROM ledger.rounds, generate_series(1, 4500) WHERE nonce = decode(%s, 'hex')
            RETURNING nonce)
        INSERT INTO cms.offers (round, answer)
        SELECT nonce, answer FROM copies, cms.offers WHERE round = decode(%s, 'hex')""",
              *[packed.order.content["nonce"]] * 2)
    assert len(case.pages()) == 3
    done = stack.vcm("release", "withdraw", case.fleet.part("brake"), 2, "--json")
    assert json.loads(done.stdout)["packages"] == {"recalled": 0, "fetched": 0, "outside": 4501}
    first, second = done.stderr.splitlines()
    assert first.endswith(f"withdrew {case.fleet.part('brake')} 2") and "still counting" in second


def test_a_withdrawal_prints_one_line_unless_the_gateway_had_a_package(stack, case):
    part = case.fleet.part("brake")
    case.fleet.pack(case.vehicle, OLD)
    unused, packed = (stack.vcm("release", "withdraw", part, version) for version in (3, 2))
    assert unused.stdout == f"withdrew {part} 3\n" and "unexpired" not in unused.stderr
    assert packed.stdout == f"withdrew {part} 2\n" and "1 made outside" in packed.stderr
    said = stack.vcm("campaign", "pause", case.campaign.name, "--json")
    assert f"paused campaign {case.campaign.name}" in said.stderr
    assert json.loads(said.stdout)["packages"]["outside"] == 1


def test_a_bad_query_is_refused(stack, case):
    name, part = case.campaign.name, case.fleet.part("brake")
    for query, refusal in {
            "": "malformed-query", f"part={part}": "malformed-query",
            f"campaign={name}&version=2": "malformed-query", "campaign=a%20b": "invalid-name",
            f"campaign={name}&after=x": "malformed-hex", "campaign=none": "unknown-campaign",
            f"part={part}&version=-1": "malformed-number",
            f"part={part}&version=9": "unknown-release"}.items():
        assert stack.call("cms", "auditor", f"/v1/package-counts?{query}").refusal[1] == refusal


def test_a_withdrawal_stands_though_the_count_is_denied(stack, case):
    policy, part = stack.settings("policy"), case.fleet.part("brake")
    stack.write_settings("policy", {**policy, "operations": {**policy["operations"],
                                                             "show-history": ["auditor"]}})
    try:
        stack.reload("cms")
        said = stack.vcm("release", "withdraw", part, 2)
        done = stack.vcm_json("release", "withdraw", part, 3)
    finally:
        stack.write_settings("policy", policy)
        stack.reload("cms")
    assert said.stdout == f"withdrew {part} 2\n" and "could not be counted" in said.stderr
    assert "packages" not in done and "could not be counted" in done["warnings"][0]
    assert stack.vcm_json("release", "show", part, 2)["status"] == "release-withdrawn"


# Our vehicle

@pytest.fixture
def garage(stack):
    return Garage(stack)


def test_a_set_is_installed_once_the_vehicle_is_ready(garage):
    campaign = garage.campaign(purpose="Shorter stops on ice")
    asked = readiness(garage.car, "echo driving; exit 1")
    garage.update(status=3)
    assert asked()["sets"] == [{"name": campaign.name, "purpose": "Shorter stops on ice"}]
    assert campaign.states() == {garage.car.vin: "waiting:driving"} and not garage.updated()
    readiness(garage.car, "exit 0")
    garage.update()
    assert campaign.states() == {garage.car.vin: "installed"}
    assert (garage.queued("order"), garage.updated()) == (1, {"brake", "door"})


def test_campaigns_that_are_tied_by_a_requirement_arrive_as_one_set(garage):
    brakes = garage.campaign("brake", purpose="Brakes",
                             requires=[{"part": garage.parts["door"], "from": 2}])
    assert "up to date" in garage.update().stdout
    assert brakes.states() == {garage.car.vin: "blocked:requires"}
    doors, asked = garage.campaign("door", purpose="Doors"), readiness(garage.car, "exit 0")
    garage.update()
    [only] = asked()["sets"]
    assert only["purpose"] == "Doors; Brakes" and garage.updated() == {"brake", "door"}
    assert [(item["ecu"], item["set"]) for item in asked()["items"]] == [
        ("door", only["name"]), ("brake", only["name"])]
    assert brakes.states() == doors.states() == {garage.car.vin: "installed"}


@pytest.mark.parametrize("point, spares", POINTS)
def test_the_vehicle_drops_a_recalled_order(stack, point, spares):
    meets_a_recall(Garage(stack, spares), point)


@contextmanager
def dead_ecu(car, name):
    ecus = car.settings()["ecus"]
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        car.attach(name, closed.getsockname()[1])
        car.configure(ecu_timeout="1s")
        yield
    car.configure(ecus=ecus)


def wait_with_the_package(garage):
    campaign = garage.campaign()
    readiness(garage.car, "exit 1")
    garage.update(status=3)
    return campaign, readiness(garage.car, "exit 0")


def test_a_vehicle_that_waited_drops_a_recalled_package_without_asking_the_driver(garage):
    campaign, asked = wait_with_the_package(garage)
    campaign.post("pause").ok()
    assert garage.car.json("update", status=1)["error"]["code"] == "package-recalled"
    assert not asked() and not (garage.car.storage / "package.vuup").exists()
    assert "up to date" in garage.update().stdout and not garage.updated()
    assert garage.stack.sql("SELECT s.state FROM cms.status_reports s JOIN ledger.rounds"
                            " ON nonce = round WHERE vin = %s", garage.car.vin) == [("waiting",)]


def test_a_recall_while_the_driver_thinks_it_over_is_heeded(garage):
    campaign, _ = wait_with_the_package(garage)
    answer = garage.car.home / "answer"
    asked = readiness(garage.car,
                      f'touch "{answer}.due"; until [ -e "{answer}" ]; do sleep 0.1; done')
    update = garage.car.start("update")
    try:
        wait_for(answer.with_suffix(".due").exists)
        campaign.post("pause").ok()
    finally:
        answer.touch()
        said = update.communicate(timeout=60)[1]
    assert update.returncode == 1 and "is paused" in said and "orders anew" in said
    assert asked() and not garage.updated() and garage.queued("report") == 1
    assert "up to date" in garage.update().stdout


def test_a_vehicle_that_cannot_reach_the_gateway_installs(stack, garage):
    campaign, _ = wait_with_the_package(garage)
    campaign.post("pause").ok()
    garage.car.configure(gateway_timeout="1s")
    stack.stop("gateway")
    try:
        assert "without knowing" in garage.car.run("update", status=3).stderr
    finally:
        stack.up()
    assert garage.updated() == {"brake", "door"}


def test_a_silent_gateway_does_not_let_the_yes_go_stale(garage):
    """`gateway_timeout` is far longer than the test waits for the command."""
    wait_with_the_package(garage)
    with socket.create_server(("127.0.0.1", 0)) as mute:
        garage.car.configure(gateway=f"https://localhost:{mute.getsockname()[1]}",
                             gateway_timeout="1h")
        update = garage.car.start("update")
        try:
            wait_for(lambda: garage.updated() == {"brake", "door"})
        finally:
            update.kill()
            said = update.communicate()[1]
    assert said.count("without knowing") == 2


def test_a_recall_during_the_downloads_is_heeded_with_no_readiness_command(stack, garage):
    def pause_once_downloading():
        if not paused and any(garage.car.storage.glob("*/*")):
            paused.append(campaign.post("pause").ok())

    part, paused = garage.parts["brake"], []
    relay = Relay(stack, pause_once_downloading, least=0)
    with closing(relay), through(relay, garage):
        stack.publish(garage.supplier, part, 3, VGABIOS)
        campaign = Campaign(stack, {part: 3}).start()
        said = garage.update(status=1).stderr
    assert "is paused" in said and "orders anew" in said
    assert [line["status"] for line in stack.log("gateway", "request")
            if line.get("vin") == garage.car.vin and line["route"].endswith("/package")] == [200]
    assert not list(garage.car.home.glob("ecus/*/flash/*/3.bin")) and not garage.queued("report")
    assert not (garage.car.storage / "package.vuup").exists()


def test_an_ecu_that_dies_of_its_update_halts_the_campaign(garage):
    campaign, car = garage.campaign("brake", halt={"at_least": 1}), garage.car
    garage.update()
    with dead_ecu(car, "brake"):
        garage.update()
    assert campaign.states() == {car.vin: "failed:ecu-missing"}
    wait_for(lambda: campaign.show()["state"] == "halted")
    garage.update()
    assert campaign.states() == {car.vin: "confirmed"}


def test_an_order_calls_silent_only_an_ecu_that_was_asked(garage):
    def silent():
        traits = car.order()["accepts"].get("ecus", {})
        return {ecu for ecu in traits if traits[ecu].get("silent")}

    car = garage.car
    assert silent() == set()
    with dead_ecu(car, "brake"):
        assert silent() == {"brake"}
        car.configure(ecus={ecu: {key: value for key, value in settings.items() if key != "doip"}
                            for ecu, settings in car.settings()["ecus"].items()})
        assert silent() == set()


def test_a_silent_ecu_is_still_offered_releases_at_once(stack, case):
    with needing(stack, None, services=("cms", "psa", "pss"), releases="at-once"):
        packed = case.fleet.pack(case.vehicle, OLD, accepts={"ecus": {"brake": {"silent": True}}})
    assert packed.offered == {"brake": 3, "door": 2} and packed.offer["unreported"] == []


def test_a_recall_does_not_stop_a_set_of_which_an_ecu_has_activated(garage):
    campaign, _ = wait_with_the_package(garage)
    car, started = garage.car, []
    door = SimpleNamespace(port=int(car.settings()["ecus"]["door"]["doip"].rsplit(":", 1)[1]))
    with closing(Tap(door, b"\x11", lambda: started[0].kill())) as tap:
        car.attach("door", tap.port)
        started.append(car.start("update"))
        started[0].communicate(timeout=60)
    car.attach("door", door.port)
    assert garage.updated() == {"brake"}
    campaign.post("pause").ok()
    garage.update()
    assert garage.updated() == {"brake", "door"}
