"""Errors as jumps of the deviation, and the periodic solution that each leads to."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import J4, Array
from ..equilibrium import Equilibrium
from .places import MOMENTUM, OPTICS, ORBIT, SIZE

#: Sums over pairs are taken so many pairs at a time, to bound the memory.
_PAIRS_AT_ONCE = 1_000_000
#: Tunes whose sum or difference is closer than this to an integer have no modes of their own.
DEGENERATE = 1e-7


@dataclass(frozen=True)
class Jumps:
    """The jumps that each of some variables makes for a unit of itself.

    They are sorted by variable, then along the ring, and each variable has at least one.
    """

    variable: Array
    position: Array  #: as ``Places.position``; a place at this position is behind the jump
    size: Array  #: (jump, 25)

    @classmethod
    def of(cls, variable: Array, position: Array, size: Array) -> "Jumps":
        """Jumps given in any order."""
        order = np.lexsort((position, variable))
        return cls(variable[order], position[order], size[order])

    @classmethod
    def joined(cls, parts: Sequence["Jumps"]) -> "Jumps":
        """The variables of each part, numbered on from those of the parts before."""
        offsets = np.cumsum([0, *(part.count for part in parts[:-1])])
        return cls(
            np.concatenate([part.variable + n for part, n in zip(parts, offsets, strict=True)]),
            np.concatenate([part.position for part in parts]),
            np.concatenate([part.size for part in parts]),
        )

    @property
    def count(self) -> int:
        """The number of variables."""
        return int(self.variable[-1]) + 1

    @property
    def firsts(self) -> Array:
        """The first jump of each variable."""
        return np.searchsorted(self.variable, np.arange(self.count))

    def by_variable(self, values: Array) -> Array:
        """Add up values, a row a jump, to a row a variable."""
        sums: Array = np.add.reduceat(values, self.firsts)
        return sums

    def blocks(self, partners: int) -> Iterator["Jumps"]:
        """The variables in runs that are short enough to pair with so many others."""
        block = self.firsts // max(_PAIRS_AT_ONCE // partners, 1)
        starts = self.firsts[np.flatnonzero(np.diff(block, prepend=-1))]
        for start, stop in zip(starts, [*starts[1:], len(self.variable)], strict=True):
            variable = self.variable[start:stop]
            yield Jumps(variable - variable[0], self.position[start:stop], self.size[start:stop])

    def combined(self, values: Array) -> "Jumps":
        """One variable that is these values of all."""
        size = self.size * values[self.variable, None]
        return Jumps.of(np.zeros_like(self.variable), self.position, size)

    def seen(self, position: Array, sensitivity: Array) -> Array:
        """What linear observers see of each variable, shape (variable, observer).

        Each stands at a ``position``, and has a row of ``sensitivity``, shape (observer, 25).
        """
        parts = []
        for block in self.blocks(len(position)):
            pairs = block.size @ sensitivity.T
            pairs[block.position[:, None] > position] = 0.0
            parts.append(block.by_variable(pairs))
        return np.concatenate(parts)


@dataclass(frozen=True)
class Response:
    """The periodic solution for a unit of each variable."""

    jumps: Jumps  #: with one at the start, which closes the ring
    tunes: Array  #: (variable, mode) the change of the tunes

    def parts(self) -> Iterator["Response"]:
        """The variables in runs of a few hundred, to bound the memory of their readings."""
        start = 0
        for block in self.jumps.blocks(_PAIRS_AT_ONCE // 1000):
            yield Response(block, self.tunes[start : start + block.count])
            start += block.count


def close_ring(
    ring: Equilibrium, jumps: Jumps, path: Array, start: Array, end: Array, fixed_path: bool
) -> Response:
    """Add to each variable the deviation at the start that one turn repeats.

    Args:
        path: [m] by which each variable lengthens the closed orbit at a fixed momentum.
        start, end: (25, 25) the deviations there, for a unit of each sum of jumps.
        fixed_path: whether the RF holds the length of the orbit, so that the momentum follows.
    """
    turn = _rotation(np.array([ring.tune_a, ring.tune_b]) / ring.periods)
    # The end of the ring is its start, with the phases of the modes one turn on.
    around = np.eye(SIZE)
    around[ORBIT, ORBIT], around[OPTICS, OPTICS] = turn[:4, :4], np.kron(turn[:4, :4], turn)
    total, first = jumps.by_variable(jumps.size), np.zeros((jumps.count, SIZE))
    if fixed_path:
        first[:, MOMENTUM] = -path / ring.i1
    for part in (ORBIT, OPTICS):
        gap = (first + total) @ (around @ end).T - first @ start.T
        # What a turn leaves as it is, a mode's own phase, cannot close: that is its tune's change.
        closing = np.linalg.pinv((np.eye(SIZE) - around)[part, part], DEGENERATE)
        first[:, part] = gap[:, part] @ closing.T
    left = gap[:, OPTICS].reshape(-1, 4, 5)
    tunes = (left[:, [0, 2], [1, 3]] - left[:, [1, 3], [0, 2]]) / (4 * np.pi)
    closed = Jumps.of(
        np.append(np.arange(jumps.count), jumps.variable),
        np.append(np.zeros(jumps.count), jumps.position),
        np.concatenate([first, jumps.size]),
    )
    return Response(closed, tunes)


def added_path(jumps: Array, dispersion: Array) -> Array:
    """[m] by which jumps lengthen the closed orbit: for a kick, the angle times the dispersion.

    ``dispersion`` is the normalised one at each jump, shape (jump, 4).
    """
    path: Array = ((dispersion @ J4) * jumps[:, ORBIT]).sum(axis=1)
    return path


def resonance_distances(ring: Equilibrium) -> dict[str, float]:
    """How far the tunes of a period are from each resonance of first or second order."""
    a, b = ring.tune_a / ring.periods, ring.tune_b / ring.periods
    sums = {"2 Qa": 2 * a, "2 Qb": 2 * b, "Qa - Qb": a - b, "Qa + Qb": a + b}
    return {name: abs(value - round(value)) for name, value in sums.items()}


def _rotation(tunes: Array) -> Array:
    """The paper's matrix O of one turn, as a 5x5 matrix."""
    turn = np.eye(5)
    cosine, sine = np.cos(2 * np.pi * tunes), np.sin(2 * np.pi * tunes)
    turn[[0, 2], [0, 2]] = turn[[1, 3], [1, 3]] = cosine
    turn[[0, 2], [1, 3]], turn[[1, 3], [0, 2]] = sine, -sine
    return turn
