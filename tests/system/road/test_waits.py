"""The ways of the rough road that take a timeout to show. They run on request: tests/run road"""

import os
import time
from pathlib import Path

import pytest

from support import rough_doip as doip
from support import rough_web as web
from support.limits import LIMITS

ALWAYS = None


def test_a_gateway_that_stays_up_may_lose_what_is_sent_to_an_ecu_that_is_starting(road):
    road.relay.routing = [[]]
    road.relay.on("11", doip.starting(1, doip.lose_request))
    road.installs()


@pytest.mark.parametrize("way, resets", [(doip.lose_answer, 1), (doip.close_before, 2)])
def test_a_reset_without_an_answer_is_judged_by_the_version(road, way, resets):
    road.car.configure(ecu_timeout="3s")
    road.relay.on("10", doip.timings(50, 5000))
    road.relay.on("11", way)
    road.installs()
    assert len(road.relay.sent("11")) == resets


def test_an_ecu_that_comes_back_with_its_old_version_has_failed(road):
    road.car.configure(ecu_timeout="2s")
    road.relay.on("11", doip.restart)
    assert "the ECU runs version" in road.fails("wrong-version")


def test_an_ecu_may_not_stay_pending_for_ever(road):
    road.car.configure(ecu_busy_timeout="1s")
    road.relay.on("34", doip.pending(1200, 0.1))
    assert "ecu_busy_timeout" in road.fails("link-failed")


def test_an_ecu_may_not_stay_busy_for_ever(road):
    road.car.configure(ecu_timeout="2s")
    road.relay.on("34", doip.negative(0x21), ALWAYS)
    assert "stays busy" in road.fails("link-failed")


def test_a_block_whose_answer_is_lost_is_repeated(road):
    road.car.configure(ecu_timeout="3s")
    road.relay.on("10", doip.timings(50, 5000))
    road.relay.on("3602", doip.lose_answer)
    road.relay.on("3604", doip.close_instead_of_answering)
    road.installs()
    for block in ("3602", "3604"):
        first, second = road.relay.sent(block)
        assert first == second
    assert road.relay.sent("3e80")


def test_the_session_and_the_connection_outlast_a_slow_token(road):
    def slow_down(relay, request, onward):
        rules.write_text("delay C_Sign 4000\n")
        relay.say(onward(request))
        relay.send(doip.ALIVE_CHECK, b"")

    def speed_up(relay, request, onward):
        rules.write_text("")
        before_the_key.extend(relay.sent("3e80"))
        return onward(request)

    rules, before_the_key, answered = road.directory / "rules", [], []
    rules.write_text("")
    [shim] = Path(os.environ["UNISUF_BUILD"]).rglob("*shim*.so")
    road.car.env["UNISUF_SHIM_RULES"] = str(rules)
    road.car.configure(token={**road.car.settings()["token"], "module": str(shim)})
    road.relay.on("2701", slow_down)
    road.relay.on("3e80", lambda relay, request, onward: answered.extend(relay.alive_answers), 2)
    road.relay.on("2702", speed_up)
    road.installs()
    assert len(before_the_key) >= 2 and doip.TESTER in answered


def test_the_least_rate_can_be_set(road):
    road.offer()
    road.web.usual["software"] = web.after(lambda: time.sleep(0.1), web.blocks(100))
    road.car.configure(gateway_timeout="2s", least_rate=5000)
    road.update(status=3)
    assert 0 < road.stored() < road.size


def test_endless_redirects_end(road):
    def with_endless_page(request):
        request.head(302, Location=request.path, Content_Length=1 << 40)
        for _ in range(4096):
            request.wfile.write(bytes(65536))
        read_to_the_end.append(request)

    read_to_the_end = []
    road.offer()
    road.web.uses_cdn = True
    most = LIMITS["Redirects that one request for a download follows"]
    road.web.script["software"] = [with_endless_page, *[web.redirect(302)] * most, web.status(404)]
    assert "404" in road.update(status=1) and not read_to_the_end
    road.car.configure(gateway_timeout="2s")
    road.web.usual["software"] = web.redirect(302)
    assert f"({most}) redirects" in road.update(status=3)


def test_a_stall_is_tried_again(road):
    road.offer()
    road.car.configure(gateway_timeout="3s")
    road.web.script.update(software=[web.stall(0.5)], reports=[web.stall(0)])
    road.update()
    road.assert_installed()
