"""Ceremonies on attached tokens that ignore templates, limit PINs, or count wrong ones."""

import json
import os
import shutil

import pytest
from support.ceremonies import SET_UP, SHIM, Saboteur, Site, Terminal, ceremony
from support.foreign import Shimmed, give_it_every_job, make_softhsm, write_secret
from support.stack import run

ENV = {**os.environ, "UNISUF_SHIM_RULES": "rules", "UNISUF_SHIM_LOG": "calls"}
REPLICA = {"of": "psa", "token": "psa-2"}


def describe(site, name, *rules, **options):
    Shimmed(*rules, **options).create(site / "tokens" / name, name)
    return site / "tokens" / name


def calls(home, function):
    log = home / "calls"
    return log.read_text().split().count(function) if log.exists() else 0


def check(home, **options):
    return ceremony("check-token", f"pkcs11:token={home.name}", "--config", home / "token.yaml",
                    "--json", env=ENV, **options)


def seen_without_login(home):
    return run("pkcs11-tool", "--module", "/usr/lib/softhsm/libsofthsm2.so", "--list-objects",
               env={"SOFTHSM2_CONF": str(home / "softhsm2.conf")}).stdout


def test_keys_are_private_where_a_login_is_not_demanded(tmp_path):
    site = Site(tmp_path / "site")
    homes = [describe(site, name, "optional-login *") for name in ("root", "psa")]
    site.run("set-up", env=ENV, **SET_UP)
    for listed in map(seen_without_login, homes):
        assert "Public Key" in listed and "Private Key" not in listed and "Secret Key" not in listed


def test_a_slot_with_no_login_is_named_as_such(site):
    home = describe(site, "edge", "no-login *", initialised=True)
    done = check(home)
    assert json.loads(done.stdout)["token"]["login"] == "none" and "has no login" in done.stderr
    site.run("add-replica", env=ENV, of="gateway", token="edge")
    assert '"login":"none"' in site.latest("transcripts/*.jsonl").read_text()
    assert "with NO login" in site.latest("transcripts/*.txt").read_text()


@pytest.mark.parametrize("rule, unfit, cause", [
    ("readable-unwrap *", "keys-from-the-vault", "C_UnwrapKey ignored its template"),
    ("readable-generate *", "pss", "C_GenerateKeyPair ignored its template"),
    ("never-private *", "pss", "is not private")])
def test_a_token_that_ignores_templates_is_told_no_and_gets_no_key(site, rule, unfit, cause):
    home = describe(site, "psa-2", rule, initialised=True)
    report = json.loads(check(home).stdout)
    assert report["services"][unfit].startswith("no") and cause in str(report["mechanisms"])
    assert cause in site.run("add-replica", env=ENV, status=1, **REPLICA).stderr
    assert site.keys("psa-2") == {}


def test_a_real_key_that_arrives_readable_is_destroyed_and_on_record(site):
    describe(site, "psa-2", "readable-unwrap * 1")
    assert "exposed" in site.run("add-replica", env=ENV, status=1, **REPLICA).stderr
    assert site.keys("psa-2") == {}
    assert "exposed" in site.latest("transcripts/unfinished-*").read_text()


def test_a_pin_is_made_to_fit_and_one_that_does_not_touches_nothing(site):
    home = describe(site, "psa-2", "pin-length * 4 8")
    write_secret(home / "pin", "123456789")
    assert "takes 4 to 8" in site.run("add-replica", env=ENV, status=1, **REPLICA).stderr
    assert not calls(home, "C_InitToken")
    (home / "pin").unlink()
    site.run("add-replica", env=ENV, **REPLICA)
    assert len((home / "pin").read_text()) == 8 and "storage-1" in site.keys("psa-2")


def test_a_root_token_with_short_pins_has_them_typed(tmp_path, monkeypatch):
    site = Site(tmp_path / "site")
    home = describe(site, "root", "pin-length * 4 8")
    assert "pins: own" in site.run("set-up", env=ENV, status=1, **SET_UP).stderr
    assert not calls(home, "C_InitToken") and not site.safe.exists()

    with (home / "token.yaml").open("a") as description:
        description.write("pins: own\n")
    monkeypatch.setenv("UNISUF_SHIM_RULES", "rules")
    terminal = Terminal("unisuf-ceremony", *site.arguments("set-up", **SET_UP))
    for pin in ("user4711", "user4711", "boss4711", "boss4711"):
        terminal.answer(r"(PIN.*|[Aa]gain.*): $", pin)
    assert terminal.finish("is complete") == 0
    terminal = Terminal("unisuf-ceremony", *site.arguments("issue-crl"))
    terminal.answer(r"PIN.*: $", "user4711")
    assert terminal.finish("is complete") == 0
    assert not [path for path in site.fingerprints() if b"user4711" in path.read_bytes()]


