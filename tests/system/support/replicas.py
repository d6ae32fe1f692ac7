"""A second replica of each service, on a stack's own tokens and database.

A replica is named as its service with a "2": "pss2", "psa2", "cms2". The stack's `call`, `client`,
`url`, `log`, `settings`, `reload`, `monitor`, `pid` and `stop` all take that name. The second
replicas call only each other, so a request to one of them involves no process of the first set.
"""

import json
import socket
import subprocess
from os import environ

from support.stack import run, wait_for

SERVICES = ("cms", "pss", "psa")


class Replicas:
    """Started by the constructor. Close it before its stack, which then checks its logs too."""

    def __init__(self, stack, services=SERVICES):
        self.stack, self.services, self.processes, self.reserved = stack, services, {}, []
        try:
            self._configure()
            self.up()
        except BaseException:
            self.close()
            raise

    def reserve_port(self):
        """A bound socket keeps others from being given the port, yet lets a service listen."""
        self.reserved.append(socket.socket())
        self.reserved[-1].setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        self.reserved[-1].bind(("127.0.0.1", 0))
        return self.reserved[-1].getsockname()[1]

    def _configure(self):
        listen = {name: self.reserve_port() for name in self.services}
        urls = {name: f"https://localhost:{port}" for name, port in listen.items()}
        for name in (*self.services, "vcm"):
            settings = self.stack.settings(name)
            if "services" in settings:
                settings["services"] = {peer: urls.get(peer, url)
                                        for peer, url in settings["services"].items()}
            if name in self.services:
                settings.update(listen=f"127.0.0.1:{listen[name]}",
                                monitor=f"127.0.0.1:{self.reserve_port()}")
                self.stack.env[f"UNISUF_{name.upper()}2_URL"] = urls[name]
            self.stack.write_settings(f"{name}2", settings)

    def up(self):
        """Starts each second replica that is not running, and waits until all are ready."""
        stopped = [name for name in self.services
                   if name not in self.processes or self.processes[name].poll() is not None]
        for name, old_lines in [(name, self._launch(name)) for name in stopped]:
            wait_for(lambda: self._is_ready(name, old_lines), 120)

    def _launch(self, name):
        home = self.stack.dir
        token = {"SOFTHSM2_CONF": str(home / f"tokens/{name}/softhsm2.conf")}
        with open(home / f"log/{name}2.log", "ab") as log:
            old_lines = len(self.stack.log(f"{name}2"))
            self.processes[name] = subprocess.Popen(
                [f"unisuf-{name}", "--config", home / f"config/{name}2.yaml"],
                env={**environ, **self.stack.env, **token}, stdin=subprocess.DEVNULL, stdout=log,
                stderr=log)
        (home / f"run/{name}2.pid").write_text(str(self.processes[name].pid))
        return old_lines

    def _is_ready(self, name, old_lines):
        assert self.processes[name].poll() is None, (
            self.stack.dir / f"log/{name}2.log").read_text()[-2000:]
        return any(line["event"] == "ready" for line in self.stack.log(f"{name}2")[old_lines:])

    def vcm(self, *args, status=0):
        """Runs unisuf-vcm against the second replicas alone."""
        env = {**self.stack.env, "UNISUF_CONFIG": str(self.stack.dir / "config/vcm2.yaml")}
        return run("unisuf-vcm", *args, status=status, env=env)

    def vcm_json(self, *args, status=0):
        return json.loads(self.vcm(*args, "--json", status=status).stdout)

    def close(self):
        for process in self.processes.values():
            process.terminate()
        for process in self.processes.values():
            try:
                process.wait(60)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()
        for holder in self.reserved:
            holder.close()
