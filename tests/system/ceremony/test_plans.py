"""What each production plan leaves behind, as other tools see it."""

import json
import shutil
import subprocess
from datetime import datetime, timedelta

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec, utils
from support.ceremonies import ONLINE, PLANS, SET_UP, Site, ceremony


def openssl(*arguments, check=True):
    done = subprocess.run(["openssl", *map(str, arguments)], capture_output=True, text=True)
    assert not check or done.returncode == 0, done.stderr
    return done.stdout + done.stderr


def certificate(path):
    return x509.load_pem_x509_certificate(path.read_bytes())


def claims(path):
    """All that a certificate says, but for which key it is about."""
    extensions = certificate(path).extensions
    return {e.oid: e.value for e in extensions if e.oid != x509.OID_SUBJECT_KEY_IDENTIFIER}


def names(path):
    return [str(name.value) for name in claims(path)[x509.OID_SUBJECT_ALTERNATIVE_NAME]]


def assert_signs(site, token, label, path):
    """The token's key is the certificate's, and the certificate is the Producer root's."""
    digest, signature = site / "digest", site / "signature"
    digest.write_bytes(bytes(range(32)))
    key_id = site.keys(token)[label]["ID"]
    files = ["-f", "openssl", "-i", digest, "-o", signature]
    site.pkcs11_tool(token, "--sign", "-m", "ECDSA", "--id", key_id, *files)
    algorithm = ec.ECDSA(utils.Prehashed(hashes.SHA256()))
    certificate(site / path).public_key().verify(
        signature.read_bytes(), digest.read_bytes(), algorithm
    )
    openssl("verify", "-x509_strict", "-CAfile", site / "pki/producer-root.pem", site / path)


def rehearse_and_run(site, plan, **values):
    before = site.fingerprints()
    assert "passed its rehearsal" in site.run(plan, "--dry-run", shares=[], **values).stdout
    assert site.fingerprints() == before
    site.run(plan, **values)


def test_set_up_gives_each_token_just_its_keys_and_none_can_leave(site):
    expected = {
        "pss": "tls audit vcm pda pia psa",
        "psa": "tls audit storage-1 record-mac-1 import-1",
        "cms": "tls audit enrolment-mac-1",
        "gateway": "tls",
        "vcm": "tls-vcm tls-pda tls-pia",
        "operator": "tls-operator tls-auditor tls-signer",
    }
    for token, labels in expected.items():
        keys = site.keys(token)
        assert set(keys) == set(labels.split())
        for key in keys.values():
            access = key["Access"].split(", ")
            assert "sensitive" in access and "extractable" not in access
        assert (site / f"tokens/{token}/pin").stat().st_mode & 0o777 == 0o600
    assert site.keys("psa")["storage-1"]["Usage"] == "wrap, unwrap"
    assert site.keys("psa")["import-1"]["Usage"] == "unwrap"
    assert {path.name for path in (site / "tokens/root").iterdir()} == {
        "objects",
        "softhsm2.conf",
        "token.yaml",
    }
    assert_signs(site, "pss", "pda", "pki/pss/pda.pem")
    assert_signs(site, "cms", "tls", "pki/cms/tls.pem")


def test_certificates_name_one_job_each(original):
    pki = original / "pki"
    assert names(pki / "pss/vcm.pem") == ["urn:unisuf:signer:vcm"]
    assert names(pki / "psa/audit.pem") == ["urn:unisuf:signer:audit", "urn:unisuf:service:psa"]
    assert names(pki / "cms/tls.pem") == ["urn:unisuf:role:cms", "localhost", "127.0.0.1", "::1"]
    assert x509.OID_EXTENDED_KEY_USAGE not in claims(pki / "pss/vcm.pem")
    assert list(claims(pki / "vcm/tls-pda.pem")[x509.OID_EXTENDED_KEY_USAGE]) == [
        x509.OID_CLIENT_AUTH
    ]
    assert claims(pki / "psa/import-1.pem")[x509.OID_KEY_USAGE].key_encipherment


