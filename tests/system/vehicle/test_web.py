"""`update`, while web servers, caches and proxies do what HTTP allows them to."""

import secrets
import subprocess
import time
from contextlib import closing
from urllib.parse import quote

import pytest

from support import rough_web as web
from support.stack import run

SIZE = 200_000
PASSING = [408, 425, 429, 500, 502, 503, 504, 507, 511, 520, 522, 524, 599]


def gaps(seen):
    return [second.time - first.time for first, second in zip(seen, seen[1:])]


@pytest.mark.parametrize("uses_cdn", [False, True])
def test_passing_errors_cost_a_download_nothing(road, uses_cdn):
    road.offer(SIZE)
    errors = [*map(web.status, PASSING), web.status(503, 70_000), web.endless_page, web.hang_up,
              web.problem(500, "internal"), web.reset, web.not_http,
              web.status(302), web.status(421), lambda request: request.page(304)]
    road.web.uses_cdn = uses_cdn
    road.web.script["software"] = [way for error in errors for way in (web.cut(0.1), error)]
    road.update()
    assert not road.web.script["software"]
    road.assert_installed()


@pytest.mark.parametrize("error", [web.status(408), web.status(500), web.status(522),
                                   web.status(503, 70_000)], ids=["408", "500", "522", "long"])
def test_an_error_that_lasts_is_status_3_and_keeps_the_bytes(road, error):
    road.offer(SIZE)
    road.car.configure(gateway_timeout="2s")
    road.web.script["software"], road.web.usual["software"] = [web.cut(0.9)], error
    assert "HTTP status" in road.update(status=3)
    assert road.stored() == int(0.9 * road.size) and len(road.web.requests_of("software")) > 2
    road.web.usual = {}
    road.car.configure(gateway_timeout="1m")
    road.update()
    assert len(road.web.orders) == 1
    road.assert_installed()


def test_a_slow_error_page_or_one_silent_connection_ends_no_download(road):
    road.offer(SIZE)
    road.car.configure(gateway_timeout="4s", least_rate=10)
    road.web.script["software"] = [web.cut(0.3), web.slow_page, web.cut(0.3), web.stall(0)]
    road.update()
    assert max(gaps(road.web.requests_of("software"))) < 60
    road.assert_installed()


def test_ranges_get_another_chance_when_the_whole_file_is_cut(road):
    road.offer(SIZE)
    road.web.script["software"] = [web.cut(0.5), *[web.refuse_range] * 3, web.cut(0.1)]
    road.update()
    assert [seen.offset > 0 for seen in road.web.requests_of("software")[-2:]] == [False, True]


def test_orders_polls_packages_and_reports_outlast_passing_errors(road):
    road.offer()
    for route, code in zip(("orders", "state", "packages", "reports"), (408, 500, 425, 522)):
        road.web.script[route] = [web.status(code), web.status(503, 70_000), web.cut(0.5, "close"),
                                  web.cut(0.5), web.hang_up, web.interim]
    road.web.script["reports"].insert(0, web.problem(409, "race"))
    road.update()
    road.assert_installed()


def test_a_refusal_or_another_file_keeps_the_bytes_for_the_next_order(road):
    def longer(request):
        request.part(request.offset, total=len(request.content) + 1)

    road.offer(SIZE)
    road.web.script["software"] = [
        web.cut(0.9), web.status(404), web.status(403), longer,
        lambda request: request.page(416, Content_Range="bytes */5")]
    for cause in ("404", "403", "longer than", "it has 5 bytes"):
        assert cause in road.update(status=1)
        assert road.stored() == int(0.9 * road.size)
    road.web.fetched = road.stored()
    road.update()
    assert len(road.web.orders) == 5
    road.assert_installed()


def test_a_package_that_no_longer_lists_a_file_drops_it(road):
    road.offer()
    road.web.script["software"] = [web.cut(0.5), web.status(404)]
    road.update(status=1)
    assert road.stored() > 0
    road.web.offers = []
    road.update()
    assert road.stored() == 0


