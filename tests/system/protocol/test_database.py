"""What someone who can write every table cannot do, and what such a person still can."""

import secrets

import pytest
from asn1crypto import pem
from psycopg2.errors import CheckViolation, InsufficientPrivilege

from support.outsiders import Supplier, Vehicle
from support.rounds import Preparation, Round, sha256
from support.stack import wait_for

FORGED = (409, "record-forged")
KEY_COLUMNS = "key_id, storage_key, wrapped, key_mac"


@pytest.fixture(scope="module")
def chosen_stack(own_stack):
    return own_stack


def der(path):
    return pem.unarmor(path.read_bytes())[2]


def flush_caches(site):
    site.sql("UPDATE ledger.trust SET counter = counter + 1")


def key_material(case, **options):
    return case.round(**options).before("key-material").take("key-material")


def copy(site, table, columns, target, source, *values):
    """Gives the rows that match `target` these columns of the row that matches `source`."""
    assert site.sql(f"UPDATE {table} SET ({columns}) = (SELECT {columns} FROM {table}"
                    f" WHERE {source} LIMIT 1) WHERE {target} RETURNING 1", *values)


def test_a_certificate_written_into_the_table_is_not_enrolled(site, fresh):
    twin, round_ = Vehicle(site.vehicle_ca, fresh.vin), fresh.round().up_to("software-list")
    swap = ("UPDATE cms.vehicles SET certificates = %s, digest = sha256(%s)"
            " WHERE vin = %s AND use = %s")
    site.sql(swap, der(twin.certificate), der(twin.certificate), fresh.vin, "receiving")
    assert round_.take("seal-download").refusal == round_.take("key-material").refusal == FORGED
    site.sql(swap, der(twin.certificate), der(twin.certificate), fresh.vin, "signing")
    flush_caches(site)
    round_.order = fresh.order(vehicle=twin)
    assert round_.open().refusal == FORGED


def test_another_vehicle_s_enrolment_cannot_be_moved_in(site, fresh):
    round_ = fresh.round().up_to("software-list")
    copy(site, "cms.vehicles", "digest, certificates, mac", "vin = %s AND use = 'receiving'",
         "vin = %s AND use = 'receiving'", fresh.add_vehicle().vin, fresh.vin)
    assert round_.take("key-material").refusal == FORGED


def test_a_supplier_cannot_be_enrolled_or_widened_or_pardoned(site, fresh):
    stranger, where = Supplier(site.supplier_ca), f"name = '{fresh.supplier.name}'"
    site.sql("INSERT INTO cms.suppliers (digest, name, parts, certificates, revoked, mac)"
             f" SELECT sha256(%s), 'x', '*', %s, false, mac FROM cms.suppliers WHERE {where}",
             der(stranger.certificate), der(stranger.certificate))
    assert Preparation(site, stranger, "any", 1).make_key().refusal == (403, "unknown-supplier")
    site.sql(f"UPDATE cms.suppliers SET parts = '*' WHERE {where}")
    assert fresh.preparation(1, "any").make_key().refusal == (403, "unknown-supplier")

    site.sql(f"UPDATE cms.suppliers SET parts = %s WHERE {where}", f"{fresh.part}*")
    site.vcm("supplier", "revoke", fresh.supplier.name)
    site.sql(f"UPDATE cms.suppliers SET revoked = false WHERE {where}")
    assert fresh.preparation(3).make_key().refusal == (403, "unknown-supplier")


@pytest.mark.parametrize("how", ["edited", "moved"])
def test_no_part_can_be_added_to_a_vehicle(site, fresh, how):
    other = fresh.add_vehicle(ecus=("brake", "extra"))
    copy(site, "cms.fleet", "parts, mac" if how == "moved" else "parts", "vin = %s", "vin = %s",
         other.vin, fresh.vin)
    order = fresh.vehicle.order([("extra", fresh.part, 1)])
    round_ = Round(site, order, [("extra", fresh.part, 2)]).before("key-material")
    assert round_.take("offer").refusal == round_.take("key-material").refusal == FORGED


def test_an_unlock_key_goes_to_no_other_vehicle_or_ecu(site, fresh):
    owner = fresh.add_vehicle(ecus=("brake", "door"))
    for ecu, thief in (("brake", fresh.vehicle), ("door", owner)):
        copy(site, "cms.ecu_keys", KEY_COLUMNS, "vin = %s AND ecu = 'brake'",
             "vin = %s AND ecu = %s", owner.vin, ecu, thief.vin)
        assert key_material(fresh, vehicle=thief).refusal == FORGED


@pytest.mark.parametrize("columns", ["wrapped", "wrapped, key_mac"])
def test_a_software_key_cannot_be_swapped(site, fresh, columns):
    fresh.publish(3)
    copy(site, "cms.software_keys", columns, "part = %s AND version = 2",
         "part = %s AND version = 3", fresh.part, fresh.part)
    assert key_material(fresh).refusal == FORGED


def test_a_software_key_cannot_pass_for_an_unlock_key(site, fresh):
    site.sql(f"UPDATE cms.ecu_keys SET ({KEY_COLUMNS}) = (SELECT {KEY_COLUMNS}"
             " FROM cms.software_keys WHERE part = %s) WHERE vin = %s", fresh.part, fresh.vin)
    assert key_material(fresh).refusal == FORGED