def test_set_up_is_rehearsed_without_a_trace_and_runs_once(site, tmp_path):
    fresh = Site(tmp_path / "fresh")
    fresh.run("set-up", "--dry-run", **SET_UP)
    assert not fresh.directory.exists() and not fresh.safe.exists()

    before = site.fingerprints()
    assert "nothing was done" in site.run("set-up", **SET_UP).stdout
    other = {**SET_UP, "organisation": "Other"}
    assert "organisation=Example Motors" in site.run("set-up", status=1, **other).stderr
    assert site.fingerprints() == before


def test_set_up_refuses_a_token_in_use(site, tmp_path):
    fresh = Site(tmp_path / "fresh")
    shutil.copytree(site / "tokens/psa", fresh / "tokens/psa")
    keys = site.keys("psa")
    assert "the token is in use" in fresh.run("set-up", status=1, **SET_UP).stderr
    assert site.keys("psa") == keys


def test_a_replica_shares_keys_and_catches_up_after_a_rotation(site):
    replica = {"of": "psa", "token": "psa-2", "kind": "softhsm", "hosts": "psa-2.example"}
    rehearse_and_run(site, "add-replica", **replica)
    assert set(site.keys("psa-2")) == set(site.keys("psa"))
    assert site.cmac("psa-2", "record-mac-1") == site.cmac("psa", "record-mac-1")
    assert names(site / "pki/psa-2/tls.pem") == ["urn:unisuf:role:psa", "psa-2.example"]
    assert_signs(site, "psa-2", "tls", "pki/psa-2/tls.pem")

    tls = (site / "pki/psa-2/tls.pem").read_bytes()
    rehearse_and_run(site, "rotate-mac-key", token="psa", new="record-mac-2")
    site.run("add-replica", **replica)
    assert site.cmac("psa-2", "record-mac-2") == site.cmac("psa", "record-mac-2")
    assert site.cmac("psa", "record-mac-2") != site.cmac("psa", "record-mac-1")
    assert (site / "pki/psa-2/tls.pem").read_bytes() == tls
    rehearse_and_run(site, "retire-key", tokens="psa psa-2", of="psa", key="record-mac-1")
    assert "record-mac-1" not in {**site.keys("psa"), **site.keys("psa-2")}


def test_a_general_key_chains_to_its_own_root(site):
    rehearse_and_run(site, "add-general-key", key="boot", algorithm="p384")
    site.run("add-general-key", key="bundle", algorithm="rsa3072", extended_key_usage="codeSigning")
    boot = site / "pki/pss/boot.pem"
    openssl("verify", "-CAfile", site / "pki/general-root.pem", boot)
    verdict = openssl("verify", "-CAfile", site / "pki/producer-root.pem", boot, check=False)
    assert "failed" in verdict
    assert x509.OID_EXTENDED_KEY_USAGE not in claims(boot)
    usages = claims(site / "pki/pss/bundle.pem")[x509.OID_EXTENDED_KEY_USAGE]
    assert list(usages) == [x509.OID_CODE_SIGNING]


@pytest.mark.parametrize(
    "plan, token, old, values",
    [
        ("rotate-signing-key", "pss", "vcm", {}),
        ("rotate-local-key", "gateway", "tls", {"token": "gateway"}),
        ("rotate-local-key", "cms", "audit", {"token": "cms"}),
    ],
)
def test_a_successor_has_the_same_job_and_overlaps(site, plan, token, old, values):
    rehearse_and_run(site, plan, old=old, new="next", **values)
    assert claims(site / f"pki/{token}/next.pem") == claims(site / f"pki/{token}/{old}.pem")
    for label in (old, "next"):
        assert_signs(site, token, label, f"pki/{token}/{label}.pem")
    assert "has or had" in site.run(plan, status=1, old=old, new="next", **values).stderr


