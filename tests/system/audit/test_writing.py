"""What the services write, also when the database or the process fails them."""

import secrets
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import timedelta

import psycopg2
import pytest

from audit import trails
from audit.trails import findings, verdict
from support.proxy import behind_proxy
from support.stack import wait_for

SERVICES = ["pss", "psa", "cms"]


def ask_for_signature(stack, digest):
    return stack.call("pss", "signer", "/v1/keys/release/sign", {"digests": [digest]})


def verify(stack):
    logs = [word for name in SERVICES for word in ("--checkpoint", stack.dir / f"log/{name}.log")]
    return verdict(*logs, env=stack.env)


@pytest.mark.parametrize("service", SERVICES)
def test_a_service_s_role_cannot_write_the_tables(own_stack, service):
    statements = ["SELECT ledger.make_partition(now())"]
    for table in ("events", f"events_{trails.now():%Y_%m}", "chains", "checkpoints"):
        statements += [f"INSERT INTO ledger.{table} (seq) VALUES (1)", f"TRUNCATE ledger.{table}",
                       f"UPDATE ledger.{table} SET seq = 1", f"DELETE FROM ledger.{table}",
                       f"DROP TABLE ledger.{table}"]
    with own_stack.database(f"unisuf_{service}") as cursor:
        for statement in statements:
            with pytest.raises(psycopg2.errors.InsufficientPrivilege):
                cursor.execute(statement)


@pytest.mark.parametrize("service", SERVICES)
def test_a_service_s_role_appends_only_to_its_own_chains(own_stack, service):
    with own_stack.database() as cursor:
        cursor.execute(f"BEGIN; LOCK ledger.chains; SET SESSION AUTHORIZATION unisuf_{service}")
        cursor.execute(r"""
            SELECT service, ledger.append(id, seq, hash, -1,
                (extract(epoch FROM now()) * 1e6)::bigint, '{NULL}', '{NULL}', '{NULL}',
                '{probe}', '{NULL}', '{NULL}', '{NULL}', '{NULL}', '{ok}', '{NULL}', '{00}'
                """ + ", '{}'" * 15 + """) >= 0, ledger.seal(id, -7, false, '', 0, '')
              FROM ledger.chains""")
        assert {row[:2] for row in cursor} == {(name, name == service) for name in SERVICES}
        cursor.execute("""RESET SESSION AUTHORIZATION;
            SELECT service FROM ledger.events WHERE step = 'probe' UNION
            SELECT service FROM ledger.checkpoints p JOIN ledger.chains ON id = chain
             WHERE p.seq < 0""")
        assert cursor.fetchall() == [(service,)]
        cursor.execute("ROLLBACK")


def test_a_checkpoint_follows_new_rows(own_stack):
    chain, seq = trails.await_seal(own_stack, trails.sign(own_stack)[0])
    ((delay,),) = own_stack.sql("""
        SELECT min(p.time - e.time) FROM ledger.events e JOIN ledger.checkpoints p USING (chain)
         WHERE chain = %s AND e.seq = %s AND p.seq >= e.seq""", bytes.fromhex(chain), seq)
    assert timedelta(seconds=-1) < delay < timedelta(seconds=20)


def test_a_growing_trail_raises_no_alarm(own_stack):
    done = threading.Event()

    def keep_signing():
        while not done.is_set():
            trails.sign(own_stack, 5)

    with ThreadPoolExecutor() as pool:
        writers = [pool.submit(keep_signing) for _ in range(2)]
        try:
            results = [verify(own_stack) for _ in range(3)]
            wait_for(lambda: verify(own_stack)["rows"] > results[0]["rows"])
        finally:
            done.set()
    assert [writer.result() for writer in writers] == [None, None]
    assert [findings(result) for result in results] == [[], [], []]


@contextmanager
def locked(stack, table):
    with stack.database() as cursor:
        cursor.execute(f"BEGIN; LOCK ledger.{table}")
        yield


def test_a_locked_ledger_lets_no_signature_out(own_stack):
    digest = secrets.token_hex(32)
    with locked(own_stack, "events"):
        answer = ask_for_signature(own_stack, digest)
    assert answer.refusal == (503, "database-unavailable") and b"signatures" not in answer.body
    ask_for_signature(own_stack, digest).ok()
    trails.await_seal(own_stack, digest)
    assert verify(own_stack)["intact"]


def test_rows_of_a_killed_process_are_unsealed(own_stack):
    own_stack.sql("REVOKE EXECUTE ON FUNCTION ledger.seal FROM unisuf_pss")
    digests = trails.sign(own_stack, 3)
    own_stack.stop("pss", signal.SIGKILL)
    own_stack.sql("GRANT EXECUTE ON FUNCTION ledger.seal TO unisuf_pss")
    own_stack.up()
    chain, seq = trails.place_of(own_stack, digests[0])
    result = verdict(env=own_stack.env)
    assert result["intact"]
    assert [(r["seq"], r["last"]) for r in result["unsealed"] if r["chain"] == chain] == [
        (seq, seq + 2)]
    assert f"rows {seq} to {seq + 2} are unsealed" in own_stack.vcm("audit", "verify").stdout


def test_a_commit_whose_answer_is_lost_leaves_one_chain(own_stack):
    lost = secrets.token_hex(32)
    with behind_proxy(own_stack, "pss") as proxy:
        chain, seq = trails.place_of(own_stack, trails.sign(own_stack)[0])
        proxy.lose_answer_to(bytes.fromhex(lost))
        assert ask_for_signature(own_stack, lost).refusal == (503, "database-unavailable")
        assert trails.place_of(own_stack, lost) == (chain, seq + 1)
        assert trails.place_of(own_stack, trails.sign(own_stack)[0]) == (chain, seq + 2)
    result = verify(own_stack)
    assert result["intact"] and chain not in [r["chain"] for r in result["unsealed"]]


def test_a_forged_row_is_never_sealed(own_stack):
    chain, seq = trails.await_seal(own_stack, trails.sign(own_stack)[0])
    true = [record for record in trails.exported(own_stack) if record["chain"] == chain]
    forged = [{**true[0]}, *true[1:], {**true[-2], "digest": "66" * 32}]
    trails.rehash(forged)
    trails.store(own_stack, forged[-1:])
    own_stack.sql("UPDATE ledger.chains SET seq = seq + 1, hash = %s WHERE id = %s",
                  bytes.fromhex(forged[0]["hash"]), bytes.fromhex(chain))

    assert trails.await_seal(own_stack, trails.sign(own_stack)[0])[0] != chain
    points = [line["checkpoint"] for line in own_stack.log("pss", "checkpoint")]
    assert max((p["seq"], p["final"]) for p in points if p["chain"] == chain) == (seq, True)
    assert findings(verdict(env=own_stack.env)) == [("added", seq + 1)]
    trails.store(own_stack, true, [chain])
