"""A gateway, a CDN and a proxy that answer in the many ways that RFC 9110 and RFC 9112 allow.

A way is a function that answers one Request. `Web.script` holds, for each route, the ways of its
next requests; after those, `Web.usual` answers.
"""

import base64
import gzip
import json
import select
import socket
import struct
import threading
import time
from collections import defaultdict, namedtuple
from contextlib import suppress
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from support import reader
from support.rogue import STATUS_TYPE, Gateway

ROUTES = ("orders", "state", "packages", "software", "reports")
Seen = namedtuple("Seen", "route offset time is_tls")


class Request(BaseHTTPRequestHandler):
    """`content` is the whole of the right answer, and `offset` is where its range begins."""

    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def log_message(self, *_):
        pass

    def do_GET(self):
        self.web, (*_, route, name) = self.server.web, self.path.split("/")
        self.route = "state" if route == "orders" else route
        self.offset = int(self.headers.get("Range", "bytes=0-")[6:-1])
        self.content = (self.web.state(name) if self.route == "state" else
                        self.web.packages[name] if route == "packages" else
                        (self.web.producer.repository / name).read_bytes())
        self.serve()

    def do_POST(self):
        self.web, self.route = self.server.web, self.path.split("/")[-1]
        self.document = self.rfile.read(int(self.headers["Content-Length"]))
        self.offset, self.content = 0, b"{}"
        self.serve()

    def serve(self):
        web = self.web
        web.seen.append(Seen(self.route, self.offset, time.monotonic(), self.server is web.server))
        script = web.script[self.route]
        (script.pop(0) if script else web.usual.get(self.route, plain))(self)

    def head(self, status, **fields):
        self.send_response_only(status)
        for name, value in fields.items():
            if value is not None:
                self.send_header(name.replace("_", "-"), str(value))
        self.end_headers()

    def page(self, status, body=b"", **fields):
        self.head(status, Content_Length=len(body), **fields)
        self.wfile.write(body)

    def part(self, first, end=None, total=None, framing="length", stop=None, **fields):
        """Answers with content[first:end], but hangs up at `stop`. None for `first` sends a 200."""
        if self.command == "POST":
            self.web.take(self.route, self.document, None)
        size = len(self.content)
        end = size if end is None else min(end, size)
        if first is not None and first >= size:
            return self.page(416, Content_Range=f"bytes */{size}")
        status = 202 if self.command == "POST" else 200 if first is None else 206
        span = None if first is None else f"bytes {first}-{end - 1}/{total or size}"
        self.head(status, **fields, Content_Range=span,
                  Content_Length=end - (first or 0) if framing == "length" else None,
                  Transfer_Encoding="chunked" if framing == "chunked" else None,
                  Connection="close" if framing == "close" else None)
        last = end if stop is None else min(stop, end)
        if self.route == "software" and (first or 0) <= self.offset:
            self.web.fetched += max(0, last - self.offset)
        for at in range(first or 0, last, 7001):
            piece = self.content[at:min(at + 7001, last)]
            self.wfile.write(b"%x;a=b\r\n%s\r\n" % (len(piece), piece) if framing == "chunked"
                             else piece)
        if stop is not None:
            self.close_connection = True
        elif framing == "chunked":
            self.wfile.write(b"0\r\nX-Trailer: yes\r\n\r\n")
        if framing == "close" and stop is None and hasattr(self.connection, "unwrap"):
            self.connection.unwrap()

    def rest(self, **options):
        self.part(self.offset or None, **options)

    def share(self, fraction):
        """The place after this share of what was asked for."""
        return self.offset + int(fraction * (len(self.content) - self.offset))


def plain(request):
    request.rest()


def framed(framing):
    return lambda request: request.rest(framing=framing)


def cut(fraction, framing="length"):
    return lambda request: request.rest(framing=framing, stop=request.share(fraction))


def status(code, size=20, **fields):
    return lambda request: request.page(code, b"<html>".ljust(size), **fields)


def problem(code, name):
    body = json.dumps({"code": name, "detail": "as the test says"}).encode()
    return lambda request: request.page(code, body)


def endless_page(request):
    """Ends after 64 MiB, in case the vehicle does not."""
    request.head(503, Connection="close")
    for _ in range(1024):
        request.wfile.write(bytes(65536))


def slow_page(request):
    """300 bytes a second, for at most two minutes."""
    request.head(503, Connection="close")
    for _ in range(1200):
        request.wfile.write(bytes(30))
        time.sleep(0.1)


def not_http(request):
    request.wfile.write(b"SSH-2.0-OpenSSH\r\n")
    request.close_connection = True


def wait_until_date(seconds, clock_error=0):
    def way(request):
        now = time.time() + clock_error
        request.page(503, Date=formatdate(now, usegmt=True),
                     Retry_After=formatdate(now + seconds, usegmt=True))
    return way


def hang_up(request):
    request.close_connection = True


def reset(request):
    request.connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    socket.close(request.connection.detach())
    request.close_connection = True


def interim(request):
    request.head(102)
    request.head(103, Link="</style.css>; rel=preload", Content_Range="bytes 1-2/3")
    request.rest()


def ignore_range(request):
    request.part(None)


def blocks(size, total=None):
    """A cache that holds the file in blocks, and gives the one that has the first byte."""
    def way(request):
        first = request.offset - request.offset % size
        request.part(first if request.offset < len(request.content) else request.offset,
                     first + size, total)
    return way


