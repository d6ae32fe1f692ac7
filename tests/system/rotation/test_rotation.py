"""Every kind of key is replaced, on two replicas, while packages are being made."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from itertools import cycle

from cryptography.hazmat.primitives.serialization import Encoding

from support import reader
from support.replicas import SERVICES, Replicas
from support.rotating import ceremony, configure, list_generations, make_second_generation, states
from support.stack import unique, wait_for
from support.station import Station

REPLICAS = ("", "2")
PROCESSES = [service + replica for service in SERVICES for replica in REPLICAS]
SIGNERS = ("vcm", "pda", "pia", "psa")


def section(token, label):
    return {"key": f"pkcs11:object={label}", "certificate": f"../pki/{token}/{label}.pem"}


def certificate(stack, token, label):
    return reader.load_certificates(stack.pki / f"{token}/{label}.pem")[0]


@contextmanager
def traffic(stack, replicas, vehicle, ecus):
    """Packs and opens packages on each set of replicas in turn. Gives a function that waits until
    both have made one more."""
    stop, made = threading.Event(), []

    def work():
        for vcm in cycle([stack.vcm, replicas.vcm]):
            if stop.is_set():
                return
            order, path = vehicle.order(ecus), stack.path()
            vcm("pack", order, "-o", path)
            made.append(stack.open(path, vehicle, order))

    def both_serve():
        wanted = len(made) + 3
        wait_for(lambda: len(made) >= wanted or worker.done() and worker.result(), 300)
    with ThreadPoolExecutor() as pool:
        worker = pool.submit(work)
        try:
            yield both_serve
        finally:
            stop.set()
        worker.result()
    assert len({(package.images[ecus[0][:2]], package.unlock_keys["brake"].value)
                for package in made}) == 1


def make_successors(stack):
    make_second_generation(stack)
    ceremony(stack, "rotate-import-key", old="import-1", new="import-2", algorithm="rsa2048")
    for name in (*SIGNERS, "release"):
        ceremony(stack, "rotate-signing-key", old=name, new=f"{name}-2")
    for token, label in [*((name, key) for name in SERVICES for key in ("tls", "audit")),
                         ("gateway", "tls")]:
        ceremony(stack, "rotate-local-key", token=token, old=label, new=f"{label}-2")


def import_keys(stack, *labels):
    return {**stack.settings("psa")["factory"],
            "import_keys": [section("psa", label) for label in labels]}


def take_successors(stack, replica):
    further = {
        "pss": {"signers": {name: section("pss", f"{name}-2") for name in SIGNERS},
                "general_keys": {"release": section("pss", "release-2")}},
        "psa": {"factory": import_keys(stack, "import-2", "import-1")}, "cms": {}}
    for name in SERVICES:
        configure(stack, name + replica, tls=section(name, "tls-2"), audit=section(name, "audit-2"),
                  **further[name])
    configure(stack, "vcm" + replica,
              roles={**stack.settings("vcm")["roles"], "vcm": section("vcm", "tls-vcm-2")})
    list_generations(stack, 2, 1, replica=replica)


def check_the_new_keys_are_in_use(stack, package):
    for envelope in package.envelopes:
        signers = [certificate(stack, "pss", f"{name}-2") for name in SIGNERS]
        old = envelope.material == "encased-software"
        assert envelope.signer in ([certificate(stack, "pss", "vcm")] if old else signers)
    for name in (*PROCESSES, "gateway"):
        with closing(stack.client(name, "auditor")) as client:
            client.connection.connect()
            shown = client.connection.sock.getpeercert(True)
        assert shown == certificate(stack, name.rstrip("2"), "tls-2").public_bytes(Encoding.DER)
    general = stack.call("pss", "signer", "/v1/keys/release").ok()["certificate"]
    assert reader.load_certificates(general.encode())[0] == certificate(stack, "pss", "release-2")


def check_that_retired_keys_are_not_missed(stack, vehicle, ecus):
    """Searching for a key that is not there makes a service reload its module, and so notice."""
    for name in ("gateway", "pss", "psa"):
        settings = stack.settings(name)
        absent = {**settings["tls"], "key": "pkcs11:object=absent"}
        stack.write_settings(name, {**settings, "tls": absent})
        assert stack.reload(name)["event"] == "reload-failed"
        stack.write_settings(name, settings)
    sealed = {name: len(stack.log(name, "checkpoint")) for name in ("pss", "psa")}
    stack.update(vehicle, ecus)
    wait_for(lambda: all(stack.log(name, "checkpoint")[old:] for name, old in sealed.items()))
    for name in ("gateway", "pss", "psa"):
        assert stack.monitor(name, "/readyz").status == 200


def test_every_key_is_rotated_and_no_request_fails(own_stack):
    stack = own_stack
    supplier = stack.add_supplier()
    image = stack.publish(supplier, "brake-fw", 2)
    ecus = [("brake", "brake-fw", 1)]
    vehicle = stack.add_vehicle(ecus)
    station = Station(stack)
    in_the_post = station.send({(vehicle.vin, "door", "security-access"): bytes(range(16))})
    for role in ("auditor", "signer"):
        stack.identity(role)
    # Each command of the traffic opens this token anew. A key that SoftHSM makes meanwhile can come
    # out without its attributes, and the ceremony then refuses it.
    ceremony(stack, "rotate-local-key", token="vcm", old="tls-vcm", new="tls-vcm-2")

    with closing(Replicas(stack)) as replicas:
        with traffic(stack, replicas, vehicle, ecus) as both_serve:
            both_serve()
            make_successors(stack)
            for replica in REPLICAS:
                list_generations(stack, 1, 2, replica=replica)
            take_successors(stack, "")
            # The second replicas, which still write under the old keys, read what the first write.
            stack.vcm("key", "rewrap")
            both_serve()
            replicas.vcm("ecu-key", "import", in_the_post)
            take_successors(stack, "2")
            configure(stack, "gateway", tls=section("gateway", "tls-2"))
            assert replicas.vcm_json("key", "rewrap")["renewed"] == 1
            both_serve()
            assert states(stack, 1) == ["unused", "waiting", "waiting"]

        stack.sql("UPDATE ledger.rounds SET expires = now()")
        with traffic(stack, replicas, vehicle, ecus) as both_serve:
            assert states(stack, 1) == ["unused"] * 3
            for replica in REPLICAS:
                configure(stack, "psa" + replica, factory=import_keys(stack, "import-2"))
                list_generations(stack, 2, replica=replica)
            for token, label in [("psa", "storage-1"), ("psa", "record-mac-1"), ("psa", "import-1"),
                                 ("cms", "enrolment-mac-1"), ("pss", "vcm"), ("pss", "tls"),
                                 ("psa", "audit"), ("gateway", "tls")]:
                ceremony(stack, "retire-key", tokens=token, key=label)
            both_serve()

        package = stack.update(vehicle, ecus)
        assert package.images == {("brake", "brake-fw"): image.read_bytes()}
        check_the_new_keys_are_in_use(stack, package)
        for name in PROCESSES:
            assert stack.monitor(name, "/readyz").status == 200
            assert [line for line in stack.log(name) if line["level"] == "error"] == []
            assert {line["status"] for line in stack.log(name, "request")} == {200}
    to_the_new_key = station.send({(vehicle.vin, "seat", "security-access"): bytes(16)})
    stack.vcm("ecu-key", "import", to_the_new_key)
    check_that_retired_keys_are_not_missed(stack, vehicle, ecus)

    assert stack.sql("SELECT count(DISTINCT certificates) FROM ledger.chains") == [(6,)]
    stack.vcm("audit", "verify")


def test_a_release_whose_signer_is_revoked_is_offered_once_encased_anew(own_stack):
    stack = own_stack
    supplier, part = stack.add_supplier(), unique("door-fw")
    image = stack.publish(supplier, part, 2)
    ecus = [("door", part, 1)]
    vehicle = stack.add_vehicle(ecus)
    assert stack.update(vehicle, ecus).images

    signers = stack.settings("pss")["signers"]
    old = signers["vcm"]["key"].split("=")[1]
    ceremony(stack, "rotate-signing-key", old=old, new="vcm-3")
    configure(stack, "pss", signers={**signers, "vcm": section("pss", "vcm-3")})
    ceremony(stack, "revoke", certificate=f"pki/pss/{old}.pem")
    stack.vcm("crl", "add", max(stack.pki.glob("crl/producer-root/*.crl")))
    [release] = stack.vcm_json("release", "list", "--part", part)
    assert release["status"] == "signer-revoked"
    assert stack.update(vehicle, ecus).images == {}

    stack.publish(supplier, part, 2, image)
    package = stack.update(vehicle, ecus)
    assert package.images == {("door", part): image.read_bytes()}
    assert package.envelope("encased-software").signer == certificate(stack, "pss", "vcm-3")
