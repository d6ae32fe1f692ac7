"""The policy is data: `check` explains its mistakes, and SIGHUP puts a good one in force."""

import json
from contextlib import closing
from functools import reduce
from operator import getitem
from pathlib import Path

import pytest

from support.fleet import enrol
from support.outsiders import CA, Vehicle, from_now
from support.rounds import sha256
from support.stack import run, unique

POLICIES = Path(__file__).parents[3] / "policies"
SERVICES = ("pss", "psa", "cms")
OPERATIONS = "open-round: [vcm]"


@pytest.fixture(scope="module")
def chosen_stack(own_stack):
    return own_stack


@pytest.fixture
def edit(site):
    """Changes one file of the configuration and reloads one service, until the test ends."""
    originals, reloaded = {}, set()

    def change(service, name, old, new):
        path = site.dir / f"config/{name}.yaml"
        assert old in originals.setdefault(path, path.read_text())
        path.write_text(originals[path].replace(old, new))
        reloaded.add(service)
        return site.reload(service)
    yield change
    for path, text in originals.items():
        path.write_text(text)
    for service in reloaded:
        assert site.reload(service)["event"] == "reloaded"


def recorded_policies(site, service):
    return site.sql("SELECT step, encode(digest, 'hex') FROM ledger.events WHERE service = %s"
                    " AND step IN ('start', 'reload') ORDER BY time", service)


@pytest.mark.parametrize("service, name", zip(SERVICES, ["production", "development"] * 2))
def test_check_gives_a_good_policy_s_digest(service, name):
    path = POLICIES / f"{name}.yaml"
    result = json.loads(run(f"unisuf-{service}", "check", path, "--json").stdout)
    assert result == {"policy": sha256(path.read_bytes())}


@pytest.mark.parametrize("old, new, cause", [
    (OPERATIONS, "open-rounds: [vcm]", "open-rounds"),
    (OPERATIONS, "open-round: [vcm, intern]", "intern"),
    (OPERATIONS, "open-round: [gateway]", "gateway"),
    ("dkm: {role: pda,", "dkm: {roles: pda,", "roles"),
    ("after: [vuup]", "after: [delivery]", "delivery"),
    ("after: [vuup]", "after: [vuup-url]", "cycle"),
    ("longest: 7d", "longest: 400d", "365d"),
    ("- rsa-oaep-sha256", "- rot13", "rot13"),
    ("bits: 128", "bits: 64", "64"),
    ("general_keys: {}", "general_keys: {vcm: {callers: [signer]}}", "never a general key"),
    ("unisuf.policy.v1", "unisuf.policy.v2", "unisuf.policy.v1"),
])
def test_check_names_a_mistake_s_line(tmp_path, old, new, cause):
    good, path = (POLICIES / "production.yaml").read_text(), tmp_path / "policy.yaml"
    path.write_text(good.replace(old, new, 1))
    line = good[:good.index(old)].count("\n") + 1
    message = run("unisuf-pss", "check", path, status=2).stderr
    assert f"{path}:{line}:" in message and cause in message


def test_check_refuses_a_long_cycle(tmp_path):
    path = tmp_path / "policy.yaml"
    path.write_text((POLICIES / "production.yaml").read_text().replace(
        "software-list: {role: vcm}", "software-list: {role: vcm, after: [vuup]}"))
    assert "cycle" in run("unisuf-pss", "check", path, status=2).stderr


@pytest.mark.parametrize("kind", ["same", "below", "above"])
def test_check_refuses_anchors_that_two_sets_share(site, kind):
    settings, root = site.settings("cms"), site.vehicle_ca
    lower = root if kind == "same" else root.intermediate()
    for name, ca in zip(("vehicles", "suppliers"), (lower, root)[::1 if kind == "above" else -1]):
        settings["trust"][name]["anchors"] = str(ca.certificate)
    path = site.write_settings("related", settings)
    message = run("unisuf-cms", "check", "--config", path, status=2).stderr
    assert "anchor of the set vehicles" in message


@pytest.mark.parametrize("service, place", [
    ("cms", ["tls"]), ("cms", ["audit"]), ("gateway", ["tls"]), ("pss", ["signers", "pia"]),
    ("pss", ["general_keys", "release"]), ("psa", ["factory", "import_keys", 0])])
def test_check_reads_each_key_s_certificate(site, service, place):
    settings = site.settings(service)

    def check(status):
        path = site.write_settings("checked", settings)
        return run(f"unisuf-{service}", "check", "--config", path, status=status).stderr
    check(0)
    section = reduce(getitem, place, settings)
    section["certificate"] = "mislaid.pem"
    assert "mislaid.pem" in check(2)
    del section["certificate"]
    assert "certificate" in check(2)


