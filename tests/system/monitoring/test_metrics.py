"""/metrics says what really happened, in a form that Prometheus takes."""

import secrets
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import timezone
from http.client import HTTPConnection

import pytest
from cryptography import x509

from support import openapi
from support.loop import Link, drain, submit
from support.metrics import Scrape
from support.outsiders import CA, from_now
from support.stack import Answer, b64, run, wait_for

DAEMONS = ("pss", "psa", "cms", "gateway")
REQUESTS = "unisuf_requests_total"
DURATION = "unisuf_request_duration_seconds"
REFUSALS = "unisuf_refusals_total"
CERTIFICATES = "unisuf_certificate_expiry_timestamp_seconds"
CRLS = "unisuf_crl_expiry_timestamp_seconds"


def check_with_promtool(scrape):
    assert run("promtool", "check", "metrics", input=scrape.text, stdin=None).stderr == ""
    series = [(sample.name, *sorted(sample.labels.items())) for sample in scrape.samples]
    assert len(series) == len(set(series))


@pytest.mark.parametrize("name", DAEMONS)
def test_promtool_takes_it_and_each_route_is_a_template(stack, vehicle, name):
    scrape = Scrape(stack, name)
    check_with_promtool(scrape)
    for gauge in ("ready", "token_up", "database_up", "last_reload_successful"):
        assert scrape.value(f"unisuf_{gauge}") == 1
    assert scrape.value("unisuf_build_info", program=f"unisuf-{name}") == 1
    described = {route for route, operation in openapi.OPERATIONS.items()
                 if name in operation["tags"]}
    assert {(sample.labels["method"], sample.labels["route"])
            for sample in scrape.select(REQUESTS)} == described | {("other", "other")}
    openapi.check("GET", "/statusz", None, stack.monitor(name, "/statusz"))


@pytest.mark.parametrize("path", ["/healthz", "/readyz", "/statusz", "/metrics"])
def test_the_monitor_answers_head(stack, path):
    with closing(HTTPConnection(stack.settings("gateway")["monitor"], timeout=60)) as link:
        for method in ("HEAD", "GET"):  # Content after the first would spoil the second.
            link.request(method, path)
            answer = Answer.read(link)
            assert answer.status == 200 and int(answer.headers["Content-Length"]) > 0


def test_concurrent_requests_are_each_counted_once(stack, start):
    unit = start("pss")
    sign = {"digests": ["00" * 32]}
    stack.identity("signer")

    def call(_):
        with closing(stack.client(unit.name, "signer")) as client:
            for _ in range(10):
                client.post("/v1/keys/release/sign", sign).ok()
                assert client.post("/v1/rounds", {}).refusal == (403, "role-not-allowed")
    with ThreadPoolExecutor(6) as pool:
        list(pool.map(call, range(6)))

    scrape, route = Scrape(stack, unit.name), "/v1/keys/{name}/sign"
    assert scrape.total(REQUESTS) == 120
    assert scrape.value(REQUESTS, route=route, outcome="ok") == 60
    assert scrape.value(REQUESTS, method="POST", route="/v1/rounds", outcome="refused") == 60
    assert scrape.value(REFUSALS, code="role-not-allowed") == scrape.total(REFUSALS) == 60
    assert scrape.value(f"{DURATION}_count", route=route) == 60
    buckets = [sample.value for sample in scrape.select(f"{DURATION}_bucket", route=route)]
    assert buckets == sorted(buckets) and buckets[-1] == 60

    with unit.token_fault("delay C_Sign 300"):
        stack.call(unit.name, "signer", "/v1/keys/release/sign", sign).ok()
    after = Scrape(stack, unit.name)
    for name, labels, least, most in [("bucket", {"le": "0.25"}, 0, 0), ("sum", {}, 0.3, 60),
                                      ("bucket", {"le": "60"}, 1, 1)]:
        old, new = (it.value(f"{DURATION}_{name}", route=route, **labels) for it in (scrape, after))
        assert least <= new - old <= most


@pytest.mark.parametrize("name", ["cms", "gateway"])
def test_a_caller_s_text_makes_no_series_and_no_log_line(stack, name):
    mark = f"mark{secrets.token_hex(4)}"
    texts = [f"{mark}%22%7D%201%0Aevil%7Ba=%22", f"{mark}%5C%0D%1b%ff%e2%80%ae", mark * 40]
    before = Scrape(stack, name)
    with closing(stack.client(name, "operator")) as client:
        for text in texts:
            assert client.request(mark.upper(), f"/{text}").status == 404
            assert client.get(f"/v1/vehicles/{text}").status in (400, 404, 422)
    after = Scrape(stack, name)
    check_with_promtool(after)
    assert mark not in after.text.lower()
    assert len(after.select(REQUESTS)) == len(before.select(REQUESTS))
    assert after.total(REQUESTS, outcome="refused") == before.total(REQUESTS, outcome="refused") + 6

    raw = [line for line in (stack.dir / f"log/{name}.log").read_text().splitlines()
           if mark in line]
    lines = [line for line in stack.log(name, "request") if mark in line["route"]]
    assert len(raw) == len(lines) == 6
    assert all(line[member].isprintable() for line in lines for member in ("route", "message"))


