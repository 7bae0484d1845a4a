"""Every session that these tests read is also read as on a system without fork."""

import os

import pytest

from radint.adapters.madx.sessions import session
from support.madx import assert_same_sequence


@pytest.fixture(autouse=True)
def read_by_both_readers(request, monkeypatch):
    if "with_and_without_fork" in request.fixturenames:
        return
    read_session = session.read_session

    def read_twice(madx, name, timeout):
        found = read_session(madx, name, timeout)
        if found.name in madx.sequence and madx.sequence[found.name].is_expanded:
            assert_same_sequence(session.read_in_place(madx, name), found)
        return found

    monkeypatch.setattr(session, "read_session", read_twice)


@pytest.fixture
def without_fork(monkeypatch):
    monkeypatch.delattr(os, "fork", raising=False)


@pytest.fixture(params=["fork", "no fork"])
def with_and_without_fork(request):
    """Runs a test twice; says whether there is a fork."""
    if request.param == "no fork":
        request.getfixturevalue("without_fork")
    elif not hasattr(os, "fork"):
        pytest.skip("this system has no fork")
    return request.param == "fork"
