"""The bunch in the whole RF potential."""

import math

import numpy as np
import pytest
import xtrack as xt
from scipy.special import gamma

import radint
from radint import elements as el
from radint.engine.equilibrium import solve
from radint.engine.particle import SPEED_OF_LIGHT
from support import rings
from support.checks import close, codes, notice
from support.lattices import machine
from support.xsuite import fodo_ring

METHODS = ["auto", "integrals", "envelope"]


def with_harmonic(lattice, order, flatness):
    """One more cavity, which cancels the main wave's curvature and this share of its slope."""
    [main] = np.flatnonzero(lattice.rf_voltage)
    voltage, bare = lattice.rf_voltage[main], solve(lattice)
    sine = order**2 / (order**2 - 1) * bare.energy_loss / bare.periods / voltage
    phase = math.asin(sine) if bare.momentum_compaction > 0 else math.pi - math.asin(sine)
    phasor = -voltage * (flatness * math.cos(phase) / order + 1j * sine / order**2)
    cavity = el.cavity(
        "harmonic", abs(phasor), order * lattice.rf_frequency[main], phase=float(np.angle(phasor))
    )
    phased = lattice.replace(rf_phase=np.where(lattice.rf_voltage != 0, phase, 0.0))
    return radint.insert(phased, cavity, float(lattice.s[main]))


def summed_length(found):
    """The rms length by a plain sum of the cavities' gains on a fine grid."""
    lattice, z = found.lattice, np.linspace(-0.08, 0.08, 40_001)
    rows = np.flatnonzero(lattice.rf_voltage)
    phases = lattice.rf_phase[rows] - np.outer(
        z, 2 * np.pi * lattice.rf_frequency[rows] / SPEED_OF_LIGHT
    )
    gain = np.sin(phases) @ lattice.rf_voltage[rows] * lattice.periodicity - found.energy_loss
    slip = found.momentum_compaction - (lattice.particle.mass / found.energy) ** 2
    exponent = np.cumsum(gain) * (z[1] - z[0])
    exponent /= found.energy * found.circumference * slip * found.energy_spread**2
    return math.sqrt(np.cov(z, aweights=np.exp(exponent - exponent.max()), bias=True))


@pytest.fixture(scope="module")
def cell():
    return radint.read_lattice(machine("hmba.mat"))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("order", [3, 4])
@pytest.mark.parametrize("flatness", [0.0, 0.7, 0.99, 1.0, 1.02, 1.08])
def test_the_length_is_that_in_the_whole_potential(cell, method, order, flatness):
    found = radint.equilibrium(
        with_harmonic(cell, order, flatness).replace(rf_on=True), method=method
    )
    assert found.bunch_length == close(summed_length(found), 1e-3)
    assert np.sqrt(found.beam_matrix()[:, 5, 5]) == close(found.bunch_length, 1e-3)
    assert found.emittance_c == close(found.bunch_length * found.energy_spread, 1e-3)
    assert found.emittance_a == close(solve(cell).emittance_a, 1e-3)
    assert codes(found) == []


def test_the_distance_of_two_wells_does_not_follow_the_synchrotron_tune(cell):
    strong = cell.replace(rf_voltage=300 * cell.rf_voltage, rf_frequency=300 * cell.rf_frequency)
    lattice = with_harmonic(strong, 3, 2.0)
    found, plain = radint.equilibrium(lattice, method="envelope"), solve(lattice)
    assert found.energy_spread > 1.003 * plain.energy_spread
    assert found.bunch_length == close(plain.bunch_length, 2e-4)


def test_a_flat_potential_has_the_length_of_a_quartic_one(cell):
    lattice = with_harmonic(cell, 3, 1.0)
    found, [main] = solve(lattice), lattice.select("RFC")
    k = 2 * math.pi * lattice.rf_frequency[main] / SPEED_OF_LIGHT
    voltage = lattice.rf_voltage[main] * lattice.periodicity
    quartic = voltage * math.cos(lattice.rf_phase[main]) * 8 * k**3 / 24
    slip = found.momentum_compaction - (lattice.particle.mass / found.energy) ** 2
    quartic /= found.energy * found.circumference * slip * found.energy_spread**2
    # The terms of higher order in k z, which is 0.1 here, are 1 % of it.
    assert found.bunch_length == close(math.sqrt(gamma(0.75) / gamma(0.25)) / quartic**0.25, 0.02)


@pytest.mark.parametrize("method", METHODS)
def test_below_transition(cell, method):
    chicane = np.eye(6)
    chicane[5, 4] = -2 * solve(cell).i1 / cell.periodicity
    below = cell.joined([el.build(el.linear_map("chicane", chicane), cell.energy)])
    found = radint.equilibrium(with_harmonic(below, 3, 0.999).replace(rf_on=True), method=method)
    assert found.momentum_compaction < 0
    assert found.bunch_length == close(summed_length(found), 1e-3)


def test_one_wave_lengthens_a_long_bunch_as_a_pendulum():
    found = solve(rings.with_rf(rings.ring(energy=3e8), 2e4, 72))
    angle = 2 * math.pi * 72 * found.linear_bunch_length / found.circumference
    assert found.bunch_length / found.linear_bunch_length - 1 == close(angle**2 / 4, 0.05)


def test_a_bucket_too_small_for_the_beam_is_named():
    lattice = rings.ring()
    found = solve(rings.with_rf(lattice, 1.2 * solve(lattice).energy_loss, 72))
    assert "energy spreads high" in notice(found, "rf-acceptance")


@pytest.mark.parametrize("method", METHODS)
def test_a_cavity_of_zero_frequency_is_a_constant_gain(method):
    line = fodo_ring(xt.Cavity(voltage=1.5e5, frequency=0.0, phase=np.pi / 2), voltage=1e5)
    line.particle_ref.energy0 = 1.5e9
    line.configure_radiation(model="mean")
    found = radint.equilibrium(line, method=method)
    assert found.energy_loss > 1e5
    assert found.synchrotron_tune == close(line.twiss(chrom=False).qs, 2e-3)
