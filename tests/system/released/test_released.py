"""What a release wrote still opens. Each directory has one release's files, and is never changed.

They come from a development stack whose keys were thrown away, so nothing in them is decrypted.
"""

import json
from pathlib import Path

import pytest

from support.stack import run

HERE = Path(__file__).parent
MIGRATIONS = HERE.parents[2] / "schema/migrations"


@pytest.fixture(params=sorted(HERE.glob("[0-9]*")), ids=lambda path: path.name)
def release(request):
    return request.param


def result(*command):
    return json.loads(run(*command, "--json").stdout)


def test_no_migration_was_edited(release):
    run("sha256sum", "--check", "--strict", release / "migrations.sha256", cwd=MIGRATIONS)


def test_its_files_for_vehicles_and_stations_parse(release):
    package, encased, keys = (result("unisuf-vcm", "inspect", release / name)
                              for name in ("package.vuup", "software.encased", "factory.keys"))
    rounds = [part["round"] for name, part in package["contents"].items() if name != "certificates"]
    assert package["kind"] == "vuup" and rounds == [package["round"]] * 4
    assert (encased["kind"], encased["sealed_stream"]["segments"]) == ("encased-software", 1)
    assert (keys["kind"], keys["keys"]) == ("factory-keys", 1)


def test_its_trail_verifies(release):
    verdict = result("unisuf-vcm", "audit", "verify", release / "trail.jsonl",
                     "--anchor", release / "producer-root.pem")
    assert verdict["intact"] and verdict["rows"] > 0 == verdict["unsealed_rows"]


def test_its_transcript_verifies(release):
    verdict = result("unisuf-ceremony", "verify", release / "transcript.jsonl",
                     "--anchor", release / "producer-root.pem")
    assert (verdict["transcript"], verdict["signer"]) == ("intact", "trusted")
