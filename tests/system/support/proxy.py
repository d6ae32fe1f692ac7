"""A relay between a service and its database, which breaks the link at a chosen message."""

import select
import socket
import tempfile
import threading
from contextlib import closing, contextmanager, suppress

from psycopg2.extensions import make_dsn, parse_dsn

_IDLE_AGAIN = b"Z\0\0\0\5I"


class Proxy:
    """While `away` is set, it breaks every link that is used."""

    def __init__(self, upstream):
        self.upstream, self.away = f"{upstream}/.s.PGSQL.5432", False
        self.marker, self.release, self.answered = None, threading.Event(), threading.Event()
        self.directory = tempfile.TemporaryDirectory(dir="/tmp")  # A socket's path must be short.
        self.listener = socket.create_server(f"{self.directory.name}/.s.PGSQL.5432",
                                             family=socket.AF_UNIX)
        threading.Thread(target=self._accept, daemon=True).start()

    def lose_answer_to(self, marker):
        """The next message with these bytes is carried out, and then the link breaks."""
        self.release.set()
        self.marker = marker

    def delay(self, marker):
        """The link breaks at the next message with these bytes, which `deliver` then passes on."""
        self.release.clear()
        self.answered.clear()
        self.marker = marker

    def deliver(self):
        self.release.set()
        assert self.answered.wait(60)

    def _accept(self):
        with suppress(OSError):
            while True:
                threading.Thread(target=self._relay, args=self.listener.accept()[:1],
                                 daemon=True).start()

    def _relay(self, client):
        with client, socket.socket(socket.AF_UNIX) as server, suppress(OSError):
            server.connect(self.upstream)
            while data := (source := select.select([client, server], [], [])[0][0]).recv(65536):
                if self.away:
                    return
                if source is client and self.marker and self.marker in data:
                    self.marker = None
                    return self._break(client, server, data)
                (server if source is client else client).sendall(data)

    def _break(self, client, server, message):
        if not self.release.is_set():
            client.close()
        self.release.wait()
        server.sendall(message)
        while (rest := server.recv(65536)) and not rest.endswith(_IDLE_AGAIN):
            pass
        self.answered.set()

    def close(self):
        self.release.set()
        self.listener.shutdown(socket.SHUT_RDWR)
        self.listener.close()
        self.directory.cleanup()


@contextmanager
def behind_proxy(stack, service):
    direct = stack.settings(service)["database"]["connect"]
    with closing(Proxy(parse_dsn(direct)["host"])) as proxy, stack.restarted(
            service, database={"connect": make_dsn(direct, host=proxy.directory.name)}):
        yield proxy
