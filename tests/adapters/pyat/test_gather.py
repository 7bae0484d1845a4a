"""Reading a ring in C and in Python gives the same lattice, and the same errors."""

import at
import numpy as np
import pytest

import radint
from radint.engine.lattice.columns import ALL_COLUMNS
from support import random_pyat, rings
from support.kernel import both, needs_the_kernel

pytestmark = needs_the_kernel


def assert_read_alike(ring):
    ours, theirs = both(radint.read_lattice, ring)
    for column in set(ALL_COLUMNS) - {"wiggler", "second_order"}:
        assert np.array_equal(getattr(ours, column), getattr(theirs, column)), column
    return ours


def with_quadrupole(**attributes):
    """A ring with one quadrupole whose attributes pyAT has not converted."""
    magnet = at.Quadrupole("q", 0.5, 0.1)
    vars(magnet).update(attributes)
    return rings.pyat_ring(magnet)


@pytest.mark.parametrize("seed", range(4))
def test_random_rings(seed):
    assert_read_alike(random_pyat.random_ring(seed))


@pytest.mark.parametrize(
    "attributes",
    [
        {"PolynomB": [0, 0.25]},
        {"PolynomB": np.array([0, 0.25], np.float32)},
        {"PolynomB": np.array([0.25, 0.0])[::-1]},
        {"PolynomB": np.array([0, 0.25], ">f8")},
        {"PolynomB": np.array([0, 0.25, 7.0]), "MaxOrder": np.int8(1)},
        {"PolynomB": np.array([0, 0.25]), "Length": np.float32(0.5), "FieldScaling": None},
        {"PolynomB": np.array([0, 0.25]), "R1": np.eye(6)[::-1, ::-1], "T1": [0] * 6, "R2": None},
    ],
)
def test_unusual_numbers_and_arrays(attributes):
    lattice = assert_read_alike(with_quadrupole(**attributes))
    [row] = lattice.select("q")
    assert lattice.multipoles_to(3)[row, :3].tolist() == [0, 0.125, 0]


@pytest.mark.parametrize(
    "attributes", [{"T1": np.ones(5)}, {"R1": np.eye(4)}, {"FieldScaling": "x"}, {"T2": np.eye(6)}]
)
def test_wrong_attributes_are_named(attributes):
    def message():
        with pytest.raises(radint.InputError, match=min(attributes)) as raised:
            radint.read_lattice(with_quadrupole(**attributes))
        return str(raised.value)

    ours, theirs = both(message)
    assert ours == theirs


def test_a_change_in_place_is_seen_by_the_next_call():
    ring = with_quadrupole()
    [magnet] = ring["q"]
    for strength in (0.1, 0.2):
        magnet.PolynomB[1] = strength
        lattice = radint.read_lattice(ring)
        assert lattice.multipoles[lattice.select("q"), 1] == strength * 0.5


def test_ctrl_c_during_the_reading_is_not_swallowed():
    class Interrupted(at.Drift):
        calls = iter([KeyboardInterrupt])

        def __getattribute__(self, name):
            if name == "Length" and vars(self).get("armed") and (error := next(self.calls, None)):
                raise error
            return super().__getattribute__(name)

    ring = rings.pyat_ring(Interrupted("d", 0.1))
    for element in ring:
        element.armed = True
    with pytest.raises(KeyboardInterrupt):
        radint.read_lattice(ring)
