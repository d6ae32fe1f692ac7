"""This code on what the last release made: its stack, configuration, clients, vehicles and keys."""

import os
import shutil
from contextlib import closing, contextmanager
from hashlib import sha256
from pathlib import Path
from unittest import mock

import pytest
import yaml

from support.campaigns import Campaign
from support.ceremonies import ONLINE, SET_UP, SHIM, SOFTHSM, Site, ceremony
from support.consumer import Car
from support.deployed import Deployment, build_car, flashed, ship
from support.foreign import Shimmed
from support.gap import Gap
from support.loop import Link, Worker, drain, submit
from support.openapi import CHECKOUT
from support.outsiders import SEABIOS, VGABIOS, from_now
from support.recall import POINTS, Garage, meets_a_recall
from support.rotating import configure
from support.stack import Stack, run, wait_for

RELEASE = "91ba88b"
DAEMONS = ("gateway", "psa", "pss", "cms")
ECUS = [("brake", "brake-fw", 6)]


@pytest.fixture(scope="module")
def release():
    """Its source tree, which is kept in build/ and built there."""
    source = CHECKOUT / "build" / f"release-{RELEASE}"
    if run("git", "-C", CHECKOUT, "cat-file", "-e", RELEASE, status=None).returncode:
        pytest.skip(f"the source has no git history with the commit {RELEASE}")
    if not (source / "CMakeLists.txt").exists():
        source.mkdir(parents=True, exist_ok=True)
        run("sh", "-c", 'git -C "$1" archive "$2" | tar -x', "-", CHECKOUT, RELEASE, cwd=source)
    run("cmake", "--preset", "release", cwd=source)
    run("cmake", "--build", "build/release", cwd=source, timeout=1800)
    return source


@contextmanager
def programs_of(release):
    with mock.patch.dict(os.environ, PATH=f"{release}/build/release/bin:{os.environ['PATH']}"):
        yield


def plan_of(release, name):
    return release / f"policies/plans/{name}.yaml"


def restart_with_this_code(stack):
    for name in DAEMONS:
        stack.stop(name)
    stack.up()
    assert Path(f"/proc/{stack.pid('psa')}/exe").resolve() == Path(shutil.which("unisuf-psa"))


def test_its_stack_serves_its_vehicles_and_clients(release, tmp_path_factory):
    with programs_of(release):
        stack = Stack(tmp_path_factory.mktemp("stack"), tmp_path_factory.mktemp("scratch"))
    with closing(stack):
        with programs_of(release):
            image = stack.publish(stack.add_supplier(), "brake-fw", 7)
            vehicle, car = stack.add_vehicle(ECUS), Car(stack.dir, ECUS)
            before = stack.update(vehicle, ECUS)
            stack.vcm("vehicle", "add", car.home / "certificates.pem")
            stack.vcm("fleet", "import", car.home / "fleet.csv")
            stack.vcm("ecu-key", "generate", car.vin)
            car.order()
            package = stack.pack(car.order_path).read_bytes()
        restart_with_this_code(stack)

        car.open(package)
        assert car.images() == {"brake/brake-fw.bin": image.read_bytes()}
        after = stack.update(vehicle, ECUS)
        assert after.unlock_keys["brake"].value == before.unlock_keys["brake"].value
        ship(stack)
        # A worker knows one version of the schema, as the daemons do.
        with Worker(stack), programs_of(release):
            image = stack.publish(stack.add_supplier(), "door-fw", 7)
            car = build_car(stack, "door-fw")
            car.run("update")
            assert flashed(car)["7.bin"] == image.read_bytes()
            assert stack.vcm_json("status")["state"] == "ok"
        assert stack.vcm_json("status")["state"] == "ok"
        assert stack.vcm_json("audit", "verify")["intact"]

        run("unisuf-dev", "up", stack.dir, "--approvals", "0")
        image = stack.publish(stack.add_supplier(), "brake-fw", 8)
        assert not stack.update(vehicle, ECUS).images
        Campaign(stack, {"brake-fw": 8}, image=sha256(image.read_bytes()).hexdigest()).start()
        assert stack.update(vehicle, ECUS).images


def test_its_crls_stay_in_force_and_its_vehicles_get_only_what_they_can_read(release,
                                                                             tmp_path_factory):
    with programs_of(release):
        stack = Stack(tmp_path_factory.mktemp("stack"), tmp_path_factory.mktemp("scratch"))
    with closing(stack):
        with programs_of(release):
            stolen = stack.add_supplier()
            stack.publish(stolen, "door-fw", 7)
            stack.vcm("crl", "add", stack.supplier_ca.crl([stolen.identity]))
            car, end = build_car(stack, "brake-fw"), from_now(seconds=15)
            # Its ECU refuses an expired certificate that began before the anchor.
            supplier = stack.add_supplier(not_before=from_now(), not_after=end)
            manifest = supplier.manifest(SEABIOS, "brake-fw", 7)
            stack.vcm("encase", SEABIOS, "--manifest", manifest)
        restart_with_this_code(stack)
        stack.vcm("crl", "add", stack.supplier_ca.crl())
        [listed] = stack.vcm_json("release", "list", "--part", "door-fw")
        assert listed["status"] == "certificate-revoked"

        wait_for(lambda: from_now() > end)
        with programs_of(release):
            stack.vcm("encase", SEABIOS, "--manifest", manifest)
        with Worker(stack):
            assert car.json("update")["results"] == []
            car.env["PATH"] = os.environ["PATH"]
            car.run("update")
        assert flashed(car)["7.bin"] == SEABIOS.read_bytes()


