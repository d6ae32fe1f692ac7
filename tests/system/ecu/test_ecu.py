"""The simulated ECU, as Scapy's DoIP and UDS client sees it."""

import signal
import socket
import time

import pytest
from cryptography.hazmat.primitives.ciphers.algorithms import AES
from cryptography.hazmat.primitives.cmac import CMAC
from scapy.contrib.automotive import uds
from scapy.contrib.automotive.doip import DoIP, UDS_DoIPSocket

from support.consumer import Ecu
from support.limits import LIMITS
from support.outsiders import CA, SEABIOS, U_BOOT, VGABIOS, Supplier, from_now, new_vin
from support.rogue import Secret, factory_file, with_manifest
from support.rough_doip import frame

VIN = new_vin()
KEY = Secret(16)
LONGEST = LIMITS["DoIP message to the simulated ECU"]


def read_message(link):
    header = link.recv(8, socket.MSG_WAITALL)
    return header and header + link.recv(int.from_bytes(header[4:], "big"), socket.MSG_WAITALL)


class Client(UDS_DoIPSocket):
    def __init__(self, ecu):
        super().__init__("127.0.0.1", ecu.port, activate_routing=False)
        self.send(DoIP(payload_type=5, source_address=self.source_address))
        answer = self.recv()
        assert answer.routing_activation_response == 0x10
        self.target_address = answer.logical_address_doip_entity

    def recv(self, x=None):
        """Scapy 2.5 loses a message that arrives in one read with another."""
        packet = DoIP(read_message(self.ins))
        return packet.payload if packet.payload_type == 0x8001 else packet

    def ask(self, request):
        answer = self.sr1(uds.UDS() / request, timeout=30, verbose=False)
        assert answer is not None
        return answer

    def code(self, request):
        """The negative response code, or 0."""
        answer = self.ask(request)
        return answer.negativeResponseCode if answer.service == 0x7F else 0

    def read(self, identifier):
        return bytes(self.ask(uds.UDS_RDBI(identifiers=[identifier])))[3:]

    def seed(self):
        return self.ask(uds.UDS_SA(securityAccessType=1)).securitySeed

    def answer(self, seed, key=KEY):
        mac = CMAC(AES(key.value))
        mac.update(seed)
        return self.code(uds.UDS_SA(securityAccessType=2, securityKey=mac.finalize()))

    def program(self):
        assert self.code(uds.UDS_DSC(diagnosticSessionType=2)) == 0

    def unlock(self, key=KEY):
        self.program()
        assert self.answer(self.seed(), key) == 0

    def transfer(self, content, blocks=None):
        size = int.from_bytes(self.ask(download(len(content))).maxNumberOfBlockLength, "big") - 2
        for number, at in enumerate(range(0, len(content), size)[:blocks], 1):
            assert self.code(block(number, content[at:at + size])) == 0

    def verify(self, content):
        """Sends a download, and returns the ECU's verdict."""
        self.transfer(content)
        assert self.code(uds.UDS_RTE()) == 0
        return bytes(self.ask(uds.UDS_RC(routineControlType=1, routineIdentifier=0xFF01)))[4:]

    def reset(self):
        assert self.code(uds.UDS_ER(resetType=1)) == 0

    def flash(self, content):
        self.unlock()
        assert self.verify(content) == b"\0"
        self.reset()


def download(size):
    return uds.UDS_RD(memorySizeLen=4, memoryAddressLen=4, memoryAddress4=0, memorySize4=size)


def block(number, data):
    return uds.UDS_TD(blockSequenceCounter=number % 256, transferRequestParameterRecord=data)


def signed(supplier, image, part="brake-fw", version=7, **members):
    return with_manifest(supplier.manifest(image, part, version, **members), image.read_bytes())


@pytest.fixture(scope="module")
def ca(tmp_path_factory):
    return CA.new(tmp_path_factory.mktemp("pki"))