def test_an_officers_pin_is_never_guessed(site):
    home = describe(site, "psa-2", "officer-tries * 3")
    run("pkcs11-tool", "--module", "/usr/lib/softhsm/libsofthsm2.so", "--init-token", "--label",
        "psa-2", "--so-pin", "env:PIN",
        env={"SOFTHSM2_CONF": str(home / "softhsm2.conf"), "PIN": "the officer's"})
    for _ in range(4):
        assert "none was tried" in site.run("add-replica", env=ENV, status=1, **REPLICA).stderr
    assert not calls(home, "C_Login") and not calls(home, "C_InitToken")

    write_secret(home / "officer-pin", "a wrong one")
    said = [site.run("add-replica", env=ENV, status=1, **REPLICA).stderr for _ in range(4)]
    assert "refused the officer's PIN" in said[0] and "would lock it" in said[-1]
    assert calls(home, "C_Login") == 2

    for count in home.glob("rules.officer-*"):  # As a login with the token's own tool does.
        count.unlink()
    write_secret(home / "officer-pin", "the officer's")
    site.run("add-replica", env=ENV, **REPLICA)
    assert "storage-1" in site.keys("psa-2")


def test_the_shares_pin_is_not_tried_on_somebody_elses_root_token(site):
    shutil.rmtree(site / "tokens/root")
    home = describe(site, "root", initialised=True)
    (home / "token.yaml").write_text(f"token: {{module: {SHIM}, uri: 'pkcs11:token=root'}}")
    message = site.run("restore-root", env=ENV, status=1, backup=site.latest("backups/*")).stderr
    assert "in use" in message and not calls(home, "C_Login")


def test_a_restores_backup_has_another_name_than_the_one_it_came_from(site, tmp_path):
    other = Site(tmp_path / "other")
    other.run("restore-root", shares=site.shares()[:3], backup=site / "backups/0001.json",
              kind="softhsm")
    assert other.latest("backups/*").name == "0001-restored.json"


def test_a_lost_root_token_is_restored_with_no_other(site):
    for name in (site / "tokens").iterdir():
        shutil.rmtree(name)
    make_softhsm(site / "tokens/root")
    site.run("restore-root", backup=site.latest("backups/*"), kind="softhsm")
    site.run("issue-crl")
    assert len(list(site.directory.glob("pki/crl/producer-root/*"))) == 2


@pytest.mark.parametrize("result", [0x6, 0x30, 0x5, 0x80000001])
def test_a_wrong_pin_is_tried_once_whatever_the_token_answers(site, result):
    home = describe(site, "psa-2", f"wrong-pin-code * {result}", initialised=True)
    write_secret(home / "pin", "a wrong one")
    assert "refused the PIN" in site.run("add-replica", env=ENV, status=1, **REPLICA).stderr
    assert calls(home, "C_Login") == 1


@pytest.mark.parametrize("rules, job, setting", [
    (["private-keys-only *"], "pss", "private_public_keys: true"),
    (["appended-iv *"], "psa", "gcm_iv: appended"),
    (["wrap-mechanism * 0x80000170"], "psa", "key_wrap_mechanism: 0x80000170"),
    (["unwrap-needs-length *"], "keys-from-the-vault", "unwrap_needs_length: true")])
def test_a_no_names_the_setting_to_try(site, rules, job, setting):
    report = json.loads(check(describe(site, "edge", *rules, initialised=True)).stdout)
    assert report["services"][job].startswith("no") and setting in report["services"][job]
    assert any(": CKR_" in verdict and setting in verdict
               for verdict in report["mechanisms"].values())


def test_a_blank_token_is_not_judged(site):
    assert "only a blank one" in check(describe(site, "edge"), status=3).stderr


def test_a_ceremony_whose_token_hangs_ends_and_goes_on_later(site):
    saboteur, values = Saboteur(site), {"token": "cms", "old": "tls", "new": "tls-2"}
    with (site / "tokens/cms/token.yaml").open("a") as description:
        description.write("  timeout: 2s\n")
    done = saboteur.run("hang C_GenerateKeyPair", "rotate-local-key", **values)
    assert done.returncode == 3 and "token=cms has not answered C_GenerateKeyPair" in done.stderr
    site.run("rotate-local-key", **values)
    assert "tls-2" in site.keys("cms")


def test_the_hsm_with_the_most_habits_does_every_job(launchers, tmp_path):
    """`tests/run vendors` has the others."""
    give_it_every_job(Shimmed("profile * cloudhsm", row="AWS CloudHSM", initialised=True), tmp_path)
