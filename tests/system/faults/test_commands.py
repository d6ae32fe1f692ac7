"""Commands whose own token fails, and keys that an earlier release made."""

import pytest

from support.ceremonies import SHIM, SOFTHSM
from support.metrics import Scrape
from support.rotating import ceremony
from support.stack import wait_for

DEVICE_ERROR, FUNCTION_FAILED = 0x30, 0x6


def command(site, status=0, **token):
    settings = site.settings("vcm")
    settings["token"].update(token)
    return site.vcm("supplier", "list", "--config", site.write_settings("trial", settings),
                    status=status)


@pytest.mark.parametrize("function", ["C_Initialize", "C_Login", "C_FindObjects", "C_Sign",
                                      "C_Finalize"])
def test_a_command_ends_when_its_token_hangs(site, function):
    with site.rules("vcm", f"hang {function}"):
        message = command(site, 3, timeout="1s").stderr
    assert "token pkcs11:token=vcm has not answered" in message and function in message


@pytest.mark.parametrize("rule", ["delay C_Login 6000", "read-write-only *", "sessions * 2",
                                  "sessions * 3", f"fail C_Sign {DEVICE_ERROR} 1"])
def test_a_command_gets_by(site, rule):
    with site.rules("vcm", rule) as calls:
        command(site)
        assert calls("C_Sign")


@pytest.mark.parametrize("rule, cause", [("sessions * 1", "CKR_SESSION_COUNT"),
                                         (f"fail C_Sign {DEVICE_ERROR}", "CKR_DEVICE_ERROR")])
def test_a_command_blames_its_own_token_and_not_the_service(site, rule, cause):
    with site.rules("vcm", rule):
        message = command(site, 3).stderr
    assert "token pkcs11:token=vcm" in message and cause in message


def test_a_pin_that_has_worked_is_tried_twice_at_most(site):
    rules = f"lose * {DEVICE_ERROR}", f"fail C_Login {FUNCTION_FAILED}"
    with site.restarted("cms"), site.rules("cms", *rules) as calls:
        wait_for(lambda: site.monitor("cms", "/readyz").refusal == (503, "wrong-pin"))
        assert calls("C_Login") == 2


def test_a_key_that_needs_no_pin_is_used_and_warned_of(site):
    """The first release made such keys on a token that has PINs and does not demand a login."""
    home = site.dir / "tokens/cms"
    description = (home / "token.yaml").read_text()
    (home / "token.yaml").write_text(description.replace(SOFTHSM, str(SHIM)))
    with site.rules("cms", "no-login *"):
        ceremony(site, "rotate-local-key", token="cms", old="tls", new="tls-open")
    (home / "token.yaml").write_text(description)
    assert Scrape(site, "cms").value("unisuf_weak_keys") == 0
    tls = {"key": "pkcs11:object=tls-open", "certificate": "../pki/cms/tls-open.pem"}
    with site.rules("cms", "optional-login *"), site.restarted("cms", tls=tls):
        assert {line["label"] for line in site.log("cms", "weak-key")} == {"tls-open"}
        assert Scrape(site, "cms").value("unisuf_weak_keys") == 1
        said = site.vcm("status", status=1).stdout
        assert "can be used without the PIN" in said and "rotate-local-key.yaml" in said
        site.check_update()
