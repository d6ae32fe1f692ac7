"""Certificates and CRLs as other tools save them: checked offline, and enrolled."""

import itertools
import json

import pytest

from support.outsiders import CA, Vehicle, from_now, new_key, openssl
from support.saving import CERTIFICATE_FORMS, WINDOWS_FORMS, pem_of
from support.stack import run, unique


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    return CA.new(tmp_path_factory.mktemp("ca"), "Root")


@pytest.fixture(scope="module")
def middle(root):
    return root.intermediate("Middle")


@pytest.fixture(scope="module")
def leaf(middle):
    return middle.issue("/CN=Leaf")


@pytest.fixture
def check(root, tmp_path):
    """Checks a file with these bytes. Returns the chain, or the refusal's message."""
    def cert_check(content, *options, status=0, anchor=root.certificate):
        (tmp_path / "given").write_bytes(content)
        done = run("unisuf-vcm", "cert", "check", "given", "--anchor", anchor, "--json", *options,
                   cwd=tmp_path, status=status)
        return done.stderr if status else json.loads(done.stdout)["chain"]
    return cert_check


@pytest.mark.parametrize("form", CERTIFICATE_FORMS)
def test_every_container_gives_the_same_chain(check, root, middle, leaf, form, tmp_path):
    save = CERTIFICATE_FORMS[form]
    (tmp_path / "anchor").write_bytes(save(pem_of(root)))
    assert check(save(pem_of(middle, leaf, root)), anchor="anchor") == ["CN=Leaf", "CN=Middle"]


def test_order_duplicates_and_cross_signing_do_not_matter(check, root, middle, leaf, tmp_path):
    foreign = CA.new(tmp_path, "Foreign")
    cross = foreign.intermediate("Middle", key=middle.key)
    for order in itertools.permutations([leaf, middle, cross]):
        for extra in ([], [foreign, root, *order]):
            assert check(pem_of(*extra, *order)) == ["CN=Leaf", "CN=Middle"]


def test_a_damaged_block_is_named(check, middle, leaf):
    line = pem_of(leaf).count(b"\n") + 1
    damaged = pem_of(middle).replace(b"\nMII", b"\nMI", 1)
    assert f"given: line {line}: " in check(pem_of(leaf) + damaged + pem_of(middle), status=2)


def test_a_pkcs12_file_is_recognised(check, leaf):
    store = openssl("pkcs12", "-export", "-in", leaf.certificate, "-nokeys", "-passout", "pass:")
    assert "PKCS #12" in check(store, status=2)


@pytest.mark.parametrize("options, refusal", [
    ({"extended_usage": "codeSigning"}, None),
    ({}, None),
    ({"extended_usage": "serverAuth"}, "lacks codeSigning"),
    ({"usage": "keyAgreement"}, "lacks digitalSignature"),
    ({"key_type": "p256-explicit"}, "explicit curve parameters"),
    ({"key_type": "rsa1024"}, "1024 bits"),
])
def test_what_a_suppliers_certificate_may_be(check, root, options, refusal):
    answer = check(pem_of(root.issue("/CN=Acme", **options)), "--purpose", "supplier",
                   status=1 if refusal else 0)
    assert (refusal or "CN=Acme") in answer


def test_a_start_may_be_minutes_ahead_but_not_a_day(check, root):
    assert check(pem_of(root.issue("/CN=Soon", not_before=from_now(minutes=2)))) == ["CN=Soon"]
    start = from_now(days=1)
    message = check(pem_of(root.issue("/CN=Later", not_before=start)), status=1)
    assert f"not valid until {start:%Y-%m-%dT%H:%M:%SZ}, and it is now " in message


CRL_FORMS = {
    **WINDOWS_FORMS,
    "der": lambda pem: openssl("crl", "-outform", "DER", stdin=pem),
    "pkcs7-der": lambda pem: openssl("crl2pkcs7", "-outform", "DER", stdin=pem),
    "with-text": lambda pem: openssl("crl", "-text", stdin=pem),
}


@pytest.mark.parametrize("form", CRL_FORMS)
def test_a_crl_revokes_in_every_container(check, middle, leaf, form, tmp_path):
    (tmp_path / "crl").write_bytes(CRL_FORMS[form](middle.crl([leaf]).read_bytes()))
    message = check(pem_of(leaf, middle), "--crl", "crl", status=1)
    assert 'certificate "CN=Leaf"' in message and "was revoked" in message


def test_each_fault_of_revocation_names_its_ca(check, root, middle, leaf):
    chain, required = pem_of(leaf, middle), ["--require-crl", "--crl", root.crl()]
    stale = middle.crl(this_update=from_now(days=-9), next_update=from_now(days=-2))
    assert 'CA "CN=Middle" (serial' in check(chain, "--crl", root.crl([middle]), status=1)
    assert 'CA "CN=Middle" must have a CRL' in check(chain, *required, status=1)
    assert '"CN=Middle" was due for an update' in check(chain, *required, "--crl", stale, status=1)
    assert check(chain, "--crl", stale) == check(chain, *required, "--crl", middle.crl())


@pytest.mark.parametrize("scope, covers", [
    ("fullname:URI:http://ca.example/1.crl", True),
    ("fullname:URI:http://ca.example/1.crl,onlyuser:TRUE", True),
    ("fullname:URI:http://ca.example/2.crl", False),
    ("onlyCA:TRUE", False)])
