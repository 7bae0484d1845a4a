"""The stages of a slice, and how they are chained.

Each stage takes an orbit ``(x, x', y, y')`` and returns it with the paper's 5x5 map around it,
whose last column is the dispersion that the stage makes. Slopes are canonical momenta over the
particle's own momentum, and the dispersion is the derivative by the logarithm of that momentum.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ..arrays import Array


class Passage(NamedTuple):
    """The orbit after a stage, shape (n, 4), and the maps around it, shape (n, 5, 5)."""

    orbit: Array
    maps: Array


@dataclass(frozen=True)
class Stage:
    """A stage that only the slices ``rows`` have."""

    rows: Array
    act: Callable[[Array], Passage]


class SparseMaps(NamedTuple):
    """Maps of some slices; the others have the identity."""

    rows: Array
    maps: Array


def run(stages: Sequence[Stage], orbit: Array) -> tuple[Array, list[SparseMaps]]:
    """The orbit of every slice after these stages, and their maps."""
    orbit, met = orbit.copy(), []
    for stage in stages:
        orbit[stage.rows], maps = stage.act(orbit.take(stage.rows, axis=0))
        met.append(SparseMaps(stage.rows, maps))
    return orbit, met


def followed_by(matrices: Array, later: Sequence[SparseMaps]) -> Array:
    """Multiply sparse maps onto a stack from the left, in place."""
    for rows, maps in later:
        matrices[rows] = maps @ matrices.take(rows, axis=0)
    return matrices


def preceded_by(matrices: Array, earlier: Sequence[SparseMaps]) -> Array:
    """Multiply sparse maps onto a stack from the right, in place."""
    for rows, maps in reversed(earlier):
        matrices[rows] = matrices.take(rows, axis=0) @ maps
    return matrices
