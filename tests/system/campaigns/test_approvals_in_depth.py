"""Approvals on two replicas, in batches, at their limits, and with a database that lies."""

import hashlib
import json
import os
import re
import secrets
import ssl
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pytest
from cryptography.hazmat.primitives.asymmetric import ec

from support import openapi
from support.ceremonies import Terminal
from support.limits import LIMITS
from support.outsiders import CA, Identity, Supplier, from_now, new_key, new_vin, openssl
from support.people import FileKey, Person, ceremony, needing, waiting_id
from support.replicas import Replicas
from support.sized import Party, pem
from support.stack import run, wait_for
from support.station import Station

SIGN = "/v1/keys/release/sign"
LISTED = {operation: 1 for operation in ("enrol-supplier", "enrol-vehicles", "import-fleet",
                                         "make-ecu-keys", "export-ecu-keys", "import-ecu-keys")}
UNLOCK = "security-access"


@pytest.fixture(scope="module")
def site(own_stack):
    """Operations need one approval, and the key `release` two."""
    site = own_stack
    site.alice = Person(site, "alice", "operator", "approver")
    site.bob = Person(site, "bob", "approver")
    site.olga, site.sam = FileKey(site, "olga", "operator"), FileKey(site, "sam", "signer")
    site.carol, site.dave = FileKey(site, "carol", "approver"), FileKey(site, "dave", "approver")
    with needing(site, LISTED, key=2, site="plant-1"), closing(Replicas(site)):
        yield site


def time_text(**delta):
    return from_now(**delta).strftime("%Y-%m-%dT%H:%M:%SZ")


class Signing:
    """A request of sam's to the PSS, which has been stored."""

    def __init__(self, site, *approvers):
        self.site, self.digest = site, secrets.token_hex(32)
        self.id = waiting_id(self.send())
        for approver in approvers:
            approver.approve(self.id).ok()

    def send(self, service="pss"):
        return self.site.call(service, self.site.sam.caller, SIGN, {"digests": [self.digest]})

    def signatures_made(self):
        return self.site.sql("SELECT count(*) FROM ledger.events WHERE step = 'sign'"
                             " AND digest = %s", bytes.fromhex(self.digest))[0][0]

    def plant(self, signed):
        self.site.sql("INSERT INTO approvals.signatures VALUES (%s, %s, %s, 'planted')",
                      bytes.fromhex(self.id), secrets.token_bytes(32), signed)

    def change_row(self, assignments, *values):
        self.site.sql(f"UPDATE approvals.requests SET {assignments} WHERE id = %s", *values,
                      bytes.fromhex(self.id))


def approve_all(site, operation):
    ids = [each["id"] for each in site.bob.vcm_json("approval", "list")
           if each["operation"] == operation and each["requester"] == "alice"
           and not each["approvers"]]
    for id_ in ids:
        site.bob.approve(id_)
    return len(ids)


def approved(site, *command):
    site.bob.approve(site.alice.ask(*command))
    return site.alice.vcm_json(*command)


def fleet_list(site, vins, ecus=1):
    (path := site.path(".csv")).write_text("vin,ecu,part\n" + "".join(
        f"{vin},ecu-{ecu},fw\n" for vin in vins for ecu in range(ecus)))
    return path


class TestPeople:
    def test_a_name_is_not_certified_twice_by_a_slip(self, site):
        with pytest.raises(AssertionError, match="people/bob.approver.pem"):
            ceremony(site, "certify-person", request=site.alice.home / "pki/person/approver.csr",
                     name="bob", role="approver")

    def test_a_person_gains_a_role_later(self, site):
        frank = Person(site, "frank", "approver")
        assert "give the role approver" in frank.vcm("supplier", "list", status=1).stderr
        Person(site, "frank", "auditor").vcm("supplier", "list")
        assert frank.approve(Signing(site).id)["approver"] == "frank"

    @pytest.mark.parametrize("words", [("../x", "approver"), ("x", "cms"), ("x",)])
    def test_a_bad_name_or_role_makes_nothing(self, site, words):
        run("unisuf-dev", "person", site.dir, *words, status=2)
        assert not list(site.dir.glob("**/x"))


