"""With no option, the method that holds: round beams, synchro-betatron coupling, the sawtooth."""

import math
from functools import cache

import at
import numpy as np
import pytest
from scipy.optimize import brentq

import radint
from radint import elements as el
from radint.engine.equilibrium import solve
from radint.engine.particle import SPEED_OF_LIGHT
from radint.engine.radiation.sawtooth_effect import sawtooth_effect
from support import madx, rings
from support.checks import close, codes, notice
from support.envelopes import assert_meets_pyat, coupled_ring, envelope, invariants
from support.lattices import machine
from support.xsuite import fodo_ring

FIGURES = ("emittance_a", "emittance_b", "tau_a", "tau_b", "tau_e")


@cache
def resonant_kd():
    def split(kd):
        found = solve(rings.ring(kd=kd))
        return found.tune_a - found.tune_b

    return brentq(split, -1.7, -2.2, xtol=1e-15)


def near_resonance(skew, detuning=0.0, energy=rings.ENERGY):
    """A ring with equal tunes, whose skew lens stands where it makes no vertical dispersion."""
    flat = rings.ring(el.marker("here"), kd=resonant_kd() + detuning, energy=energy)
    dispersion = radint.initial_at(solve(flat), 30).dispersion
    lens = np.eye(6)
    lens[1, 2] = lens[3, 0] = skew
    lens[3, 4] = lens[5, 2] = -skew * dispersion[0]
    lens[5, 2] *= -1
    return rings.ring(el.linear_map("skew", lens), kd=resonant_kd() + detuning, energy=energy)


def rates(found):
    return found.circumference / SPEED_OF_LIGHT / np.array([found.tau_a, found.tau_b])


@pytest.mark.parametrize("skew", [1e-7, 3e-6, 1e-5, 3e-5, 1e-4, 1e-3])
@pytest.mark.parametrize("detuning", [0.0, 1e-5, -1e-4])
def test_the_difference_resonance_meets_the_rate_equations(skew, detuning):
    """From a coupling of 1 % of the damping rate to 100 times it, in a ring without a cavity."""
    flat, on = solve(near_resonance(0.0, detuning)), solve(near_resonance(skew))
    kappa, offset = (2 * math.pi * (each.tune_a - each.tune_b) for each in (on, flat))
    ax, ay = rates(flat)
    exchange = kappa**2 * (ax + ay) / (2 * ((ax + ay) ** 2 + offset**2))
    ratio = exchange / (exchange + 2 * ay)
    horizontal = flat.emittance_a * ax / (ax + ay * ratio)
    optics = radint.equilibrium(near_resonance(skew, detuning)).optics()
    assert optics.emittance_x == close(horizontal, 0.01)
    assert optics.emittance_y == close(horizontal * ratio, 0.01)


def test_under_strong_damping_the_modes_are_the_planes():
    flat, found = solve(near_resonance(0.0)), radint.equilibrium(near_resonance(1e-7))
    assert (found.method, codes(found)) == ("envelope", [])
    assert "coupling resonance" in found.method_reason
    for name in ("emittance_a", "j_a", "j_b", "tau_a", "tau_b", "energy_spread"):
        assert getattr(found, name) == close(getattr(flat, name), 1e-3), name
    assert found.emittance_b < 1e-3 * found.emittance_a
    assert np.isnan(found.beam_matrix()[0, 5, 5])
    asked = radint.equilibrium(found.lattice, method="integrals")
    assert "altogether" in notice(asked, "unresolved-modes")


@pytest.mark.parametrize("skew", [3e-6, 3e-5])
def test_a_scan_across_the_resonance_has_no_step(skew):
    detunings = np.sinh(np.linspace(-6, 6, 241)) * 1e-5
    table = radint.scan(lambda value: near_resonance(skew, value), "kd", detunings).table
    [changes] = np.nonzero(table.method[1:] != table.method[:-1])
    assert len(changes) == 2
    for name in ("emittance_a", "emittance_b"):
        slopes = np.diff(np.log(table[name]))
        assert slopes[changes] == close((slopes[changes - 1] + slopes[changes + 1]) / 2, 0, 3e-3)
        assert np.abs(slopes).max() < 0.15  # the names stay with the planes


def with_cavity(skew, detuning):
    """Dispersion at the cavity shifts tune a, so the 6D modes cross elsewhere than the 4D ones."""
    return rings.with_rf(near_resonance(skew, detuning), 3e6, 72)


