"""Configuration, secrets and records saved on Windows."""

import json

import pytest

from support.ceremonies import SET_UP, Site, ceremony
from support.outsiders import new_key, openssl
from support.saving import WINDOWS_FORMS


@pytest.mark.parametrize("form", WINDOWS_FORMS)
def test_a_command_works_with_both_saved_so(stack, form, tmp_path):
    save, pin = WINDOWS_FORMS[form], tmp_path / "pin"
    pin.touch(0o600)
    pin.write_bytes(save((stack.dir / "tokens/vcm/pin").read_bytes().strip() + b" \n \n"))
    settings = stack.settings("vcm")
    settings["token"]["pin_file"] = str(pin)
    config = stack.write_settings(f"vcm-{form}", settings)
    text = "# Für Werk 2\n".encode() + config.read_bytes()
    config.write_bytes(save(text))
    assert stack.vcm_json("signer", "list", "--config", config) == stack.vcm_json("signer", "list")

    config.write_bytes(save(text + b"tokn: 1\n"))
    line = text.count(b"\n") + 1
    message = stack.vcm("signer", "list", "--config", config, status=2).stderr
    assert f"{config.name}:{line}: tokn: unknown key" in message
    config.unlink()


@pytest.fixture(scope="module")
def export(stack):
    return stack.vcm("audit", "export").stdout.encode()


@pytest.mark.parametrize("form", WINDOWS_FORMS)
def test_an_export_and_a_log_saved_so_give_the_same_verdict(stack, export, form, tmp_path):
    def verdict(save):
        (tmp_path / "export").write_bytes(save(export.replace(b"\n", b"\n \n", 1) + b"\n"))
        (tmp_path / "log").write_bytes(save(log))
        return stack.vcm_json("audit", "verify", tmp_path / "export",
                              "--checkpoint", tmp_path / "log")
    log = (json.dumps(stack.log("cms", "checkpoint")[0]) + "\n").encode()
    assert verdict(WINDOWS_FORMS[form]) == verdict(bytes)


@pytest.mark.parametrize("form", WINDOWS_FORMS)
def test_a_transcript_saved_so_is_refused_as_such(stack, form, tmp_path):
    original = min(stack.dir.glob("transcripts/*.jsonl"))
    (tmp_path / "copy").write_bytes(WINDOWS_FORMS[form](original.read_bytes()))
    assert "saved anew" in ceremony("verify", tmp_path / "copy", status=1).stderr


def test_shares_and_a_request_may_be_saved_so(tmp_path):
    site = Site(tmp_path / "site")
    site.run("set-up", **SET_UP)
    for share, save in zip(site.shares()[-3:], WINDOWS_FORMS.values()):
        share.write_bytes(save(b" " + share.read_bytes().strip().upper() + b" \n\n"))
    key = new_key(tmp_path)
    request = openssl("req", "-new", "-newhdr", "-text", "-key", key, "-subj", "/CN=Remote")
    (site / "request").write_bytes(WINDOWS_FORMS["powershell"](request))
    site.run("certify-request", request="request", name="remote", role="signer")
    assert openssl("x509", "-in", site / "pki/remote/remote.pem", "-noout", "-pubkey") == openssl(
        "pkey", "-in", key, "-pubout")
    (site / "request").write_bytes(request * 2)
    assert "a second" in site.run("certify-request", request="request", name="other",
                                  role="signer", status=2).stderr
