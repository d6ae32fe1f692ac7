"""What succeeds, and is probably not what was meant, says so."""

import json

import pytest
from cryptography import x509

from support.ceremonies import PLANS
from support.outsiders import CA, VGABIOS, Vehicle, from_now, new_vin
from support.stack import run, unique


def warnings(done):
    return [line.split("warning: ", 1)[1] for line in done.stderr.splitlines()
            if line.startswith("unisuf-vcm: warning: ")]


def warning(stack, *args):
    """The one warning, which a result in JSON has too."""
    done = stack.vcm(*args, "--json")
    [text] = warnings(done)
    result = json.loads(done.stdout)
    assert result == [] or result["warnings"] == [text]
    return text


def end_of(path):
    return f"{x509.load_pem_x509_certificate(path.read_bytes()).not_valid_after.isoformat()}Z"


@pytest.fixture(scope="module")
def supplier(stack):
    return stack.add_supplier()


@pytest.fixture(scope="module")
def part(stack, supplier):
    """Published as version 5, and built into a vehicle."""
    name = unique("fw")
    stack.add_vehicle([("brake", name)])
    manifest = supplier.manifest(VGABIOS, name, 5)
    assert stack.vcm("encase", VGABIOS, "--manifest", manifest).stderr == ""
    return name


@pytest.mark.parametrize("options", [[], ["--attach"]])
def test_signing_an_empty_file(stack, tmp_path, options):
    (tmp_path / "empty").touch()
    sign = "sign", "--key", "release", "-o", stack.path(), *options
    assert "empty is empty" in warning(stack, *sign, tmp_path / "empty")
    assert stack.vcm(*sign, VGABIOS).stderr == ""


def test_a_release_that_reaches_no_vehicle(stack, supplier, part):
    def encase(name, version):
        return warning(stack, "encase", VGABIOS, "--manifest",
                       supplier.manifest(VGABIOS, name, version))
    for misspelt in (part[:-1], part[1:], part.upper()):
        assert f"no vehicle's fleet record has the part {misspelt}," in encase(misspelt, 1)
    assert "has the higher version 5" in encase(part, 4)


def test_a_filter_that_matches_nothing(stack, part):
    typo, vin = unique("fw"), new_vin()
    assert f"{typo} has no release" in warning(stack, "release", "vehicles", typo, 5)
    assert "no release with the version 50" in warning(stack, "release", "vehicles", part, 50)
    assert f"{typo} has no release" in warning(stack, "release", "list", "--part", typo)
    assert f"{vin} has no round" in warning(stack, "round", "list", "--vin", vin)
    for options in (["--vin", vin], ["--key", "relaese"],
                    ["--since", "2021-01-01", "--until", "2020-01-01"]):
        assert "no row" in warning(stack, "audit", "export", "-o", stack.path(), *options)
    assert stack.vcm("release", "vehicles", part, 5).stderr == ""
    assert stack.vcm("release", "list", "--part", part).stderr == ""


def test_a_key_file_with_nothing_in_it(stack, part, tmp_path):
    vin = stack.add_vehicle([("brake", part)]).vin
    assert "holds no key" in warning(stack, "ecu-key", "generate", vin, "-o", tmp_path / "keys",
                                     "--export-to", stack.pki / "station.pem")


def test_a_crl_of_another_ca_checks_nothing(tmp_path):
    root, namesake = CA.new(tmp_path), CA.new(tmp_path)
    check = "unisuf-vcm", "cert", "check", root.issue("/CN=Leaf").certificate, "--anchor"
    assert "revocation was not checked" in run(*check, root.certificate, "--crl",
                                               namesake.crl()).stderr
    assert run(*check, root.certificate, "--crl", root.crl()).stderr == ""


@pytest.mark.parametrize("options", [[], ["--at", from_now().isoformat()]], ids=["now", "at"])
@pytest.mark.parametrize("anchored", ["root", "middle"])
def test_a_certificate_is_valid_until_the_first_of_its_path_ends(tmp_path, options, anchored):
    root = CA.new(tmp_path)
    middle = root.intermediate(not_after=from_now(days=3))
    anchor = {"root": root, "middle": middle}[anchored].certificate
    done = run("unisuf-vcm", "cert", "check", middle.issue("/CN=Leaf").bundle(), "--json",
               "--anchor", anchor, *options)
    assert json.loads(done.stdout)["valid_until"] == end_of(middle.certificate)


def shorten(stack, key, validity):
    run("unisuf-ceremony", "run", PLANS / "renew.yaml", "--directory", stack.dir, "--set",
        "tokens=pss", "--set", f"keys={key}", "--set", f"validity={validity}")
    assert stack.reload("pss")["event"] == "reloaded"
    return end_of(stack.pki / f"pss/{key}.pem")


def test_all_of_an_empty_fleet(own_stack):
    own_stack.sql("DELETE FROM cms.fleet")
    assert "no vehicle has a fleet record" in warning(own_stack, "ecu-key", "generate", "--all")


def test_a_package_is_promised_only_while_each_signer_lasts(own_stack):
    ecus = [("brake", "fw", 1)]
    own_stack.publish(own_stack.add_supplier(), "fw", 2)
    vehicle = own_stack.add_vehicle(ecus)

    def pack():
        order = vehicle.order(ecus, expires=from_now(days=1))
        return order, ("pack", order, "-o", own_stack.path())
    order, command = pack()
    result = own_stack.vcm_json(*command)
    assert result["expires"] == order.content["expires"] and "warnings" not in result
    for key, validity in (("vcm", "9h"), ("pda", "7h"), ("pia", "5h"), ("psa", "3h")):
        end = shorten(own_stack, key, validity)
        done = own_stack.vcm(*pack()[1])
        assert done.stdout.endswith(f"good until {end}\n")
        [text] = warnings(done)
        assert f"stops opening at {end}" in text and f"pss {key}" in text
    assert own_stack.vcm_json(*pack()[1])["expires"] == end


def test_a_signature_that_will_soon_stop_verifying(own_stack):
    end = shorten(own_stack, "release", "2d")
    sign = "sign", "--key", "release", VGABIOS, "-o", own_stack.path()
    assert f"stops verifying at {end}" in warning(own_stack, *sign)
    assert own_stack.vcm_json(*sign)["valid_until"] == end


@pytest.mark.parametrize("service, anchors", [("psa", "suppliers"), ("cms", "suppliers"),
                                              ("cms", "vehicles"), ("vcm", "producer")])
def test_a_missing_anchor_names_the_program_and_the_setting(own_stack, service, anchors, tmp_path):
    supplier, settings = own_stack.add_supplier(), own_stack.settings(service)
    command = {"psa": ("encase", VGABIOS, "--manifest", supplier.manifest(VGABIOS, "other", 1)),
               "cms": ("supplier", "add", supplier.name, supplier.certificate, "--parts", "*"),
               "vcm": ("crl", "list")}[service]
    if anchors == "vehicles":
        command = "vehicle", "add", Vehicle(own_stack.vehicle_ca).certificates

    def configure(trust):
        own_stack.write_settings(service, {**settings, "trust": trust})
        assert service == "vcm" or own_stack.reload(service)["event"] == "reloaded"
    try:
        configure({**settings["trust"], anchors: {"anchors": str(CA.new(tmp_path).certificate)}})
        done = own_stack.vcm(*command, status=None)
    finally:
        configure(settings["trust"])
    assert done.returncode in (1, 3)
    assert f"`trust.{anchors}.anchors` of " in done.stderr
    assert f"unisuf-{service}" in done.stderr.split("anchors` of ")[1]