def test_storage_and_import_keys_rotate_and_the_last_one_stays(site):
    retire = {"tokens": "psa", "key": "storage-1"}
    assert "last key of its kind" in site.run("retire-key", status=1, **retire).stderr
    rehearse_and_run(site, "rotate-storage-key", new="storage-2")
    site.run("rotate-import-key", old="import-1", new="import-2", algorithm="rsa2048")
    site.run("retire-key", **retire)
    site.run("restore", backup=site.latest("backups/*"))
    assert {"storage-2", "import-2"} <= set(site.keys("psa"))
    assert "storage-1" not in site.keys("psa")
    assert claims(site / "pki/psa/import-2.pem") == claims(site / "pki/psa/import-1.pem")


def test_renewal_keeps_keys_claims_and_old_certificates(site):
    paths = [*site.directory.glob("pki/psa/*.pem"), site / "pki/root/transcript.pem"]
    assert {path.stem for path in paths} == {"tls", "audit", "import-1", "transcript"}
    before = {path: (path.read_bytes(), claims(path)) for path in paths}
    root = (site / "pki/producer-root.pem").read_bytes()
    rehearse_and_run(site, "renew", tokens="psa root", validity="10y")
    kept = {path.read_bytes() for path in site.directory.glob("pki/superseded/*")}
    assert kept == {pem for pem, _ in before.values()}
    assert all(claims(path) == claimed for path, (_, claimed) in before.items())
    assert (site / "pki/producer-root.pem").read_bytes() == root
    assert_signs(site, "psa", "tls", "pki/psa/tls.pem")


def end(path):
    return certificate(path).not_valid_after


def days_left(path):
    return round((end(path) - datetime.utcnow()) / timedelta(days=1))


def test_only_a_validity_that_is_given_shortens_a_certificate(site):
    release, root, tls = (site / f"pki/{name}.pem"
                          for name in ("pss/release", "root/producer-root", "pss/tls"))
    site.run("add-general-key", key="release")
    site.run("renew", tokens="pss", keys="tls", validity="1d")
    assert (days_left(release), days_left(tls)) == (3650, 1)
    before = {path: certificate(path) for path in (release, root)}
    site.run("renew", tokens="pss")
    site.run("renew", tokens="root", keys="producer-root")
    for path, old in before.items():
        assert end(path) == old.not_valid_after and certificate(path) != old
    assert days_left(tls) == 400
    site.run("renew", tokens="pss", keys="release", validity="400d")
    assert days_left(release) == 400


def test_a_successor_a_replica_and_a_crl_do_not_end_before_what_they_follow(site):
    def next_update():
        latest = site.latest("pki/crl/producer-root/*")
        return x509.load_pem_x509_crl(latest.read_bytes()).next_update

    site.run("renew", tokens="pss", keys="tls vcm", validity="10y")
    site.run("rotate-signing-key", old="vcm", new="vcm-2")
    site.run("add-replica", of="pss", token="pss-2", kind="softhsm", hosts="pss-2.example")
    assert end(site / "pki/pss/vcm-2.pem") == end(site / "pki/pss/vcm.pem")
    assert end(site / "pki/pss-2/tls.pem") == end(site / "pki/pss/tls.pem")
    site.run("issue-crl", validity="3y")
    due = next_update()
    site.run("revoke", certificate="pki/pss/vcm.pem", reason="superseded")
    assert next_update() == due


def test_a_renewal_that_does_less_than_was_asked_says_so(site):
    warning = site.run("renew", tokens="operator", validity="50y", hosts="new.example").stderr
    assert f"only until {end(site / 'pki/producer-root.pem').isoformat()}Z" in warning
    assert "`hosts` changed nothing" in warning
    assert "warning" not in site.run("renew", tokens="gateway", hosts="new.example").stderr


def test_a_compromise_revokes_every_certificate_of_the_key(site):
    def verdict(path):
        options = ["-CAfile", site / "pki/producer-root.pem", "-crl_check", "-CRLfile"]
        crl = site.latest("pki/crl/producer-root/*")
        return openssl("verify", *options, crl, path, check=False)

    site.run("renew", tokens="pss", keys="pda")
    rehearse_and_run(site, "revoke", certificate="pki/pss/pda.pem")
    rehearse_and_run(site, "issue-crl")
    assert "certificate revoked" in verdict(site / "pki/pss/pda.pem")
    assert "certificate revoked" in verdict(site.latest("pki/superseded/*"))
    assert ": OK" in verdict(site / "pki/pss/pia.pem")
    assert "already revoked" in site.run("revoke", status=1, certificate="pki/pss/pda.pem").stderr
    assert "is revoked" in site.run("renew", status=1, tokens="pss", keys="pda").stderr


