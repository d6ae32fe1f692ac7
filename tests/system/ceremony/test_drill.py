"""The services lose every token, and go on from a backup and three shares."""

import shutil
from contextlib import closing

from support.ceremonies import PLANS, SET_UP, Site
from support.stack import Stack

TOKENS = "pss psa cms gateway vcm"


def production_set_up(site, plan):
    """With the name, the parameter and the place for the operator's keys that unisuf-dev wants."""
    text = (PLANS / "set-up.yaml").read_text().replace("name: set-up", "name: development")
    text = text.replace("parameters:", "parameters:\n  services: {help: unused, default: softhsm}")
    plan.write_text(text.replace("token: operator", "token: vcm").replace(", operator]", "]"))
    site.run(plan, **SET_UP)
    site.run("add-general-key", key="release")


def test_a_vehicle_gets_software_that_was_encased_before_the_loss(tmp_path_factory, tmp_path):
    site = Site(tmp_path_factory.mktemp("drill"))
    production_set_up(site, tmp_path / "set-up.yaml")
    with closing(Stack(site.directory, tmp_path)) as stack:
        ecus = [("brake", "brake-fw", 6)]
        image = stack.publish(stack.add_supplier(), "brake-fw", 7)
        vehicle = stack.add_vehicle(ecus)
        before = stack.update(vehicle, ecus)

        shares, backup = site.shares(), shutil.copy(site.latest("backups/*"), tmp_path)
        for service in ("psa", "pss", "cms"):
            stack.stop(service)
        for lost in ("tokens", "vault", "custody", "backups"):
            shutil.rmtree(site / lost)
        values = {"backup": backup, "tokens": TOKENS, "kind": "softhsm"}

        assert "too few shares" in site.run("restore", shares=shares[3:], status=1, **values).stderr
        assert not (site / "tokens").exists() and not (site / "vault").exists()
        site.run("restore", shares=[shares[4], shares[0], shares[2]], **values)
        stack.up()
        after = stack.update(vehicle, ecus)

    assert after.images == {("brake", "brake-fw"): image.read_bytes()}
    assert after.unlock_keys["brake"].value == before.unlock_keys["brake"].value
