"""The paper's six requirements, against callers who hold a valid certificate and misbehave."""

import secrets
from base64 import b64decode
from contextlib import closing
from pathlib import Path

import pytest
import yaml

from support import reader
from support.outsiders import VGABIOS, Supplier, Vehicle, from_now, new_vin
from support.rogue import SEGMENT_SIZE
from support.rounds import (RECORDED, ROLES, STEPS, Preparation, Round, assemble, sha256,
                            split_sealed)
from support.stack import Client, b64

POLICIES = Path(__file__).parents[3] / "policies"
NONCE, VIN = "0" * 32, "WVG00000000000000"
ROUTES = {
    "pss": {"open-round": ["POST /v1/rounds"], "open-preparation": ["POST /v1/preparations"],
            "sign-steps": [f"POST /v1/rounds/{NONCE}/signatures"],
            "show-rounds": ["GET /v1/rounds?state=none", f"GET /v1/rounds/{NONCE}"]},
    "psa": {"make-software-key": [f"POST /v1/rounds/{NONCE}/software-key"],
            "seal-segments": [f"POST /v1/rounds/{NONCE}/segments"],
            "seal-instructions": [f"POST /v1/rounds/{NONCE}/seal/install"],
            "make-key-material": [f"POST /v1/rounds/{NONCE}/key-material"],
            "make-ecu-keys": ["POST /v1/new-ecu-keys"],
            "start-campaign": ["POST /v1/admissions"],
            "export-ecu-keys": ["POST /v1/ecu-key-exports"],
            "import-ecu-keys": ["POST /v1/ecu-key-imports"]},
    "cms": {"enrol-supplier": ["POST /v1/suppliers"], "show-suppliers": ["GET /v1/suppliers"],
            "revoke-supplier": ["POST /v1/suppliers/nobody/revocation"],
            "enrol-vehicles": ["POST /v1/vehicles"],
            "revoke-vehicle": [f"POST /v1/vehicles/{VIN}/revocation"],
            "show-vehicles": [f"GET /v1/vehicles/{VIN}/certificates/signing",
                              "GET /v1/fleet-records?after=none"],
            "import-fleet": ["POST /v1/fleet-imports", f"POST /v1/fleet-imports/{NONCE}/vehicles",
                             f"POST /v1/fleet-imports/{NONCE}/commit"],
            "store-ecu-keys": ["POST /v1/ecu-keys"],
            "fetch-stored-keys": [f"POST /v1/vehicles/{VIN}/stored-keys",
                                  "POST /v1/ecu-key-lookups"],
            "publish-release": [f"POST /v1/rounds/{NONCE}/release"],
            "withdraw-release": ["POST /v1/releases/nothing/1/withdrawal"],
            "show-releases": ["GET /v1/releases/nothing/1"],
            "make-offer": [f"POST /v1/rounds/{NONCE}/offer"], "add-crls": ["POST /v1/crls"],
            "set-group": ["POST /v1/group-blocks", "POST /v1/groups/none"],
            "open-campaign": ["POST /v1/campaigns"],
            "advance-campaign": ["POST /v1/campaigns/none/advance"],
            "pause-campaign": ["POST /v1/campaigns/none/pause"],
            "resume-campaign": ["POST /v1/campaigns/none/resumption"],
            "cancel-campaign": ["POST /v1/campaigns/none/cancellation"],
            "show-campaigns": ["GET /v1/groups", "GET /v1/groups/none", "GET /v1/group-members/0",
                               "POST /v1/campaign-forecasts", "GET /v1/campaigns",
                               "GET /v1/campaigns/none", "GET /v1/campaigns/none/counts",
                               "GET /v1/campaigns/none/prior-versions", "GET /v1/rxswins",
                               "GET /v1/campaigns/none/vehicles"],
            "record-report": ["POST /v1/vehicle-reports"],
            "show-history": ["GET /v1/history?vin=none", "GET /v1/deliveries",
                             "GET /v1/delivery-counts", "GET /v1/fleet-versions?after=none",
                             "GET /v1/package-counts"],
            "show-approvals": ["GET /v1/approvals", f"GET /v1/approvals/{NONCE}"],
            "approve-request": [f"POST /v1/approvals/{NONCE}/signatures"],
            "reject-request": [f"POST /v1/approvals/{NONCE}/rejection"],
            "read-audit": ["GET /v1/audit/records"],
            "show-crls": ["GET /v1/crls", "GET /v1/authorities"],
            "register-signer": ["POST /v1/signers"],
            "show-signers": ["GET /v1/signers"]},
}


