"""The vehicle against packages from the real services."""

import shutil
from types import SimpleNamespace

import pytest
from asn1crypto import core

from support import reader
from support.consumer import Car, Ecu
from support.outsiders import OVMF, SEABIOS, U_BOOT, Vehicle
from support.rogue import factory_file
from support.stack import unique


@pytest.fixture(scope="module")
def images(stack):
    """Version 2 of three parts from two suppliers, by (ECU, part). The brake has two."""
    first, second = stack.add_supplier(), stack.add_supplier(key_type="rsa")
    wanted = {("brake", unique("fw")): (first, SEABIOS), ("brake", unique("cal")): (second, U_BOOT),
              ("dash", unique("fw")): (second, OVMF)}
    return {place: stack.publish(supplier, place[1], 2, image).read_bytes()
            for place, (supplier, image) in wanted.items()}


def enrol(stack, car, certificates=None):
    stack.vcm("vehicle", "add", certificates or car.home / "certificates.pem")
    stack.vcm("fleet", "import", car.home / "fleet.csv")
    stack.vcm("ecu-key", "generate", car.vin)
    return car


def new_car(stack, images, key_type="p256", version=1):
    return Car(stack.dir, [(*place, version) for place in images], key_type)


def pack(stack, car):
    car.order()
    return stack.pack(car.order_path).read_bytes()


@pytest.mark.parametrize("key_type", ["p256", "rsa"])
def test_the_firmware_comes_back_byte_for_byte_and_only_once(stack, images, key_type):
    car = enrol(stack, new_car(stack, images, key_type))
    package = pack(stack, car)
    car.open(package)
    assert car.images() == {f"{ecu}/{part}.bin": image for (ecu, part), image in images.items()}
    assert "is completed" in car.open(package, status=1).stderr


def test_an_up_to_date_vehicle_is_told_so(stack, images):
    car = enrol(stack, new_car(stack, images, version=2))
    assert "is up to date" in car.open(pack(stack, car)).stdout


def test_wrong_packages_are_refused_and_the_right_one_still_opens(stack, images):
    car, other = (enrol(stack, new_car(stack, images)) for _ in range(2))
    earlier, package = pack(stack, car), pack(stack, car)
    vuup, dkm = (core.ObjectIdentifier(reader.CONTENT_TYPES[m]).dump() for m in ("vuup", "dkm"))
    encased = next((stack.dir / "repository").iterdir()).read_bytes()
    for wrong, status, cause in [
        (pack(stack, other), 1, other.vin),
        (earlier, 1, "round"),
        (package[:len(package) // 2], 2, "vuup"),
        (package[:999] + bytes([package[999] ^ 1]) + package[1000:], 1, "vuup"),
        (package.replace(vuup, dkm, 1), 1, "labelled as another material"),
        (encased[-4 - int.from_bytes(encased[-4:], "big"):-4], 2, "vuup"),
    ]:
        assert cause in car.open(wrong, status=status).stderr

    anchors = car.settings()["producer"]
    car.configure(producer={"anchors": str(stack.vehicle_ca.certificate)})
    assert "Producer" in car.open(package, status=1).stderr
    car.configure(producer=anchors)
    car.open(package, "--repository", stack.dir / "repository")
    assert len(car.images()) == len(images)


def test_a_package_expires_with_its_order(stack, images):
    car = enrol(stack, new_car(stack, images))
    package = pack(stack, car)
    car.age_order()
    assert "expired" in car.open(package, status=1).stderr


def test_a_workshop_flashes_ecus_that_have_several_parts(stack, images, tmp_path):
    # With the vehicle's key in a file too, the reader can recover the ECUs' unlock keys.
    car = new_car(stack, images)
    own = Vehicle(stack.vehicle_ca, car.vin)
    car.adopt(own)
    package = pack(stack, enrol(stack, car, own.certificates))
    opened = stack.open(package, own, car.order_path)
    station = stack.vehicle_ca.issue("/CN=Station")
    keys = factory_file(station.certificate, [
        (car.vin, name, SimpleNamespace(id=bytes.fromhex(key.id), value=key.value))
        for name, key in opened.unlock_keys.items()])

    stick = tmp_path / "stick"
    stick.mkdir()
    (stick / f"{car.vin}.vuup").write_bytes(package)
    for file in opened.download["files"]:
        shutil.copy(stack.dir / "repository" / file["sha256"], stick)
    ecus = [Ecu(tmp_path / name, car.vin, name, entry["parts"], stack.supplier_ca.certificate,
                station) for name, entry in car.settings()["ecus"].items()]
    try:
        for ecu in ecus:
            ecu.provision(keys)
            ecu.power_on()
            car.attach(ecu.name, ecu.port)
        car.run("update", "--from", stick)
        assert {entry["version"] for entry in car.order()["ecus"]} == {2}
    finally:
        for ecu in ecus:
            ecu.power_off()
    assert {(ecu.name, path): image for ecu in ecus for path, image in ecu.flash().items()} == {
        (name, f"{part}/2.bin"): image for (name, part), image in images.items()}
    report = car.read_signed((stick / f"{car.vin}.report").read_bytes(),
                             stack.vehicle_ca.certificate)
    assert [result["status"] for result in report["results"]] == ["installed"] * 3
