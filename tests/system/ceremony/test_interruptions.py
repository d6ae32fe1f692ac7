"""A ceremony that is killed anywhere finishes when it is run again."""

import json
import signal
import subprocess

import pytest
from support.ceremonies import ONLINE, SET_UP, Saboteur, Site, ceremony


def assert_sound(site, *tokens):
    """Verifies the last transcript against the tokens, and returns its events."""
    assert not list(site.directory.glob("transcripts/unfinished-*"))
    path = site.latest("transcripts/*.jsonl")
    options = [f"--token={name}" for name in tokens] + [f"--share={s}" for s in site.shares()]
    ceremony("verify", path, "--anchor", site / "pki/producer-root.pem", *options)
    entries = [json.loads(line) for line in path.read_text().splitlines()]
    steps = [entry["step"] for entry in entries if "step" in entry]
    assert steps == list(range(1, entries[0]["steps"] + 1))
    return [entry.get("event") for entry in entries]


def run_one_step(site, plan, **values):
    """Kills the run once it has done a step. False if it had none left, and ended."""
    command = ["unisuf-ceremony", *site.arguments(plan, "--pause", **values)]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, text=True, **pipes) as process:
        seen = ""
        for line in process.stderr:
            seen += line
            if "press Enter to go on" in line:
                process.kill()
        assert process.wait() in (0, -signal.SIGKILL), seen
        return process.returncode != 0


def test_a_set_up_killed_after_each_step(original, tmp_path):
    site, kills = Site(tmp_path / "site"), 0
    while run_one_step(site, "set-up", **SET_UP):
        kills += 1
    events = assert_sound(site, "root", *ONLINE)
    assert events.count("step") == events.count("resume") == kills > 40
    assert len(list(site.safe.iterdir())) == 5
    assert not (site / "pki/superseded").exists()
    for token in ONLINE:
        assert set(site.keys(token)) == set(original.keys(token))


def test_a_restore_killed_in_the_middle_of_its_steps(site):
    keys, mac = set(site.keys("psa")), site.cmac("psa", "record-mac-1")
    saboteur = Saboteur(site)
    subprocess.run(["find", site / "tokens/psa/objects", "-mindepth", "1", "-delete"], check=True)
    values = {"backup": site.latest("backups/*"), "tokens": "psa"}
    places = (
        "C_InitToken 1", "C_InitPIN 1", "C_GenerateKeyPair 2", "C_CreateObject 2", "C_UnwrapKey 5",
        "C_UnwrapKey 6", "C_UnwrapKey 6", "C_GenerateKeyPair 2", "C_Sign 1", "C_Sign 6",
        "C_UnwrapKey 2",
    )
    for place in places:
        done = saboteur.run(f"kill {place}", "restore", **values)
        assert done.returncode == -signal.SIGKILL, f"{place}: {done.stderr}"
    site.run("restore", **values)
    assert_sound(site, "psa")
    assert set(site.keys("psa")) == keys and site.cmac("psa", "record-mac-1") == mac
    before = (site / "pki/psa/tls.pem").read_bytes()
    site.run("restore", **values)
    assert (site / "pki/psa/tls.pem").read_bytes() == before


@pytest.mark.parametrize("place", ["C_WrapKey 4", "C_SetPIN 1", "C_SetPIN 2"])
def test_new_shares_killed_around_the_change_of_pin(site, place):
    old = site.shares()
    assert Saboteur(site).run(f"kill {place}", "new-shares").returncode == -signal.SIGKILL
    if site.shares() != old:
        assert "was interrupted" in site.run("backup", status=1).stderr
    site.run("new-shares")
    assert site.shares() != old and len(list(site.directory.glob("custody/*"))) == 2
    assert len(list(site.directory.glob("vault/psa/storage-1/*"))) == 1
    assert_sound(site)


def test_a_token_that_fails_is_recorded_and_the_run_goes_on_later(site):
    values = {"old": "vcm", "new": "vcm-2"}
    done = Saboteur(site).run("fail C_CreateObject 0x30", "rotate-signing-key", **values)
    assert done.returncode == 3 and "CKR_DEVICE_ERROR" in done.stderr
    assert "same command" in done.stderr
    with site.latest("transcripts/unfinished-*").open("a") as journal:
        journal.write('{"event":"step","prev')
    site.run("rotate-signing-key", **values)
    assert "failure" in assert_sound(site, "pss")
    assert "The run stopped" in site.latest("transcripts/*.txt").read_text()


def test_a_key_that_was_there_before_is_never_adopted(site):
    site.pkcs11_tool("cms", "--keypairgen", "--key-type", "EC:prime256v1", "--label", "tls-2")
    for _ in range(2):
        done = site.run("rotate-local-key", status=1, token="cms", old="tls", new="tls-2")
        assert 'already has a key "tls-2"' in done.stderr
    assert not (site / "pki/cms/tls-2.pem").exists()