def open_round(stack, order):
    return stack.call("pss", "vcm", "/v1/rounds", {"order": b64(order.read_bytes())})


class TestConfidentialSecrets:
    @pytest.mark.parametrize("role", ROLES)
    def test_a_role_reaches_only_its_own_operations(self, stack, role):
        grants = stack.settings("policy")["operations"]
        for service, operations in ROUTES.items():
            with closing(stack.client(service, role)) as client:
                for operation, routes in operations.items():
                    for method, path in map(str.split, routes):
                        answer = client.request(method, path, {} if method == "POST" else None)
                        refused = answer.refusal == (403, "role-not-allowed")
                        assert refused == (role not in grants[operation]), (path, answer.body)

    @pytest.mark.parametrize("name", ["production", "development"])
    def test_the_policies_keep_duties_apart(self, name):
        grants = yaml.safe_load((POLICIES / f"{name}.yaml").read_text())["operations"]
        assert grants["fetch-stored-keys"] == ["psa"]
        for operation in ("enrol-supplier", "enrol-vehicles", "import-fleet", "store-ecu-keys"):
            assert grants[operation] == ["operator"]
        for operation in ("open-round", "sign-steps", "make-key-material", "publish-release"):
            assert not {"operator", "auditor", "signer"} & set(grants[operation])
        assert not any("gateway" in roles for roles in grants.values())

    @pytest.mark.parametrize("service", ROUTES)
    def test_a_role_from_another_ca_is_no_identity(self, stack, service):
        for ca in (stack.vehicle_ca, stack.supplier_ca):
            other = ca.issue("/CN=operator", usage="digitalSignature", extended_usage="clientAuth",
                             san="URI:urn:unisuf:role:operator")
            identity = other.certificate, other.key
            with closing(Client(stack.url(service), stack.root, identity)) as client:
                assert client.get("/v1/crls").refusal == (401, "untrusted-certificate")
        assert stack.call(service, None, "/v1/crls").refusal == (401, "no-client-certificate")

    def test_a_caller_cannot_name_the_recipient(self, case):
        other, round_ = case.add_vehicle(), case.round().before("seal-download")
        stream, manifest = split_sealed(
            round_.post("psa", "pda", f"seal/download?vin={other.vin}", b"secret"))
        key = reader.open_key_manifest(manifest, case.vehicle.certificate, case.vehicle.key)
        assert reader.open_stream(stream, key) == b"secret"

    def test_the_vcm_cannot_list_a_part_that_the_vehicle_is_not_built_with(self, stack, fresh):
        premium = f"{fresh.part}-premium"
        fresh.publish(2, premium)
        for ecu, part in (("brake", premium), ("radio", fresh.part)):
            order = fresh.vehicle.order([("brake", fresh.part, 1), (ecu, part, 1)])
            round_ = Round(stack, order, [("brake", fresh.part, 2), (ecu, part, 2)])
            answer = round_.before("key-material").take("key-material")
            assert answer.refusal == (403, "part-not-in-vehicle")
            assert round_.steps == {"software-list"}

    def test_only_the_enrolled_certificate_opens_a_vehicle_s_round(self, stack, case):
        twin, neighbour = Vehicle(stack.vehicle_ca, case.vin), case.add_vehicle()
        for order in (case.order(vehicle=twin), case.order(vehicle=neighbour, vin=case.vin)):
            assert open_round(stack, order).status == 403
            assert not stack.sql("SELECT 1 FROM ledger.rounds WHERE nonce = %s",
                                 bytes.fromhex(order.content["nonce"]))
        assert open_round(stack, case.order(vin=new_vin())).refusal == (403, "unknown-vehicle")

    def test_a_software_key_encrypts_only_until_its_file_is_signed(self, case):
        preparation = case.preparation(3)
        assert preparation.encrypt().refusal == (409, "out-of-order")
        preparation.make_key().ok()
        assert preparation.encrypt().status == 200
        preparation.sign_file().ok()
        assert preparation.encrypt().refusal == (409, "round-completed")


