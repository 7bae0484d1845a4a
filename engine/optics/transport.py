"""Orbit, modes and dispersion along a lattice.

The optics at a place are one 5x5 matrix, ``[[S, D], [0, 1]]``. The paper's 5x5 maps carry it,
which keeps each mode's identity through mode flips.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Array, times
from ..errors import InputError, UnstableError
from ..lattice import Lattice
from ..tracking.beamline import Beamline
from ..tracking.body import Bodies
from ..tracking.orbit import find_orbit
from ..tracking.products import Chain, fixed_point
from ..tracking.slicing import cut, kick_steps
from ..tracking.stages import SparseMaps, followed_by, preceded_by, run
from . import normal_modes as modes

#: The orbit [m] for which nonlinear magnets are sliced before the true one is known.
_ASSUMED_AMPLITUDE = 1e-3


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

    def inside(self, rows: Array, fraction: Array) -> States:
        """The states a ``fraction`` of the way through the bodies of slices, in their frames."""
        start = self.body_start.at(rows)
        orbit, maps = self.line.bodies.part(rows, fraction)(start.orbit)
        return States(orbit, maps @ start.optics)


def transport(
    lattice: Lattice, delta: float = 0.0, start: States | None = None, refine: int = 1
) -> Transport:
    """The periodic solution at a momentum offset, or the one that has the state ``start``."""
    if not -1 < delta < 1:
        raise InputError(f"delta is {delta:g}; give the relative momentum offset, as 0.005")
    launch = None if start is None else start.orbit[0]
    line, orbit = _line_and_orbit(lattice, delta, launch, refine)
    on_axis = orbit is None
    if orbit is None:
        orbit = np.zeros((len(line) + 1, 4))

    at_body, inlet = run(line.inlet + line.kicks, orbit[:-1])
    after_body, bodies = line.through_bodies(at_body)
    _, outlet = run(line.outlet, after_body)
    with np.errstate(over="ignore", invalid="ignore"):
        chain = Chain(followed_by(preceded_by(bodies.copy(), inlet), outlet))
    if start is None:
        first, tunes = _periodic_optics(line, chain, inlet)
    elif np.abs(chain.total).max() < 1e60:
        first, tunes = start.optics[0], None
    else:
        raise UnstableError("the optics overflow along the line; check the gradients")

    between = chain.carry(first)
    before = followed_by(between[:-1].copy(), inlet)
    after = bodies @ before
    return Transport(
        line,
        delta,
        on_axis,
        States(orbit, between),
        States(at_body, before),
        States(after_body, after),
        None if tunes is None else modes.whole_tunes(tunes, between, before, after),
    )


def _line_and_orbit(
    lattice: Lattice, delta: float, launch: Array | None, refine: int
) -> tuple[Beamline, Array | None]:
    """The sliced lattice and its orbit, or None for an orbit that is the axis."""
    if not lattice.field_scale.min() > 0:
        raise InputError(f"{lattice.name[lattice.field_scale.argmin()]}: field scale not positive")
    momentum = (1 + delta) / lattice.field_scale
    whole = Bodies.of(lattice, momentum)

    def sliced(steps: Array) -> Beamline:
        return Beamline.of(lattice, momentum, whole, cut(lattice, whole, steps, refine))

    if not (_steered(lattice, whole, momentum) or (launch is not None and launch.any())):
        return sliced(np.zeros(len(lattice), int)), None
    steps = kick_steps(lattice, whole, _ASSUMED_AMPLITUDE)
    line = sliced(steps)
    orbit = find_orbit(line, launch)
    inner = run(line.inlet, orbit[:-1])[0][line.slices.first]
    amplitude = np.hypot(inner[:, 0], inner[:, 2]) + lattice.length * np.hypot(*inner[:, 1::2].T)
    needed = kick_steps(lattice, whole, amplitude)
    if (needed > 1.5 * steps).any():
        line = sliced(np.maximum(steps, needed))
        orbit = find_orbit(line, launch)
    return line, orbit


def _steered(lattice: Lattice, whole: Bodies, momentum: Array) -> bool:
    """Whether any element moves a particle off the axis."""
    if whole.force.any():
        return True
    return any(
        maps[:, :4, 6].any() or (maps[:, :4, 4] * (momentum[:, None] - 1)).any()
        for maps in (lattice.entry, lattice.exit, lattice.matrix)
        if maps is not None
    )


def _periodic_optics(line: Beamline, chain: Chain, inlet: list[SparseMaps]) -> tuple[Array, Array]:
    """The optics matrix that one period repeats, and the fractional tunes."""
    values, vectors = modes.check_stable(chain.total[:4, :4])
    if modes.is_degenerate(values):
        to_body = followed_by(chain.carry(np.eye(5))[:-1], inlet)
        weight = np.sqrt(np.abs(line.bodies.angle))[:, None]
        vectors = modes.planar_basis(vectors, weight * (to_body[:, 0, :4] @ vectors))
    found = modes.normal_modes(values, vectors)
    optics = np.eye(5)
    optics[:4, :4], optics[:4, 4] = found.s_matrix, fixed_point(chain.total)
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
    return times(back[None, :4, :4], leaving)[0], back @ carried[0]


def body_map(lattice: Lattice, row: int) -> Array:
    """The 5x5 map of one element on its own axis, without its frame changes."""
    return line_map(lattice[row : row + 1].replace(entry=None, exit=None), np.zeros(4))[1]
