"""What the tests of campaigns share."""

import pytest

from support.campaigns import by_campaign


@pytest.fixture(scope="module")
def site(own_stack):
    with by_campaign(own_stack):
        yield own_stack
