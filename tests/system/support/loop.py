"""Workers, vehicles' calls to the gateway, and ways to hold the loop still at one of its stages."""

import base64
import json
import os
import secrets
import subprocess
from contextlib import closing, contextmanager

from support import openapi
from support.stack import SANITIZER_REPORT, Client, wait_for


class Worker:
    """A running `unisuf-vcm work`."""

    def __init__(self, stack, *options):
        self.log_path = stack.path(".log")
        with open(self.log_path, "w") as log:
            self.process = subprocess.Popen(["unisuf-vcm", "work", "--json", *options], stderr=log,
                                            stdout=subprocess.PIPE, env={**os.environ, **stack.env})

    def log(self, event):
        lines = self.log_path.read_text().split("\n")[:-1]
        entries = [json.loads(line) for line in lines if line.startswith("{")]
        return [entry for entry in entries if entry["event"] == event]

    def kill(self):
        self.process.kill()
        self.process.communicate()

    def stop(self):
        """Asks it to stop, and returns what it says that it did."""
        wait_for(lambda: self.log("started") or self.process.poll() is not None)
        self.process.terminate()
        output = self.process.communicate(timeout=60)[0]
        assert self.process.returncode == 0, self.log_path.read_text()
        return json.loads(output)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        if self.process.returncode is None:
            self.stop()
        assert not SANITIZER_REPORT.search(self.log_path.read_text()), self.log_path.read_text()


def drain(stack, status=0):
    return stack.vcm_json("work", "--once", status=status)


class Link(Client):
    """A kept-alive connection to the gateway, as an outsiders.Vehicle."""

    def __init__(self, stack, vehicle, gateway="gateway"):
        identity = vehicle.signing.certificate, vehicle.signing.key
        super().__init__(stack.url(gateway), stack.root, identity)

    def call(self, method, path, body=None, **headers):
        """A request whose answer must fit the description of the routes."""
        answer = self.request(method, path, body, headers)
        openapi.check(method, path, body, answer)
        return answer

    def submit(self, document, route="orders"):
        return self.call("POST", f"/v1/{route}", document.read_bytes())

    def state(self, order):
        return self.call("GET", f"/v1/orders/{order.content['nonce']}")

    def package(self, order, **headers):
        return self.call("GET", f"/v1/orders/{order.content['nonce']}/package", **headers)

    def vuup_url(self, order):
        return base64.b64decode(self.state(order).ok()["vuup_url"])

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()


def submit(stack, vehicle, document, route="orders"):
    with closing(Link(stack, vehicle)) as link:
        assert link.submit(document, route).status == 202
    return document


@contextmanager
def disk_full(stack, table, condition, write="INSERT"):
    """Fails each write that meets the condition. Yields a function: has one been tried yet?"""
    name = f"full_{secrets.token_hex(4)}"
    stack.sql(f"""
        CREATE SEQUENCE public.{name};
        CREATE FUNCTION public.{name}() RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER AS $$
        BEGIN
            PERFORM nextval('public.{name}');
            RAISE disk_full;
        END $$;
        CREATE TRIGGER {name} BEFORE {write} ON {table}
           FOR EACH ROW WHEN ({condition}) EXECUTE FUNCTION public.{name}()""")
    try:
        yield lambda: stack.sql(f"SELECT is_called FROM public.{name}")[0][0]
    finally:
        stack.sql(f"DROP FUNCTION public.{name} CASCADE; DROP SEQUENCE public.{name}")
