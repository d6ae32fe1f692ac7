"""Follows docs/reference/signing.md, and has RAUC judge the bundles."""

import re
import shutil
from pathlib import Path

import pytest

from support.outsiders import U_BOOT
from support.stack import run

MANUAL = Path(__file__).resolve().parents[3] / "docs/reference/signing.md"
MANIFEST = """[update]
compatible=Test board
[bundle]
format={}
[image.bootloader]
filename=u-boot.img
"""


@pytest.mark.parametrize("kind", ["plain", "verity"])
def test_rauc_takes_a_bundle_that_a_general_key_signed(stack, kind, tmp_path):
    (tmp_path / "content").mkdir()
    (tmp_path / "content/manifest.raucm").write_text(MANIFEST.format(kind))
    shutil.copy(U_BOOT, tmp_path / "content/u-boot.img")
    shutil.copy(stack.pki / "general-root.pem", tmp_path)
    blocks = dict(re.findall(r"test: rauc-(\w+) -->\n```sh\n(.*?)```", MANUAL.read_text(), re.S))
    shown = run("sh", "-euc", blocks["draft"] + blocks[kind] + blocks["finish"], cwd=tmp_path,
                env=stack.env).stdout
    assert re.search(rf"Bundle Format:\s+{kind}", shown) and "CN = pss release" in shown

    def extract(keyring, status):
        return run("rauc", "extract", "--keyring", keyring, "update.raucb", "out", cwd=tmp_path,
                   status=status).stderr
    for keyring in (stack.root, "draft.pem"):
        assert "signature verification failed" in extract(keyring, 1)
    extract("general-root.pem", 0)
    assert (tmp_path / "out/u-boot.img").read_bytes() == U_BOOT.read_bytes()

    shutil.rmtree(tmp_path / "out")
    bundle = bytearray((tmp_path / "update.raucb").read_bytes())
    bundle[5000] ^= 1
    (tmp_path / "update.raucb").write_bytes(bundle)
    assert re.search("verification failed|payload is corrupt", extract("general-root.pem", 1))