class TestIntegrityOfMaterials:
    @pytest.mark.parametrize("first", [0, 1])
    def test_software_is_sealed_only_behind_the_manifest_that_the_psa_verified(self, case, first):
        preparation, size = case.preparation(3), SEGMENT_SIZE
        preparation.manifest = case.supplier.manifest(VGABIOS, case.part, 3, padding="x" * size)
        manifest = b64decode(preparation.make_key().ok()["manifest"])
        head = (len(manifest).to_bytes(4, "big") + manifest)[first * size:]
        for plaintext in (head + b"an image", head[:9]):
            assert preparation.encrypt(first=first, plaintext=plaintext).status == 200
        for place in (0, len(head) - 1):
            other = head[:place] + bytes([head[place] ^ 1]) + head[place + 1:] + b"an image"
            answer = preparation.encrypt(first=first, plaintext=other)
            assert answer.refusal == (409, "wrong-manifest")

    @pytest.mark.parametrize("material", RECORDED)
    def test_the_pss_signs_no_other_digest_than_the_psa_made(self, stack, case, material):
        round_ = case.round().before(material)
        # The PSA has its two materials signed at once. This is as if it had died before that.
        stack.sql("DELETE FROM ledger.steps WHERE round = %s AND step = %s",
                  bytes.fromhex(round_.nonce), material)
        others = [content for name, content in round_.contents.items() if name != material]
        for content in (b"another", *others):
            answer = round_.sign(STEPS[material][1], material, sha256(content))
            assert answer.refusal == (409, "wrong-digest")
        round_.take(material).ok()

    def test_a_step_is_taken_only_by_its_role(self, case):
        round_ = case.round()
        for step, (_, proper_role, _) in STEPS.items():
            for when in ("before", "after"):
                for role in {"vcm", "pda", "pia", "psa"} - {proper_role}:
                    assert round_.take(step, role).refusal in (
                        (403, "step-not-allowed"), (403, "role-not-allowed")), (step, role, when)
                round_.up_to(step)

    def test_the_pss_writes_the_type_and_the_round_itself(self, stack, case):
        round_ = case.round()
        wishes = {"round": NONCE, "vin": VIN, "expires": "2099-01-01T00:00:00Z", "key": "psa"}
        (item,) = round_.post("pss", "vcm", "signatures", {**wishes, "items": [
            {**wishes, "material": "software-list", "digest": sha256(b"list")}]}).ok()["items"]
        envelope = reader.open_envelope(assemble(item, b"list", with_certificate=True),
                                        "software-list", stack.root, round_.order)
        assert envelope.content == b"list"

    def test_the_pia_cannot_change_the_signed_list(self, case):
        round_ = case.round().before("key-material")
        round_.contents["software-list"] = round_.content("software-list", variant=1)
        assert round_.take("key-material").refusal == (422, "bad-signature")

    def test_no_producer_key_signs_outside_a_round(self, stack):
        body = {"digests": [sha256(b"")]}
        for key in ("vcm", "pda", "pia", "psa", "audit", "tls"):
            for role in ("signer", "vcm"):
                answer = stack.call("pss", role, f"/v1/keys/{key}/sign", body)
                assert answer.refusal == (403, "key-not-allowed")
        for role in ROLES:
            answer = stack.call("pss", role, "/v1/keys/release/sign", body)
            assert answer.status == (200 if role == "signer" else 403)

    def test_a_supplier_signs_only_its_own_parts(self, stack, case):
        assert case.preparation(1, "other-part").make_key().refusal == (403, "part-out-of-scope")
        stranger = Preparation(stack, Supplier(stack.supplier_ca), case.part, 3)
        assert stranger.make_key().refusal == (403, "unknown-supplier")

    def test_the_vcm_cannot_change_a_supplier_s_manifest(self, case):
        preparation = case.preparation(3)
        path = preparation.manifest.path
        path.write_bytes(path.read_bytes().replace(b'"version": 3', b'"version": 4'))
        assert preparation.make_key().refusal == (422, "bad-signature")


class TestInterRoundUniqueness:
    def test_a_list_gets_no_keys_in_another_round(self, case):
        first, second = (case.round().before("key-material") for _ in range(2))
        answer = second.post("psa", "pia", "key-material", first.signed_list())
        assert answer.refusal == (422, "wrong-round")

    def test_instructions_are_not_signed_in_another_round(self, case):
        first, second = (case.round().up_to("seal-download") for _ in range(2))
        answer = second.post("pss", "pda", *first.request("download-instructions"))
        assert answer.refusal == (409, "wrong-digest")

    @pytest.mark.parametrize("members, code", [(["envelope", "stream_sha256"], "wrong-round"),
                                               (["key"], "wrong-key")])
    def test_a_release_is_made_of_one_round_s_results(self, fresh, members, code):
        other, preparation = fresh.preparation(3).release(), fresh.preparation(3)
        mixed = {**preparation.release(), **{member: other[member] for member in members}}
        assert preparation.publish(mixed).refusal == (409, code)

    def test_a_nonce_belongs_to_one_order(self, stack, case):
        round_ = case.round()
        for order in (case.order(nonce=round_.nonce, expires=from_now(hours=2)),
                      case.order(nonce=round_.nonce, vehicle=case.add_vehicle()),
                      case.order(nonce=case.preparation(3).nonce)):
            assert open_round(stack, order).refusal == (409, "nonce-taken")
        answer = stack.call("pss", "vcm", "/v1/preparations", {"round": round_.nonce})
        assert answer.refusal == (409, "nonce-taken")
        assert round_.open().ok() == round_.opening

    def test_a_step_belongs_to_one_kind_of_round(self, case):
        preparation = case.preparation(3)
        for answer in (preparation.sign("vcm", "software-list", sha256(b"")),
                       case.round().post("psa", "vcm", "software-key",
                                         {"manifest": b64(preparation.manifest.read_bytes())})):
            assert answer.refusal == (409, "wrong-kind-of-round")


