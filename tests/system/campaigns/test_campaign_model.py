"""Seeded walks of campaigns, orders, reports and pauses, on two replicas, beside a small model of
docs/reference/campaigns.md. UNISUF_SEEDS=FIRST-LAST takes other seeds."""

import os
import random
from collections import Counter
from contextlib import closing
from dataclasses import dataclass, field

import pytest

from support.campaigns import Fleet, by_campaign, share_of
from support.replicas import Replicas
from support.stack import wait_for

FIRST, LAST = map(int, os.environ.get("UNISUF_SEEDS", "1-4").split("-"))
ECUS, VERSIONS, STEPS = "abc", (2, 3, 4), 120
BUILDS = ("abc", "abc", "abc", "ab", "ab", "c")


@dataclass
class Car:
    real: object
    running: dict
    package: object = None


@dataclass
class Row:
    state: str = "waiting"
    counted: bool = False


@dataclass
class Rollout:
    real: object
    releases: dict
    requires: dict
    stages: list  # Each is the VINs that it reaches.
    halt: tuple
    state: str = "running"
    stage: int = 1
    rows: dict = field(default_factory=dict)

    def stage_of(self, vin):
        return next((n for n, vins in enumerate(self.stages, 1) if vin in vins), None)

    def parts(self, car):
        return self.releases.keys() & car.running.keys()

    def lacked(self, car):
        return {ecu: self.releases[ecu] for ecu in self.parts(car)
                if car.running[ecu] < self.releases[ecu]}

    def halts(self):
        counted = [row for row in self.rows.values() if row.counted]
        failed = sum(row.state.startswith("failed") for row in counted)
        percent, at_least = self.halt
        return (self.state == "running" and failed >= at_least
                and failed * 100 >= percent * len(counted))

    def note(self, vin, verdict):
        row = self.rows.setdefault(vin, Row())
        if verdict == "confirmed":
            row.counted |= row.state.startswith("failed")
            row.state = verdict
        elif row.state.startswith("failed"):
            if verdict == "offered" and not row.counted:
                self.rows[vin] = Row(verdict, True)
        elif row.state.startswith("blocked") and verdict == "waiting" and self.state != "running":
            pass
        elif row.state not in ("installed", "confirmed"):
            self.rows[vin] = Row(verdict, verdict == "offered")


def choose(rollouts, car, withdrawn):
    """The campaigns that a round takes, and by campaign's name why others are blocked."""
    vin, blocked = car.real.vin, {}
    while True:
        taken = []
        for each in reversed(rollouts):
            if (each.state == "running" and each.lacked(car) and each.real.name not in blocked
                    and (each.stage_of(vin) or 99) <= each.stage
                    and not any(each.parts(car) & other.parts(car) for other in taken)):
                taken.append(each)
        after = dict(car.running)
        for each in taken:
            after.update(each.lacked(car))
        gone = [each for each in taken if withdrawn & each.lacked(car).items()]
        unmet = [each for each in taken
                 if any(after.get(ecu, 0) < least for ecu, least in each.requires.items())]
        if not gone and not unmet:
            return taken, blocked
        blocked.update({each.real.name: "release-withdrawn" for each in gone}
                       or {unmet[0].real.name: "requires"})


