"""Each fault gives its cause and its exit status, and leaves nothing behind."""

import shutil
import signal

import pytest
import yaml

from support.outsiders import CA, SEABIOS, Supplier, Vehicle, from_now, sign_document
from support.stack import run, unique, wait_for


@pytest.fixture(scope="module")
def supplier(own_stack):
    return own_stack.add_supplier("good-*")


@pytest.fixture(scope="module")
def ecus(own_stack, supplier):
    own_stack.publish(supplier, "good-fw", 2)
    return [("brake", "good-fw", 1)]


@pytest.fixture(scope="module")
def vehicle(own_stack, ecus):
    return own_stack.add_vehicle(ecus)


@pytest.fixture
def refused(own_stack, tmp_path):
    """Runs a command that writes a file, and checks that it fails and changes nothing."""
    def state():
        return (sorted((own_stack.dir / "repository").iterdir()),
                own_stack.sql("SELECT part, version, sha256::text FROM cms.releases ORDER BY 1, 2"))

    def check(*args, status, code, says):
        before, out = state(), tmp_path / "out"
        out.mkdir(exist_ok=True)
        (out / "file").write_text("earlier")
        error = own_stack.vcm_json(*args, "-o", out / "file", status=status)["error"]
        assert error["code"] == code and says in error["message"], error
        assert [(path.name, path.read_text()) for path in out.iterdir()] == [("file", "earlier")]
        assert state() == before
        return error
    return check


def test_an_unknown_vin(own_stack, refused, ecus):
    stranger = Vehicle(own_stack.vehicle_ca)
    error = refused("pack", stranger.order(ecus), status=1, code="unknown-vehicle",
                    says=f"vehicle {stranger.vin} is not enrolled")
    assert "vehicle add" in error["hint"]


def test_an_order_under_a_vin_that_is_not_its_signer_s(own_stack, refused, vehicle, ecus):
    twin = Vehicle(own_stack.vehicle_ca, vehicle.vin)
    refused("pack", twin.order(ecus), status=1, code="wrong-signer", says="enrolled certificate")


@pytest.mark.parametrize("expires, code, says", [
    ({"minutes": -1}, "round-expired", "expired at"), ({"days": 8}, "round-too-long", "longest")])
def test_an_order_with_a_bad_expiry(refused, vehicle, ecus, expires, code, says):
    refused("pack", vehicle.order(ecus, from_now(**expires)), status=1, code=code, says=says)


def test_a_missing_record_or_key_is_named_and_the_order_is_not_lost(own_stack, refused, ecus):
    vehicle = Vehicle(own_stack.vehicle_ca)
    order = vehicle.order(ecus)
    own_stack.vcm("vehicle", "add", vehicle.certificates)
    refused("pack", order, status=1, code="no-fleet-record", says=vehicle.vin)
    own_stack.vcm("fleet", "import", vehicle.fleet_list(ecus))
    error = refused("pack", order, status=1, code="no-ecu-key", says='unlock key for ECU "brake"')
    own_stack.vcm(*error["hint"].split()[1:])
    assert list(own_stack.open(own_stack.pack(order), vehicle, order).images) == [ecus[0][:2]]


def test_an_order_that_accepts_no_usable_suite(refused, vehicle, ecus):
    refused("pack", vehicle.order(ecus, suites=["ecdh-x963-sha256-aes256kw"]), status=1,
            code="no-usable-suite", says=vehicle.vin)


def test_orders_that_do_not_parse(refused, vehicle, ecus, tmp_path):
    path = tmp_path / "order"
    refused("pack", path, status=2, code="cannot-read", says="No such file")
    for content in (b"", vehicle.order(ecus).read_bytes()[:-40], SEABIOS.read_bytes()):
        path.write_bytes(content)
        refused("pack", path, status=2, code="malformed-signed-data", says=str(path))
    path.write_bytes(vehicle.signing.sign(b'{"type": "unisuf.order.v1",\n"vin": }'))
    refused("pack", path, status=2, code="malformed-json", says="line 2")


def test_an_altered_order(refused, vehicle, ecus, tmp_path):
    (tmp_path / "order").write_bytes(
        vehicle.order(ecus).read_bytes().replace(b'"version": 1', b'"version": 0'))
    refused("pack", tmp_path / "order", status=1, code="bad-signature", says=vehicle.vin)


def test_an_unenrolled_supplier(own_stack, refused):
    manifest = Supplier(own_stack.supplier_ca).manifest(SEABIOS, "good-other", 1)
    refused("encase", SEABIOS, "--manifest", manifest, status=1, code="unknown-supplier",
            says="not an enrolled supplier")