def earlier(request):
    request.part(request.offset // 2)


def later(request):
    request.part(min(request.offset + 1000, len(request.content) - 1))


def refuse_range(request):
    if request.offset:
        request.page(416, Content_Range=f"bytes */{len(request.content)}")
    else:
        request.rest()


def multipart(request):
    size = len(request.content)
    request.page(206, b"--B\r\nContent-Range: bytes %d-%d/%d\r\n\r\n%s\r\n--B--\r\n" % (
        request.offset, size - 1, size, request.content[request.offset:]),
        Content_Type="multipart/byteranges; boundary=B")


def gzipped(request):
    """A store that has only the coded file, so its ranges are of that."""
    coded, first = gzip.compress(request.content, mtime=0), request.offset
    request.page(206 if first else 200, coded[first:], Content_Encoding="gzip",
                 Content_Range=f"bytes {first}-{len(coded) - 1}/{len(coded)}" if first else None)


def gzipped_unless_refused(request):
    (plain if "Accept-Encoding" in request.headers else gzipped)(request)


def mislabelled(request):
    request.rest(Content_Encoding="UTF-8")


def redirect(code):
    return lambda request: request.page(code, b"moved", Location=request.web.cdn_url + request.path)


def portal(size, framing="length"):
    def way(request):
        request.content, request.route = b"<html>Log in".ljust(size), "portal"
        request.part(None, framing=framing)
    return way


def stall(fraction):
    def way(request):
        cut(fraction)(request)
        select.select([request.connection], [], [], 120)
    return way


def trickle(request):
    """A byte a second, for at most two minutes."""
    request.rest(stop=request.offset)
    for at in range(request.offset, request.offset + 120):
        request.wfile.write(request.content[at:at + 1])
        time.sleep(1)


def after(action, way):
    def both(request):
        action()
        way(request)
    return both


class _Quiet(ThreadingHTTPServer):
    def handle_error(self, *_):
        """Vehicles hang up on servers like these."""

    def start(self):
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()
        return f"http://127.0.0.1:{self.server_port}"

    def close(self):
        self.shutdown()
        self.server_close()


class Web(Gateway):
    """The gateway at `url`, and a CDN without TLS at `cdn_url`. `fetched` counts the bytes of
    encased files that were asked for and sent."""

    def __init__(self, producer, vehicle):
        super().__init__(producer, vehicle, [])
        self.cdn = _Quiet(("127.0.0.1", 0), Request)
        self.server.RequestHandlerClass = Request
        self.server.web = self.cdn.web = self
        self.cdn_url = self.cdn.start()
        self.clear()

    def clear(self):
        self.script, self.usual, self.seen, self.fetched = defaultdict(list), {}, [], 0
        self.reports, self.orders, self.uses_cdn = [], {}, False

    def close(self):
        self.cdn.close()
        super().close()

    def take(self, route, signed, peer):
        """Both documents are safe to repeat."""
        if route == "reports":
            self.reports += [signed] * (signed not in self.reports and STATUS_TYPE not in signed)
            return
        order = reader.read_order(signed)
        running = {(ecu["name"], ecu["part"]): ecu["version"] for ecu in order["ecus"]}
        offers = [(ecu, r) for ecu, r in self.offers if r.version > running[ecu, r.part]]
        if order["nonce"] not in self.orders:
            self.packages[order["nonce"]] = self.producer.pack(
                order, self.vehicle.certificate, offers,
                f"{self.cdn_url if self.uses_cdn else self.url}/software")
            self.orders[order["nonce"]] = order

    def requests_of(self, route):
        return [seen for seen in self.seen if seen.route == route]


class _Tunnel(BaseHTTPRequestHandler):
    def log_message(self, *_):
        pass

    def do_CONNECT(self):
        proxy = self.server
        proxy.asked.append((self.command, time.monotonic()))
        refusal = proxy.refusals.pop(0) if proxy.refusals else None
        if self.headers.get("Proxy-Authorization") != proxy.authorization:
            refusal = '407 Who\r\nProxy-Authenticate: Basic realm="a"'
        if refusal:
            return self.wfile.write(f"HTTP/1.1 {refusal}\r\nContent-Length: 0\r\n\r\n".encode())
        port = int(self.path.split(":")[-1].split("/")[0])
        assert port in proxy.ports
        with socket.create_connection(("127.0.0.1", port)) as far, suppress(OSError):
            if self.command == "CONNECT":
                self.wfile.write(b"HTTP/1.1 200 OK\r\n\r\n")
            else:
                far.sendall(f"{self.requestline}\r\nConnection: close\r\n\r\n".encode())
            near = self.connection
            while data := (source := select.select([near, far], [], [])[0][0]).recv(65536):
                (far if source is near else near).sendall(data)

    do_GET = do_CONNECT


class Proxy(_Quiet):
    """Leads only to a Web. `refusals` holds the status lines and fields of its next answers."""

    def __init__(self, web, login=None):
        super().__init__(("127.0.0.1", 0), _Tunnel)
        self.ports = web.server.server_port, web.cdn.server_port
        self.authorization = login and f"Basic {base64.b64encode(login.encode()).decode()}"
        self.asked, self.refusals, self.url = [], [], self.start()