RANGES = {
    "earlier": web.earlier,
    "blocks": web.blocks(4096),
    "unknown-length": web.blocks(4096, "*"),
    "ignored": web.ignore_range,
    "chunked": web.framed("chunked"),
    "close-delimited": web.framed("close"),
    "interim": web.interim,
    "gzip-unless-refused": web.gzipped_unless_refused,
}


@pytest.mark.parametrize("name", RANGES)
def test_a_resumed_answer_is_placed_by_what_it_says(road, name):
    road.offer(SIZE)
    for route in ("packages", "software"):
        road.web.script[route] = [web.cut(0.3), web.cut(0.3, "chunked"), web.cut(0.3, "close")]
        road.web.usual[route] = RANGES[name]
    road.update()
    assert [seen.offset for seen in road.web.requests_of("software")].count(0) == 1
    road.assert_installed()


def test_a_body_that_ends_with_its_connection_may_have_been_cut(road):
    road.offer()
    for route in ("packages", "software"):
        road.web.script[route] = [web.redirect(307), web.cut(0.5, "close")]
        road.web.usual[route] = web.framed("close")
    road.update()
    road.assert_installed()


MISFITS = {
    "later": lambda request: (web.later if request.offset else web.plain)(request),
    "refused": web.refuse_range,
    "multipart": lambda request: (web.multipart if request.offset else web.plain)(request),
    "gzip": web.gzipped,
    "mislabelled": web.mislabelled,
}


