"""Rings and lines whose integrals are known in closed form."""

import math

import numpy as np
import pytest
from scipy import constants

import radint
from radint import elements as el
from support import rings
from support.checks import close

RHO, ENERGY = 5.0, 1e9
MASS = constants.value("electron mass energy equivalent in MeV") * 1e6
C_Q = 55 * constants.hbar / (32 * math.sqrt(3) * constants.m_e * constants.c)


def weak_focusing(n, energy=ENERGY, tilt=0.0, **options):
    """A betatron of field index n: Sands's textbook ring."""
    bend = el.bend("b", 2 * math.pi * RHO, 2 * math.pi, k1=-n / RHO**2, tilt=tilt)
    return el.build(bend, energy, **options)


@pytest.mark.parametrize("n", [0.1, 0.4, 0.7])
def test_weak_focusing_ring(n):
    found = radint.equilibrium(weak_focusing(n))
    gamma, j_a = ENERGY / MASS, n / (1 - n)
    loss = 4 * math.pi / 3 * constants.value("classical electron radius") * MASS * gamma**4 / RHO
    turn_time = 2 * math.pi * RHO / (constants.c * math.sqrt(1 - gamma**-2))
    expected = {
        "tune_a": math.sqrt(1 - n),
        "tune_b": math.sqrt(n),
        "momentum_compaction": 1 / (1 - n),
        "j_a": j_a,
        "j_b": 1.0,
        "j_e": (3 - 4 * n) / (1 - n),
        "emittance_a": C_Q * gamma**2 / (n * math.sqrt(1 - n)),
        "energy_spread": gamma * math.sqrt(C_Q * (1 - n) / (RHO * (3 - 4 * n))),
        "energy_loss": loss,
        "tau_a": 2 * ENERGY * turn_time / (j_a * loss),
        "i0": 2 * math.pi,
        "photons": 5 * math.pi * constants.alpha * gamma / math.sqrt(3),
        "emittance_limit_b": 13 / 55 * C_Q / math.sqrt(n),
    }
    assert {name: getattr(found, name) for name in expected} == close(expected, 1e-7)
    assert (found.emittance_b, found.synchrotron_tune, found.bunch_length) == (0, None, None)


def test_a_vertical_ring_has_its_emittance_in_mode_b():
    flat, upright = (radint.equilibrium(weak_focusing(0.4, tilt=t)) for t in (0, math.pi / 2))
    assert upright.emittance_b == close(flat.emittance_a)
    assert upright.j_b == close(flat.j_a)
    assert upright.emittance_a == close(0, abs=1e-30)


def test_constants_follow_the_particle():
    ratio = radint.PROTON.mass / MASS
    light = radint.equilibrium(weak_focusing(0.4))
    heavy = radint.equilibrium(weak_focusing(0.4, ENERGY * ratio, particle=radint.PROTON))
    assert heavy.energy_loss == close(light.energy_loss, 1e-7)  # the same gamma and charge
    assert heavy.emittance_a == close(light.emittance_a / ratio, 1e-7)
    assert heavy.tau_b == close(light.tau_b * ratio, 1e-7)


@pytest.mark.parametrize("energy", [50e6, 1e9])
def test_synchrotron_motion_uses_the_whole_slip_factor(energy):
    voltage, harmonic = 2e5, 30
    found = radint.equilibrium(
        rings.with_rf(weak_focusing(0.4, energy), voltage, harmonic), method="integrals"
    )
    beta = math.sqrt(1 - (MASS / energy) ** 2)
    slip = 1 / 0.6 - (MASS / energy) ** 2
    slope = math.sqrt(voltage**2 - found.energy_loss**2)
    tune = math.sqrt(harmonic / beta * slip * slope / (2 * math.pi * beta**2 * energy))
    assert found.synchrotron_tune == close(tune)
    assert found.linear_bunch_length == close(slip * RHO * found.energy_spread / tune)


def test_a_harmonic_cavity_adds_its_slope():
    single = rings.with_rf(rings.ring(), 1e6)
    alone = radint.equilibrium(single, method="integrals")
    # Phased to give no energy at the synchronous time, and to take off half of the slope.
    synchronous = math.asin(alone.energy_loss / 1e6)
    third = el.cavity(
        "third", 1e6 * math.cos(synchronous) / 6, 3 * single.rf_frequency[-1],
        phase=math.pi - 3 * synchronous,
    )  # fmt: skip
    both = radint.equilibrium(single.joined([el.build(third, single.energy)]), method="integrals")
    # The synchronous time is interpolated on a grid of 4,096 points.
    assert both.linear_bunch_length == close(alone.linear_bunch_length * math.sqrt(2), 1e-5)


