"""Verifies an export of the audit trail by docs/reference/audit.md, and shares no code with the
product."""

import base64
import hashlib
import json
from datetime import datetime, timedelta

from asn1crypto import parser
from cryptography import x509
from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec, padding
from OpenSSL import crypto

MEMBERS = ("chain seq time service role caller request step round vin key digest outcome "
           "detail").split()


class Tampered(Exception):
    pass


def require(condition, message):
    if not condition:
        raise Tampered(message)


def hash_of(*fields):
    encoded = [("" if field is None else str(field)).encode() for field in fields]
    return hashlib.sha256(b"".join(len(f).to_bytes(4, "big") + f for f in encoded)).hexdigest()


def genesis(entry):
    return hash_of("unisuf.ledger.v1", entry["chain"], entry["service"])


def row_hash(previous, row):
    return hash_of(previous, *(row.get(member) for member in MEMBERS))


def signed_text(point):
    lines = ["unisuf.checkpoint.v1", point["chain"], point["service"], point["seq"], point["hash"],
             point["time"], "true" if point["final"] else "false"]
    return "".join(f"{line}\n" for line in lines).encode()


def opening(entry):
    return {**entry, "seq": 0, "hash": genesis(entry), "time": entry["opened"], "final": False}


def check_signature(key, point):
    scheme = ([ec.ECDSA(hashes.SHA256())] if isinstance(key, ec.EllipticCurvePublicKey)
              else [padding.PSS(padding.MGF1(hashes.SHA256()), 32), hashes.SHA256()])
    try:
        key.verify(base64.b64decode(point["signature"]), signed_text(point), *scheme)
    except InvalidSignature:
        raise Tampered(f"the signature at row {point['seq']} is bad") from None


def audit_key(entry, root):
    der, certificates = base64.b64decode(entry["certificates"]), []
    while der:
        size = parser.peek(der)
        certificates.append(x509.load_der_x509_certificate(der[:size]))
        der = der[size:]
    leaf = certificates[0]
    store = crypto.X509Store()
    store.add_cert(crypto.load_certificate(crypto.FILETYPE_PEM, root.read_bytes()))
    opened = datetime.strptime(entry["opened"], "%Y-%m-%dT%H:%M:%SZ")
    store.set_time(min(opened, leaf.not_valid_after - timedelta(seconds=1)))
    first, *rest = map(crypto.X509.from_cryptography, certificates)
    try:
        crypto.X509StoreContext(store, first, rest).verify_certificate()
    except crypto.X509StoreContextError as error:
        raise Tampered(f"the audit certificate: {error}") from None
    names = leaf.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
    require({"urn:unisuf:signer:audit", f"urn:unisuf:service:{entry['service']}"}
            <= set(names.get_values_for_type(x509.UniformResourceIdentifier)), "not an audit key")
    return leaf.public_key()


def verify_chain(entry, records, root, logged):
    """Returns the number of unsealed rows."""
    require(entry["format"] == "unisuf.ledger.v1", "unknown format")
    key = audit_key(entry, root)
    check_signature(key, opening(entry))
    hashes_so_far, sealed, ends = [genesis(entry)], 0, []
    for index, record in enumerate(records + logged):
        seq = record["seq"]
        require((record["chain"], record["service"]) == (entry["chain"], entry["service"]),
                f"row {seq} is not of this chain")
        if record["type"] == "unisuf.event.v1":
            require(set(record) <= {"type", "hash", *MEMBERS} and "" not in record.values(),
                    f"row {seq} has something that is not hashed")
            require(seq == len(hashes_so_far), f"row {len(hashes_so_far)} is not in its place")
            hashes_so_far.append(row_hash(hashes_so_far[-1], record))
            require(record["hash"] == hashes_so_far[-1], f"row {seq} was changed")
            continue
        check_signature(key, record)
        require(index >= len(records) or seq == len(hashes_so_far) - 1, "a checkpoint is misplaced")
        require(hashes_so_far[seq:seq + 1] == [record["hash"]], f"row {seq} is not as sealed")
        sealed = max(sealed, seq)
        ends += [seq] * record["final"]
    last = len(hashes_so_far) - 1
    require(set(ends) <= {last}, "rows follow the final checkpoint")
    require(entry["seq"] == last and (not last or entry["hash"] == hashes_so_far[-1]),
            "the head is wrong")
    require(sealed or last < 2 or records[0]["step"] != "start", "the checkpoints were removed")
    return last - sealed


def verify(export, root, logs=()):
    """Returns the number of unsealed rows, or raises Tampered."""
    header, *records, end = map(json.loads, export.read_text().splitlines())
    require(header["type"] == "unisuf.audit.v1" and not header["filter"], "not a full export")
    require(end == {"type": "unisuf.audit-end.v1", "records": len(records)}, "not whole")
    lines = [json.loads(line) for log in logs for line in log.read_text().splitlines()
             if '"event":"checkpoint"' in line]
    logged = [line["checkpoint"] for line in lines if line["checkpoint"]["time"] < header["time"]]
    chains = []
    for record in records:
        if record["type"] == "unisuf.chain.v1":
            chains.append((record, []))
        else:
            require(chains, "a record has no chain")
            chains[-1][1].append(record)
    ids = [entry["chain"] for entry, _ in chains]
    require(ids and ids == sorted(set(ids)), "the chains are missing or out of order")
    require({point["chain"] for point in logged} <= set(ids), "a chain was removed")
    return sum(verify_chain(entry, own, root, [p for p in logged if p["chain"] == entry["chain"]])
               for entry, own in chains)
