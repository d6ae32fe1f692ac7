"""A revocation that was seen stays, whatever later CRLs say. Only a hold can be lifted."""

from contextlib import contextmanager

import pytest

from support.fleet import Case, enrol_supplier
from support.loop import Link
from support.outsiders import CA, Supplier, from_now
from support.rotating import ceremony, configure, key_status
from support.stack import unique, wait_for


@pytest.fixture
def case(stack):
    """With CAs of its own."""
    plant, works = (ca.intermediate(unique("CA")) for ca in (stack.vehicle_ca, stack.supplier_ca))
    made = Case(stack, plant, works)
    made.plant, made.works = plant, works
    return made


def status(case):
    return case.stack.vcm_json("release", "list", "--part", case.part)[0]["status"]


def kept(stack):
    return stack.sql("SELECT count(*) FROM cms.revocations")[0][0]


@contextmanager
def crl_file(stack, path):
    trust = stack.settings("cms")["trust"]
    configure(stack, "cms",
              trust={**trust, "suppliers": {**trust["suppliers"], "crls": [str(path)]}})
    try:
        yield
    finally:
        configure(stack, "cms", trust=trust)


@pytest.mark.parametrize("reason", [None, "keyCompromise", "superseded"])
def test_a_supplier_that_the_next_crl_leaves_out_stays_revoked(stack, case, reason):
    stack.vcm("crl", "add", case.works.crl([case.supplier.identity], reason=reason))
    stack.vcm("crl", "add", case.works.crl())
    assert case.offered() == [] and status(case) == "certificate-revoked"
    assert case.preparation(3).make_key().refusal == (403, "certificate-revoked")
    again = enrol_supplier(stack, case.supplier.name, case.supplier.certificate, "*")
    assert again.refusal == (422, "certificate-revoked")


def test_a_hold_is_lifted_unless_it_became_final(stack, case):
    for final, offered in [(False, [2]), (True, [])]:
        stack.vcm("crl", "add", case.works.crl([case.supplier.identity], reason="certificateHold"))
        assert case.offered() == []
        if final:
            stack.vcm("crl", "add", case.works.crl([case.supplier.identity]))
        stack.vcm("crl", "add", case.works.crl())
        assert case.offered() == offered


def test_a_ca_stays_revoked(stack, case):
    stack.vcm("crl", "add", stack.supplier_ca.crl([case.works]))
    stack.vcm("crl", "add", stack.supplier_ca.crl())
    assert case.offered() == [] and status(case) == "ca-revoked"


def test_a_vehicle_stays_revoked_at_the_pss_and_the_gateway(stack, case):
    stack.vcm("crl", "add", case.plant.crl([case.vehicle.signing]))
    stack.vcm("crl", "add", case.plant.crl())
    assert "was revoked" in stack.vcm("pack", case.order(), "-o", stack.path(), status=1).stderr
    with Link(stack, case.vehicle) as link:
        assert link.submit(case.order()).refusal == (401, "certificate-revoked")


def test_two_crls_of_one_file_are_both_seen(stack, case):
    both = stack.path()
    both.write_bytes(case.works.crl([case.supplier.identity]).read_bytes()
                     + case.works.crl().read_bytes())
    stack.vcm("crl", "add", both)
    assert case.offered() == []


def test_a_crl_in_the_configuration_outlasts_its_file(stack, case):
    with crl_file(stack, case.works.crl([case.supplier.identity])):
        assert case.offered() == []
        wait_for(lambda: stack.sql(
            "SELECT 1 FROM ledger.events WHERE step = 'keep-revocations' AND detail LIKE %s",
            f"%{case.works.name}"))
    assert case.offered() == []


def test_a_newer_crl_in_the_configuration_pardons_nobody(stack, case):
    stack.vcm("crl", "add", case.works.crl([case.supplier.identity]))
    with crl_file(stack, case.works.crl()):
        assert case.offered() == []


def test_a_crl_that_was_stored_before_is_taken_in_before_it_is_replaced(stack, case):
    stack.vcm("crl", "add", case.works.crl())
    (issuer,), = stack.sql("SELECT issuer FROM cms.crls WHERE position(%s IN crl) > 0",
                           case.works.name.encode())
    listing = case.works.crl([case.supplier.identity]).read_bytes()
    stack.sql("UPDATE cms.crls SET crl = %s WHERE issuer = %s", listing, issuer)
    stack.sql("SELECT ledger.raise_trust()")
    stack.vcm("crl", "add", case.works.crl())
    assert case.offered() == []


def test_a_ca_s_new_key_revokes_what_its_old_key_issued(stack, case):
    rekeyed = stack.supplier_ca.intermediate(case.works.name)
    stack.vcm("crl", "add", rekeyed.crl([case.supplier.identity]), "--chain", rekeyed.certificate)
    assert case.offered() == []
    listed = [row["crl"] for row in stack.vcm_json("ca", "list")
              if row["subject"] == f"CN={rekeyed.name}"]
    assert listed == ["fresh", "fresh"]

    stack.vcm("crl", "add", stack.supplier_ca.crl([rekeyed]))
    assert case.offered() == []
    assert "was revoked by" in stack.vcm("crl", "add", rekeyed.crl(), status=1).stderr


