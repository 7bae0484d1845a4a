"""The field that the orbit meets, sampled where it radiates.

Transverse vectors are complex: the curvature is ``h_X + i h_Y`` and the paper's damping
coefficients are ``C_x + i C_y``.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, as_state, dot, position_and_slope, ragged, ratio
from ..lattice import Lattice
from ..lattice.models import CHORD, CROSSING, TURN
from ..optics.transport import States, Transport
from ..tracking.kicks import field_and_derivatives
from ..tracking.straight_bends import is_straight
from .quadrature import Nodes, gauss_nodes, node_counts

#: A magnet this short [m] is a thin lens written with a length: it focuses and does not radiate.
THIN_LENS_LENGTH = 1e-4
#: But a sliver of a bend radiates like the rest of it, up to this curvature [1/m].
_ORDINARY_CURVATURE = 10.0
NOTHING_RADIATES = "no element radiates: the lattice has no bends with a length or an lrad"
#: Nodes are taken so many at a time, to stay in the processor's cache.
_BLOCK = 4096


@dataclass(frozen=True)
class LocalField:
    """Samples of the orbit and its field, each standing for a stretch of an element."""

    element: Array
    slice: Array
    place: Array  #: as a fraction of the slice
    path: Array  #: [m] of orbit that radiates
    curvature: Array  #: [1/m] h_X + i h_Y
    by_position: Array  #: [1/m^2] (C_x + i C_y) times the path: how the loss varies with x + iy
    by_slope: Array | None  #: [1/m] the same for x' + iy'
    optics: Array  #: (n, 5, 5)
    dispersion: Array  #: (n, 4): how far the orbit jumps from a particle that emits
    slope: Array  #: the orbit's true slope
    is_edge: bool = False


def radiating(lattice: Lattice) -> Array:
    """Which elements radiate: those with a field length that is not that of a thin lens."""
    angle = np.abs(lattice.angle)
    sliver = (angle > 0) & (angle < _ORDINARY_CURVATURE * np.abs(lattice.field_length))
    mask: Array = (lattice.field_length > THIN_LENS_LENGTH) | sliver
    return mask


def per_radiating_length(lattice: Lattice) -> Array:
    """[1/m] the inverse of each element's field length, or 0 if it does not radiate."""
    inverse: Array = np.divide(
        1.0, lattice.field_length, np.zeros(len(lattice)), where=radiating(lattice)
    )
    return inverse


def sample_fields(
    solved: Transport, counts: Array | None = None, only: Array | None = None
) -> Iterator[LocalField]:
    """The samples of magnets, solenoids, wigglers and edges, or ``only`` of those in a mask."""
    lattice, element = solved.line.lattice, solved.line.slices.element
    counts = node_counts(solved) if counts is None else counts
    only = np.ones(len(lattice), bool) if only is None else only
    # What turns an integrated strength into the curvature of the particle's path, by slice.
    to_curvature = per_radiating_length(lattice)[element] / solved.momentum
    nodes = gauss_nodes(solved, counts * only[element])
    owner = element[nodes.slice]
    axial = (lattice.solenoid != 0) | lattice.differs_in(["solenoid_slope"])
    special = {_in_solenoids: axial, _in_straight_magnets: is_straight(lattice)}
    if lattice.wiggler is not None:
        special[_in_wigglers] = lattice.wiggler.astype(bool)
    plain = np.ones(len(owner), bool)
    for sampler, is_kind in special.items():
        if (chosen := is_kind[owner]).any():
            plain &= ~chosen
            yield from sampler(solved, _subset(nodes, chosen), to_curvature)
    nodes = nodes if plain.all() else _subset(nodes, plain)
    for start in range(0, len(nodes.slice), _BLOCK):
        yield _in_magnets(solved, _subset(nodes, slice(start, start + _BLOCK)), to_curvature)
    yield _at_edges(solved, to_curvature, only)


def _subset(nodes: Nodes, chosen: Array | slice) -> Nodes:
    return Nodes(nodes.slice[chosen], nodes.place[chosen], nodes.weight[chosen])


