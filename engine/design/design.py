"""A ring with its variables: its figures at any values of them, and their derivatives."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..equilibrium import Equilibrium, solve
from ..errors import ClosedOrbitError, UnstableError
from ..following import ModeFollower
from ..radiation.offset import ring_offset
from ..response.jumps import resonance_distances
from ..response.places import ORBIT, inverse_modes
from ..tracking.energy_offset import PathTarget
from .figures import Figure, followed, values_of
from .first_order import FirstOrder
from .variables import Knobs

#: A difference step changes the one-turn map by this share of its distance from a resonance.
_STEP = 3e-4
#: An orbit of this size [m^1/2] counts as much as a change of the optics by their own size.
_LARGE_ORBIT = 1e-2
NO_SOLUTION = (UnstableError, ClosedOrbitError)


@dataclass(frozen=True)
class Design:
    """The variables of a ring, and how it is to be solved."""

    knobs: Knobs
    delta: float | None = None
    method: str = "auto"
    at_current: Callable[[Equilibrium], Equilibrium] | None = None  #: gives the steady beam

    def at(self, values: Array, near: Point | None = None) -> Point:
        """The ring solved at some values. The search for its orbit starts from a ``near`` one."""
        guess = None if near is None else near.ring.solved
        ring = solve(self.knobs.lattice(values), self.delta, guess=guess, method=self.method)
        return Point(self, values, self.at_current(ring) if self.at_current else ring)


@dataclass(frozen=True)
class Point:
    """A design at some values of its variables."""

    design: Design
    values: Array
    ring: Equilibrium

    def figures(self, figures: Sequence[Figure]) -> Array:
        """Their values, one after the other."""
        return values_of(self.ring, figures)

    @cached_property
    def first_order(self) -> FirstOrder | None:
        """The theory of the ring's integrals; None if it has no solution at constant energy."""
        design, ring = self.design, getattr(self.ring, "ring", self.ring)
        lattice = design.knobs.lattice(self.values)
        if ring.method != "integrals":
            try:
                ring = solve(lattice, design.delta, guess=ring.solved)
            except NO_SOLUTION:
                return None
        offset = ring_offset(lattice, design.delta, None, None)
        rate = offset.wanted(lattice, ring.delta)[1] if isinstance(offset, PathTarget) else None
        return FirstOrder(ring, design.knobs, self.values, rate)

    @cached_property
    def has_jump(self) -> Array:
        """A mask of the variables that the first-order theory covers."""
        known = [rows is not None for rows in self.design.knobs.rows]
        return np.array(known if self.first_order else [False] * len(known))

    def derivatives(self, figures: Sequence[Figure], exact: bool = True) -> Array:
        """(variable, value) by first-order theory where it holds, and else by differences.

        It does not hold for an envelope or for the scattering. Unless they are to be ``exact``,
        differences are then taken only along the few combinations of variables that count most.
        """
        count, theory = len(self.values), self.first_order
        holds = self.ring.method == "integrals" and self.design.at_current is None
        along = np.eye(count)[~self.has_jump]
        if not holds:
            along = np.eye(count) if exact else np.vstack([along, self._main_combinations()])
        if theory is None or len(along) >= count:
            found, along = np.zeros((count, sum(map(len, figures)))), np.eye(count)
        else:
            found = theory.of(figures)
        for direction in along:
            found += np.outer(
                direction, self._difference(direction, figures, exact) - direction @ found
            )
        return found

    @cached_property
    def effects(self) -> Array:
        """(variable, k) what a unit of each does to the optics and the orbit, on a common scale."""
        effects = np.zeros((len(self.values), 25))
        if self.first_order is not None and self.has_jump.any():
            jumps = self.first_order.sensitivity.jumps
            effects = jumps.by_variable(jumps.size)[: len(self.values)]
            effects[:, ORBIT] /= _LARGE_ORBIT
        return effects

    @cached_property
    def strengths(self) -> Array:
        """How much a unit of each variable changes the ring; 1 is a change of order one."""
        strengths = np.zeros(len(self.values))
        if self.first_order is not None and self.has_jump.any():
            jumps = self.first_order.sensitivity.jumps
            sizes = np.abs(jumps.size)
            sizes[:, ORBIT] /= _LARGE_ORBIT
            strengths = jumps.by_variable(sizes.max(axis=1))[: len(self.values)]
        for number in np.flatnonzero(~self.has_jump).tolist():
            strengths[number] = self._tried_strength(number)
        # A sextupole on the axis makes no jump, and yet it acts.
        return np.maximum(strengths, 0.1 / np.maximum(np.abs(self.values), 1.0))

    def _tried_strength(self, number: int) -> float:
        step, old = 1e-8 * max(abs(self.values[number]), 1e-2), self.ring.solved
        ring = self.design.at(self.values + step * np.eye(len(self.values))[number], self).ring
        inverse, optics = inverse_modes(old.between.optics[:1])[0], old.between.optics[0]
        turn = inverse @ (ring.solved.turn - old.turn)[:4] @ optics
        orbit = inverse @ (ring.solved.between.orbit[0] - old.between.orbit[0]) / _LARGE_ORBIT
        others = (
            ring.energy_loss / self.ring.energy_loss - 1,
            1e2 * (ring.delta - self.ring.delta),
        )
        return float(np.abs([*turn.ravel(), *orbit, *others]).max() / step)

    def _main_combinations(self) -> Array:
        """An orthonormal basis of the way so far, and of what changes the turn map or the beam."""
        if self.first_order is None:
            return np.zeros((0, len(self.values)))
        beam = self.first_order.of(
            [Figure(name) for name in ("i5a", "i5b", "i4a", "i4b", "i2", "i1")]
        )
        others = np.column_stack([beam, self.values - self.design.knobs.start])
        others /= np.linalg.norm(others, axis=0) + 1e-300
        columns = np.column_stack([self.effects / (np.abs(self.effects).max() or 1.0), others])
        _, sizes, combinations = np.linalg.svd(columns.T * self.has_jump, full_matrices=False)
        main: Array = combinations[sizes > 1e-5]
        return main

    def _difference(self, direction: Array, figures: Sequence[Figure], central: bool) -> Array:
        """The derivatives along a unit vector. Both sides are solved by this ring's method."""
        ring = self.ring
        loss = ring.energy_loss / (ring.energy * ring.periods)
        nearest = 2 * math.pi * min(resonance_distances(ring).values())
        step = _STEP * min(max(nearest, loss), 1.0) / (np.abs(direction) @ self.strengths)
        ends = {0.0: self.figures(figures)}
        for size in (step, -step) if central else (step / 10, -step / 10):
            if len(ends) > 1 and not central:
                break
            try:
                point = self.design.at(self.values + size * direction, self)
                if point.ring.method != ring.method:
                    point = replace(self.design, method=ring.method).at(point.values, self)
                ends[size] = self._named_alike(point, figures)
            except NO_SOLUTION:
                continue
        if len(ends) == 1:
            raise UnstableError(
                "the ring is on the very edge of its stability, so it has no derivatives"
            )
        slope: Array = (ends[max(ends)] - ends[min(ends)]) / (max(ends) - min(ends))
        return slope

    def _named_alike(self, other: Point, figures: Sequence[Figure]) -> Array:
        """The figures of a point nearby, with its modes named as they are here."""
        follower = ModeFollower()
        follower.figures(self.ring)
        return followed(follower, other.ring, figures)
