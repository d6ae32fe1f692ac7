"""Real vehicles in campaigns, and ways to stop a campaign at a chosen point of their update."""

import json
import select
import socket
import threading
from contextlib import closing, contextmanager, suppress

from support.campaigns import Campaign
from support.consumer import Car
from support.loop import Worker, drain
from support.outsiders import VGABIOS
from support.stack import run, unique, wait_for

# Each with the spare parts that it needs. Only a package of several TLS records can arrive in part.
POINTS = [("poll", 0), ("download", 0), ("resumed download", 24)]
FULL_RECORD = 16384


class Garage:
    """An enrolled vehicle with the running ECUs "brake" and "door". Each has a part at version 1,
    the door has `spares` more, and version 2 of all is published. The vehicle's programs are those
    that PATH has when it is made."""

    def __init__(self, stack, spares=0):
        self.stack, self.parts = stack, {ecu: unique(ecu) for ecu in ("brake", "door")}
        self.built = [*self.parts.items(), *(("door", unique("spare")) for _ in range(spares))]
        self.car = car = Car(stack.dir, [(ecu, part, 1) for ecu, part in self.built])
        self.supplier, keys = stack.add_supplier(), stack.path()
        stack.vcm("vehicle", "add", car.home / "certificates.pem")
        stack.vcm("fleet", "import", car.home / "fleet.csv")
        stack.vcm("ecu-key", "generate", car.vin, "--export-to", stack.pki / "station.pem",
                  "-o", keys)
        for _, part in self.built:
            stack.publish(self.supplier, part, 2, VGABIOS)
        for ecu in self.parts:
            run("unisuf-dev", "ecu", stack.dir, car.vin, ecu, keys)

    def campaign(self, *ecus, **more):
        """Starts one for the parts of these ECUs, or of both."""
        releases = {part: 2 for ecu, part in self.built if ecu in ecus or not ecus}
        return Campaign(self.stack, releases, **more).start()

    def update(self, status=0):
        """With a worker, which also records the reports."""
        with Worker(self.stack):
            done = self.car.run("update", status=status)
        drain(self.stack)
        return done

    def updated(self):
        """The ECUs that have version 2 in their flash."""
        return {ecu for ecu, part in self.parts.items()
                for image in self.car.home.glob(f"ecus/{ecu}/flash/{part}/2.bin")
                if image.read_bytes() == VGABIOS.read_bytes()}

    def queued(self, kind):
        return self.stack.sql("SELECT count(*) FROM gateway.queue WHERE vin = %s AND kind = %s",
                              self.car.vin, kind)[0][0]


class Relay:
    """Passes TLS on to the gateway. After each record of `least` bytes or more, it breaks the link
    if `breaks` says so."""

    def __init__(self, stack, breaks, least=FULL_RECORD):
        self.least = least
        self.port, self.breaks = int(stack.url("gateway").rsplit(":", 1)[1]), breaks
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"https://localhost:{self.listener.getsockname()[1]}"
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self):
        with suppress(OSError):
            while True:
                threading.Thread(target=self._relay, args=self.listener.accept()[:1],
                                 daemon=True).start()

    def _relay(self, near):
        with near, socket.create_connection(("127.0.0.1", self.port)) as far, suppress(OSError):
            while head := (source := select.select([near, far], [], [])[0][0]).recv(
                    5, socket.MSG_WAITALL):
                record = source.recv(int.from_bytes(head[3:], "big"), socket.MSG_WAITALL)
                (far if source is near else near).sendall(head + record)
                if len(record) >= self.least and self.breaks():
                    return

    def close(self):
        self.listener.shutdown(socket.SHUT_RDWR)
        self.listener.close()


@contextmanager
def paused_by_the_fetch(stack, campaign):
    """The commit that notes a fetch pauses the campaign. Afterwards the CMS does so too."""
    stack.sql(f"""
        CREATE FUNCTION public.pause() RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER AS $$
        BEGIN
            UPDATE cms.campaigns SET state = 'paused' WHERE name = '{campaign.name}';
            RETURN NULL;
        END $$;
        CREATE TRIGGER pause AFTER UPDATE ON gateway.packages
           FOR EACH ROW EXECUTE FUNCTION public.pause()""")
    try:
        yield
    finally:
        stack.sql("DROP FUNCTION public.pause CASCADE;"
                  "UPDATE cms.campaigns SET state = 'running' WHERE name = %s", campaign.name)
    campaign.post("pause").ok()


@contextmanager
def through(relay, garage):
    stack, packer = garage.stack, garage.stack.settings("vcm")
    stack.write_settings("vcm", json.loads(json.dumps(packer).replace(stack.url("gateway"),
                                                                      relay.url)))
    garage.car.configure(gateway=relay.url)
    try:
        yield
    finally:
        stack.write_settings("vcm", packer)
        garage.car.configure(gateway=stack.url("gateway"))


def _meet_at(point, garage, campaign):
    stack, car = garage.stack, garage.car
    if point == "poll":
        car.configure(gateway_timeout="1s")
        assert "still queued" in car.run("update", status=3).stderr
        car.configure(gateway_timeout="60s")
        drain(stack)
        campaign.post("pause").ok()
        return garage.update(status=1)
    if point == "download":
        with paused_by_the_fetch(stack, campaign):
            return garage.update(status=1)
    relay = Relay(stack, lambda: campaign.post("pause").ok())
    with closing(relay), through(relay, garage):
        return garage.update(status=1)


def meets_a_recall(garage, point):
    """The vehicle drops its order without a report, and installs from a new one after a resume."""
    def downloads():
        return [line["status"] for line in garage.stack.log("gateway", "request")
                if line.get("vin") == garage.car.vin and line["route"].endswith("/package")]

    campaign = garage.campaign(halt={"failed_percent": 1})
    assert f"campaign {campaign.name} is paused" in _meet_at(point, garage, campaign).stderr
    assert (garage.queued("order"), garage.queued("report"), garage.updated()) == (1, 0, set())
    assert "up to date" in garage.update().stdout
    expected = {"poll": [200], "download": [409, 200], "resumed download": [200, 409, 200]}[point]
    assert wait_for(lambda: len(downloads()) >= len(expected) and downloads()) == expected
    assert campaign.states() == {garage.car.vin: "waiting"}

    campaign.resume().ok()
    garage.update()
    assert (garage.queued("order"), garage.updated()) == (3, set(garage.parts))
    assert campaign.states() == {garage.car.vin: "installed"}