def _magnet_field(solved: Transport, element: Array, z: Array, scale: Array) -> tuple[Array, Array]:
    """The curvature of the orbit at z, and the gradient ``k + i k_skew`` there."""
    lattice = solved.line.lattice
    multipoles = lattice.multipoles.T[:2] if solved.on_axis else lattice.multipoles.T
    field, gradient = field_and_derivatives(multipoles.take(element, axis=1), z, 1)
    return (lattice.angle[element] + field.conj()) * scale, gradient * scale


def _loss_by_position(h: Array, gradient: Array, path: Array) -> Array:
    """How ``h^2 path`` varies with x + iy through the field alone."""
    derivative: Array = 2 * (h * gradient).conj() * path
    return derivative


def _in_magnets(solved: Transport, nodes: Nodes, to_curvature: Array) -> LocalField:
    """A neighbour of the orbit runs the path ``(1 + h0 x) (1 + (x'^2 + y'^2) / 2) ds``.

    The paper integrates the slopes' part by parts, and drops what that leaves at the ends.
    """
    lattice, element = solved.line.lattice, solved.line.slices.element[nodes.slice]
    states = solved.inside(nodes.slice, nodes.place)
    z, slope = position_and_slope(states.orbit)
    h, gradient = _magnet_field(solved, element, z, to_curvature[nodes.slice])
    angle = nodes.weight * lattice.angle[element]
    path = nodes.weight * lattice.field_length[element] + angle * z.real
    h_squared, by_slope = dot(h, h), None
    if solved.on_axis or not lattice.slope_terms:
        by_position = h_squared * h * path
    else:
        by_slope, slant = h_squared * path * slope, 1 + dot(slope, slope) / 2
        by_position, path = h_squared * angle * slant, path * slant
    by_position = by_position + _loss_by_position(h, gradient, path)
    return LocalField(
        element,
        nodes.slice,
        nodes.place,
        path,
        h,
        by_position,
        by_slope,
        states.optics,
        np.ascontiguousarray(states.dispersion),
        slope,
    )


def _in_straight_magnets(
    solved: Transport, nodes: Nodes, to_curvature: Array
) -> Iterator[LocalField]:
    """In a Cartesian frame it is the slope that lengthens the path, not the position."""
    lattice, element = solved.line.lattice, solved.line.slices.element[nodes.slice]
    states = solved.inside(nodes.slice, nodes.place)
    z, slope = position_and_slope(states.orbit)
    h, gradient = _magnet_field(solved, element, z, to_curvature[nodes.slice])
    forward_squared = 1 - dot(slope, slope)
    path = nodes.weight * lattice.column("straight")[element, CHORD] / np.sqrt(forward_squared)
    by_position = _loss_by_position(h, gradient, path)
    by_slope = dot(h, h) * slope / forward_squared * path
    yield LocalField(
        element,
        nodes.slice,
        nodes.place,
        path,
        h,
        by_position,
        by_slope,
        states.optics,
        states.dispersion,
        slope,
    )


def _at_edges(solved: Transport, to_curvature: Array, only: Array) -> LocalField:
    """A turned pole face takes a sliver of length x tan(theta) off the magnet."""
    lattice, slices = solved.line.lattice, solved.line.slices
    geometry = lattice.column("straight")
    angle = lattice.edge_angle - geometry[:, TURN]
    side, element = np.nonzero((angle * lattice.edge_curvature).T * only)
    first, last = slices.first[element[side == 0]], slices.last[element[side == 1]]
    rows = np.concatenate([first, last])
    entering, leaving = solved.body_start.at(first), solved.body_end.at(last)
    states = States(*map(np.concatenate, zip(entering, leaving, strict=True)))
    z, slope = position_and_slope(states.orbit)
    h, gradient = _magnet_field(solved, element, z, to_curvature[rows])
    # An edge that stands alone, as beside a thin bend, states its own field.
    alone = lattice.field_length[element] == 0
    h[alone] += (lattice.edge_curvature[element, side] / solved.momentum[rows])[alone]
    # The wedge between a straight magnet's end plane and its face is crossed at a slant.
    turn = geometry[element, TURN.start + side]
    tan = np.sin(angle[element, side]) / np.cos(angle[element, side] + turn)
    x = z.real - geometry[element, CROSSING.start + side]
    path = -tan * x
    return LocalField(
        element,
        rows,
        side.astype(float),
        path,
        h,
        _loss_by_position(h, gradient, path) - tan * dot(h, h),
        None,
        states.optics,
        states.dispersion,
        slope,
        True,
    )


