"""The stages at one end of the elements: frame changes, pole faces and fringes."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from .. import frames
from ..arrays import Array, identities, ratio
from ..lattice import Lattice
from ..lattice.models import CROSSING, EXACT_FACES, TURN, EndFringe, Face
from . import end_fringes, exact_edges
from .edges import Edges
from .given_maps import GivenMaps
from .rays import Formula, Formulas
from .stages import Stage
from .straight_bends import is_straight

ENTRANCE, EXIT = 0, 1


def rigid_frames(lattice: Lattice, side: int) -> tuple[Array, Array]:
    """The elements whose frame change on this side is an exact rigid motion, and those motions."""
    if not (rows := np.flatnonzero(lattice.column("rigid"))).size:
        return rows, np.zeros((0, 4, 4))
    changes = lattice.column("entry" if side == ENTRANCE else "exit")[rows]
    placed, holds = frames.rigid_motion_of(changes)
    holds &= (changes != np.eye(7)).any(axis=(1, 2))
    return rows[holds], placed[holds]


@dataclass(frozen=True)
class Ends:
    """The entrances, or the exits, of all elements."""

    lattice: Lattice
    side: int
    slice_of: Array  #: for each element, the slice that has this end
    linear: bool  #: whether the orbit is the axis, so that no term of second order acts

    def stages(self) -> list[Stage]:
        """The stages, in the order that a particle meets them."""
        inward = [*self._frames(), *self._faces(), *self._soft_ends(), *self._wigglers()]
        return inward if self.side == ENTRANCE else inward[::-1]

    @property
    def _sign(self) -> int:
        return 1 if self.side == ENTRANCE else -1

    def _frames(self) -> list[Stage]:
        changes = self.lattice.entry if self.side == ENTRANCE else self.lattice.exit
        if changes is None:
            return []
        rows, stages = np.flatnonzero((changes != np.eye(7)).any(axis=(1, 2))), []
        rigid, placed = rigid_frames(self.lattice, self.side)
        if rigid.size and not self.linear:
            motion = Formulas((partial(exact_edges.rigid_motion, placed),))
            stages.append(Stage(self.slice_of[rigid], motion))
            rows = np.setdiff1d(rows, rigid)
        return [*stages, Stage(self.slice_of[rows], GivenMaps(changes.take(rows, axis=0)))]

    def _soft_ends(self) -> list[Stage]:
        if self.lattice.soft_ends is None:
            return []
        given = self.lattice.soft_ends[:, self.side]
        rows = np.flatnonzero((given != np.eye(4)).any(axis=(1, 2)))
        maps = identities(len(rows), 7)
        maps[:, :4, :4] = given[rows]
        return [Stage(self.slice_of[rows], GivenMaps(maps))]

    def _wigglers(self) -> list[Stage]:
        if self.linear or not (waves := self.lattice.waves):
            return []
        if not (rows := np.flatnonzero(np.take(waves.bow.any(axis=(1, 2)), waves.device))).size:
            return []
        bow = waves.bow[waves.device[rows]].transpose(1, 2, 0)
        end = partial(end_fringes.wiggler_end, bow, self._sign)
        return [Stage(self.slice_of[rows], Formulas((end,)))]

    def _faces(self) -> list[Stage]:
        """One stage for each combination of models that the lattice holds."""
        lattice, side = self.lattice, self.side
        model = lattice.column("face_model")[:, side]
        stepped = lattice.edge_curvature[:, side] != 0
        focusing = stepped & ((lattice.edge_angle[:, side] != 0) | (lattice.fringe[:, side] != 0))
        curved = stepped & lattice.curvature_terms & (lattice.length != 0)
        fringe = np.where(lattice.length != 0, lattice.column("end_fringe")[:, side], 0)
        if self.linear:
            acts, curved, fringe = focusing, np.zeros_like(curved), np.zeros_like(fringe)
        else:
            bowed = stepped & (lattice.column("face_curvature")[:, side] != 0)
            acts = focusing | curved | bowed | (stepped & (model != Face.PLAIN))
            turned = (lattice.edge_angle[:, side] != 0) & np.isin(model, EXACT_FACES)
            acts |= is_straight(lattice) | turned
        rows = np.flatnonzero(acts | (fringe != EndFringe.NONE))
        if not rows.size:
            return []
        kinds = np.column_stack([acts, model, curved, fringe])[rows]
        _, examples, group = np.unique(
            kinds @ [1, 2, 32, 64], return_index=True, return_inverse=True
        )
        stages = []
        for number, example in enumerate(examples):
            chosen = rows[group == number]
            has_face, face, is_curved, end = kinds[example].tolist()
            inward = self._end_fringe(chosen, EndFringe(end))
            if has_face:
                inward = self._face(chosen, Face(face), bool(is_curved), EndFringe(end), inward)
            steps = tuple(inward if side == ENTRANCE else inward[::-1])
            stages.append(Stage(self.slice_of[chosen], Formulas(steps)))
        return stages

    def _end_fringe(self, rows: Array, model: EndFringe) -> list[Formula]:
        lattice = self.lattice
        if model == EndFringe.NONE:
            return []
        fields = lattice.multipoles[rows].T / lattice.length[rows]
        if model == EndFringe.QUADRUPOLE:
            return [partial(end_fringes.quadrupole_fringe, fields[1].real, self._sign)]
        if model == EndFringe.MULTIPOLES:
            fields[0] = 0.0
        fields.real[0, lattice.angle[rows] != 0] = 0.0
        orders = np.flatnonzero(fields.any(axis=1)).max(initial=0) + 1
        return [partial(end_fringes.multipole_fringe, fields[:orders], self._sign)]

    def _face(
        self, rows: Array, model: Face, curved: bool, end: EndFringe, fringe: list[Formula]
    ) -> list[Formula]:
        """The formulas of a face and the ``fringe`` of its multipoles, from outside inward."""
        lattice, side = self.lattice, self.side
        gradient = ratio(lattice.multipoles[rows, 1].real, lattice.length[rows])
        edges = Edges(
            lattice.edge_curvature[rows, side],
            lattice.edge_angle[rows, side],
            lattice.fringe[rows, side],
            np.where(lattice.straight_multipoles[rows], 0.0, gradient),
            self._sign,
        )
        bowed: list[Formula] = []
        if (curvature := lattice.column("face_curvature")[rows, side]).any():
            bowed.append(partial(edges.face_sextupole, curvature))
        if model in EXACT_FACES:
            return [*self._exact_face(rows, edges, model, end, fringe), *bowed]
        if model == Face.LINEAR:
            turn = lattice.column("straight")[rows, TURN][:, side]
            return [*self._onto_axis(rows), partial(edges.linear, turn), *bowed, *fringe]
        formulas = {
            Face.PLAIN: edges.curved if curved else edges.plain,
            Face.FIXED_FRINGE: edges.curved_fixed_fringe if curved else edges.fixed_fringe,
            Face.GROWING_FRINGE: edges.curved_growing_fringe if curved else edges.growing_fringe,
            Face.WEAKENED: edges.weakened,
            Face.SLOPED: edges.sloped,
            Face.TRUNCATED: edges.truncated,
        }
        return [formulas[model], *bowed, *fringe]

    def _onto_axis(self, rows: Array) -> list[Formula]:
        """From the design path to the end plane of a straight magnet, through free space."""
        geometry = self.lattice.column("straight")[rows]
        if not geometry.any():
            return []
        return [
            partial(exact_edges.turn, geometry[:, TURN][:, self.side]),
            partial(exact_edges.sideways, self._sign * geometry[:, CROSSING][:, self.side]),
        ]

    def _exact_face(
        self, rows: Array, edges: Edges, model: Face, end: EndFringe, fringe: list[Formula]
    ) -> list[Formula]:
        geometry, step = self.lattice.column("straight")[rows], self._sign * edges.h
        back = geometry[:, TURN][:, self.side] - edges.angle
        angle, crossing = edges.angle, geometry[:, CROSSING][:, self.side]
        steps: list[Formula] = [edges.vertical] if model == Face.VERTICAL else []
        if model == Face.EXACT_ON_AXIS:
            steps += self._onto_axis(rows)
            model, angle, crossing = Face.EXACT, -back, np.zeros(len(rows))
        if angle.any():
            steps.append(partial(exact_edges.turn, angle))
        if model in (Face.EXACT, Face.RISING_FRINGE):
            rising = model == Face.RISING_FRINGE
            steps.append(partial(exact_edges.dipole_fringe, step, edges.fringe, rising))
        if model == Face.EXACT and edges.fringe.any():
            steps.append(partial(exact_edges.soft_octupole, step, edges.fringe))
        steps += fringe
        if back.any():
            if end == EndFringe.MULTIPOLES:
                gradient = ratio(self.lattice.multipoles[rows, 1].real, self.lattice.length[rows])
                steps.append(partial(exact_edges.gradient_wedge, gradient, back))
            steps.append(partial(exact_edges.wedge, edges.h, back))
        if crossing.any():
            steps.append(partial(exact_edges.sideways, self._sign * crossing))
        return steps
