"""Bmad, for the tests that need it."""

from radint.adapters.bmad.results import program
from support.lattices import skip_or_fail


def need_bmad():
    return program() or skip_or_fail("needs Bmad's tao on the PATH")
