"""A site's life with only files crossing between the root token and the others."""

import json
import shutil
import subprocess
from contextlib import closing

import pytest
from support.ceremonies import ONLINE, ceremony
from support.deployed import Deployment, ship
from support.gap import HOST, OFFICER, as_user
from support.outsiders import openssl
from support.rotating import configure

ECUS = [("brake", "brake-fw", 6)]
HOST_KEY = {"unisuf.host"}


def test_neither_side_can_read_the_others_tokens(original_gap):
    if OFFICER is None:
        pytest.skip("only root can act as two users, so both sides ran as this one")
    root, psa = original_gap.offline / "tokens/root", original_gap.host("psa") / "tokens/psa"
    for owner, other, token in ((OFFICER, HOST, root), (HOST, OFFICER, psa)):
        [stored] = token.rglob("token.object")
        assert [subprocess.run(["test", "-r", stored], **as_user(user)).returncode
                for user in (owner, other)] == [0, 1]
    assert [path.name for path in (original_gap.offline / "tokens").iterdir()] == ["root"]


def test_the_set_up_gives_each_token_what_an_attached_one_gets(original_gap, original):
    for name in ONLINE:
        host = original_gap.host(name)
        keys = host.keys(name)
        assert set(keys) == set(original.keys(name)) | HOST_KEY
        for label, fields in original.keys(name).items():
            assert all(keys[label][field] == fields[field] for field in ("Usage", "Access"))
        certificates = list((original / "pki" / name).glob("*.pem"))
        assert certificates
        for certificate in certificates:
            path = f"pki/{name}/{certificate.name}"
            assert (host / path).read_bytes() == (original_gap.offline / path).read_bytes()
            openssl("verify", "-CAfile", host / "pki/producer-root.pem", host / path)
        assert len(list(host.directory.glob("pki/crl/*/*"))) == 2


def test_both_sides_have_a_transcript_with_both_fingerprints(original_gap):
    def fingerprints(site):
        facts = []
        for path in site.directory.glob("transcripts/*.jsonl"):
            ceremony("verify", path)
            facts += [fact for line in path.read_text().splitlines()
                      for fact in json.loads(line).get("facts", [])]
        return {fact["fact"]: fact["fingerprint"] for fact in facts
                if "fingerprint" in fact and fact["token"] == "psa"}
    host, offline = fingerprints(original_gap.host("psa")), fingerprints(original_gap.offline)
    assert host == {"request-sent": offline["request-received"],
                    "answer-received": offline["answer-sent"]}
    for site in (original_gap.host("psa"), original_gap.offline):
        pages = "".join(page.read_text() for page in site.directory.glob("transcripts/*.txt"))
        assert all(fingerprint in pages for fingerprint in host.values())
    ceremony("verify", original_gap.host("psa").latest("transcripts/*.jsonl"), "--token", "psa")


def test_a_site_ships_updates_through_a_rotation_a_renewal_and_the_loss_of_everything(
        gap, tmp_path_factory):
    with closing(Deployment(tmp_path_factory.mktemp("stack"), tmp_path_factory.mktemp("scratch"),
                            gap.host)) as stack:
        def move_in(*names):
            for name in set(names) - {"vcm", "operator"}:
                stack.stop(name)
            for name in names:
                stack.hand_over(gap.host(name), name)
            stack.up()

        image = stack.publish(stack.add_supplier(), "brake-fw", 7)
        vehicle = stack.add_vehicle(ECUS)
        before = stack.update(vehicle, ECUS)

        gap.hold("rotate-storage-key", "psa", new="storage-2")
        gap.hold("rotate-signing-key", "pss", old="pda", new="pda-2")
        move_in("psa", "pss")
        configure(stack, "psa", storage_keys=["pkcs11:object=storage-2", "pkcs11:object=storage-1"])
        configure(stack, "pss", signers={**stack.settings("pss")["signers"], "pda": {
            "key": "pkcs11:object=pda-2", "certificate": "../pki/pss/pda-2.pem"}})
        stack.vcm("key", "rewrap")
        configure(stack, "psa", storage_keys=["pkcs11:object=storage-2"])

        old = (gap.host("cms") / "pki/cms/tls.pem").read_bytes()
        assert set(gap.hold("renew", tokens=" ".join(ONLINE))) == set(ONLINE)
        assert (gap.host("cms") / "pki/cms/tls.pem").read_bytes() != old
        move_in(*ONLINE)
        stack.update(vehicle, ECUS)

        backup = shutil.copy(gap.offline.latest("backups/*"), gap.medium)
        shares = gap.offline.shares()[:3]
        (gap.medium / backup).chmod(0o644)
        for site in (gap.offline, *map(gap.host, ONLINE)):
            shutil.rmtree(site.directory)
        own = {"gateway": "tls", "vcm": "tls-vcm tls-pda tls-pia",
               "operator": "tls-operator tls-auditor tls-signer"}
        requests = [gap.ask("restore", name, kind="softhsm", keys=own.get(name, "tls audit"))
                    for name in ONLINE]
        for answer in gap.run("restore", requests, shares=shares, backup=backup,
                              kind="softhsm").values():
            gap.take(answer)
        move_in(*ONLINE)
        after = stack.update(vehicle, ECUS)
        ship(stack)
    assert after.images == {("brake", "brake-fw"): image.read_bytes()}
    assert after.unlock_keys["brake"].value == before.unlock_keys["brake"].value