@pytest.fixture(scope="module")
def supplier(ca):
    return Supplier(ca.intermediate())


@pytest.fixture(scope="module")
def station(ca):
    return ca.issue("/CN=Station")


@pytest.fixture
def blank(tmp_path, ca, station):
    ecu = Ecu(tmp_path, VIN, "brake", {"brake-fw": 6, "brake-cal": 1}, ca.certificate, station)
    yield ecu
    ecu.power_off()


@pytest.fixture
def ecu(blank, station):
    blank.provision(factory_file(station.certificate, [(VIN, "brake", KEY)]))
    blank.power_on()
    return blank


def restart(ecu, **settings):
    ecu.power_off()
    ecu.configure(**settings)
    ecu.power_on()


def test_scapy_reads_the_version_is_refused_then_unlocks_and_flashes(ecu, supplier):
    with Client(ecu) as client:
        assert client.read(0xF189) == b"brake-fw 6\nbrake-cal 1\n"
        assert (client.read(0xF190), client.read(0xF197)) == (VIN.encode(), b"brake")
        assert client.code(uds.UDS_SA(securityAccessType=1)) == 0x7F
        client.program()
        assert client.code(download(100)) == 0x33
        client.flash(signed(supplier, SEABIOS))
        assert client.read(0xF189) == b"brake-fw 7\nbrake-cal 1\n"
        assert client.code(download(100)) == 0x33
    assert ecu.flash() == {"brake-fw/7.bin": SEABIOS.read_bytes()}
    restart(ecu)
    with Client(ecu) as client:
        assert client.read(0xF189) == b"brake-fw 7\nbrake-cal 1\n"


def test_the_block_counter_wraps_and_the_old_image_goes(ecu, supplier, tmp_path):
    large = tmp_path / "large.bin"
    large.write_bytes(U_BOOT.read_bytes() + SEABIOS.read_bytes())
    assert large.stat().st_size > 256 * 4093
    with Client(ecu) as client:
        client.flash(signed(supplier, VGABIOS))
        client.flash(signed(supplier, large, version=8))
    assert ecu.flash() == {"brake-fw/8.bin": large.read_bytes()}


def test_it_checks_each_download_itself_and_keeps_its_image(ecu, supplier, tmp_path):
    good = signed(supplier, VGABIOS, version=8)
    refusals = [
        ("untrusted-certificate", signed(Supplier(CA.new(tmp_path / "other")), VGABIOS)),
        ("wrong-part", signed(supplier, VGABIOS, part="door-fw")),
        ("downgrade", signed(supplier, VGABIOS, version=6)),
        ("bad-signature", good.replace(b'"version": 8', b'"version": 9')),
        ("wrong-image", good[:-1] + bytes([good[-1] ^ 1])),
        ("wrong-image", good[:-1]),
        ("wrong-image", good + b"\0"),
        ("no-manifest", VGABIOS.read_bytes()),
        ("no-manifest", good[:100]),
    ]
    with Client(ecu) as client:
        client.flash(signed(supplier, SEABIOS))
        for reason, content in refusals:
            client.unlock()
            assert client.verify(content) == b"\1" + reason.encode()
            client.reset()
            assert ecu.flash() == {"brake-fw/7.bin": SEABIOS.read_bytes()}


def test_a_manifest_outlives_its_signer(ecu, ca):
    retired = Supplier(ca, not_before=from_now(days=-20), not_after=from_now(days=-10))
    with Client(ecu) as client:
        client.flash(signed(retired, VGABIOS))
    assert ecu.flash() == {"brake-fw/7.bin": VGABIOS.read_bytes()}


@pytest.mark.parametrize("verified", [False, True])
def test_a_power_cut_before_the_reset_leaves_the_old_image(ecu, supplier, verified):
    with Client(ecu) as client:
        client.flash(signed(supplier, SEABIOS))
        client.unlock()
        update = signed(supplier, VGABIOS, version=8)
        if verified:
            assert client.verify(update) == b"\0"
        else:
            client.transfer(update, blocks=3)
        restart(ecu)
    assert ecu.flash() == {"brake-fw/7.bin": SEABIOS.read_bytes()}


