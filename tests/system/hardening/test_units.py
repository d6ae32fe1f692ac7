"""What can be said of the units and the packaging without running them."""

import json
import re

import pytest

from support.openapi import CHECKOUT
from support.stack import run
from support.units import DAEMONS, settings_of, unit_path


@pytest.mark.parametrize("name", DAEMONS)
def test_systemd_rates_a_unit_s_exposure_at_most_1_5(name):
    rating = run("systemd-analyze", "security", "--offline=true", unit_path(name))
    assert float(re.search(r"exposure level for \S+ ([\d.]+)", rating.stdout)[1]) <= 1.5
    assert unit_path(name).name not in rating.stderr


@pytest.mark.parametrize("name", DAEMONS)
def test_journald_may_drop_none_of_a_unit_s_lines(name):
    assert settings_of(unit_path(name).read_text())["LogRateLimitIntervalSec"] == ["0"]


@pytest.mark.parametrize("name", DAEMONS[1:])
def test_the_units_differ_only_in_what_they_run(name):
    def shared(name):
        settings = settings_of(re.sub(rf"\b{name}\b", "NAME", unit_path(name).read_text()))
        return {key: values for key, values in settings.items()
                if key not in ("Description", "Documentation", "After", "ExecStart", "ExecReload")}
    assert shared(name) == shared(DAEMONS[0])


def test_the_packaging_has_the_build_s_version_and_libraries():
    version = json.loads(run("unisuf-vcm", "--version", "--json").stdout)["version"]
    assert (CHECKOUT / "deploy/debian/changelog").read_text().startswith(f"unisuf ({version}) ")
    needed = (CHECKOUT / "deploy/packages.txt").read_text().split("[build]")[1].split("[")[0]
    named = re.search(r"Build-Depends:.*\n((?: .*\n)+)",
                      (CHECKOUT / "deploy/debian/control").read_text())[1]
    assert set(re.findall(r"[\w.+-]+", named)) == set(needed.split()) - {"gcc", "libc6-dev"}