class TestWhoCounts:
    def test_a_person_counts_once_whatever_certificates_they_have(self, site):
        request = Signing(site, site.carol, site.carol)
        twin = FileKey(site, "carol", "approver")
        assert twin.approve(request.id).ok()["approvals"] == 1
        request.plant(twin.sign(twin.document(request.id)))
        assert "it has 1 of 2" in request.send().json["detail"]
        site.dave.approve(request.id).ok()
        answer = request.send()
        assert answer.ok()["approval"]["approvers"] == ["carol", "dave"]
        openapi.check("POST", SIGN, None, answer)

    def test_the_requester_cannot_approve(self, site):
        supplier = Supplier(site.supplier_ca)
        id_ = site.alice.ask("supplier", "add", supplier.name, supplier.certificate, "--parts", "a")
        refused = site.alice.vcm("approval", "approve", id_, "--yes", status=1)
        assert "alice made the request" in refused.stderr

    @pytest.mark.parametrize("change", [
        {"nonce": "00" * 16}, {"request_sha256": "00" * 32}, {"operation": "enrol-supplier"},
        {"path": "/v1/keys/other/sign"}, {"requester": "olga"}, {"site": "plant-2"},
        {"site": None}, {"account": ["Sign nothing of note"]}, {"remark": "more"},
        {"approver": "bob"}, {"certificate_sha256": "00" * 32}, {"type": "unisuf.approval.v2"},
        {"expires": time_text(seconds=-1)}, "requester", "operator", "no person", "other root",
        "other certificate", "altered", "rubbish"], ids=str)
    def test_a_planted_approval_does_not_count(self, site, change):
        request, dave = Signing(site, site.carol), site.dave
        good = dave.document(request.id)

        def signed_as(identity, names_it=True):
            der = ssl.PEM_cert_to_DER_cert(identity.certificate.read_text())
            named = {"certificate_sha256": hashlib.sha256(der).hexdigest()} if names_it else {}
            return identity.sign(json.dumps({**good, **named}).encode())

        def by(person):
            return person.sign(person.document(request.id))

        def foreign(**options):
            return CA.new(site.scratch).issue("/CN=dave", san="URI:urn:unisuf:role:approver,"
                                              "URI:urn:unisuf:person:dave", **options)
        signed = dave.sign({name: value for name, value in {**good, **change}.items() if value}
                           ) if isinstance(change, dict) else {
            "requester": lambda: by(FileKey(site, "sam", "approver")),
            "operator": lambda: by(site.olga),
            "no person": lambda: signed_as(Identity(*site.identity("approver"))),
            "other root": lambda: signed_as(foreign()),
            "other certificate": lambda: FileKey(site, "dave", "approver", dave.key).sign(good),
            "altered": lambda: dave.sign({**good, "site": "plant-2"}).replace(b"nt-2", b"nt-1"),
            "rubbish": lambda: b"rubbish"}[change]()
        assert 400 <= dave.send(request.id, signed).status < 500
        request.plant(signed)
        assert "1 of 2; the approval of planted does not count" in request.send().json["detail"]
        assert request.signatures_made() == 0
        request.plant(dave.sign(good))
        request.send().ok()

    def test_an_approver_who_is_revoked_in_time_is_not_counted(self, site):
        erin = FileKey(site, "erin", "approver")
        done, late = Signing(site, site.carol, erin), Signing(site, site.carol, erin)
        answer = done.send().ok()
        ceremony(site, "revoke", certificate="pki/people/erin.approver.pem")
        (crl,) = site.pki.glob("crl/producer-root/*")
        site.vcm("crl", "add", crl)
        for service in ("pss", "pss2"):
            assert re.search("1 of 2; the approval of erin .* revoked",
                             late.send(service).json["detail"])
        assert done.send().ok() == answer

    def test_an_approval_ends_at_its_own_expiry(self, site):
        request = Signing(site, site.carol)
        site.dave.approve(request.id, expires=(end := time_text(seconds=4))).ok()
        wait_for(lambda: time_text() > end)
        assert f"it expired at {end}" in request.send().json["detail"]

    @pytest.mark.parametrize("options, form", [
        ((), "PEM"), ((), "SMIME"), (("-noattr",), "DER"), (("-keyid", "-md", "sha384"), "DER")])
    def test_openssl_s_forms_are_taken_and_stay_verifiable(self, site, options, form, tmp_path):
        request = Signing(site, site.carol)
        signed = site.dave.sign(site.dave.document(request.id), *options, outform=form)
        site.dave.send(request.id, signed).ok()
        request.send().ok()
        site.vcm("approval", "show", request.id, "--save", tmp_path)
        assert {json.loads(openssl("cms", "-verify", "-binary", "-inform", "DER", "-in", path,
                                   "-CAfile", site.root))["approver"]
                for path in tmp_path.glob("*.p7m")} == {"carol", "dave"}

    def test_the_commands_pass_a_document_to_another_tool_and_back(self, site, tmp_path):
        request, document, signed = Signing(site, site.carol), site.path(), site.path()
        site.bob.vcm("approval", "approve", request.id, "--document", document)
        bob_s, dave_s = json.loads(document.read_text()), site.dave.document(request.id)
        assert {name for name in {*bob_s, *dave_s} if bob_s[name] != dave_s[name]} == {
            "approver", "certificate_sha256"}
        signed.write_bytes(site.dave.sign(dave_s, outform="PEM"))
        assert site.bob.vcm_json("approval", "approve", request.id, "--signed",
                                 signed)["approver"] == "dave"
        request.send().ok()

        page = (openapi.CHECKOUT / "docs/reference/approvals.md").read_text()
        (tmp_path / "producer-root.pem").symlink_to(site.root)
        digest = site.vcm_json("approval", "show", request.id)["signatures"][1]["sha256"]
        checked = run("bash", "-euc", re.findall(r"```sh\n(.*?)```", page, re.S)[-1], cwd=tmp_path,
                      env={**site.env, "id": request.id, "digest": digest})
        assert checked.stdout.endswith(json.dumps(dave_s))


