"""The stages of a slice, and how they are chained.

A state is ``(x, x', y, y', ln p, path)``. Slopes are canonical momenta over the particle's own
momentum, p is that momentum over the design one, and the path is the distance run beyond the
design path. Each stage takes states and returns them with the 6x6 maps around them. The upper
5x5 block is the paper's map, whose last column is the dispersion that the stage makes.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from ..arrays import Array

#: Where a state holds ln p and the path.
MOMENTUM, PATH = 4, 5


class Passage(NamedTuple):
    """The states after a stage, shape (n, 6), and the maps around them, shape (n, 6, 6)."""

    state: Array
    maps: Array


#: Takes the states, and the particle's momentum over the one that each field is set for.
Action: TypeAlias = Callable[[Array, Array], Passage]


@dataclass(frozen=True)
class Stage:
    """A stage that only the slices ``rows`` have."""

    rows: Array
    act: Action


class SparseMaps(NamedTuple):
    """Maps of some slices; the others have the identity."""

    rows: Array
    maps: Array


def run(stages: Sequence[Stage], state: Array, momentum: Array) -> tuple[Array, list[SparseMaps]]:
    """The state of every slice after these stages, and their maps."""
    state, met = state.copy(), []
    for stage in stages:
        state[stage.rows], maps = stage.act(state.take(stage.rows, axis=0), momentum[stage.rows])
        met.append(SparseMaps(stage.rows, maps))
    return state, met


def followed_by(matrices: Array, later: Sequence[SparseMaps]) -> Array:
    """Multiply sparse maps onto a stack from the left, in place. A 5x5 stack gets their 5x5."""
    size = matrices.shape[1]
    for rows, maps in later:
        matrices[rows] = maps[:, :size, :size] @ matrices.take(rows, axis=0)
    return matrices


def on_axis(count: int, delta: float) -> Array:
    """So many states on the axis, at a momentum offset."""
    state = np.zeros((count, 6))
    state[:, MOMENTUM] = np.log1p(delta)
    return state
