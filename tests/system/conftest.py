"""Stacks for the system tests."""

import os
from contextlib import closing

import pytest

pytest.register_assert_rewrite("support")

from support.foreign import make_launchers  # noqa: E402
from support.replicas import Replicas  # noqa: E402
from support.stack import Stack  # noqa: E402


def _stack(tmp_path_factory):
    directory = tmp_path_factory.mktemp("stack")
    with closing(Stack(directory, tmp_path_factory.mktemp("scratch"))) as made:
        yield made


@pytest.fixture(scope="session")
def stack(tmp_path_factory):
    """Shared by all tests, which add their own parts and vehicles and leave the rest alone."""
    yield from _stack(tmp_path_factory)


@pytest.fixture(scope="module")
def own_stack(tmp_path_factory):
    """For one file's tests, which may stop, reconfigure or damage it."""
    yield from _stack(tmp_path_factory)


@pytest.fixture(scope="session")
def replicas(stack):
    """A second replica of each service of the shared stack."""
    with closing(Replicas(stack)) as made:
        yield made


@pytest.fixture
def launchers(tmp_path_factory, monkeypatch):
    """For support.foreign: starts each program through the `enter` of its token."""
    directory = make_launchers(tmp_path_factory.mktemp("launchers"))
    monkeypatch.setenv("PATH", f"{directory}:{os.environ['PATH']}")
