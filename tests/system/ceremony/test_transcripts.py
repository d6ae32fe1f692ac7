import base64
import hashlib
import json
import shutil

from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec
from support.ceremonies import ONLINE, PLANS, ceremony

SET_UP_TRANSCRIPT = "transcripts/0001-set-up.jsonl"


def test_the_transcript_is_what_the_manual_says(original):
    *lines, last = (original / SET_UP_TRANSCRIPT).read_bytes().splitlines(keepends=True)
    entries, head = [json.loads(line) for line in lines], bytes(32)
    for line, entry in zip(lines, entries):
        assert entry["previous"] == head.hex()
        head = hashlib.sha256(line).digest()
    signed = b"".join(len(x).to_bytes(4, "big") + x for x in (b"unisuf.transcript.v1", head))
    signer = x509.load_pem_x509_certificate((original / "pki/root/transcript.pem").read_bytes())
    signature = base64.b64decode(json.loads(last)["signature"])
    signer.public_key().verify(signature, signed, ec.ECDSA(hashes.SHA256()))

    plan = (PLANS / "set-up.yaml").read_bytes()
    assert entries[0]["plan_sha256"] == hashlib.sha256(plan).hexdigest()
    facts = [fact for entry in entries for fact in entry.get("facts", [])]
    recorded = {fact["file"]: fact["pem"] for fact in facts if fact["fact"] == "certificate"}
    assert "pki/producer-root.pem" in recorded
    files = original.directory.glob("pki/**/*.pem")
    assert recorded == {str(f.relative_to(original.directory)): f.read_text() for f in files}
    assert [fact["keys_proved"] for fact in facts if fact["fact"] == "backup"] == [11]


def test_the_page_carries_the_transcripts_digest(original):
    digest = hashlib.sha256((original / SET_UP_TRANSCRIPT).read_bytes()).hexdigest()
    page = (original / "transcripts/0001-set-up.txt").read_text()
    assert digest in page.replace(" ", "")
    assert "any 3 of 5" in page and "Signature" in page
    assert max(map(len, page.splitlines())) <= 80


def test_one_changed_byte_is_refused(site):
    site.run("backup")
    path = site.latest("transcripts/*.jsonl")
    good = path.read_bytes()
    line_ends = [i for i, byte in enumerate(good) if byte == 10]
    seal = range(line_ends[-2] + 1, len(good))
    places = {0, *line_ends, *seal[::16], *seal[-5:], *range(7, len(good), len(good) // 20)}
    changed = [good[:i] + bytes([good[i] ^ 1]) + good[i + 1:] for i in places]
    cut = [good[:i + 1] for i in line_ends[:-1]]
    for bad in (*changed, *cut, good + b"\n", good[:-1], good[:-1] + b" ", b""):
        path.write_bytes(bad)
        assert "altered" in ceremony("verify", path, status=1).stderr
    path.write_bytes(good)
    ceremony("verify", path)


def test_a_later_type_is_not_called_altered(tmp_path):
    path = tmp_path / "later.jsonl"
    path.write_text(json.dumps({"type": "unisuf.transcript.v2", "previous": "0" * 64}) + "\n")
    assert "this release does not know" in ceremony("verify", path, status=2).stderr


def test_the_signer_and_the_transcript_before_are_checked(site):
    site.run("backup")
    path = site.latest("transcripts/*.jsonl")
    verify = ["verify", path, "--json", "--anchor"]
    result = json.loads(ceremony(*verify, site / "pki/producer-root.pem").stdout)
    assert (result["signer"], result["predecessor"]) == ("trusted", "matches")
    ceremony(*verify, site / "pki/general-root.pem", status=1)
    shutil.copy(path, site / SET_UP_TRANSCRIPT)
    assert "not the transcript that this one follows" in ceremony("verify", path, status=1).stderr


def test_live_tokens_are_compared(site):
    verify = ["verify", site / SET_UP_TRANSCRIPT, "--json"]
    everything = [f"--token={name}" for name in ("root", *ONLINE)]
    shares = [f"--share={path}" for path in site.shares()]
    assert json.loads(ceremony(*verify, *everything, *shares).stdout)["keys_compared"] == 24

    delete = ["--delete-object", "--type", "secrkey", "--label", "storage-1"]
    site.pkcs11_tool("psa", *delete)
    assert '"storage-1" is gone' in ceremony(*verify, "--token=psa", status=1).stderr
    site.pkcs11_tool("psa", "--keygen", "--key-type", "AES:32", "--label", "storage-1")
    assert "not as recorded" in ceremony(*verify, "--token=psa", status=1).stderr
    shutil.rmtree(site / "tokens/cms")
    site.run("restore", backup=site.latest("backups/*"), tokens="cms", kind="softhsm")
    assert "serial number" in ceremony(*verify, "--token=cms", status=1).stderr
