"""The length of the orbit, and how it changes with the momentum."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Array, dot
from ..lattice import Lattice
from ..optics.transport import States, Transport
from ..tracking.given_maps import GivenMaps
from .field import LocalField


@dataclass(frozen=True)
class PathLength:
    """The orbit's length in one period."""

    excess: float  #: [m] over the design path
    i1: Array  #: [m] each element's integral of h_X D_x + h_Y D_y, thin kicks included


class Stretches(NamedTuple):
    """The path at the samples of a field."""

    element: Array
    excess: float  #: [m] of all together
    slip: Array  #: [m] the derivative of each one's length by the momentum


def sampled_path(lattice: Lattice, field: LocalField) -> Stretches:
    """``h x + (x'^2 + y'^2) / 2`` and its derivative, times the length that each stands for."""
    angle = field.weight * lattice.angle[field.element]
    length = field.weight * lattice.length[field.element]
    excess = float((angle * field.x + length * dot(field.slope, field.slope) / 2).sum())
    slip = angle * field.dispersion[:, 0] + length * dot(field.slope, field.slope_dispersion)
    return Stretches(field.element, excess, slip)


def path_length(solved: Transport, stretches: Sequence[Stretches]) -> PathLength:
    """The path in the fields, with that in free space and in given maps.

    Taking ``x' D_x + y' D_y`` at an element's ends off its derivative leaves the paper's I1, by
    partial integration. Around a ring the two have the same sum.
    """
    line, lattice = solved.line, solved.line.lattice
    count, element = len(lattice), line.slices.element
    excess, slip, sampled = 0.0, np.zeros(count), np.zeros(count, bool)
    for stretch in stretches:
        excess += stretch.excess
        np.add.at(slip, stretch.element, stretch.slip)
        sampled[stretch.element] = True

    for rows, maps, states in _given_maps(solved):
        extra, terms = maps.path(states.orbit[rows], states.dispersion[rows])
        excess += float(extra.sum())
        slip[element[rows]] += terms
    if solved.on_axis:
        return PathLength(excess, slip)

    if line.given:
        sampled[element[line.given.rows]] = True
    free = np.where(sampled[element], 0.0, line.bodies.length)
    orbit, dispersion = solved.body_start.orbit, solved.body_start.dispersion
    excess += float((free * (orbit[:, 1] ** 2 + orbit[:, 3] ** 2)).sum()) / 2
    terms = orbit[:, 1] * dispersion[:, 1] + orbit[:, 3] * dispersion[:, 3]
    slip += np.bincount(element, free * terms, count)
    orbit, dispersion = solved.between.orbit, solved.between.dispersion
    boundary = orbit[:, 1] * dispersion[:, 0] + orbit[:, 3] * dispersion[:, 2]
    return PathLength(excess, slip - np.diff(boundary[np.append(line.slices.first, len(line))]))


def _given_maps(solved: Transport) -> list[tuple[Array, GivenMaps, States]]:
    """The frame changes and given maps that add path, each with the states that enter it."""
    line = solved.line
    entered = [(stage, solved.between) for stage in line.inlet]
    entered += [(stage, solved.body_end) for stage in line.outlet]
    entered += [(line.given, solved.body_start)] if line.given else []
    return [
        (stage.rows, stage.act, states)
        for stage, states in entered
        if isinstance(stage.act, GivenMaps)
    ]
