"""`pack` can be repeated or killed at will, and rounds end without an operator."""

import os
import subprocess
from contextlib import closing

import pytest

from support.outsiders import SEABIOS, from_now
from support.rounds import Round
from support.stack import b64, wait_for

# Holds up the commit of a round, or of its step, while a test holds the lock of that name.
GATE = """
CREATE FUNCTION public.gate() RETURNS trigger LANGUAGE plpgsql AS $$
DECLARE
    added jsonb := to_jsonb(NEW);
BEGIN
    PERFORM pg_advisory_xact_lock_shared(hashtext(coalesce(added->>'step', 'open-round')));
    RETURN NEW;
END $$;
CREATE TRIGGER gate AFTER INSERT ON ledger.rounds FOR EACH ROW EXECUTE FUNCTION public.gate();
CREATE TRIGGER gate AFTER INSERT ON ledger.steps FOR EACH ROW EXECUTE FUNCTION public.gate()"""
# The last step of each request that `pack` makes.
COMMITS = ("open-round", "offer", "software-list", "seal-download", "dkm", "mkm", "seal-install",
           "ikm", "vuup")


@pytest.fixture
def gate(stack):
    stack.sql(GATE)
    yield
    stack.sql("DROP FUNCTION public.gate CASCADE")


def kill_pack_at(stack, step, order, output):
    """The step is committed, and `pack` never hears of it."""
    with stack.database() as cursor:
        cursor.execute("SELECT pg_advisory_lock(hashtext(%s))", [step])

        def held_up():
            assert pack.poll() is None, f"pack ended before {step}"
            cursor.execute("SELECT FROM pg_locks WHERE locktype = 'advisory' AND NOT granted")
            return cursor.rowcount
        with subprocess.Popen(["unisuf-vcm", "pack", order, "-o", output],
                              env={**os.environ, **stack.env}) as pack:
            try:
                wait_for(held_up)
            finally:
                pack.kill()


def test_pack_killed_after_each_step_still_gives_one_package(stack, fresh, gate, tmp_path):
    stack.publish(fresh.supplier, fresh.part, 3, SEABIOS)
    order, output = fresh.order(), tmp_path / "package"
    nonce = bytes.fromhex(order.content["nonce"])

    def done():
        return [step for step, in stack.sql(
            "SELECT step FROM ledger.events WHERE round = %s AND outcome = 'ok'", nonce)]
    for step in COMMITS:
        kill_pack_at(stack, step, order, output)
        wait_for(lambda: step in done())
        assert not output.exists()
    steps = done()
    assert len(steps) == len(set(steps)) == 13

    package = stack.pack(order)
    assert stack.open(package, fresh.vehicle, order).images == {
        ("brake", fresh.part): SEABIOS.read_bytes()}
    assert stack.pack(order).read_bytes() == package.read_bytes()
    assert sorted(done()) == sorted(steps)


def test_pack_gives_the_same_package_after_a_new_release_or_encasing(stack, fresh):
    order = fresh.order()
    first = stack.pack(order).read_bytes()
    fresh.publish(2)
    fresh.publish(3)
    assert stack.pack(order).read_bytes() == first
    assert fresh.offered() == [3]


def test_an_interrupted_round_gets_the_key_of_the_file_that_it_was_offered(stack, fresh):
    stack.publish(fresh.supplier, fresh.part, 3, SEABIOS)
    round_ = fresh.round().up_to("offer")
    stack.publish(fresh.supplier, fresh.part, 3, SEABIOS)
    package = stack.open(stack.pack(round_.order), fresh.vehicle, round_.order)
    assert package.download["files"][0]["url"] == round_.answers["offer"].json["items"][0]["url"]


def test_every_round_ends_unaided_and_its_answers_are_dropped(stack, fresh):
    doomed = fresh.add_vehicle()
    rounds = {"completed": fresh.round().up_to("vuup"), "expired": fresh.round().up_to("dkm"),
              "failed": fresh.round(vehicle=doomed).up_to("dkm")}
    stack.vcm("vehicle", "revoke", doomed.vin)
    preparation, living = fresh.preparation(3), fresh.round().up_to("dkm")
    preparation.make_key().ok()
    for state, round_ in (*rounds.items(), ("expired", preparation)):
        assert round_.steps
        stack.sql("UPDATE ledger.rounds SET expires = now() WHERE nonce = %s",
                  bytes.fromhex(round_.nonce))
        wait_for(lambda: not round_.steps)
        assert round_.rows("state, ecus", "rounds") == [(state, None)]
        assert round_.rows("step, detail", "events").count(("close-round", state)) == 1
    assert (living.state, len(living.steps)) == ("open", 4)


def test_a_round_ends_at_its_order_s_expiry_and_its_nonce_stays_taken(stack, case):
    with closing(stack.client("pss", "vcm")) as client:
        for seconds in (2, 8, 32):  # A loaded machine may miss a near expiry.
            order = case.order(expires=from_now(seconds=seconds))
            if client.post("/v1/rounds", {"order": b64(order.read_bytes())}).status == 200:
                break
    nonce = order.content["nonce"]
    wait_for(lambda: stack.call("pss", "operator", f"/v1/rounds/{nonce}").ok()["state"] != "open")
    assert from_now().strftime("%Y-%m-%dT%H:%M:%SZ") >= order.content["expires"]
    assert stack.vcm_json("round", "show", nonce)["state"] == "expired"
    assert "expired" in stack.vcm("pack", order, "-o", stack.path(), status=1).stderr
    with pytest.raises(AssertionError, match="nonce-taken"):
        Round(stack, case.order(nonce=nonce))
