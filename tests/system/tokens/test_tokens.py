"""The main job on real tokens that are not ours. Each gets every job that check-token grants it."""

from contextlib import closing

import pytest

from support.foreign import give_it_every_job, set_up_and_ship
from support.gap import Gap
from support.stack import run

pytestmark = pytest.mark.usefixtures("launchers")


@pytest.mark.parametrize("name", ["tpm", "remote", "new_remote", "opencryptoki"])
def test_a_token_does_each_job_that_the_table_gives_it(name, request, tmp_path):
    give_it_every_job(request.getfixturevalue(name), tmp_path)


def test_firmware_reaches_an_ecu_across_all_of_them(opencryptoki, tpm, remote, tmp_path):
    set_up_and_ship(tmp_path, {"pss": opencryptoki, "cms": opencryptoki, "vcm": tpm,
                               "gateway": remote}, "set-up-in-place")


def test_opencryptoki_is_refused_the_vaults_keys_and_keeps_nothing_readable(opencryptoki):
    with closing(Gap(two_users=False)) as gap:
        home = gap.host("cms") / "tokens/cms"
        section = opencryptoki.create(home, "cms")
        message = gap.ask("set-up", "cms", status=1)
        assert "C_UnwrapKey ignored its template" in message and "set-up-in-place" in message
        gap.ask("set-up-in-place", "cms")
        listed = run(*opencryptoki.within, "pkcs11-tool", "--module", section["module"],
                     "--slot", section["uri"].rsplit("=")[-1], "--login", "--pin", "env:PIN",
                     "--list-objects", env={"PIN": (home / "pin").read_text()}).stdout
        accesses = [text.split("Access:")[1].splitlines()[0] for text in listed.split(" Key Object")
                    if "Usage:      sign" in text]
        assert len(accesses) == listed.count("Private Key") + listed.count("Secret Key") == 5
        assert all("never extractable" in access for access in accesses)
