"""A lattice made ready for tracking: its slices, and the stages of each."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from .. import kernel
from ..arrays import Array, identities, ratio
from ..lattice import Lattice
from ..lattice.bend_models import fields_on_arc
from ..lattice.models import ArcFields
from . import body_terms
from .body import Bodies
from .ends import ENTRANCE, EXIT, Ends, rigid_frames
from .given_maps import GivenMaps, second_order_map
from .kicks import Kicks
from .rays import Formula, Formulas
from .slicing import Slices
from .stages import MOMENTUM, Stage, followed_by, run
from .straight_bends import StraightBodies, is_straight

_LEFT_OUT = np.zeros(0)


class Traversal(NamedTuple):
    """Every slice passed once, each from a state of its own."""

    momentum: Array  #: the particle's, over the one that the slice's field is set for
    leaving: Array  #: (n, 6) the states after the slices
    maps: Array  #: (n, 6, 6)
    # The rest is there if the inner places are asked for. It is in the magnets' frames.
    at_body: Array = _LEFT_OUT  #: (n, 4) the orbit before each body
    after_body: Array = _LEFT_OUT
    to_start: Array = _LEFT_OUT  #: (n, 5, 5) the maps from the slice's entrance to its body
    to_end: Array = _LEFT_OUT  #: and to the body's end


@dataclass(frozen=True)
class Beamline:
    """A lattice in slices."""

    lattice: Lattice
    slices: Slices
    linear: bool  #: whether the orbit is the axis, so that no term of second order acts
    rare: Array | None  #: a mask of the elements that the kernel leaves to NumPy, if there are any

    def __len__(self) -> int:
        return len(self.slices.element)

    @cached_property
    def length(self) -> Array:
        """[m] of each slice."""
        length: Array = self.lattice.length[self.slices.element] * self.slices.fraction
        return length

    @cached_property
    def bodies(self) -> Bodies:
        """The slices' bodies, at the momentum that their fields are set for."""
        return Bodies.of(self.lattice).part(self.slices.element, self.slices.fraction)

    @cached_property
    def placements(self) -> Array | None:
        """(n, 2, 4, 4) the ``rigid_frames`` at both ends, for the kernel; zero for none."""
        if self.linear or self.lattice.rigid is None:
            return None
        placements = np.zeros((len(self.lattice), 2, 4, 4))
        for side in (ENTRANCE, EXIT):
            rows, placed = rigid_frames(self.lattice, side)
            placements[rows, side] = placed
        return placements

    def traverse(self, state: Array, inner: bool = False) -> Traversal:
        """Pass each slice from its state, shape (n, 6); if ``inner``, keep the bodies' ends too."""
        if not kernel.runs():
            with np.errstate(over="ignore", invalid="ignore"):
                return self._through_stages(state, inner)
        passed = kernel.compiled.traverse(self, state, inner)
        if self.rare is not None:
            rows, part = self._rare_part
            with kernel.switched_off():
                in_numpy = part.traverse(state[rows], inner)
            for whole, own in zip(passed, in_numpy, strict=False):
                whole[rows] = own
        return Traversal(*passed)

    @cached_property
    def _rare_part(self) -> tuple[Array, Beamline]:
        assert self.rare is not None
        rows, slices = self.slices.of_elements(self.rare)
        return rows, Beamline(self.lattice[np.flatnonzero(self.rare)], slices, self.linear, None)

    @cached_property
    def _stages(self) -> tuple[list[Stage], list[Stage], list[Stage]]:
        """Those before the bodies, those that take the place of some bodies, and those after."""
        lattice, slices = self.lattice, self.slices
        entrances = Ends(lattice, ENTRANCE, slices.first, self.linear).stages()
        return (
            entrances + _kicks(lattice, slices) + _body_terms(lattice, slices),
            _given_maps(lattice, slices) + _straight_bodies(lattice, slices),
            Ends(lattice, EXIT, slices.last, self.linear).stages(),
        )

    def _through_stages(self, state: Array, inner: bool) -> Traversal:
        inlet, others, outlet = self._stages
        momentum = np.exp(state[:, MOMENTUM]) / self.lattice.field_scale[self.slices.element]
        at_body, entering = run(inlet, state, momentum)
        after_body, body_maps = self.bodies.at(momentum)(at_body)
        for stage in others:
            rows = stage.rows
            after_body[rows], body_maps[rows] = stage.act(at_body[rows], momentum[rows])
        leaving, exits = run(outlet, after_body, momentum)
        to_start = followed_by(identities(len(self), 6), entering)
        to_end = body_maps @ to_start
        inside = (at_body[:, :4], after_body[:, :4], to_start[:, :5, :5], to_end[:, :5, :5])
        kept = [part.copy() for part in inside] if inner else []
        return Traversal(momentum, leaving, followed_by(to_end, exits), *kept)


def rare_elements(lattice: Lattice) -> Array | None:
    """A mask of the elements for which the kernel has no model, or None if there are none."""
    rare = lattice.differs_in(("straight", "second_order"))
    if np.count_nonzero(lattice.solenoid) or lattice.solenoid_slope is not None:
        axial = np.logical_or(lattice.solenoid, lattice.column("solenoid_slope"))
        rare |= lattice.mixed_solenoids | (axial & lattice.column("wiggler").astype(bool))
    return rare if np.count_nonzero(rare) else None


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
