"""`update`, while DoIP gateways and ECUs do what their standards allow them to."""

import pytest
from cryptography.hazmat.primitives.ciphers.algorithms import AES
from cryptography.hazmat.primitives.cmac import CMAC

from support import rough_doip as doip
from support.limits import LIMITS

STEPS = ["22", "1002", "2701", "2702", "34", "3602", "37", "31", "11"]
ALWAYS = None


RESETS = {
    "away": doip.away(1),
    "away-unanswered": doip.away(1, answers=False),
    "unreachable": doip.starting(0.5, doip.nack(6)),
    "unknown": doip.starting(0.5, doip.nack(3)),
    "not-ready": doip.starting(0.5, doip.negative(0x22)),
    "old-version": doip.starting(0.5, doip.old_version),
    "closing": doip.starting(0.5, doip.close_before),
    "power-down-time": doip.rewritten(lambda answer: answer + b"\5"),
}


@pytest.mark.parametrize("name", RESETS)
def test_an_ecu_is_waited_for_after_its_reset(road, name):
    road.relay.on("11", RESETS[name])
    road.installs()
    assert len(road.relay.sent("11")) == 1


def test_routing_may_be_refused_just_after_a_reset(road):
    def refuse_twice(relay, request, onward):
        relay.routing += [[0], [6]]
        return doip.close_after(relay, request, onward)

    road.relay.on("11", refuse_twice)
    road.installs()
    assert not road.relay.routing


def test_an_ecu_that_stays_away_after_its_reset_is_unconfirmed(road):
    road.car.configure(ecu_timeout="2s")
    road.relay.on("11", doip.starting(600, doip.nack(6)))
    assert "took the image and was reset" in road.fails("unconfirmed")


def test_one_lost_message_fails_no_step(road):
    road.car.configure(ecu_timeout="2s")
    road.relay.on("10", doip.timings(50, 5000), ALWAYS)
    road.relay.on("2702", doip.lose_answer)
    road.relay.on("34", doip.lose_request)
    road.relay.on("37", doip.lose_answer)
    road.relay.on("31", doip.rewritten(lambda answer: answer + bytes(2)))
    road.installs()
    assert len(road.relay.sent("3601")) == 1


def test_an_ecu_that_is_still_starting_is_waited_for(road):
    road.relay.on("22", doip.away(0.5, answers=False))
    road.relay.on("22", doip.negative(0x22), 2)
    road.installs()


def test_any_number_of_pending_answers(road):
    for step in STEPS:
        road.relay.on(step, doip.pending(70, 0))
    road.installs()


def test_the_ecus_own_timings_count(road):
    road.car.configure(ecu_timeout="2s")
    road.relay.on("10", doip.timings(20_000, 30_000))
    road.relay.on("34", doip.slow(3))
    road.relay.on("31", doip.pending(1, 8))
    road.relay.on("31", doip.negative(0x21))
    road.installs()
    assert len(road.relay.sent("34")) == 1 and len(road.relay.sent("31")) == 2


BUSY = {"21": [doip.negative(0x21)],
        "others": [doip.negative(0x25), doip.nack(5), doip.nack(6, doip.ENTITY), doip.nack(8),
                   doip.header_nack(3)]}


@pytest.mark.parametrize("name", BUSY)
def test_a_request_that_finds_the_ecu_or_its_gateway_busy_is_repeated(road, name):
    road.relay.echo = 3
    for number, step in enumerate(STEPS):
        road.relay.on(step, BUSY[name][number % len(BUSY[name])], 2)
    road.installs()


@pytest.mark.parametrize("codes", [[[0x11], [0x11]], [[0x11, 0x10]], [[1], [3]]],
                         ids=["asked-again", "confirms-itself", "busy"])
def test_routing_activation_is_repeated(road, codes):
    road.relay.routing, road.relay.oem = list(codes), b"OEM!"
    road.installs()
    assert not road.relay.routing


def test_refusals_that_will_not_pass_are_named_and_not_repeated(road):
    road.relay.routing = [[0x10], [4], [0x10]]
    assert "routing activation with code 0x04" in road.fails("ecu-refused")
    assert road.relay.routing == [[0x10]]
    road.relay.tester = b"\x0e\xf1"
    assert "`tester_address`" in road.update(status=1)
    road.car.configure(tester_address="0x0EF1")
    road.relay.on("34", doip.nack(7))
    assert "takes no messages" in road.update(status=1)
    road.relay.on("2702", doip.negative(0x35))
    road.relay.requests.clear()
    assert "another unlock key" in road.update(status=1)
    assert len(road.relay.sent("2702")) == 1


