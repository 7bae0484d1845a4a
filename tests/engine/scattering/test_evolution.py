"""The beam over time, against closed forms, pyAT's map and the steady beam."""

import at
import numpy as np
import pytest
from scipy.integrate import quad

import radint
from support import rings
from support.checks import close, notice
from support.envelopes import invariants, radiating
from support.marks import long
from support.scattering import BEAM, ebs, figures, on_resonance

START = {"emittance_a": 1e-7, "emittance_b": 2e-8, "energy_spread": 2e-3}


@pytest.mark.parametrize("method", ["integrals", "envelope"])
@pytest.mark.parametrize("skews", [False, True])
def test_an_injected_beam_damps_exponentially(skews, method):
    ring, times = (
        radint.equilibrium(ebs(skews), method=method),
        np.array([0.03, 0, 0.004, 0.1, 0.03]),
    )
    table = radint.evolution(ebs(skews), times, START, method=method)
    for (name, first), tau in zip(START.items(), (ring.tau_a, ring.tau_b, ring.tau_e), strict=True):
        power = 2 if name == "energy_spread" else 1
        last = getattr(ring, name) ** power
        right = last + (first**power - last) * np.exp(-2 * times / tau)
        # In the envelope, the large emittances have a share in the energy spread.
        assert table[name] ** power == close(right, 1e-6 if method == "integrals" else 5e-4)
    assert table.bunch_length / table.energy_spread == close(
        ring.linear_bunch_length / ring.energy_spread
    )


def test_the_equilibrium_is_the_default_start():
    ring = radint.equilibrium(ebs(True))
    table = radint.evolution(ebs(True), [0, 0.01], {"emittance_b": 0.0})
    assert table.emittance_a == close(ring.emittance_a, 1e-7)
    assert table.emittance_b == close(
        ring.emittance_b * (1 - np.exp(-2 * table.time / ring.tau_b)), 1e-6
    )


def test_an_anti_damped_mode_grows():
    lattice = rings.ring(k1=0.15, kf=1.2, kd=-2.2)
    ring = radint.equilibrium(lattice)
    assert ring.j_a < 0
    rate = ring.j_a / (ring.j_b * ring.tau_b)
    big = radint.evolution(lattice, [0.01], {"emittance_a": 1e-3})
    small = radint.evolution(lattice, [0.01], {"emittance_a": 1e-6})
    assert big.emittance_a - small.emittance_a == close(
        (1e-3 - 1e-6) * np.exp(-2 * rate * 0.01), 1e-6
    )
    with pytest.raises(radint.InputError, match="mode a is anti-damped"):
        radint.evolution(lattice, [0.01])


def test_a_fast_ramp_keeps_the_normalised_emittances():
    times = np.linspace(0, 1e-7, 5)
    table = radint.evolution(rings.ring(), times, START, energy=(1e8, 4e8))
    assert table.energy == close(np.linspace(1e8, 4e8, 5))
    momentum = np.sqrt(table.energy**2 - radint.ELECTRON.mass**2)
    for values, first in zip(
        (table.emittance_a, table.energy_spread**2), (1e-7, 4e-6), strict=True
    ):
        assert values * momentum == close(first * momentum[0], 1e-6)


@pytest.mark.parametrize("field", [0.0, 1.5])
def test_a_boosters_ramp(field):
    """A wiggler keeps its field, so it counts most at injection."""
    lattice = rings.ring(radint.elements.wiggler("w", 0.2, 0.05, field) if field else [])

    def energy(time):
        return 1.7e9 - 1.3e9 * np.cos(2 * np.pi * 3 * time)

    grid = np.geomspace(0.39e9, 3.01e9, 40)
    solved = [radint.equilibrium(lattice.replace(energy=each)) for each in grid]
    fits = [
        np.polynomial.Chebyshev.fit(
            np.log(grid), np.log([getattr(one, name) for one in solved]), 12
        )
        for name in ("tau_a", "emittance_a")
    ]

    def damping(time):
        return 2 / np.exp(fits[0](np.log(energy(time))))

    def left_of(time, end):
        return energy(time) / energy(end) * np.exp(-quad(damping, time, end)[0])

    def quanta(time, end):
        return damping(time) * np.exp(fits[1](np.log(energy(time)))) * left_of(time, end)

    times = [0.02, 0.06, 1 / 6]
    table = radint.evolution(lattice, times, START, energy=energy)
    right = [
        1e-7 * left_of(0, end) + quad(quanta, 0, end, (end,), epsabs=0, epsrel=1e-6)[0]
        for end in times
    ]
    assert table.emittance_a == close(right, 3e-4 if field else 1e-5)  # energies 2 % apart


