"""One stack for the suite. Tests may break it, and leave it whole."""

from contextlib import ExitStack, closing

import pytest

from support.stack import Stack, unique
from support.watched import Unit


@pytest.fixture(scope="session")
def stack(tmp_path_factory):
    with closing(Stack(*map(tmp_path_factory.mktemp, ("stack", "scratch")))) as made:
        yield made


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
def ecus(stack):
    """Those of a vehicle that is one version behind."""
    part = unique("brake")
    stack.publish(stack.add_supplier(), part, 2)
    return [("brake", part, 1)]


@pytest.fixture(scope="session")
def vehicle(stack, ecus):
    return stack.add_vehicle(ecus)