def add_campaign_operations(stack):
    policy = stack.settings("policy")
    shipped = yaml.safe_load((CHECKOUT / "policies/production.yaml").read_text())["operations"]
    policy["operations"] |= {name: roles for name, roles in shipped.items()
                             if "campaign" in name or name == "set-group"}
    stack.write_settings("policy", policy)
    for name in ("cms", "psa", "pss"):
        assert stack.reload(name)["event"] == "reloaded"


def switch_to_campaigns(stack, name):
    stack.write_settings("policy", {**stack.settings("policy"), "releases": "by-campaign"})
    assert stack.reload(name)["event"] == "reloaded"


def test_its_policy_works_as_before_and_moves_to_campaigns_with_no_gap(release, tmp_path_factory):
    ecus = [("brake", "brake-fw", 6), ("door", "door-fw", 6)]
    with programs_of(release):
        stack = Stack(tmp_path_factory.mktemp("stack"), tmp_path_factory.mktemp("scratch"))
    with closing(stack):
        with programs_of(release):
            supplier, vehicle = stack.add_supplier(), stack.add_vehicle(ecus)
            stack.publish(supplier, "brake-fw", 7, VGABIOS)
            stack.publish(supplier, "brake-fw", 8, VGABIOS)
            waiting = submit(stack, vehicle, vehicle.order(ecus))
            drain(stack)
        policy = (stack.dir / "config/policy.yaml").read_text()
        restart_with_this_code(stack)
        assert (stack.dir / "config/policy.yaml").read_text() == policy

        def offered():
            order = vehicle.order(ecus)
            stack.open(stack.pack(order), vehicle, order)
            return dict(stack.sql("SELECT part, version FROM cms.packed_offers"
                                  " WHERE round = decode(%s, 'hex')", order.content["nonce"]))

        with Link(stack, vehicle) as link:
            assert link.state(waiting).ok()["state"] == "ready"
            assert stack.vcm_json("release", "withdraw", "brake-fw", 8)["packages"] == {
                "recalled": 0, "fetched": 1, "outside": 0}
            assert link.package(waiting).refusal == (409, "package-recalled")
        stack.publish(supplier, "door-fw", 7, VGABIOS)
        current = {"brake-fw": 7, "door-fw": 7}
        assert offered() == current
        for command in ("status", "supplier list", "vehicle list", "release list", "round list",
                        "release show brake-fw 8", "release deliveries brake-fw 7", "key status",
                        f"vehicle history {vehicle.vin}", "crl list", "audit verify"):
            stack.vcm(*command.split())
        assert [line["route"] for name in DAEMONS for line in stack.log(name, "request")
                if line["status"] == 403] == []
        campaigns = [Campaign(stack, {part: version}) for part, version in current.items()]
        assert campaigns[0].admit().refusal == (403, "role-not-allowed")
        for command in ("campaign list", "campaign show a", "campaign pause a", "campaign cancel a",
                        "campaign resume a", "campaign advance a", "group list"):
            assert stack.vcm_json(*command.split(), status=1)["error"]["code"] == "role-not-allowed"

        add_campaign_operations(stack)
        assert offered() == current
        for campaign in campaigns:
            campaign.start()
            assert offered() == current
        for name in ("cms", "psa", "pss"):
            switch_to_campaigns(stack, name)
            assert offered() == current
        stack.publish(supplier, "door-fw", 8, VGABIOS)
        assert offered() == current
        assert campaigns[0].states() == {vehicle.vin: "offered"}
        assert stack.vcm_json("status")["state"] == "ok"
        assert stack.vcm_json("audit", "verify")["intact"]


@pytest.fixture(scope="module")
def moved(release, tmp_path_factory):
    """A stack that the release made, which now runs this code and offers only by campaign."""
    with programs_of(release):
        stack = Stack(tmp_path_factory.mktemp("stack"), tmp_path_factory.mktemp("scratch"))
    with closing(stack):
        restart_with_this_code(stack)
        add_campaign_operations(stack)
        for name in ("cms", "psa", "pss"):
            switch_to_campaigns(stack, name)
        yield stack


def garage_of(release, stack, spares=0):
    with programs_of(release):
        garage = Garage(stack, spares)
    programs = {Path(f"/proc/{int(path.read_text())}/exe").resolve()
                for path in stack.dir.glob(f"run/*{garage.car.vin}*.pid")}
    assert programs == {release / "build/release/bin/unisuf-ecu"}
    assert Path(shutil.which("unisuf-vehicle", path=garage.car.env["PATH"])).is_relative_to(release)
    return garage


