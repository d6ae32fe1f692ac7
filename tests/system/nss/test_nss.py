"""The main job with NSS softoken as the services' token, in the production policy's suites."""

import secrets
from contextlib import closing

import pytest
import yaml

from support.outsiders import SEABIOS, U_BOOT, openssl
from support.rotating import PLANS, configure, list_generations, make_second_generation
from support.stack import Stack, run
from support.station import Station

ECUS = [("gateway", "u-boot", 6)]


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    directory = tmp_path_factory.mktemp("stack")
    run("unisuf-dev", "up", directory, "--nss")
    with closing(Stack(directory, tmp_path_factory.mktemp("scratch"))) as made:
        production = yaml.safe_load((PLANS.parent / "production.yaml").read_text())
        made.write_settings("policy", {**made.settings("policy"), "suites": production["suites"]})
        configure(made, "psa")
        made.publish(made.add_supplier(), "u-boot", 7, U_BOOT)
        yield made


@pytest.mark.parametrize("service", ["pss", "psa", "cms"])
def test_the_services_run_on_nss_alone(stack, service):
    assert "libsoftokn3" in stack.settings(service)["token"]["module"]
    files = {path.name for path in (stack.dir / "tokens" / service).rglob("*")}
    assert "key4.db" in files and "token.object" not in files


@pytest.mark.parametrize("key_type, suite", [
    ("rsa", "rsa-oaep-sha256"), ("p256", "ecdh-x963-sha256-aes256kw"),
    ("p384", "ecdh-x963-sha256-aes256kw")])
def test_the_reader_gets_the_firmware_back_in_each_sha_256_suite(stack, key_type, suite):
    package = stack.update(stack.add_vehicle(ECUS, key_type=key_type), ECUS)
    assert package.images == {("gateway", "u-boot"): U_BOOT.read_bytes()}
    assert {key.suite for key in package.keys} == {suite}


def test_an_order_that_accepts_only_a_weaker_suite_is_refused(stack):
    order = stack.add_vehicle(ECUS).order(ECUS, suites=["ecdh-null-aes256kw"])
    assert "no key suite fits" in stack.vcm("pack", order, "-o", stack.path(), status=1).stderr


def test_a_general_key_signs(stack):
    signature = stack.path()
    stack.vcm("sign", "--key", "release", SEABIOS, "-o", signature)
    assert SEABIOS.read_bytes() == openssl(
        "cms", "-verify", "-binary", "-inform", "DER", "-in", signature, "-content", SEABIOS,
        "-CAfile", stack.pki / "general-root.pem")


def test_an_imported_key_outlasts_a_rotation_and_goes_out_again(stack):
    vehicle, station, value = stack.add_vehicle(ECUS), Station(stack), secrets.token_bytes(16)
    keys = station.follow_the_manual(vehicle.vin, "gateway", value)
    stack.vcm("ecu-key", "import", keys, "--replace")
    make_second_generation(stack)
    list_generations(stack, 2, 1)
    stack.vcm("key", "rewrap")
    list_generations(stack, 2)
    assert stack.update(vehicle, ECUS).unlock_keys["gateway"].value == value
    path = stack.path()
    stack.vcm("ecu-key", "export", vehicle.vin, "--to", station.certificate, "-o", path)
    assert list(station.receive(path).values()) == [value]
