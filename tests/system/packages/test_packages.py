"""The packages under a real systemd, by docs/reference/operations.md. The tests build on each
other."""

import os
import re
import signal
import socket
import struct
import subprocess
from contextlib import ExitStack, contextmanager

import pytest
import yaml

from support.links import dead_links, pages_under, unreachable_pages
from support.openapi import CHECKOUT
from support.stack import run, wait_for
from support.units import DAEMONS, settings_of


def ship(machine, ecu, number):
    """The manual's update, for another supplier, part and vehicle."""
    script = machine.manual["Ship an update"].replace("ZEW000001", f"ZEW{number:06}")
    machine.sh(script.replace("brake", ecu).replace("acme", f"{ecu}-maker"))


def test_lintian_finds_no_error(packages):
    run("lintian", "--fail-on", "error", *packages.glob("*.changes"))


def test_the_manual_is_whole_and_has_no_dead_link_with_only_its_own_package(packages, tmp_path):
    run("dpkg-deb", "--extract", *packages.glob("unisuf-common_*.deb"), tmp_path)
    manual = tmp_path / "usr/share/doc/unisuf"
    assert {page.relative_to(CHECKOUT / "docs") for page in pages_under(CHECKOUT / "docs")} < {
        page.relative_to(manual) for page in pages_under(manual)}
    assert dead_links(pages_under(manual), tmp_path) == []
    assert unreachable_pages(pages_under(manual), manual / "README.md") == [
        manual / f"{name}.md" for name in ("configuration", "monitoring", "operations")]


def test_no_section_of_the_manual_is_left_out(machine):
    assert list(machine.manual) == [
        "Operations", "Install", "Practise on one machine", "Hold the ceremony", "Configure",
        "Create the database", "Start", "Certify the people", "Ship an update", "Watch", "Back up",
        "Restore", "Upgrade", "Your own CI"]


def test_the_update_was_made_under_the_production_policy_and_over_tls(machine):
    wait_for(lambda: "installed" in machine.sh(
        "unisuf-vcm vehicle history WVGZZZ5NZEW000001").stdout)
    assert "carol" in machine.sh("unisuf-vcm campaign show brake-7").stdout
    machine.follow("Watch")
    production = yaml.safe_load((CHECKOUT / "policies/production.yaml").read_text())
    production["suites"] += ["rsa-oaep-sha1", "ecdh-null-aes256kw"]
    assert yaml.safe_load(machine.path("/etc/unisuf/policy.yaml").read_text()) == production
    links = machine.sh("as_postgres psql -Atc \"SELECT DISTINCT usename, ssl FROM pg_stat_activity"
                       " JOIN pg_stat_ssl USING (pid) WHERE usename LIKE 'unisuf%'\"").stdout
    assert set(links.split()) == {f"unisuf_{name.replace('vcm', 'worker')}|t" for name in DAEMONS}


@pytest.mark.parametrize("name", DAEMONS)
def test_a_daemon_runs_confined_as_its_own_user(machine, name):
    pid, *state = machine.show(name, "MainPID", "StatusText", "NRestarts")
    assert state == ["ready", "0"]
    assert machine.sh(f"ps -o user:32= {pid}").stdout.strip() == f"unisuf-{name}"
    own, manager = (dict(re.findall(r"(\w+):\s+(.*)", machine.path(f"/proc/{each}/status")
                                    .read_text())) for each in (pid, 1))
    assert (int(own["CapBnd"], 16), own["NoNewPrivs"]) == (0, "1")
    assert int(own["Seccomp_filters"]) > int(manager["Seccomp_filters"])
    secrets = machine.sh(
        "find /etc/unisuf/pins /etc/unisuf/*.pgpass /var/lib/unisuf-* -type f |"
        f" setpriv --reuid unisuf-{name} --regid unisuf-{name} --init-groups"
        " sh -c 'while read file; do test ! -r $file || echo $file; done'").stdout.split()
    assert {path for path in secrets if not path.startswith(f"/var/lib/unisuf-{name}/")} == {
        f"/etc/unisuf/{name}.pgpass"}


@pytest.mark.parametrize("name", DAEMONS)
def test_a_wrong_pin_is_tried_once(machine, name):
    machine.sh(f"cd /etc/unisuf/pins; mv {name} kept; echo wrong-pin >{name}")
    try:
        machine.sh(f"systemctl restart unisuf-{name}", 1)
        # A unit that is about to be started again is "activating".
        assert machine.show(name, "ActiveState", "ExecMainStatus") == ["failed", "1"]
        assert machine.sh(f"journalctl --sync; journalctl -u unisuf-{name}").stdout.count(
            "refused the PIN") == 1
    finally:
        machine.sh(f"mv /etc/unisuf/pins/{{kept,{name}}}; systemctl start unisuf-{name}")