def test_a_part_outside_the_supplier_s_scope(refused, supplier):
    refused("encase", SEABIOS, "--manifest", supplier.manifest(SEABIOS, "other-fw", 1), status=1,
            code="part-out-of-scope", says="other-fw")


@pytest.mark.parametrize("damage, says", [
    (lambda image: image[:-1], "size"), (lambda image: image + b"\0", "size"),
    (lambda image: image[:-1] + bytes([image[-1] ^ 1]), "SHA-256")])
def test_an_image_that_differs_from_its_manifest(refused, supplier, damage, says, tmp_path):
    (tmp_path / "image").write_bytes(damage(SEABIOS.read_bytes()))
    manifest = supplier.manifest(SEABIOS, unique("good"), 1)
    refused("encase", tmp_path / "image", "--manifest", manifest, status=1, code="image-mismatch",
            says=says)


def test_a_document_of_another_type_is_no_manifest(own_stack, supplier, vehicle, ecus):
    order = sign_document(supplier.identity, vehicle.order(ecus).content)
    assert "unisuf.software.v1" in own_stack.vcm("encase", SEABIOS, "--manifest", order,
                                                 status=1).stderr


def test_a_certificate_from_another_ca_is_named_by_its_file(own_stack, tmp_path):
    good, bad = Vehicle(own_stack.vehicle_ca), Vehicle(CA.new(tmp_path))
    message = own_stack.vcm("vehicle", "add", good.certificates, bad.certificates, status=1).stderr
    assert str(bad.certificates) in message and str(good.certificates) not in message
    own_stack.vcm("vehicle", "show", good.vin, status=1)


@pytest.mark.parametrize("program, name", [("unisuf-vcm", "vcm"), ("unisuf-pss", "pss"),
                                           ("unisuf-psa", "psa"), ("unisuf-cms", "cms")])
def test_a_wrong_pin_a_missing_token_and_a_misspelt_key(own_stack, program, name, tmp_path):
    # A copy of the token, so that the failed login does not mark the stack's.
    shutil.copytree(own_stack.dir / "tokens" / name, tmp_path / "token")
    conf = tmp_path / "token/softhsm2.conf"
    conf.write_text(conf.read_text().replace(str(own_stack.dir / "tokens" / name),
                                             str(tmp_path / "token")))
    (tmp_path / "pin").write_text("not-the-pin\n")
    (tmp_path / "pin").chmod(0o600)

    def start(status, **changes):
        settings = own_stack.settings(name)
        settings["token"].update(changes)
        path = own_stack.dir / "config/broken.yaml"
        path.write_text(yaml.safe_dump(settings))
        command = ["vehicle", "list"] if name == "vcm" else []
        return run(program, *command, "--config", path, env={"SOFTHSM2_CONF": str(conf)},
                   status=status).stderr

    message = start(1, pin_file=str(tmp_path / "pin"))
    assert "PIN" in message and "not-the-pin" not in message
    assert "absent" in start(3, uri="pkcs11:token=absent")
    assert "broken.yaml:" in start(2, pin_flie="pin")


def test_a_stopped_database_and_a_stopped_service(own_stack, vehicle, ecus, tmp_path):
    order, package = vehicle.order(ecus), tmp_path / "package"
    services = {name: own_stack.pid(name) for name in ("pss", "psa", "cms")}
    own_stack.stop("postgres", signal.SIGINT)
    assert "database is unavailable" in own_stack.vcm("pack", order, "-o", package, status=3).stderr
    answer = own_stack.call("pss", "signer", "/v1/keys/release/sign", {"digests": ["00" * 32]})
    assert answer.refusal == (503, "database-unavailable") and answer.headers["Retry-After"]
    wait_for(lambda: own_stack.monitor("pss", "/readyz").status == 503)
    assert own_stack.monitor("pss", "/healthz").status == 200
    own_stack.up()
    assert services == {name: own_stack.pid(name) for name in services}

    own_stack.stop("psa")
    assert own_stack.log("psa")[-1]["event"] == "stopped"
    assert "the PSA at" in own_stack.vcm("pack", order, "-o", package, status=3).stderr
    assert not package.exists()
    own_stack.up()
    assert own_stack.open(own_stack.pack(order), vehicle, order).images


@pytest.mark.parametrize("args, says", [
    ([], "no command"), (["vehicle"], "not a whole command"), (["pack"], "ORDER is missing"),
    (["pack", "order"], "--output is missing"), (["pack", "a", "b", "-o", "c"], "too many"),
    (["inspect", "--fast", "x"], "--fast is not an option"), (["pack", "a", "-o"], "needs a value"),
    (["vehicle", "list"], "UNISUF_CONFIG")])
def test_bad_usage(args, says):
    done = run("unisuf-vcm", *args, status=2)
    assert says in done.stderr and done.stdout == ""
