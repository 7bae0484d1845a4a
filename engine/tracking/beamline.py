"""A lattice made ready for one momentum: its slices, and the stages of each."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, ratio
from ..lattice import Lattice
from .body import Bodies
from .curvature_terms import CubicMaps
from .edges import Edges
from .given_maps import GivenMaps
from .kicks import Kicks
from .slicing import Slices
from .stages import Passage, Stage


@dataclass(frozen=True)
class Beamline:
    """The stages of all slices, in the order that a particle meets them."""

    lattice: Lattice
    momentum: Array  #: for each element: the particle's momentum over the one its field is set for
    slices: Slices
    inlet: list[Stage]  #: entry frame change, entrance edge
    kicks: list[Stage]  #: all that is nonlinear
    bodies: Bodies
    given: Stage | None  #: given maps, in place of their bodies
    outlet: list[Stage]  #: exit edge, exit frame change

    @classmethod
    def of(cls, lattice: Lattice, momentum: Array, whole: Bodies, slices: Slices) -> Beamline:
        """Assemble the stages from the bodies of whole elements and their slicing."""
        given = None
        if lattice.matrix is not None and (rows := np.flatnonzero(lattice.matrix[:, 6, 6])).size:
            given = Stage(slices.first[rows], GivenMaps(lattice.matrix[rows], momentum[rows]))
        return cls(
            lattice,
            momentum,
            slices,
            _frames(lattice.entry, momentum, slices.first) + _edges(lattice, momentum, slices, 0),
            _kicks(lattice, momentum, slices) + _curvature_terms(lattice, momentum, slices),
            whole.part(slices.element, slices.fraction),
            given,
            _edges(lattice, momentum, slices, 1) + _frames(lattice.exit, momentum, slices.last),
        )

    def __len__(self) -> int:
        return len(self.slices.element)

    def through_bodies(self, orbit: Array) -> Passage:
        """Pass the orbit through the body, or the given map, of every slice."""
        leaving, maps = self.bodies(orbit)
        if self.given:
            rows, leaving = self.given.rows, leaving.copy()
            leaving[rows], maps[rows] = self.given.act(orbit[rows])
        return Passage(leaving, maps)


def _frames(changes: Array | None, momentum: Array, slice_of: Array) -> list[Stage]:
    if changes is None:
        return []
    rows = np.flatnonzero((changes != np.eye(7)).any(axis=(1, 2)))
    return [Stage(slice_of[rows], GivenMaps(changes.take(rows, axis=0), momentum[rows]))]


def _edges(lattice: Lattice, momentum: Array, slices: Slices, side: int) -> list[Stage]:
    step, angle, fringe = (
        column[:, side] for column in (lattice.edge_curvature, lattice.edge_angle, lattice.fringe)
    )
    rows = np.flatnonzero((step != 0) & ((angle != 0) | (fringe != 0)))
    if not rows.size:
        return []
    edges = Edges(step[rows] / momentum[rows], angle[rows], fringe[rows])
    slice_of = slices.first if side == 0 else slices.last
    return [Stage(slice_of[rows], edges)]


def _kick_shares(lattice: Lattice, slices: Slices) -> tuple[Array, Array]:
    """For each kick: its element, and the share of that element for which it stands."""
    element = slices.element[slices.kicked]
    return element, np.where(lattice.length[element] == 0, 1.0, 0.5 / slices.steps[element])


def _kicks(lattice: Lattice, momentum: Array, slices: Slices) -> list[Stage]:
    if not slices.kicked.size:
        return []
    element, share = _kick_shares(lattice, slices)
    multipoles = lattice.multipoles.T.take(element, axis=1) * (share / momentum[element])
    multipoles[:2] = 0
    return [Stage(slices.kicked, Kicks(multipoles, lattice.length[element] * share))]


def _curvature_terms(lattice: Lattice, momentum: Array, slices: Slices) -> list[Stage]:
    curved = lattice.curvature_terms & (lattice.length != 0) & (slices.steps > 0)
    if not curved.any():
        return []
    gradient = ratio(lattice.multipoles[:, 1].real, lattice.length) / momentum
    gradient[lattice.straight_multipoles] = 0.0
    element, share = _kick_shares(lattice, slices)
    chosen = curved[element]
    element, share = element[chosen], share[chosen]
    body = CubicMaps.of_body(lattice.angle[element] * share, gradient[element])
    stages = [Stage(slices.kicked[chosen], body)]
    for side, (slice_of, sign) in enumerate([(slices.first, 1), (slices.last, -1)]):
        rows = np.flatnonzero(curved & (lattice.edge_curvature[:, side] != 0))
        step = lattice.edge_curvature[rows, side] / momentum[rows]
        face = CubicMaps.of_face(step, lattice.edge_angle[rows, side], gradient[rows], sign)
        stages.append(Stage(slice_of[rows], face))
    return stages
