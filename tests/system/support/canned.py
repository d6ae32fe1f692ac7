"""A service on a loopback port that gives the answers that a test has prepared."""

import ssl
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, HTTPServer


def server_context(ca, role):
    identity = ca.issue(f"/CN={role}", usage="digitalSignature", extended_usage="serverAuth",
                        san=f"URI:urn:unisuf:role:{role},IP:127.0.0.1")
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(identity.certificate, identity.key)
    return tls


@contextmanager
def answering(ca, role, body):
    """Yields its URL. `body` is the answer to every request, or makes it from the path."""
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.rfile.read(int(self.headers.get("Content-Length", 0)))
            self.send_response(200)
            self.end_headers()
            with suppress(OSError):  # The client may have had enough.
                self.wfile.write(body(self.path) if callable(body) else body)
                self.connection.unwrap()
        do_POST = do_GET

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.socket = server_context(ca, role).wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield f"https://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()
