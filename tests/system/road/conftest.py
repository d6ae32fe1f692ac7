from contextlib import closing

import pytest

from support.road import Road
from support.rogue import Producer


@pytest.fixture(scope="module")
def shared_road(tmp_path_factory):
    producer = Producer(tmp_path_factory.mktemp("producer"))
    with closing(Road(producer, tmp_path_factory.mktemp("road"))) as made:
        yield made


@pytest.fixture
def road(shared_road):
    return shared_road.clear()
