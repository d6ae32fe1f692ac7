"""One stack for the suite. Tests may break it, and leave it whole."""

from contextlib import ExitStack, closing

import pytest

from support.stack import Stack, unique
from support.watched import Unit


@pytest.fixture(scope="session")
def watched_stack(tmp_path_factory):
    with closing(Stack(tmp_path_factory.mktemp("stack"),
                       tmp_path_factory.mktemp("scratch"))) as made:
        yield made


@pytest.fixture
def stack(watched_stack):
    return watched_stack


@pytest.fixture
def start(stack):
    """Starts a Unit that lasts as long as the test, and waits until it is ready."""
    with ExitStack() as running:
        def started(program, **changes):
            unit = running.enter_context(Unit(stack, program, **changes))
            unit.await_status("ready")
            return unit
        yield started


@pytest.fixture(scope="session")
def ecus(watched_stack):
    """Those of a vehicle that is one version behind."""
    part = unique("brake")
    watched_stack.publish(watched_stack.add_supplier(), part, 2)
    return [("brake", part, 1)]


@pytest.fixture(scope="session")
def vehicle(watched_stack, ecus):
    return watched_stack.add_vehicle(ecus)
