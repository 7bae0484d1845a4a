"""The real lattices: those installed with pyAT, and those in the shared folder."""

import json
import os
from functools import cache
from importlib import resources
from pathlib import Path

import at
import pytest

MACHINE_DATA = Path(str(resources.files("machine_data")))
SHARED = Path(__file__).resolve().parents[3] / "shared" / "lattices"


def skip_or_fail(reason):
    """Skip a test that lacks something; in CI, nothing may be lacking."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def shared(name):
    if not (SHARED / name).exists():
        skip_or_fail(f"needs ../shared/lattices/{name}")
    return SHARED / name


def reference(case):
    return json.loads(shared("reference.json").read_text())[case]


def assert_matches_reference(found, case):
    expected = reference(case)
    tolerance = expected["tolerance"]
    for name in "i1 i2 i3 i5a i5b emittance_a emittance_b energy_spread".split():
        floor = 1e-12 * expected[name[:-1] + "a"] if name.endswith("b") else 0
        assert getattr(found, name) == pytest.approx(expected[name], rel=tolerance, abs=floor), name
    for name in ("j_a", "j_b"):
        assert getattr(found, name) == pytest.approx(expected[name], abs=tolerance), name


@cache
def _loaded(name):
    return at.load_lattice(MACHINE_DATA / name)


def machine(name):
    """A ring of machine_data that the test may change."""
    return _loaded(name).deepcopy()