def test_a_daemon_that_starts_before_its_database_comes_up_unaided(machine):
    machine.sh("systemctl stop postgresql@15-main")
    machine.sh("systemctl restart unisuf-pss", 1)
    assert machine.show("pss", "ExecMainStatus") == ["3"]
    machine.sh("systemctl start postgresql@15-main")
    wait_for(lambda: all(machine.show(name, "ActiveState", "StatusText") == ["active", "ready"]
                         for name in DAEMONS))


def test_the_watchdog_replaces_a_daemon_that_has_hung(machine):
    machine.sh("printf '[Service]\\nWatchdogSec=3s\\nTimeoutAbortSec=1s\\n' | install -D -m 644"
               " /dev/stdin /run/systemd/system/unisuf-psa.service.d/soon.conf;"
               "systemctl daemon-reload; systemctl restart unisuf-psa")
    (hung,) = machine.show("psa", "MainPID")
    machine.sh(f"kill -STOP {hung}")
    wait_for(lambda: machine.show("psa", "MainPID") != [hung]
             and machine.show("psa", "ActiveState") == ["active"])
    assert "Watchdog timeout" in machine.sh("journalctl -u unisuf-psa").stdout
    machine.sh("systemctl revert unisuf-psa; systemctl restart unisuf-psa")


@pytest.mark.parametrize("name", DAEMONS[:-1])
def test_a_reload_fails_on_a_bad_file_and_leaves_the_daemon_running(machine, name):
    before, config = machine.show(name, "MainPID"), machine.path(f"/etc/unisuf/{name}.yaml")
    good = config.read_text()
    config.write_text(good + "misspelt: true\n")
    machine.sh(f"systemctl reload unisuf-{name}", 1)
    config.write_text(good)
    machine.sh(f"systemctl reload unisuf-{name}")
    wait_for(lambda: '"reloaded"' in machine.sh(f"journalctl -u unisuf-{name}").stdout)
    assert machine.show(name, "MainPID") == before


def system_calls(words):
    """The calls that these names and @groups stand for."""
    calls = {word for word in words if not word.startswith("@")}
    for group in set(words) - calls:
        listing = run("systemd-analyze", "syscall-filter", group).stdout
        calls |= system_calls(re.findall(r"^ +([@\w-]+)$", listing, re.M))
    return calls


@contextmanager
def traced(machine, name, unit):
    """Runs the unit's ExecStart as systemd would, but with no filter and under strace."""
    (user,), (command,), (credential,) = unit["User"], unit["ExecStart"], unit["LoadCredential"]
    home, (label, source) = f"/run/traced-{name}", credential.split(":")
    machine.sh(f"install -d -m 700 -o {user} {home};"
               f"install -m 400 -o {user} {source} {home}/{label}")
    with (socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager,
          machine.log.with_name(f"{name}.log").open("w") as log):
        manager.setsockopt(socket.SOL_SOCKET, socket.SO_PASSCRED, 1)
        manager.bind(str(machine.path(f"{home}/notify")))
        machine.path(f"{home}/notify").chmod(0o666)
        manager.settimeout(120)

        def sender_of(assignment):
            while True:
                message, ((_, _, credentials),), _, _ = manager.recvmsg(4096, 256)
                if assignment in message.decode().split("\n"):
                    return struct.unpack("3i", credentials)[0]

        tracer = subprocess.Popen(machine.command(
            *machine.path(unit["EnvironmentFile"][0].lstrip("-")).read_text().split(),
            f"CREDENTIALS_DIRECTORY={home}", f"NOTIFY_SOCKET={home}/notify",
            "WATCHDOG_USEC=60000000", "strace", "--follow-forks", "--raw=all", f"--user={user}",
            f"--output={home}/trace", *command.split()), stderr=log)
        pid = sender_of("WATCHDOG=1")
        try:
            sender_of("READY=1")
            if unit["ExecReload"]:
                os.kill(pid, signal.SIGHUP)
            yield machine.path(f"{home}/trace")
        finally:
            os.kill(pid, signal.SIGTERM)
            sender_of("STOPPING=1")
            assert tracer.wait(120) == 0


