"""The rough road: each seed mixes the ways of HTTP, DoIP and UDS with power cuts.

A web server and a DoIP gateway misbehave as the tables in docs/reference/vehicle.md describe. Each
update must end installed once and truly reported, and may ask again for at most 10 kB of a file
for each power cut. The ways that take a timeout to show are left to `tests/run road`.

Three seeds run by default. UNISUF_ROAD_SEEDS names others, such as 17 or 1-500:

    UNISUF_ROAD_SEEDS=1-200 tests/run vehicle -k truly_reported
"""

import os
import random
import time
from contextlib import closing

import pytest

from support import rough_doip as doip
from support import rough_web as web
from support.road import Road

FIRST, *_, LAST = (os.environ.get("UNISUF_ROAD_SEEDS", "1-3").split("-") * 2)
# What a power cut may catch between the server and the disk.
IN_FLIGHT = 10_000
STEPS = ["22", "1002", "2701", "2702", "34", "3601", "3602", "3605", "37", "31"]


@pytest.fixture(scope="module")
def shared_road(producer, tmp_path_factory):
    with closing(Road(producer, tmp_path_factory.mktemp("road"), ("brake", "door"))) as made:
        yield made


def web_fault(dice):
    return dice.choice([
        web.status(dice.choice([408, 425, 429, 500, 502, 503, 504, 511, 522]),
                   dice.choice([0, 20, 70_000])),
        web.status(503, Retry_After=0), web.hang_up, web.reset, web.problem(503, "overloaded"),
        *[web.cut(dice.random(), framing) for framing in ("length", "chunked", "close")]])


def download_fault(dice):
    return dice.choice([
        web_fault(dice), web.cut(dice.random(), dice.choice(["length", "chunked", "close"])),
        web.blocks(dice.randrange(1000, 9000), dice.choice([None, "*"])),
        web.portal(dice.randrange(100, 200_000), dice.choice(["length", "chunked", "close"])),
        web.redirect(dice.choice([301, 302, 303, 307, 308]))])


def roughen_web(road, dice):
    road.web.uses_cdn = dice.random() < 0.5
    for route in web.ROUTES:
        ways = [web.plain, web.interim, web.framed("chunked"), web.framed("close")]
        if route in ("packages", "software"):
            ways += [web.earlier, web.ignore_range, web.gzipped_unless_refused,
                     web.blocks(dice.randrange(1000, 20_000), dice.choice([None, "*"]))]
            script = [download_fault(dice) for _ in range(dice.randrange(7))]
        else:
            script = [web_fault(dice) for _ in range(dice.randrange(3))]
        if route == "software":
            script.insert(dice.randint(0, len(script)),
                          dice.choice([web.later, web.refuse_range, web.multipart]))
        road.web.script[route], road.web.usual[route] = script, dice.choice(ways)


def roughen_relay(relay, dice):
    relay.version, relay.only_version = dice.randint(1, 4), dice.random() < 0.5
    relay.oem, relay.echo = dice.choice([b"", b"OEM!"]), dice.choice([0, 2, 4096])
    relay.is_noisy, relay.pieces = dice.random() < 0.5, dice.choice([None, 7, 100])
    relay.routing = [dice.choice([[0x10], [0x11], [0x11, 0x10], [1], [3]]) for _ in range(3)]
    if dice.random() < 0.3:
        relay.largest = dice.randrange(300, 4000)
        relay.too_large = dice.choice([doip.nack(4), doip.header_nack(2)])

    # These are rationed, since the vehicle gives up on a link that never holds.
    for step in dice.sample(STEPS, 2):
        relay.on(step, dice.choice([doip.close_before, doip.close_after, doip.forget_routing,
                                    doip.close_instead_of_answering, doip.restart]))
    for step in dice.choices([*STEPS, "11"], k=6):
        relay.on(step, dice.choice([
            doip.negative(0x21), doip.nack(dice.choice([5, 6, 8])), doip.header_nack(3), doip.twice,
            doip.pending(dice.randrange(1, 100), 0), doip.slow(0.05), doip.oversized]))
    relay.on("11", dice.choice([
        doip.close_after, doip.close_instead_of_answering, doip.away(0.3, dice.random() < 0.5),
        doip.starting(0.3, dice.choice([doip.nack(6), doip.negative(0x22), doip.old_version,
                                        doip.close_before]))]))
    for cue, way, times in dice.sample([
            ("2701", doip.negative(0x37), 2), ("1002", doip.only_from_extended_session, None),
            ("34", doip.only_format(0x44), None), ("10", doip.timings(50, 5000), None),
            ("34", doip.block_length(dice.randrange(200, 4096), dice.randint(2, 15)), None)], 2):
        relay.on(cue, way, times)


def plan_power_cuts(road, dice):
    """Each comes at most once. Returns how many there are."""
    def while_downloading(request):
        request.rest(stop=min(request.share(share), request.offset + IN_FLIGHT))
        time.sleep(0.02)
        road.cut_power()

    def after_the_ecu_has_it(relay, request, onward):
        relay.ask_ecu(request)
        road.cut_power()

    count, share = dice.randint(1, 4), dice.random()
    for place in dice.choices([*web.ROUTES, "software", *road.relays, *road.relays], k=count):
        if place in road.relays:
            rules = road.relays[place].rules
            rules.insert(0, [bytes.fromhex(dice.choice([*STEPS, "11", "11"])),
                             dice.choice([road.cut_power, after_the_ecu_has_it]), 1])
        else:
            script = road.web.script[place]
            script.insert(dice.randint(0, len(script)),
                          dice.choice([road.cut_power, while_downloading]))
    return count


@pytest.mark.parametrize("seed", range(int(FIRST), int(LAST) + 1))
def test_each_update_ends_installed_and_truly_reported(road, seed):
    dice = random.Random(seed)
    road.offer(dice.randrange(60_000, 200_000))
    road.car.configure(ecu_timeout="10s")
    roughen_web(road, dice)
    for relay in road.relays.values():
        roughen_relay(relay, dice)
    cuts = plan_power_cuts(road, dice)

    for _ in range(cuts + 1):
        message = road.update(status=None)
        assert road.status in (0, -9), message
        if road.status == 0:
            break
    assert road.status == 0
    road.assert_installed(spare=cuts * IN_FLIGHT)
