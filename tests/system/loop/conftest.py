"""One stack for the whole loop. Tests may restart its processes, and leave it whole."""

from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import pytest

from support.outsiders import SEABIOS, Supplier
from support.stack import Stack, unique


@pytest.fixture(scope="session")
def loop_stack(tmp_path_factory):
    with closing(Stack(tmp_path_factory.mktemp("stack"),
                       tmp_path_factory.mktemp("scratch"))) as made:
        yield made


@pytest.fixture
def stack(loop_stack):
    """With an empty queue, so that a test can count what its workers do."""
    loop_stack.sql("DELETE FROM gateway.queue")
    return loop_stack


@dataclass
class Release:
    supplier: Supplier
    part: str
    image: Path

    @property
    def ecus(self):
        """Those of a vehicle that is one version behind."""
        return [("brake", self.part, 6)]


@pytest.fixture(scope="session")
def release(loop_stack):
    supplier, part = loop_stack.add_supplier(), unique("brake")
    return Release(supplier, part, loop_stack.publish(supplier, part, 7, SEABIOS))


@pytest.fixture(scope="session")
def vehicle(loop_stack, release):
    """For tests that do not care about its history."""
    return loop_stack.add_vehicle(release.ecus)