def test_the_filter_allows_each_system_call_of_a_daemon_at_work(machine):
    units = {name: settings_of(machine.path(
        f"/lib/systemd/system/unisuf-{name}.service").read_text()) for name in DAEMONS}
    machine.sh('systemctl stop "${units[@]}"')
    try:
        with ExitStack() as running:
            traces = {name: running.enter_context(traced(machine, name, unit))
                      for name, unit in units.items()}
            ship(machine, "door", 2)
    finally:
        machine.sh('systemctl start "${units[@]}"')
    for name, trace in traces.items():
        allow, deny = units[name]["SystemCallFilter"]
        allowed = system_calls(allow.split()) - system_calls(deny.removeprefix("~").split())
        made = set(re.findall(r"^\d+ +(\w+)\(", trace.read_text(), re.M))
        assert {"connect", "exit_group"} <= made <= allowed, name
        assert not allowed & {"ptrace", "process_vm_readv", "setuid", "mount", "bpf"}


def test_installing_again_restarts_nothing_and_the_upgrade_serves(machine):
    before = [machine.show(name, "MainPID") for name in DAEMONS]
    policy = machine.sh("echo '# Our own' >>/etc/unisuf/policy.yaml; cat /etc/unisuf/policy.yaml")
    machine.sh(machine.manual["Upgrade"].splitlines()[0])
    assert [machine.show(name, "MainPID") for name in DAEMONS] == before
    assert machine.path("/etc/unisuf/policy.yaml").read_text() == policy.stdout
    machine.follow("Upgrade")
    assert all(machine.show(name, "UnitFileState") == ["enabled"] for name in DAEMONS)
    ship(machine, "lamp", 3)


def test_a_restore_undoes_what_the_manual_says_and_the_logs_show_it(machine):
    order = "(source $trial/vehicles/WVGZZZ5NZEW000002/env && unisuf-vehicle order -o order.der)\n"
    pack = ("systemd-run --quiet --wait --pipe --collect --same-dir --uid unisuf-vcm"
            " -p LoadCredential=pin:/etc/unisuf/pins/vcm -p EnvironmentFile=/etc/unisuf/vcm.env"
            " unisuf-vcm pack order.der --config /etc/unisuf/vcm.yaml -o ")
    machine.follow("Back up")
    machine.sh(f"install -d -m 777 /srv/out; cd /srv/out; {order} {pack} first\n"
               "unisuf-vcm vehicle revoke WVGZZZ5NZEW000002")
    machine.sh(f"cd /srv/out; {pack} refused", 1)
    machine.follow("Restore")
    machine.sh(f"cd /srv/out; {pack} second")
    machine.sh("cmp /srv/out/first /srv/out/second", 1)
    machine.sh("unisuf-vcm audit verify")
    assert "removed" in machine.sh(machine.manual["Watch"], 1).stdout
    machine.sh('systemctl start "${units[@]}"')
    ship(machine, "seat", 4)


def test_the_recipe_for_ci_works_for_an_ordinary_user(machine):
    machine.path("/srv/ci").write_text(machine.manual["Your own CI"])
    machine.sh("cd /; setpriv --reuid nobody --regid nogroup --clear-groups --reset-env"
               " bash -eu /srv/ci")


def test_the_library_the_man_pages_and_the_completions_are_usable(machine):
    machine.sh("zcat /usr/share/man/man3/libunisuf-vcm.3.gz |"
               r" sed -n '/^\.EX/,/^\.EE/{/^\.E[XE]/d; s/\\e/\\/g; p}' >pack.c;"
               "cc -o pack pack.c $(pkg-config --cflags --libs unisuf-vcm); ldd -r pack;"
               "for program in $(cd /usr/bin; ls unisuf-*); do"
               " ls -L /usr/share/man/man[18]/$program.[18].gz"
               " /usr/share/bash-completion/completions/$program; done")


def test_purging_stops_the_daemons_and_keeps_tokens_pins_and_the_database(machine):
    kept = ("find /etc/unisuf /srv/unisuf /var/lib/unisuf-* -type f -printf '%p %u %m %s\\n'|sort;"
            "as_postgres psql unisuf -Atc 'SELECT * FROM cms.ecu_keys ORDER BY vin'")
    before = machine.sh(kept).stdout
    assert ".object unisuf-pss " in before and "WVGZZZ5NZEW000001|brake|" in before
    machine.sh("apt-get purge --yes 'unisuf-*' 'libunisuf-*'")
    assert "unisuf-" not in machine.sh("ps -e -o comm; ls /usr/bin").stdout
    assert machine.sh(kept).stdout == before