def test_everything_is_restored_from_a_backup_and_three_shares(site, tmp_path):
    mac, shares = site.cmac("cms", "enrolment-mac-1"), site.shares()
    labels = {token: set(site.keys(token)) for token in ONLINE}
    old_tls = certificate(site / "pki/pss/tls.pem").public_key().public_numbers()
    backup = shutil.copy(site.latest("backups/*"), tmp_path)
    shutil.rmtree(site.directory)
    values = {"backup": backup, "kind": "softhsm"}

    assert "too few shares" in site.run("restore", shares=shares[:2], status=1, **values).stderr
    assert {path.name for path in site.directory.iterdir()} == {"transcripts"}
    site.run("restore", "--dry-run", **values)
    site.run("restore", shares=shares[::2], **values)
    assert {token: set(site.keys(token)) for token in ONLINE} == labels
    assert site.cmac("cms", "enrolment-mac-1") == mac
    assert_signs(site, "pss", "vcm", "pki/pss/vcm.pem")
    assert_signs(site, "pss", "tls", "pki/pss/tls.pem")
    assert certificate(site / "pki/pss/tls.pem").public_key().public_numbers() != old_tls


def test_altered_backups_and_vault_files_are_refused(site, tmp_path):
    backup = json.loads(site.latest("backups/*").read_text())
    files = backup["body"]["files"]
    files["pki/pss/vcm.pem"] = files["pki/pss/pda.pem"]
    (tmp_path / "altered.json").write_text(json.dumps(backup))
    fresh = Site(tmp_path / "fresh")
    values = {"backup": tmp_path / "altered.json", "kind": "softhsm", "shares": site.shares()}
    assert "was altered" in fresh.run("restore", status=1, **values).stderr
    assert not (fresh / "pki").exists()

    path = site.latest("vault/psa/storage-1/*")
    text = path.read_text()
    path.write_text(text.replace('"storage"', '"mac"'))
    assert "was altered" in site.run("backup", status=1).stderr
    shutil.copy(site.latest("vault/psa/record-mac-1/*"), path)
    assert "it holds key record-mac-1" in site.run("backup", status=1).stderr
    path.unlink()
    assert "storage-1" in site.run("backup", status=2).stderr


def test_the_root_becomes_an_issuing_ca_under_an_outside_one(site, tmp_path):
    key, anchor, answer = (tmp_path / name for name in ("owner.key", "owner.pem", "answer.pem"))
    new_key = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-keyout", key]
    openssl("req", "-x509", *new_key, "-subj", "/CN=Owner", "-out", anchor)
    rehearse_and_run(site, "request-certificate")
    request = site / "pki/root/producer-root.csr"
    sign = ["x509", "-req", "-in", request, "-CA", anchor, "-CAkey", key]
    values = {"certificate": answer, "anchor": anchor}

    openssl(*sign, "-out", answer)
    assert "in being a CA" in site.run("accept-certificate", status=1, **values).stderr
    openssl(*sign, "-copy_extensions", "copy", "-out", answer)
    rehearse_and_run(site, "accept-certificate", **values)
    site.run("renew", tokens="pss")
    chain = site / "pki/pss/vcm.pem"
    openssl("verify", "-CAfile", anchor, "-untrusted", chain, chain)


