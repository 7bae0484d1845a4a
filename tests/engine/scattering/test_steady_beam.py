"""The steady beam: its invariants, its limits, and pyAT's matrices near a resonance."""

import math

import at
import numpy as np
import pytest

import radint
from radint import elements as el
from radint.engine.added_rf import AddedRF
from radint.engine.particle import SPEED_OF_LIGHT
from radint.engine.scattering import places
from support import rings
from support.checks import close, codes, notice
from support.envelopes import invariants, radiating
from support.lattices import machine, shared
from support.marks import long
from support.scattering import (
    BEAM,
    RATES,
    ebs,
    figures,
    on_resonance,
    steady_beam_by_pyat,
)


@pytest.mark.parametrize(
    ("skew", "distance"), [(5e-7, 0.0), (5e-6, 2e-6), (1e-3, 0.0), (0.02, 0.1)]
)
@long
def test_against_pyats_matrices_from_weak_to_full_coupling(skew, distance):
    ring = radiating(on_resonance(skew, distance))
    sigma = steady_beam_by_pyat(ring, 3e15, 10)
    beam = radint.scattering(
        ring, 3e15, coulomb_log=10, method="envelope" if distance > 0.01 else "auto"
    )
    assert beam.energy_spread > 1.1 * beam.zero_current.energy_spread
    # pyAT takes each 5 cm at its ends, and the quanta at the energy of a magnet's entrance.
    emittances = sorted([beam.emittance_a, beam.emittance_b, beam.emittance_c])
    assert emittances == close(invariants(sigma[0]), 2e-3)
    sizes = np.sqrt(np.einsum("nii->ni", beam.beam_matrix()))
    assert sizes == close(np.sqrt(np.einsum("nii->ni", sigma)), 2e-3)


@long
def test_the_resonance_with_the_rf_off(skew=5e-6):
    """The RF and the sawtooth move the tunes, so pyAT's ring is put on its resonance anew."""
    phases = np.sort(np.angle(np.linalg.eigvals(radiating(on_resonance(0.0, 1e-3)).find_m66()[0])))
    shift = (phases[5] - phases[4]) / (2 * np.pi) - 1e-3
    sigma = steady_beam_by_pyat(radiating(on_resonance(skew, -shift)), 3e15, 10)
    beam = radint.scattering(on_resonance(skew), 3e15, coulomb_log=10)
    assert [beam.emittance_b, beam.emittance_a] == close(invariants(sigma[0])[:2], 5e-3)


@pytest.mark.parametrize("recipe", ["tail_cut", "madx"])
@pytest.mark.parametrize("seed", range(3))
def test_a_ring_rolled_as_a_whole_scatters_alike(seed, recipe):
    lattice = rings.with_rf(rings.random_ring(seed), 3e6)
    rolled = lattice.tilted("*", 0.3)
    found, right = (radint.scattering(each, 1e12, 0.01, recipe) for each in (rolled, lattice))
    assert figures(found) == close(figures(right), 5e-5)  # the nodes differ


def test_a_flat_ring_that_bends_vertically_takes_its_emittance_in_mode_a():
    right = radint.scattering(ebs(), 4e10, 0.03, emittance_b=1e-11)
    found = radint.scattering(ebs().tilted("*", 1.2), 4e10, 0.03, emittance_b=1e-11)
    assert [found.emittance_b, found.emittance_a] == close(figures(right, BEAM[:2]), 1e-5)
    assert "emittance a of 0" in notice(found, "given-emittance")


def test_neither_the_start_nor_the_periodicity_matters():
    right = figures(radint.scattering(ebs(True), 4e10, 0.03))
    whole = ebs(True).unrolled()
    assert figures(radint.scattering(whole[np.roll(range(len(whole)), 47)], 4e10, 0.03)) == close(
        right, 1e-5
    )


@pytest.mark.parametrize("seed", range(4))
def test_more_nodes_change_nothing(seed, monkeypatch):
    lattice = rings.with_rf(rings.random_ring(seed), 3e6)
    found = radint.scattering(lattice, 1e12, 0.01)
    monkeypatch.setattr(places, "_SMOOTH", places._SMOOTH / 10)
    assert figures(found) == close(figures(radint.scattering(lattice, 1e12, 0.01)), 5e-5)


@pytest.mark.parametrize("energy", [6e9, 2e9, 0.5e9, 0.1e9])
@pytest.mark.parametrize("population", [1e3, 1e8, 1e10])
def test_the_damping_balances_the_quanta_and_the_growth_rates(energy, population):
    beam = radint.scattering(ebs(True).replace(energy=energy), population)
    quanta = beam.zero_current
    for name, rate, time in zip(BEAM, RATES, ("tau_a", "tau_b", "tau_e"), strict=False):
        power = 2 if name == "energy_spread" else 1
        left = (getattr(quanta, name) / getattr(beam, name)) ** power
        assert left + getattr(beam, rate) * getattr(beam, time) / 2 == close(1, 1e-5)


