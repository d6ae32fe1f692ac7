"""A DoIP gateway before a simulated ECU, which acts in the many ways that ISO 13400 and ISO 14229
allow a gateway or an ECU to.

A way is a function of the relay, a UDS request, and `onward`, which passes a request on and gives
the answer. It returns the answer for the tester, or None for none.
"""

import select
import socket
import threading
import time
from contextlib import suppress

TESTER, ECU, ENTITY, OTHER_ECU, OTHER_TESTER = (
    bytes.fromhex(address) for address in ("0e80", "1000", "0010", "1001", "0e81"))
HEADER_NACK, ROUTING, ROUTED, ALIVE_CHECK, ALIVE = 0, 5, 6, 7, 8
DIAGNOSTIC, ACK, NACK = 0x8001, 0x8002, 0x8003


def frame(kind, payload, version=2):
    return (bytes([version, version ^ 0xFF]) + kind.to_bytes(2, "big")
            + len(payload).to_bytes(4, "big") + payload)


def read_frame(link):
    """(version, type, payload)"""
    def exactly(size):
        data = b""
        while len(data) < size:
            data += (piece := link.recv(size - len(data)))
            if not piece:
                raise ConnectionResetError
        return data
    header = exactly(8)
    return header[0], int.from_bytes(header[2:4], "big"), exactly(int.from_bytes(header[4:], "big"))


class Relay:
    """Serves the latest tester that connected. Its own link to the ECU outlasts the tester's."""

    def __init__(self, ecu):
        self.ecu, self.near, self.far, self.listener, self.is_closed = ecu, None, None, None, False
        # This keeps the port while the listener is closed.
        self.holder = socket.socket()
        self.holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEPORT, 1)
        self.holder.bind(("127.0.0.1", 0))
        self.port = self.holder.getsockname()[1]
        self.rules, self.requests, self.alive_answers = [], [], []
        self.tester = TESTER
        self.version, self.only_version = 2, False
        self.routing = []  # The codes for each of the next activations.
        self.oem = b""
        self.echo = 0  # How many bytes of a request an acknowledgement repeats.
        self.pieces = None  # The size of each TCP segment; None joins all that is ready.
        self.is_noisy = False
        self.largest, self.too_large = None, None
        self.unsent = b""
        self.listen()
        self.thread = threading.Thread(target=self.serve, daemon=True)
        self.thread.start()

    def on(self, cue, way, times=1):
        """Applies the way to the next requests that begin with these hex digits; to all if None."""
        self.rules.append([bytes.fromhex(cue), way, times])

    def sent(self, cue):
        return [request for request in self.requests if request.startswith(bytes.fromhex(cue))]

    def close(self):
        self.is_closed = True
        self.thread.join()
        for link in (self.near, self.far, self.listener, self.holder):
            if link:
                link.close()

    def listen(self):
        self.listener = socket.create_server(("127.0.0.1", self.port), reuse_port=True)

    def serve(self):
        while not self.is_closed:
            ready = select.select([self.listener, *filter(None, [self.near])], [], [], 0.02)[0]
            try:
                if self.near in ready:
                    self.take(*read_frame(self.near))
                    self.flush()
                elif ready:
                    self.hang_up()
                    self.near = self.listener.accept()[0]
                    self.near.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            except OSError:
                self.hang_up()

    def take(self, version, kind, payload):
        if self.only_version and version != self.version:
            self.send(HEADER_NACK, b"\0")
            self.hang_up()
        elif kind == ALIVE:
            self.alive_answers.append(payload)
        elif kind == ROUTING:
            self.activate(payload[:2])
        elif self.largest and len(payload) > self.largest:
            self.too_large(self, payload[4:], None)
        elif payload[2:4] != ECU:
            self.send(NACK, payload[2:4] + self.tester + b"\3")
        else:
            self.diagnose(payload[4:])

    def activate(self, tester):
        codes = [0] if tester != self.tester else self.routing.pop(0) if self.routing else [0x10]
        for code in codes:
            self.make_noise()
            self.send(ROUTED, tester + ENTITY + bytes([code, 0, 0, 0, 0]) + self.oem)
        if codes and codes[-1] < 0x10:
            self.hang_up()

    def diagnose(self, request):
        self.requests.append(request)
        self.is_acknowledged = False
        rules = iter(list(self.rules))

        def onward(request):
            for rule in rules:
                cue, way, times = rule
                if request.startswith(cue) and times != 0:
                    rule[2] = times and times - 1
                    return way(self, request, onward)
            return self.ask_ecu(request)
        if answer := onward(request):
            self.say(answer)

    def ask_ecu(self, request):
        self.acknowledge()
        if not self.far:
            self.far = socket.create_connection(("127.0.0.1", self.ecu.port))
            self.far.sendall(frame(ROUTING, TESTER + bytes(5)))
        self.far.sendall(frame(DIAGNOSTIC, TESTER + ECU + request))
        while request != b"\x3e\x80":
            _, kind, payload = read_frame(self.far)
            if kind == DIAGNOSTIC and payload[4:] != bytes([0x7F, request[0], 0x78]):
                return payload[4:]

    def lose_session(self):
        """The ECU locks, and drops its download."""
        if self.far:
            self.far.close()
        self.far = None

    def acknowledge(self):
        if not self.is_acknowledged:
            self.send(ACK, ECU + self.tester + b"\0" + self.requests[-1][:self.echo])
        self.is_acknowledged = True

    def say(self, answer):
        self.acknowledge()
        self.make_noise()
        self.send(DIAGNOSTIC, ECU + self.tester + answer)

    def make_noise(self):
        if self.is_noisy:
            self.send(ALIVE_CHECK, b"")
            self.send(0xF010, b"of the manufacturer")
            self.send(ROUTED, OTHER_TESTER + ENTITY + bytes(5))
            self.send(DIAGNOSTIC, OTHER_ECU + self.tester + b"\x7f\x36\x72")
            self.send(DIAGNOSTIC, ECU + OTHER_TESTER + b"\x7f\x36\x72")
            self.send(NACK, OTHER_ECU + self.tester + b"\3")
            self.send(DIAGNOSTIC, ECU + self.tester + b"\x7f\x3e\x21")

    def send(self, kind, payload):
        self.unsent += frame(kind, payload, self.version)

    def flush(self):
        data, self.unsent = self.unsent, b""
        size = self.pieces or len(data) or 1
        for at in range(0, len(data) if self.near else 0, size):
            self.near.sendall(data[at:at + size])

    def wait(self, seconds):
        self.flush()
        time.sleep(seconds)

    def hang_up(self):
        with suppress(OSError):
            self.flush()
        if self.near:
            self.near.close()
        self.near = None


