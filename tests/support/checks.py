"""Comparing results."""

import pytest

#: The figures that depend on the ring alone, whichever way it is written down.
PHYSICAL = "i1 i2 i3 i5a i5b emittance_a emittance_b energy_loss energy_spread".split()


def close(expected, rel=1e-9, abs=0.0):
    """``pytest.approx`` without its absolute floor of 1e-12, which is a whole emittance."""
    return pytest.approx(expected, rel=rel, abs=abs)


def assert_same_ring(found, expected, rel=1e-9):
    """Two results agree; each mode's figure is measured against the larger mode's floor."""
    for name in PHYSICAL:
        floor = 1e-14 * getattr(expected, name[:-1] + "a") if name.endswith("b") else 0.0
        assert getattr(found, name) == close(getattr(expected, name), rel, floor), name
    for name in ("j_a", "j_b", "tune_a", "tune_b"):
        assert getattr(found, name) == close(getattr(expected, name), 0, rel), name


def codes(result):
    return [notice.code for notice in result.notices]


def notice(result, code):
    """The text of the one notice with this code."""
    [text] = [found.text for found in result.notices if found.code == code]
    return text