@pytest.mark.parametrize(("curvature_terms", "expected"), [(True, 1.56933), (False, 1.5801)])
def test_a_gradient_booster_off_energy(curvature_terms, expected):
    """J a is that of a Lorentz-force tracking, and for the paper's model that of OPA.

    The edge's path and the orbit's slope are 0.008 of it. Terms in the square of the edge angle
    times the orbit, left out here, are some percent of that.
    """
    cell = []
    for degrees, k1 in ((7.5, 1.0), (15.0, -1.0)):
        angle = math.radians(degrees)
        cell += [el.bend("b", 1.0, angle, k1=k1, e1=angle / 2, e2=angle / 2), el.drift("d", 0.5)]
    ring = el.build(cell, 1.5e9, periodicity=16)
    found = radint.equilibrium(ring, delta=0.01, curvature_terms=curvature_terms)
    assert found.j_a == close(expected, 0, 5e-4)


def test_a_rectangular_bend_without_gradient_has_almost_no_i4():
    sector, rectangular = (
        radint.equilibrium(rings.ring(edge=edge, kd=-1.3)) for edge in (0, rings.ANGLE / 2)
    )
    assert sector.i4a == close(sector.i1 * (rings.ANGLE / 1.5) ** 2)
    # With faces at half the angle, the dispersion at the ends drops out.
    exact = 2 * rings.CELLS * (rings.ANGLE / 1.5) * (rings.ANGLE - 2 * math.tan(rings.ANGLE / 2))
    assert rectangular.i4a == close(exact, 1e-7)


def test_theoretical_minimum_emittance_bend():
    length, angle = 1.0, 1e-3  # the closed form is for small angles, and off by their square
    h, waist = angle / length, length / math.sqrt(60)
    start = radint.Initial(
        waist + length**2 / (4 * waist), 1.0, length / (2 * waist),
        dispersion=(h * length**2 / 6, -angle / 2, 0, 0),
    )  # fmt: skip
    found = radint.forward(el.build(el.bend("b", length, angle), ENERGY), start)
    assert found.i5a / found.i2 == close(angle**3 / (12 * math.sqrt(15)), 1e-5)


def test_a_displaced_quadrupole_radiates_like_a_bend():
    k, length, offset = 0.8, 0.5, 1e-3
    line = el.build(el.quadrupole("q", length, k), ENERGY).misaligned("q", dx=offset)
    found = radint.forward(line, radint.Initial(5.0, 5.0))
    phase = math.sqrt(k) * length
    assert found.i2 == close(
        (k * offset) ** 2 * length / 2 * (1 + np.sinc(2 * phase / np.pi)), 1e-7
    )


def test_a_bend_with_a_field_profile():
    def profile(s):
        return 1 + np.sin(np.pi * s / 2)

    mean, mean_square = 1 + 2 / math.pi, 1.5 + 4 / math.pi
    line = el.build(el.varying_bend("b", 2.0, 0.1, profile), ENERGY)
    found = radint.forward(line, radint.Initial(1.0, 1.0))
    assert found.i0 == close(0.1)
    assert found.i2 == close(0.1**2 / 2 * mean_square / mean**2, 1e-5)  # 1 / slices^2
    steps = el.build(el.varying_bend("b", 2.0, 0.1, [1, 3]), ENERGY)
    assert radint.forward(steps, radint.Initial(1.0, 1.0)).i3 == close(0.025**3 + 0.075**3)


def test_thin_elements_radiate_only_over_a_stated_length():
    def i2(element):
        start = radint.Initial(1.0, 1.0, orbit=(1e-3, 0, 0, 0))
        return radint.forward(el.build(element, ENERGY), start).i2

    assert i2(el.corrector("c", 1e-3)) == 0
    assert i2(el.corrector("c", 1e-3, lrad=0.2)) == close(1e-6 / 0.2 * (1 + 1e-6 / 6))  # on its arc
    assert i2(el.sextupole("s", 1e-8, 1e8)) == 0


def test_a_lumped_loss_damps_and_does_not_excite():
    bare = radint.equilibrium(rings.ring())
    damped = radint.equilibrium(rings.ring(el.energy_loss("loss", bare.energy_loss)))
    assert damped.energy_loss == close(2 * bare.energy_loss)
    assert damped.emittance_a == close(bare.emittance_a * bare.j_a / (bare.j_a + 1))
