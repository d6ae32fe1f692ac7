"""A file that needs a stack of its own overrides `chosen_stack`."""

import select
from contextlib import closing

import pytest

from support.fleet import Case


class KeptAlive:
    """A stack whose `call` uses its connections again, since a handshake costs many requests."""

    def __init__(self, stack):
        self.stack, self.clients = stack, {}

    def __getattr__(self, name):
        return getattr(self.stack, name)

    def call(self, service, role, path, body=None):
        if (service, role) not in self.clients:
            self.clients[service, role] = self.stack.client(service, role)
        client = self.clients[service, role]
        if client.connection.sock and select.select([client.connection.sock], [], [], 0)[0]:
            client.close()  # The service found it idle. The next request connects anew.
        return client.get(path) if body is None else client.post(path, body)

    def close(self):
        for client in self.clients.values():
            client.close()


@pytest.fixture(scope="module")
def chosen_stack(stack):
    return stack


@pytest.fixture(scope="module")
def site(chosen_stack):
    with closing(KeptAlive(chosen_stack)) as made:
        yield made


@pytest.fixture(scope="module")
def case(site):
    """For tests that only open rounds."""
    return Case(site)


@pytest.fixture
def fresh(site):
    """For a test that publishes, revokes or reports a version."""
    return Case(site)
