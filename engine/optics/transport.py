"""Orbit, modes and dispersion along a lattice.

The optics at a place are one 5x5 matrix, ``[[S, D], [0, 1]]``. The paper's 5x5 maps carry it,
which keeps each mode's identity through mode flips.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .. import kernel
from ..arrays import Array, canonical
from ..errors import InputError, UnstableError
from ..lattice import Lattice
from ..tracking.beamline import Beamline, Traversal
from ..tracking.body import Bodies
from ..tracking.closed_orbit import line_and_orbit
from ..tracking.energy_offset import PathTarget
from ..tracking.path_length import PathLength, slices_i1
from ..tracking.products import Chain, fixed_point, product
from ..tracking.stages import MOMENTUM, PATH
from ..tracking.straight_bends import StraightBodies, is_straight
from . import normal_modes as modes


class States(NamedTuple):
    """The orbit, shape (n, 4), and the optics, shape (n, 5, 5), at a set of places."""

    orbit: Array
    optics: Array

    @property
    def dispersion(self) -> Array:
        """``(D_x, D_x', D_y, D_y')``, shape (n, 4)."""
        return self.optics[:, :4, 4]

    def at(self, rows: Array) -> States:
        """The states at some of the places."""
        return States(self.orbit.take(rows, axis=0), self.optics.take(rows, axis=0))


@dataclass(frozen=True)
class Transport:
    """The solution along one period of a lattice."""

    line: Beamline
    delta: float
    on_axis: bool  #: whether nothing moves the orbit off the axis
    between: States  #: before each slice and after the last, in the frame of the design path
    body_start: States  #: in the magnet's frame
    body_end: States
    tunes: Array | None  #: (2,) of one period; None for an open line
    turn: Array  #: the 5x5 map of the whole period
    momentum: Array  #: in each slice, the particle's over the one that the field is set for
    path: PathLength

    @cached_property
    def bodies(self) -> Bodies:
        """The slices' bodies, at the particle's momentum."""
        return self.line.bodies.at(self.momentum)

    def inside(self, rows: Array, fraction: Array) -> States:
        """The states a ``fraction`` of the way through the bodies of slices, in their frames."""
        if kernel.runs() and self.line.rare is None:
            return States(*kernel.compiled.inside(self, rows, fraction))
        start, lattice, slices = self.body_start.at(rows), self.line.lattice, self.line.slices
        orbit, maps = self.bodies.part(rows, fraction).transverse(start.orbit)
        if lattice.straight is not None:
            which = np.flatnonzero(is_straight(lattice)[slices.element[rows]])
            rows, share = rows[which], (slices.fraction[rows] * fraction)[which]
            parts = StraightBodies.of(lattice, slices.element[rows], share)
            passed = parts(np.pad(start.orbit[which], ((0, 0), (0, 2))), self.momentum[rows])
            orbit[which], maps[which] = passed.state[:, :4], passed.maps[:, :5, :5]
        return States(orbit, maps @ start.optics)

    def at_elements(self) -> States:
        """The states before each element and after the last."""
        return self.between.at(np.append(self.line.slices.first, len(self.line)))


def transport(
    lattice: Lattice,
    delta: float | PathTarget = 0.0,
    start: States | None = None,
    refine: int = 1,
    guess: Transport | None = None,
) -> Transport:
    """The periodic solution at a momentum offset, or the one that has the state ``start``.

    The search for the orbit begins at that of ``guess``, a solution for the same elements.
    """
    if not isinstance(delta, PathTarget) and not -1 < delta < 1:
        raise InputError(f"delta is {delta:g}; give the relative momentum offset, as 0.005")
    launch = None if start is None else start.orbit[0]
    earlier = None if guess is None else (guess.line.slices, guess.between.orbit, guess.delta)
    line, orbit, on_axis = line_and_orbit(lattice, delta, launch, refine, earlier)
    if isinstance(delta, PathTarget):
        delta = float(np.expm1(orbit[0, MOMENTUM]))
    return along_orbit(line, orbit, line.traverse(orbit[:-1], inner=True), delta, on_axis, start)


def along_orbit(
    line: Beamline,
    orbit: Array,
    passed: Traversal,
    delta: float,
    on_axis: bool,
    start: States | None = None,
) -> Transport:
    """The modes and the dispersion around an orbit, from the traversal of its slices."""
    turn = product(passed.maps[:, :5, :5])
    if start is None:
        first, tunes = _periodic_optics(line, turn, passed)
    elif np.abs(turn).max() < 1e60:
        first, tunes = start.optics[0], None
    else:
        raise UnstableError("the optics overflow along the line; check the gradients")
    between, i1, *phases = carry_optics(first, orbit, passed)
    return Transport(
        line,
        delta,
        on_axis,
        States(orbit[:, :4].copy(), between),
        States(passed.at_body, passed.to_start),
        States(passed.after_body, passed.to_end),
        None if tunes is None else modes.whole_tunes(tunes, *phases),
        turn,
        passed.momentum,
        PathLength(passed.leaving[:, PATH].copy(), np.add.reduceat(i1, line.slices.first), i1),
    )


def carry_optics(
    first: Array, orbit: Array, passed: Traversal
) -> tuple[Array, Array, float, float]:
    """The optics between the slices, each slice's I1, and the phase advance of mode a and of both.

    To save memory, the optics at each body's ends are written over ``to_start`` and ``to_end``.
    """
    if kernel.runs():
        return kernel.compiled.carry_optics(first, orbit, passed)
    between = Chain(passed.maps[:, :5, :5]).carry(first)
    for maps in (passed.to_start, passed.to_end):
        maps[:] = maps @ between[:-1]
    i1 = slices_i1(passed, orbit, between[:, :, MOMENTUM])
    return between, i1, *modes.phase_advances(between, passed.to_start, passed.to_end)


def _periodic_optics(line: Beamline, turn: Array, passed: Traversal) -> tuple[Array, Array]:
    """The optics matrix that one period repeats, and the fractional tunes."""
    values, vectors = modes.check_stable(turn[:4, :4])
    if modes.is_degenerate(values):
        to_body = passed.to_start @ Chain(passed.maps[:, :5, :5]).carry(np.eye(5))[:-1]
        weight = np.sqrt(np.abs(line.bodies.angle))[:, None]
        vectors = modes.planar_basis(vectors, weight * (to_body[:, 0, :4] @ vectors))
    found = modes.normal_modes(values, vectors)
    optics = np.zeros((5, 5))
    optics[:4, :4], optics[:4, 4], optics[4, 4] = found.s_matrix, fixed_point(turn), 1.0
    return optics, found.tunes


def line_map(lattice: Lattice, orbit: Array, delta: float = 0.0) -> tuple[Array, Array]:
    """Where a particle leaves a lattice, and the 5x5 map around its path.

    Both are in the frameworks' coordinates, ``(x, px, y, py)`` and ``(x, px, y, py, delta)``.
    """
    momentum = 1 + delta
    scale = np.array([1, momentum, 1, momentum])
    optics = np.diag([*(1 / scale), 1 / momentum])
    optics[1:4:2, 4] = -orbit[1::2] / momentum**2
    solved = transport(lattice, delta, States((orbit / scale)[None], optics[None]))
    leaving, carried = solved.between.orbit[-1:], solved.between.optics[-1:]
    back = np.diag([*scale, momentum])
    back[1:4:2, 4] = momentum * leaving[0, 1::2]
    return canonical(leaving[0], delta), back @ carried[0]


def body_map(lattice: Lattice, row: int) -> Array:
    """The 5x5 map of one element on its own axis, without its frame changes."""
    return line_map(lattice[row : row + 1].replace(entry=None, exit=None), np.zeros(4))[1]
