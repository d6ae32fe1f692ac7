"""No output takes the place of an input, by whatever name it is reached."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

from support.consumer import Car
from support.outsiders import VGABIOS
from support.stack import run, unique

DESTROY = "which writing would destroy"


@pytest.fixture(scope="module")
def supplier(stack):
    return stack.add_supplier()


@pytest.fixture
def image(tmp_path):
    return Path(shutil.copy(VGABIOS, tmp_path / "boot.img"))


def assert_spares(path, command, *args):
    before = Path(path).read_bytes()
    try:
        assert DESTROY in command(*args, status=2).stderr
        assert Path(path).read_bytes() == before
    finally:
        Path(path).write_bytes(before)


def other_name(path, how):
    link = path.with_name("link")
    if how in ("symlink", "hardlink"):
        getattr(link, f"{how}_to")(path)
        return link
    return {"same": path, "dots": f"{path.parent}/../{path.parent.name}/./{path.name}"}[how]


@pytest.mark.parametrize("how", ["same", "dots", "symlink", "hardlink"])
def test_a_signature_never_replaces_its_image(stack, image, how):
    name = other_name(image, how)
    assert_spares(image, stack.vcm, "sign", "--key", "release", image, "-o", name)
    assert_spares(image, stack.vcm, "sign", "--key", "release", "--attach", name, "-o", image)


def test_an_older_output_is_replaced_though_it_is_named_as_the_key(stack, image):
    output = image.with_name("release")
    output.write_text("old")
    run("unisuf-vcm", "sign", "--key", "release", image, "-o", "release", env=stack.env,
        cwd=image.parent)
    assert output.read_bytes().startswith(b"\x30\x82")


def test_redirection_hides_no_input(stack, image):
    def vcm(*args, stdin=os.devnull, stdout=os.devnull, status):
        with open(stdin) as source, open(stdout, "a") as sink:
            done = subprocess.run(["unisuf-vcm", *args], stdin=source, stdout=sink, text=True,
                                  stderr=subprocess.PIPE, env={**os.environ, **stack.env})
        assert done.returncode == status, done.stderr
        return done

    def with_streams(**streams):
        return lambda *args, status: vcm(*args, status=status, **streams)
    sign = "sign", "--key", "release", "--json"
    assert_spares(image, with_streams(stdin=image), *sign, "/dev/stdin", "-o", image)
    assert_spares(image, with_streams(stdout=image), *sign, image, "-o", "/dev/stdout")
    assert_spares(image, with_streams(stdout=image), *sign, image, "-o", stack.path())
    root = Path(shutil.copy(stack.root, image.parent))
    assert_spares(root, with_streams(stdout=root), "cert", "check", stack.root, "--anchor", root)
    settings = {**stack.settings("vcm"), "trust": {"producer": {"anchors": str(root)}}}
    assert_spares(root, with_streams(stdout=root), "crl", "list", "--config",
                  stack.write_settings(unique("vcm"), settings))


def test_nor_does_a_pipe(stack, image):
    def piped(*args, status):
        return run("sh", "-c", 'cat "$0" | unisuf-vcm "$@"', image, *args, env=stack.env,
                   status=status)
    sign = "sign", "--key", "release", "/dev/stdin", "-o"
    assert_spares(image, piped, *sign, image)
    signature = stack.path()
    for _ in range(2):
        piped(*sign, signature, status=0)


def test_encase_and_pack_spare_their_inputs_and_published_software(stack, supplier, image):
    ecus = [("brake", unique("fw"), 1)]
    manifest = supplier.manifest(image, ecus[0][1], 2)
    for path in (image, manifest):
        assert_spares(path, stack.vcm, "encase", image, "--manifest", manifest, "-o", path)
    assert stack.vcm_json("release", "list", "--part", ecus[0][1]) == []
    digest = stack.vcm_json("encase", image, "--manifest", manifest)["sha256"]
    published, order = stack.dir / "repository" / digest, stack.add_vehicle(ecus).order(ecus)
    for path in (order, published):
        assert_spares(path, stack.vcm, "pack", order, "-o", path)


@pytest.fixture
def private_config(stack, tmp_path):
    """A configuration, and copies of the files that it names."""
    def copy(section, key):
        section[key] = shutil.copy(stack.dir / "config" / section[key], tmp_path)
        return section[key]
    settings = stack.settings("vcm")
    files = [copy(settings["token"], "pin_file"), copy(settings["trust"]["producer"], "anchors"),
             copy(settings["roles"]["pia"], "certificate")]
    settings["trust"]["producer"]["anchors"] = [files[1]]
    return stack.write_settings(unique("vcm"), settings), files


@pytest.mark.parametrize("command", [("sign", "--key", "release", VGABIOS), ("audit", "export"),
                                     ("ecu-key", "certificate")], ids=lambda words: words[0])
def test_the_configuration_and_all_that_it_names_are_spared(stack, private_config, command):
    config, files = private_config
    for path in (config, *files):
        assert_spares(path, stack.vcm, *command, "--config", config, "-o", path)


def test_the_vehicle_spares_its_files_and_the_package(stack, supplier):
    part = unique("fw")
    car = Car(stack.dir, [("brake", part, 1)])
    log = car.storage / "log.json"
    car.storage.mkdir(exist_ok=True)
    assert DESTROY in car.run("order", "-o", log, status=2).stderr
    for path in (car.config, car.home / "pin", car.certificate, log):
        assert_spares(path, car.run, "order", "-o", path)

    stack.publish(supplier, part, 2)
    stack.vcm("vehicle", "add", car.home / "certificates.pem")
    stack.vcm("fleet", "import", car.home / "fleet.csv")
    stack.vcm("ecu-key", "generate", car.vin)
    car.order()
    package = car.home / f"out/brake/{part}.bin"
    package.parent.mkdir(parents=True)
    shutil.copy(stack.pack(car.order_path), package)
    repository = "--repository", stack.dir / "repository"
    assert_spares(package, car.run, "open", package, *repository, "-o", car.home / "out")
    car.run("open", package, *repository, "-o", car.home / "elsewhere")
