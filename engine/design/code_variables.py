"""The variables of MAD-X or Xsuite as changes of the element model.

To set a variable and read the ring again takes a code far longer than it takes radint to solve
that ring. Most variables only add to the multipoles, in proportion. A few readings then show what
each does, and the code is not needed again.
"""

from collections.abc import Callable, Mapping

import numpy as np

from ..arrays import Array
from ..lattice import Lattice
from ..lattice.columns import ALL_COLUMNS
from .variables import Group

#: The step of each variable in a reading, and the share of its effect that may be not linear.
_STEP, _LINEAR = 1e-4, 1e-7


def code_group(
    base: Lattice,
    values: Mapping[str, float],
    limits: Array,
    read: Callable[[Mapping[str, float]], Lattice],
    trust: bool = True,
) -> Group:
    """The variables that have these values in ``base``. Without ``trust``, each use reads."""
    names, start = list(values), np.array(list(values.values()))

    def changed(_: Lattice, change: Array) -> Lattice:
        return read(dict(zip(names, (start + change).tolist(), strict=True)))

    effects = _effects(base, lambda change: changed(base, change), len(names)) if trust else None
    if effects is None:
        return Group(names, "", "", start, limits, None, changed)
    variable, row, order, size = effects

    def add(lattice: Lattice, change: Array) -> Lattice:
        multipoles = lattice.multipoles_to(order.max(initial=0) // 2 + 1)
        np.add.at(multipoles.view(float), (row, order), size * change[variable])
        return lattice.replace(multipoles=multipoles)

    rows = [np.unique(row[variable == number]) for number in range(len(names))]
    return Group(names, "", "", start, limits, rows, add)


class _NotMultipolesError(Exception):
    """A variable changes something else."""


def _effects(
    base: Lattice, changed: Callable[[Array], Lattice], count: int
) -> tuple[Array, Array, Array, Array] | None:
    """For each multipole that moves: its variable, its row and its column, and the factor."""

    def moved(change: Array) -> Array:
        other = changed(change)
        if not _differs_in_multipoles_alone(base, other):
            raise _NotMultipolesError
        # As many orders as MAD-X has, each with its normal and its skew part.
        difference: Array = other.multipoles_to(22)[:, :22] - base.multipoles_to(22)[:, :22]
        return difference.view(float)

    def all_at_once() -> tuple[Array, Array, Array, Array]:
        """Where each multipole has one variable, the ratio of two readings tells which."""
        first, second = moved(np.full(count, _STEP)), moved(_STEP * (1 + np.arange(count) / count))
        row, order = np.nonzero(first)
        variable = np.rint((second[row, order] / first[row, order] - 1) * count)
        return np.clip(variable, 0, count - 1).astype(int), row, order, first[row, order] / _STEP

    def one_by_one() -> tuple[Array, Array, Array, Array]:
        parts = []
        for number, change in enumerate(_STEP * np.eye(count)):
            row, order = np.nonzero(effect := moved(change))
            parts.append((np.full(len(row), number), row, order, effect[row, order] / _STEP))
        variable, row, order, size = map(np.concatenate, zip(*parts, strict=True))
        return variable, row, order, size

    trial = 10 * _STEP * np.random.default_rng(0).uniform(-1, 1, count)
    try:
        right = moved(trial)
        for way in (all_at_once, one_by_one)[count < 3 :]:
            variable, row, order, size = effects = way()
            miss = right.copy()
            np.subtract.at(miss, (row, order), size * trial[variable])
            if (np.abs(miss) <= _LINEAR * np.abs(right).max(axis=1, keepdims=True)).all():
                return effects
    except _NotMultipolesError:
        pass
    return None


def _differs_in_multipoles_alone(base: Lattice, other: Lattice) -> bool:
    scalars = ("energy", "delta", "path_change")
    if len(base) != len(other) or any(getattr(base, n) != getattr(other, n) for n in scalars):
        return False
    # A code may name the kind of an element by its fields.
    columns = set(ALL_COLUMNS) - {"multipoles", "kind", "second_order"}
    return all(np.array_equal(base.column(name), other.column(name)) for name in columns)
