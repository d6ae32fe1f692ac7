"""A site in the shape of deploy/ha: two replicas of each daemon, HAProxy, and two PostgreSQLs."""

import os
import re
import secrets
import shutil
import signal
import subprocess
import tempfile
from contextlib import ExitStack, closing, suppress
from pathlib import Path

import psycopg2
from psycopg2.extensions import make_dsn, parse_dsn

from faults.site import DAEMONS, signal_postgres
from support.openapi import CHECKOUT
from support.outsiders import CA
from support.replicas import Replicas
from support.rotating import configure
from support.stack import run, wait_for

HA = CHECKOUT / "deploy/ha"
AS_POSTGRES = {"user": "postgres", "group": "postgres", "cwd": "/"} if os.geteuid() == 0 else {}
POSTGRES = Path(run("pg_config", "--bindir").stdout.strip())


def give_to_postgres(path, content=None):
    if content is not None:
        path.touch(0o600)
        path.write_text(content)
    if AS_POSTGRES:
        shutil.chown(path, "postgres", "postgres")
    return path


class Server:
    """Services reach it by its socket in `home`, and its peer by TLS on loopback."""

    def __init__(self, home, port, log):
        self.home, self.port, self.log, self.process = home, port, log, None
        self.data = home / f"data-{port}"

    def copy_from(self, source, *options):
        shutil.rmtree(self.data, ignore_errors=True)
        run(POSTGRES / "pg_basebackup", "--dbname", source, "--pgdata", self.data,
            "--checkpoint=fast", "--no-sync", *options, env={"HOME": str(self.home)},
            **AS_POSTGRES)

    def follow(self, primary):
        """As docs/explanation/availability.md says."""
        self.copy_from(make_dsn(
            host="localhost", hostaddr="127.0.0.1", port=primary.port, user="unisuf_replication",
            application_name="unisuf_standby", passfile=self.home / "passfile",
            sslmode="verify-full", sslrootcert=self.home / "ca.pem"), "--write-recovery-conf")
        self.start()
        wait_for(lambda: primary.sql("SELECT FROM pg_stat_replication WHERE sync_state = 'quorum'"))

    def start(self):
        with open(self.log, "ab") as log:
            self.process = subprocess.Popen(
                [POSTGRES / "postgres", "-D", self.data, "-k", self.home, "-p", str(self.port),
                 "-h", "127.0.0.1", "-N", "200", "--dynamic-shared-memory-type=mmap"],
                stdout=log, stderr=log, env={"HOME": str(self.home)}, **AS_POSTGRES)
        wait_for(self._answers)

    def _answers(self):
        assert self.process.poll() is None, self.log.read_text()[-2000:]
        with suppress(psycopg2.OperationalError):
            return self.sql("SELECT")

    def sql(self, statement):
        with closing(psycopg2.connect(host=self.home, port=self.port, user="postgres",
                                      dbname="unisuf")) as connection:
            connection.autocommit = True
            (cursor := connection.cursor()).execute(statement)
            return cursor.fetchall()

    def pause(self):
        signal_postgres(self.process.pid, signal.SIGSTOP)

    def kill(self):
        """Also removes the segment of shared memory that it would leave behind."""
        if self.process and self.process.poll() is None:
            segment = (self.data / "postmaster.pid").read_text().splitlines()[6].split()[1]
            signal_postgres(self.process.pid, signal.SIGKILL)
            self.process.wait()
            run("ipcrm", "--shmem-id", segment)

    close = kill


class Cluster(ExitStack):
    """Rebuilds a site. Its first database is left idle, so `up` still restarts first replicas."""

    def build(self, site):
        self.site = site
        self.second = self.enter_context(closing(Replicas(site, [])))
        for name in DAEMONS:
            site.stop(name)
        self._replicate_database()
        urls = {name: f"https://localhost:{self.second.reserve_port()}" for name in DAEMONS}
        hosts = {"host": f"{self.primary.home},{self.standby.home}",
                 "port": f"{self.primary.port},{self.standby.port}"}
        site.env["UNISUF_DB"] = make_dsn(site.env["UNISUF_DB"], **hosts, connect_timeout=2,
                                         target_session_attrs="read-write")
        for name in (*DAEMONS, "vcm"):
            settings = site.settings(name)
            section = settings["queue" if name == "vcm" else "database"]
            section["connect"] = make_dsn(section["connect"], **hosts)
            if name == "vcm":
                settings["retry"], section["gateway"] = "60s", urls["gateway"]
            site.write_settings(name, settings)
        site.up()
        self.second = self.enter_context(closing(Replicas(site, DAEMONS)))
        self._start_haproxy(urls)
        for name in ("pss", "psa", "pss2", "psa2", "vcm"):
            configure(site, name, services={peer: urls[peer]
                                            for peer in site.settings(name)["services"]})
        site.env.update({f"UNISUF_{name.upper()}_URL": url for name, url in urls.items()})

    def _replicate_database(self):
        site, password = self.site, secrets.token_hex(16)
        home = Path(self.enter_context(tempfile.TemporaryDirectory(dir="/var/tmp")))
        give_to_postgres(home)
        self.primary, self.standby = (
            self.enter_context(closing(Server(home, port, site.dir / f"log/postgres-{port}.log")))
            for port in (self.second.reserve_port(), self.second.reserve_port()))
        ca = CA.new(site.path())
        identity = ca.issue("/CN=database", san="DNS:localhost")
        site.sql("CREATE ROLE unisuf_replication LOGIN REPLICATION PASSWORD %s", password)
        self.primary.copy_from(make_dsn(host=parse_dsn(site.env["UNISUF_DB"])["host"],
                                        user="postgres"))
        data = self.primary.data
        for path, content in {
                home / "ca.pem": ca.certificate.read_text(),
                home / "passfile": f"*:*:replication:unisuf_replication:{password}\n",
                data / "server.crt": identity.certificate.read_text(),
                data / "server.key": identity.key.read_text(),
                data / "postgresql.conf": "ssl = on\n" + (HA / "postgresql.conf").read_text(),
                data / "pg_hba.conf": "local all all trust\n" + (HA / "pg_hba.conf").read_text(),
        }.items():
            give_to_postgres(path, content)
        self.primary.start()
        self.standby.follow(self.primary)

    def _start_haproxy(self, urls):
        env = {}
        for name in DAEMONS:
            env[name.upper()] = urls[name].replace("https://localhost", "127.0.0.1")
            for number, replica in ((1, name), (2, f"{name}2")):
                settings = self.site.settings(replica)
                env[f"{name.upper()}_{number}"] = settings["listen"]
                env[f"{name.upper()}_{number}_MONITOR"] = settings["monitor"].split(":")[1]
        assert set(env) == set(re.findall(r"^(\w+)=", (HA / "haproxy.env").read_text(), re.M))
        with open(self.site.dir / "log/haproxy.log", "ab") as log:
            haproxy = subprocess.Popen(["/usr/sbin/haproxy", "-db", "-f", HA / "haproxy.cfg"],
                                       env=env, stdout=log, stderr=log)
        self.callback(haproxy.wait)
        self.callback(haproxy.terminate)

    def balanced(self, server):
        """Whether HAProxy sends connections to a server such as "pss-2"."""
        log = (self.site.dir / "log/haproxy.log").read_text()
        return re.findall(rf"/{server} is (UP|DOWN)", log)[-1:] != ["DOWN"]

    def promote(self):
        assert self.standby.sql("SELECT pg_promote()") == [(True,)]
        self.primary, self.standby = self.standby, self.primary
