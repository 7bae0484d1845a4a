"""A lattice made ready for tracking: its slices, and the stages of each."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from ..arrays import Array, ratio
from ..lattice import Lattice
from ..lattice.bend_models import fields_on_arc
from ..lattice.models import ArcFields
from . import body_terms
from .body import Bodies
from .ends import ENTRANCE, EXIT, Ends
from .given_maps import GivenMaps, second_order_map
from .kicks import Kicks
from .rays import Formula, Formulas
from .slicing import Slices
from .stages import MOMENTUM, SparseMaps, Stage, followed_by, preceded_by, run
from .straight_bends import StraightBodies, is_straight


@dataclass(frozen=True)
class Traversal:
    """Every slice passed once, each from a state of its own."""

    momentum: Array  #: the particle's, over the one that the slice's field is set for
    bodies: Bodies  #: at that momentum
    at_body: Array  #: (n, 6) the states before the bodies, in the magnets' frames
    after_body: Array
    leaving: Array
    inlet: list[SparseMaps]  #: the maps up to the bodies
    body_maps: Array  #: (n, 6, 6)
    outlet: list[SparseMaps]

    @cached_property
    def maps(self) -> Array:
        """The maps of the whole slices, shape (n, 6, 6)."""
        return followed_by(preceded_by(self.body_maps.copy(), self.inlet), self.outlet)


@dataclass(frozen=True)
class Beamline:
    """The stages of all slices, in the order that a particle meets them."""

    lattice: Lattice
    slices: Slices
    inlet: list[Stage]  #: an element's entrance; the nonlinear kicks inside it
    bodies: Bodies  #: at the momentum that their fields are set for
    others: list[Stage]  #: given maps and straight magnets, in place of those bodies
    outlet: list[Stage]  #: an element's exit

    @classmethod
    def of(cls, lattice: Lattice, whole: Bodies, slices: Slices, linear: bool) -> Beamline:
        """Assemble the stages; if ``linear``, only those that act on the axis."""
        entrances = Ends(lattice, ENTRANCE, slices.first, linear).stages()
        return cls(
            lattice,
            slices,
            entrances + _kicks(lattice, slices) + _body_terms(lattice, slices),
            whole.part(slices.element, slices.fraction),
            _given_maps(lattice, slices) + _straight_bodies(lattice, slices),
            Ends(lattice, EXIT, slices.last, linear).stages(),
        )

    def __len__(self) -> int:
        return len(self.slices.element)

    @cached_property
    def _field_scale(self) -> Array:
        scale: Array = self.lattice.field_scale[self.slices.element]
        return scale

    def traverse(
        self, state: Array, with_path: bool = True, bodies: Bodies | None = None
    ) -> Traversal:
        """Pass each slice from its state, shape (n, 6); ``bodies`` are those of these momenta."""
        momentum = np.exp(state[:, MOMENTUM]) / self._field_scale
        bodies = bodies or self.bodies.at(momentum)
        at_body, inlet = run(self.inlet, state, momentum)
        after_body, body_maps = bodies(at_body, with_path)
        for stage in self.others:
            rows = stage.rows
            after_body[rows], body_maps[rows] = stage.act(at_body[rows], momentum[rows])
        leaving, outlet = run(self.outlet, after_body, momentum)
        return Traversal(momentum, bodies, at_body, after_body, leaving, inlet, body_maps, outlet)


def _given_maps(lattice: Lattice, slices: Slices) -> list[Stage]:
    if lattice.matrix is None:
        return []
    curved = lattice.column("second_order").astype(bool)
    rows = np.flatnonzero((lattice.matrix[:, 6, 6] != 0) & ~curved)
    stages = [Stage(slices.first[rows], GivenMaps(lattice.matrix[rows]))]
    if (rows := np.flatnonzero(curved)).size:
        terms = np.array([given.terms for given in lattice.column("second_order")[rows]])
        formula = partial(second_order_map, lattice.matrix[rows], terms)
        stages.append(Stage(slices.first[rows], Formulas((formula,))))
    return stages


def _straight_bodies(lattice: Lattice, slices: Slices) -> list[Stage]:
    rows = np.flatnonzero(is_straight(lattice)[slices.element])
    if not rows.size:
        return []
    return [Stage(rows, StraightBodies.of(lattice, slices.element[rows], slices.fraction[rows]))]


def _kicked(lattice: Lattice, slices: Slices, wanted: Array) -> tuple[Array, Array, Array]:
    """The kicks in the ``wanted`` elements: slice, element, and the share of it that each is."""
    rows = slices.kicked[wanted[slices.element[slices.kicked]]]
    element = slices.element[rows]
    return rows, element, np.where(lattice.length[element] == 0, 1.0, 0.5 / slices.steps[element])


def _kicks(lattice: Lattice, slices: Slices) -> list[Stage]:
    """Two stages, so that the many plain sextupoles do not pay for a few magnets' high orders."""
    high = lattice.multipoles[:, 3:].any(axis=1) | lattice.mixed_solenoids
    sextupoles = np.asarray(lattice.multipoles[:, 2:3].any(axis=1))
    stages = []
    for wanted, orders in ((sextupoles & ~high, 3), (high, None)):
        rows, element, share = _kicked(lattice, slices, wanted)
        if rows.size:
            multipoles = lattice.multipoles.T[:orders].take(element, axis=1) * share
            multipoles[:2, lattice.solenoid[element] == 0] = 0  # the linear body has them
            stages.append(Stage(rows, Kicks(multipoles, lattice.length[element] * share)))
    return stages


def _body_terms(lattice: Lattice, slices: Slices) -> list[Stage]:
    if not slices.kicked.size:
        return []
    bends, exact = lattice.angle != 0, lattice.column("exact") & (lattice.length != 0)
    curved = bends & lattice.curvature_terms & ~exact
    _, with_gradient, with_sextupole = (bends & mask for mask in fields_on_arc(lattice))
    stages = []
    for kinetic in (exact, curved, with_gradient & ~exact & ~curved):
        rows, element, share = _kicked(lattice, slices, kinetic)
        if not rows.size:
            continue
        angle, curvature = lattice.angle[element] * share, lattice.curvature[element]
        _, b1, b2 = lattice.multipoles_to(3)[element, :3].real.T * share
        steps: list[Formula] = []
        if kinetic is exact:
            half_ks = ratio(lattice.solenoid, 2 * lattice.length)[element]
            length = lattice.length[element] * share
            flat = lattice.column("arc_fields")[element] == ArcFields.FIELDS_ALONE
            arc = np.where(flat, 0.0, angle)
            steps.append(partial(body_terms.large_angles, length, arc, half_ks))
        elif kinetic is curved:
            steps.append(partial(body_terms.longer_arc, angle))
        if (gradient := np.where(with_gradient[element], curvature * b1, 0.0)).any():
            steps.append(partial(body_terms.gradient_on_arc, gradient))
        if with_sextupole[element].any():
            h = np.where(with_sextupole[element], curvature, 0.0)
            steps.append(partial(body_terms.sextupole_on_arc, h * b2, h * (h * b1 / 6 - b2 / 3)))
        stages.append(Stage(rows, Formulas(tuple(steps))))
    return stages
