"""Seeds for the fuzzers beside those that the unit tests make. Each is text or bytes."""

import hashlib
import hmac
import json
from contextlib import closing
from pathlib import Path

from support.ceremonies import PLANS, SET_UP
from support.gap import Gap
from support.outsiders import new_key, openssl


def doip(kind, payload):
    data = bytes.fromhex(payload)
    return bytes.fromhex("02fd" + kind) + len(data).to_bytes(4, "big") + data


def conversation(routing, addresses, *messages):
    return routing + b"".join(doip("8001", addresses + message) for message in messages)


def share(number):
    """Of a secret of zeros, under a polynomial that is zero too."""
    key = hmac.digest(bytes(32), b"set", "sha256")
    body = hmac.digest(key, b"USF1", "sha256")[:4] + bytes([2, number]) + bytes(32)
    return "USF1 " + (body + hashlib.sha256(b"USF1" + body).digest()[:4]).hex(" ", 2)


def first_chain(export):
    """An export of its own, of the start of one chain."""
    header, *records, end = map(json.loads, export.splitlines())
    entry, *rest = [record for record in records if record["chain"] == records[0]["chain"]][:6]
    rows = [record for record in rest if "step" in record]
    entry = {**entry, "seq": rows[-1]["seq"], "hash": rows[-1]["hash"]}
    lines = [header, entry, *rest, {**end, "records": 1 + len(rest)}]
    return "".join(json.dumps(line) + "\n" for line in lines)


def request_and_answer():
    with closing(Gap(two_users=False)) as gap:
        request = gap.ask("set-up", "cms", kind="softhsm")
        answer = gap.run("set-up", [request], **SET_UP)["cms"]
        return [request.path.read_bytes(), answer.path.read_bytes()]


def approval_seeds(stack):
    """An approval, and a body for each route that can be approved."""
    pem, vin, digest = stack.root.read_text(), "WVGZZZ5NZEW000001", "00" * 32
    return map(json.dumps, [
        {"type": "unisuf.approval.v1", "approver": "bob", "certificate_sha256": digest,
         "nonce": digest[:32], "expires": "2027-01-05T12:00:00Z", "account": ["Sign"]},
        {"name": "acme", "certificate": pem, "parts": ["a*\x1b"]},
        {"certificates": pem, "replace": True},
        {"builds": [{"vins": [vin], "parts": [{"ecu": "brake", "part": "fw"}]}]},
        {"category": "c", "ecus": [{"vin": vin, "ecu": "brake"}]},
        {"certificate": pem, "category": "c", "vins": [vin]},
        {"batch": "MAA="}, {"digests": [digest]}, {"digest": digest}])


def other_seeds(stack):
    request = openssl("req", "-new", "-key", new_key(stack.scratch), "-subj", "/CN=Seed")
    return {
        "approval": approval_seeds(stack),
        "certificates": [request, openssl("req", "-outform", "DER", stdin=request)],
        "doip": [
            conversation(doip("0005", "0e80 00 00000000"), "0e80 1000", "22f189", "1002", "2701",
                         "2702" + "00" * 16, "3400 11 00 08", "3601 00000004 30820000", "37",
                         "3101ff01", "3101f000", "22f191", "22fd00", "3e80", "1101"),
            conversation(doip("0006", "0e80 1000 10 00000000"), "1000 0e80",
                         "62f189" + b"fw 7\n".hex(), "5002", "6701" + "11" * 16, "6702",
                         "7420 0020", "7601", "7602", "77", "7f3178", "7101ff01 00", "5101")
            + conversation(doip("0006", "0e80 1000 10 00000000"), "1000 0e80",
                           "62f189" + b"fw 7\n".hex(), "62f191" + b"8W0 907 \0".hex(),
                           "62fd00" + b"downloads 2\n".hex(), "7101f000 01")],
        "fields": ["bytes 0-99/100", "bytes 5-9/*", "bytes */7", "120",
                   "Fri, 15 Jan 2027 08:00:05 GMT", "http://user:a%2Fb@127.0.0.1:3128/"],
        "gap": request_and_answer(),
        "http": ["/v1/keys/release", "/v1/releases/fw/7/withdrawal", "bytes=0-99", "bytes=-5",
                 "bytes=4294967296-", "file:///srv/a%20b/c", "FILE://localhost/a",
                 f'W/"a,b", "{"0" * 64}"'],
        "plan": list(map(Path.read_bytes, sorted(PLANS.iterdir()))),
        "policy": list(map(Path.read_bytes, sorted(PLANS.parent.glob("*.yaml")))),
        "problem": ['{"status": 409, "code": "out-of-order", "detail": "a\\u001b", "hint": "b"}'],
        "share": [f"{share(1)}\n{share(2).upper().replace('0', 'O')}\n{share(3)}"],
        "trail": [first_chain(stack.vcm("audit", "export").stdout)],
        "transcript": [min(map(Path.read_bytes, stack.dir.glob("transcripts/*.jsonl")), key=len)],
        "uri": ["token=pss;serial=01", "object=a%20b;id=%01%02;type=private",
                "token=a?pin-value=1"],
    }