@pytest.mark.parametrize("skew", [3e-5, 3e-4])
def test_modes_keep_their_names_where_a_cavity_shifts_the_resonance(skew):
    detunings = np.linspace(-1e-3, 1e-3, 201)
    found = [radint.equilibrium(with_cavity(skew, value)) for value in detunings]
    for each in found:
        optics = each.optics()
        projected = optics.emittance_x[0] / optics.emittance_y[0]
        assert each.emittance_a > each.emittance_b or projected < 1.1
    table = radint.scan(lambda value: with_cavity(skew, value), "kd", detunings).table
    assert table.emittance_a[0] == close(found[0].emittance_a)
    steps = np.abs(np.diff(table.emittance_a))
    assert steps.max() < 0.4 * table.emittance_a.max()  # an exchange of names is a whole one
    assert any("coupling resonance" in each.method_reason for each in found)


def test_the_integrals_do_not_hold_where_only_their_emittances_are_right():
    """Half way between the 4D and the 6D resonance the two differ in the beam's tilt alone."""

    def apart(detuning):
        lattice = with_cavity(3e-4, detuning)
        return solve(lattice).emittance_b - radint.equilibrium(lattice).emittance_b

    ends = [end for end in (-1e-3, 1e-3) if apart(end) * apart(1e-9) < 0]
    found = radint.equilibrium(with_cavity(3e-4, brentq(apart, 1e-9, ends[0])))
    assert found.method == "envelope"


def test_too_small_a_loss_leaves_the_integrals_unchecked():
    found = radint.equilibrium(rings.ring().replace(particle=radint.MUON))
    assert (found.method, "not checked" in found.method_reason) == ("integrals", True)


def test_an_offset_from_the_fields_is_not_blamed_on_the_rf():
    lattice = rings.with_rf(rings.ring(), 1e6, 72)
    strong = lattice.replace(field_scale=np.full(len(lattice), 1.005), path_change=1e-8)
    found = radint.equilibrium(strong)
    assert (found.delta, codes(found)) == (close(0.005, 1e-3), [])


def random_case(seed):
    """A radiating ring near the difference resonance, or near a synchro-betatron resonance."""
    random = np.random.default_rng(seed)
    if seed % 2:
        skew, detuning = (
            10 ** random.uniform(-6, -3),
            random.normal(0, 10 ** random.uniform(-5, -2)),
        )
        lattice, harmonic = near_resonance(skew, detuning, random.uniform(5e8, 1.5e9)), 4
        voltage = 3 * solve(lattice).energy_loss
    else:
        lattice, harmonic = (
            rings.random_ring(seed % 12).replace(energy=random.uniform(4e8, 1e9)),
            72,
        )
        plain = solve(rings.with_rf(lattice, 1e6, harmonic))
        distance = min(abs(math.remainder(tune, 1)) for tune in (plain.tune_a, plain.tune_b))
        voltage = 1e6 * (distance * 10 ** random.uniform(-1.7, -0.1) / plain.synchrotron_tune) ** 2
        voltage += plain.energy_loss
    return rings.with_rf(lattice, voltage, harmonic).replace(radiates=True)


def test_on_random_rings_near_resonances_the_default_is_the_envelope():
    methods = []
    for seed in range(60):
        lattice = random_case(seed)
        try:
            right = envelope(lattice)
        except radint.UnstableError:
            with pytest.raises(radint.UnstableError):
                radint.equilibrium(lattice)
            continue
        found, asked = radint.equilibrium(lattice), solve(lattice)
        methods.append(found.method)
        misses = [abs(getattr(asked, name) / getattr(right, name) - 1) for name in FIGURES]
        for name in FIGURES:
            assert getattr(found, name) == close(getattr(right, name), 3e-3), (seed, name)
        warned = {"sawtooth", "synchro-betatron", "unresolved-modes"} & set(codes(asked))
        assert max(misses) > 5e-4 if warned else max(misses) < 3e-3, seed
    assert min(methods.count("integrals"), methods.count("envelope")) >= 10


@pytest.mark.parametrize("voltage", [3e7, 7e7, 1.4e8])
def test_synchro_betatron_coupling_without_a_sawtooth_is_pyats(voltage):
    """At 300 MeV pyAT's sawtooth is 3e-7, and the same cavity has a fifth of the voltage."""
    ring = coupled_ring(voltage=voltage / 5, energy=3e8)
    for magnet in ring["qf"]:
        magnet.K = 1.47
    found = radint.equilibrium(radint.read_lattice(ring).replace(radiates=False))
    assert found.method == "envelope"
    start, beam, _ = ring.ohmi_envelope()
    # On the resonance two modes are fully mixed, and either may be called the synchrotron's.
    emittances = [found.emittance_a, found.emittance_b, found.emittance_c]
    assert sorted(emittances) == close(invariants(start.r66), 3e-3)
    ours = np.array([found.tune_a, found.tune_b, found.synchrotron_tune])
    from_integer = [np.sort(np.abs(tunes - np.round(tunes))) for tunes in (ours, beam.tunes)]
    assert from_integer[0] == close(from_integer[1], 1e-4)
    assert np.ptp(found.optics().delta) == 0