def test_the_pia_cannot_ask_for_another_release_s_key(site, fresh):
    fresh.publish(2, f"{fresh.part}-premium")
    ((other,),) = site.sql("SELECT encode(key_id, 'hex') FROM cms.software_keys WHERE part = %s",
                           f"{fresh.part}-premium")
    round_ = fresh.round().before("key-material")
    body = {**round_.signed_list(), "software_keys": [other]}
    assert round_.post("psa", "pia", "key-material", body).refusal == FORGED


@pytest.mark.parametrize("change", ["url = 'file:///other'", "version = 9", "withdrawn = false"])
def test_a_release_cannot_be_changed(site, fresh, change):
    if change.startswith("withdrawn"):
        site.vcm("release", "withdraw", fresh.part, 2)
    site.sql(f"UPDATE cms.releases SET {change} WHERE part = %s", fresh.part)
    assert fresh.round().take("offer").refusal == FORGED


@pytest.mark.parametrize("step", ["offer", "seal-download", "key-material"])
def test_a_stored_answer_is_not_served_in_another_round(site, case, step):
    source, target = (case.round().up_to(step) for _ in range(2))
    copy(site, "ledger.steps", "answer, mac", f"round = %s AND step = '{step}'",
         f"round = %s AND step = '{step}'", *map(bytes.fromhex, (source.nonce, target.nonce)))
    assert target.take(step).refusal == FORGED


def test_a_round_that_is_given_to_another_vehicle_gets_no_keys(site, case):
    round_, other = case.round().before("key-material"), case.round(vehicle=case.add_vehicle())
    copy(site, "ledger.rounds", "vin, signer", "nonce = %s", "nonce = %s",
         *map(bytes.fromhex, (other.nonce, round_.nonce)))
    assert round_.take("key-material").refusal == (422, "wrong-round")


def test_a_forged_row_is_never_sealed(site, case):
    round_ = case.round()
    ((chain,),) = round_.rows("chain", "events")
    forged = secrets.token_bytes(32)
    ((seq,),) = site.sql(
        "WITH head AS (UPDATE ledger.chains SET seq = seq + 1, hash = %s WHERE id = %s RETURNING *)"
        "INSERT INTO ledger.events (chain, seq, time, service, step, outcome, hash)"
        " SELECT id, seq, now(), service, 'sign', 'ok', hash FROM head RETURNING seq",
        forged, chain)
    round_.take("software-list").ok()
    (successor,) = {bytes(id_) for id_, in round_.rows("chain", "events")} - {bytes(chain)}
    wait_for(lambda: site.sql("SELECT 1 FROM ledger.checkpoints WHERE chain = %s", successor))
    assert site.sql("SELECT max(seq), bool_or(final) FROM ledger.checkpoints WHERE chain = %s",
                    chain) == [(seq - 1, True)]


@pytest.mark.parametrize("service", ["pss", "psa", "cms"])
def test_a_service_s_own_role_rewrites_no_round_and_no_other_s_step(site, case, service):
    statements = ["UPDATE ledger.rounds SET revoked = false", "DELETE FROM ledger.steps",
                  "UPDATE ledger.steps SET facts = ''", "UPDATE ledger.trust SET counter = 0",
                  "INSERT INTO ledger.steps SELECT * FROM ledger.steps", "DELETE FROM cms.retired",
                  "DELETE FROM cms.crls", "DELETE FROM cms.history",
                  "INSERT INTO cms.offers SELECT * FROM cms.offers"]
    if service != "cms":
        statements += ["SELECT FROM cms.ecu_keys", "SELECT FROM cms.software_keys"]
    for statement in statements:
        with pytest.raises(InsufficientPrivilege):
            site.sql(statement, user=f"unisuf_{service}")

    chain, step = secrets.token_bytes(16), "vuup" if service == "psa" else "seal-download"
    with pytest.raises(CheckViolation):
        site.sql("SELECT ledger.open_chain(%s, '', '', 0, '');"
                 "SELECT ledger.append(%s, 0, '', -1, 0, "
                 + "'{}', " * 18 + "%s, %s, '{x}', '{x}', '{x}', '{x}', '{}', '{}')", chain, chain,
                 [bytes.fromhex(case.round().nonce)], [step], user=f"unisuf_{service}")


class TestWhatRemainsPossible:
    """docs/explanation/security.md states these limits. If one of these tests fails, that page can
    say more."""

    def test_an_old_enrolment_can_be_put_back(self, site, fresh):
        site.sql("CREATE TABLE public.kept AS SELECT * FROM cms.vehicles WHERE vin = %s", fresh.vin)
        site.vcm("vehicle", "revoke", fresh.vin)
        site.sql("INSERT INTO cms.vehicles SELECT * FROM public.kept")
        key_material(fresh).ok()

    def test_a_release_can_be_hidden_and_a_reported_version_forgotten(self, site, fresh):
        fresh.publish(3)
        fresh.round(running=3)
        site.sql("DELETE FROM cms.releases WHERE part = %s AND version = 3", fresh.part)
        assert fresh.offered() == [2]

    def test_with_a_role_s_help_a_step_can_happen_twice_and_the_trail_shows_it(self, site, case):
        round_ = case.round().up_to("download-instructions")
        nonce = bytes.fromhex(round_.nonce)
        site.sql("DELETE FROM ledger.steps WHERE round = %s AND step = 'download-instructions';"
                 "UPDATE ledger.steps SET facts = replace(facts, %s, %s) WHERE round = %s", nonce,
                 sha256(round_.content("download-instructions")), sha256(b"own"), nonce)
        round_.sign("pda", "download-instructions", sha256(b"own")).ok()
        assert round_.rows("step, outcome", "events").count(("download-instructions", "ok")) == 2
