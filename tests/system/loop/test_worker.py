"""unisuf-vcm work."""

import signal
from contextlib import ExitStack

import pytest

from support.loop import Link, Worker, disk_full, drain, submit
from support.outsiders import Vehicle, from_now
from support.stack import run, wait_for


def await_package(stack, vehicle, order):
    wait_for(lambda: stack.sql("SELECT 1 FROM gateway.queue WHERE nonce = %s AND state <> 'queued'",
                               bytes.fromhex(order.content["nonce"])))
    with Link(stack, vehicle) as link:
        assert link.state(order).ok()["state"] == "ready"
        return link.package(order).body


def test_a_bad_order_says_why_and_blocks_no_other(stack, release, vehicle):
    unbuilt = Vehicle(stack.vehicle_ca)
    stack.vcm("vehicle", "add", unbuilt.certificates)
    bad = [(unbuilt, unbuilt.order(release.ecus), "no-fleet-record", unbuilt.vin),
           (vehicle, vehicle.order(release.ecus, from_now(days=400)), "round-too-long", "expires")]
    for sender, order, *_ in bad:
        submit(stack, sender, order)
    good = submit(stack, vehicle, vehicle.order(release.ecus))
    assert drain(stack) == {"packed": 1, "recorded": 0, "failed": 2}
    assert await_package(stack, vehicle, good)
    for sender, order, code, cause in bad:
        with Link(stack, sender) as link:
            state = link.state(order).ok()
        assert (state["state"], state["code"]) == ("failed", code) and cause in state["detail"]


def test_a_package_is_stored_only_for_the_vehicle_that_ordered_it(stack, release, vehicle):
    submit(stack, vehicle, vehicle.order(release.ecus))
    stack.sql("UPDATE gateway.queue SET vin = 'WVGZZZ5NZEW000001'")
    assert drain(stack)["failed"] == 1
    assert stack.sql("SELECT 1 FROM gateway.packages") == []


def test_workers_share_the_queue(stack, release, vehicle):
    orders = [vehicle.order(release.ecus) for _ in range(9)]
    with ExitStack() as running:
        workers = [running.enter_context(Worker(stack)) for _ in range(3)]
        wait_for(lambda: all(worker.log("started") for worker in workers))
        for order in orders:
            submit(stack, vehicle, order)
        assert len({await_package(stack, vehicle, order) for order in orders}) == len(orders)
        assert sum(worker.stop()["packed"] for worker in workers) == len(orders)


def test_an_order_that_one_worker_holds_is_skipped(stack, release, vehicle):
    for _ in range(2):
        submit(stack, vehicle, vehicle.order(release.ecus))
    with stack.database("unisuf_worker") as holder:
        holder.execute("BEGIN; SELECT 1 FROM gateway.queue ORDER BY id LIMIT 1 FOR UPDATE")
        assert drain(stack)["packed"] == 1
    assert drain(stack)["packed"] == 1


@pytest.mark.parametrize("table, condition", [
    ("ledger.rounds", "true"),
    *(("ledger.steps", f"NEW.step = '{step}'")
      for step in ("software-list", "key-material", "vuup", "vuup-url")),
    ("gateway.packages", "true")])
def test_a_worker_takes_over_from_a_dead_one(stack, release, vehicle, table, condition):
    order = submit(stack, vehicle, vehicle.order(release.ecus))
    with disk_full(stack, table, condition) as reached, Worker(stack) as first:
        wait_for(reached)
        first.kill()
    with Worker(stack):
        package = await_package(stack, vehicle, order)
    assert package == stack.pack(order).read_bytes()
    signed = stack.sql("SELECT step FROM ledger.events WHERE round = %s AND outcome = 'ok'"
                       "   AND step IN ('dkm', 'ikm', 'vuup', 'vuup-url') ORDER BY step",
                       bytes.fromhex(order.content["nonce"]))
    assert signed == [("dkm",), ("ikm",), ("vuup",), ("vuup-url",)]


def test_a_worker_outlasts_the_database(stack, release, vehicle):
    order = vehicle.order(release.ecus)
    with Worker(stack) as worker:
        wait_for(lambda: worker.log("started"))
        stack.stop("postgres", signal.SIGINT)
        try:
            wait_for(lambda: worker.log("not-ready"))
            with Link(stack, vehicle) as link:
                answer = link.submit(order)
            assert answer.refusal == (503, "database-unavailable")
            assert "/var/tmp" not in answer.json["detail"]
        finally:
            stack.up()
        assert await_package(stack, vehicle, submit(stack, vehicle, order))


def test_an_order_waits_for_a_service(stack, release, vehicle):
    order = submit(stack, vehicle, vehicle.order(release.ecus))
    stack.stop("psa", signal.SIGKILL)
    with Worker(stack) as worker:
        try:
            assert "the PSA" in wait_for(lambda: worker.log("put-back"))[0]["message"]
        finally:
            stack.up()
        assert await_package(stack, vehicle, order)


def test_a_worker_with_a_wrong_configuration_uses_up_no_order(stack, release, vehicle):
    order = submit(stack, vehicle, vehicle.order(release.ecus))
    good = {**stack.settings("vcm"), "retry": "100ms"}
    services = good["services"]
    for changes, status, cause in [
            ({"queue": None}, 2, "queue"),
            ({"queue": {**good["queue"], "gateway": "gateway"}}, 2, "https://"),
            ({"roles": {"vcm": good["roles"]["vcm"]}}, 2, "pda"),
            ({"trust": {"producer": {"anchors": "../pki/general-root.pem"}}}, 1, "not trusted"),
            ({"services": {**services, "psa": services["cms"]}}, 1, "work is left")]:
        path = stack.write_settings("wrong", {**good, **changes})
        done = run("unisuf-vcm", "work", "--once", "--config", path, env=stack.env, status=status)
        assert cause in done.stderr
    assert drain(stack)["packed"] == 1
    assert await_package(stack, vehicle, order)
