"""What the daemons and the worker tell systemd."""

import signal

import pytest

from support.stack import wait_for
from support.watched import Unit, database_away


def assert_feeds_the_watchdog(unit):
    before = unit.heard.count("WATCHDOG=1")
    wait_for(lambda: unit.heard.count("WATCHDOG=1") >= before + 3)


@pytest.mark.parametrize("program", ["pss", "psa", "cms", "gateway", "vcm"])
def test_it_says_when_it_is_ready_alive_and_stopping(stack, start, program):
    unit = start(program)
    if program != "vcm":
        assert stack.monitor(unit.name, "/readyz").status == 200
        assert stack.reload(unit.name)["event"] == "reloaded"
    assert_feeds_the_watchdog(unit)
    assert "STOPPING=1" not in unit.heard
    unit.process.send_signal(signal.SIGTERM)
    assert unit.process.wait(60) == 0
    wait_for(lambda: unit.heard[-2:] == ["STOPPING=1", "STATUS=stopping"])
    assert unit.heard.count("READY=1") == 1


def test_one_that_cannot_start_is_never_ready(stack):
    with Unit(stack, "cms", listen=stack.settings("cms")["listen"]) as unit:
        assert unit.process.wait(120) == 3
    assert unit.heard == []


def test_a_token_that_hangs_or_is_away_does_not_starve_the_watchdog(start):
    unit = start("cms")
    for rules in ("hang *", "fail * 0x32"):
        with unit.token_fault(rules):
            assert "token" in unit.await_status("not ready: ")
            assert_feeds_the_watchdog(unit)


def test_nor_does_a_database_that_is_away(stack, start):
    units = [start("gateway"), start("vcm")]
    with database_away(stack):
        for unit in units:
            unit.await_status("not ready: database-unavailable: ")
            assert_feeds_the_watchdog(unit)
    for unit in units:
        unit.await_status("ready")
        assert unit.heard.count("READY=1") == 1
