"""Who is refused whatever the route and the connection, and replies of awkward sizes."""

import hashlib
import re
import secrets
import socket
from contextlib import closing

import pytest

from faults.site import SIGN, stretched
from support import openapi
from support.loop import Link
from support.outsiders import from_now, new_key, openssl
from support.stack import Client, wait_for


def self_signed(site):
    key, certificate = new_key(site.scratch), site.path(".pem")
    openssl("req", "-x509", "-key", key, "-subj", "/CN=operator", "-out", certificate,
            "-addext", "subjectAltName=URI:urn:unisuf:role:operator",
            "-addext", "basicConstraints=CA:FALSE", "-addext", "extendedKeyUsage=clientAuth")
    return certificate, key


def revoked(site):
    identity = site.caller("operator")
    site.vcm("crl", "add", site.further_ca.crl([identity[0]]))
    return identity


@pytest.mark.parametrize("make, code", [
    (lambda site: None, "no-client-certificate"), (self_signed, "untrusted-certificate"),
    (lambda site: site.caller("operator", not_after=from_now(hours=-1)), "certificate-expired"),
    (lambda site: site.caller("operator", extended_usage="serverAuth"),
     "wrong-certificate-purpose"),
    (revoked, "certificate-revoked")], ids=lambda value: value if isinstance(value, str) else "")
def test_a_bad_identity_is_refused_on_every_route(site, make, code):
    identity = make(site)
    routes = [(method, re.sub("{.*?}", "ab" * 16, path)) for method, path in openapi.OPERATIONS]
    # The status asks no database, so a revocation reaches it with the next request or upkeep.
    routes.sort(key=lambda route: route[1] == "/v1/status")
    for service in ("pss", "psa", "cms"):
        with closing(Client(site.url(service), site.root, identity)) as client:
            assert {client.request(*route).refusal for route in routes} == {(401, code)}


def test_a_certificate_expires_on_an_open_and_on_a_resumed_connection(site):
    with site.signer(site.caller(not_after=from_now(seconds=round(stretched(3))))) as client:
        site.sign(client).ok()
        link = client.connection.sock
        wait_for(lambda: client.get(SIGN.removesuffix("/sign")).status != 200, 300)
        assert site.sign(client).refusal == (401, "certificate-expired")
        assert client.connection.sock is link

        session = link.session
        client.close()
        client.connection.sock = client.connection._context.wrap_socket(
            socket.create_connection(("localhost", client.connection.port)),
            server_hostname="localhost", session=session)
        assert site.sign(client).refusal == (401, "certificate-expired")


def test_replies_of_any_size_arrive_whole_on_one_connection(site):
    files, sockets = {}, set()
    for size in (4097, 1 << 20):
        content = secrets.token_bytes(size)
        files[name := hashlib.sha256(content).hexdigest()] = content
        (site.dir / "repository" / name).write_bytes(content)
    with Link(site, site.vehicle) as link, site.signer() as signer:
        for name, content in [*files.items()] * 2:
            assert link.get(f"/v1/software/{name}").body == content
            sockets.add(link.connection.sock)
        for count in (42, 1000, 1):
            assert len(site.sign(signer, count).ok()["signatures"]) == count
    assert len(sockets) == 1 and None not in sockets
