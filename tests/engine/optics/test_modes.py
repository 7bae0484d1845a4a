"""Normal modes: names, tunes, degeneracy, and the errors where there are none."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq

import radint
from radint import elements as el
from radint.engine.optics.transport import line_map
from support import rings
from support.checks import assert_same_ring, close, codes, notice


def smooth(tune_x, tune_y, *inserted):
    """A ring of constant focusing, as given maps beside a short bend."""
    turn = np.zeros((4, 4))
    for plane, tune in ((0, tune_x), (2, tune_y)):
        c, s = math.cos(2 * math.pi * tune), math.sin(2 * math.pi * tune)
        turn[plane : plane + 2, plane : plane + 2] = [[c, 5 * s], [-s / 5, c]]
    return el.build([el.bend("b", 1e-3, 1e-6), el.linear_map("rest", turn, 10.0), inserted], 1e9)


def test_tunes_have_their_integer_part():
    found = radint.equilibrium(rings.ring())
    cell = line_map(el.build(rings.fodo(), rings.ENERGY), np.zeros(4))[1]
    phases = [math.acos(np.trace(cell[p : p + 2, p : p + 2]) / 2) for p in (0, 2)]
    assert [found.tune_a, found.tune_b] == close([8 * phase / (2 * math.pi) for phase in phases])
    assert found.tune_a > 1


def test_periodicity_counts_the_cell():
    cell = el.build(rings.fodo(), rings.ENERGY, periodicity=8)
    found = radint.equilibrium(cell)
    assert_same_ring(found, radint.equilibrium(rings.ring()))
    assert found.contributions().i5a.sum() == close(found.i5a)
    assert not found.notices


@pytest.mark.parametrize("roll", [0.0, 0.3])
def test_an_uncoupled_ring_with_equal_tunes_stays_flat(roll):
    def split(kd):
        found = radint.equilibrium(rings.ring(kd=kd))
        return found.tune_a - found.tune_b

    kd = brentq(split, -1.7, -2.2, xtol=1e-15)
    found = radint.equilibrium(rings.ring(kd=kd).tilted("*", roll))
    beside = radint.equilibrium(rings.ring(kd=kd + 1e-6))
    assert found.emittance_a == close(beside.emittance_a, 1e-5)
    assert found.emittance_b < 1e-12 * found.emittance_a
    assert codes(found) == []


def test_exchanging_the_planes_shares_the_emittance():
    """The paper's example 4, with an insertion that maps each plane's optics on the other's."""
    flat = radint.equilibrium(rings.ring())
    at_place = radint.initial_at(flat, 30)
    s_matrix, exchange = at_place.states().optics[0, :4, :4], np.eye(6)
    exchange[:4, :4] = s_matrix @ np.roll(np.eye(4), 2, axis=0) @ np.linalg.inv(s_matrix)
    exchange[:4, 4] = at_place.dispersion - exchange[:4, :4] @ at_place.dispersion
    found = radint.equilibrium(rings.ring(el.linear_map("moebius", exchange)))
    shared = flat.emittance_a / (1 + flat.j_b / flat.j_a)
    assert [found.emittance_a, found.emittance_b] == close([shared, shared])
    assert [found.j_a, found.j_b] == close([(flat.j_a + flat.j_b) / 2] * 2)
    assert (found.tune_a - found.tune_b) % 1 == close(0.5)
    assert found.optics().g ** 2 == close(0.5)


@pytest.mark.parametrize("start", [0, 17, 60])
def test_the_tunes_of_fully_mixed_modes_do_not_hang_on_rounding(start):
    lattice = radint.rings.moebius_racetrack(1.0)
    lattice = lattice[np.roll(np.arange(len(lattice)), -start)]
    found = [radint.equilibrium(lattice, delta=delta) for delta in (0.0, 1e-9, 1e-6, -1e-6)]
    for each in found[1:]:  # the chromaticity is about 10
        assert (each.tune_a, each.tune_b) == close((found[0].tune_a, found[0].tune_b), 0, 1e-4)
    # The ring is stable all the way as the tuner is turned up, so the sum keeps its integer part.
    bare = radint.equilibrium(radint.rings.moebius_racetrack(0.0))
    assert found[0].tune_a + found[0].tune_b == close(bare.tune_a + bare.tune_b, 0, 0.5)


def test_the_closest_tune_approach_of_one_skew_quadrupole():
    found = radint.equilibrium(smooth(0.3, 0.3, el.multipole("skew", ksl=[0, 0.004])))
    # First order in the strength, 0.02 rad.
    assert abs(found.tune_a - found.tune_b) == close(0.004 * 5 / (2 * math.pi), 1e-3)


@pytest.mark.parametrize("k1", [0.0, 1e-14, -1e-14, 1e-9])
def test_nothing_is_singular_where_a_focusing_strength_is_zero(k1):
    h = rings.ANGLE / 1.5
    for centre in (0.0, -(h**2)):  # the vertical and the horizontal strength of the bends
        low, here, high = (
            radint.equilibrium(rings.ring(k1=centre + k1 + step, kd=-1.5))
            for step in (-3e-6, 0.0, 3e-6)
        )
        for name in ("i1", "i4a", "i5a", "tune_a", "tune_b"):
            assert getattr(here, name) == close(
                (getattr(low, name) + getattr(high, name)) / 2, 1e-7
            )


def test_an_unstable_lattice_names_the_plane():
    with pytest.raises(radint.UnstableError, match="vertical motion is on an integer"):
        radint.equilibrium(rings.ring(kd=0.5))


def test_a_sum_resonance_is_named():
    with pytest.raises(radint.SumResonanceError, match="sum resonance"):
        radint.equilibrium(smooth(0.3, 0.701, el.multipole("skew", ksl=[0, 0.01])))


def test_a_missing_closed_orbit_is_named():
    # The fixed point obeys a quadratic equation, which has no real root at this kick.
    kicked = smooth(0.3, 0.2, el.multipole("sextupole", [0.05, 0, 20.0]))
    with pytest.raises(radint.ClosedOrbitError, match="no closed orbit"):
        radint.equilibrium(kicked)


def test_an_anti_damped_mode_has_no_emittance():
    found = radint.equilibrium(rings.ring(k1=0.25, kf=1.2, kd=-2.5))
    assert found.j_a < 0
    assert (found.emittance_a, found.tau_a) == (None, None)
    assert "mode a is anti-damped" in notice(found, "anti-damped")
    assert all(value is None or math.isfinite(value) for value in found.to_dict().values())
    with pytest.raises(radint.InputError, match="anti-damped"):
        found.beam_matrix()
