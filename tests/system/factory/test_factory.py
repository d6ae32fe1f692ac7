"""ECU keys on their way to and from a programming station."""

import secrets
from contextlib import contextmanager

import pytest

from support.outsiders import Vehicle, from_now, new_vin
from support.stack import unique
from support.station import Station, read_batches

UNLOCK = "security-access"


@pytest.fixture(scope="module")
def stack(own_stack):
    policy = own_stack.settings("policy")
    policy["categories"]["diagnostics"] = {"holder": "diagnosis", "bits": 256}
    own_stack.write_settings("policy", policy)
    for name in ("cms", "psa"):
        assert own_stack.reload(name)["event"] == "reloaded"
    return own_stack


@pytest.fixture(scope="module")
def station(stack):
    return Station(stack)


@pytest.fixture(scope="module")
def ecus(stack):
    part = unique("part")
    stack.publish(stack.add_supplier(), part, 2)
    return [("brake", part, 1), ("door", part, 1)]


@pytest.fixture
def blank(stack, ecus):
    """A vehicle with a fleet record and no keys."""
    vehicle = Vehicle(stack.vehicle_ca)
    stack.vcm("vehicle", "add", vehicle.certificates)
    stack.vcm("fleet", "import", vehicle.fleet_list(ecus))
    return vehicle


def generate(stack, station, *args, status=0):
    path = stack.path(".der")
    done = stack.vcm("ecu-key", "generate", *args, "--export-to", station.certificate, "-o", path,
                     status=status)
    assert path.exists() == (status == 0)
    return done.stderr if status else station.receive(path)


def export(stack, station, *args, status=0):
    path = stack.path(".der")
    done = stack.vcm("ecu-key", "export", *args, "--to", station.certificate, "-o", path,
                     status=status)
    assert path.exists() == (status == 0)
    return done.stderr if status else station.receive(path)


def delivered(stack, vehicle, ecus):
    return {(vehicle.vin, ecu, UNLOCK): key.value
            for ecu, key in stack.update(vehicle, ecus).unlock_keys.items()}


def stored(stack, vin):
    return stack.sql("SELECT count(*) FROM cms.ecu_keys WHERE vin = %s", vin)[0][0]


@contextmanager
def pinning(stack, **lists):
    """Gives the log line of the reload."""
    settings = stack.settings("psa")
    stack.write_settings("psa", {**settings, "factory": {**settings["factory"], **{
        name: [str(path) for path in paths] for name, paths in lists.items()}}})
    try:
        yield stack.reload("psa")
    finally:
        stack.write_settings("psa", settings)
        stack.reload("psa")


def test_the_station_gets_the_keys_that_the_vehicle_gets(stack, station, blank, ecus):
    keys = generate(stack, station, blank.vin, blank.vin)
    assert len(set(keys.values())) == 2
    assert keys == delivered(stack, blank, ecus) == export(stack, station, blank.vin)
    assert stack.sql("SELECT count(*) FROM ledger.events WHERE vin = %s"
                     " AND step = 'export-ecu-keys'"
                     " AND detail LIKE '%%to CN=Development station'", blank.vin) == [(4,)]


def test_generate_exports_only_what_is_new_and_says_so(stack, station, blank, ecus):
    generate(stack, station, blank.vin)
    stack.vcm("fleet", "import", blank.fleet_list([*ecus, ("seat", "seat-fw")]))
    path = stack.path()
    done = stack.vcm("ecu-key", "generate", blank.vin, "--export-to", station.certificate,
                     "-o", path)
    assert list(station.receive(path)) == [(blank.vin, "seat", UNLOCK)]
    assert "2 key(s) existed already" in done.stderr


def test_a_refusal_stores_no_key(stack, station, blank):
    twin = stack.vehicle_ca.issue("/CN=Development station", key=station.key)
    for certificate in (blank.certificate, twin.certificate, stack.pki / "psa/import-1.pem"):
        stranger = Station(stack, certificate)
        assert "is not a station" in generate(stack, stranger, blank.vin, status=1)
    command = "ecu-key", "generate", blank.vin, "--export-to", station.certificate
    taken = stack.path()
    taken.write_text("precious")
    assert "never overwritten" in stack.vcm(*command, "-o", taken, status=1).stderr
    assert taken.read_text() == "precious"
    stack.vcm(*command, "-o", stack.path() / "keys.der", status=2)
    stack.vcm(*command, status=2)
    assert "has no security-access key" in export(stack, station, blank.vin, status=1)
    assert stored(stack, blank.vin) == 0


def test_keys_that_reached_no_file_can_be_exported(stack, station, blank, ecus):
    stack.sql("CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql AS"
              " $$ BEGIN RAISE disk_full; END $$;"
              "CREATE TRIGGER refuse BEFORE INSERT ON ledger.events FOR EACH ROW"
              " WHEN (NEW.step = 'export-ecu-keys') EXECUTE FUNCTION refuse()")
    try:
        assert "2 new key(s) are stored" in generate(stack, station, blank.vin, status=3)
    finally:
        stack.sql("DROP FUNCTION refuse CASCADE")
    assert export(stack, station, blank.vin) == delivered(stack, blank, ecus)


