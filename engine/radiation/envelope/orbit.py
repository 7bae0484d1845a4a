"""Newton's method for the 6D closed orbit, on the states before all slices at once.

Each slice is passed at its mean momentum, with half of its loss before it and half after. The RF
frequency is one more unknown, as the lag that it takes off in a period.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...lattice import Lattice
from ...tracking.beamline import Beamline, Traversal
from ...tracking.energy_offset import PathTarget
from ...tracking.products import Chain
from ...tracking.stages import MOMENTUM, PATH, Passage
from .cavities import Cavities

#: Two more columns of the maps carry the gaps between the slices, and the RF's slip.
_GAPS, _SLIP = 6, 7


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

    @property
    def cavity_rows(self) -> Array:
        """The slices before which the cavities act."""
        rows: Array = self.line.slices.first[self.cavities.elements]
        return rows

    def mean_offset(self, turn: Turn) -> float:
        """The mean relative momentum offset."""
        return float(self.weights @ np.expm1(turn.middle))

    def passed(self, orbit: Array, losses: Losses) -> Turn:
        """Pass each slice from its state in ``orbit``, shape (n + 1, 6)."""
        entering = orbit[:-1].copy()
        kicked = self.cavities(entering[self.cavity_rows])
        entering[self.cavity_rows] = kicked.state
        state = entering.copy()
        state[:, MOMENTUM] -= losses.at(entering[:, MOMENTUM]) / 2
        state[:, PATH] = 0.0
        middle = state[:, MOMENTUM]
        slowed = slowing(self.line.lattice, self.line.bodies.length, middle)
        return Turn(kicked, entering, middle, self.line.traverse(state), *slowed)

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
        """The change of all states, shape (n + 1, 6), that closes the gaps to first order."""
        maps, length = np.zeros((len(gaps), 8, 8)), self.line.bodies.length
        maps[:, :6, :6] = turn.passed.maps
        maps[:, MOMENTUM, MOMENTUM] -= losses.at(turn.entering[:, MOMENTUM])
        maps[:, PATH, MOMENTUM] += turn.slowing_rate
        maps[self.cavity_rows, :6, :6] = maps[self.cavity_rows, :6, :6] @ turn.kicked.maps
        maps[:, :6, _GAPS] = gaps
        # Any further slip is spread evenly, so that the cavities keep their phases to the beam.
        maps[:, PATH, _SLIP] = -length / length.sum()
        maps[:, _GAPS, _GAPS] = maps[:, _SLIP, _SLIP] = 1.0
        chain = Chain(maps)
        start = np.eye(8)[:, _GAPS:]
        start[:6] = np.linalg.solve(np.eye(6) - chain.total[:6, :6], chain.total[:6, _GAPS:])
        responses = chain.carry(start)[:, :6]
        responses[-1] = responses[0]
        slip = self._slip(turn, responses[1:, MOMENTUM])
        step: Array = responses[:, :, 0] + slip * responses[:, :, 1]
        return step

    def _slip(self, turn: Turn, momentum_responses: Array) -> float:
        """[m] the slip that gives the wanted offset, from how ln p follows the gaps and a slip."""
        if not isinstance(self.offset, PathTarget):
            by_gaps, by_slip = (self.weights * np.exp(turn.middle)) @ momentum_responses
            return float((self.offset - self.mean_offset(turn) - by_gaps) / by_slip)
        slip = self.offset.change / self.line.lattice.periodicity - self._own_slip
        if self.offset.timed:
            return slip
        by_gaps, by_slip = turn.slowing_rate @ momentum_responses
        return float((slip + turn.slowing.sum() + by_gaps) / (1 - by_slip))


def slowing(lattice: Lattice, length: Array, log_p: Array) -> tuple[Array, Array]:
    """[m] ``L (beta_0 / beta - 1)``, and its derivative by ln p."""
    inverse_gamma_squared = (lattice.particle.mass / lattice.energy) ** 2
    change = np.expm1(-2 * log_p)
    speed_ratio = np.sqrt(1 + inverse_gamma_squared * change)
    scale = length * inverse_gamma_squared
    return scale * change / (1 + speed_ratio), -scale * (1 + change) / speed_ratio