@pytest.mark.parametrize("skew", [2e-6, 2e-5])
@long
def test_the_modes_trade_their_emittances_on_the_resonance_as_in_pyat(skew):
    ring = radiating(on_resonance(skew))
    settled, turn = ring.ohmi_envelope()[0].r66, ring.find_m66()[0]
    right = invariants(settled)
    period = ring.circumference / 299_792_458.0
    turns = [0, 100_000, 500_000]
    start = dict(
        zip(BEAM, 50 * np.array(figures(radint.equilibrium(ring), BEAM[:2])), strict=False)
    )
    table = radint.evolution(ring, period * np.array(turns), start)
    _, vectors = np.linalg.eig(settled @ at.jmat(3))
    is_transverse = np.abs(np.linalg.eigvals(settled @ at.jmat(3))) < right[1:].mean()
    transverse = (vectors * is_transverse @ np.linalg.inv(vectors) @ settled).real
    for count, a, b in zip(turns, table.emittance_a, table.emittance_b, strict=True):
        onward = np.linalg.matrix_power(turn, count)
        sigma = settled + 49 * onward @ transverse @ onward.T
        found = np.abs(np.linalg.eigvals(sigma @ at.jmat(3)))
        nearest = [found[np.abs(found - each).argmin()] for each in (a, b)]
        assert [a, b] == close(nearest, 2e-3)  # pyAT takes the quanta at a magnet's entrance


@pytest.mark.parametrize("method", ["integrals", "envelope"])
@pytest.mark.parametrize("skews", [False, True])
def test_with_a_population_it_ends_at_the_steady_beam(skews, method):
    beam = radint.scattering(ebs(skews), 4e10, method=method)
    table = radint.evolution(ebs(skews), [1e-7, 1.0], population=4e10, method=method)
    assert [table[name][1] for name in BEAM] == close(figures(beam, BEAM), 2e-5)
    before = beam.zero_current
    assert table.emittance_a[0] / before.emittance_a - 1 == close(1e-7 * before.growth_rate_a, 2e-3)


def test_a_ramp_with_a_population_ends_at_the_steady_beam_of_its_energy():
    table = radint.evolution(ebs(True), [0, 0.05, 3.0], START, [6e9, 3e9, 3e9], population=1e10)
    ratio = table.bunch_length[0] / table.energy_spread[0]
    length = ratio * table.energy_spread[-1]
    beam = radint.scattering(ebs(True).replace(energy=3e9), 1e10, bunch_length=length)
    assert [table[name][-1] for name in BEAM] == close(figures(beam, BEAM), 1e-4)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"times": []}, "times must be"),
        ({"times": [-1, 0]}, "starts at time zero"),
        ({"times": [np.nan]}, "finite"),
        ({"start": (1e-7, 1e-8)}, "start has 2 values"),
        ({"start": {"emittance_x": 1e-7}}, "no figure 'emittance_x'"),
        ({"start": {"emittance_a": 100}}, "SI units"),
        ({"start": {"emittance_b": 0}, "population": 1e9}, "above zero"),
        ({"start": (1e-16, 1e-16, 1e-7), "population": 1e9}, "above zero"),
        ({"start": {"emittance_a": [1e-7, 1e-8]}}, "give a number"),
        ({"energy": [1e9, 2e9, 3e9]}, "3 energies for 2 times"),
        ({"energy": lambda time: 6.0}, "rest energy"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(radint.InputError, match=message):
        radint.evolution(ebs(), **{"times": [0, 1]} | arguments)


def test_a_ramp_starts_at_time_zero_whatever_times_are_asked_for():
    ends = [
        radint.evolution(ebs(True), t, START, (1e9, 6e9)).emittance_a[-1]
        for t in (0.1, [0, 0.1], [0.05, 0.07, 0.1])
    ]
    assert ends[0] == close(ends[1], 1e-6) == ends[2]


def test_a_ramp_says_what_it_loses_with_the_rf():
    lattice = rings.with_rf(rings.random_ring(1))
    assert "emittance_b by -" in notice(
        radint.evolution(lattice, [0, 1e-3], energy=(1e9, 1.5e9)), "ramp-without-rf"
    )


@pytest.mark.parametrize("method", ["integrals", "envelope"])
def test_a_beam_may_start_from_nothing(method):
    ring = radint.equilibrium(ebs(), method=method)
    table = radint.evolution(ring, np.linspace(0, 1, 21), (0, 0, 0))
    assert table.emittance_a[-1] == close(ring.emittance_a, 1e-6)
    assert table.emittance_b.min() >= 0