class Walk:
    def __init__(self, stack, seed):
        self.random, self.fleet = random.Random(seed), Fleet(stack)
        self.rollouts, self.withdrawn, self.seen, self.seed = [], set(), Counter(), seed
        for ecu in ECUS:
            self.fleet.publish(ecu, *VERSIONS)
        self.cars = [Car(self.fleet.add(build, vins=[f"WVG{seed:012}{n:02}"])[0],
                         dict.fromkeys(build, 1)) for n, build in enumerate(BUILDS * 2)]

    def replica(self):
        return self.random.choice(("", "2"))

    def start(self):
        pick = self.random
        releases = {ecu: pick.choice(VERSIONS) for ecu in pick.sample(ECUS, pick.randint(1, 2))}
        if self.withdrawn & releases.items():
            return
        requires = {pick.choice(ECUS): pick.choice(VERSIONS[:2])} if pick.random() < 0.3 else {}
        groups = {"few": pick.sample(self.cars, 4), "many": pick.sample(self.cars, 9)}
        scope = pick.choice(("all", "all", "many"))
        stages = [{"group": "few"}, {"percent": 50}, {"percent": 100}][pick.randrange(3):]
        halt = pick.choice((0, 30, 60)), pick.randint(1, 2)
        real = self.fleet.campaign(
            releases, {name: [car.real for car in cars] for name, cars in groups.items()},
            {ecu: {"from": least} for ecu, least in requires.items()}, vehicles=scope,
            name=f"walk-{self.seed}-{len(self.rollouts)}", stages=stages,
            halt=dict(zip(("failed_percent", "at_least"), halt))).start(replica=self.replica())
        reached = [{car.real.vin for car in groups.get(scope, self.cars)
                    if (car in groups[stage["group"]] if "group" in stage
                        else share_of(real.name, car.real.vin) < stage["percent"])}
                   for stage in stages]
        self.rollouts.append(Rollout(real, releases, requires, reached, halt))

    def order(self):
        car = self.random.choice(self.cars)
        taken, blocked = choose(self.rollouts, car, self.withdrawn)
        made = self.fleet.offer(car.real, car.running, self.replica())
        assert made.offered == {ecu: version for each in taken
                                for ecu, version in each.lacked(car).items()}
        made.sets = [(each, each.lacked(car)) for each in taken]
        if taken and self.random.random() < 0.15:
            step = self.random.choice(("software-list", "key-material", "seal-install", "vuup"))
            made.before(step)
            self.pause(self.random.choice(taken))
            assert made.take(step, replica=self.replica()).refusal == (403, "campaign-stopped")
            self.seen["stopped a round"] += 1
            return
        car.package = made.up_to("vuup", replica=self.replica())
        for each in self.rollouts:
            verdict = "waiting"
            if each in taken:
                verdict = "offered"
            elif each.real.name in blocked:
                verdict = f"blocked:{blocked[each.real.name]}"
            elif not each.lacked(car):
                same = all(car.running[ecu] == each.releases[ecu] for ecu in each.parts(car))
                verdict = "confirmed" if same else "blocked:superseded"
            if each.state != "cancelled":
                each.note(car.real.vin, verdict)

    def install(self):
        cars = [car for car in self.cars if car.package and car.package.offered]
        if not cars:
            return
        car = self.random.choice(cars)
        package, car.package = car.package, None
        failing = [ecu for _, items in package.sets if self.random.random() < 0.3 for ecu in items]
        car.running.update({ecu: version for ecu, version in package.offered.items()
                            if ecu not in failing})
        if self.random.random() < 0.15:
            return  # The report is lost.
        self.fleet.report(car.real, package, failing, self.replica())
        for each, items in package.sets:
            failed = items.keys() & failing
            each.rows[car.real.vin] = Row("failed:bad-image" if failed else "installed", True)
            if failed and each.halts():
                assert each.real.show(self.replica())["state"] == "halted"

    def pause(self, each):
        each.real.post("pause", replica=self.replica()).ok()
        each.state = "cancelled" if each.state == "cancelled" else "paused"

    def cancel(self, each):
        each.real.post("cancellation", replica=self.replica()).ok()
        each.state = "cancelled"

    def advance(self, each):
        may = each.state == "running" and each.stage < len(each.stages)
        assert each.real.advance(self.replica()).status == (200 if may else 409)
        each.stage += may

    def resume(self, each):
        may = each.state != "cancelled"
        assert each.real.resume(self.replica()).status == (200 if may else 409)
        if each.state in ("paused", "halted"):
            each.state = "running"
            for row in each.rows.values():
                row.counted &= row.state == "offered"

    def withdraw(self):
        ecu, version = self.random.choice(ECUS), self.random.choice(VERSIONS)
        self.fleet.stack.call(f"cms{self.replica()}", "operator",
                              f"/v1/releases/{self.fleet.part(ecu)}/{version}/withdrawal", {}).ok()
        self.withdrawn.add((ecu, version))

    def step(self):
        plain = {self.start: 4, self.order: 45, self.install: 28, self.withdraw: 1}
        steering = {self.pause: 2, self.cancel: 1, self.advance: 8, self.resume: 14}
        (action,) = self.random.choices(*zip(*{**plain, **steering}.items()))
        action(*([self.random.choice(self.rollouts)] if action in steering else []))
        for each in self.rollouts:
            if each.halts():
                wait_for(lambda: each.real.show()["state"] == "halted")
                each.state = "halted"
                self.seen["halted"] += 1

    def compare(self, each):
        shown, states = each.real.show(self.replica()), each.real.states(self.replica())
        assert (shown["state"], shown["stage"]) == (each.state, each.stage)
        expected = {car.real.vin: each.rows.get(car.real.vin, Row()).state for car in self.cars
                    if each.parts(car) and each.stage_of(car.real.vin)}
        assert states == expected
        assert shown["halt_counts"]["offered"] == sum(row.counted for row in each.rows.values())
        counts = Counter()
        for row in each.real.pages("counts", self.replica()):
            counts[row["stage"], row["state"]] += row["vehicles"]
        assert counts == Counter((each.stage_of(vin), state.split(":")[0])
                                 for vin, state in expected.items())
        self.seen.update(set(states.values()))


@pytest.fixture(scope="module")
def pair(own_stack):
    with by_campaign(own_stack), closing(Replicas(own_stack)):
        yield own_stack


def test_two_replicas_agree_with_the_model(pair):
    seen = Counter()
    for seed in range(FIRST, LAST + 1):
        print("seed", seed)
        walk = Walk(pair, seed)
        walk.start()
        walk.start()
        for _ in range(STEPS):
            walk.step()
            walk.compare(walk.random.choice(walk.rollouts))
        for each in walk.rollouts:
            walk.compare(each)
        seen += walk.seen
    assert seen.keys() >= {"offered", "installed", "confirmed", "failed:bad-image", "halted",
                           "blocked:requires", "blocked:superseded", "stopped a round"}, seen
