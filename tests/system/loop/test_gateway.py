"""The gateway, as vehicles and strangers see it."""

import hashlib
import json
import time
from contextlib import closing, contextmanager

import psycopg2
import pytest

from support.loop import Link, drain, submit
from support.outsiders import Vehicle, from_now, openssl, sign_document
from support.stack import run, unique, wait_for

NOWHERE = "/v1/orders/" + "0" * 32


def enrolled(stack, ca=None, **options):
    made = Vehicle(ca or stack.vehicle_ca, **options)
    stack.vcm("vehicle", "add", made.certificates)
    return made


@contextmanager
def reconfigured(stack, **changes):
    before = stack.settings("gateway")
    stack.write_settings("gateway", {**before, **changes})
    try:
        yield stack.reload("gateway")
    finally:
        stack.write_settings("gateway", before)
        assert stack.reload("gateway")["event"] == "reloaded"


def test_an_order_leads_to_a_signed_url_and_its_package(stack, release, vehicle):
    order = vehicle.order(release.ecus)
    with Link(stack, vehicle) as link:
        assert [link.submit(order).status for _ in range(2)] == [202, 202]
        assert link.state(order).ok() == {"state": "queued"}
        assert link.package(order).refusal == (409, "no-package")
        assert drain(stack) == {"packed": 1, "recorded": 0, "failed": 0}

        location = json.loads(openssl("cms", "-verify", "-binary", "-inform", "DER", "-purpose",
                                      "any", "-CAfile", stack.root, stdin=link.vuup_url(order)))
        package = link.get(location["url"].removeprefix(stack.url("gateway"))).body
        assert hashlib.sha256(package).hexdigest() == location["sha256"]
        assert package == stack.pack(order).read_bytes()
        assert link.package(order, Range="bytes=100-").body == package[100:]
        assert link.package(order, Range=f"bytes={len(package)}-").status == 416

        signed_again = sign_document(vehicle.signing, order.content, outform="PEM")
        assert link.submit(signed_again).status == 202
        assert link.state(order).ok()["state"] == "ready"


def test_encased_files_are_served_by_digest_with_ranges(stack, release, vehicle):
    url = stack.vcm_json("release", "show", release.part, 7)["url"]
    path, whole = url.removeprefix(stack.url("gateway")), stack.fetch(url)
    size = len(whole)
    assert path == f"/v1/software/{hashlib.sha256(whole).hexdigest()}"
    with Link(stack, vehicle) as link:
        def get(value):
            answer = link.call("GET", path, Range=value)
            return answer.status, answer.headers["Content-Range"], answer.body

        for value, first, last in [("0-0", 0, 0), ("5-9", 5, 9), ("70000-", 70000, size - 1),
                                   ("-3", size - 3, size - 1), (f"-{size + 1}", 0, size - 1),
                                   (f"1-{2**63 - 1}", 1, size - 1)]:
            assert get(f"bytes={value}") == (206, f"bytes {first}-{last}/{size}",
                                             whole[first:last + 1])
        for value in (f"{size}-", "-0"):
            assert get(f"bytes={value}") == (416, f"bytes */{size}", b"")
        for ignored in ("bytes=9-5", "bytes=-", "bytes=5", "bytes=0-1,4-5", "bytes=--1", "pages=1-",
                        f"bytes={2**64}-"):
            assert get(ignored) == (200, None, whole)
        for name in ("0" * 64, "..", "..%2Fenv"):
            assert link.get(f"/v1/software/{name}").status == 404


@pytest.fixture
def downloads(stack, release, vehicle):
    """The paths of an encased file and of a package."""
    order = submit(stack, vehicle, vehicle.order(release.ecus))
    drain(stack)
    url = stack.vcm_json("release", "show", release.part, 7)["url"]
    return url.removeprefix(stack.url("gateway")), f"/v1/orders/{order.content['nonce']}/package"


def test_head_gives_the_headers_of_get(stack, vehicle, downloads):
    def headers(answer):
        return {name: value for name, value in answer.headers.items()
                if name not in ("Date", "X-Request-Id")}
    with Link(stack, vehicle) as link:
        for path in (*downloads, downloads[1].removesuffix("/package"), NOWHERE):
            head, get = link.request("HEAD", path, headers={"Range": "bytes=1-2"}), link.get(path)
            assert (head.status, headers(head)) == (get.status, headers(get))
            assert int(head.headers["Content-Length"]) == len(get.body) > 0
            caching = "immutable" if "software" in path else "no-store"
            assert caching in get.headers["Cache-Control"]
    assert stack.client("gateway", None).request("HEAD", downloads[0]).status == 401


