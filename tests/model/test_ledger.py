"""The ledger of a real run keeps the order and the uniqueness that the models prove."""

import re
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from random import Random

import pytest

from harness import product, proverif
from support.fleet import Case
from support.loop import drain, submit
from support.replicas import Replicas
from support.rounds import STEPS, Round
from support.stack import Stack

GRAPH = product.graph(product.policy())
OPENINGS = ("open-round", "open-preparation")


def proved_order():
    """Each (step, earlier step) of the properties `policy-order` and `paper-order`."""
    queries = proverif.policy_order(product.policy()) + proverif.property_text("protocol")
    pairs = re.findall(r"event\(Took\(n, (\w+)\)\) ==> event\(Took\(n, (\w+)\)\)", queries)
    return {tuple(step.replace("_", "-") for step in pair) for pair in pairs}


def violations(history):
    """What is wrong with one round's steps, which are in the order of the ledger."""
    found = [f"{step} twice" for step, count in Counter(history).items()
             if count > 1 and step in (*GRAPH, *OPENINGS)]
    if history[0] not in OPENINGS:
        found.append("not opened")
    needs = proved_order() | {("publish-release", "encased-software")}
    return found + [f"{step} before {earlier}" for step, earlier in sorted(needs)
                    if step in history and earlier not in history[:history.index(step)]]


def storm(case, order, seed):
    """Asks for the steps in any order, from either replica, until each has been answered."""
    random, waiting = Random(seed), list(STEPS)
    round_ = Round(case.stack, order, [("brake", case.part, 2)])
    while waiting:
        step = random.choice(waiting)
        answer = round_.take(step, replica=random.choice(["", "2"]))
        if answer.status == 200:
            waiting.remove(step)
        else:
            assert answer.status in (400, 409), answer.body


@pytest.fixture(scope="module")
def ledger(tmp_path_factory):
    """Each round's rows as (step, outcome), after the real programs and racing callers."""
    with (closing(Stack(*map(tmp_path_factory.mktemp, ("stack", "scratch")))) as stack,
          closing(Replicas(stack))):
        assert stack.settings("policy")["steps"] == product.policy()["steps"]
        stack.publish(stack.add_supplier("brake-app"), "brake-app", 2)
        ecus = [("brake", "brake-app", 1)]
        vehicle = stack.add_vehicle(ecus)
        order = vehicle.order(ecus)
        stack.pack(order)
        submit(stack, vehicle, order)  # The worker repeats each step, and adds the last.
        assert drain(stack)["packed"] == 1

        case = Case(stack)
        raced = case.round()
        raced.take("vuup-url")  # Too early, however the race goes.
        with ThreadPoolExecutor(3) as pool:
            list(pool.map(lambda seed: storm(case, raced.order, seed), range(3)))
        rounds = defaultdict(list)
        for nonce, *row in stack.sql("SELECT encode(round, 'hex'), step, outcome FROM ledger.events"
                                     " WHERE round IS NOT NULL ORDER BY time, chain, seq"):
            rounds[nonce].append(row)
        return list(rounds.values())


@pytest.fixture(scope="module")
def histories(ledger):
    return [[step for step, outcome in rows if outcome == "ok"] for rows in ledger]


def test_a_real_ledger_keeps_the_proved_order(ledger, histories):
    assert [violations(history) for history in histories] == [[]] * 4
    taken = Counter(step for history in histories for step in history)
    assert {taken[step] for step in (*GRAPH, "publish-release")} == {2}
    assert any(outcome == "refused" for rows in ledger for _, outcome in rows)


def test_a_ledger_that_was_reordered_or_has_a_step_twice_is_found_out(histories):
    for step, earlier in proved_order():
        history = next(history for history in histories if step in history)
        moved = [each for each in history if each != earlier] + [earlier]
        assert f"{step} before {earlier}" in violations(moved)
        assert violations([*history, step]) == [f"{step} twice"]
        assert "not opened" in violations(history[1:])
