"""Real tokens beside SoftHSM, and the processes that they need."""

import os
import secrets
import shutil
import subprocess
import tempfile
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

from support.ceremonies import SOFTHSM
from support.foreign import Kind, make_softhsm, write_secret
from support.openapi import CHECKOUT
from support.outsiders import SEABIOS
from support.stack import run, wait_for

MODULES = Path("/usr/lib/x86_64-linux-gnu/pkcs11")
# These modules leak a little, and that is not ours to find.
ENV = ["env", f"ASAN_OPTIONS={os.environ['ASAN_OPTIONS']}:detect_leaks=0"]


class Served(Kind):
    """A kind whose tokens live outside their homes, in `directory` and in servers."""

    def __init__(self, directory, servers):
        self.directory, self.servers = directory, servers

    def serve(self, *command, until, env=None):
        with open(self.directory / "log", "a") as log:
            process = subprocess.Popen(
                ["setpriv", "--pdeathsig", "TERM", *map(str, command)], stdin=subprocess.DEVNULL,
                stdout=log, stderr=log, env={**os.environ, **(env or {})})
        self.servers.callback(process.wait)
        self.servers.callback(process.terminate)
        wait_for(until)

    def new_directory(self):
        return Path(tempfile.mkdtemp(dir=self.directory))


class Tpm(Served):
    """tpm2-abrmd does what the kernel's resource manager does for a real TPM."""

    row = "TPM 2.0 (tpm2-pkcs11 on swtpm)"

    def connect(self, home, label, usable):
        own = self.new_directory()
        bus = f"unix:path={own}/bus"
        self.serve("swtpm", "socket", "--tpm2", "--tpmstate", f"dir={own}", "--server",
                   f"type=unixio,path={own}/tpm", "--ctrl", f"type=unixio,path={own}/tpm.ctrl",
                   "--flags", "not-need-init,startup-clear", until=(own / "tpm").exists)
        self.serve("dbus-daemon", "--session", f"--address={bus}", until=(own / "bus").exists)
        self.serve("tpm2-abrmd", "--session", "--allow-root", f"--tcti=swtpm:path={own}/tpm",
                   env={"DBUS_SESSION_BUS_ADDRESS": bus}, until=lambda: "Tabrmd" in run(
                       "dbus-send", f"--bus={bus}", "--print-reply", "--dest=org.freedesktop.DBus",
                       "/", "org.freedesktop.DBus.ListNames").stdout)
        return {"module": str(MODULES / "libtpm2_pkcs11.so")}, [
            *ENV, f"DBUS_SESSION_BUS_ADDRESS={bus}", "TPM2_PKCS11_TCTI=tabrmd:bus_type=session",
            f"TPM2_PKCS11_STORE={own}", "TPM2_PKCS11_BACKEND=esysdb"]


class Remote(Served):
    """SoftHSM in another process. Our programs are not told where its files are."""

    row = "SoftHSM behind p11-kit 0.24"
    within = ENV

    def connect(self, home, label, usable):
        own = self.new_directory()
        write_secret(home / "pin", secrets.token_hex(8))
        make_softhsm(own, label, (home / "pin").read_text())
        self.serve(*self.within, "p11-kit", "server", "--foreground", "--provider", self.provider(),
                   "--name", own / "socket", f"pkcs11:token={label}", until=(own / "socket").exists,
                   env={"SOFTHSM2_CONF": str(own / "softhsm2.conf")})
        return {"module": str(MODULES / "p11-kit-client.so")}, [
            *self.within, f"P11_KIT_SERVER_ADDRESS=unix:path={own}/socket"]

    def provider(self):
        return SOFTHSM


class NewRemote(Remote):
    row = "SoftHSM behind p11-kit 0.26"

    def provider(self):
        return shutil.copy(SOFTHSM, self.directory)


class Opencryptoki(Kind):
    row = "opencryptoki 3.27 (software token)"
    SLOTS = 10

    def __init__(self, within):
        self.within, self.slots = within, iter(range(self.SLOTS))

    def connect(self, home, label, usable):
        write_secret(home / "officer-pin", "87654321")  # As opencryptoki delivers each token.
        return {"module": str(MODULES / "libopencryptoki.so"),
                "uri": f"pkcs11:token={label};slot-id={next(self.slots)}"}, self.within


@contextmanager
def served(kind):
    """Its directory's name is short, since it holds sockets."""
    run(CHECKOUT / "deploy/install-packages", "token-test")
    with tempfile.TemporaryDirectory() as directory, ExitStack() as servers:
        yield kind(Path(directory), servers)


@pytest.fixture
def tpm():
    with served(Tpm) as kind:
        yield kind


@pytest.fixture
def remote():
    with served(Remote) as kind:
        yield kind


@pytest.fixture(scope="session")
def chroot(tmp_path_factory):
    """The words that run a program in it."""
    if os.geteuid() != 0 or run("unshare", "--mount", "--ipc", "true", status=None).returncode:
        pytest.skip("a chroot of a newer Debian suite takes root, and namespaces")
    run(CHECKOUT / "deploy/install-packages", "token-test")
    visible = {tempfile.gettempdir(), tmp_path_factory.getbasetemp(), "/var/tmp", CHECKOUT,
               os.environ["UNISUF_BUILD"], SEABIOS.parent}
    command = ["unshare", "--mount", "--ipc", Path(__file__).with_name("opencryptoki"),
               tmp_path_factory.mktemp("chroot"), Opencryptoki.SLOTS, *sorted(map(str, visible))]
    with subprocess.Popen(list(map(str, command)), stdin=subprocess.PIPE, stdout=subprocess.PIPE,
                          text=True) as holder:
        daemon = holder.stdout.readline().strip()
        assert daemon, "the chroot could not be made"
        yield ["nsenter", "--target", daemon, "--mount", "--ipc", "--root", "--wdns=/", *ENV,
               "LD_LIBRARY_PATH=/usr/lib/x86_64-linux-gnu:/host"]


@pytest.fixture(scope="session")
def opencryptoki(chroot):
    return Opencryptoki(chroot)


@pytest.fixture
def new_remote(chroot):
    with served(NewRemote) as kind:
        kind.within = chroot
        yield kind
