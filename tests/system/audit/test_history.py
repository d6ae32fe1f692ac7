"""Old chains: their certificates, and their months in archives."""

from datetime import datetime, timedelta, timezone

import pytest

from audit import trails, verifier
from audit.trails import findings, verdict
from support.outsiders import CA, from_now


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    """A root of the test's own, which was valid long ago too."""
    return CA.new(tmp_path_factory.mktemp("root"))


def long_ago(root, **options):
    return trails.audit_identity(root, not_before=from_now(days=-900),
                                 not_after=from_now(days=-500), **options)


def test_chains_outlast_their_certificates(root, tmp_path):
    chains = [trails.made_chain(long_ago(root), [from_now(days=-800), from_now(days=-499)]),
              trails.made_chain(trails.audit_identity(root), [trails.now()])]
    export = trails.write(tmp_path / "export", sum(sorted(chains, key=lambda c: c[0]["chain"]), []))
    assert verdict(export, "--anchor", root.certificate)["checkpoints"] == 3
    assert verifier.verify(export, root.certificate) == 0


@pytest.mark.parametrize("fault", ["signer", "service", "root", "time"])
def test_only_the_service_s_audit_key_vouches(root, tmp_path, fault):
    identity = long_ago(root, **{fault: "psa"} if fault in ("signer", "service") else {})
    chain = trails.made_chain(identity, [from_now(days=-950 if fault == "time" else -800)])
    export = trails.write(tmp_path / "export", chain)
    anchor = (CA.new(tmp_path) if fault == "root" else root).certificate
    assert findings(verdict(export, "--anchor", anchor)) == [("bad-chain", None)]
    with pytest.raises(verifier.Tampered):
        verifier.verify(export, anchor)


def test_a_crl_distrusts_a_key(root, tmp_path):
    identity = trails.audit_identity(root)
    export = trails.write(tmp_path / "export", trails.made_chain(identity, [trails.now()]))
    result = verdict(export, "--anchor", root.certificate, "--crl", root.crl([identity]))
    assert findings(result) == [("bad-chain", None)]


def test_every_chain_of_several_pages_is_read(own_stack, root):
    identity = trails.audit_identity(root)
    chains = [trails.made_chain(identity, [trails.now()]) for _ in range(210)]
    trails.store(own_stack, sum(chains, []))
    result = verdict("--anchor", root.certificate, env=own_stack.env)
    trails.store(own_stack, [], [chain[0]["chain"] for chain in chains])
    assert (result["intact"], result["chains"]) == (True, 213)


def test_archived_months_verify_with_the_database(own_stack, root, tmp_path):
    year = from_now(days=-700).year
    march, april, may = (datetime(year, month, 1, tzinfo=timezone.utc) for month in (3, 4, 5))
    tick = timedelta(seconds=1)
    identity = trails.audit_identity(root, not_before=march - tick)
    # One chain spans every month, and its clock once steps back across the edge of one.
    spanning = trails.made_chain(identity, [march, april, april - tick, april + tick, trails.now()])
    own_stack.sql("SELECT ledger.make_partition(%s), ledger.make_partition(%s)", march, april)
    trails.store(own_stack, spanning + trails.made_chain(identity, [march, march + tick]))

    def check(*archives, export=()):
        options = [word for archive in archives for word in ("--archive", archive)]
        return verdict(*export, "--anchor", root.certificate, *options, env=own_stack.env)

    archives = [tmp_path / "march", tmp_path / "april"]
    for count, (start, end) in enumerate([(march, april), (april, may)], 1):
        own_stack.vcm("audit", "export", "--since", start.date(), "--until", end.date(),
                      "-o", archives[count - 1])
        assert check(*archives[:count])["intact"]
        table = f"ledger.events_{start:%Y_%m}"
        own_stack.sql(f"ALTER TABLE ledger.events DETACH PARTITION {table} CONCURRENTLY")
        assert check(*archives[:count])["intact"]
        own_stack.sql(f"DROP TABLE {table}")
        own_stack.sql("DELETE FROM ledger.checkpoints WHERE time < %s", end)

    (online,) = own_stack.sql("SELECT count(*) FROM ledger.events")[0]
    own_stack.vcm("audit", "export", "-o", tmp_path / "rest")
    offline = [tmp_path / "rest", "--anchor", own_stack.root]
    for result in check(*archives), check(*reversed(archives), export=offline):
        assert (result["intact"], result["rows"]) == (True, online + 6)
    assert findings(check(archives[0])) == [("removed", 2), ("removed", 4)]
    assert "--archive" in own_stack.vcm("audit", "verify", "--anchor", root.certificate,
                                        status=1).stderr
    archives[1].write_text(archives[1].read_text().replace('"ok"', '"refused"', 1))
    assert findings(check(*archives)) == [("changed", 2)]