def test_conditions_are_judged_by_the_content_s_digest(stack, vehicle, downloads):
    date = "Sat, 01 Jan 2000 00:00:00 GMT"
    with Link(stack, vehicle) as link:
        for path in downloads:
            whole = link.get(path).body
            tag = f'"{hashlib.sha256(whole).hexdigest()}"'
            for header, value, status in [
                    ("If-Range", '"other"', 200), ("If-Range", f"W/{tag}", 200),
                    ("If-Range", date, 200), ("If-Range", "*", 200), ("If-Range", f"{tag} ", 206),
                    ("If-None-Match", tag, 304), ("If-None-Match", f'"a,b" ,, W/{tag}', 304),
                    ("If-None-Match", "*", 304), ("If-None-Match", '"other"', 206),
                    ("If-None-Match", tag[:-1], 206), ("If-Match", f'"other", {tag}', 206),
                    ("If-Match", "*", 206), ("If-Match", f"W/{tag}", 412), ("If-Match", '"a"', 412),
                    ("If-Modified-Since", date, 206), ("If-Unmodified-Since", date, 206)]:
                answer = link.request("GET", path, headers={header: value, "Range": "bytes=5-9"})
                assert answer.status == status, (header, value)
                if status == 412:
                    assert answer.json["code"] == "precondition-failed"
                    continue
                assert answer.body == {200: whole, 206: whole[5:10], 304: b""}[status]
                assert answer.headers["ETag"] == tag
                assert int(answer.headers["Content-Length"]) == (5 if status == 206 else len(whole))

            link.connection.putrequest("GET", stack.url("gateway") + path)  # As a proxy may.
            for line in ('"other"', tag):
                link.connection.putheader("If-None-Match", line)
            link.connection.endheaders()
            assert link.answer().status == 304
        assert link.request("GET", NOWHERE, headers={"If-Match": "*"}).status == 404
        assert link.request("POST", "/v1/orders", b"", {"If-Match": "*"}).status == 412


def test_a_wrong_method_is_told_the_right_ones(stack, vehicle):
    with Link(stack, vehicle) as link:
        for method, path, allowed in [("GET", "/v1/orders", "POST"), ("PUT", "/v1/reports", "POST"),
                                      ("POST", NOWHERE, "GET, HEAD"),
                                      ("DELETE", f"/v1/software/{'0' * 64}", "GET, HEAD")]:
            answer = link.request(method, path)
            assert (answer.refusal, answer.json["status"]) == ((405, "method-not-allowed"), 405)
            assert answer.headers["Allow"] == allowed


def test_a_vehicle_sees_only_its_own_orders(stack, release, vehicle):
    other = stack.add_vehicle(release.ecus, key_type="rsa", two_keys=True)
    order = submit(stack, vehicle, vehicle.order(release.ecus))
    drain(stack)
    with Link(stack, other) as link:
        assert link.state(order).refusal == link.package(order).refusal == (404, "unknown-order")
        assert link.submit(order).refusal == (403, "wrong-vehicle")
        assert link.submit(vehicle.report(order, []), "reports").refusal == (403, "wrong-vehicle")

        copy = submit(stack, other, other.order(release.ecus, nonce=order.content["nonce"]))
        assert drain(stack)["failed"] == 1
        assert link.state(copy).ok()["code"] == "nonce-taken"
        assert link.package(copy).refusal == (409, "no-package")
    with Link(stack, vehicle) as link:
        assert link.package(order).status == 200


