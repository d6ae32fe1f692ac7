"""unisuf-dev, and the quickstart."""

import json
import os
import re
import shutil
import signal
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from hashlib import sha256
from pathlib import Path

import pytest

from support.openapi import CHECKOUT
from support.stack import run, wait_for

NAMES = ("pss", "psa", "cms", "gateway", "postgres")


def test_the_quickstart_runs_and_leaves_nothing(tmp_path):
    output = run(CHECKOUT / "deploy/quickstart", env={"TMPDIR": str(tmp_path)}).stdout
    assert "$ unisuf-vcm pack order.der" in output and "\nidentical\n" in output
    assert "$ (source $car/env && unisuf-vehicle update)" in output and "\ninstalled\n" in output
    assert "\nearly.vuup: 0 updates " in output and "\nlate.vuup: 1 update " in output
    assert "\nApproved by bob" in output and re.search(r"\n1 +installed +- +1 ", output)
    assert not list(tmp_path.iterdir())


def test_up_starts_only_what_is_not_running(own_stack):
    before = {name: own_stack.pid(name) for name in NAMES}
    own_stack.stop("cms", signal.SIGKILL)
    own_stack.up()
    assert [name for name in NAMES if own_stack.pid(name) != before[name]] == ["cms"]


def test_data_outlasts_down_and_nothing_stays_outside(own_stack):
    supplier = own_stack.add_supplier()
    own_stack.publish(supplier, "fw", 2)
    ecus = [("brake", "fw", 1)]
    vehicle = own_stack.add_vehicle(ecus)
    outside = Path((own_stack.dir / "config/socket-directory").read_text().strip())
    assert outside.exists()
    own_stack.close()
    own_stack.close()
    assert not outside.exists() and not list((own_stack.dir / "run").glob("*.pid"))
    own_stack.up()
    assert own_stack.update(vehicle, ecus).images


def test_a_stale_process_id_is_not_taken_for_a_service(own_stack):
    own_stack.stop("psa", signal.SIGKILL)
    (own_stack.dir / "run/psa.pid").write_text(str(own_stack.pid("cms")))
    own_stack.up()
    assert own_stack.pid("psa") != own_stack.pid("cms")
    assert own_stack.monitor("psa", "/readyz").status == 200


def test_up_says_why_a_service_does_not_start(own_stack):
    settings = own_stack.settings("psa")
    own_stack.stop("psa")
    own_stack.write_settings("psa", {**settings, "mac_keys": ["pkcs11:object=storage-1"]})
    assert "storage-1" in own_stack.up(status=None).stderr
    own_stack.write_settings("psa", settings)
    own_stack.up()


def test_up_does_not_take_another_stacks_service_for_its_own(own_stack, stack):
    settings, taken = own_stack.settings("psa"), stack.settings("psa")["monitor"]
    own_stack.stop("psa")
    own_stack.write_settings("psa", {**settings, "monitor": taken})
    try:
        assert f"cannot listen on {taken}" in own_stack.up(status=3).stderr
    finally:
        own_stack.write_settings("psa", settings)
    own_stack.up()


def test_approvals_bring_a_running_stack_to_campaigns_and_keep_its_other_rules(own_stack):
    def up(*options, status=0):
        return run("unisuf-dev", "up", own_stack.dir, *options, status=status)
    path = own_stack.dir / "config/policy.yaml"
    text, new, pid = path.read_text(), own_stack.settings("policy"), own_stack.pid("psa")
    assert new.pop("releases") == "at-once" and "approvals" not in new
    wanted = {**new, "releases": "by-campaign"}
    # As the last release wrote it.
    old = re.sub(r"(?m)^(releases|  \S+-(campaigns?|group|approvals|request)):.*\n", "", text)
    path.write_text(old.replace("approver, pss", "pss") + "approvals: {import-fleet: 1}\n")
    try:
        for count, rules in (("2", {"start-campaign": 2}), ("0", {})):
            up("--approvals", count)
            assert own_stack.settings("policy") == {
                **wanted, "approvals": {"import-fleet": 1, **rules}}
            for name in NAMES[:3]:
                assert sha256(path.read_bytes()).hexdigest() in own_stack.monitor(
                    name, "/metrics").body.decode()
        edited = path.read_text()
        up()
        assert (path.read_text(), own_stack.pid("psa")) == (edited, pid)
        path.write_text(text + "misspelt: true\n")
        assert "misspelt" in up("--approvals=1", status=2).stderr
        assert path.read_text() == text + "misspelt: true\n"
    finally:
        path.write_text(text)
        for name in NAMES[:3]:
            own_stack.reload(name)


