from contextlib import closing

import pytest
from support.ceremonies import SET_UP, Site
from support.gap import Gap


@pytest.fixture(scope="session")
def original(tmp_path_factory):
    """A production set-up, 3 of 5, that no test changes."""
    site = Site(tmp_path_factory.mktemp("ceremony") / "original")
    site.run("set-up", **SET_UP)
    return site


@pytest.fixture
def site(original, tmp_path):
    return original.copy(tmp_path / "site")


@pytest.fixture(scope="session")
def original_gap():
    """The same across an air gap."""
    with closing(Gap()) as made:
        made.set_up()
        yield made


@pytest.fixture
def gap(original_gap):
    with closing(Gap(original_gap)) as made:
        yield made
