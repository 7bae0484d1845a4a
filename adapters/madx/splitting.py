"""Recasting magnets for MAD-X: those with more kinds of field than its elements, and solenoids."""

import numpy as np

from radint.engine import frames
from radint.engine.arrays import J4, Array, ragged
from radint.engine.lattice import Lattice
from radint.engine.lattice.models import SecondOrder
from radint.engine.optics.transport import line_map

#: A magnet becomes three thick pieces, with a thin lens at each of its two Gauss points.
_EDGE = 0.5 - 0.5 / np.sqrt(3)
_THICK_SHARE = np.array([_EDGE, 0.0, 1 - 2 * _EDGE, 0.0, _EDGE])
_THIN_SHARE = np.array([0.0, 0.5, 0.0, 0.5, 0.0])
#: The columns that the thick pieces share out.
_ALONG = ("length", "field_length", "angle", "solenoid")
_DELTA_STEP = 1e-4


def is_bend(lattice: Lattice) -> Array:
    """Which elements are written as an SBEND."""
    mask: Array = (lattice.length > 0) & ((lattice.angle != 0) | lattice.edge_curvature.any(axis=1))
    return mask


def design_tilts(lattice: Lattice) -> Array:
    """[rad] the TILT of each element whose frame changes are just that; zero for the others."""
    into, out = lattice.column("entry"), lattice.column("exit")
    roll = frames.roll_of(into)
    other = np.abs(frames.roll_change(roll) - into) + np.abs(frames.roll_change(-roll) - out)
    given = lattice.column("matrix").any(axis=(1, 2))
    return np.where((other.max(axis=(1, 2)) < 1e-14) & ~given, roll, 0.0)


def foreign_fields(lattice: Lattice) -> Array:
    """The multipoles of thick magnets that their MAD-X element has no attribute for."""
    strengths = lattice.multipoles_to(3)
    # A sextupole with a small gradient error is still a sextupole: compare at 10 mm.
    main = np.argmax(np.abs(strengths[:, :3]) * [1e-30, 1e-2, 1e-4], axis=1)
    own = np.where(np.arange(strengths.shape[1]) == main[:, None], strengths, 0.0)
    bends = is_bend(lattice)
    own[bends, :3] = strengths.real[bends, :3]
    own[lattice.solenoid != 0] = 0.0
    return np.where((lattice.length > 0)[:, None], strengths - own, 0.0)


def one_field_each(lattice: Lattice) -> Lattice:
    """The lattice with its foreign fields as thin lenses, which do not radiate."""
    foreign = foreign_fields(lattice)
    mixed: Array = np.asarray(foreign.any(axis=1))
    if not mixed.any():
        return lattice
    rows, piece = ragged(np.where(mixed, len(_THICK_SHARE), 1))
    cut, whole = lattice[rows], ~mixed[rows]
    thick, thin = np.where(whole, 1.0, _THICK_SHARE[piece]), _THIN_SHARE[piece]
    first, last = piece == 0, whole | (piece == len(_THICK_SHARE) - 1)
    own = lattice.multipoles_to(3) - foreign
    tilted = design_tilts(lattice)[rows] != 0  # each piece then has the TILT of the whole
    return cut.replace(
        **{name: getattr(cut, name) * thick for name in _ALONG},
        multipoles=own[rows] * thick[:, None] + foreign[rows] * thin[:, None],
        edge_curvature=np.where(np.column_stack([first, last]), cut.edge_curvature, 0.0),
        entry=np.where((first | tilted)[:, None, None], cut.column("entry"), np.eye(7)),
        exit=np.where((last | tilted)[:, None, None], cut.column("exit"), np.eye(7)),
    )


def solenoids_as_maps(lattice: Lattice) -> Lattice:
    """The lattice with each solenoid as a given map of second order, which does not radiate."""
    matrix, second_order = lattice.column("matrix").copy(), lattice.column("second_order").copy()
    for row in np.flatnonzero(lattice.solenoid).tolist():
        alone = lattice[row : row + 1].replace(entry=None, exit=None, exact=None, rigid=None)
        below, linear, above = (
            line_map(alone, np.zeros(4), delta)[1] for delta in (-_DELTA_STEP, 0.0, _DELTA_STEP)
        )
        matrix[row] = np.eye(7)
        matrix[row, :5, :5] = linear
        terms, chromatic = np.zeros((6, 6, 6)), (above - below)[:4, :4] / (2 * _DELTA_STEP)
        terms[:4, :4, 4] = terms[:4, 4, :4] = chromatic / 2
        terms[5, :4, :4] = linear[:4, :4].T @ J4 @ chromatic / 2  # the path, to be symplectic
        second_order[row] = SecondOrder(terms)
    return lattice.replace(
        matrix=matrix, second_order=second_order, solenoid=np.zeros(len(lattice))
    )
