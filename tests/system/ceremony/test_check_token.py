import json
import os

from support.ceremonies import SHIM, SOFTHSM, Site, ceremony


def check(site, token, *options, env=None):
    config = site / f"tokens/{token}/token.yaml"
    arguments = [f"pkcs11:token={token}", "--config", config, "--json", *options]
    return json.loads(ceremony("check-token", *arguments, env=env).stdout)


def working(section):
    return {name for name, verdict in section.items() if verdict == "yes"}


def test_softhsm_does_two_suites_and_is_left_as_it_was(site):
    keys = site.keys("psa")
    report = check(site, "psa")
    assert working(report["suites"]) == {"rsa-oaep-sha1", "ecdh-null-aes256kw"}
    assert "CKR_MECHANISM_PARAM_INVALID" in report["suites"]["ecdh-x963-sha256-aes256kw"]
    assert working(report["mechanisms"]) == set(report["mechanisms"])
    assert working(report["services"]) == set(report["services"])
    assert site.keys("psa") == keys


def test_nss_does_all_suites_and_lets_keys_out(tmp_path):
    site = Site(tmp_path / "site")
    site.run("remote-key", token="nss", key="tls", kind="nss")
    report = check(site, "nss")
    assert len(working(report["suites"])) == 4
    assert report["mechanisms"]["keeps-keys-in"] == "no: it wraps a key that is not extractable"


def test_a_token_that_only_signs_is_fit_for_the_pss(site, tmp_path):
    (tmp_path / "rules").write_text("fail C_GenerateKey 0x70")
    env = {**os.environ, "UNISUF_SHIM_RULES": str(tmp_path / "rules")}
    report = check(site, "psa", "--module", SHIM, env=env)
    assert working(report["services"]) == {"pss", "gateway", "vcm", "keys-from-the-vault"}
    assert report["services"]["cms"] == "no: it needs aes-cmac"
    assert "CKR_MECHANISM_INVALID" in report["mechanisms"]["aes-cmac"]


def test_the_uri_may_name_the_module_and_the_pins_file_but_no_pin(site):
    env = {**os.environ, "SOFTHSM2_CONF": str(site / "tokens/cms/softhsm2.conf")}

    def stderr(token, pin, status):
        uri = f"pkcs11:token={token}?module-path={SOFTHSM}&{pin}"
        return ceremony("check-token", uri, status=status, env=env).stderr

    assert stderr("cms", f"pin-source=file:{site / 'tokens/cms/pin'}", 0).count("\n") == 1
    assert "refused the PIN" in stderr("cms", f"pin-source={site / 'tokens/pss/pin'}", 1)
    assert "no token for" in stderr("pss", f"pin-source={site / 'tokens/pss/pin'}", 3)
    assert "4711" not in stderr("cms", "pin-value=4711", 2)
    assert "--module" in ceremony("check-token", "pkcs11:token=cms", status=2).stderr