def test_the_opening_angle_stands_in_for_a_missing_emittance():
    beam = radint.scattering(ebs(), 4e10, 0.03)
    assert beam.zero_current.emittance_b == close(beam.emittance_limit_b)
    assert beam.emittance_b > 1.1 * beam.emittance_limit_b
    assert "opening angle" in notice(beam, "opening-angle")
    assert codes(radint.scattering(ebs(True), 4e10, 0.03)) == []
    assert codes(radint.scattering(ebs(), 4e10, 0.03, emittance_b=1e-11)) == []


@pytest.mark.parametrize("method", ["integrals", "envelope"])
@pytest.mark.parametrize("given", [1e-12, 3e-11])
def test_a_given_emittance_takes_the_place_of_the_rings_own(given, method):
    beam = radint.scattering(ebs(True), 4e10, 0.03, emittance_b=given, method=method)
    own = radint.equilibrium(ebs(True), method=method)
    assert figures(beam.zero_current, BEAM[:3]) == close(
        [own.emittance_a, given, own.energy_spread], 1e-6
    )
    assert "given-emittance" in codes(beam)


def flat_potential(lattice, voltage, harmonic):
    """With a third harmonic that cancels the first two derivatives of the main wave."""
    loss = radint.equilibrium(lattice).energy_loss / voltage
    main = math.asin(9 / 8 * loss)
    size, phase = abs(wave := -math.cos(main) / 3 - 1j * math.sin(main) / 9), np.angle(wave)
    frequency = harmonic * SPEED_OF_LIGHT / lattice.circumference
    cavities = [
        el.cavity("main", voltage, frequency, phase=main),
        el.cavity("third", voltage * size, 3 * frequency, phase=phase),
    ]
    return lattice.joined([el.build(cavities, lattice.energy)])


@pytest.mark.parametrize("rf_on", [False, True])
def test_a_flat_potential_scatters_as_a_quartic_well(rf_on):
    lattice = flat_potential(rings.ring(), 3e7, 8).replace(rf_on=rf_on)
    beam = radint.scattering(lattice, 3e15, 0.02, 10, 1e-9)
    before, growth = beam.zero_current, beam.energy_spread / beam.zero_current.energy_spread
    assert growth > 1.1
    assert before.bunch_length == close(radint.equilibrium(lattice).bunch_length)
    # The well is quartic but for terms of the order of the bunch's phase squared.
    assert beam.bunch_length == close(before.bunch_length * math.sqrt(growth), 1e-3)
    quarter = math.gamma(0.25)
    shape = 2**0.25 * quarter**1.5 / (4 * math.sqrt(math.pi * math.gamma(0.75)))
    gaussian = radint.scattering(
        lattice, 3e15, 0.02, 10, 1e-9, bunch_length=shape * before.bunch_length
    )
    assert figures(before, [*RATES, "touschek_lifetime"]) == close(
        figures(gaussian.zero_current, [*RATES, "touschek_lifetime"]), 1e-3
    )


@pytest.mark.parametrize("method", ["integrals", "envelope"])
def test_a_measured_length_stays_and_only_dilutes(method):
    long, short = (
        radint.scattering(ebs(True), n * 4e10, 0.03, 10, bunch_length=n * 4e-3, method=method)
        for n in (3, 1)
    )
    assert long.bunch_length == close(0.012)
    assert math.sqrt(long.beam_matrix()[0, 5, 5]) == close(0.012, 1e-4)
    names = [*BEAM[:3], *RATES, "touschek_lifetime"]
    assert figures(long, names) == close(figures(short, names), 1e-5)