def round_events(stack):
    samples = [sample for name in ("pss", "psa", "cms")
               for sample in Scrape(stack, name).select("unisuf_round_events_total")]
    return {event: sum(sample.value for sample in samples if sample.labels["event"] == event)
            for event in ("opened", "completed", "revoked", "expired")}


def test_rounds_are_counted_once_however_they_end(stack, ecus, vehicle):
    def open_round(order):
        return stack.call("pss", "vcm", "/v1/rounds", {"order": b64(order.read_bytes())})
    stolen, before = stack.add_vehicle(ecus), round_events(stack)
    wait_for(lambda: open_round(vehicle.order(ecus, from_now(seconds=3))).status == 200)
    order = vehicle.order(ecus)
    for _ in range(2):
        stack.pack(order)
    open_round(stolen.order(ecus)).ok()
    stack.vcm("vehicle", "revoke", stolen.vin)
    wait_for(lambda: round_events(stack)["expired"] > before["expired"])
    assert {event: count - before[event] for event, count in round_events(stack).items()} == {
        "opened": 3, "completed": 1, "revoked": 1, "expired": 1}

    def sealed():
        scrape = Scrape(stack, "pss")
        ((newest,),) = stack.sql(
            "SELECT date_part('epoch', max(p.time)) FROM ledger.checkpoints p"
            " JOIN ledger.chains c ON c.id = p.chain WHERE service = 'pss'")
        return scrape.value("unisuf_checkpoint_timestamp_seconds") >= newest
    wait_for(sealed)


def test_the_gateway_shows_its_queue_and_counts_what_it_holds_back(stack, start, ecus, vehicle):
    def queue():
        scrape = Scrape(stack, "gateway")
        return [scrape.value(f"unisuf_queue_{what}", kind=kind)
                for kind in ("order", "report") for what in ("jobs", "wait_seconds")]
    for _ in range(2):
        submit(stack, vehicle, vehicle.order(ecus))
    stack.sql("UPDATE gateway.queue SET received = now() - interval '1 h' WHERE state = 'queued'")
    jobs, wait, *reports = wait_for(lambda: (seen := queue())[1] >= 3600 and seen)
    assert jobs == 2 and wait < 4000 and reports == [0, 0]

    unit = start("gateway", limits={"queued": 1})
    with Link(stack, vehicle, unit.name) as link:
        assert link.submit(vehicle.order(ecus)).status == 429
    assert Scrape(stack, unit.name).value(REFUSALS, code="too-many-requests") == 1
    drain(stack)
    stack.sql("INSERT INTO gateway.queue (vin, kind, nonce, digest, expires)"
              " SELECT 'many', 'report', int4send(n), '', now() FROM generate_series(1, 10100) n")
    wait_for(lambda: queue()[2] == 10000)
    stack.sql("DELETE FROM gateway.queue WHERE vin = 'many'")
    wait_for(lambda: queue() == [0, 0, 0, 0])


@pytest.mark.parametrize("name,use,file", [
    ("pss", "tls", "pss/tls"), ("pss", "audit", "pss/audit"), ("pss", "signer", "pss/pia"),
    ("pss", "general-key", "pss/release"), ("psa", "import-key", "psa/import-1"),
    ("cms", "anchor-suppliers", "supplier-ca"), ("gateway", "tls", "gateway/tls")])
def test_each_certificate_shows_its_expiry(stack, name, use, file):
    certificate = x509.load_pem_x509_certificate((stack.pki / f"{file}.pem").read_bytes())
    (sample,) = [sample for sample in Scrape(stack, name).select(CERTIFICATES, use=use)
                 if int(sample.labels["serial"], 16) == certificate.serial_number]
    assert sample.value == certificate.not_valid_after.replace(tzinfo=timezone.utc).timestamp()


def test_each_ca_shows_its_newest_crl_under_whatever_name(stack, start):
    ca = CA.new(stack.scratch, 'Evil"} 1\nevil{a="\\\\')
    due = from_now(days=20)
    old, new = ca.crl(next_update=from_now(days=90)), ca.crl(next_update=due)
    part = ca.crl(next_update=from_now(days=10), scope="fullname:URI:http://ca.example/2.crl")
    trust = stack.settings("cms")["trust"]
    trust["suppliers"] = {"anchors": [str(ca.certificate)] * 2,
                          "crls": [str(old), str(new), str(new), str(part)]}
    unit = start("cms", trust=trust)
    openapi.check("GET", "/statusz", None, stack.monitor(unit.name, "/statusz"))
    scrape = Scrape(stack, unit.name)
    check_with_promtool(scrape)
    crl, scoped = [sample for sample in scrape.select(CRLS) if "Evil" in sample.labels["issuer"]]
    (anchor,) = scrape.select(CERTIFICATES, use="anchor-suppliers")
    assert crl.value == due.timestamp() and crl.labels["required"] == "false"
    assert crl.labels["issuer"] == anchor.labels["subject"] and '"} 1' in anchor.labels["subject"]
    assert scoped.value < crl.value and scoped.labels["scope"] and not crl.labels["scope"]
    assert not scrape.select("evil")
