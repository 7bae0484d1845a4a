"""Invariants, on seeded random rings with strong coupling and an orbit."""

import numpy as np
import pytest

import radint
from radint import elements as el
from radint.engine.arrays import J4
from radint.engine.equilibrium import solve
from radint.engine.optics.transport import line_map
from support import rings
from support.checks import close

pytestmark = pytest.mark.parametrize("seed", range(12))

#: What the integrals are converged to.
CONVERGED = 1e-6


def invariants(found):
    """The figures with the modes in the order of their tunes, as their names follow the start."""
    modes = sorted("ab", key=lambda mode: getattr(found, f"tune_{mode}") % 1)
    figures = [found.i1, found.i2, found.i3, found.energy_spread]
    for mode in modes:
        figures += [getattr(found, stem + mode) for stem in ("i5", "j_", "emittance_")]
        figures.append(getattr(found, f"tune_{mode}") % 1)
    return figures


def halved(lattice, rows):
    """The chosen elements, which must have no errors, cut in two unequal parts."""
    index = np.sort(np.r_[np.arange(len(lattice)), rows])
    first = np.append(index[1:] == index[:-1], False)
    second = np.roll(first, 1)
    share, cut = np.where(first, 0.3, np.where(second, 0.7, 1.0)), lattice[index]
    return cut.replace(
        **{name: getattr(cut, name) * share for name in ("length", "field_length", "angle")},
        multipoles=cut.multipoles * share[:, None],
        edge_curvature=cut.edge_curvature * ~np.column_stack([second, first]),
    )


def test_the_starting_point_does_not_matter(seed):
    lattice = rings.random_ring(seed)
    shifted = lattice[np.roll(np.arange(len(lattice)), 7 * seed + 3)]
    assert invariants(solve(shifted)) == close(invariants(solve(lattice)), 1e-8)


def test_cutting_magnets_in_two_does_not_matter(seed):
    lattice = rings.random_ring(seed)
    cut = halved(lattice, lattice.select("b,tilted,skew,steerer"))
    assert invariants(solve(cut)) == close(invariants(solve(lattice)), CONVERGED)


def test_rolling_the_whole_ring_does_not_matter(seed):
    lattice = rings.random_ring(seed)
    rolled = lattice.tilted("*", np.random.default_rng(seed).uniform(-np.pi, np.pi))
    assert invariants(solve(rolled)) == close(invariants(solve(lattice)), 1e-8)


def test_finer_slices_do_not_matter(seed):
    lattice = rings.random_ring(seed)
    assert invariants(solve(lattice)) == close(invariants(solve(lattice, refine=12)), CONVERGED)


@pytest.mark.parametrize("delta", [0.0, 0.003])
def test_i4_is_how_the_loss_changes_with_the_energy(seed, delta):
    """Robinson: J_e is the logarithmic derivative of the loss along the closed orbits."""
    lattice, step = rings.random_ring(seed), 1e-6
    above, below = (solve(lattice, delta + s * (1 + delta)).energy_loss for s in (step, -step))
    # The energy is not quite the momentum: 1 / gamma^2 is 1e-7.
    assert solve(lattice, delta).j_e == close(np.log(above / below) / (2 * step), 1e-6)


def test_maps_are_symplectic_and_are_the_jacobian_of_the_orbit(seed):
    lattice = rings.random_ring(seed).joined([el.build(el.solenoid("sol", 1.0, 0.4), 1e9)])
    start = np.append(np.random.default_rng(seed).normal(0, 3e-4, 4), 0.004)
    matrix = line_map(lattice, start[:4], start[4])[1]
    assert matrix[:4, :4].T @ J4 @ matrix[:4, :4] == close(J4, abs=1e-10)
    columns = [
        [line_map(lattice, point[:4], point[4])[0] for point in (start + step, start - step)]
        for step in 1e-7 * np.eye(5)
    ]
    differences = np.array([(up - down) / 2e-7 for up, down in columns]).T
    assert differences == close(matrix[:4], abs=1e-6)


def test_the_orbit_closes_and_i1_is_the_change_of_its_length(seed):
    lattice, step = rings.random_ring(seed), 1e-6
    found = solve(lattice)
    start = found.solved.between.orbit[0]
    assert line_map(lattice, start)[0] == close(start, abs=1e-12)
    above, below = (solve(lattice, delta).integrals.path.excess for delta in (step, -step))
    assert found.i1 == close((above - below) / (2 * step), CONVERGED)


def test_forward_from_the_periodic_solution_gives_the_periodic_result(seed):
    lattice = rings.random_ring(seed)
    periodic = solve(lattice, 2e-4)
    cut = 5 + 8 * seed
    passes = [
        radint.forward(lattice, periodic, end=cut),
        radint.forward(lattice, periodic, start=cut + 1),
    ]
    for name in "i1 i2 i3 i4a i4b i5a i5b i6a i6b".split():
        total = sum(getattr(part, name) for part in passes)
        assert total == close(getattr(periodic, name), CONVERGED), name


def test_the_beam_matrix_holds_the_emittances_everywhere(seed):
    found = solve(rings.with_rf(rings.random_ring(seed)))
    form = np.kron(np.eye(3), [[0, 1], [-1, 0]])
    invariant = np.sort(np.abs(np.linalg.eigvals(found.beam_matrix(0.2) @ form)))[:, ::2]
    expected = [found.emittance_a, found.emittance_b, found.energy_spread * found.bunch_length]
    assert invariant == close(np.broadcast_to(sorted(expected), invariant.shape), 1e-6)