def test_a_token_elsewhere_is_certified_from_its_request(site, tmp_path):
    remote = Site(tmp_path / "remote")
    rehearse_and_run(remote, "remote-key", token="edge", key="tls", kind="softhsm")
    ceremony("verify", remote.latest("transcripts/*.jsonl"), "--token", "edge")
    values = {"name": "edge", "role": "gateway", "hosts": "edge.example,192.0.2.7"}
    rehearse_and_run(site, "certify-request", request=remote / "pki/edge/tls.csr", **values)
    issued = site / "pki/remote/edge.pem"
    assert names(issued) == ["urn:unisuf:role:gateway", "edge.example", "192.0.2.7"]
    shutil.copy(site / "pki/producer-root.pem", remote / "pki")
    assert_signs(remote, "edge", "tls", issued)

    der = tmp_path / "request.der"
    openssl("req", "-in", remote / "pki/edge/tls.csr", "-outform", "DER", "-out", der)
    done = site.run("certify-request", status=1, request=der, **values)
    assert "overwrites nothing" in done.stderr
    der.write_bytes(der.read_bytes().replace(b"edge tls", b"edge TLS"))
    done = site.run("certify-request", status=1, request=der, name="other")
    assert "not signed by its own key" in done.stderr


@pytest.mark.parametrize(
    "step, status, message",
    [
        ("{do: polish}", 2, '"polish" is not one of'),
        ("{do: backup, colour: red}", 2, "colour: unknown key"),
        ("{do: crl, issuer: producer-root}", 2, "validity: missing"),
        ("{do: crl, issuer: producer-root, validity: soon}", 2, "validity"),
        ("{do: crl, issuer: nobody, validity: 1d}", 1, 'no CA "nobody"'),
        ("{do: install, token: $unset}", 2, 'no parameter "unset"'),
        ("{do: install, token: ../pss}", 2, "token"),
        ("{do: install, token: psa, from: root}", 1, "shares no keys"),
        ("{do: token, token: hsm}", 1, 'no token "hsm"'),
        ("{do: generate, token: psa, keys: k, purpose: mac, algorithm: p256}", 2, "are aes256"),
        ("{do: generate, token: psa, keys: first, purpose: mac, algorithm: aes256}", 1, "or had"),
        ("{do: certify, token: pss, key: vcm, like: pda, validity: 1d}", 1, "overwrites nothing"),
        ("{do: certify, token: pss, key: k, validity: 1d, role: a, signer: b}", 2, "TLS alone"),
        ("{do: renew, token: pss, validity: 1d, hosts: 'a/b'}", 2, "neither a DNS name"),
        ("{do: new-shares, threshold: 4, custodians: 3}", 2, "at least that many"),
    ],
)
def test_a_fault_in_the_last_step_stops_the_first(original, tmp_path, step, status, message):
    plan = tmp_path / "plan.yaml"
    first = "{do: generate, token: psa, keys: first, purpose: mac, algorithm: aes256}"
    plan.write_text(f"type: unisuf.plan.v1\nname: faulty\nsteps:\n  - {first}\n  - {step}\n")
    before = original.fingerprints()
    stderr = original.run(plan, status=status).stderr
    assert "plan.yaml:5" in stderr and message in stderr
    assert original.fingerprints() == before


def test_parameters_are_checked(original):
    stderr = original.run("rotate-signing-key", status=2).stderr
    assert "needs: old (" in stderr and "; new (" in stderr and "--set NAME=VALUE" in stderr
    assert "it has: new" in original.run("rotate-storage-key", status=2, nwe="x").stderr


@pytest.mark.parametrize("services", ["softhsm", "nss"])
def test_a_development_stack_takes_the_production_plans(tmp_path, services):
    site = Site(tmp_path / "stack")
    site.run("development", services=services)
    assert "nothing was done" in site.run("development").stdout
    assert set(site.keys("root")) == {"producer-root", "general-root", "transcript"}
    site.run("rotate-signing-key", old="release", new="release-2")
    site.run("rotate-storage-key", new="storage-2")
    openssl("verify", "-CAfile", site / "pki/general-root.pem", site / "pki/pss/release-2.pem")
    tokens = [word for name in ("pss", "psa", "cms", "root") for word in ("--token", name)]
    ceremony("verify", site / "transcripts/0001-development.jsonl", *tokens)


def test_each_plan_is_named_after_its_file():
    paths = list(PLANS.glob("*.yaml"))
    assert PLANS / "set-up.yaml" in paths
    for path in paths:
        assert f"\nname: {path.stem}\n" in path.read_text()
