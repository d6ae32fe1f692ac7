"""Two replicas of every service, which share nothing but their token and the database."""

import secrets
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from threading import Barrier

import pytest

from support.fleet import enrol
from support.outsiders import Vehicle, new_vin, small_firmware
from support.rounds import STEPS
from support.stack import b64

pytestmark = pytest.mark.usefixtures("replicas")
RACERS = 16


def race(stack, service, role, requests):
    """Sends each (path, body) at once, on open connections to the two replicas in turn."""
    start = Barrier(len(requests), timeout=120)

    def send(client, request):
        start.wait()
        return client.post(*request)
    with ExitStack() as opened, ThreadPoolExecutor(len(requests)) as pool:
        clients = [opened.enter_context(closing(stack.client(service + "2" * (n % 2), role)))
                   for n in range(len(requests))]
        for client in clients:
            client.connection.connect()
        return list(pool.map(send, clients, requests))


def race_step(round_, step, variants):
    requests = [round_.request(step, variant) for variant in variants]
    return race(round_.stack, *STEPS[step][:2],
                [(f"/v1/rounds/{round_.nonce}/{route}", body) for route, body in requests])


def outcomes(answers):
    return Counter(answer.refusal for answer in answers)


def test_both_sets_of_replicas_give_one_package(stack, replicas, case):
    order, second = case.order(), stack.path()
    replicas.vcm("pack", order, "-o", second)
    assert stack.pack(order).read_bytes() == second.read_bytes()


def test_any_replica_takes_the_next_step_and_repeats_the_last(case):
    round_ = case.round()
    for n, step in enumerate(STEPS):
        here, there = ("", "2") if n % 2 else ("2", "")
        first = round_.take(step, replica=here)
        assert (first.status, first.body) == (200, round_.take(step, replica=there).body), step


@pytest.mark.parametrize("step", ["software-list", "seal-download", "seal-install", "vuup"])
def test_sixteen_different_requests_for_one_step_have_one_winner(case, step):
    round_ = case.round().before(step)
    answers = race_step(round_, step, range(RACERS))
    assert outcomes(answers) == {(200, None): 1, (409, "step-taken"): RACERS - 1}
    winner = [answer.status for answer in answers].index(200)
    for replica in ("", "2"):
        assert round_.take(step, variant=winner, replica=replica).body == answers[winner].body
    rows = Counter(round_.rows("step, outcome", "events"))
    assert (rows[step, "ok"], rows[step, "refused"]) == (1, RACERS - 1)


@pytest.mark.parametrize("step", ["offer", "software-list", "seal-download", "key-material"])
def test_sixteen_equal_requests_get_the_same_bytes(case, step):
    round_ = case.round().before(step)
    answers = race_step(round_, step, [0] * RACERS)
    assert outcomes(answers) == {(200, None): RACERS}
    assert len({answer.body for answer in answers}) == 1
    assert round_.rows("step, outcome", "events").count((step, "ok")) == 1


def test_sixteen_orders_under_one_nonce_open_one_round(stack, case):
    nonce = secrets.token_hex(16)
    orders = [case.order(nonce=nonce, attempt=n) for n in range(RACERS)]
    answers = race(stack, "pss", "vcm",
                   [("/v1/rounds", {"order": b64(order.read_bytes())}) for order in orders])
    assert outcomes(answers) == {(200, None): 1, (409, "nonce-taken"): RACERS - 1}


def test_eight_images_for_one_version_publish_one(stack, fresh):
    preparations = [fresh.preparation(3, image=image) for image in small_firmware()[:8]]
    answers = race(stack, "cms", "vcm", [(f"/v1/rounds/{each.nonce}/release", each.release())
                                         for each in preparations])
    assert outcomes(answers) == {(200, None): 1, (409, "version-taken"): 7}


def test_eight_certificates_for_one_vin_enrol_one(stack):
    vin = new_vin()
    files = [Vehicle(stack.vehicle_ca, vin).certificates for _ in range(8)]
    answers = race(stack, "cms", "operator",
                   [("/v1/vehicles", {"certificates": file.read_text()}) for file in files])
    assert outcomes(answers) == {(200, None): 1, (409, "vehicle-enrolled"): 7}
    again = enrol(stack, files[[answer.status for answer in answers].index(200)]).ok()
    assert [each["outcome"] for each in again["certificates"]] == ["unchanged"] * 2
