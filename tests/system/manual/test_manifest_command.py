"""unisuf-vcm manifest. Unless a test takes a stack, it has no configuration, token or service."""

import hashlib
import json
import os
import shutil
from pathlib import Path

import pytest

from support.capped import capped
from support.outsiders import VGABIOS
from support.schemas import validate
from support.stack import run, unique

HIGHEST_VERSION = 2**53 - 1
LONGEST_LABEL = 'ü "\\\n\t' + "x" * 248


@pytest.fixture
def image(tmp_path):
    return Path(shutil.copy(VGABIOS, tmp_path / "brake.bin"))


def manifest(*args, **options):
    return run("unisuf-vcm", "manifest", *args, **options)


def expected(image, part, version, **more):
    content = image.read_bytes()
    return {"type": "unisuf.software.v1", "part": part, "version": version, "size": len(content),
            "sha256": hashlib.sha256(content).hexdigest(), **more}


@pytest.mark.parametrize("part, version, label", [
    ("brake-fw", 7, None), ("0", 0, ""), ("p" * 64, HIGHEST_VERSION, LONGEST_LABEL),
], ids=["usual", "least", "most"])
def test_it_describes_the_image_as_the_schema_asks(image, part, version, label):
    done = manifest(image, part, version, *([] if label is None else ["--label", label]))
    document = json.loads(done.stdout)
    validate(document)
    assert document == expected(image, part, version, **({"label": label} if label else {}))
    assert done.stderr == ""


def test_a_file_gets_the_same_bytes_and_replaces_an_older_one(image):
    output = image.with_suffix(".json")
    output.write_text("older")
    assert "brake-fw 7, not yet signed" in manifest(image, "brake-fw", 7, "-o", output).stdout
    assert output.read_text() == manifest(image, "brake-fw", 7).stdout
    for options in (["-o", output], []):
        assert json.loads(manifest(image, "brake-fw", 7, "--json", *options).stdout) == expected(
            image, "brake-fw", 7)


def test_a_configuration_is_not_read(image):
    manifest(image, "brake-fw", 7, env={"UNISUF_CONFIG": str(image.with_name("missing.yaml"))})


def test_an_image_is_streamed_from_a_pipe():
    size, digest = 256 << 20, hashlib.sha256()
    for _ in range(size >> 20):
        digest.update(bytes(1 << 20))
    done = capped("sh", "-c", f"head -c {size} /dev/zero | unisuf-vcm manifest /dev/stdin fw 1",
                  mib=128, status=0)
    document = json.loads(done.stdout)
    assert (document["size"], document["sha256"]) == (size, digest.hexdigest())


def test_encase_takes_it_once_openssl_has_signed_it(stack, image):
    supplier, part = stack.add_supplier(), unique("fw").ljust(64, "x")
    plain, signed = image.with_suffix(".json"), image.with_suffix(".manifest")
    manifest(image, part, HIGHEST_VERSION, "--label", LONGEST_LABEL, "-o", plain)
    assert "nobody has signed" in stack.vcm("encase", image, "--manifest", plain, status=2).stderr
    run("openssl", "cms", "-sign", "-binary", "-nodetach", "-outform", "DER", "-in", plain,
        "-signer", supplier.certificate, "-inkey", supplier.identity.key, "-out", signed)
    stack.vcm("encase", image, "--manifest", signed)
    release = stack.vcm_json("release", "show", part, HIGHEST_VERSION)
    assert release["image_sha256"] == hashlib.sha256(image.read_bytes()).hexdigest()
    assert release["label"].startswith('ü "\\')


@pytest.mark.parametrize("arguments, status, code, words", [
    (["brake fw", 7], 1, "invalid-name", 'PART: "brake fw" is not a name'),
    (["", 7], 1, "invalid-name", "PART"),
    (["p" * 65, 7], 1, "invalid-name", "1 to 64"),
    (["unisuf.fw", 7], 1, "reserved-part", "reserved"),
    (["fw", "2.1.0"], 2, None, "give a name such as 2.1.0 with --label"),
    (["fw", ""], 2, None, "VERSION"),
    (["fw", "--", -1], 2, None, "VERSION"),
    (["fw", HIGHEST_VERSION + 1], 2, None, f"from 0 to {HIGHEST_VERSION}"),
    ([7, "fw"], 2, None, 'VERSION: "fw"'),
    (["fw"], 2, "usage", "VERSION is missing"),
    (["fw", 7, "--label", LONGEST_LABEL + "x"], 1, "too-large", "--label: longer than the limit"),
    (["fw", 7, "--label", os.fsdecode(b"caf\xe9")], 2, "malformed-member", "UTF-8"),
], ids=lambda value: value if isinstance(value, str) else "")
def test_a_bad_argument_is_named_before_the_image_is_read(tmp_path, arguments, status, code, words):
    done = manifest("--json", "-o", "out.json", "missing.bin", *arguments, status=status,
                    cwd=tmp_path)
    assert words in done.stderr and code in (None, json.loads(done.stdout)["error"]["code"])
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name, status, words", [
    ("missing", 2, "cannot open it"), ("directory", 2, "Is a directory"),
    ("empty", 1, "an image cannot be empty"),
])
def test_a_bad_image_leaves_the_older_manifest(tmp_path, name, status, words):
    (tmp_path / "directory").mkdir()
    (tmp_path / "empty").touch()
    (tmp_path / "out.json").write_text("older")
    for options in (["-o", "out.json"], []):
        done = manifest(name, "fw", 7, *options, status=status, cwd=tmp_path)
        assert f": {name}: " in done.stderr and words in done.stderr and done.stdout == ""
    assert (tmp_path / "out.json").read_text() == "older"


@pytest.mark.parametrize("line", [
    "brake.bin fw 7 -o brake.bin", "brake.bin fw 7 -o ./symlink", "symlink fw 7 -o hardlink",
    "brake.bin fw 7 >>brake.bin", "/dev/stdin fw 7 -o brake.bin <brake.bin",
])
def test_it_never_writes_to_its_image(image, line):
    image.with_name("symlink").symlink_to(image)
    image.with_name("hardlink").hardlink_to(image)
    run("sh", "-c", f"unisuf-vcm manifest {line}", cwd=image.parent, status=2)
    assert image.read_bytes() == VGABIOS.read_bytes()


def test_an_output_that_cannot_be_written_is_a_failure(image):
    assert "missing/out.json" in manifest(image, "fw", 7, "-o", "missing/out.json", status=2,
                                          cwd=image.parent).stderr
    run("sh", "-c", 'unisuf-vcm manifest "$0" fw 7 >/dev/full', image, status=3)