def test_wrong_answers_bring_a_delay_that_outlasts_a_power_cut(ecu):
    restart(ecu, unlock_delay="1h")
    with Client(ecu) as client:
        client.program()
        assert [client.answer(client.seed(), Secret()) for _ in range(3)] == [0x35, 0x35, 0x36]
        assert client.code(uds.UDS_SA(securityAccessType=1)) == 0x37
    restart(ecu)
    with Client(ecu) as client:
        client.program()
        assert client.code(uds.UDS_SA(securityAccessType=1)) == 0x37
    restart(ecu, unlock_delay="50ms")
    time.sleep(0.06)
    with Client(ecu) as client:
        client.unlock()


def test_a_seed_is_fresh_and_good_for_one_answer(ecu):
    with Client(ecu) as client:
        client.program()
        first, second = client.seed(), client.seed()
        assert first != second
        assert client.answer(first) == 0x35
        assert client.answer(second) == 0x24
        client.unlock()
        assert client.seed() == bytes(16)
        assert client.answer(bytes(16)) == 0x24


def test_it_locks_when_the_tester_leaves_or_falls_silent(ecu):
    with Client(ecu) as client:
        client.unlock()
    with Client(ecu) as client:
        assert client.code(download(100)) == 0x33
    restart(ecu, session_timeout="50ms")
    with Client(ecu) as client:
        client.program()
        time.sleep(0.1)
        assert client.read(0xF186) == b"\1"


def test_requests_out_of_turn_or_shape_are_refused(ecu):
    with Client(ecu) as client:
        client.unlock()
        assert client.code(block(1, b"x")) == 0x24
        assert client.code(uds.UDS_RC(routineControlType=1, routineIdentifier=0xFF01)) == 0x24
        assert client.code(download(0)) == 0x31
        assert client.code(download(3)) == 0
        assert client.code(download(3)) == 0x22
        assert client.code(block(2, b"x")) == 0x73
        assert [client.code(block(1, b"\0\0")) for _ in range(2)] == [0, 0]
        assert client.code(block(2, b"\0\0")) == 0x71
        assert client.code(uds.UDS_RTE()) == 0x24
        assert client.code(uds.UDS_RDBI(identifiers=[0x1234])) == 0x31
        assert client.code(uds.UDS_ER(resetType=5)) == 0x12
        assert client.code(uds.UDS_CDTCI()) == 0x11
        for service in (0x10, 0x11, 0x22, 0x27, 0x31, 0x34, 0x36, 0x3E):
            client.send(uds.UDS(bytes([service])))
            assert client.recv().payload_type == 0x8002
            assert bytes(client.recv()) == bytes([0x7F, service, 0x13])


@pytest.mark.parametrize("message, refusal", [
    (b"GET / HT", "02fd00000000000100"),
    (bytes.fromhex("05fa000500000007"), "02fd00000000000100"),
    pytest.param(bytes.fromhex(f"02fd0005{LONGEST:08x}") + bytes(LONGEST), "02fd00000000000104",
                 id="longest"),
    (bytes.fromhex("02fd00050000000100"), "02fd00000000000104"),
    (bytes.fromhex("02fd8001000000060e8010003e00"), "02fd80030000000510000e8002"),
])
def test_bad_doip_ends_only_that_connection(ecu, message, refusal):
    with socket.create_connection(("127.0.0.1", ecu.port)) as link:
        link.sendall(message)
        assert read_message(link).hex() == refusal
        assert read_message(link) == b""
    with Client(ecu) as client:
        assert client.read(0xF197) == b"brake"