def test_bad_documents_never_reach_the_queue(stack, release, vehicle):
    order = vehicle.order(release.ecus)
    impostor = Vehicle(stack.vehicle_ca, vehicle.vin)
    with Link(stack, vehicle) as link:
        assert link.post("/v1/orders", b"").status == 400
        assert link.post("/v1/orders", order.read_bytes()[:-9]).status == 400
        assert link.post("/v1/orders", bytes(2**20 + 1)).refusal == (413, "too-large")
        assert link.submit(order, "reports").status == 422
        assert link.submit(impostor.order(release.ecus)).refusal == (422, "wrong-signer")
        altered = order.read_bytes().replace(b'"version": 6', b'"version": 5')
        assert link.post("/v1/orders", altered).refusal == (422, "bad-signature")
        late = vehicle.order(release.ecus, from_now(seconds=-1))
        assert link.submit(late).refusal == (410, "round-expired")
        assert link.get("/v1/orders/nonce").status == 400
        assert stack.sql("SELECT 1 FROM gateway.queue") == []

        assert link.submit(order).status == 202
        assert link.submit(vehicle.order([], nonce=order.content["nonce"])).refusal == (
            409, "nonce-taken")


def test_nothing_is_served_after_expiry_and_then_it_is_dropped(stack, release, vehicle):
    order = submit(stack, vehicle, vehicle.order(release.ecus))
    drain(stack)
    stack.sql("UPDATE gateway.queue SET expires = now() - interval '1 s'")
    with Link(stack, vehicle) as link:
        assert link.state(order).refusal == link.package(order).refusal == (410, "round-expired")
    drain(stack)
    assert stack.sql("SELECT 1 FROM gateway.queue UNION ALL SELECT 1 FROM gateway.packages") == []


def test_a_withdrawal_recalls_the_finished_packages(stack, release):
    ecus = [("brake", part := unique("brake"), 1)]
    stack.publish(release.supplier, part, 2)
    vehicle = stack.add_vehicle(ecus)
    fetched, unfetched = (submit(stack, vehicle, vehicle.order(ecus)) for _ in range(2))
    drain(stack)
    with Link(stack, vehicle) as link:
        assert link.package(fetched).status == 200
        assert stack.vcm_json("release", "withdraw", part, 2)["packages"] == {
            "recalled": 1, "fetched": 1, "outside": 0}
        for order in fetched, unfetched:
            assert link.state(order).ok()["code"] == "package-recalled"
            assert link.package(order).refusal == (409, "package-recalled")


def test_strangers_are_refused(stack, release, vehicle):
    for ca in (stack.vehicle_ca, stack.supplier_ca):
        stranger = Vehicle(ca, vehicle.vin)
        with Link(stack, stranger) as link:
            assert link.submit(stranger.order(release.ecus)).refusal == (401, "unknown-vehicle")
    software = f"/v1/software/{next((stack.dir / 'repository').iterdir()).name}"
    for path in (NOWHERE, software):
        assert stack.call("gateway", None, path).refusal == (401, "no-client-certificate")
        assert stack.call("gateway", "vcm", path).refusal == (401, "unknown-vehicle")


@pytest.mark.parametrize("how, code", [
    ("revoke", "unknown-vehicle"), ("replace", "unknown-vehicle"),
    ("crl", "certificate-revoked"), ("ca", "ca-revoked")])
def test_a_revocation_reaches_the_next_request_of_an_open_connection(stack, how, code):
    ca = stack.vehicle_ca.intermediate(f"Plant {how}")
    doomed = enrolled(stack, ca)
    with Link(stack, doomed) as link:
        assert link.get(NOWHERE).refusal == (404, "unknown-order")
        socket = link.connection.sock
        successor = Vehicle(ca, doomed.vin)
        stack.vcm(*{"revoke": lambda: ["vehicle", "revoke", doomed.vin],
                    "replace": lambda: ["vehicle", "add", successor.certificates, "--replace"],
                    "crl": lambda: ["crl", "add", ca.crl([doomed.signing])],
                    "ca": lambda: ["crl", "add", stack.vehicle_ca.crl([ca])]}[how]())
        assert socket is link.connection.sock is not None
        assert link.get(NOWHERE).refusal == (401, code)
    with Link(stack, successor) as link:
        assert link.get(NOWHERE).status == (404 if how == "replace" else 401)


def test_no_producer_route_is_here(stack, vehicle):
    links = [Link(stack, vehicle), stack.client("gateway", "vcm"), stack.client("gateway", None)]
    for link in links:
        with closing(link):
            for path in ("/v1/rounds", "/v1/keys/release/sign", "/v1/vehicles", "/v1/history",
                         f"/v1/rounds/{'0' * 32}/signatures", "/healthz", "/metrics", "/"):
                assert link.get(path).refusal == link.post(path, {}).refusal == (
                    404, "unknown-route")