class TestOnce:
    def test_twins_on_two_replicas_are_stored_once_and_signed_once(self, site):
        body = {"digests": [digest := secrets.token_hex(32)]}

        def all_at_once():
            with ThreadPoolExecutor(8) as pool:
                return list(pool.map(lambda name: site.call(name, site.sam.caller, SIGN, body),
                                     ["pss", "pss2"] * 4))
        (id_,) = set(map(waiting_id, all_at_once()))
        for approver in (site.carol, site.dave):
            approver.approve(id_).ok()
        assert len({json.dumps(answer.ok()) for answer in all_at_once()}) == 1
        assert site.sql("SELECT count(*) FROM ledger.events WHERE step = 'sign' AND digest = %s",
                        bytes.fromhex(digest)) == [(1,)]

    def test_the_operation_and_the_use_of_its_approvals_commit_together(self, site):
        supplier = Supplier(site.supplier_ca)
        body = {"name": supplier.name, "certificate": supplier.certificate.read_text(),
                "parts": ["a"]}

        def send():
            return site.call("cms", site.olga.caller, "/v1/suppliers", body)
        site.carol.approve(id_ := waiting_id(send())).ok()
        for table, test in (("approvals.requests", "state <> 'used'"),
                            ("ledger.events", "step <> 'use-approval'")):
            site.sql(f"ALTER TABLE {table} ADD CONSTRAINT fault CHECK ({test}) NOT VALID")
            try:
                assert send().status >= 500
            finally:
                site.sql(f"ALTER TABLE {table} DROP CONSTRAINT fault")
            assert not site.sql("SELECT 1 FROM cms.suppliers WHERE name = %s", supplier.name)
            assert site.vcm_json("approval", "show", id_)["state"] == "waiting"
        answer = send().ok()
        site.vcm("supplier", "revoke", supplier.name)
        assert send().ok() == answer
        assert site.sql("SELECT revoked FROM cms.suppliers WHERE name = %s",
                        supplier.name) == [(True,)]

    def test_a_refusal_by_the_operation_uses_up_nothing(self, site):
        supplier = Supplier(CA.new(site.scratch))
        command = "supplier", "add", supplier.name, supplier.certificate, "--parts", "a"
        site.bob.approve(id_ := site.alice.ask(*command))
        assert site.alice.vcm_json(*command, status=1)["error"]["code"] == "untrusted-certificate"
        assert site.vcm_json("approval", "show", id_)["state"] == "waiting"

    def test_another_request_under_the_same_name_replaces_nothing(self, site):
        supplier = Supplier(site.supplier_ca)
        command = "supplier", "add", supplier.name, supplier.certificate, "--parts"
        site.bob.approve(narrow := site.alice.ask(*command, "a"))
        assert site.alice.ask(*command, "*") != narrow
        assert site.alice.vcm_json(*command, "a")["parts"] == ["a"]

    def test_later_the_same_request_is_a_new_one(self, site):
        used, expired = Signing(site, site.carol, site.dave), Signing(site, site.carol, site.dave)
        used.send().ok()
        ((hours,),) = site.sql("SELECT date_part('epoch', open_until - ended) / 3600"
                               " FROM approvals.requests WHERE id = %s", bytes.fromhex(used.id))
        limit = LIMITS["Hours in which a request that went through is answered again"]
        assert round(hours, 1) == limit
        used.change_row("open_until = now() - interval '2 s'")
        expired.change_row("open_until = now() - interval '2 s', expires = now()")
        for request, state in ((used, "used"), (expired, "expired")):
            assert "it has 0 of 2" in (answer := request.send()).json["detail"]
            assert waiting_id(answer) != request.id
            assert request.id in [each["id"] for each in
                                  site.vcm_json("approval", "list", "--state", state)]
            assert site.dave.approve(request.id).refusal == (409, "request-closed")
            refused = site.bob.vcm("approval", "approve", request.id, status=1)
            assert f"it is {state}" in refused.stderr
            assert site.vcm_json("approval", "reject", request.id,
                                 status=1)["error"]["code"] == "request-closed"

    def test_a_kept_answer_is_dropped_in_time(self, site):
        request = Signing(site, site.carol, site.dave)
        request.send().ok()
        request.change_row("open_until = now()")
        wait_for(lambda: site.sql("SELECT answer IS NULL FROM approvals.requests WHERE id = %s",
                                  bytes.fromhex(request.id))[0][0])

    def test_a_rejection_voids_the_approvals_and_its_reason_stays_text(self, site):
        request, reason = Signing(site, site.carol, site.dave), '=1+1 "é"\x1b[2J\nstate: used'
        for _ in range(2):
            site.bob.vcm("approval", "reject", request.id, "--reason", reason)
        shown = site.vcm_json("approval", "show", request.id)
        assert (shown["state"], shown["ended_by"], shown["reason"]) == ("rejected", "bob", reason)
        assert 'reason: =1+1 "é"?[2J?state: used\n' in site.vcm("approval", "show",
                                                                request.id).stdout
        assert "0 of 2; bob rejected the same request" in request.send().json["detail"]