def test_the_default_solves_the_ring_that_pyat_tracks():
    radiating = coupled_ring(voltage=6e7, energy=4e9)
    no_loss = radiating.disable_6d(cavity_pass=None, copy=True)
    on_4d, on_6d, whole = map(
        radint.equilibrium, (radiating.disable_6d(copy=True), no_loss, radiating)
    )
    assert (on_4d.method, on_6d.method, whole.method) == ("integrals", "envelope", "envelope")
    assert on_6d.optics().x == close(no_loss.find_orbit6(at.All)[1][:, 0], 0, 1e-7)
    assert whole.emittance_a == close(assert_meets_pyat(radiating)[0].emittance_a, 1e-6)
    assert codes(on_4d) == codes(on_6d) == codes(whole) == []


def test_each_source_says_whether_it_radiates(tmp_path):
    line = fodo_ring(voltage=1e6)
    assert not radint.read_lattice(line).radiates
    line.configure_radiation(model="mean")
    assert radint.read_lattice(line).radiates
    for flag in (False, True):
        beam = f"beam, radiate={str(flag).lower()}; rf->lag = 0.45;"
        with madx.session(madx.RING, madx.BEAM, beam, madx.USE) as session:
            assert radint.read_lattice(session).radiates == flag
            assert radint.read_lattice(session.twiss()).radiates == flag
        deck = tmp_path / "ring.lte"
        deck.write_text(f"b: csbend, l=1, angle=0.1, synch_rad={flag:d}\nring: line=(b)\n")
        assert radint.read_lattice(deck, 1e9).radiates == flag


@pytest.mark.parametrize("seed", range(4))
def test_the_estimate_of_the_sawtooth_is_near_the_truth(seed):
    lattice = rings.random_ring(seed).replace(energy=2.5e9)
    lattice = rings.with_rf(lattice, 1.05 * solve(lattice).energy_loss, 1)
    found, right = solve(lattice), envelope(lattice)
    miss = max(abs(getattr(found, name) / getattr(right, name) - 1) for name in FIGURES)
    assert sawtooth_effect(found.solved, found.integrals, True) == close(miss, 0.4)


@pytest.mark.parametrize("name", ["hmba.mat", "soleil.m", "esrf.m"])
def test_light_sources_keep_the_integrals(name):
    for ring in (machine(name), machine(name).enable_6d(copy=True)):
        found = radint.equilibrium(ring)
        assert found.to_dict() == radint.equilibrium(ring, method="integrals").to_dict()
        assert "Method" in found.summary()
        assert found.method_reason.startswith("they hold")


def test_a_crab_cavity_counts_with_no_option():
    crab = at.Element(
        "crab", Length=0.0, Voltages=np.array([0.0, 3e6]), Frequency=72 * SPEED_OF_LIGHT / 43.2,
        PassMethod="CrabCavityPass",
    )  # fmt: skip
    ring = coupled_ring(crab, voltage=1e7)
    right = invariants(ring.ohmi_envelope()[0].r66)[0]
    found = radint.equilibrium(radint.read_lattice(ring).replace(radiates=False))
    assert "crab" in found.method_reason
    assert found.emittance_b == close(right, 1e-3)
    assert found.emittance_b != close(solve(found.lattice).emittance_b, 0.05)


@pytest.mark.parametrize(("factor", "unstable"), [(0.998, False), (1.05, True)])
def test_an_rf_frequency_far_off_is_named(factor, unstable):
    ring = coupled_ring()
    ring[0].Frequency *= factor
    if unstable:
        with pytest.raises(radint.RadintError, match=r"RF frequency is \+0\.048.*--delta 0"):
            radint.equilibrium(ring)
    else:
        assert "--delta 0" in notice(radint.equilibrium(ring), "rf-frequency")
    assert codes(radint.equilibrium(ring, delta=0.0)) == []


def test_the_summary_names_a_particle_that_is_no_electron():
    assert "Particle" not in radint.equilibrium(rings.ring()).summary()
    protons = rings.ring(energy=3e9).replace(particle=radint.PROTON)
    assert "proton (938.272 MeV, charge 1)" in radint.equilibrium(protons).summary()
