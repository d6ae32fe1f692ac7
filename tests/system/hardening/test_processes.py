"""What guards a PIN: the process that holds it, and the file that it comes from."""

import os
import re
import shutil
import socket
import subprocess
import tempfile
import threading
from contextlib import contextmanager
from pathlib import Path

import pytest

from support.stack import run, wait_for

DAEMONS = ("pss", "psa", "cms", "gateway")
PROGRAMS = {**{name: [] for name in DAEMONS}, "vcm": ["work"], "vehicle": ["order", "-o", "order"],
            "ecu": ["run"], "ceremony": ["check-token", "pkcs11:token=any"]}


@contextmanager
def held_at_its_configuration(name):
    """Starts a program as an ordinary user, and yields its /proc entry while it reads a pipe."""
    user = {"user": "nobody"} if os.geteuid() == 0 else {}
    with tempfile.TemporaryDirectory() as home:
        program, pipe = shutil.copy(shutil.which(f"unisuf-{name}"), home), Path(home, "config")
        os.mkfifo(pipe)
        if user:
            shutil.chown(home, **user)
        pipe.chmod(0o644)

        def open_once_read():
            assert process.poll() is None
            try:
                return os.open(pipe, os.O_WRONLY | os.O_NONBLOCK)
            except OSError:
                return None

        with subprocess.Popen([program, *PROGRAMS[name], "--config", pipe], cwd=home,
                              **user) as process:
            writer = wait_for(open_once_read)
            try:
                yield Path(f"/proc/{process.pid}")
            finally:
                os.close(writer)
        assert process.returncode == 2


@pytest.mark.parametrize("name", PROGRAMS)
def test_a_program_forbids_dumps_and_tracing_before_it_reads_anything(name):
    with held_at_its_configuration(name) as process:
        assert re.search(r"Max core file size +0 +0 ", (process / "limits").read_text())
        # The kernel gives these files to root when, and only when, a process is not dumpable.
        assert process.stat().st_uid != 0 and (process / "mem").stat().st_uid == 0


def locked_bytes(process):
    return 1024 * int(re.search(r"VmLck:\s+(\d+) kB", (process / "status").read_text())[1])


@pytest.mark.parametrize("name", DAEMONS)
def test_a_daemon_that_has_logged_in_holds_no_secret(stack, name):
    assert locked_bytes(Path(f"/proc/{stack.pid(name)}")) == 0


def test_a_pin_that_cannot_be_read_again_stays_in_one_locked_page(own_stack):
    file = own_stack.dir / "tokens/pss/pin"
    pin = file.read_bytes()
    own_stack.stop("pss")
    file.unlink()
    os.mkfifo(file, 0o600)
    threading.Thread(target=file.write_bytes, args=[pin], daemon=True).start()
    own_stack.up()
    process = Path(f"/proc/{own_stack.pid('pss')}")
    assert locked_bytes(process) == os.sysconf("SC_PAGESIZE")
    try:
        regions = (process / "smaps").read_text()
    except PermissionError:
        pytest.skip("the page is locked; only a tracer's privilege shows what it holds")
    ((start, end, flags),) = [
        region for region in re.findall(r"^(\w+)-(\w+) .*?^VmFlags:(.*?)$", regions, re.M | re.S)
        if "lo" in region[2].split()]
    with open(process / "mem", "rb", buffering=0) as memory:
        memory.seek(int(start, 16))
        page = memory.read(int(end, 16) - int(start, 16))
    assert pin in page and "dd" in flags.split()


def refusal(stack, name, **sections):
    """What a daemon says when it is started with these sections replaced."""
    config = stack.write_settings(stack.path().name, {**stack.settings(name), **sections})
    return run(f"unisuf-{name}", *PROGRAMS[name], "--config", config, status=2, timeout=60,
               env={"SOFTHSM2_CONF": str(stack.dir / f"tokens/{name}/softhsm2.conf")}).stderr


@pytest.mark.parametrize("name", [*DAEMONS, "vcm"])
def test_a_daemon_does_not_start_on_a_pin_that_everyone_can_read(stack, name, tmp_path):
    pin = Path(shutil.copy(stack.dir / f"tokens/{name}/pin", tmp_path))
    pin.chmod(0o644)
    token = {**stack.settings(name)["token"], "pin_file": str(pin)}
    assert f"{pin}: every user can read it" in refusal(stack, name, token=token)


@pytest.mark.parametrize("name", [*DAEMONS, "vcm"])
def test_a_daemon_does_not_start_on_a_database_that_it_would_not_verify(stack, name):
    key = "queue" if name == "vcm" else "database"
    with socket.socket() as own:
        own.bind(("127.0.0.1", 0))
        # Only the name is another machine's: without the check, this would lead to our own port.
        connect = f"host=db.example hostaddr=127.0.0.1 port={own.getsockname()[1]} sslmode=require"
        section = {**stack.settings(name)[key], "connect": connect}
        assert "sslmode=verify-full" in refusal(stack, name, **{key: section})
