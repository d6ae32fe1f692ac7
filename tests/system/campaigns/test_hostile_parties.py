"""A packer that ignores its offer, and then someone who also writes every table and speaks for the
CMS. docs/explanation/security.md says what each can do."""

import hashlib
import json
from contextlib import closing

import pytest

from support.campaigns import Fleet, Members, by_campaign
from support.outsiders import small_firmware
from support.people import FileKey, waiting_id
from support.rounds import Preparation, Round, sha256

OLD, NEW = {"brake": 1, "door": 1}, {"brake": 2, "door": 2}


@pytest.fixture(scope="module")
def people(own_stack):
    with by_campaign(own_stack, {"start-campaign": 2}):
        yield [FileKey(own_stack, name, role) for name, role in
               (("alice", "operator"), ("bob", "approver"), ("carol", "approver"))]


class Scene:
    """NEW is approved for `tester` and, in a second stage, for `later`. Version 3 is published."""

    def __init__(self, stack, people):
        self.stack, self.fleet, (self.alice, self.bob, self.carol) = stack, Fleet(stack), people
        for ecu in OLD:
            self.fleet.publish(ecu, 2, 3)
        self.tester, self.later, self.outsider = self.fleet.add(OLD, 3)
        self.campaign = self.fleet.campaign(
            NEW, {"first": [self.tester], "second": [self.later]},
            stages=[{"group": "first"}, {"group": "second"}])
        request = waiting_id(self.campaign.admit(self.alice.caller))
        self.bob.approve(request).ok()
        self.carol.approve(request).ok()
        self.campaign.start(self.alice.caller)

    def keys(self, made):
        return made.before("key-material").take("key-material")

    def forged(self, vehicle, versions=NEW, campaign=None):
        """A round whose offer, as the ledger has it, is whatever the attacker likes."""
        made = Round(self.stack, vehicle.order(self.fleet.items(OLD)), self.fleet.items(versions))
        items = [{"ecu": ecu, "part": part, "version": version,
                  "campaign": self.campaign.name if campaign is None else campaign}
                 for ecu, part, version in made.items]
        self.stack.sql("INSERT INTO ledger.steps VALUES (%s, 'offer', 'cms', %s, '{}', %s, '', 0)",
                       bytes.fromhex(made.nonce), bytes(32), json.dumps({"items": items}).encode())
        return made

    def write(self, statement, *values):
        self.stack.sql(f"{statement}; SELECT ledger.raise_trust()", *values)

    def rewrite_admission(self, change, rename=True):
        """Changes what was approved. With `rename`, its id is made to fit the new bytes."""
        old = bytes.fromhex(self.campaign.admission)
        ((document, mac),) = self.stack.sql(
            "SELECT document, mac FROM cms.admissions WHERE id = %s", old)
        admission = json.loads(bytes(document))
        change(admission["campaign"])
        document = json.dumps(admission).encode()
        new = hashlib.sha256(document).digest() if rename else old
        self.write("INSERT INTO cms.admissions VALUES (%s, %s, %s) ON CONFLICT (id)"
                   " DO UPDATE SET document = excluded.document;"
                   "UPDATE cms.campaigns SET admission = %s WHERE admission = %s",
                   new, document, mac, new, old)

    def close(self):
        self.campaign.post("cancellation").ok()


@pytest.fixture
def scene(own_stack, people):
    with closing(Scene(own_stack, people)) as made:
        yield made


class TestThePackerAlone:
    def test_it_cannot_get_round_a_stage(self, scene):
        made = scene.fleet.offer(scene.later, OLD)
        made.items = scene.fleet.items(NEW)
        assert scene.keys(made).refusal == (409, "not-the-offer")
        without_offer = Round(scene.stack, scene.later.order(scene.fleet.items(OLD)), made.items)
        assert scene.keys(without_offer).refusal == (409, "out-of-order")

    @pytest.mark.parametrize("listed", [{"brake": 2}, {}, {"brake": 2, "door": 3},
                                        {"door": 2, "brake": 2}])
    def test_it_cannot_split_or_change_a_set(self, scene, listed):
        made = scene.fleet.offer(scene.tester, OLD)
        made.items = scene.fleet.items(listed)
        assert scene.keys(made).refusal == (409, "not-the-offer")

    def test_it_cannot_hide_from_the_vehicle_that_they_are_a_set(self, scene):
        made = scene.fleet.offer(scene.tester, OLD, accepts={"sets": True})
        assert made.offer["sets"]
        assert scene.keys(made).refusal == (409, "not-the-offer")

    @pytest.mark.parametrize("step", ["key-material", "vuup"])
    def test_it_cannot_keep_an_offer_or_its_keys_for_after_a_pause(self, scene, step):
        made = scene.fleet.offer(scene.tester, OLD).before(step)
        scene.campaign.post("pause").ok()
        assert made.take(step).refusal == (403, "campaign-stopped")
        scene.campaign.resume().ok()
        assert made.take(step).refusal == (403, "round-revoked")

    def test_it_cannot_start_or_steer_a_campaign(self, scene):
        assert scene.campaign.admit("vcm").refusal == (403, "role-not-allowed")
        assert scene.campaign.post("advance", {"stage": 2}, caller="vcm").status == 403