def test_the_gateway_has_no_right_on_a_service(stack):
    assert stack.call("pss", "gateway", "/v1/rounds", {}).refusal == (403, "role-not-allowed")
    for path in ("/v1/vehicles", "/v1/releases"):
        assert stack.call("cms", "gateway", path).refusal == (403, "role-not-allowed")


@pytest.mark.parametrize("role, readable, refused", [
    ("unisuf_gateway", "packages queue recalls trust vehicles",
     ["UPDATE gateway.queue SET state = 'ready'", "DELETE FROM gateway.queue",
      "INSERT INTO gateway.packages VALUES (1, '', '')", "DELETE FROM gateway.vehicles",
      "INSERT INTO gateway.queue (state) VALUES ('ready')", "SELECT ledger.raise_trust()",
      "UPDATE gateway.packages SET vuup = ''", "DELETE FROM gateway.recalls"]),
    ("unisuf_worker", "queue",
     ["UPDATE gateway.queue SET vin = ''", "INSERT INTO gateway.queue (vin) VALUES ('')",
      "SELECT ledger.sweep(1)"]),
])
def test_database_roles_reach_only_their_part(stack, role, readable, refused):
    found = stack.sql("""
        SELECT oid::regclass::text FROM pg_class
         WHERE relnamespace::regnamespace::text IN ('cms', 'ledger', 'gateway')
           AND relkind IN ('r', 'v', 'p') AND has_any_column_privilege(%s, oid, 'SELECT')""", role)
    assert sorted(name for name, in found) == [f"gateway.{name}" for name in readable.split()]
    for statement in refused:
        with pytest.raises(psycopg2.errors.InsufficientPrivilege):
            stack.sql(statement, user=role)


def test_each_vehicle_has_its_own_rate(stack):
    greedy, modest = enrolled(stack), enrolled(stack)
    with reconfigured(stack, limits={"requests_per_minute": 1, "burst": 3}):
        with Link(stack, greedy) as link:
            assert [link.get(NOWHERE).status for _ in range(4)] == [404, 404, 404, 429]
        with Link(stack, greedy) as link:
            answer = link.submit(greedy.order([]))
        assert (answer.refusal, answer.json["status"]) == ((429, "too-many-requests"), 429)
        assert 1 <= int(answer.headers["Retry-After"]) <= 61
        with Link(stack, modest) as link:
            assert link.get(NOWHERE).status == 404


def test_a_vehicle_is_served_again_after_its_wait(stack):
    with reconfigured(stack, limits={"requests_per_minute": 120, "burst": 1}):
        with Link(stack, enrolled(stack)) as link:
            refused = wait_for(lambda: [a for a in [link.get(NOWHERE)] if a.status == 429])[0]
            time.sleep(int(refused.headers["Retry-After"]))
            assert link.get(NOWHERE).status == 404


def test_one_vehicle_cannot_fill_the_queue(stack, release, vehicle):
    orders = [vehicle.order(release.ecus) for _ in range(3)]
    with reconfigured(stack, limits={"queued": 2}), Link(stack, vehicle) as link:
        assert [link.submit(order).status for order in orders * 2] == [202, 202, 429] * 2
        drain(stack)
        assert link.submit(orders[2]).status == 202


def test_a_bad_configuration_is_named_and_not_taken(stack, vehicle):
    path = stack.dir / "config/gateway.yaml"
    run("unisuf-gateway", "check", "--config", path)
    for changes, cause in [({"limits": {"burst": 0}}, "burst"), ({"trust": {}}, "anchors")]:
        with reconfigured(stack, **changes) as outcome, Link(stack, vehicle) as link:
            assert outcome["event"] == "reload-failed" and cause in outcome["message"]
            assert "gateway.yaml:" in run("unisuf-gateway", "check", "--config", path,
                                          status=2).stderr
            assert link.get(NOWHERE).status == 404


def test_a_reload_changes_the_anchors(stack, vehicle):
    others = {"vehicles": {"anchors": "../pki/supplier-ca.pem"}}
    with Link(stack, vehicle) as link:
        assert link.get(NOWHERE).status == 404
        with reconfigured(stack, trust=others):
            assert link.get(NOWHERE).refusal == (401, "untrusted-certificate")
