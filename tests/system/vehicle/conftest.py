import pytest

from support.outsiders import SEABIOS, VGABIOS
from support.rogue import Producer


@pytest.fixture(scope="session")
def producer(tmp_path_factory):
    return Producer(tmp_path_factory.mktemp("rogue producer"))


@pytest.fixture(scope="session")
def offers(producer):
    """Updates for a vehicle whose brake has brake-fw 6, and whose door has door-fw 1."""
    return [("brake", producer.encase(SEABIOS, "brake-fw", 7)),
            ("door", producer.encase(VGABIOS, "door-fw", 2))]