def test_the_database_alone_cannot_lend_a_vehicle_the_offer_of_an_earlier_stage(scene):
    order = scene.later.order(scene.fleet.items(OLD))
    scene.write(f"""
        CREATE FUNCTION public.lend() RETURNS trigger LANGUAGE plpgsql AS $$
        BEGIN
            SELECT vin, digest INTO NEW.vin, NEW.signer FROM cms.vehicles
             WHERE vin = '{scene.tester.vin}' AND use = 'signing';
            RETURN NEW;
        END $$;
        CREATE TRIGGER lend BEFORE INSERT ON ledger.rounds FOR EACH ROW
          WHEN (NEW.vin = '{scene.later.vin}') EXECUTE FUNCTION public.lend()""")
    refused = scene.stack.vcm("pack", order, "-o", scene.stack.path(), status=1)
    assert "made its offer for another vehicle" in refused.stderr


def test_an_admission_cannot_be_kept_until_the_policy_wants_approvals(scene):
    with by_campaign(scene.stack):
        kept = scene.fleet.campaign({"brake": 3}).admit().ok()
    assert scene.stack.call("cms", "operator", "/v1/campaigns",
                            kept).refusal == (409, "admission-expired")


def test_a_changed_request_does_not_inherit_approvals_and_is_told_so(scene):
    first = scene.fleet.campaign({"brake": 3}, {"few": [scene.tester]}, vehicles="few")
    request = waiting_id(first.admit(scene.alice.caller))
    scene.bob.approve(request).ok()
    wider = scene.fleet.campaign({"brake": 3}, {"few": [scene.tester, scene.outsider]},
                                 vehicles="few", name=first.name)
    assert f"0 of 2; it differs from the earlier {request}" in wider.admit(
        scene.alice.caller).json["detail"]
    assert "1 of 2" in first.admit(scene.alice.caller).json["detail"]


class TestWithTheCmsAndEveryTable:
    """The CMS's word reaches the PSA as rows, so writing those is as good as being the CMS."""

    def test_a_forged_offer_works_only_within_what_was_approved(self, scene):
        scene.keys(scene.forged(scene.tester)).ok()
        for made in (scene.forged(scene.outsider), scene.forged(scene.later),
                     scene.forged(scene.tester, {"brake": 3, "door": 2}),
                     scene.forged(scene.tester, campaign="")):
            assert scene.keys(made).refusal == (403, "not-admitted")
        half = scene.forged(scene.tester, {"brake": 2})
        assert scene.keys(half).refusal == (403, "incomplete-set")

    def test_the_stage_and_the_pause_are_only_the_cms_s_word(self, scene):
        scene.campaign.post("pause").ok()
        scene.write("UPDATE cms.campaigns SET stage = 2, state = 'running' WHERE name = %s",
                    scene.campaign.name)
        scene.keys(scene.forged(scene.later)).ok()
        assert scene.keys(scene.forged(scene.outsider)).refusal == (403, "not-admitted")
        honest = Round(scene.stack, scene.later.order(scene.fleet.items(OLD)))
        assert honest.take("offer").refusal == (409, "record-forged")

    @pytest.mark.parametrize("rename", [True, False])
    def test_an_admission_cannot_be_widened(self, scene, rename):
        scene.rewrite_admission(lambda campaign: campaign.pop("stages"), rename)
        assert scene.keys(scene.forged(scene.outsider)).refusal == (409, "record-forged")

    def test_no_vehicle_can_be_added_to_an_approved_group(self, scene):
        approved = bytes.fromhex(Members([scene.tester.vin]).id["digest"])
        vin = scene.outsider.vin
        scene.write("UPDATE cms.group_blocks SET first = %s, last = %s, lines = %s"
                    " WHERE digest = %s", vin, vin, f"{vin}\n", approved)
        assert scene.keys(scene.forged(scene.outsider)).refusal == (409, "record-forged")
        Members([scene.tester.vin]).store(scene.stack)
        assert scene.fleet.pack(scene.tester, OLD).offered == NEW

    def test_a_member_s_round_cannot_be_handed_to_another_vehicle(self, scene):
        made = scene.fleet.offer(scene.tester, OLD).before("key-material")
        scene.write("UPDATE ledger.rounds SET vin = %s, signer = (SELECT digest FROM cms.vehicles"
                    " WHERE vin = %s AND use = 'signing') WHERE nonce = %s",
                    scene.outsider.vin, scene.outsider.vin, bytes.fromhex(made.nonce))
        assert made.take("key-material").refusal == (422, "wrong-round")

    def test_another_image_cannot_take_an_approved_version_s_place(self, scene):
        part, image = scene.fleet.part("brake"), small_firmware()[1]
        assert sha256(image.read_bytes()) not in json.dumps(scene.campaign.document)
        scene.write("DELETE FROM cms.releases WHERE part = %s AND version = 2", part)
        Preparation(scene.stack, scene.fleet.supplier, part, 2, image).publish().ok()
        assert scene.keys(scene.forged(scene.tester)).refusal == (403, "not-admitted")

    def test_one_approver_and_the_tables_admit_nothing(self, scene):
        wide = scene.fleet.campaign({"brake": 3})
        request = waiting_id(wide.admit(scene.alice.caller))
        scene.bob.approve(request).ok()
        scene.write("INSERT INTO approvals.signatures SELECT %s, digest, signed, approver"
                    " FROM approvals.signatures WHERE approver = 'carol' ON CONFLICT DO NOTHING;"
                    "UPDATE approvals.requests SET needed = 1", bytes.fromhex(request))
        assert waiting_id(wide.admit(scene.alice.caller)) == request

    def test_the_approvers_are_shown_every_member_of_a_small_group(self, scene):
        group = scene.campaign.document["groups"]["first"]
        group.update(Members([scene.tester.vin, scene.outsider.vin]).id)
        assert scene.campaign.admit(scene.alice.caller).refusal == (422, "invalid-group")
        del group["vins"]
        assert scene.campaign.admit(scene.alice.caller).refusal == (400, "malformed-member")