class TestADatabaseThatLies:
    def test_a_forged_answer_is_not_served(self, site):
        ours, other = Signing(site, site.carol, site.dave), Signing(site, site.carol, site.dave)
        ours.send().ok(), other.send().ok()
        ours.change_row("(answer, answer_signature) = (SELECT answer, answer_signature"
                        " FROM approvals.requests WHERE id = %s)", bytes.fromhex(other.id))
        other.change_row("answer = '{}'")
        assert ours.send().refusal == other.send().refusal == (409, "record-forged")

    def test_a_changed_body_gets_an_approval_of_what_was_shown(self, site):
        request, harmless = Signing(site), secrets.token_hex(32)
        request.change_row("body = %s, needed = 0", json.dumps({"digests": [harmless]}).encode())
        assert harmless in site.bob.vcm("approval", "approve", request.id, "--yes").stderr
        site.carol.approve(request.id).ok()
        assert "it has 0 of 2" in request.send().json["detail"]

    def test_a_distant_expiry_is_not_signed(self, site):
        request = Signing(site)
        request.change_row("expires = now() + interval '1 year'")
        site.bob.vcm("approval", "approve", request.id, "--document", path := site.path())
        assert time_text(days=6) < json.loads(path.read_text())["expires"] <= time_text(days=7)

    def test_whoever_writes_the_tables_can_have_an_approval_used_again(self, site):
        request = Signing(site, site.carol, site.dave)
        request.send().ok()
        request.change_row("state = 'waiting'")
        request.send().ok()
        assert request.signatures_made() == 2

    def test_the_cms_cannot_add_a_vehicle_to_an_export(self, site):
        approved(site, "fleet", "import", fleet_list(site, [vin := new_vin()]))
        approved(site, "ecu-key", "generate", vin)
        keys = site.call("cms", "psa", "/v1/ecu-key-lookups", {"category": UNLOCK, "vins": [vin]})
        probe = {"certificate": Station(site).certificate.read_text(), "category": UNLOCK,
                 "vins": []}
        assert site.call("psa", "operator", "/v1/ecu-key-exports", probe).ok()["batch"] is None
        settings = site.settings("psa2")
        with mock_cms(site, keys.body) as url:
            site.write_settings("psa2", {**settings,
                                         "services": {**settings["services"], "cms": url}})
            assert site.reload("psa2")["event"] == "reloaded"
            answer = site.call("psa2", "operator", "/v1/ecu-key-exports", probe)
        site.write_settings("psa2", settings)
        site.reload("psa2")
        assert answer.refusal == (409, "record-forged") and vin in answer.json["detail"]