@pytest.mark.parametrize("service", SERVICES)
def test_the_ledger_has_the_digest_of_each_policy_in_force(site, edit, service):
    path = site.dir / "config/policy.yaml"
    assert recorded_policies(site, service)[0] == ("start", sha256(path.read_bytes()))
    edit(service, "policy", "longest: 7d", "longest: 6d")
    assert recorded_policies(site, service)[-1] == ("reload", sha256(path.read_bytes()))


def test_what_a_new_policy_does_not_list_is_denied_on_an_open_connection(site, edit):
    with closing(site.client("pss", "operator")) as client:
        client.get("/v1/rounds").ok()
        assert edit("pss", "policy", "show-rounds:", "# show-rounds:")["event"] == "reloaded"
        assert client.get("/v1/rounds").refusal == (403, "role-not-allowed")


def test_the_policy_gives_each_step_its_role_and_its_predecessors(case, edit):
    round_, rule = case.round(), "software-list: {role: vcm}"
    edit("pss", "policy", rule, "software-list: {role: pda, after: [offer]}")
    assert round_.take("software-list").refusal == (403, "step-not-allowed")
    assert round_.take("software-list", "pda").refusal == (409, "out-of-order")
    round_.up_to("offer").take("software-list", "pda").ok()
    edit("pss", "policy", "vuup-url:", "# vuup-url:")
    assert round_.take("vuup-url").refusal == (403, "step-not-allowed")


def test_the_policy_sets_the_longest_round(case, edit):
    round_ = case.round()
    edit("pss", "policy", "longest: 7d", "longest: 2h")
    round_.order = case.order(expires=from_now(hours=3))
    assert round_.open().refusal == (403, "round-too-long")


def test_a_suite_that_the_policy_drops_is_not_used(case, edit):
    round_ = case.round().before("seal-download")
    edit("psa", "policy", "- ecdh-null-aes256kw", "")
    assert round_.take("seal-download").refusal == (422, "no-usable-suite")


def test_the_policy_may_ask_for_a_fresh_crl(site, case, edit):
    round_ = case.round()
    edit("pss", "policy", "vehicles: false", "vehicles: true")
    assert round_.open().refusal == (403, "crl-missing")
    site.vcm("crl", "add", site.vehicle_ca.crl(this_update=from_now(days=-2),
                                               next_update=from_now(days=-1)))
    assert round_.open().refusal == (403, "crl-expired")
    site.vcm("crl", "add", site.vehicle_ca.crl())
    round_.take("software-list").ok()


@pytest.mark.parametrize("name, old, new", [
    ("policy", OPERATIONS, "open-round: [vcm"),
    ("policy", "offer: {role: vcm}", "offer: {role: vcm, after: [offer]}"),
    ("policy", "release: {callers", "absent: {callers"),
    ("pss", "pki/vehicle-ca.pem", "pki/vehicle-ca.key"),
    ("pss", "pki/producer-root.pem", "pki/absent.pem")])
def test_a_bad_reload_keeps_the_old_policy_and_anchors(site, case, edit, name, old, new):
    before = recorded_policies(site, "pss")
    outcome = edit("pss", name, old, new)
    assert outcome["event"] == "reload-failed" and ".yaml:" in outcome["message"]
    case.round().up_to("software-list")
    assert recorded_policies(site, "pss") == before


def test_sighup_adds_and_removes_anchors(site, case, edit, tmp_path):
    ca = CA.new(tmp_path, unique("Root"))
    newcomer, round_ = Vehicle(ca), case.round()
    assert enrol(site, newcomer.certificates).refusal == (422, "untrusted-certificate")
    for service in ("cms", "pss"):
        edit(service, service, "../pki/vehicle-ca.pem", str(ca.certificate))
    enrol(site, newcomer.certificates).ok()
    case.round(vehicle=newcomer)
    assert round_.take("software-list").refusal == (403, "untrusted-certificate")


def test_the_psa_does_not_take_the_cms_s_word_for_a_recipient(site, case, edit, tmp_path):
    """The CMS, which alone trusts this CA, stands for one that was taken over."""
    ca, vehicle = CA.new(tmp_path, unique("Root")), case.add_vehicle(two_keys=True)
    edit("cms", "cms", "../pki/vehicle-ca.pem", f"[../pki/vehicle-ca.pem, {ca.certificate}]")
    false = ca.issue(f"/serialNumber={vehicle.vin}", usage="keyAgreement")
    enrol(site, false.certificate, replace=True).ok()
    round_ = case.round(vehicle=vehicle).up_to("software-list")
    for step in ("seal-download", "key-material"):
        assert round_.take(step).refusal == (403, "untrusted-certificate")
