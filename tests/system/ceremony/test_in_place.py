"""A site whose service keys are born in their tokens."""

import json
import shutil
from contextlib import closing

import pytest
from support.ceremonies import ONLINE, SET_UP, Site
from support.deployed import Deployment, ship
from support.gap import HOST, Gap, give


@pytest.fixture(scope="module")
def born(tmp_path_factory):
    site = Site(tmp_path_factory.mktemp("ceremony") / "born")
    site.run("set-up-in-place", **SET_UP)
    return site


@pytest.fixture
def site(born, tmp_path):
    return born.copy(tmp_path / "site")


def assert_never_extractable(keys):
    assert keys and all("never extractable" in key["Access"] for key in keys.values())


def test_no_key_was_ever_extractable_and_the_main_job_runs(site, original, tmp_path_factory):
    for name in ONLINE:
        assert set(site.keys(name)) == set(original.keys(name))
        assert_never_extractable(site.keys(name))
    assert "never extractable" not in original.keys("psa")["storage-1"]["Access"]
    assert {path.parts[-3] for path in site.directory.glob("vault/*/*/*.json")} == {"root"}
    with closing(Deployment(tmp_path_factory.mktemp("stack"), tmp_path_factory.mktemp("scratch"),
                            lambda name: site)) as stack:
        ship(stack)


def test_its_later_keys_are_born_in_place_too(site):
    site.run("rotate-storage-key", new="storage-2")
    site.run("rotate-mac-key", token="psa", new="record-mac-2")
    site.run("rotate-import-key", old="import-1", new="import-2")
    site.run("rotate-signing-key", old="vcm", new="vcm-2")
    site.run("add-general-key", key="release")
    keys = {**site.keys("psa"), **site.keys("pss")}
    assert {"storage-2", "record-mac-2", "import-2", "vcm-2", "release"} < set(keys)
    assert_never_extractable(keys)


def test_a_replica_must_be_a_clone(site):
    values = {"of": "psa", "token": "psa-2", "kind": "softhsm"}
    assert "clone" in site.run("add-replica", status=1, **values).stderr
    home = site / "tokens/psa-2"
    shutil.rmtree(home / "objects")
    shutil.copytree(site / "tokens/psa/objects", home / "objects")
    shutil.copy(site / "tokens/psa/pin", home)
    shutil.copy(site / "tokens/psa/token.yaml", home)
    site.run("add-replica", **values)
    assert (site / "pki/psa-2/tls.pem").exists()


def test_a_restore_says_which_keys_it_cannot_bring_back(site):
    shutil.rmtree(site / "tokens/cms")
    message = site.run("restore", status=1, backup=site.latest("backups/*"), tokens="cms",
                       kind="softhsm").stderr
    assert "enrolment-mac-1" in message and "in no backup" in message


def test_the_roots_may_be_born_in_place_too(tmp_path):
    site = Site(tmp_path / "site")
    site.run("set-up-in-place", root_origin="token", **SET_UP)
    assert not list(site.directory.glob("vault/*/*/*.json"))
    facts = [fact for line in site.latest("transcripts/*.jsonl").read_text().splitlines()
             for fact in json.loads(line).get("facts", []) if "attributes" in fact]
    assert {fact["attributes"]["never_extractable"] for fact in facts} == {True}
    site.run("renew", tokens="pss")
    site.run("new-shares")
    site.run("issue-crl")


def test_across_the_air_gap_a_rotation_follows_the_token_and_only_a_clone_joins():
    with closing(Gap()) as gap:
        gap.set_up("set-up-in-place")
        answer = gap.hold("rotate-storage-key", "psa", new="storage-2")["psa"]
        assert answer.body["keys"] == [] and "carrier" not in answer.body
        model, clone = gap.host("psa"), gap.host("psa-2")
        assert "storage-2" in model.keys("psa")
        assert_never_extractable(model.keys("psa"))

        shutil.copytree(model / "tokens/psa", clone / "tokens/psa-2")
        (clone / "tokens/psa-2/softhsm2.conf").write_text(
            f"directories.tokendir = {clone / 'tokens/psa-2/objects'}\n")
        give(clone.directory, HOST)
        gap.hold("add-replica", "psa-2", of="psa", token="psa-2", hosts="psa-2.example.com")
        assert all((clone / f"pki/psa-2/{label}.pem").exists() for label in ("tls", "import-1"))

        gap.ask("set-up-in-place", "cms", on="stranger", kind="softhsm")
        request = gap.ask("restore", "cms", on="stranger", keys="tls audit")
        before = gap.offline.fingerprints()
        assert "is no clone of cms" in gap.run("restore", [request], status=1, tokens="cms",
                                               backup=gap.offline.latest("backups/*"))
        assert gap.offline.fingerprints() == before