@contextmanager
def mock_cms(site, body):
    """A server with the role `cms` that gives every request this answer. Yields its URL."""
    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            self.rfile.read(int(self.headers["Content-Length"]))
            self.send_response(200)
            self.send_header("Content-Length", len(body))
            self.end_headers()
            self.wfile.write(body)

    key, request = new_key(site.scratch), site.path()
    request.write_bytes(openssl("req", "-new", "-key", key, "-subj", "/CN=Mock"))
    ceremony(site, "certify-request", request=request, name="mock", role="cms", hosts="127.0.0.1")
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(site.pki / "remote/mock.pem", key)
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.socket = tls.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield f"https://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


class TestNoWayRound:
    def test_pages_of_a_fleet_are_neither_staged_nor_committed(self, site):
        for route, body in (("vehicles", {"vehicles": []}), ("commit", {"vehicles": 0})):
            assert site.call("cms", site.olga.caller, f"/v1/fleet-imports/{'00' * 16}/{route}",
                             body).refusal == (403, "not-approvable")

    def test_a_member_that_the_account_would_leave_out_is_refused(self, site):
        answer = site.call("pss", site.sam.caller, SIGN, {"digests": ["00" * 32], "raw": True})
        assert answer.refusal == (403, "not-approvable")

    def test_a_role_without_the_key_stores_no_request(self, site):
        answer = site.call("pss", site.olga.caller, SIGN, {"digests": ["00" * 32]})
        assert answer.refusal == (403, "key-not-allowed")

    def test_a_key_has_no_second_name_that_needs_fewer(self, site):
        policy, pss = site.settings("policy"), site.settings("pss")
        policy["general_keys"]["alias"] = {"callers": ["signer"]}
        pss["general_keys"]["alias"] = pss["general_keys"]["release"]
        path = site.write_settings("alias", {
            **pss, "policy": str(site.write_settings("alias-policy", policy))})
        assert "the same `approvals`" in run("unisuf-pss", "check", "--config", path,
                                             status=2).stderr