def negative(code):
    return lambda relay, request, onward: bytes([0x7F, request[0], code])


def nack(code, source=ECU):
    return lambda relay, request, onward: relay.send(
        NACK, source + relay.tester + bytes([code]) + request[:relay.echo])


def header_nack(code):
    return lambda relay, request, onward: relay.send(HEADER_NACK, bytes([code]))


def pending(count, seconds):
    def way(relay, request, onward):
        for _ in range(count):
            relay.say(bytes([0x7F, request[0], 0x78]))
            relay.wait(seconds)
        return onward(request)
    return way


def slow(seconds):
    def way(relay, request, onward):
        relay.wait(seconds)
        return onward(request)
    return way


def rewritten(change):
    """Changes a positive answer."""
    def way(relay, request, onward):
        answer = onward(request)
        return change(answer) if answer and answer[0] != 0x7F else answer
    return way


def timings(p2_ms, extended_ms):
    return rewritten(lambda answer: answer[:2] + p2_ms.to_bytes(2, "big")
                     + (extended_ms // 10).to_bytes(2, "big"))


def block_length(size, width):
    return rewritten(lambda answer: bytes([0x74, width << 4]) + size.to_bytes(width, "big"))


def twice(relay, request, onward):
    if (answer := onward(request)) and answer[0] != 0x7F:
        relay.say(answer)
    return answer


def oversized(relay, request, onward):
    relay.send(DIAGNOSTIC, OTHER_ECU + relay.tester + bytes(70000))
    return onward(request)


def lose_request(relay, request, onward):
    relay.acknowledge()


def lose_answer(relay, request, onward):
    onward(request)


def close_before(relay, request, onward):
    relay.hang_up()


def close_instead_of_answering(relay, request, onward):
    onward(request)
    relay.hang_up()


def close_after(relay, request, onward):
    if answer := onward(request):
        relay.say(answer)
    relay.hang_up()


def forget_routing(relay, request, onward):
    nack(2)(relay, request, onward)
    relay.hang_up()


def restart(relay, request, onward):
    relay.lose_session()
    return onward(request)


def only_format(identifier, code=0x31):
    """Of addresses and sizes in RequestDownload."""
    return lambda relay, request, onward: (
        onward(request) if request[2] == identifier else bytes([0x7F, 0x34, code]))


def only_from_extended_session(relay, request, onward):
    return onward(request) if relay.ask_ecu(b"\x22\xf1\x86")[3] != 1 else b"\x7f\x10\x7e"


def away(seconds, answers=True):
    """For a reset: nothing listens for a while."""
    def way(relay, request, onward):
        relay.listener.close()
        try:
            (close_after if answers else close_instead_of_answering)(relay, request, onward)
            time.sleep(seconds)
        finally:
            relay.listen()
    return way


def starting(seconds, meanwhile):
    """For a reset: the gateway stays up, and for a while takes each request in this way."""
    def way(relay, request, onward):
        answer, until = onward(request), time.monotonic() + seconds
        relay.rules.insert(0, [b"", lambda relay, request, onward: (
            meanwhile(relay, request, onward) if time.monotonic() < until else onward(request)),
            None])
        return answer
    return way


def old_version(relay, request, onward):
    return b"\x62\xf1\x89brake-fw 0\ndoor-fw 0\n"
