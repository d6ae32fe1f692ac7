"""A relay between a vehicle and an ECU, which acts at a chosen moment."""

import socket
import threading


class Tap:
    """Relays DoIP to an ECU, and calls `action` instead once a UDS message begins with `cue`."""

    def __init__(self, ecu, cue, action):
        self.ecu, self.cue, self.action, self.links = ecu, cue, action, []
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.port = self.listener.getsockname()[1]
        threading.Thread(target=self.accept, daemon=True).start()

    def accept(self):
        try:
            while True:
                near = self.listener.accept()[0]
                try:
                    far = socket.create_connection(("127.0.0.1", self.ecu.port))
                except ConnectionError:
                    near.close()
                    continue
                for link in (near, far):
                    link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self.links += [near, far]
                for ends in ((near, far), (far, near)):
                    threading.Thread(target=self.relay, args=ends, daemon=True).start()
        except OSError:
            return

    def relay(self, source, target):
        try:
            while header := source.recv(8, socket.MSG_WAITALL):
                payload = source.recv(int.from_bytes(header[4:], "big"), socket.MSG_WAITALL)
                if self.cue and header[2:4] == b"\x80\x01" and payload[4:].startswith(self.cue):
                    self.cue = None
                    self.action()
                else:
                    target.sendall(header + payload)
        except OSError:
            pass
        try:
            target.shutdown(socket.SHUT_RDWR)
        except OSError:
            pass

    def close(self):
        self.listener.shutdown(socket.SHUT_RDWR)
        for link in (self.listener, *self.links):
            link.close()
