"""A framework's own orbit and optics, and how far they are from radint's."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from .arrays import Array, ratio, times
from .equilibrium import Equilibrium
from .optics import normal_modes
from .optics.mode_dispersion import ModeDispersion
from .optics.transport import States
from .tracking.products import fixed_point

#: The change of an emittance that counts as a departure.
NOTABLE = 0.02
#: Mode dispersions this far apart depart too, even if the emittance happens to come out alike.
_UNLIKE = 0.15
#: A change that is this small beside the opening-angle limit can never be seen.
_BELOW_THE_LIMIT = 1e-3


@dataclass(frozen=True)
class FrameworkOptics:
    """The periodic solution of a framework, at constant momentum."""

    code: str  #: what computed it, as "pyAT's tracking"
    places: Array  #: rising, from 0 to the number of elements: place i is before element i
    states: States
    tunes: Array  #: (2,) fractional, of one period
    turn: Array  #: the 5x5 map of one period, of ``(x, x', y, y', ln p)``

    @classmethod
    def from_maps(
        cls, code: str, places: Array, orbit: Array, maps: Array, delta: float
    ) -> FrameworkOptics:
        """From the closed ``(x, px, y, py)`` at the places, and the maps to them from the first.

        ``maps`` has shape (place, 4, 5); its last column is the derivative by delta.
        """
        momentum = 1 + delta
        scale = np.array([1, momentum, 1, momentum])
        slopes = orbit / scale * [0, 1, 0, 1]
        carried = np.zeros((len(places), 5, 5))
        carried[:, 4, 4] = 1.0
        carried[:, :4, :4] = maps[:, :, :4] * scale / scale[:, None]
        carried[:, :4, 4] = (
            maps[:, :, 4] * momentum / scale + carried[:, :4, :4] @ slopes[0] - slopes
        )
        modes = normal_modes.normal_modes(*normal_modes.check_stable(carried[-1, :4, :4]))
        start = np.eye(5)
        start[:4, :4], start[:4, 4] = modes.s_matrix, fixed_point(carried[-1])
        return cls(code, places, States(orbit / scale, carried @ start), modes.tunes, carried[-1])


@dataclass(frozen=True)
class Departure:
    """How a framework's optics differ from radint's, by radint's modes."""

    orbit: Array  #: (2,) [m] the rms difference of x and y
    dispersion: Array  #: (2,) the rms difference of D_x and D_y, over their own rms
    coupling: float  #: the same of mode a's vertical size
    tunes: Array  #: (2,) the framework's less radint's, of the whole ring
    emittances: Array  #: (2,) the relative change that the framework's optics would make
    unlike: Array  #: (2,) the rms difference of each mode's dispersion, over its rms
    visible: Array  #: (2,) whether that mode's emittance is large enough to matter
    #: For each stretch between two places, how much of the difference arises in it.
    origin: Array
    places: Array

    @property
    def notable(self) -> Array:
        """(2,) whether the optics differ by enough to move that mode's emittance."""
        moved: Array = self.visible & (
            (np.abs(self.emittances) > NOTABLE) | (self.unlike > _UNLIKE)
        )
        return moved

    def is_mostly_gone_in(self, other: Departure) -> bool:
        """Whether another departure has less than a third of what is notable in this one."""
        return bool((other.unlike < self.unlike / 3)[self.notable].all())

    def elements(self) -> tuple[int, int]:
        """The first element in which much of the difference arises, and the one with the most."""
        first = int(np.argmax(self.origin >= 0.3 * self.origin.max()))
        return int(self.places[first + 1]) - 1, int(self.places[self.origin.argmax() + 1]) - 1

    @classmethod
    def of(cls, found: Equilibrium, theirs: FrameworkOptics) -> Departure:
        """Hold a result of the integrals against the optics of a framework at the same offset."""
        ours = found.solved.at_elements().at(theirs.places)
        other, tunes = _with_our_modes(found, ours, theirs)
        weight = np.add.reduceat(found.integrals.shares["i3"], theirs.places[:-1])
        weight = np.append(weight, 0.0) + np.append(0.0, weight)
        mine, their = (ModeDispersion.of(s.optics, s.dispersion) for s in (ours, other))
        excitation, their_excitation = mine.curly_h @ weight, their.curly_h @ weight
        larger = np.maximum(excitation, their_excitation)
        # Their share of the dispersion in each mode, measured with our beta functions.
        shares = np.array([their.share(i) - mine.share(i) for i in range(4)])
        apart = [ModeDispersion.of(ours.optics, shares[:, mode].T).curly_h[mode] for mode in (0, 1)]
        emittances = ratio(their_excitation, np.maximum(excitation, 1e-6 * larger)) - 1
        emittances = np.where(larger > 0, emittances, 0.0)
        emittances -= _partition_change(found, ours, other, theirs.places, mine)
        gamma = found.energy / found.lattice.particle.mass
        limit = 13 / 55 / gamma**2 * ((mine.beta(0) + mine.beta(2)) @ weight)
        visible = NOTABLE * larger > _BELOW_THE_LIMIT * limit
        unlike = np.sqrt(ratio(np.array(apart) @ weight, larger))
        mode = int(np.argmax(np.where(visible, np.maximum(np.abs(emittances), unlike), -1.0)))
        return cls(
            _rms(other.orbit[:, 0::2] - ours.orbit[:, 0::2]),
            _relative(other.dispersion[:, 0::2], ours.dispersion[:, 0::2]),
            float(_relative(np.sqrt(their.beta(2)[0]), np.sqrt(mine.beta(2)[0]))),
            tunes * found.periods,
            emittances,
            unlike,
            visible,
            _origin(ours, other, mode),
            theirs.places,
        )


