"""Random roles, steps, retries and rounds go to the real services, and to a model of them."""

from collections import Counter

from hypothesis import HealthCheck, Phase, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import (RuleBasedStateMachine, initialize, precondition, rule,
                                 run_state_machine_as_test)

from support.rounds import RECORDED, ROLES, STEPS

OK = (200, None)
CALLERS = {"offer": {"vcm"}, "key-material": {"pia"}, "seal-download": {"pda", "pia"},
           "seal-install": {"pda", "pia"}}
SIGNERS = {"vcm", "pda", "pia", "psa"}


class Model:
    """One round. `done` has the variant of the input with which each step happened."""

    def __init__(self):
        self.done, self.expired, self.revoked = {}, False, False

    def ready(self):
        return [step for step, (_, _, after) in STEPS.items()
                if step not in self.done and all(each in self.done for each in after)]

    def take(self, step, role, variant):
        variant = 0 if step == "offer" else variant
        if role not in CALLERS.get(step, SIGNERS):
            return 403, "role-not-allowed"
        if self.expired:
            return 410, "round-expired"
        if self.revoked:
            return 403, "round-revoked"
        if role != STEPS[step][1]:
            return 403, "step-not-allowed"
        if step in self.done:
            return OK if self.done[step] == variant else (409, "step-taken")
        if step not in self.ready():
            return 409, "out-of-order"
        if step in RECORDED and variant:
            return 409, "wrong-digest"
        self.done[step] = variant
        if step == "key-material":
            self.done.update(ska=0, mkm=0)
        return OK


def machine_for(case, seen):
    rounds, variants = st.integers(0, 2), st.sampled_from([0, 0, 1])
    replicas, steps = st.sampled_from(["", "2"]), st.sampled_from(list(STEPS))
    # None is the step's own role, so that request is a retry, a conflict or too early.
    roles = st.sampled_from([None] * 14 + [*ROLES, *sorted(SIGNERS)])

    class Protocol(RuleBasedStateMachine):
        @initialize()
        def enrol(self):
            self.vehicle, self.rounds, self.requests = case.add_vehicle(), [], 0
            self.open()

        def pick(self, index):
            return self.rounds[index % len(self.rounds)]

        def send(self, index, step, role, variant, replica):
            round_, model = self.pick(index)
            expected, answer = model.take(step, role, variant), round_.take(step, role, variant,
                                                                            replica)
            assert answer.refusal == expected, answer.body
            assert expected != OK or answer.body == round_.answers[step].body
            seen[expected[1] or step] += 1
            self.requests += 1

        @precondition(lambda self: len(self.rounds) < 3 and not self.rounds[0][1].revoked)
        @rule()
        def open(self):
            self.rounds.append((case.round(vehicle=self.vehicle), Model()))

        @rule(index=rounds, choices=st.lists(st.tuples(st.integers(0, 2), variants, replicas),
                                             min_size=1, max_size=8))
        def advance(self, index, choices):
            for choice, variant, replica in choices:
                ready = self.pick(index)[1].ready()
                if not ready:
                    return
                step = ready[choice % len(ready)]
                self.send(index, step, STEPS[step][1], variant, replica)

        @rule(calls=st.lists(st.tuples(rounds, steps, roles, variants, replicas), min_size=6,
                             max_size=10))
        def misbehave(self, calls):
            for index, step, role, variant, replica in calls:
                self.send(index, step, role or STEPS[step][1], variant, replica)

        @precondition(lambda self: self.requests > 30)
        @rule(index=rounds, revoke=st.booleans())
        def end(self, index, revoke):
            if revoke:
                case.stack.call("cms", "operator", f"/v1/vehicles/{self.vehicle.vin}/revocation",
                                {}).ok()
                for _, model in self.rounds:
                    model.revoked = True
            else:
                round_, model = self.pick(index)
                case.stack.sql("UPDATE ledger.rounds SET expires = now() WHERE nonce = %s",
                               bytes.fromhex(round_.nonce))
                model.expired = True

        def teardown(self):
            for round_, model in getattr(self, "rounds", ()):
                done = [step for step, outcome in round_.rows("step, outcome", "events")
                        if outcome == "ok" and step in STEPS]
                assert sorted(done) == sorted(model.done)
                assert (round_.state == "completed") == ("vuup" in model.done)
    return Protocol


def test_the_services_agree_with_the_model(case, replicas):
    seen = Counter()
    run_state_machine_as_test(seed(1)(machine_for(case, seen)), settings=settings(
        max_examples=17, stateful_step_count=40, deadline=None, database=None,
        phases=[Phase.generate], suppress_health_check=list(HealthCheck)))
    assert set(seen) >= {"vuup", "role-not-allowed", "step-not-allowed", "step-taken",
                         "out-of-order", "wrong-digest", "round-expired", "round-revoked"}