def test_its_vehicle_and_ecus_install_a_campaign_s_package(release, moved):
    garage = garage_of(release, moved)
    assert "up to date" in garage.update().stdout
    campaign = garage.campaign()
    assert "2 installed" in garage.update().stdout and garage.updated() == {"brake", "door"}
    assert campaign.states() == {garage.car.vin: "installed"}


def test_its_packer_packs_a_campaign_s_offer_for_its_vehicle(release, moved):
    garage = garage_of(release, moved)
    campaign, car = garage.campaign(), garage.car
    car.order()
    with programs_of(release):
        package = moved.pack(car.order_path)
    car.open(package.read_bytes())
    assert car.images() == {f"{ecu}/{part}.bin": VGABIOS.read_bytes() for ecu, part in garage.built}
    assert campaign.states() == {car.vin: "offered"}


@pytest.mark.parametrize("point, spares", POINTS)
def test_its_vehicle_drops_a_recalled_order(release, moved, point, spares):
    meets_a_recall(garage_of(release, moved, spares), point)


def test_its_plans_shares_transcripts_and_backups_work(release, tmp_path):
    site = Site(tmp_path / "site")
    with programs_of(release):
        site.run(plan_of(release, "set-up"), **SET_UP)
    backup = site.latest("backups/*")
    ceremony("verify", site / "transcripts/0001-set-up.jsonl", "--anchor",
             site / "pki/producer-root.pem", *(f"--token={name}" for name in ONLINE))
    site.run(plan_of(release, "rotate-storage-key"), new="storage-2")
    site.run(plan_of(release, "add-replica"), of="psa", token="psa-2", kind="softhsm")
    site.run(plan_of(release, "renew"), tokens="pss psa-2")
    assert "storage-2" in site.keys("psa-2")

    restored = Site(tmp_path / "restored")
    restored.run(plan_of(release, "restore"), shares=site.shares()[:3], backup=backup,
                 kind="softhsm")
    assert restored.cmac("psa", "record-mac-1") == site.cmac("psa", "record-mac-1")
    site.run(plan_of(release, "new-shares"))
    Site(tmp_path / "new").run(plan_of(release, "set-up"), **SET_UP)


def test_its_tokens_move_across_the_air_gap(release):
    with closing(Gap(two_users=False)) as gap:
        with programs_of(release):
            gap.offline.run(plan_of(release, "set-up"), **SET_UP)
        home = gap.host("psa") / "tokens/psa"
        shutil.move(gap.offline / "tokens/psa", home)
        (home / "softhsm2.conf").write_text(f"directories.tokendir = {home / 'objects'}\n")
        gap.hold("add-replica", "psa", of="psa", token="psa")
        gap.hold("rotate-storage-key", "psa", new="storage-2")
        assert set(gap.hold("renew", tokens="psa")) == {"psa"}
        assert {"storage-1", "storage-2", "tls"} < set(gap.host("psa").keys("psa"))


def test_its_keys_that_need_no_pin_are_warned_of_and_replaced(release, tmp_path_factory,
                                                              monkeypatch):
    monkeypatch.setenv("UNISUF_SHIM_RULES", "rules")
    site = Site(tmp_path_factory.mktemp("ceremony") / "site")
    Shimmed("profile * protectserver", initialised=True).create(site / "tokens/cms", "cms")
    # The release cannot load a module that has the sanitizers in it.
    plain, description = site / "shim.so", site / "tokens/cms/token.yaml"
    run("gcc", "-shared", "-fPIC", "-fvisibility=hidden", "-D_GNU_SOURCE", "-o", plain,
        f'-DSOFTHSM_MODULE="{SOFTHSM}"', *run("pkgconf", "--cflags", "p11-kit-1").stdout.split(),
        *CHECKOUT.glob("tests/shim/*.c"))
    description.write_text(description.read_text().replace(str(SHIM), str(plain)))
    with programs_of(release):
        site.run(plan_of(release, "set-up"), **SET_UP)
    with closing(Deployment(tmp_path_factory.mktemp("stack"), tmp_path_factory.mktemp("scratch"),
                            lambda name: site)) as stack:
        ship(stack)
        assert {line["label"] for line in stack.log("cms", "weak-key")} == {
            "tls", "audit", "enrolment-mac-1"}
        said = stack.vcm("status", status=1).stdout
        assert "rotate-mac-key.yaml" in said and "rotate-local-key.yaml" in said

        site.run("rotate-mac-key", token="cms", new="mac-2")
        for label in ("tls", "audit"):
            site.run("rotate-local-key", token="cms", old=label, new=f"{label}-2")
        stack.stop("cms")
        stack.hand_over(site, "cms")
        stack.up()
        configure(stack, "cms", mac_keys=["pkcs11:object=mac-2", "pkcs11:object=enrolment-mac-1"],
                  **{label: {"key": f"pkcs11:object={label}-2",
                             "certificate": f"../pki/cms/{label}-2.pem"}
                     for label in ("tls", "audit")})
        stack.vcm("key", "rewrap")
        configure(stack, "cms", mac_keys=["pkcs11:object=mac-2"])
        assert stack.vcm_json("status")["state"] == "ok"
