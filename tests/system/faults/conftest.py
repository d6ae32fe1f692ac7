from contextlib import closing

import pytest

pytest.register_assert_rewrite("faults.site", "faults.cluster", "faults.health")

from faults.site import DAEMONS, Site  # noqa: E402
from support.stack import wait_for  # noqa: E402


@pytest.fixture(scope="session")
def faults_site(tmp_path_factory):
    with closing(Site(tmp_path_factory)) as made:
        yield made.prepare()


@pytest.fixture
def site(faults_site):
    """Tests may break it and restart its processes, and leave it whole."""
    wait_for(lambda: all(map(faults_site.is_ready, DAEMONS)))
    return faults_site
