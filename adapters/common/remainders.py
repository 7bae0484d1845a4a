"""What the nearest elements of another code leave over of an element's map, up to the second order.

All maps here are of the coordinates of ``frames``, ``(x, px, y, py, delta, path)``.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import permutations
from typing import NamedTuple

import numpy as np

from radint.engine.arrays import J4, Array, identities, ragged, times
from radint.engine.lattice import Lattice
from radint.engine.lattice.models import SecondOrder
from radint.engine.tracking.closed_orbit import line_and_orbit
from radint.engine.tracking.stages import MOMENTUM, PATH

#: The step [m, rad] at which the change of the exact first derivatives gives the second.
_STEP = 1e-6
#: A linear remainder below this is the engine's own error; one of second order below this moves a
#: particle at 1 mm by 0.1 nm.
_LINEAR_FLOOR, SECOND_ORDER_FLOOR = 1e-9, 1e-4
#: Hamilton's equations for these coordinates.
FLOW = np.kron(np.eye(3), J4[:2, :2])


class _Expansion(NamedTuple):
    """``constant + linear z + quadratic z z`` for each of some groups of elements."""

    constant: Array
    linear: Array
    quadratic: Array


@dataclass(frozen=True)
class Remainders:
    """For each element: an affine map, then terms of second order about the point ``centre``."""

    affine: Array  #: (n, 7, 7)
    quadratic: Array  #: (n, 6, 6, 6)
    centre: Array  #: (n, 6)

    @classmethod
    def of(cls, wanted: Lattice, nearest: Lattice, sizes: Array) -> Remainders:
        """What must follow each group of ``sizes`` rows of ``nearest`` to give a wanted row."""
        ours, theirs = _expanded(wanted, np.ones(len(wanted), int)), _expanded(nearest, sizes)
        linear = ours.linear @ np.linalg.inv(theirs.linear)
        affine = identities(len(wanted), 7)
        affine[:, :6, :6], affine[:, :6, 6] = linear, ours.constant - times(linear, theirs.constant)
        missing = ours.quadratic - np.einsum("nil,nljk->nijk", linear, theirs.quadratic)
        back = np.linalg.inv(ours.linear)
        quadratic = np.einsum("nilm,nlj,nmk->nijk", missing, back, back, optimize=True)
        affine[np.abs(affine - np.eye(7)).max(axis=(1, 2)) < _LINEAR_FLOOR] = np.eye(7)
        quadratic[np.abs(quadratic).max(axis=(1, 2, 3)) < SECOND_ORDER_FLOOR] = 0.0
        return cls(affine, quadratic, ours.constant)


def _expanded(lattice: Lattice, sizes: Array) -> _Expansion:
    constant, linear = _passages(lattice, sizes, np.zeros(6))
    quadratic = np.zeros((len(sizes), 6, 6, 6))
    for coordinate in range(5):
        moved = _passages(lattice, sizes, _STEP * np.eye(6)[coordinate])[1]
        quadratic[..., coordinate] = (moved - linear) / (2 * _STEP)
    return _Expansion(constant, linear, quadratic)


def _passages(lattice: Lattice, sizes: Array, start: Array) -> tuple[Array, Array]:
    """Where a particle from ``start`` leaves each group of rows, and the map around its path."""
    momentum, count = 1 + start[MOMENTUM], len(sizes)
    # All groups stand in one line, each behind a map that puts any particle at the start.
    reset = np.zeros((1, 7, 7))
    reset[0, :, 6] = [*start[:4], 0, 0, 1]
    first = Lattice.from_columns(["start"], np.zeros(1), matrix=reset, energy=lattice.energy)
    group, place = ragged(sizes + 1)
    rows = np.where(place == 0, len(lattice), np.arange(len(group)) - group - 1)
    line, orbit, _ = line_and_orbit(lattice.joined([first])[rows], momentum - 1, np.full(4, _STEP))
    passed = line.traverse(orbit[:-1])
    begin = line.slices.last[place == 0] + 1
    end = np.append(begin[1:] - 1, len(line))
    maps, path = identities(count, 6), np.zeros(count)
    for step in range(int((end - begin).max())):
        going = np.flatnonzero(begin + step < end)
        maps[going] = passed.maps[begin[going] + step] @ maps[going]
        path[going] += passed.leaving[begin[going] + step, PATH]
    leaving = orbit[end] * [1, momentum, 1, momentum, 0, 0]
    leaving[:, MOMENTUM], leaving[:, PATH] = start[MOMENTUM], path
    entering = np.linalg.inv(_canonical_by_state(start[None]))
    return leaving, _canonical_by_state(leaving) @ maps @ entering


def _canonical_by_state(points: Array) -> Array:
    """The derivative of the canonical coordinates by the engine's, at canonical points."""
    derivative = identities(len(points), 6)
    derivative[:, [1, 3, 4], [1, 3, 4]] = 1 + points[:, MOMENTUM, None]
    derivative[:, 1:4:2, MOMENTUM] = points[:, 1:4:2]
    return derivative


def with_maps_scaled(lattice: Lattice) -> Lattice:
    """The given maps and frame changes with their ``field_scale`` written into them.

    A scaled element is the plain one for a particle whose momenta are divided by that factor.
    """
    rows = np.flatnonzero(
        (lattice.field_scale != 1) & lattice.differs_in(("entry", "exit", "matrix"))
    )
    if not rows.size:
        return lattice
    divided = identities(len(rows), 7)
    divided[:, [1, 3, 4], [1, 3, 4]] = 1 / lattice.field_scale[rows, None]
    divided[:, 4, 6] = 1 / lattice.field_scale[rows] - 1
    back = np.linalg.inv(divided)
    columns = {
        name: lattice.column(name).copy() for name in ("entry", "exit", "matrix", "second_order")
    }
    for name in ("entry", "exit", "matrix"):
        moving = (columns[name][rows] != np.eye(7)).any(axis=(1, 2))
        columns[name][rows[moving]] = (back @ columns[name][rows] @ divided)[moving]
    for n, row in enumerate(rows.tolist()):
        if second := columns["second_order"][row]:
            added, terms = substituted(
                np.tensordot(back[n, :6, :6], second.terms, 1), divided[n, :6]
            )
            columns["matrix"][row, :6] += added
            columns["second_order"][row] = terms
    return lattice.replace(**{n: v for n, v in columns.items() if getattr(lattice, n) is not None})


def symplectic_part(terms: Array) -> Array:
    """Of (n, 6, 6, 6) terms of second order, those that come from a potential."""
    potential = np.einsum("li,nljk->nijk", FLOW, terms)
    mean = sum(potential.transpose(0, *order) for order in permutations((1, 2, 3))) / 6
    part: Array = np.einsum("il,nljk->nijk", FLOW, mean)
    return part


def substituted(terms: Array, affine: Array) -> tuple[Array, SecondOrder]:
    """Terms of second order in ``affine z``, with a (6, 7) map: their affine part, and the rest."""
    products = np.einsum("ijk,jl,km->ilm", terms, affine, affine, optimize=True)
    added = products[:, 6] + products[:, :, 6]
    added[:, 6] /= 2
    return added, SecondOrder(products[:, :6, :6])
