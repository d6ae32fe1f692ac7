"""Reading, making and storing trails, as lists of an export's records."""

import base64
import json
import secrets
from datetime import datetime, timezone

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from psycopg2.extras import execute_values

from audit import verifier
from support.stack import b64, run, wait_for

CHAIN, ROW, CHECKPOINT = "unisuf.chain.v1", "unisuf.event.v1", "unisuf.checkpoint.v1"


def exported(stack, *options):
    lines = stack.vcm("audit", "export", *options).stdout.splitlines()
    return [json.loads(line) for line in lines[1:-1]]


def write(path, records, time=None):
    header = {"type": "unisuf.audit.v1", "time": time or "2100-01-01T00:00:00Z", "filter": {}}
    end = {"type": "unisuf.audit-end.v1", "records": len(records)}
    path.write_text("".join(json.dumps(line) + "\n" for line in [header, *records, end]))
    return path


def verdict(*args, env=None):
    """With no `env`, the command has no configuration and no token."""
    done = run("unisuf-vcm", "audit", "verify", "--json", *args, env=env, status=None)
    result = json.loads(done.stdout)
    assert done.returncode == (0 if result.get("intact", done.stderr) is True else 1), done.stderr
    return result


def findings(result):
    return [(finding["kind"], finding.get("seq")) for finding in result["findings"]]


def sign(stack, count=1):
    digests = [secrets.token_hex(32) for _ in range(count)]
    stack.call("pss", "signer", "/v1/keys/release/sign", {"digests": digests}).ok()
    return digests


def place_of(stack, digest):
    """The chain and number of the one row with this digest."""
    (place,) = stack.sql("SELECT encode(chain, 'hex'), seq FROM ledger.events WHERE digest = %s",
                         bytes.fromhex(digest))
    return place


def await_seal(stack, digest):
    chain, seq = place_of(stack, digest)
    wait_for(lambda: [line for line in stack.log("pss", "checkpoint")
                      if line["checkpoint"]["chain"] == chain and line["checkpoint"]["seq"] >= seq])
    return chain, seq


def rehash(records):
    """Makes one chain's hashes and head fit its rows, as anyone can."""
    entry = records[0]
    entry["hash"] = verifier.genesis(entry)
    for seq, row in enumerate((record for record in records if record["type"] == ROW), 1):
        row["seq"] = entry["seq"] = seq
        row["hash"] = entry["hash"] = verifier.row_hash(entry["hash"], row)


def made_chain(identity, times, service="pss"):
    """A chain with a row and a checkpoint at each time, signed with a key in a file."""
    key = serialization.load_pem_private_key(identity.key.read_bytes(), None)

    def signature(point):
        return b64(key.sign(verifier.signed_text(point), ec.ECDSA(hashes.SHA256())))

    def text(time, fraction=""):
        return time.astimezone(timezone.utc).strftime(f"%Y-%m-%dT%H:%M:%S{fraction}Z")

    name = {"chain": secrets.token_hex(16), "service": service}
    der = x509.load_pem_x509_certificate(identity.certificate.read_bytes()).public_bytes(
        serialization.Encoding.DER)
    entry = {"type": CHAIN, **name, "format": "unisuf.ledger.v1", "opened": text(times[0]),
             "certificates": b64(der)}
    entry["signature"] = signature(verifier.opening(entry))
    rows = [{"type": ROW, **dict.fromkeys(verifier.MEMBERS), **name, "time": text(time, ".%f"),
             "step": "sign", "outcome": "ok", "digest": secrets.token_hex(32)} for time in times]
    rehash([entry, *rows])
    records = [entry]
    for row, time in zip(rows, times):
        point = {"type": CHECKPOINT, **name, "seq": row["seq"], "hash": row["hash"],
                 "time": text(time), "final": False}
        records += [row, {**point, "signature": signature(point)}]
    return records


def audit_identity(ca, signer="audit", service="pss", **options):
    names = [f"urn:unisuf:signer:{signer}", f"urn:unisuf:service:{service}"]
    return ca.issue("/CN=audit", san=",".join(f"URI:{name}" for name in names), **options)


def _stored(member, value):
    if member in ("certificates", "signature"):
        return base64.b64decode(value)
    is_hex = member in ("chain", "round", "digest", "hash") and value is not None
    return bytes.fromhex(value) if is_hex else value


def store(stack, records, instead_of=()):
    """Writes the tables as their owner, in place of these chains."""
    tables = {CHAIN: ("chains", "chain format service certificates opened signature seq hash"),
              ROW: ("events", " ".join([*verifier.MEMBERS, "hash"])),
              CHECKPOINT: ("checkpoints", "chain seq final hash time signature")}
    with stack.database() as cursor:
        for kind, (table, members) in tables.items():
            columns = members.replace("chain", "id" if kind == CHAIN else "chain").split()
            cursor.execute(f"DELETE FROM ledger.{table} WHERE {columns[0]} = ANY (%s::bytea[])",
                           [[bytes.fromhex(chain) for chain in instead_of]])
            execute_values(cursor, f"INSERT INTO ledger.{table} ({', '.join(columns)}) VALUES %s",
                           [[_stored(member, record[member]) for member in members.split()]
                            for record in records if record["type"] == kind])


def now():
    return datetime.now(timezone.utc)
