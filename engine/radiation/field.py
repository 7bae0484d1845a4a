"""The field that the orbit meets, sampled where it radiates.

Transverse vectors are complex: the curvature is ``h_X + i h_Y`` and the paper's damping
coefficients are ``C_x + i C_y``.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, as_state, dot, position_and_slope, ragged, ratio
from ..lattice import Lattice
from ..optics.transport import States, Transport
from ..tracking.kicks import field_and_derivatives
from .quadrature import Nodes, gauss_nodes

#: A magnet this short [m] is a thin lens written with a length: it focuses and does not radiate.
THIN_LENS_LENGTH = 1e-4
#: But a sliver of a bend radiates like the rest of it, up to this curvature [1/m].
_ORDINARY_CURVATURE = 10.0
#: Nodes are taken so many at a time, to stay in the processor's cache.
_BLOCK = 4096


@dataclass(frozen=True)
class LocalField:
    """Samples of the orbit and its field, each standing for a stretch of an element."""

    element: Array
    weight: Array  #: the stretch, as a fraction of the element
    path: Array  #: [m] of orbit that radiates
    curvature: Array  #: [1/m] h_X + i h_Y
    by_position: Array  #: [1/m^2] (C_x + i C_y) times the path: how the loss varies with x + iy
    by_slope: Array | None  #: [1/m] the same for x' + iy', in solenoids and wigglers
    optics: Array  #: (n, 5, 5)
    dispersion: Array  #: (n, 4): how far the orbit jumps from a particle that emits
    x: Array  #: [m] the orbit's horizontal position
    slope: Array  #: its true slope
    slope_dispersion: Array  #: the derivative of that by the momentum
    is_edge: bool = False


def radiating(lattice: Lattice) -> Array:
    """Which elements radiate: those with a field length that is not that of a thin lens."""
    curvature = np.abs(lattice.curvature)
    sliver = (curvature > 0) & (curvature < _ORDINARY_CURVATURE)
    mask: Array = (lattice.field_length > THIN_LENS_LENGTH) | sliver
    return mask


def sample_fields(solved: Transport) -> Iterator[LocalField]:
    """All the samples of a lattice: of magnets, solenoids, wigglers and edges."""
    lattice, element = solved.line.lattice, solved.line.slices.element
    # What turns an integrated strength into the curvature of the particle's path.
    to_curvature = ratio(1 / solved.line.momentum, lattice.field_length)
    to_curvature[~radiating(lattice)] = 0.0
    nodes = gauss_nodes(solved)
    owner = element[nodes.slice]
    special = {_in_solenoids: lattice.solenoid != 0}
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
    yield _at_edges(solved, to_curvature)


def _subset(nodes: Nodes, chosen: Array | slice) -> Nodes:
    return Nodes(nodes.slice[chosen], nodes.place[chosen], nodes.weight[chosen])


def _magnet_field(solved: Transport, element: Array, z: Array, scale: Array) -> tuple[Array, Array]:
    """The curvature of the orbit at z, and the gradient ``k + i k_skew`` there."""
    lattice = solved.line.lattice
    multipoles = lattice.multipoles.T[:2] if solved.on_axis else lattice.multipoles.T
    field, gradient = field_and_derivatives(multipoles.take(element, axis=1), z, 1)
    return (lattice.angle[element] + field.conj()) * scale, gradient * scale


def _in_magnets(solved: Transport, nodes: Nodes, to_curvature: Array) -> LocalField:
    lattice, element = solved.line.lattice, solved.line.slices.element[nodes.slice]
    states = solved.inside(nodes.slice, nodes.place)
    z, slope = position_and_slope(states.orbit)
    h, gradient = _magnet_field(solved, element, z, to_curvature[element])
    path = nodes.weight * (lattice.field_length[element] + lattice.angle[element] * z.real)
    c = h * dot(h, h) + 2 * (h * gradient).conj()
    dispersion = np.ascontiguousarray(states.dispersion)
    _, slope_dispersion = position_and_slope(dispersion)
    return LocalField(
        element, nodes.weight, path, h, c * path, None, states.optics, dispersion,
        z.real, slope, slope_dispersion,
    )  # fmt: skip


def _at_edges(solved: Transport, to_curvature: Array) -> LocalField:
    """A turned pole face takes a sliver of length x tan(theta) off the magnet."""
    lattice, slices = solved.line.lattice, solved.line.slices
    side, element = np.nonzero((lattice.edge_angle * lattice.edge_curvature).T)
    entering = solved.body_start.at(slices.first[element[side == 0]])
    leaving = solved.body_end.at(slices.last[element[side == 1]])
    states = States(*map(np.concatenate, zip(entering, leaving, strict=True)))
    z, _ = position_and_slope(states.orbit)
    h, _ = _magnet_field(solved, element, z, to_curvature[element])
    # An edge that stands alone, as beside a thin bend, states its own field.
    alone = lattice.field_length[element] == 0
    h[alone] += (lattice.edge_curvature[element, side] / solved.line.momentum[element])[alone]
    tan, none = np.tan(lattice.edge_angle[element, side]), np.zeros(len(element))
    return LocalField(
        element, none, -tan * z.real, h, -tan * dot(h, h), None, states.optics, states.dispersion,
        z.real, none, none, is_edge=True,
    )  # fmt: skip


def _in_solenoids(solved: Transport, nodes: Nodes, to_curvature: Array) -> Iterator[LocalField]:
    """The axial field bends an orbit that crosses it; true slopes count, not canonical ones."""
    lattice, element = solved.line.lattice, solved.line.slices.element[nodes.slice]
    states = solved.inside(nodes.slice, nodes.place)
    z, canonical = position_and_slope(states.orbit)
    offset, slant = position_and_slope(states.dispersion)
    half_ks = ratio(lattice.solenoid / solved.line.momentum, 2 * lattice.field_length)[element]
    potential = 1j * half_ks * z
    slope, ks = canonical - potential, (lattice.solenoid * to_curvature)[element]
    h, path = 1j * ks * slope, nodes.weight * lattice.field_length[element]
    by_slope = 2 * ks**2 * slope * path
    by_position = h * dot(h, h) * path + 1j * half_ks * by_slope
    yield LocalField(
        element, nodes.weight, path, h, by_position, by_slope, states.optics,
        as_state(offset, slant + potential), z.real, slope,
        slant + potential - 1j * half_ks * offset,
    )  # fmt: skip


def _in_wigglers(solved: Transport, nodes: Nodes, to_curvature: Array) -> Iterator[LocalField]:
    """Each node of the guiding centre's path is taken at every phase of the wiggle."""
    lattice, owner = solved.line.lattice, solved.line.slices.element[nodes.slice]
    centres = solved.inside(nodes.slice, nodes.place)
    for row in np.unique(owner):
        wave = lattice.column("wiggler")[int(row)].wave
        strength = (
            to_curvature[row] * lattice.length[row] / lattice.particle.rigidity(lattice.energy)
        )
        own = np.flatnonzero(owner == row)
        which, phase = ragged(np.full(len(own), len(wave.wiggle)))
        node = own[which]
        states, weight = centres.at(node), nodes.weight[node] / len(wave.wiggle)
        potential, wiggle, along_x, along_y, on_axis = (
            strength * part[phase]
            for part in (wave.potential, wave.wiggle, wave.along_x, wave.along_y, wave.curvature)
        )
        centre, canonical = position_and_slope(states.orbit)
        offset, slant = position_and_slope(states.dispersion)
        z, slope, path = centre + wiggle, canonical - potential, weight * lattice.length[row]
        h = on_axis + along_x * z.real**2 + along_y * z.imag**2
        by_position = 4 * (dot(h, along_x) * z.real + 1j * dot(h, along_y) * z.imag) * path
        yield LocalField(
            np.full(len(node), row), weight, path, h, by_position, dot(h, h) * slope * path,
            states.optics, as_state(offset - wiggle, slant + potential), z.real, slope,
            slant + potential,
        )  # fmt: skip