def test_a_pin_must_be_a_living_station(stack, blank):
    good = stack.supplier_ca.issue("/CN=Plant 2", usage="keyAgreement")
    old = stack.supplier_ca.issue("/CN=Plant 0", not_before=from_now(days=-2),
                                  not_after=from_now(days=-1))
    with pinning(stack, export_to=[old.certificate, good.certificate]):
        assert "expired at" in generate(stack, Station(stack, old.certificate), blank.vin, status=1)
        assert "is not a station" in generate(stack, Station(stack), blank.vin, status=1)
        assert len(generate(stack, Station(stack, good.certificate, good.key), blank.vin)) == 2
    with pinning(stack, export_to=[stack.pki / "psa/import-1.pem"]) as outcome:
        assert "own import key" in outcome["message"]
    with pinning(stack, import_from=[good.certificate]) as outcome:
        assert "does not let it sign" in outcome["message"]


def test_a_row_moved_to_another_vehicle_is_not_exported(stack, station, blank):
    stack.vcm("ecu-key", "generate", blank.vin)
    other = new_vin()
    stack.sql("UPDATE cms.ecu_keys SET vin = %s WHERE vin = %s", other, blank.vin)
    assert "its MAC is wrong" in export(stack, station, other, status=1)


def test_the_manual_s_commands_make_a_file_that_imports(stack, station, blank, ecus):
    value = secrets.token_bytes(16)
    path = station.follow_the_manual(blank.vin, "brake", value)
    for _ in range(2):
        assert stack.vcm_json("ecu-key", "import", path) == {"keys": 1}
    assert stack.vcm_json("ecu-key", "generate", blank.vin)["keys"] == 1
    assert delivered(stack, blank, ecus)[blank.vin, "brake", UNLOCK] == value


def test_an_import_replaces_a_key_only_if_told_to(stack, station, blank):
    before = generate(stack, station, blank.vin)
    keys = {(blank.vin, ecu, UNLOCK): secrets.token_bytes(16) for ecu in ("airbag", "brake")}
    path = station.send(keys)
    assert "--replace" in stack.vcm("ecu-key", "import", path, status=1).stderr
    assert export(stack, station, blank.vin) == before
    stack.vcm("ecu-key", "import", path, "--replace")
    assert export(stack, station, blank.vin) == {**before, **keys}


def test_an_import_takes_only_what_a_pinned_station_signed(stack, station):
    owner, other = new_vin(), new_vin()
    batch = station.sign(station.batch({(owner, "brake", UNLOCK): secrets.token_bytes(16)}))
    key = batch["keys"][0]
    stranger = stack.supplier_ca.issue("/CN=Development station", "rsa")

    def signed(*keys, **transport):
        return station.sign({"transport": {**batch["transport"], **transport}, "keys": list(keys)})
    for changed, message in [
            ({**batch, "keys": [{**key, "vin": other}]}, "it was altered"),
            ({**batch, "signature": None}, "it is not signed"),
            (Station(stack, stranger.certificate, stranger.key).sign(batch), "is not a station"),
            (signed({**key, "category": "software"}), "software"),
            (signed({**key, "category": "diagnostics"}), "it has 128 bits"),
            (signed({**key, "wrapped": bytes(24)}), f"{owner}/brake"),
            (signed(key, {**key, "ecu": "door"}), "the same id"),
            (signed(key, {**key, "id": bytes(16)}), "the same ECU"),
            (signed(key, suite="rsa-oaep-sha256"), "its key suite")]:
        assert message in stack.vcm("ecu-key", "import", station.write(changed), status=1).stderr
    assert stored(stack, owner) == stored(stack, other) == 0


def test_no_other_key_comes_back_in_or_goes_out(stack, station, blank):
    path = stack.path()
    stack.vcm("ecu-key", "generate", blank.vin, "--export-to", station.certificate, "-o", path)
    [batch] = read_batches(path)
    moved = {**batch, "keys": [{**key, "vin": new_vin()} for key in batch["keys"]]}
    done = stack.vcm("ecu-key", "import", station.write(station.sign(moved)), status=1)
    assert "not wrapped to an import key" in done.stderr
    assert "software" in export(stack, station, blank.vin, "--category", "software", status=1)
    for route in ("exports", "imports"):
        assert stack.call("psa", "vcm", f"/v1/ecu-key-{route}", {}).status == 403
    assert stack.call("cms", "operator", "/v1/ecu-key-lookups", {}).status == 403


def test_more_keys_than_a_page_come_and_go(stack, station):
    vins = [new_vin() for _ in range(40)]
    fleet = stack.path(".csv")
    rows = "".join(f"{vin},e{n},p\n" for vin in vins for n in range(30))
    fleet.write_text(f"vin,ecu,part\n{rows}")
    stack.vcm("fleet", "import", fleet)
    made = generate(stack, station, *vins)
    assert len(set(made.values())) == 1200
    fresh = {place: secrets.token_bytes(16) for place in made}
    assert stack.vcm_json("ecu-key", "import", station.send(fresh), "--replace") == {"keys": 1200}
    assert fresh.items() <= export(stack, station, "--all").items()


def test_a_further_category_travels_in_the_ska(stack, station, blank, ecus):
    stack.vcm("ecu-key", "generate", blank.vin)
    assert not any("keys" in step for step in stack.update(blank, ecus).install["steps"])
    imported = {(blank.vin, "door", "diagnostics"): secrets.token_bytes(32)}
    stack.vcm("ecu-key", "import", station.send(imported))
    expected = {**imported, **generate(stack, station, blank.vin, "--category", "diagnostics")}
    package = stack.update(blank, ecus)
    keys = {key.id: key for key in package.keys}
    named = {step["ecu"]: keys[step["keys"]["diagnostics"]] for step in package.install["steps"]}
    assert {(blank.vin, ecu, key.category): key.value for ecu, key in named.items()} == expected
    assert {key.holder for key in named.values()} == {"diagnosis"}