def test_a_range_of_no_use_is_asked_for_again(road):
    road.offer(SIZE)
    road.web.script["software"] = [way for misfit in MISFITS.values()
                                   for way in (web.cut(0.2), misfit)]
    road.update()
    assert [seen.offset for seen in road.web.requests_of("software")].count(0) == 1
    road.assert_installed(spare=road.size // 2)


@pytest.mark.parametrize("name", MISFITS)
def test_a_server_whose_ranges_are_never_of_use_is_asked_for_the_whole_file(road, name):
    road.offer()
    road.web.script["software"], road.web.usual["software"] = [web.cut(0.9)], MISFITS[name]
    road.update()
    road.assert_installed(spare=2 * road.size)


def test_redirects_are_followed_without_the_vehicles_certificate(road):
    road.offer()
    road.web.script["software"] = [web.cut(0.5), *map(web.redirect, (302, 301, 303, 307, 308, 302,
                                                                     302))]
    road.update()
    assert [(seen.offset, seen.is_tls) for seen in road.web.requests_of("software")[1:]] == [
        (road.size // 2, True), *[(road.size // 2, False)] * 7]
    road.assert_installed()


def test_a_captive_portal_is_waited_out(road):
    road.offer(SIZE)
    pages = [web.portal(500), web.portal(2 * SIZE), web.portal(2 * SIZE, "chunked"), web.portal(0)]
    road.web.uses_cdn = True
    road.web.script["software"] = [web.portal(500, "close"), web.cut(0.1), *pages]
    road.web.usual["software"] = web.portal(SIZE // 2, "close")
    road.car.configure(gateway_timeout="2s")
    assert "captive portal" in road.update(status=3)
    road.web.usual = {}
    road.car.configure(gateway_timeout="1m")
    road.update()
    road.assert_installed()


def test_retry_after_is_obeyed_in_seconds_or_as_a_date_on_the_servers_clock(road):
    road.offer()
    road.web.script.update(orders=[web.status(429, Retry_After=1)],
                           state=[web.wait_until_date(1, clock_error=86400)],
                           software=[web.status(503, Retry_After=2)],
                           reports=[web.wait_until_date(1, clock_error=-86400)],
                           packages=[web.status(503, Retry_After="soon")])
    road.update()
    for route, seconds in [("orders", 1), ("state", 1), ("software", 2), ("reports", 1)]:
        assert gaps(road.web.requests_of(route))[0] >= seconds
    road.assert_installed()


def test_a_wait_that_is_longer_than_the_timeout_ends_the_update(road):
    road.offer()
    road.web.script.update(orders=[web.status(503, Retry_After=3600)],
                           software=[web.status(503, Retry_After="9" * 30)])
    assert "again in 3600 s" in road.update(status=3)
    assert "again in 31536000 s" in road.update(status=3)
    road.update()
    road.assert_installed()


def test_a_slow_handshake_has_the_whole_timeout(road, monkeypatch):
    road.offer()
    server, delays, broken = road.web.server, [6], []
    accept = server.get_request

    def accept_late():
        time.sleep(delays.pop() if delays else 0)
        try:
            return accept()
        except OSError as error:
            broken.append(error)
            raise

    monkeypatch.setattr(server, "get_request", accept_late)
    road.update()
    assert not delays and not broken
    road.assert_installed()


def test_a_trickle_ends(road):
    road.offer()
    road.car.configure(gateway_timeout="2s")
    road.web.usual["software"] = web.trickle
    began = time.monotonic()
    assert "too slow" in road.update(status=3)
    assert time.monotonic() - began < 100
    road.web.fetched, road.web.usual = road.stored(), {}
    road.car.configure(gateway_timeout="1m")
    road.update()
    road.assert_installed()


def test_a_proxy_carries_everything_and_its_password_is_never_shown(road):
    road.offer()
    road.web.uses_cdn = True
    password = secrets.token_hex(8)
    road.car.env["no_proxy"] = "*"
    with closing(web.Proxy(road.web, f"car:{password}/@")) as proxy:
        def through(login, status):
            road.car.configure(proxy=proxy.url.replace("//", f"//{login}@"))
            message = road.update(status=status)
            assert password not in message
            return message

        assert "percent-encoded" in through(f"car:{password}/@", 2)
        assert "percent-encoded" in through(f"car:{password} ", 2)
        assert "wants a user and a password" in through(f"car:{password}", 1)
        assert len(proxy.asked) == 1 and not road.web.seen
        proxy.refusals = ["502 Bad Gateway", "503 Busy\r\nRetry-After: 1"]
        through(f"car:{quote(password + '/@', safe='')}", 0)
        assert proxy.asked[3][1] - proxy.asked[2][1] >= 1
        assert [method for method, _ in proxy.asked[3:]] == ["CONNECT", "GET", "CONNECT", "CONNECT"]
    road.assert_installed()


def test_the_environments_proxy_is_not_used_for_the_gateway(road):
    road.offer()
    road.web.uses_cdn = True
    with closing(web.Proxy(road.web)) as proxy:
        road.car.env.update(http_proxy=proxy.url, https_proxy=proxy.url, no_proxy="", NO_PROXY="")
        road.update()
        assert [method for method, _ in proxy.asked] == ["GET"]


def test_only_a_verdict_drops_a_report_or_an_order(road):
    road.offer()
    road.web.script["orders"] = [web.problem(401, "crl-expired"), web.problem(404, "unknown-route")]
    road.update(status=1)
    order = road.log()["order"]
    road.update(status=1)
    road.web.script["state"] = [web.problem(500, "internal")]
    road.update(status=4)
    road.web.usual["reports"] = web.status(400)
    assert "kept for the next update" in road.update(status=2)
    assert road.log()["order"] == order and len(road.log()["unsent_reports"]) == 1

    road.web.usual["reports"] = web.problem(409, "record-forged")
    assert "kept for the next update" in road.update(status=1)
    assert len(road.web.orders) == len(road.log()["unsent_reports"]) == 2
    road.web.usual = {}
    road.update()
    road.assert_installed()


def test_a_download_that_would_fill_the_disk_waits_for_room(road):
    if subprocess.run(["unshare", "-rm", "mount", "-t", "tmpfs", "none", road.directory],
                      capture_output=True).returncode:
        pytest.skip("this user cannot mount a file system in a namespace")
    road.offer(SIZE)
    road.car.storage.mkdir()
    done = run("unshare", "-rm", "sh", "-c", """
        mount -t tmpfs -o size=128k none "$0" && { unisuf-vehicle update; test $? = 3; } &&
        unisuf-vehicle order -o "$1" && mount -o remount,size=1m "$0" && unisuf-vehicle update
        """, road.car.storage, road.car.order_path, env=road.car.env)
    assert "make room" in done.stderr
    assert road.reported() == [("brake", "installed")] and road.web.fetched == road.size
