"""One id runs through the logs and the audit rows of all that a job reaches."""

import json
import re
from contextlib import closing, contextmanager

from support.loop import Link
from support.outsiders import SEABIOS
from support.stack import run, unique

SERVICES = ("pss", "psa", "cms")


@contextmanager
def requests_seen(stack):
    """Yields a list that then holds (service, caller's role, id) of each request meanwhile."""
    before, seen = {name: len(stack.log(name, "request")) for name in SERVICES}, []
    yield seen
    seen += [(name, line["role"], line["request"]) for name in SERVICES
             for line in stack.log(name, "request")[before[name]:]
             if line["route"] != "POST /v1/signers"]  # A PSS does that unasked.


def test_from_the_gateway_through_the_worker_to_each_service(stack, ecus, vehicle):
    order = vehicle.order(ecus)
    with Link(stack, vehicle) as link:
        answer = link.call("POST", "/v1/orders", order.read_bytes(), **{"X-Request-Id": "mine"})
    request = answer.headers["X-Request-Id"]
    assert re.fullmatch("[0-9a-f]{16}", request)
    assert stack.log("gateway", "request")[-1]["request"] == request
    with requests_seen(stack) as seen:
        log = [json.loads(line) for line in stack.vcm("work", "--once").stderr.splitlines()]
    assert [line["request"] for line in log if line["event"] == "done"] == [request]
    assert {entry[2] for entry in seen} == {request}
    assert {entry[:2] for entry in seen} >= {("pss", "vcm"), ("psa", "pia"), ("cms", "vcm"),
                                             ("pss", "psa"), ("cms", "psa"), ("cms", "pss")}
    assert set(stack.sql("SELECT service, request FROM ledger.events WHERE round = %s",
                         bytes.fromhex(order.content["nonce"]))) == {
        (name, request) for name in SERVICES}


def test_a_command_has_one_id_which_its_user_may_give(stack):
    manifest = stack.add_supplier().manifest(SEABIOS, unique("part"), 1)
    with requests_seen(stack) as seen:
        run("unisuf-vcm", "encase", SEABIOS, "--manifest", manifest,
            env={**stack.env, "UNISUF_REQUEST_ID": "ci-4711"})
    assert {entry[::2] for entry in seen} == {(name, "ci-4711") for name in SERVICES}
    refused = run("unisuf-vcm", "crl", "list", status=2,
                  env={**stack.env, "UNISUF_REQUEST_ID": "two words"})
    assert "UNISUF_REQUEST_ID" in refused.stderr


def test_a_failure_shows_the_id_if_a_service_was_called(stack):
    with requests_seen(stack) as seen:
        done = stack.vcm("release", "show", "none", "1", "--json", status=1)
    ((_, _, request),) = seen
    assert json.loads(done.stdout)["error"]["request"] == request
    assert f"  request: {request}\n" in done.stderr
    assert "request" not in stack.vcm("pack", "/nonexistent", "-o", stack.path(), status=2).stderr


def test_an_id_that_is_no_name_is_replaced(stack):
    with closing(stack.client("cms", "auditor")) as client:
        for given in ('a","level":"audit', "a\x1b[2J", "a" * 65, "\xe9", ""):
            answer = client.request("GET", "/v1/crls", headers={"X-Request-Id": given})
            assert re.fullmatch("[0-9a-f]{16}", answer.headers["X-Request-Id"])
            assert answer.headers["X-Request-Id"] in [
                line["request"] for line in stack.log("cms", "request")]
