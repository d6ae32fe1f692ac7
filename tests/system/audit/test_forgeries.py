"""Each forgery of a real chain is caught in the database, in an export, and by another verifier."""

import copy
import json
from dataclasses import dataclass
from pathlib import Path

import pytest

from audit import trails, verifier
from audit.trails import CHAIN, CHECKPOINT, ROW, findings, rehash, verdict
from support.stack import run

# The chain: its start and a checkpoint; rows 2 to 1,001 and one; rows to 1,011 and one; its stop,
# and the final checkpoint. A page of the CMS ends at row 1,000.
LAST = 1012


@dataclass
class Trail:
    chain: list
    others: list
    log: Path

    def export(self, path, chain):
        return trails.write(path, sorted(self.others + chain, key=lambda record: record["chain"]))


@pytest.fixture(scope="module")
def trail(own_stack):
    for count in (1000, 10):
        chain, _ = trails.await_seal(own_stack, trails.sign(own_stack, count)[0])
    own_stack.stop("pss")
    records = trails.exported(own_stack)
    own = [record for record in records if record["chain"] == chain]
    assert [r["seq"] for r in own if r["type"] == CHECKPOINT] == [1, 1001, 1011, LAST]
    return Trail(own, [r for r in records if r["chain"] != chain], own_stack.dir / "log/pss.log")


def row(chain, seq):
    return next(record for record in chain if (record["type"], record["seq"]) == (ROW, seq))


def drop(chain, kinds, first, last=LAST):
    chain[:] = [r for r in chain if r["type"] not in kinds or not first <= r["seq"] <= last]


def insert(chain, after, /, **members):
    chain.insert(chain.index(row(chain, after)) + 1,
                 {**row(chain, after), "digest": "66" * 32, **members})


def change_two_rows(chain):
    row(chain, 5)["outcome"] = "refused"
    row(chain, 1005)["caller"] = None


def swap_numbers(chain):
    first, second = row(chain, 5), row(chain, 9)
    a, b = {**first, "seq": 9}, {**second, "seq": 5}
    first.update(b)
    second.update(a)


def rewrite(chain):
    row(chain, 1005)["key"] = "other"
    rehash(chain)


def rewrite_with_checkpoints(chain):
    rewrite(chain)
    for point in chain:
        if point["type"] == CHECKPOINT:
            point["hash"] = row(chain, point["seq"])["hash"]


def rewrite_without_checkpoints(chain):
    drop(chain, [CHECKPOINT], 1)
    rewrite(chain)


def rewrite_the_end(chain):
    drop(chain, [CHECKPOINT], 1011)
    rewrite(chain)


def cut(chain):
    drop(chain, [ROW, CHECKPOINT], 1002)
    rehash(chain)


def append(chain):
    chain.append({**row(chain, 7)})
    rehash(chain)


def add_a_chain(chain):
    added = [{**record, "chain": "ff" * 16} for record in (chain[0], row(chain, 7))]
    rehash(added)
    chain += added


def rename_the_service(chain):
    drop(chain, [CHECKPOINT], 1)
    for record in chain:
        record["service"] = "psa"
    rehash(chain)


FORGERIES = {
    "changed": (change_two_rows, [("changed", 5), ("changed", 1005)]),
    "emptied": (lambda c: row(c, 5).update(vin=""), [("changed", 5)]),
    "hash changed": (lambda c: row(c, 5).update(hash="00"), [("changed", 5)]),
    "removed": (lambda c: drop(c, [ROW], 5, 5), [("removed", 5)]),
    "first removed": (lambda c: drop(c, [ROW], 1, 1), [("removed", 1)]),
    "all rows removed": (lambda c: drop(c, [ROW], 1), [("removed", 1)]),
    "end removed": (lambda c: drop(c, [ROW, CHECKPOINT], 1002), [("removed", 1002)]),
    "moved": (swap_numbers, [("moved", 5)]),
    "added at a page's edge": (lambda c: insert(c, 1000), [("added", 1000)]),
    "added before the first": (lambda c: insert(c, 1, seq=-2**63), [("added", -2**63)]),
    "added far beyond": (lambda c: insert(c, LAST, seq=2**63 - 1), [("added", 2**63 - 1)]),
    "added with no chain": (lambda c: insert(c, 7, chain="ff" * 16), [("added", 7)]),
    "added with an empty id": (lambda c: insert(c, 7, chain=""), [("added", 7)]),
    "added with a long id": (lambda c: insert(c, 7, chain="ff" * 300), [("bad-chain", None)]),
    "appended": (append, [("added", LAST + 1)]),
    "rewritten": (rewrite, [("changed", 1002)]),
    "rewritten with its checkpoints": (rewrite_with_checkpoints, [("bad-checkpoint", None)] * 2),
    "rewritten without checkpoints": (rewrite_without_checkpoints, [("checkpoints-removed", None)]),
    "a whole unsealed chain": (add_a_chain, [("bad-chain", None)]),
    "another service's name": (rename_the_service, [("bad-chain", None)]),
    "head set back": (lambda c: c[0].update(seq=3), [("bad-chain", None)]),
}
# Only what left the database's reach shows these.
AGAINST_THE_LOG = {
    "cut short": (cut, [("removed", 1002)]),
    "rewritten after a checkpoint": (rewrite_the_end, [("changed", 1002)]),
    "chain removed": (list.clear, [("chain-removed", None)]),
}


@pytest.fixture
def forge(own_stack, trail):
    """Puts a forged chain into the database, until the test ends."""
    ids = {trail.chain[0]["chain"]}

    def forged(change):
        chain = copy.deepcopy(trail.chain)
        change(chain)
        ids.update(record["chain"] for record in chain)
        trails.store(own_stack, chain, ids)
        return chain
    yield forged
    trails.store(own_stack, trail.chain, ids)