@pytest.mark.parametrize("version", [1, 3, 4])
def test_the_gateways_protocol_version_is_taken_up(road, version):
    road.relay.version, road.relay.only_version = version, True
    road.installs()


@pytest.mark.parametrize("pieces", [None, 3], ids=["joined", "split"])
def test_messages_for_others_and_answers_that_come_twice_are_passed_over(road, pieces):
    relay = road.relay
    relay.is_noisy, relay.pieces, relay.echo = True, pieces, 4096
    relay.on("34", doip.oversized)
    relay.on("", doip.twice, ALWAYS)
    road.installs()
    assert len(relay.alive_answers) > len(STEPS) and set(relay.alive_answers) == {doip.TESTER}


@pytest.mark.parametrize("way", [doip.close_before, doip.close_after, doip.forget_routing])
def test_a_gateway_may_close_the_connection_at_any_step(road, way):
    for step in STEPS[:-2]:
        road.relay.on(step, way)
    assert "starting over" not in road.installs()


def test_a_step_starts_over_when_its_session_is_lost(road):
    road.relay.on("34", doip.close_instead_of_answering)
    road.relay.on("3603", doip.restart)
    assert road.installs().count("starting over") == 2


def test_a_step_does_not_start_over_for_ever(road):
    road.relay.on("3602", doip.restart, ALWAYS)
    road.fails("ecu-refused")
    most = LIMITS["Tries of a flashing step when the ECU keeps losing its session"]
    assert len(road.relay.sent("34")) == most


def test_a_request_is_not_repeated_for_ever(road):
    road.relay.on("3602", doip.close_before, ALWAYS)
    road.fails("link-failed")
    assert len(road.relay.sent("3602")) == 1 + LIMITS["Repeats of a UDS request with no answer"]


def test_the_delay_before_a_seed_is_waited_out(road):
    road.relay.on("2701", doip.negative(0x36))
    road.relay.on("2701", doip.negative(0x37), 3)
    road.relay.on("1002", doip.only_from_extended_session, ALWAYS)
    road.relay.on("10", doip.rewritten(lambda answer: answer[:2]), ALWAYS)
    road.installs()


def test_an_ecu_that_is_unlocked_gets_no_key(road):
    def unlock_first(relay, request, onward):
        mac = CMAC(AES(road.producer.unlock_key(road.car.vin, "brake").value))
        mac.update(relay.ask_ecu(request)[2:])
        relay.ask_ecu(b"\x27\x02" + mac.finalize())
        return onward(request)

    road.relay.on("2701", unlock_first)
    road.installs()
    assert not road.relay.sent("2702")


@pytest.mark.parametrize("size, format_", [(20_000, 0x21), (70_000, 0x31)])
def test_the_download_request_has_the_shortest_size_that_fits(road, size, format_):
    road.installs(size)
    [request] = road.relay.sent("34")
    assert request[2] == format_ and len(request) == 4 + (format_ >> 4)


@pytest.mark.parametrize("format_, code", [(0x44, 0x31), (0x44, 0x70), (0x81, 0x22)])
def test_an_ecu_may_insist_on_a_format(road, format_, code):
    road.relay.on("34", doip.only_format(format_, code), ALWAYS)
    road.installs()


@pytest.mark.parametrize("size, width", [(66, 1), (1026, 4), (4095, 15)])
def test_blocks_have_the_length_that_the_ecu_asks_for(road, size, width):
    road.relay.on("34", doip.block_length(size, width))
    road.installs()
    blocks = road.relay.sent("36")
    assert {len(block) for block in blocks[:-1]} == {size}
    assert [block[1] for block in blocks] == [(n + 1) % 256 for n in range(len(blocks))]


@pytest.mark.parametrize("refusal", [doip.nack(4), doip.header_nack(2)], ids=["target", "header"])
def test_blocks_shrink_to_what_the_gateway_carries(road, refusal):
    road.relay.largest, road.relay.too_large = 1000, refusal
    road.relay.on("34", doip.block_length(1 << 40, 6))
    road.installs(100_000)
