"""The settings of SLS 2.0 for the paper's examples 2 and 4, designed on the public lattice."""

import numpy as np

from radint.engine import elements as el
from radint.engine.arrays import Array
from radint.engine.equilibrium import Equilibrium, solve
from radint.engine.errors import InputError
from radint.engine.insertion import free_spaces, insert
from radint.engine.lattice import Lattice
from radint.engine.optics.transport import line_map

from ..fitting import root

ENERGY = 2.7e9
SKEWS, CORRECTORS = "*mqsk*", "*mcoy*"
_PROBE = 1e-5  # 1/m
#: The vertical dispersion [m] in a straight that counts as much as full coupling.
_LEAK = 3e-3


def check(lattice: Lattice) -> None:
    """Refuse a lattice that is not SLS 2.0."""
    if abs(lattice.circumference - 288) > 0.01 or len(lattice.select(SKEWS)) != 264:
        raise InputError("this is not the SLS 2.0 lattice, of 288 m and 264 skew quadrupoles")


def dispersion_pattern(bare: Equilibrium) -> Array:
    """The skew strengths, up to a factor, that give most I5b for the least coupling.

    Both are quadratic forms in the strengths, so the best pattern is a generalised eigenvector.
    Vertical dispersion in the straights counts as coupling, which closes the bumps in the arcs.
    """
    lattice, optics = bare.lattice, bare.optics()
    radiating = np.sqrt(np.append(0.0, bare.contributions().i3) / optics.beta_b)
    straight, geometric = np.abs(optics.dx) < 1e-4, np.sqrt(optics.beta_a * optics.beta_b)
    wanted, coupling, leak = [], [], []
    for row in lattice.select(SKEWS):
        t = solve(lattice.with_multipole(row, 1, skew=_PROBE)).optics()
        wanted.append(np.r_[t.db * radiating, (t.alpha_b * t.db + t.beta_b * t.dbp) * radiating])
        coupling.append(np.r_[t.c12 / geometric, t.c11 * geometric / t.beta_a])
        leak.append(t.dy[straight] / _LEAK)
    gain, cost, open_bumps = (np.array(r) @ np.array(r).T for r in (wanted, coupling, leak))
    strength = 0.1 * cost.diagonal().mean() * np.eye(len(cost))
    whiten = np.linalg.inv(np.linalg.cholesky(cost + open_bumps + strength))
    levels, patterns = np.linalg.eigh(whiten @ gain @ whiten.T)
    # The twelve arcs give about as many patterns of like merit: use them all, to spread the load.
    pattern: Array = whiten.T @ patterns[:, levels > 0.5 * levels[-1]].sum(axis=1)
    return pattern / float(np.abs(pattern).max())


def with_emittance_b(lattice: Lattice, pattern: Array, wanted: float) -> tuple[Equilibrium, float]:
    """The ring with the skew pattern scaled for an emittance b [m], and that scale [1/m]."""
    scale = 1e-3
    for _ in range(5):
        found = solve(lattice.with_multipole(SKEWS, 1, skew=scale * pattern))
        used, scale = scale, scale * (wanted / (found.emittance_b or wanted)) ** 0.5
    return found, used


def with_wigglers(lattice: Lattice, field: float) -> Lattice:
    """A wiggler in each free space over 2.5 m, its focusing undone by ideal maps at its ends."""
    for start, end in free_spaces(lattice, 2.5):
        length, centre = min(4.0, int((end - start - 0.1) / 0.04) * 0.04), (start + end) / 2
        half_device, half_drift = (
            line_map(el.build(half, lattice.energy), np.zeros(4))[1][:4, :4]
            for half in (el.wiggler("", length / 2, 0.02, field), el.drift("", length / 2))
        )
        undo = np.linalg.inv(half_device)
        lattice = insert(lattice, el.wiggler("wiggler", length, 0.02, field), centre)
        for side, matrix in ((-1, undo @ half_drift), (1, half_drift @ undo)):
            lattice = insert(lattice, el.linear_map("match", matrix), centre + side * length / 2)
    return lattice


def loaded_to(lattice: Lattice, wanted: float) -> Lattice:
    """The ring with wigglers strong enough to damp emittance a to the wanted value [m]."""
    bare, field = solve(lattice).emittance_a or wanted, 0.8
    for _ in range(4):
        loaded = with_wigglers(lattice, field)
        field *= ((bare / wanted - 1) / (bare / (solve(loaded).emittance_a or wanted) - 1)) ** 0.5
    return loaded


def moebius_insertion(bare: Equilibrium, near: float = 72.0) -> tuple[Lattice, tuple[float, float]]:
    """The ring with seven thin skew quadrupoles that exchange the planes, and where they are.

    At 45 degrees they are ordinary lenses. The planes are exchanged when the maps of the two
    diagonals are opposite, and the optics stay matched when that map takes each plane's ellipse
    at the entrance to the other's at the exit.
    """
    lattice = bare.lattice
    start, end = min(free_spaces(lattice, 3.0), key=lambda space: abs(sum(space) / 2 - near))
    places = np.linspace(start + 0.05, end - 0.05, 7)
    optics = bare.optics()
    row = np.searchsorted(optics.s, start + 1e-6) - 1

    def drift(length: float) -> Array:
        return np.array([[1.0, length], [0.0, 1.0]])

    def ellipse(mode: str, s: float) -> Array:
        beta, alpha = optics[f"beta_{mode}"][row], optics[f"alpha_{mode}"][row]
        onward = drift(s - optics.s[row])
        carried: Array = onward @ [[beta, -alpha], [-alpha, (1 + alpha**2) / beta]] @ onward.T
        return carried

    def diagonal(strengths: Array) -> Array:
        total = np.array([[1.0, 0.0], [strengths[0], 1.0]])
        for strength in strengths[1:]:
            total = np.array([[1.0, 0.0], [strength, 1.0]]) @ drift(places[1] - places[0]) @ total
        return total

    def miss(strengths: Array) -> Array:
        one, other = diagonal(strengths), diagonal(-strengths)
        matched = [
            one @ ellipse(m, places[0]) @ one.T - ellipse(n, places[-1]) for m, n in ("ab", "ba")
        ]
        return np.concatenate([(one + other).ravel(), *(0.1 * part.ravel() for part in matched)])

    guesses = np.random.default_rng(0).normal(0, 1.0 / (places[1] - places[0]), (40, len(places)))
    tried = (root(miss, guess) for guess in guesses)
    solutions = [found for found in tried if np.abs(miss(found)).max() < 1e-8]
    weakest = min(solutions, key=lambda found: np.abs(found).max())
    for place, strength in zip(places, weakest, strict=True):
        lattice = insert(lattice, el.multipole("moebius", ksl=[0, strength]), place)
    return lattice, (float(places[0]), float(places[-1]))