def test_the_true_trail_is_accepted(own_stack, trail, tmp_path):
    export = tmp_path / "export"
    own_stack.vcm("audit", "export", "-o", export)
    assert verifier.verify(export, own_stack.root, [trail.log]) == 0
    (rows,) = own_stack.sql("SELECT count(*) FROM ledger.events")[0]
    for result in (verdict(export, "--anchor", own_stack.root, "--checkpoint", trail.log),
                   verdict("--checkpoint", trail.log, env=own_stack.env)):
        assert (result["intact"], result["rows"], result["chains"]) == (True, rows, 3)


@pytest.mark.parametrize("name", FORGERIES)
def test_a_forgery_is_named(own_stack, trail, forge, tmp_path, name):
    change, expected = FORGERIES[name]
    export = trail.export(tmp_path / "export", forge(change))
    assert findings(verdict(env=own_stack.env)) == expected
    assert not verdict(export, "--anchor", own_stack.root)["intact"]
    with pytest.raises(verifier.Tampered):
        verifier.verify(export, own_stack.root)


@pytest.mark.parametrize("name", AGAINST_THE_LOG)
def test_the_log_shows_what_the_database_cannot(own_stack, trail, forge, tmp_path, name):
    change, expected = AGAINST_THE_LOG[name]
    export = trail.export(tmp_path / "export", forge(change))
    assert verdict(env=own_stack.env)["intact"]
    for where in ([], [export]):
        assert findings(verdict(*where, "--checkpoint", trail.log, env=own_stack.env)) == expected
    verifier.verify(export, own_stack.root)
    with pytest.raises(verifier.Tampered):
        verifier.verify(export, own_stack.root, [trail.log])


def swap_lines(chain):
    at = chain.index(row(chain, 5))
    chain[at:at + 2] = chain[at + 1], chain[at]


@pytest.mark.parametrize("change, expected", [
    (swap_lines, [("moved", 5)]),
    (lambda c: insert(c, 4, seq=5), [("added", 5)]),
    (lambda c: row(c, 5).update(approved="yes"), [("changed", 5)]),
    (lambda c: row(c, 5).update(vin=7), [("changed", 5)]),
    (lambda c: c.extend(copy.deepcopy(c[1:2])), [("added", 1)])])
def test_a_doctored_line_is_named(own_stack, trail, tmp_path, change, expected):
    chain = copy.deepcopy(trail.chain)
    change(chain)
    export = trail.export(tmp_path / "export", chain)
    assert findings(verdict(export, "--anchor", own_stack.root)) == expected
    with pytest.raises(verifier.Tampered):
        verifier.verify(export, own_stack.root)


def test_an_export_that_lost_its_end_is_refused(own_stack, trail, tmp_path):
    export = trail.export(tmp_path / "export", trail.chain)
    export.write_text("".join(export.read_text().splitlines(True)[:-1]))
    assert findings(verdict(export, "--anchor", own_stack.root)) == [("bad-export", None)]


def test_the_sentence_names_the_row(own_stack, trail, forge):
    forge(change_two_rows)
    done = own_stack.vcm("audit", "verify", status=1)
    assert f"pss chain {trail.chain[0]['chain']}: row 5 was changed" in done.stderr
    assert "row 1005 was changed" in done.stdout


@pytest.mark.parametrize("layout", [
    json.dumps, lambda point: json.dumps(point, indent=2),
    lambda point: f'{{"torn\nDec 21 host pss[7]: {json.dumps(point)}'])
def test_one_checkpoint_is_enough(own_stack, trail, tmp_path, layout):
    chain = copy.deepcopy(trail.chain)
    (tmp_path / "point").write_text(layout(chain[-1]))
    cut(chain)
    result = verdict(trail.export(tmp_path / "export", chain), "--anchor", own_stack.root,
                     "--checkpoint", tmp_path / "point")
    assert findings(result) == [("removed", 1002)]


def test_a_log_that_is_newer_than_the_export_is_no_alarm(own_stack, trail, tmp_path):
    chain = [record for record in copy.deepcopy(trail.chain) if record["type"] == CHAIN]
    chain[0].update(seq=0, hash=None)
    export = trails.write(tmp_path / "export", chain, chain[0]["opened"])
    result = verdict(export, "--anchor", own_stack.root, "--checkpoint", trail.log)
    assert (result["intact"], result["later_checkpoints"]) == (True, 4)


def test_trace_does_not_believe_a_changed_row(own_stack, forge, tmp_path):
    (tmp_path / "empty").write_bytes(b"")

    def claim(chain):
        row(chain, 1005)["digest"] = verifier.hash_of()
        rehash(chain)
    forge(claim)
    problem = own_stack.vcm_json("audit", "trace", tmp_path / "empty", status=1)
    assert problem["error"]["code"] == "trail-tampered"


def test_bad_input_is_not_called_tampering(own_stack, trail, tmp_path):
    good, text, part = trail.export(tmp_path / "good", trail.chain), tmp_path / "t", tmp_path / "p"
    text.write_text("hello\n")
    (tmp_path / "torn").write_text(good.read_text()[:3000] + "\0\n")
    own_stack.vcm("audit", "export", "--key", "release", "-o", part)
    for args, code in [([text], "malformed-export"), ([tmp_path / "torn"], "malformed-export"),
                       ([part], "partial-export"), ([good, "--archive", part], "partial-export"),
                       ([good, "--archive", good], "usage"),
                       ([good, "--checkpoint", text], "no-checkpoint")]:
        done = run("unisuf-vcm", "audit", "verify", "--json", "--anchor", own_stack.root, *args,
                   status=2)
        assert json.loads(done.stdout)["error"]["code"] == code
