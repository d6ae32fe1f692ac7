"""`update`, with real ECUs, a gateway that lies, and power cuts."""

import json
import shutil

import pytest

from support.consumer import Car, Ecu
from support.outsiders import SEABIOS, VGABIOS
from support.reader import load_certificates
from support.rogue import Gateway, Secret, factory_file
from support.tap import Tap

ECUS = [("brake", "brake-fw", 6), ("door", "door-fw", 1)]
INSTALLED = [("brake", "brake-fw", 7, "installed"), ("door", "door-fw", 2, "installed")]


class Bench:
    """A vehicle with two ECUs, and its gateway."""

    def __init__(self, producer, offers, station, directory):
        self.producer, self.car = producer, Car(producer.directory, ECUS)
        self.gateway = Gateway(producer, self.car, offers)
        self.closing, self.ecus = [self.gateway], {}
        self.car.configure(gateway=self.gateway.url, ecu_timeout="1m")
        self.station, self.directory = station, directory

    def fit(self, name, part, version, key=None):
        """Puts a new ECU into the vehicle."""
        if name in self.ecus:
            self.ecus[name].power_off()
            shutil.rmtree(self.ecus[name].home)
        vin = self.car.vin
        ecu = self.ecus[name] = Ecu(self.directory / name, vin, name, {part: version},
                                    self.producer.supplier_ca.certificate, self.station)
        key = key or self.producer.unlock_key(vin, name)
        ecu.provision(factory_file(self.station.certificate, [(vin, name, key)]))
        ecu.power_on()
        self.car.attach(name, ecu.port)

    def tap(self, name, cue, action):
        self.closing.append(Tap(self.ecus[name], cue, action))
        self.car.attach(name, self.closing[-1].port)

    def cut_power(self, *_):
        self.running.kill()
        self.running.wait()

    def update_until_power_cut(self, *options):
        self.running = self.car.start("update", *options)
        errors = self.running.communicate(timeout=120)[1]
        assert self.running.returncode == -9, errors

    def results(self, signed=None):
        """Of a report; by default the gateway's latest."""
        report = self.car.read_signed(signed or self.gateway.reports[-1],
                                      self.producer.vehicle_ca.certificate)
        assert report["vin"] == self.car.vin
        return [tuple(result.values()) for result in report["results"]]

    def assert_installed_once(self):
        assert self.ecus["brake"].flash() == {"brake-fw/7.bin": SEABIOS.read_bytes()}
        assert self.ecus["door"].flash() == {"door-fw/2.bin": VGABIOS.read_bytes()}
        for ecu in self.ecus.values():
            assert [entry["event"] for entry in ecu.power_off()].count("installed") == 1

    def refusal(self, status=1):
        message = self.car.run("update", status=status).stderr
        assert not any(ecu.flash() for ecu in self.ecus.values()) and not self.gateway.reports
        return message

    def close(self):
        for thing in self.closing:
            thing.close()
        for ecu in self.ecus.values():
            ecu.power_off()


@pytest.fixture(scope="module")
def station(producer):
    return producer.supplier_ca.issue("/CN=Station")


@pytest.fixture
def bench(producer, offers, station, tmp_path):
    bench = Bench(producer, offers, station, tmp_path)
    try:
        for entry in ECUS:
            bench.fit(*entry)
        yield bench
    finally:
        bench.close()


