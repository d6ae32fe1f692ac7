"""What a command makes of a load balancer that stands before a service."""

import threading
import time
from contextlib import ExitStack
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from support.canned import server_context
from support.outsiders import CA
from support.stack import unique


class Balancer(BaseHTTPRequestHandler):
    """Gives each of its refusals in turn, and then the CMS's answer."""

    def log_message(self, *_):
        pass

    def do_GET(self):
        self.server.times.append(time.monotonic())
        status, body, fields = (self.server.refusals or [(200, self.server.answer, {})]).pop(0)
        self.send_response(status)
        for name, value in {"Content-Length": len(body), **fields}.items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(body)


@pytest.fixture
def call_through(stack):
    """Runs a command with a replica for each list of refusals. Returns when each was asked."""
    ca = CA.new(stack.path())

    def call(*replicas, status=0):
        with ExitStack() as running:
            servers = []
            for refusals in replicas:
                server = running.enter_context(HTTPServer(("127.0.0.1", 0), Balancer))
                server.socket = server_context(ca, "cms").wrap_socket(server.socket,
                                                                      server_side=True)
                server.handle_error = lambda *_: None
                server.refusals, server.times = refusals, []
                server.answer = stack.call("cms", "operator", "/v1/crls").body
                threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
                running.callback(server.shutdown)
                servers.append(server)
            settings = stack.settings("vcm")
            settings["services"]["cms"] = [f"https://127.0.0.1:{s.server_port}" for s in servers]
            settings.update(retry="1m", trust={
                "producer": {"anchors": [str(stack.root), str(ca.certificate)]}})
            stack.vcm("crl", "list", "--config", stack.write_settings(unique("vcm"), settings),
                      status=status)
        return [server.times for server in servers]
    return call


def test_passing_errors_are_tried_again_whatever_their_pages(call_through):
    [times] = call_through([(408, b"", {}), (425, b"", {}), (500, b"<html>", {}),
                            (522, b'{"code": "origin"}', {}), (503, bytes(70_000), {})])
    assert len(times) == 6


def test_a_fault_of_the_service_itself_is_not_tried_again(call_through):
    [times] = call_through([(500, b'{"code": "internal"}', {})], status=4)
    assert len(times) == 1


def test_a_replica_is_left_alone_for_as_long_as_it_asks(call_through):
    resting, other = call_through([(503, b"", {"Retry-After": 3600})],
                                  [(503, b"", {"Retry-After": 1}), (502, b"", {})])
    assert len(resting) == 1 and len(other) == 3 and other[1] - other[0] >= 1
