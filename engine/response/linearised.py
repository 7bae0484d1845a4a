"""A ring's first-order answer to any small change, from the engine's own maps.

The ring is passed once as an open line with a small change in many elements at a time. What the
deviation gains in each element, less the feed-down of the orbit that arrives there, is that
element's jump. So every model of a magnet is covered, with its second-order terms, and the cost
does not grow with the number of variables.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TypeAlias

import numpy as np

from ..arrays import Array, times
from ..equilibrium import Equilibrium
from ..error_model.bodies import Magnets
from ..lattice import Lattice
from ..optics.transport import States, Transport, along_orbit, transport
from ..tracking.orbit import design_orbit, find_orbit
from .jumps import Jumps, Response, added_path, close_ring
from .places import (
    MOMENTUM,
    ORBIT,
    SIZE,
    Places,
    deviation,
    inverse_modes,
    normalised_dispersion,
)

#: The first step of the central differences.
_STEP = 1e-7
#: A line to pass: the lattice, the momentum offset, and the states at its start.
Probe: TypeAlias = tuple[Lattice, float, States]


@dataclass(frozen=True)
class Change:
    """Variables of one kind: one for each of the ``bodies``."""

    bodies: Magnets
    apply: Callable[[Lattice, Array], Lattice]  #: adds a value of each variable to a lattice
    path: float = 0.0  #: [m] by which a unit of each shortens the orbit that the RF holds


class Linearised:
    """A solved ring, looked at behind each element and at the places ``inside`` elements.

    ``fixed_path`` says whether the RF holds the length of the orbit, or the momentum is given.
    """

    #: The step is adjusted until the largest deviation that it makes lies in this range. Rounding
    #: and the terms of third order then each stay under 1e-4 of a jump.
    CHANGES = (0.0, 1e-2)

    def __init__(self, ring: Equilibrium, inside: Sequence[Places], fixed_path: bool) -> None:
        self.ring, self._fixed_path = ring, fixed_path
        ends = Places.ends(np.arange(len(ring.lattice)))
        position = np.unique(np.concatenate([places.position for places in (ends, *inside)]))
        element = np.ceil(position).astype(int) - 1
        self._places = Places(element, position - element)
        states = self._places.states(ring.solved)
        self._inverse = inverse_modes(states.optics)
        self._start = ring.solved.between.at(np.array([0]))
        dispersion = np.vstack([normalised_dispersion(self._start), normalised_dispersion(states)])
        self._mean_dispersion = (dispersion[:-1] + dispersion[1:]) / 2

        self._at_start = np.eye(SIZE)
        self._at_start[ORBIT, MOMENTUM] = dispersion[0]

    @cached_property
    def _fed(self) -> Array:
        """What an orbit and a momentum add to the deviation on their way: the feed-down."""
        slopes = [self._slope(partial(self._launched, column)) for column in range(4)]
        fed = np.stack([*slopes, np.zeros_like(slopes[0])], axis=2)
        fed[:, ORBIT] = 0.0
        if self._fixed_path:
            fed[:, :, MOMENTUM] = self._slope(self._off_momentum)
        return fed

    def carried(self, places: Places) -> Array:
        """The deviation at some places, for a unit of each sum of jumps; shape (n, 25, 25)."""
        rows = np.searchsorted(self._places.position, places.position)
        carried = np.tile(np.eye(SIZE), (len(rows), 1, 1))
        carried[:, :, : MOMENTUM + 1] += self._fed[rows, :SIZE]
        return carried

    def response(self, changes: Sequence[Change]) -> Response:
        """The periodic answer to each variable of each change, in their order."""
        parts: dict[int, tuple[Jumps, Array]] = {}
        for batch in _in_other_elements(changes):
            moved = self._slope(partial(self._changed, [changes[number] for number in batch]))
            sums = moved - times(self._fed[:, :, ORBIT], moved[:, ORBIT])
            gained = np.diff(sums, axis=0, prepend=0.0)
            parts |= {number: self._jumps(changes[number].bodies, gained) for number in batch}
        jumps, paths = zip(*(parts[number] for number in range(len(changes))), strict=True)
        [at_end] = self.carried(Places.ends(np.array([len(self.ring.lattice) - 1])))
        joined = Jumps.joined(jumps)
        path = np.concatenate([own + each.path for own, each in zip(paths, changes, strict=True)])
        return close_ring(self.ring, joined, path, self._at_start, at_end, self._fixed_path)

    def _jumps(self, bodies: Magnets, gained: Array) -> tuple[Jumps, Array]:
        """The gains inside these bodies as their jumps, and the path that each body adds."""
        owner = bodies.owners(self.ring.lattice)
        rows = np.flatnonzero(owner[self._places.element] >= 0)
        variable = owner[self._places.element[rows]]
        path = np.bincount(variable, added_path(gained[rows], self._mean_dispersion[rows]))
        return Jumps.of(variable, self._places.position[rows], gained[rows]), path

    def _slope(self, probe: Callable[[float], Probe], step: float = _STEP) -> Array:
        """The derivative of the deviation at all places by the argument of ``probe``."""
        ahead = transport(*probe(step), guess=self.ring.solved)
        change = self._difference(ahead, _on_same_slices(ahead, *probe(-step)))
        (least, most), largest = self.CHANGES, np.abs(change[:, :SIZE]).max()
        if largest > most and 1e-4 * _STEP < step <= _STEP:
            return self._slope(probe, max(0.3 * most / largest, 1e-2) * step)
        if largest < least and step == _STEP:
            return self._slope(probe, step * min(10 * least / (largest or 1e-300), 1e4))
        slope: Array = change / (2 * step)
        return slope

    def _difference(self, ahead: Transport, behind: Transport) -> Array:
        """The deviation at all places of one line from another."""
        first, second = self._places.states(ahead), self._places.states(behind)
        return deviation(self._inverse, first.orbit - second.orbit, first.optics - second.optics)

    def _launched(self, column: int, size: float) -> Probe:
        orbit = self._start.orbit + size * self._start.optics[:, :4, column]
        return self.ring.lattice, self.ring.delta, States(orbit, self._start.optics)

    def _off_momentum(self, size: float) -> Probe:
        start = States(self._start.orbit + size * self._start.dispersion, self._start.optics)
        return self.ring.lattice, (1 + self.ring.delta) * (1 + size) - 1, start

    def _changed(self, changes: Sequence[Change], size: float) -> Probe:
        lattice = self.ring.lattice
        for change in changes:
            lattice = change.apply(lattice, np.full(len(change.bodies), size))
        return lattice, self.ring.delta, self._start


def _on_same_slices(other: Transport, lattice: Lattice, delta: float, start: States) -> Transport:
    """A line that is nearly the other. Slices of its own might differ, and spoil a difference."""
    line = replace(other.line, lattice=lattice)
    orbit = design_orbit(line, delta)
    if not other.on_axis:
        orbit[:, :4] = other.between.orbit
        orbit = find_orbit(line, delta, start.orbit[0], guess=orbit)
    return along_orbit(
        line, orbit, line.traverse(orbit[:-1], inner=True), delta, other.on_axis, start
    )


def _in_other_elements(changes: Sequence[Change]) -> list[list[int]]:
    """The changes in batches, so that no two of a batch act on the same element."""
    batches: list[tuple[list[int], set[int]]] = []
    for number, change in enumerate(changes):
        rows = set(change.bodies.rows.tolist())
        for batch, taken in batches:
            if taken.isdisjoint(rows):
                batch.append(number)
                taken.update(rows)
                break
        else:
            batches.append(([number], rows))
    return [batch for batch, _ in batches]