def test_a_stack_keeps_its_ports_while_nothing_listens_and_until_it_is_removed(tmp_path):
    def pick(name):
        """With the same dice each time, and claims of its own."""
        (tmp_path / name / "run").mkdir(parents=True)
        script = ('unset SRANDOM; SRANDOM=7 dir=$2; source "$1"; port_claim=$3; pick_ports')
        library = Path(os.environ["UNISUF_BUILD"], "share/unisuf/dev/configuration.sh")
        return int(run("bash", "-euc", script, "-", library, tmp_path / name,
                       tmp_path / "claim.").stdout)
    with ThreadPoolExecutor(4) as pool:
        ports = list(pool.map(pick, "abcd"))
    assert len(set(ports)) == 4
    shutil.rmtree(tmp_path / "a")
    assert pick("e") not in ports[1:]
    assert sorted(link.readlink().name for link in tmp_path.glob("claim.*")) == list("bcde")


def test_migrating_again_changes_nothing_and_a_newer_schema_is_refused(own_stack):
    migrate = ["unisuf-cms", "migrate", "--json", "--database", own_stack.env["UNISUF_DB"]]
    versions = json.loads(run(*migrate).stdout)
    assert versions["from"] == versions["to"] > 0
    own_stack.sql("INSERT INTO meta.migrations VALUES (999)")
    assert "version 999" in run(*migrate, status=1).stderr
    assert own_stack.reload("pss")["code"] == "unknown-schema"
    own_stack.sql("DELETE FROM meta.migrations WHERE version = 999")


@pytest.mark.skipif(os.geteuid() != 0, reason="the other tests already run as an ordinary user")
def test_an_ordinary_user_runs_a_stack():
    with tempfile.TemporaryDirectory() as home:
        for part in ("bin", "share"):
            shutil.copytree(Path(os.environ["UNISUF_BUILD"], part), Path(home, part))
        shutil.chown(home, "nobody")
        script = ("bin/unisuf-dev up stack && . stack/env && bin/unisuf-vcm sign --key release"
                  " stack/env -o signature; status=$?; bin/unisuf-dev down stack; exit $status")
        run("sh", "-c", script, cwd=home, user="nobody", group="nogroup", extra_groups=[],
            env={"HOME": home, "PATH": "/usr/bin:/bin"})
        assert Path(home, "signature").stat().st_size > 0
        for log in Path(home, "stack/log").iterdir():
            assert "Sanitizer" not in log.read_text()


@pytest.mark.parametrize("args", [
    [], ["up"], ["start", "x"], ["up", "--fast"], ["down", "/nowhere"], ["up", "x", "--approvals"],
    ["up", "x", "--approvals", "two"], ["up", "x", "--approvals", "-1"],
    ["up", "x", "--approvals=17"], ["outsiders", "x", "--approvals", "1"]])
def test_bad_usage(args, tmp_path):
    assert run("unisuf-dev", *args, status=2, cwd=tmp_path).stderr.startswith("unisuf-dev: ")
    assert not list(tmp_path.iterdir())


def test_the_monitor_is_on_loopback_by_default(own_stack):
    settings = own_stack.settings("cms")
    own_stack.stop("cms")
    readyz = settings.pop("monitor") + "/readyz"
    config = own_stack.write_settings("plain", settings)
    env = {**os.environ, "SOFTHSM2_CONF": str(own_stack.dir / "tokens/cms/softhsm2.conf")}
    with subprocess.Popen(["unisuf-cms", "--config", config], env=env) as service:
        try:
            wait_for(lambda: run("curl", "--noproxy", "*", "--fail", readyz,
                                 status=None).returncode == 0)
        finally:
            service.terminate()
    assert service.returncode == 0
    own_stack.up()
