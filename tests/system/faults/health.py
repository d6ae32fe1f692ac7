"""What /readyz, the metrics and `unisuf-vcm status` say of a site."""

from faults.site import DAEMONS
from support.metrics import Scrape
from support.stack import wait_for


def problems(site, unit=None, exit=3):
    """The first that `status` finds of each code. It asks the unit's monitor too."""
    settings = site.settings("vcm")
    if unit:
        settings["monitors"] = {unit.program: "http://" + site.settings(unit.name)["monitor"]}
    report = site.vcm_json("status", "--config", site.write_settings("asking", settings),
                           status=exit)
    return {problem["code"]: problem for problem in reversed(report["problems"])}


def await_unready(site, name, code):
    wait_for(lambda: site.monitor(name, "/readyz").refusal == (503, code), 40)
    assert Scrape(site, name).value("unisuf_ready") == 0


def await_database(site, name, up):
    wait_for(lambda: Scrape(site, name).value("unisuf_database_up") == up, 40)


def await_health(site):
    for name in DAEMONS:
        await_database(site, name, 1)
        wait_for(lambda: site.is_ready(name))
