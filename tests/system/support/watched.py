"""One more process on a stack's token and database, run as systemd would, behind the shim."""

import os
import signal
import socket
import subprocess
import tempfile
import threading
from contextlib import ExitStack, contextmanager

from support.ceremonies import SHIM
from support.stack import unique, wait_for

WATCHDOG_S = 0.4


class Unit:
    """A replica of the daemon `program`, or with "vcm" a worker. The stack's `call`, `log`,
    `monitor` and `reload` take its `name`. `heard` is each assignment that it has notified."""

    def __init__(self, stack, program, **changes):
        self.stack, self.program, self.name = stack, program, unique(program)
        self.held, self.heard, self.process = ExitStack(), [], None
        self.rules = stack.path(".rules")
        self.inject("")
        settings = stack.settings(program)
        settings["token"].update(module=str(SHIM), timeout="3s")
        if program != "vcm":
            port = self._reserve_port()
            settings.update(listen=f"127.0.0.1:{port}", monitor=f"127.0.0.1:{self._reserve_port()}")
            self.url = stack.env[f"UNISUF_{self.name.upper()}_URL"] = f"https://localhost:{port}"
        self.config = stack.write_settings(self.name, {**settings, **changes})
        # A socket's path holds 107 bytes, which the tests' own directory may exceed.
        home = self.held.enter_context(tempfile.TemporaryDirectory())
        self.socket = self.held.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
        self.socket.bind(f"{home}/notify")
        self.listener = threading.Thread(target=self._listen, daemon=True)

    def _reserve_port(self):
        holder = self.held.enter_context(socket.socket())
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        holder.bind(("127.0.0.1", 0))
        return holder.getsockname()[1]

    def _listen(self):
        while message := self.socket.recv(4096):
            self.heard.extend(message.decode().splitlines())

    def __enter__(self):
        home = self.stack.dir
        env = {"SOFTHSM2_CONF": str(home / f"tokens/{self.program}/softhsm2.conf"),
               "UNISUF_SHIM_RULES": str(self.rules), "NOTIFY_SOCKET": self.socket.getsockname(),
               "WATCHDOG_USEC": str(int(WATCHDOG_S * 1e6))}
        self.listener.start()
        with open(home / f"log/{self.name}.log", "ab") as log:
            self.process = subprocess.Popen(
                [f"unisuf-{self.program}", *["work"] * (self.program == "vcm"), "--config",
                 self.config], env={**os.environ, **self.stack.env, **env},
                stdin=subprocess.DEVNULL, stdout=log, stderr=log)
        (home / f"run/{self.name}.pid").write_text(str(self.process.pid))
        return self

    def __exit__(self, *_):
        self.inject("")
        self.process.terminate()
        try:
            self.process.wait(60)
        finally:
            self.process.kill()
            self.socket.shutdown(socket.SHUT_RD)
            self.listener.join()
            self.held.close()

    def inject(self, rules):
        fresh = self.stack.path()
        fresh.write_text(rules + "\n")
        fresh.rename(self.rules)

    @contextmanager
    def token_fault(self, rules):
        self.inject(rules)
        try:
            yield
        finally:
            self.inject("")
        self.await_status("ready")

    def await_status(self, start):
        """Waits until the last STATUS starts with this, and returns it."""
        def status():
            assert self.process.poll() is None, (
                self.stack.dir / f"log/{self.name}.log").read_text()[-2000:]
            told = [line[len("STATUS="):] for line in self.heard if line.startswith("STATUS=")]
            return told and told[-1].startswith(start) and told[-1]
        return wait_for(status, 120)


@contextmanager
def database_away(stack):
    stack.stop("postgres", signal.SIGINT)
    try:
        yield
    finally:
        stack.up()
