from contextlib import closing

import pytest

from support.outsiders import SEABIOS, VGABIOS
from support.road import Road
from support.rogue import Producer


@pytest.fixture(scope="session")
def producer(tmp_path_factory):
    return Producer(tmp_path_factory.mktemp("rogue producer"))


@pytest.fixture(scope="session")
def offers(producer):
    """Updates for a vehicle whose brake has brake-fw 6, and whose door has door-fw 1."""
    return [("brake", producer.encase(SEABIOS, "brake-fw", 7)),
            ("door", producer.encase(VGABIOS, "door-fw", 2))]


@pytest.fixture(scope="module")
def shared_road(producer, tmp_path_factory):
    with closing(Road(producer, tmp_path_factory.mktemp("road"))) as made:
        yield made


@pytest.fixture
def road(shared_road):
    return shared_road.clear()
