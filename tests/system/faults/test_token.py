"""Running services whose token fails. tests/unit/token has the faults that need no service."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from faults.site import BROKEN, DAEMONS, SIGN, Signers, await_recovery, is_unavailable
from support.loop import Link, Worker, submit
from support.replicas import Replicas
from support.rotating import ceremony
from support.stack import run, wait_for

RESULTS = {"DEVICE_ERROR": 0x30, "DEVICE_REMOVED": 0x32, "TOKEN_NOT_PRESENT": 0xe0,
           "SESSION_HANDLE_INVALID": 0xb3, "USER_NOT_LOGGED_IN": 0x101,
           "CRYPTOKI_NOT_INITIALIZED": 0x190, "FUNCTION_FAILED": 0x6}
GENERAL_ERROR, PIN_INCORRECT, FINAL_TRY = 0x5, 0xa0, 0x20000


def returns_grudgingly(result):
    """Two recoveries fail, and nothing short of a reload helps."""
    return f"lose * {result}", f"fail C_Initialize {result} 2"


@pytest.mark.parametrize("result", RESULTS.values(), ids=RESULTS)
def test_the_pss_outlasts_its_token(site, result):
    with site.signer() as client:
        site.sign(client).ok()
        link = client.connection.sock
        with site.rules("pss", f"fail * {result}"):
            assert is_unavailable(site.sign(client))
            wait_for(lambda: not site.is_ready("pss"))
            site.monitor("pss", "/healthz").ok()
            with pytest.raises(BROKEN):
                site.sign_anew()
            site.set_rules("pss", *returns_grudgingly(result))
            await_recovery(lambda: site.sign(client).status == 200,
                           lambda: site.sign_anew().status == 200, lambda: site.is_ready("pss"))
        assert client.connection.sock is link


def test_each_idle_daemon_finds_the_loss_and_then_its_own_keys(site):
    removed = RESULTS["DEVICE_REMOVED"]
    order = site.vehicle.order(site.ecus)
    try:
        for name in DAEMONS:
            site.set_rules(name, f"fail * {removed}")
        wait_for(lambda: not any(map(site.is_ready, DAEMONS)))
        config = site.write_settings("impatient", {**site.settings("vcm"), "retry": "0s"})
        failed = site.vcm("pack", order, "-o", site.path(), "--config", config, status=3)
        assert "the PSS" in failed.stderr and "is unavailable" in failed.stderr
        for name in DAEMONS:
            site.set_rules(name, *returns_grudgingly(removed))
        await_recovery(lambda: all(map(site.is_ready, DAEMONS)))
    finally:
        for name in DAEMONS:
            site.set_rules(name)
    site.check_update()
    with Link(site, site.vehicle) as link:
        assert link.state(order).status == 404


def test_a_worker_outlasts_its_token(site):
    with Worker(site) as worker:
        wait_for(lambda: worker.log("started"))
        order = site.vehicle.order(site.ecus)
        with site.rules("vcm", f"fail * {RESULTS['DEVICE_REMOVED']}") as calls:
            submit(site, site.vehicle, order)
            wait_for(lambda: calls("C_SignInit") or calls("C_Initialize"))
            site.set_rules("vcm", *returns_grudgingly(RESULTS["DEVICE_REMOVED"]))
            with Link(site, site.vehicle) as link:
                wait_for(lambda: link.state(order).ok()["state"] == "ready")


def test_no_request_searches_the_token(site):
    with site.rules("pss") as pss, site.rules("psa") as psa, site.rules("cms") as cms:
        site.check_update()
        assert all(calls("C_Sign") and not calls("C_FindObjectsInit") for calls in (pss, psa, cms))


def test_a_call_that_hangs_holds_up_no_caller_and_no_exit(site):
    """Two faults in one test, since each takes a quarter of a minute."""
    with (closing(Replicas(site, ["gateway"])) as second, site.signer() as stuck,
          site.signer() as other, ThreadPoolExecutor() as pool):
        for client in (stuck, other):
            client.get(SIGN.removesuffix("/sign")).ok()
        with site.rules("pss", "hang C_Sign"), site.rules("gateway", "hang C_Sign") as calls:
            # A refusal is a row, so the thread that seals rows gets stuck too.
            assert other.post("/v1/keys/none/sign", {}).status == 403
            request = pool.submit(site.sign, stuck)
            handshake = pool.submit(site.call, "gateway2", None, "/")
            wait_for(lambda: calls("C_Sign"))
            second.processes["gateway"].terminate()

            wait_for(lambda: site.monitor("pss", "/readyz").json.get("code") == "token-hangs")
            site.monitor("pss", "/healthz").ok()
            threads = site.threads("pss")
            for _ in range(20):
                assert site.sign(other).refusal == (503, "token-hangs")
                with pytest.raises(BROKEN):
                    site.sign_anew()
            wait_for(lambda: site.threads("pss") <= threads)

            answer = request.result()
            assert is_unavailable(answer) and answer.json["code"] == "timeout"
            assert isinstance(handshake.exception(), BROKEN)
            assert second.processes["gateway"].wait(60) == 3
        await_recovery(lambda: site.sign(other).status == 200, lambda: site.is_ready("pss"))


@pytest.mark.parametrize("name", ["pss", "gateway"])
@pytest.mark.parametrize("pin, rules, attempts, status, cause", [
    ("wrong-pin\n", [], 1, 1, "CKR_PIN_INCORRECT"),
    (None, [f"fail C_Login {GENERAL_ERROR}"], 1, 1, "refused the PIN"),
    (None, [f"flags * {FINAL_TRY}"], 0, 1, "one more wrong PIN"),
    ("", [], 0, 2, "empty")], ids=["wrong", "general-error", "final-try", "empty"])
def test_a_daemon_risks_one_pin_at_most(site, name, pin, rules, attempts, status, cause):
    settings = site.settings(name)
    if pin is not None:
        settings["token"]["pin_file"] = str(path := site.path())
        path.touch(0o600)
        path.write_text(pin)
    with site.rules(name, *rules) as calls:
        assert cause in start(site, name, settings, status).stderr
        assert calls("C_Login") == attempts


def start(site, name, settings, status):
    token = {"SOFTHSM2_CONF": str(site.dir / f"tokens/{name}/softhsm2.conf")}
    return run(f"unisuf-{name}", "--config", site.write_settings("spare", settings),
               env={**site.env, **token}, status=status)


def test_a_missing_key_is_named_and_the_exit_is_clean(site):
    settings = site.settings("pss")
    settings["signers"]["pia"]["key"] = "pkcs11:object=absent"
    assert "absent" in start(site, "pss", settings, 1).stderr


def test_rows_are_sealed_while_another_key_is_missing(site):
    ceremony(site, "rotate-signing-key", old="pia", new="pia-2")
    signers = {**site.settings("pss")["signers"],
               "pia": {"key": "pkcs11:object=pia-2", "certificate": "../pki/pss/pia-2.pem"}}
    with site.restarted("pss", signers=signers):
        ceremony(site, "retire-key", tokens="pss", key="pia-2")
        with site.rules("pss", f"lose * {RESULTS['DEVICE_ERROR']}"):
            wait_for(lambda: site.monitor("pss", "/readyz").refusal == (503, "key-not-found"))
            checkpoints = len(site.log("pss", "checkpoint"))
            site.sign_anew().ok()
            wait_for(lambda: len(site.log("pss", "checkpoint")) > checkpoints)


def test_many_callers_cause_one_attempt_with_a_pin_that_was_changed(site):
    with site.restarted("pss"), Signers(site, 16) as signers:
        signers.await_more(32)
        with site.rules("pss", f"lose * {RESULTS['DEVICE_ERROR']}",
                        f"fail C_Login {PIN_INCORRECT}") as calls:
            wait_for(lambda: signers.refused.count("wrong-pin") > 200)
            wait_for(lambda: site.monitor("pss", "/readyz").refusal == (503, "wrong-pin"))
            assert calls("C_Login") == 1