def _rms(values: Array) -> Array:
    spread: Array = np.sqrt(np.mean(values**2, axis=0))
    return spread


def _relative(theirs: Array, ours: Array) -> Array:
    """The rms difference over the larger rms; zero where both are rounding."""
    size = np.maximum(_rms(theirs), _rms(ours))
    return ratio(_rms(theirs - ours), np.where(size > 1e-8, size, 0.0))


def _with_our_modes(
    found: Equilibrium, ours: States, theirs: FrameworkOptics
) -> tuple[States, Array]:
    """The framework's states with the modes in radint's order, and its tunes less radint's."""
    overlap = np.linalg.solve(ours.optics[0, :4, :4], theirs.states.optics[0, :4, :4])
    states, tunes = theirs.states, theirs.tunes
    if np.linalg.det(overlap[:2, :2]) < 0.5:
        states = States(states.orbit, states.optics.take([2, 3, 0, 1, 4], axis=2))
        tunes = tunes[::-1]
    assert found.solved.tunes is not None
    return states, np.array([math.remainder(miss, 1) for miss in tunes - found.solved.tunes])


def _partition_change(
    found: Equilibrium, ours: States, other: States, places: Array, modes: ModeDispersion
) -> Array:
    """The relative change of J_a and J_b by the other orbit in the gradients: 2 k^2 D dx of I4."""
    lattice = found.lattice
    squared = ratio(np.abs(lattice.multipoles[:, 1]) ** 2, lattice.field_length)
    squared = np.add.reduceat(np.where(found.integrals.shares["i2"] > 0, squared, 0.0), places[:-1])
    shift = other.orbit - ours.orbit
    moved = modes.share(0) * shift[:, 0] + modes.share(2) * shift[:, 2]
    i4 = (moved[:, 1:] + moved[:, :-1]) @ squared * found.periods
    return ratio(-i4 / found.i2, np.array([found.j_a, found.j_b]))


def _origin(ours: States, other: States, mode: int) -> Array:
    """Where the maps agree, a difference keeps its normalised amplitude; elsewhere it jumps."""
    inverse = np.linalg.inv(ours.optics[:, :4, :4])
    if (_relative(other.orbit[:, 0::2], ours.orbit[:, 0::2]) > 0.2).any():
        amplitudes = times(inverse, other.orbit - ours.orbit)
    else:
        # A quadrupole turns a difference of the orbit into the opposite one of the dispersion.
        difference = other.dispersion - ours.dispersion + other.orbit - ours.orbit
        amplitudes = times(inverse, difference)[:, 2 * mode : 2 * mode + 2]
    jumps: Array = np.linalg.norm(np.diff(amplitudes, axis=0), axis=1)
    return jumps