class TestIntraRoundUniqueness:
    def test_a_retry_gets_the_same_bytes_and_another_request_a_conflict(self, case):
        round_ = case.round().up_to(*STEPS)
        for step in STEPS:
            assert round_.take(step).body == round_.answers[step].body, step
            if step != "offer":  # It has no input.
                assert round_.take(step, variant=1).refusal == (409, "step-taken"), step
        done = [step for step, outcome in round_.rows("step, outcome", "events") if outcome == "ok"]
        assert sorted(done) == sorted(["open-round", *STEPS])

    def test_a_preparation_makes_one_key_and_signs_one_file(self, case):
        preparation = case.preparation(3)
        assert preparation.release() == preparation.release()
        preparation.manifest, preparation.digest = case.preparation(4).manifest, sha256(b"")
        assert preparation.make_key().refusal == (409, "step-taken")
        assert preparation.sign_file().refusal == (409, "step-taken")


class TestOrder:
    @pytest.mark.parametrize("order", [list(STEPS), [
        "software-list", "key-material", "seal-install", "installation-instructions", "ikm",
        "seal-download", "download-instructions", "dkm", "vuup"]], ids=["download", "install"])
    def test_no_step_comes_before_its_predecessors(self, case, order):
        round_ = case.round()
        for next_step in order:
            done = round_.steps
            for step, (_, _, after) in STEPS.items():
                if not done.issuperset(after):
                    assert round_.take(step).refusal == (409, "out-of-order"), (step, done)
            round_.take(next_step).ok()
        assert round_.state == "completed"

    def test_no_file_is_signed_before_its_key_is_made(self, case):
        assert case.preparation(3).sign_file().refusal == (409, "out-of-order")

    def test_the_items_of_one_request_happen_in_order_or_not_at_all(self, case):
        round_ = case.round().up_to("seal-download")
        first, second = (round_.request(step)[1]["items"][0]
                         for step in ("download-instructions", "dkm"))
        for items, code in (([second, first], "out-of-order"),
                            ([first, {**second, "digest": sha256(b"")}], "wrong-digest")):
            assert round_.post("pss", "pda", "signatures", {"items": items}).refusal == (409, code)
            assert round_.steps == {"software-list", "seal-download"}
        round_.post("pss", "pda", "signatures", {"items": [first, second]}).ok()


class TestTermination:
    def test_an_order_must_expire_in_the_future_and_within_the_longest_round(self, stack, case):
        for expires, refusal in ((from_now(seconds=-1), (410, "round-expired")),
                                 (from_now(days=7, minutes=10), (403, "round-too-long"))):
            assert open_round(stack, case.order(expires=expires)).refusal == refusal
        open_round(stack, case.order(expires=from_now(days=7, minutes=-10))).ok()

    def test_nothing_is_served_after_expiry_even_before_the_sweep(self, stack, case):
        round_, preparation = case.round().up_to("offer", "vuup"), case.preparation(3)
        release = preparation.release()
        both = [bytes.fromhex(round_.nonce), bytes.fromhex(preparation.nonce)]
        with stack.database() as cursor:
            cursor.execute("BEGIN; SELECT FROM ledger.rounds WHERE nonce = ANY (%s) FOR KEY SHARE",
                           [both])  # The sweep passes over a locked round.
            stack.sql("UPDATE ledger.rounds SET expires = now() WHERE nonce = ANY (%s)", both)
            for answer in (*map(round_.take, STEPS), round_.open(), preparation.make_key(),
                           preparation.encrypt(), preparation.publish(release)):
                assert answer.refusal == (410, "round-expired")
            assert "vuup" in round_.steps

    def test_a_round_that_was_never_opened_has_no_steps(self, case):
        round_ = case.round()
        round_.nonce = secrets.token_hex(16)
        assert {round_.take(step).refusal for step in STEPS} == {(404, "unknown-round")}