def test_a_message_that_is_too_large_is_refused_and_passed_over(ecu):
    with Client(ecu) as client:
        client.ins.sendall(frame(0x8001, bytes(LONGEST + 1)))
        assert client.recv().nack == 2
        assert client.read(0xF197) == b"brake"
        client.ins.sendall(bytes.fromhex("02fd8001ffffffff"))
        assert client.recv().nack == 2


def test_a_message_for_an_unknown_target_is_refused_from_that_address(ecu):
    with Client(ecu) as client:
        client.ins.sendall(frame(0x8001, bytes.fromhex("0e80 1234 3e00")))
        refusal = client.recv()
        assert (refusal.source_address, refusal.target_address, refusal.nack_code) == (
            0x1234, 0x0E80, 3)
        assert client.read(0xF197) == b"brake"


def test_it_answers_an_alive_check_and_no_refusal(ecu):
    with Client(ecu) as client:
        client.ins.sendall(frame(0, b"\1") + frame(7, b""))
        answer = client.recv()
        assert (answer.payload_type, answer.source_address) == (8, 0x1000)


def test_it_answers_in_the_testers_protocol_version(ecu):
    for version in (1, 2, 3, 4):
        with socket.create_connection(("127.0.0.1", ecu.port), timeout=60) as link:
            link.sendall(frame(5, bytes.fromhex("0e80 00 00000000 4f454d21"), version))
            assert read_message(link) == frame(6, bytes.fromhex("0e80 1000 10 00000000"), version)


def test_a_tester_that_has_vanished_makes_way_for_the_next(ecu):
    with Client(ecu) as first:
        first.unlock()
        first.ins.settimeout(30)
        with socket.create_connection(("127.0.0.1", ecu.port), timeout=30) as second:
            second.sendall(frame(5, bytes.fromhex("0e81 00 00000000")))
            assert first.recv().payload_type == 7
            first.send(DoIP(payload_type=8, source_address=first.source_address))
            assert read_message(second) == frame(6, bytes.fromhex("0e81 1000 01 00000000"))
        with socket.create_connection(("127.0.0.1", ecu.port)):
            assert first.recv().payload_type == 7
            assert read_message(first.ins) == b""
    with Client(ecu) as second:
        assert second.code(download(100)) == 0x33


def test_it_stops_cleanly(ecu):
    process, ecu.process = ecu.process, None
    process.send_signal(signal.SIGTERM)
    process.communicate()
    assert process.returncode == 0


def test_an_rsa_station_finds_an_aes_256_key_among_batches(tmp_path, ca):
    station, key = ca.issue("/CN=Station", "rsa"), Secret(32)
    others = [(new_vin(), "brake", Secret(16)), (VIN, "door", Secret(16))]
    ecu = Ecu(tmp_path, VIN, "brake", {"brake-fw": 6}, ca.certificate, station)
    done = ecu.provision(factory_file(station.certificate, others, [*others, (VIN, "brake", key)]))
    assert key.id.hex() in done.stdout
    ecu.power_on()
    try:
        with Client(ecu) as client:
            client.unlock(key)
    finally:
        ecu.power_off()


def test_provisioning_refuses_a_wrong_file_and_never_replaces_a_key(blank, ca, station):
    ours = [(VIN, "brake", KEY)]
    good = factory_file(station.certificate, ours)
    assert "unisuf-ecu provision" in blank.run("run", status=1).stderr
    for content, status, message in [
        (good[:-1], 1, "cut or altered"),
        (good.replace(b"brake", b"brace"), 1, "cut or altered"),
        (VGABIOS.read_bytes(), 2, "not a factory key file"),
        (factory_file(station.certificate), 1, 'no unlock key for ECU "brake"'),
        (factory_file(ca.issue("/CN=Other").certificate, ours), 1, "another station"),
    ]:
        assert message in blank.provision(content, status).stderr
    blank.provision(good)
    assert 'already has a key "unlock"' in blank.provision(good, 1).stderr
