"""Newton's method for the 6D closed orbit, on the states before all slices at once.

Each slice is passed at its mean momentum, with half of its loss before it and half after. The RF
frequency is one more unknown, as the lag that it takes off in a period.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import Array
from ...lattice import Lattice
from ...tracking.beamline import Beamline, Traversal
from ...tracking.energy_offset import PathTarget
from ...tracking.products import responses
from ...tracking.stages import MOMENTUM, PATH, Passage
from .cavities import Cavities


@dataclass(frozen=True)
class Losses:
    """The mean effect of the radiation in each slice, around some orbit."""

    strength: Array  #: (n,) the fall of ln p, over p
    #: (n, 6) what a state gains because the loss is spread over the slice, not lumped at its ends
    offset: Array | float = 0.0

    def at(self, entering: Array) -> Array:
        """The fall of ln p in each slice, for particles that enter it at this ln p."""
        undiminished = self.strength * np.exp(entering)
        fall: Array = undiminished / (1 + undiminished / 2)
        return fall


@dataclass(frozen=True)
class Turn:
    """Every slice passed once, each from a state of its own."""

    kicked: Passage  #: the steps of the cavities
    entering: Array  #: (n, 6) the states after those steps
    middle: Array  #: (n,) the ln p at which the slices were passed
    passed: Traversal
    slowing: Array  #: (n,) [m] the lag that the particle's speed adds
    slowing_rate: Array  #: its derivative by ln p


@dataclass(frozen=True)
class Problem:
    """What the orbit is to satisfy."""

    line: Beamline
    cavities: Cavities
    offset: float | PathTarget  #: the mean momentum offset, or the orbit's length
    weights: Array  #: (n,) of the slices in that mean

    @cached_property
    def cavity_rows(self) -> Array:
        """The slices before which the cavities act."""
        rows: Array = self.line.slices.first[self.cavities.elements]
        return rows

    def mean_offset(self, turn: Turn) -> float:
        """The mean relative momentum offset."""
        return float(self.weights @ np.expm1(turn.middle))

    def passed(self, orbit: Array, losses: Losses, inner: bool = False) -> Turn:
        """Pass each slice from its state in ``orbit``, shape (n + 1, 6)."""
        entering = orbit[:-1].copy()
        kicked = self.cavities(entering[self.cavity_rows])
        entering[self.cavity_rows] = kicked.state
        state = entering.copy()
        state[:, MOMENTUM] -= losses.at(entering[:, MOMENTUM]) / 2
        state[:, PATH] = 0.0
        middle = state[:, MOMENTUM]
        slowed = slowing(self.line.lattice, self.line.length, middle)
        return Turn(kicked, entering, middle, self.line.traverse(state, inner), *slowed)

    def gaps(self, orbit: Array, turn: Turn, losses: Losses) -> Array:
        """(n, 6) by how much each slice misses the state before the next, but for the RF's slip."""
        leaving, entering = turn.passed.leaving + losses.offset, turn.entering
        leaving[:, MOMENTUM] = entering[:, MOMENTUM] - losses.at(entering[:, MOMENTUM])
        leaving[:, PATH] += entering[:, PATH] + turn.slowing
        leaving[-1, PATH] -= self._own_slip
        gaps: Array = leaving - orbit[1:]
        return gaps

    @property
    def _own_slip(self) -> float:
        """[m] what the lattice's own RF frequency takes off the lag, at the end of a period."""
        return (self.line.lattice.path_change or 0.0) / self.line.lattice.periodicity

    def step(self, turn: Turn, gaps: Array, losses: Losses) -> Array:
        """The change of all states, shape (n + 1, 6), that closes the gaps to first order.

        It uses up the maps of the ``turn``.
        """
        maps, rows = turn.passed.maps, self.cavity_rows
        maps[:, MOMENTUM, MOMENTUM] -= losses.at(turn.entering[:, MOMENTUM])
        maps[:, PATH, MOMENTUM] += turn.slowing_rate
        maps[rows] = maps[rows] @ turn.kicked.maps
        by_gaps, by_slip = responses(maps, gaps, self._unit_slip)
        by_gaps[-1], by_slip[-1] = by_gaps[0], by_slip[0]
        step: Array = (
            by_gaps + self._slip(turn, by_gaps[1:, MOMENTUM], by_slip[1:, MOMENTUM]) * by_slip
        )
        return step

    @cached_property
    def _unit_slip(self) -> Array:
        """Any further slip is spread evenly, so that the cavities keep their phases to the beam."""
        source = np.zeros((len(self.line), 6))
        source[:, PATH] = -self.line.length / self.line.length.sum()
        return source

    def _slip(self, turn: Turn, by_gaps: Array, by_slip: Array) -> float:
        """[m] the slip that gives the wanted offset, from how ln p follows the gaps and a slip."""
        if not isinstance(self.offset, PathTarget):
            weights = self.weights * np.exp(turn.middle)
            miss = self.offset - self.mean_offset(turn) - weights @ by_gaps
            return float(miss / (weights @ by_slip))
        slip = self.offset.change / self.line.lattice.periodicity - self._own_slip
        if self.offset.timed:
            return slip
        rate = turn.slowing_rate
        return float((slip + turn.slowing.sum() + rate @ by_gaps) / (1 - rate @ by_slip))


def slowing(lattice: Lattice, length: Array, log_p: Array) -> tuple[Array, Array]:
    """[m] ``L (beta_0 / beta - 1)``, and its derivative by ln p."""
    inverse_gamma_squared = (lattice.particle.mass / lattice.energy) ** 2
    change = np.expm1(-2 * log_p)
    speed_ratio = np.sqrt(1 + inverse_gamma_squared * change)
    scale = length * inverse_gamma_squared
    return scale * change / (1 + speed_ratio), -scale * (1 + change) / speed_ratio