def test_a_crl_covers_what_openssl_says_it_covers(check, root, scope, covers):
    leaf, crl = root.issue("/CN=Leaf", crl_url="http://ca.example/1.crl"), root.crl(scope=scope)
    run("openssl", "verify", "-CAfile", root.certificate, "-crl_check", "-CRLfile", crl,
        leaf.certificate, status=0 if covers else 2)
    answer = check(pem_of(leaf), "--require-crl", "--crl", crl, status=0 if covers else 1)
    assert ("CN=Leaf" if covers else "has none whose issuing distribution point") in answer


def test_each_part_of_a_partitioned_crl_is_kept_and_enforced(stack):
    plant, ecus = stack.vehicle_ca.intermediate(unique("Plant")), [("brake", unique("fw"), 1)]
    vehicle = stack.add_vehicle(ecus, ca=plant)
    first, second = (f"fullname:URI:http://ca.example/{part}.crl" for part in (1, 2))
    older = plant.crl(scope=first)
    stack.vcm("crl", "add", plant.crl([vehicle.signing], scope=first))
    stack.vcm("crl", "add", plant.crl(scope=second))
    assert "no newer" in stack.vcm("crl", "add", older, status=1).stderr
    partial = plant.crl(scope=f"{first},onlysomereasons:keyCompromise")
    assert "only some reasons" in stack.vcm("crl", "add", partial, status=1).stderr
    refusal = stack.vcm("pack", vehicle.order(ecus), "-o", stack.path(), status=1)
    assert "was revoked" in refusal.stderr


def test_the_list_of_cas_shows_which_lack_a_crl(stack):
    def states():
        return [(ca["anchors"], ca["crl"]) for ca in stack.vcm_json("ca", "list")
                if ca["subject"] == f"CN={name}"]
    name = unique("Plant")
    plant = stack.vehicle_ca.intermediate(name)
    stack.vcm("vehicle", "add", Vehicle(plant).certificates)
    assert states() == [("vehicles", "missing")]
    stack.vcm("crl", "add", plant.crl(this_update=from_now(days=-9), next_update=from_now(days=-2)))
    assert states() == [("vehicles", "stale")]
    stack.vcm("crl", "add", plant.crl())
    assert states() == [("vehicles", "fresh")]


def test_a_vehicles_old_certificate_never_retires_its_new_one(stack):
    old = Vehicle(stack.vehicle_ca, not_before=from_now(days=-9))
    new = Vehicle(stack.vehicle_ca, old.vin)
    together = stack.vcm("vehicle", "add", "--replace", new.certificates, old.certificates,
                         status=1)
    assert "two signing certificates were given" in together.stderr
    stack.vcm("vehicle", "add", new.certificates)
    apart = stack.vcm("vehicle", "add", "--replace", old.certificates, status=1)
    assert "has a newer signing certificate" in apart.stderr
    assert stack.vcm_json("vehicle", "add", new.certificates)["unchanged"] == 1
    stack.vcm("vehicle", "revoke", old.vin)
    assert stack.vcm_json("vehicle", "add", old.certificates)["enrolled"] == 1


def test_vehicles_cannot_come_from_a_pipe_since_they_are_read_twice(stack):
    done = run("unisuf-vcm", "vehicle", "add", "/dev/stdin", env=stack.env, status=2, stdin=None,
               input=Vehicle(stack.vehicle_ca).certificates.read_text())
    assert "/dev/stdin: not a regular file" in done.stderr


def test_a_bundle_of_vehicles_and_cas_enrols_the_same_in_every_container(stack, tmp_path):
    plant = stack.vehicle_ca.intermediate("Plant")
    first, second = (Vehicle(plant).signing for _ in range(2))
    bundle = pem_of(first, plant, second, stack.vehicle_ca, first)
    for index, (form, save) in enumerate(CERTIFICATE_FORMS.items()):
        (tmp_path / form).write_bytes(save(bundle))
        counts = stack.vcm_json("vehicle", "add", tmp_path / form)
        assert counts["unchanged" if index else "enrolled"] == 2, form


def test_a_vehicle_with_a_compressed_point_gets_its_package(stack, tmp_path):
    (tmp_path / "key").write_bytes(openssl("ec", "-conv_form", "compressed",
                                           "-in", new_key(tmp_path)))
    ecus = [("brake", unique("fw"), 1)]
    vehicle = stack.add_vehicle(ecus, key=tmp_path / "key")
    assert b"\x03\x22\x00" in openssl("x509", "-in", vehicle.certificate, "-outform", "DER")
    assert stack.update(vehicle, ecus).software_list["items"] == []


@pytest.mark.parametrize("options, reason", [
    ({"key_type": "p256-explicit"}, "explicit curve parameters"),
    ({"key_type": "rsa1024"}, "1024 bits"),
    ({"vin": "WVGZZZ5NZEWO00001"}, "the letter O"),
])
def test_enrolment_says_why_it_refuses(stack, options, reason):
    file = Vehicle(stack.vehicle_ca, **options).certificates
    message = stack.vcm("vehicle", "add", file, status=1).stderr
    assert reason in message and file.name in message