class TestBatches:
    def test_one_run_asks_for_every_batch_of_vehicles(self, site):
        plant, key = Party("Plant", Party.of(site.vehicle_ca)), ec.generate_private_key(
            ec.SECP256R1())
        (bundle := site.path()).write_bytes(
            pem(plant.der, *(Party(new_vin(), plant, False, key=key).der for _ in range(501))))
        assert "2 batches wait" in site.alice.vcm("vehicle", "add", bundle, status=1).stderr
        assert approve_all(site, "enrol-vehicles") == 2
        assert site.alice.vcm_json("vehicle", "add", bundle)["enrolled"] == 501

    def test_keys_are_made_and_exported_a_page_at_a_time(self, site):
        vins, station, file = [new_vin() for _ in range(3)], Station(site), site.path()
        assert approved(site, "fleet", "import", fleet_list(site, vins, 500))["parts"] == 1500
        both = site.alice.vcm("ecu-key", "generate", *vins, "--export-to", station.certificate,
                              "-o", file, status=1)
        assert "in one step" in both.stderr
        for command in (("generate", *vins),
                        ("export", *vins, "--to", station.certificate, "-o", file)):
            for _ in range(2):
                site.bob.approve(site.alice.ask("ecu-key", *command))
            site.alice.vcm("ecu-key", *command)
        assert len(station.receive(file)) == 1500

    def test_a_station_s_file_is_imported(self, site):
        station, vin = Station(site), new_vin()
        keys = [{(vin, ecu, UNLOCK): secrets.token_bytes(16)} for ecu in ("brake", "door")]
        file = station.write(*(station.sign(station.batch(each)) for each in keys))
        first = site.alice.ask("ecu-key", "import", file)
        assert f"  {vin} brake {UNLOCK}" in site.vcm_json("approval", "show", first)["account"]
        assert approve_all(site, "import-ecu-keys") == 2
        for _ in range(2):
            assert site.alice.vcm_json("ecu-key", "import", file) == {"keys": 2}
        approved(site, "ecu-key", "export", vin, "--to", station.certificate,
                 "-o", back := site.path())
        assert station.receive(back) == {**keys[0], **keys[1]}


class TestTheApprover:
    def test_the_account_cannot_steer_a_terminal_or_fake_a_line(self, site):
        holder = site.supplier_ca.issue("/CN=\u0410cme\u202e")
        pattern = "a\x1b[2J\r\n" + " " * 71 + "Certificate " + "0" * 64
        id_ = waiting_id(site.call("cms", site.olga.caller, "/v1/suppliers", {
            "name": "acme", "certificate": holder.certificate.read_text(), "parts": [pattern]}))
        account = site.bob.vcm("approval", "show", id_).stdout.split("\n\n")[0]
        assert "subject, not all ASCII: CN=\u0410cme???\n" in account and "a?[2J??" in account
        assert len(re.findall("^ *Certificate", account, re.M)) == 1
        assert all(len(line) <= 80 and line.isprintable() for line in account.split("\n"))

    @pytest.mark.parametrize("typed, status", [("no", 1), ("", 1), ("yes", 0)])
    def test_only_a_yes_on_the_terminal_signs(self, site, typed, status):
        request = Signing(site)
        terminal = Terminal("env", *(f"{name}={value}" for name, value in site.bob.env.items()),
                            "unisuf-vcm", "approval", "approve", request.id)
        terminal.expect(request.digest)
        terminal.answer("sam asks .* at the site plant-1(.|\n)*Type yes", typed)
        assert terminal.finish("approved request|nothing was signed") == status
        assert site.vcm_json("approval", "show", request.id)["approvers"] == ["bob"] * (1 - status)

    def test_the_library_signs_only_the_digest_that_was_shown(self, site, tmp_path):
        first, second = Signing(site), Signing(site)
        (tmp_path / "a.c").write_text(r"""
            #include <stdio.h>
            #include <unisuf/vcm.h>
            static int print(void *context, const char *record) { return puts(record) >= 0; }
            int main(int argc, char **argv) {
                unisuf_vcm *client; unisuf_error error; char *shown;
                if (unisuf_vcm_open(NULL, &client, &error) ||
                    unisuf_vcm_approval_list(client, NULL, print, NULL, &error) ||
                    unisuf_vcm_approval_show(client, argv[1], NULL, &shown, &error) ||
                    unisuf_vcm_approval_approve(client, argv[2], argv[3], NULL, &error) !=
                        UNISUF_REJECTED ||
                    unisuf_vcm_approval_approve(client, argv[1], argv[3], NULL, &error) ||
                    unisuf_vcm_approval_reject(client, argv[2], NULL, NULL, &error))
                    return puts(error.message), 1;
                puts(shown);
                unisuf_free(shown);
                unisuf_vcm_close(client);
            }""")
        library = next(Path(os.environ["UNISUF_BUILD"]).rglob("libunisuf-vcm.so"))
        run("cc", "-fsanitize=address,undefined", f"-I{openapi.CHECKOUT}/vcm-client/include",
            tmp_path / "a.c", library, f"-Wl,-rpath,{library.parent}", "-o", tmp_path / "a")
        shown = site.vcm_json("approval", "show", first.id)
        newest, same = map(json.loads, run(tmp_path / "a", first.id, second.id,
                                           shown["request_sha256"],
                                           env=site.bob.env).stdout.splitlines())
        assert newest["id"] == second.id and same == shown
        assert site.vcm_json("approval", "show", first.id)["approvers"] == ["bob"]
        assert site.vcm_json("approval", "show", second.id)["approvers"] == []

    def test_a_long_list_comes_in_pages(self, site):
        site.sql("INSERT INTO approvals.requests (id, digest, operation, path, requester, body,"
                 " summary, needed, expires, state) SELECT decode(md5(n::text), 'hex'), '', 'sign',"
                 " '', 'many', '', n, 1, now(), 'rejected' FROM generate_series(1, 1500) n")
        assert [int(each["summary"]) for each in site.vcm_json("approval", "list", "--state", "all")
                if each["requester"] == "many"] == list(range(1500, 0, -1))