def send_half(request, content):
    request.begin(200, len(content))
    request.wfile.write(content[:len(content) // 2])


def send_endlessly(request, content):
    """Ends after 64 MiB, in case the vehicle does not."""
    request.begin(200, 1 << 40)
    for _ in range(1024):
        request.wfile.write(content[:65536].ljust(65536))


def answer(body, status=200):
    return lambda request, _: request.answer(status, body)


def test_an_update_is_installed_and_reported_and_then_there_is_none(bench):
    result = bench.car.json("update")
    assert [tuple(entry.values()) for entry in result["results"]] == bench.results() == INSTALLED
    signing = load_certificates(bench.car.home / "signing.pem")
    assert [load_certificates(peer) for peer in bench.gateway.peers] == [signing]
    assert not list((bench.car.storage / "downloads").iterdir())
    assert "is up to date" in bench.car.run("update").stdout
    assert bench.results() == [] and len(bench.gateway.reports) == 2
    bench.assert_installed_once()


def test_an_rsa_vehicle_reaches_the_gateway(producer):
    car = Car(producer.directory, ECUS, "rsa")
    assert "gateway" in car.run("update", status=2).stderr
    gateway = Gateway(producer, car, [])
    try:
        car.configure(gateway=gateway.url)
        assert "is up to date" in car.run("update").stdout
    finally:
        gateway.close()


def test_a_gateway_that_lies_installs_nothing(bench, producer, offers):
    gateway = bench.gateway
    gateway.faults = {"state": answer({"state": "failed", "code": "busy", "detail": "later"})}
    assert "failed (busy): later" in bench.refusal()
    (held_back,) = gateway.orders
    stranger = Car(producer.directory, ECUS)
    theirs = producer.pack(stranger.order(), stranger.certificate, offers)
    no_update = producer.pack(gateway.orders[held_back], bench.car.certificate, [])
    other_software = producer.encase(SEABIOS, "brake-fw", 7).path.read_bytes()

    def state(**envelope):
        return lambda request, _: request.answer(200, gateway.state(request.path[-32:], **envelope))

    for route, fault, cause in [
        ("state", answer(gateway.state(held_back)), held_back),
        ("state", state(vin=stranger.vin), stranger.vin),
        ("state", state(signer=producer.signer("vcm", producer.vehicle_ca)), "Producer"),
        ("state", answer({"state": "up-to-date"}), "only a signed package"),
        ("state", answer({"state": "ready"}), "only a signed package"),
        ("state", answer(b"<html>"), "only a signed package"),
        ("state", send_endlessly, "limit"),
        ("packages", answer(gateway.packages[held_back]), "not the package"),
        ("packages", answer(theirs), "not the package"),
        ("packages", answer(no_update), "not the package"),
        ("packages", send_endlessly, "limit"),
        ("software", answer(other_software), "encased file of brake-fw"),
        ("software", lambda request, content: request.answer(200, content[:-1]), "bytes, not the"),
        ("software", lambda request, content: request.answer(200, b"X" + content[1:]), "not the"),
        ("software", send_endlessly, "longer than"),
    ]:
        gateway.faults = {route: fault}
        assert cause in bench.refusal()
    gateway.faults = {}
    bench.car.run("update")
    bench.assert_installed_once()


def test_silence_is_not_taken_for_no_update(bench):
    bench.car.configure(gateway_timeout="2s")
    bench.gateway.faults = {"state": answer({"state": "queued"})}
    assert "still queued" in bench.refusal(status=3)
    bench.car.configure(gateway_timeout="1m")
    bench.gateway.faults = {}
    bench.car.run("update")
    assert bench.results() == INSTALLED and len(bench.gateway.orders) == 1


def test_only_the_producers_gateway_gets_an_order(producer, offers):
    car = Car(producer.directory, ECUS)
    for options in ({"role": "pss"}, {"ca": producer.vehicle_ca}):
        impostor = Gateway(producer, car, offers, **options)
        try:
            car.configure(gateway=impostor.url)
            assert "not trusted" in car.run("update", status=1).stderr
        finally:
            impostor.close()
        assert impostor.requests == []


def test_a_broken_download_goes_on_where_it_stopped(bench, offers):
    def break_once(request, content):
        bench.gateway.faults = {}
        send_half(request, content)

    bench.gateway.faults = {"software": break_once}
    bench.car.run("update")
    assert ("software", offers[0][1].path.stat().st_size // 2) in bench.gateway.requests
    bench.assert_installed_once()


@pytest.mark.parametrize("damaged", [False, True])
def test_a_part_of_a_download_outlasts_a_power_cut(bench, offers, damaged):
    def cut_when_resumed(request, content):
        (bench.cut_power if request.offset else send_half)(request, content)

    bench.gateway.faults = {"software": cut_when_resumed}
    bench.update_until_power_cut()
    part = bench.car.storage / "downloads" / offers[0][1].path.name
    half = part.stat().st_size
    if damaged:
        part.write_bytes(bytes(half))
    bench.gateway.faults, bench.gateway.requests = {}, []
    bench.car.run("update")
    assert half > 0 and bench.gateway.requests == [
        ("state", 0), ("software", half), *[("software", 0)] * (1 + damaged), ("state", 0),
        ("reports", 0)]
    bench.assert_installed_once()


@pytest.mark.parametrize("route", ["orders", "state", "packages", "reports"])
def test_a_power_cut_while_online(bench, route):
    bench.gateway.faults = {route: bench.cut_power}
    bench.update_until_power_cut()
    bench.gateway.faults = {}
    bench.car.run("update")
    reports = bench.gateway.reports
    assert bench.results(reports[0]) == INSTALLED
    assert reports.count(reports[0]) == (2 if route == "reports" else 1)
    bench.assert_installed_once()


# The key, the third block, the reset, and the answer to the reset.
@pytest.mark.parametrize("cue", [b"\x27\x02", b"\x36\x03", b"\x11", b"\x51"], ids=bytes.hex)
def test_a_power_cut_while_installing_is_resumed_offline(bench, cue):
    bench.tap("door", cue, bench.cut_power)
    bench.update_until_power_cut()
    assert "was interrupted" in bench.car.run("order", "-o", bench.car.order_path, status=1).stderr
    bench.gateway.requests = []
    bench.car.run("update")
    assert bench.gateway.requests == [("reports", 0)] and bench.results() == INSTALLED
    bench.assert_installed_once()


def test_an_installation_that_expires_while_the_power_is_cut_is_reported(bench):
    bench.tap("door", b"\x36\x03", bench.cut_power)
    bench.update_until_power_cut()
    bench.car.age_order()
    assert "has expired" in bench.car.run("update").stderr
    assert [bench.results(report) for report in bench.gateway.reports] == [
        [INSTALLED[0], ("door", "door-fw", 2, "failed", "interrupted")], INSTALLED[1:]]
    bench.assert_installed_once()


def test_an_ecu_that_loses_power_is_reported_and_caught_up(bench):
    brake = bench.ecus["brake"]
    bench.car.configure(ecu_timeout="3s")
    bench.tap("brake", b"\x36\x03", brake.power_off)
    assert "1 of 2 steps failed" in bench.car.run("update", status=1).stderr
    assert bench.results() == [("brake", "brake-fw", 7, "failed", "link-failed"), INSTALLED[1]]
    assert brake.flash() == {}
    brake.power_on()
    bench.car.run("update")
    assert bench.results() == INSTALLED[:1]
    bench.assert_installed_once()


def test_ecus_that_are_silent_or_have_another_key_are_both_reported(bench):
    bench.fit(*ECUS[1], key=Secret())
    bench.car.configure(ecu_timeout="3s")
    bench.tap("brake", b"\x34", lambda: setattr(bench.closing[-1], "cue", b"\x34"))
    message = bench.car.run("update", status=1).stderr
    assert "no answer in time" in message and "another unlock key" in message
    assert [result[3:] for result in bench.results()] == [("failed", "link-failed"),
                                                          ("failed", "ecu-refused")]


def test_a_replaced_ecu_catches_up_but_not_to_a_lower_version(bench, producer, offers):
    bench.car.run("update")
    bench.fit("brake", "brake-fw", 3)
    bench.gateway.offers = [("brake", producer.encase(VGABIOS, "brake-fw", 5))]
    assert "version 7 was installed before" in bench.car.run("update", status=1).stderr
    bench.gateway.offers = offers
    bench.car.run("update")
    bench.assert_installed_once()


def test_a_workshop_installs_from_a_directory(bench, producer, offers, tmp_path):
    car, stick = bench.car, tmp_path / "stick"
    stick.mkdir()
    package = producer.pack(car.order(), car.certificate, offers, f"{bench.gateway.url}/software")
    (stick / f"{car.vin}.vuup").write_bytes(package)
    shutil.copy(offers[0][1].path, stick)
    assert offers[1][1].path.name in car.run("update", "--from", stick, status=2).stderr
    shutil.copy(offers[1][1].path, stick)
    bench.tap("door", b"\x36\x03", bench.cut_power)
    bench.update_until_power_cut("--from", stick)
    car.run("update", "--from", stick)
    assert bench.gateway.requests == []
    report = (stick / f"{car.vin}.report").read_bytes()
    assert bench.results(report) == INSTALLED
    assert "is completed" in car.run("update", "--from", stick, status=1).stderr
    car.run("update")
    assert bench.gateway.reports[0] == report
    bench.assert_installed_once()


def test_a_report_waits_for_the_gateway_unless_it_is_refused_for_good(bench, producer):
    def unsent():
        return json.loads((bench.car.storage / "log.json").read_text())["unsent_reports"]

    bench.gateway.faults = {"reports": answer({"code": "internal", "detail": "oops"}, 500)}
    assert "kept for the next update" in bench.car.run("update", status=4).stderr
    impostor = Gateway(producer, bench.car, [], role="pss")
    bench.closing.append(impostor)
    for url, status in [(impostor.url, 1), (None, 2)]:
        bench.car.configure(gateway=url)
        assert "kept for the next update" in bench.car.run("update", status=status).stderr
    assert len(unsent()) == 1
    bench.car.configure(gateway=bench.gateway.url)
    bench.gateway.faults = {"reports": answer({"code": "gone", "detail": "too old"}, 410)}
    assert "refused for good" in bench.car.run("update").stderr
    assert unsent() == []
