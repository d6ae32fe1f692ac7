"""Moving records from one generation of the storage key and the MAC keys to the next."""

import secrets
from concurrent.futures import ThreadPoolExecutor

import pytest

from support.loop import drain, submit
from support.outsiders import new_vin, small_firmware
from support.rotating import key_status, list_generations, make_second_generation, states
from support.stack import b64, unique, wait_for
from support.station import Station


@pytest.fixture(scope="module")
def stack(own_stack):
    make_second_generation(own_stack)
    return own_stack


@pytest.fixture(scope="module")
def supplier(stack):
    return stack.add_supplier()


@pytest.fixture(scope="module")
def ecus(stack, supplier):
    stack.publish(supplier, "brake-fw", 2)
    return [("brake", "brake-fw", 1)]


@pytest.fixture(scope="module")
def vehicle(stack, ecus):
    return stack.add_vehicle(ecus)


def swap(stack):
    """Makes the other generation the newest, and returns the old and the new number."""
    old = int(stack.settings("cms")["mac_keys"][0][-1])
    list_generations(stack, 3 - old, old)
    return old, 3 - old


def test_a_record_with_a_wrong_mac_is_named_and_left(stack, vehicle, ecus):
    damage = [("vehicles", "certificates", "certificates || 'x'"), ("suppliers", "parts", "'**'"),
              ("fleet", "parts", "'door door-fw'"), ("fleet_imports", "parts", "'door door-fw'"),
              ("releases", "url", "'https://other.invalid/'"), ("ecu_keys", "ecu", "'door'"),
              ("software_keys", "wrapped", "'\\x00'")]
    for table, column, value in damage:
        kind = stack.sql(f"SELECT pg_typeof({column})::text FROM cms.{table}")[0][0]
        stack.sql(f"ALTER TABLE cms.{table} ADD true_value {kind};"
                  f"UPDATE cms.{table} SET true_value = {column}, {column} = {value}")

    def rows():
        return [stack.sql(f"SELECT t::text FROM cms.{table} t ORDER BY 1") for table, *_ in damage]
    before = rows()
    old, _ = swap(stack)
    try:
        done = stack.vcm("key", "rewrap", status=1)
        assert rows() == before
    finally:
        for table, column, _ in damage:
            stack.sql(f"UPDATE cms.{table} SET {column} = true_value;"
                      f"ALTER TABLE cms.{table} DROP true_value")
    count = sum(map(len, before))
    assert f"{count} record(s) failed their check" in done.stderr
    assert f'ecu-keys: skipped ["{vehicle.vin}","door","security-access"]' in done.stderr
    assert stack.sql("SELECT count(*) FROM ledger.events"
                     " WHERE step = 'rewrap-keys' AND outcome = 'refused'") == [(count,)]
    assert states(stack, old) == ["in-use"] * 3
    assert stack.vcm_json("key", "rewrap")["renewed"] == count
    assert stack.update(vehicle, ecus).images


@pytest.mark.parametrize("table, columns", [
    ("fleet", "parts, mac"), ("ecu_keys", "key_id, storage_key, wrapped, key_mac")])
def test_a_change_between_reading_and_writing_stands(stack, vehicle, ecus, table, columns):
    def row():
        return stack.sql(f"SELECT {columns} FROM cms.{table} WHERE vin = %s", vehicle.vin)[0]

    def write(execute, values):
        execute(f"UPDATE cms.{table} SET ({columns}) = %s WHERE vin = %s", (values, vehicle.vin))
    before = row()
    swap(stack)
    if table == "fleet":
        stack.vcm("fleet", "import", vehicle.fleet_list([*ecus, ("brake", unique("cal"))]))
    else:
        keys = {(vehicle.vin, "brake", "security-access"): secrets.token_bytes(16)}
        stack.vcm("ecu-key", "import", Station(stack).send(keys), "--replace")
    changed = row()

    # The same change again, held back until the old row has been read.
    with stack.database() as cursor, ThreadPoolExecutor() as pool:
        write(cursor.execute, before)
        cursor.execute("BEGIN")
        write(cursor.execute, changed)
        rewrap = pool.submit(stack.vcm, "key", "rewrap")
        try:
            wait_for(lambda: stack.sql("SELECT pid FROM pg_locks WHERE NOT granted"))
        finally:
            cursor.execute("COMMIT")
        rewrap.result()
    assert row() == changed != before


def test_a_replica_that_lags_moves_nothing_back(stack):
    old, new = swap(stack)
    stack.vcm("key", "rewrap")
    for service, route, request in [
            ("psa", "rewraps", {"records": "ecu-keys", "storage_key": f"storage-{old}",
                                "mac_key": f"record-mac-{new}"}),
            ("cms", "mac-renewals", {"records": "fleet", "mac_key": f"enrolment-mac-{old}"})]:
        answer = stack.call(service, "operator", f"/v1/{route}", request)
        assert answer.refusal == (409, "replicas-differ")
    for route in ("stale-keys", "renewed-keys"):
        assert stack.call("cms", "operator", f"/v1/{route}", {}).status == 403
    for after in ("x", [], ["zz"], [1], ["00" * 33]):
        request = {"records": "suppliers", "mac_key": f"enrolment-mac-{new}", "after": after}
        assert stack.call("cms", "operator", "/v1/mac-renewals", request).status == 400