class TestLimits:
    def test_the_count(self, site):
        most = LIMITS["Approvals that one operation needs"]
        for count, status in ((most, 0), (most + 1, 2)):
            policy = {**site.settings("policy"), "approvals": {"import-fleet": count}}
            run("unisuf-pss", "check", site.write_settings("counted", policy), status=status)

    def test_the_expiry(self, site):
        request, days = Signing(site), LIMITS["Days that an approval may last"]
        late = site.dave.approve(request.id, expires=time_text(days=days, minutes=6))
        assert late.refusal == (422, "wrong-approval")
        site.dave.approve(request.id, expires=time_text(days=days)).ok()

    def test_the_reason(self, site):
        request, most = Signing(site), LIMITS["Bytes of a rejection's reason"]
        for size, status in ((most + 1, 1), (most, 0)):
            site.vcm("approval", "reject", request.id, "--reason", "x" * size, status=status)
        assert site.vcm_json("approval", "show", request.id)["ended_by"] == "the role operator"

    def test_the_fleet(self, site):
        most = LIMITS["Vehicles of a fleet import that needs approvals"]
        vins = [new_vin() for _ in range(most + 1)]
        refused = site.alice.vcm("fleet", "import", fleet_list(site, vins), status=1)
        assert "split the file" in refused.stderr
        assert approved(site, "fleet", "import", fleet_list(site, vins[1:]))["changed"] == most

    def test_the_fleet_s_rows(self, site):
        most = LIMITS["Rows of a fleet import that needs approvals"]
        builds = [{"vins": [new_vin() for _ in range(most // 1000)],
                   "parts": [{"ecu": f"ecu-{ecu}", "part": "fw"} for ecu in range(1000)]}]
        one_more = {"vins": [new_vin()], "parts": builds[0]["parts"][:1]}
        for body, outcome in ((builds, (200, None)), ([*builds, one_more], (413, "too-many"))):
            request = "cms", site.olga.caller, "/v1/fleet-imports", {"builds": body}
            site.bob.approve(waiting_id(site.call(*request)))
            assert site.call(*request).refusal == outcome

    def test_the_account(self, site):
        def ask(parts):
            return site.call("cms", site.olga.caller, "/v1/fleet-imports", {"builds": [
                {"vins": [], "parts": [{"ecu": "e", "part": part} for part in parts]}]})

        def size_of(id_):
            return len(json.dumps(site.vcm_json("approval", "show", id_)["account"],
                                  separators=(",", ":")))
        room = LIMITS["Account of a request, as JSON"] - size_of(waiting_id(ask([])))
        lines, rest = divmod(room - len('"  p in ECU e",'), 54)
        parts = ["p" * 40] * lines
        assert ask([*parts, "p" * (rest + 2)]).refusal == (413, "too-large")
        id_ = waiting_id(ask([*parts, "p" * (rest + 1)]))
        assert size_of(id_) == LIMITS["Account of a request, as JSON"]
        assert site.bob.approve(id_)["approvals"] == 1


def test_the_trail_is_intact_afterwards(site):
    assert site.vcm_json("audit", "verify")["intact"]