def test_a_vehicle_that_is_enrolled_again_is_served_at_once(stack, case):
    second = stack.vehicle_ca.intermediate(case.plant.name, key=case.plant.key)
    case.add_vehicle(second)
    stack.vcm("crl", "add", stack.vehicle_ca.crl([case.plant]))
    assert "was revoked" in stack.vcm("pack", case.order(), "-o", stack.path(), status=1).stderr
    stack.vcm("vehicle", "add", case.vehicle.certificates)
    assert case.offered() == [2]


def test_a_cross_signed_ca_outlasts_the_revocation_of_one_path(stack):
    first = stack.vehicle_ca.intermediate(unique("CA"))
    second = stack.vehicle_ca.intermediate(first.name, key=first.key)
    foreign = CA.new(stack.scratch).intermediate(first.name, key=first.key)
    first.intermediates = [ca.certificate for ca in (foreign, first, second)]
    case = Case(stack, first)
    enrolled = stack.vcm_json("vehicle", "show", case.vin)["signing"]["certificate"]
    assert [ca.certificate.read_text() in enrolled for ca in (foreign, first, second)] == [
        False, True, True]
    stack.vcm("crl", "add", stack.vehicle_ca.crl([first]))
    assert case.offered() == [2]
    stack.vcm("crl", "add", stack.vehicle_ca.crl([second]))
    assert "was revoked" in stack.vcm("pack", case.order(), "-o", stack.path(), status=1).stderr


def test_the_same_entry_is_kept_once(stack, case):
    stack.vcm("crl", "add", case.works.crl([case.supplier.identity]))
    before = kept(stack)
    stack.vcm("crl", "add", case.works.crl([case.supplier.identity]))
    assert kept(stack) == before
    stack.vcm("crl", "add", case.works.crl([case.supplier.identity, Supplier(case.works).identity]))
    assert kept(stack) == before + 1


def test_a_changed_row_pardons_nobody(stack, case):
    stack.vcm("crl", "add", case.works.crl([case.supplier.identity]))
    stack.vcm("crl", "add", case.works.crl())
    where = "WHERE position(%s IN ca) > 0"
    (entries,), = stack.sql(f"SELECT entries FROM cms.revocations {where}",
                            case.works.name.encode())
    for content, outcome in [(b"", (409, "record-forged")), (entries, (200, None))]:
        stack.sql(f"UPDATE cms.revocations SET entries = %s {where}; SELECT ledger.raise_trust()",
                  content, case.works.name.encode())
        assert case.round().take("offer").refusal == outcome


def test_ca_list_says_what_enforcement_would(stack, case):
    def state(ca):
        return {row["subject"]: row["crl"] for row in stack.vcm_json("ca", "list")}[f"CN={ca.name}"]
    with crl_file(stack, case.works.crl(next_update=from_now(days=30))):
        assert state(case.works) == "fresh"
        stack.vcm("crl", "add", case.works.crl(this_update=from_now(days=-2),
                                               next_update=from_now(days=-1)))
        assert state(case.works) == "stale"

    for part in "ab":
        case.add_vehicle(case.plant, crl_url=f"http://crl.test/{part}")
    stack.vcm("vehicle", "revoke", case.vin)
    for part, expected in [("a", "missing"), ("b", "fresh")]:
        stack.vcm("crl", "add", case.plant.crl(scope=f"fullname:URI:http://crl.test/{part}"))
        assert state(case.plant) == expected


def test_status_names_an_anchor_that_lacks_a_required_crl(stack):
    trust, policy = stack.settings("cms")["trust"], stack.settings("policy")
    anchors = [str(ca.certificate) for ca in (stack.supplier_ca, CA.new(stack.scratch, "Silent"))]
    stack.write_settings("policy", {**policy, "require_fresh_crl": {"suppliers": True}})
    try:
        configure(stack, "cms", trust={**trust, "suppliers": {"anchors": anchors}})
        wait_for(lambda: '"CN=Silent" must have a CRL' in stack.vcm("status", status=None).stdout)
    finally:
        stack.write_settings("policy", policy)
        configure(stack, "cms", trust=trust)


# This one is last: afterwards the CMS has another key.
def test_a_key_rotation_reaches_them(stack, case):
    stack.vcm("crl", "add", case.works.crl([case.supplier.identity]))
    stack.vcm("crl", "add", case.works.crl())
    ceremony(stack, "rotate-mac-key", token="cms", new="mac-2")
    configure(stack, "cms", mac_keys=["pkcs11:object=mac-2", "pkcs11:object=enrolment-mac-1"])
    assert key_status(stack)["enrolment-mac-1"]["kinds"]["revocations"] == kept(stack)
    stack.vcm("key", "rewrap")
    configure(stack, "cms", mac_keys=["pkcs11:object=mac-2"])
    assert case.offered() == [] and status(case) == "certificate-revoked"