def test_an_old_key_waits_for_the_rounds_that_need_it(stack, supplier, vehicle, ecus):
    stack.sql("UPDATE ledger.rounds SET expires = now()")
    order = vehicle.order(ecus)
    package = stack.pack(order).read_bytes()
    nonce = secrets.token_hex(16)
    preparation = stack.call("pss", "vcm", "/v1/preparations", {"round": nonce}).ok()
    manifest = supplier.manifest(small_firmware()[0], unique("part"), 1).read_bytes()
    stack.call("psa", "vcm", f"/v1/rounds/{nonce}/software-key", {"manifest": b64(manifest)}).ok()

    old, new = swap(stack)
    stack.vcm("key", "rewrap")
    assert states(stack, old) == ["waiting"] * 3
    status = key_status(stack)
    assert status[f"storage-{old}"]["until"] == preparation["expires"]
    assert status[f"enrolment-mac-{old}"]["until"] == order.content["expires"]
    assert stack.pack(order).read_bytes() == package

    list_generations(stack, new)
    assert states(stack, old) == ["missing"] * 3
    list_generations(stack, new, old)
    stack.sql("UPDATE ledger.rounds SET expires = now()")
    assert states(stack, old) == ["unused"] * 3


def test_a_key_that_is_dropped_too_early_loses_no_report_and_no_revocation(stack, vehicle, ecus):
    stack.vcm("key", "rewrap")
    stack.pack(order := vehicle.order(ecus))
    submit(stack, vehicle, vehicle.report(order, []), "reports")
    revoked, kept = stack.add_supplier(), stack.add_supplier()
    stack.vcm("supplier", "revoke", revoked.name)
    old, new = swap(stack)
    stack.add_supplier(name=kept.name)

    list_generations(stack, new)
    try:
        assert "does not list" in stack.vcm("work", "--once", status=1).stderr
        assert "does not list" in stack.vcm("supplier", "revoke", kept.name, status=1).stderr
        assert "was revoked" in stack.vcm("supplier", "add", revoked.name, revoked.certificate,
                                          "--parts", "*", status=1).stderr
    finally:
        list_generations(stack, new, old)
    assert drain(stack)["recorded"] == 1
    assert stack.vcm_json("supplier", "revoke", kept.name)["revoked"] == 2
    stack.vcm("key", "rewrap")


def test_a_damaged_row_under_no_key_blocks_no_enrolment_or_revocation(stack):
    damaged = stack.add_supplier()
    stack.sql("UPDATE cms.suppliers SET mac = 'gone:00', certificates = 'x', revoked = true"
              " WHERE name = %s", damaged.name)
    try:
        stack.add_supplier(name=damaged.name)
        assert stack.vcm_json("supplier", "revoke", damaged.name)["revoked"] == 1
    finally:
        stack.sql("DELETE FROM cms.suppliers WHERE name = %s", damaged.name)


def test_a_stale_row_is_found_behind_many_that_are_not(stack, vehicle):
    _, new = swap(stack)
    stack.sql("INSERT INTO cms.fleet SELECT to_char(n, 'FM00000000000000000'), '', %s"
              " FROM generate_series(1, 40000) n", f"enrolment-mac-{new}:")
    try:
        stack.vcm("key", "rewrap")
        assert key_status(stack)[f"enrolment-mac-{3 - new}"]["records"] == 0
    finally:
        stack.sql("DELETE FROM cms.fleet WHERE parts = ''")


def test_an_interrupted_run_goes_on_and_no_key_changes(stack):
    vins = [new_vin() for _ in range(21)]
    keys = {(vin, f"e{n}", "security-access"): secrets.token_bytes(16)
            for vin in vins for n in range(50)}
    station = Station(stack)
    stack.vcm("ecu-key", "import", station.send(keys))
    [(total,)] = stack.sql("SELECT count(*) FROM cms.ecu_keys")
    old, new = swap(stack)
    stack.sql("CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql AS"
              " $$ BEGIN RAISE disk_full; END $$;"
              "CREATE TRIGGER refuse BEFORE UPDATE ON cms.ecu_keys FOR EACH ROW"
              " WHEN (NEW.vin = %s AND NEW.ecu = 'e9') EXECUTE FUNCTION refuse()", max(vins))
    try:
        assert f"ecu-keys: 1000 of {total}" in stack.vcm("key", "rewrap", status=3).stderr
    finally:
        stack.sql("DROP FUNCTION refuse CASCADE")
    left = total - 1000
    assert key_status(stack)[f"storage-{old}"]["kinds"] == {"ecu-keys": left}
    assert f"ecu-keys: {left} of {left}" in stack.vcm("key", "rewrap").stderr
    assert stack.vcm_json("key", "rewrap")["renewed"] == 0

    list_generations(stack, new)
    path = stack.path()
    stack.vcm("ecu-key", "export", *vins, "--to", station.certificate, "-o", path)
    assert station.receive(path) == keys
