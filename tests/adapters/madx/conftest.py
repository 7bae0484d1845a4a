"""Every sequence that these tests read is also read as on a system without fork."""

import os

import pytest

from radint.adapters.madx.sessions import nodes, remote, session
from support.madx import assert_same_sequence


@pytest.fixture(autouse=True)
def read_by_both_readers(request, monkeypatch):
    if "with_and_without_fork" in request.fixturenames:
        return
    read_in_bulk = session.read_process

    def read_twice(process, name):
        in_place = remote.call_on_madx(process.service, nodes.read_in_place, name)
        in_bulk = read_in_bulk(process, name)
        assert_same_sequence(in_place, in_bulk)
        return in_bulk

    monkeypatch.setattr(session, "read_process", read_twice)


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
