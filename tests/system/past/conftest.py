"""Trust and records over time. Each file has a stack of its own, and may change its anchors."""

import pytest


@pytest.fixture(scope="module")
def stack(own_stack):
    return own_stack