def test_a_replica_gets_the_shared_keys_and_later_a_rotated_one(gap):
    values = {"of": "psa", "token": "psa-2", "kind": "softhsm", "hosts": "psa-2.example.com"}
    assert "--set keys=" in gap.ask("add-replica", "psa-2", status=2, **values)
    gap.hold("add-replica", "psa-2", keys="tls audit", **values)
    first, second = gap.host("psa"), gap.host("psa-2")
    assert set(second.keys("psa-2")) == set(first.keys("psa"))
    assert second.cmac("psa-2", "record-mac-1") == first.cmac("psa", "record-mac-1")
    assert second.keys("psa-2")["tls"]["ID"] != first.keys("psa")["tls"]["ID"]
    assert b"psa-2.example.com" in openssl("x509", "-text", "-in", second / "pki/psa-2/tls.pem")
    assert (second / "pki/psa-2/import-1.pem").read_bytes() == (
        first / "pki/psa/import-1.pem").read_bytes()

    certificate = (second / "pki/psa-2/tls.pem").read_bytes()
    gap.hold("rotate-mac-key", "psa", token="psa", new="record-mac-2")
    gap.hold("add-replica", "psa-2", **values)
    assert second.cmac("psa-2", "record-mac-2") == first.cmac("psa", "record-mac-2")
    assert (second / "pki/psa-2/tls.pem").read_bytes() == certificate


def test_a_hosts_own_key_is_rotated_and_the_old_one_retired(gap):
    gap.hold("rotate-local-key", "gateway", token="gateway", old="tls", new="tls-2")
    gap.hold("retire-key", tokens="gateway", key="tls")
    host = gap.host("gateway")
    assert set(host.keys("gateway")) == {"tls-2"} | HOST_KEY
    openssl("verify", "-CAfile", host / "pki/producer-root.pem", host / "pki/gateway/tls-2.pem")


def test_the_last_storage_key_stays_if_its_successor_never_arrived(gap):
    gap.run("rotate-storage-key", [gap.ask("rotate-storage-key", "psa", new="storage-2")],
            new="storage-2")
    answer = gap.run("retire-key", tokens="psa", key="storage-1")["psa"]
    assert "storage-1" in gap.take(answer, status=1)
    assert "storage-1" in gap.host("psa").keys("psa")


def test_a_rotation_without_its_request_changes_nothing(gap):
    before = gap.offline.fingerprints()
    assert "--request" in gap.run("rotate-storage-key", status=1, new="storage-2")
    assert gap.offline.fingerprints() == before


def test_a_rehearsal_leaves_the_request_unused(gap):
    request = gap.ask("rotate-import-key", "psa", old="import-1", new="import-2")
    before = gap.offline.fingerprints()
    assert not gap.run("rotate-import-key", [request], "--dry-run", old="import-1", new="import-2")
    assert gap.offline.fingerprints() == before
    gap.take(gap.run("rotate-import-key", [request], old="import-1", new="import-2")["psa"])
    assert "import-2" in gap.host("psa").keys("psa")


def test_renewal_needs_only_the_root_token_of_a_site_that_was_attached(site):
    for name in ONLINE:
        shutil.rmtree(site / "tokens" / name / "objects")
        (site / "tokens" / name / "pin").unlink()
    before = (site / "pki/psa/tls.pem").read_bytes()
    site.run("renew", tokens=" ".join(ONLINE))
    assert (site / "pki/psa/tls.pem").read_bytes() != before