def _in_solenoids(solved: Transport, nodes: Nodes, to_curvature: Array) -> Iterator[LocalField]:
    """The axial field bends an orbit that crosses it; true slopes count, not canonical ones."""
    lattice, element = solved.line.lattice, solved.line.slices.element[nodes.slice]
    states = solved.inside(nodes.slice, nodes.place)
    z, canonical = position_and_slope(states.orbit)
    offset, slant = position_and_slope(states.dispersion)
    slices, scale = solved.line.slices, to_curvature[nodes.slice]
    length, momentum = lattice.field_length[element], solved.momentum[nodes.slice]
    from_middle = slices.start[nodes.slice] + nodes.place * slices.fraction[nodes.slice] - 0.5
    rise = lattice.column("solenoid_slope")[element] * length
    turn = lattice.solenoid[element] + rise * length * from_middle  # the local ks, times L
    half_ks = ratio(turn, 2 * length) / momentum
    potential = 1j * half_ks * z
    slope, ks, radial = canonical - potential, turn * scale, 0.5j * rise * scale
    across, gradient = _magnet_field(solved, element, z, scale)
    h = 1j * ks * slope + radial * z + across
    path = nodes.weight * length * (1 + dot(slope, slope) / 2)
    by_slope = (dot(h, h) * slope - 2j * ks * h) * path
    by_position = _loss_by_position(h, gradient, path) - 2 * radial * h * path
    by_position += 1j * half_ks * by_slope
    dispersion = as_state(offset, slant + potential)
    yield LocalField(
        element,
        nodes.slice,
        nodes.place,
        path,
        h,
        by_position,
        by_slope,
        states.optics,
        dispersion,
        slope,
    )


def _in_wigglers(solved: Transport, nodes: Nodes, to_curvature: Array) -> Iterator[LocalField]:
    """Each node of the guiding centre's path is taken at every phase of the wiggle."""
    lattice, owner = solved.line.lattice, solved.line.slices.element[nodes.slice]
    centres = solved.inside(nodes.slice, nodes.place)
    rigidity = lattice.particle.rigidity(lattice.energy)
    for row in np.unique(owner):
        wave = lattice.column("wiggler")[int(row)].wave
        own = np.flatnonzero(owner == row)
        which, phase = ragged(np.full(len(own), len(wave.wiggle)))
        node = own[which]
        states, weight = centres.at(node), nodes.weight[node] / len(wave.wiggle)
        rows = nodes.slice[node]
        strength = to_curvature[rows] * lattice.length[row] / rigidity
        potential, wiggle, along_x, along_y, on_axis = (
            strength * part[phase]
            for part in (wave.potential, wave.wiggle, wave.along_x, wave.along_y, wave.curvature)
        )
        centre, canonical = position_and_slope(states.orbit)
        offset, slant = position_and_slope(states.dispersion)
        z, slope, path = centre + wiggle, canonical - potential, weight * lattice.length[row]
        h = on_axis + along_x * z.real**2 + along_y * z.imag**2
        by_position = 4 * (dot(h, along_x) * z.real + 1j * dot(h, along_y) * z.imag) * path
        by_slope, dispersion = (
            dot(h, h) * slope * path,
            as_state(offset - wiggle, slant + potential),
        )
        yield LocalField(
            owner[node],
            rows,
            nodes.place[node],
            path,
            h,
            by_position,
            by_slope,
            states.optics,
            dispersion,
            slope,
        )