@pytest.mark.parametrize("plane", ["x", "y"])
def test_a_wigglers_own_dispersion_heats_as_that_of_its_poles(plane):
    period, field, steps, periods = 0.25, 2.0, 24, 8
    lattice = AddedRF(3e5, 31).put_in(ebs()).replace(energy=2e9)
    smooth = radint.add_wiggler(
        lattice, 1.3, length=periods * period, period=period, field=field, plane=plane
    )
    edges = np.sin(np.linspace(0, 2 * np.pi * periods, steps * periods + 1))
    kicks = np.diff(edges) * field * period / (2 * np.pi * radint.ELECTRON.rigidity(2e9))
    slopes = np.append(0, np.cumsum(kicks))
    tilt, pole_length = (0.0 if plane == "x" else np.pi / 2), period / steps
    poles = [
        el.bend("pole", pole_length, kick, e1=-before, e2=after, tilt=tilt)
        for kick, before, after in zip(kicks, slopes, slopes[1:], strict=False)
    ]
    row = smooth.select("wiggler")[0]
    stepped = smooth[:row].joined([el.build(poles, 2e9), smooth[row + 1 :]])
    found, right = (
        radint.scattering(each, 1e9, 0.01, 10, bunch_length=0.01).zero_current
        for each in (smooth, stepped)
    )
    # Steps of 15 degrees lose 0.6 % of the square of the field, and the wiggle starts off centre.
    assert found.growth_rate_b * found.emittance_b == close(
        right.growth_rate_b * right.emittance_b, 0.03
    )


def test_the_rf_bucket_follows_the_compaction_of_pyat():
    ring = machine("hmba.mat").disable_6d(copy=True)
    ring.rf_voltage = 1.3e7
    beam = radint.scattering(ring, 4e10, emittance_b=1e-11)
    ratio = ring.rf_voltage / beam.energy_loss
    barrier = beam.energy_loss * (math.sqrt(ratio**2 - 1) - math.acos(1 / ratio))
    for side in (beam.rf_acceptance_negative, beam.rf_acceptance_positive):
        offsets = np.linspace(0, side, 21)
        paths = [ring.track(ring.find_orbit4(dp=dp)[0])[0].ravel()[5] for dp in offsets]
        action = np.trapezoid(paths, offsets) / ring.cell_length
        # The compaction is taken to third order, and the bucket is 10 % high.
        assert action == close(barrier / (math.pi * ring.harmonic_number * ring.energy), 0.05)
    assert "RF bucket stands in" in notice(beam, "rf-acceptance-alone")
    wide = radint.scattering(ring, 4e10, 0.2, emittance_b=1e-11)
    assert wide.touschek_lifetime == close(beam.touschek_lifetime)


def test_the_bucket_cuts_a_table_where_they_cross():
    table = {"s": [2.0, 12.0], "negative": [-0.02, -0.1], "positive": [0.1, 0.03]}
    beam = radint.scattering(ebs(True), 4e10, table)
    s = np.linspace(0, ebs().length.sum(), 2001)
    negative, positive = (np.interp(s, table["s"], table[n], period=s[-1]) for n in list(table)[1:])
    # In steps of 13 mm, the corners of this table are rounded off.
    cut = (
        s,
        np.maximum(negative, beam.rf_acceptance_negative),
        np.minimum(positive, beam.rf_acceptance_positive),
    )
    assert beam.touschek_lifetime == close(
        radint.scattering(ebs(True), 4e10, cut).touschek_lifetime, 1e-4
    )


def test_a_long_given_map_is_named():
    ring = rings.pyat_ring()
    ring[4] = at.M66("arc", at.find_elem_m66(ring[4]), Length=ring[4].Length)
    assert "arc" in notice(radint.scattering(ring, 1e10, 0.01), "scattering-in-map")


@pytest.mark.parametrize("given", [None, 7e-13])
def test_the_envelope_of_a_flat_ring_gets_a_matched_mode_b(given):
    lattice = radint.taper(shared("clic_dr.madx"), 2.86e9)
    beam = radint.scattering(lattice, 4e9, 0.009, 10, given, method="envelope")
    optics = beam.optics()
    # The sawtooth and the damping within a turn move the size by about the loss a turn.
    assert optics.sigma_y**2 == close(optics.beta_b * beam.emittance_b, 5e-3)


@pytest.mark.parametrize("recipe", ["tail_cut", "no_cut", "madx"])
def test_a_beam_that_is_cold_at_zero_current_still_heats_up(recipe):
    lattice = rings.with_rf(rings.ring(energy=3e10).replace(particle=radint.PROTON), 1e8)
    beam = radint.scattering(lattice, 1e10, coulomb_log=recipe)
    fixed = radint.scattering(lattice, 1e10, coulomb_log=beam.coulomb_log)
    assert beam.coulomb_log > 5
    assert beam.emittance_a == close(fixed.emittance_a, 0.05)  # the logarithm varies along the ring


def test_the_lifetime_rises_with_the_acceptance_up_to_the_bucket():
    beams = [radint.scattering(ebs(True), 4e10, size) for size in np.linspace(0.05, 0.065, 16)]
    assert np.diff([beam.touschek_lifetime for beam in beams]).min() >= 0
    assert (codes(beams[0]), codes(beams[-1])) == ([], ["rf-limits"])
