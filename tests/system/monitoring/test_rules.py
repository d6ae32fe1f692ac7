"""The alert rules, the manual and the real metrics agree."""

import re

import pytest
import yaml

from support.campaigns import Fleet
from support.metrics import Scrape
from support.openapi import CHECKOUT
from support.stack import run, wait_for

MONITORING = CHECKOUT / "deploy/monitoring"
MANUAL = (CHECKOUT / "docs/reference/monitoring.md").read_text()
RULES = [rule for group in yaml.safe_load((MONITORING / "rules.yml").read_text())["groups"]
         for rule in group["rules"]]
ALERTS = {rule["alert"]: rule for rule in RULES if "alert" in rule}
OF = {"all": {"pss", "psa", "cms", "gateway"}, "services": {"pss", "psa", "cms"}}


def test_promtool_passes_the_rules_and_sees_each_alert_fire():
    run("promtool", "check", "config", "--lint-fatal", MONITORING / "prometheus.yml")
    run("promtool", "test", "rules", MONITORING / "rules.test.yml")
    expected = re.findall(r'alertname="(\w+)"', (MONITORING / "rules.test.yml").read_text())
    assert set(expected) == set(ALERTS)


def test_each_alert_points_to_its_own_section():
    assert set(re.findall(r"^### (\w+)\n\n\S", MANUAL, re.M)) == set(ALERTS)
    for name, rule in ALERTS.items():
        assert rule["annotations"]["runbook_url"].endswith(f"/monitoring.md#{name.lower()}")


@pytest.fixture(scope="module")
def halted(stack):
    """A campaign whose row says so, since only such a one has a series."""
    fleet = Fleet(stack)
    fleet.publish("brake", 2)
    campaign = fleet.campaign({"brake": 2}).start()
    stack.sql("UPDATE cms.campaigns SET state = 'halted' WHERE name = %s", campaign.name)
    wait_for(lambda: Scrape(stack, "cms").select("unisuf_campaign_halted"))
    yield
    campaign.post("cancellation").ok()
    wait_for(lambda: not Scrape(stack, "cms").select("unisuf_campaign_halted"))


def scrape_all(stack):
    stack.vcm("crl", "add", stack.supplier_ca.crl())
    for name in OF["services"]:
        wait_for(lambda: Scrape(stack, name).select("unisuf_crl_expiry_timestamp_seconds"))
    return {name: Scrape(stack, name) for name in OF["all"]}


def test_each_metric_and_label_that_a_rule_names_is_exported(stack, ecus, halted):
    vehicle = stack.add_vehicle(ecus)
    stack.sql("UPDATE cms.fleet SET parts = 'door lock' WHERE vin = %s", vehicle.vin)
    stack.vcm("pack", vehicle.order(ecus), "-o", stack.path(), status=1)
    series = [(sample.name, {**sample.labels, "job": f"unisuf-{name}", "instance": name})
              for name, scrape in scrape_all(stack).items() for sample in scrape.samples]
    series += [("up", {"job": f"unisuf-{name}", "instance": name}) for name in OF["all"]]
    for rule in RULES:
        selectors = re.findall(r"\b(up\b|(?:unisuf[_:]|process_)[\w:]+)(?:{(.*?)})?", rule["expr"])
        assert selectors, rule
        for metric, matchers in selectors:
            found = [labels for name, labels in series if name == metric]
            # No CRL is required under the development policy.
            for label, pattern in re.findall(r'(\w+)=~?"(.*?)"', matchers.replace("true", "false")):
                found = [labels for labels in found if re.fullmatch(pattern, labels.get(label, ""))]
            assert found, (metric, matchers)
            used = re.findall(r"\$labels\.(\w+)", str(rule.get("annotations")))
            used += re.findall(r"\w+", " ".join(re.findall(r"by \((.*?)\)", rule["expr"])))
            assert set(used) <= set(found[0]), rule
        if "record" in rule:
            series += [(rule["record"], labels) for labels in found]


def test_the_manual_s_table_is_what_each_daemon_exports(stack, halted):
    rows = re.findall(r"^\| `(\w+)` \|(.*?)\| (\w+) \|", MANUAL, re.M)
    for name, scrape in scrape_all(stack).items():
        assert {family.name + "_total" * (family.type == "counter"):
                set(family.samples[0].labels) - {"le"} for family in scrape.families} == {
            metric: set(re.findall(r"\w+", labels)) for metric, labels, of in rows
            if name in OF.get(of, {of})}
