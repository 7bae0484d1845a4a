"""The phase advances of the modes along a lattice.

A mode's phase is that of its position in its own plane, as in Edwards and Teng's theory: x for mode
a and y for mode b, and the other way round where mode a is mostly vertical.
"""

import numpy as np

from ..arrays import Array
from .normal_modes import is_horizontal, mode_vectors
from .transport import Transport


def own_positions(optics: Array, horizontal: Array | None = None) -> Array:
    """(n, 2) each mode's complex position; ``horizontal`` says where mode a's is that in x."""
    vectors = mode_vectors(optics)
    horizontal = is_horizontal(vectors[:, :, 0]) if horizontal is None else horizontal
    return np.where(horizontal[:, None], vectors[:, [0, 2], [0, 1]], vectors[:, [2, 0], [0, 1]])


def phases(solved: Transport, rows: Array, share: Array, optics: Array) -> Array:
    """(n, 2) [rad] from the start to a ``share`` of some slices, where the optics are these."""
    first, second = (
        mode_vectors(end.optics)[:, 0::2] for end in (solved.body_start, solved.body_end)
    )
    advance = np.angle((first.conj() * second).sum(axis=1))
    backward = solved.line.length[:, None] < 0
    advance += 2 * np.pi * ((advance < -np.pi / 2) & ~backward)
    positions = own_positions(solved.between.optics)
    advance += _up_to_sign(positions[1:] * positions[:-1].conj(), advance)
    if solved.tunes is not None:
        # Where the planes mix, whole half turns are a convention. They go where a mode flips.
        horizontal = is_horizontal(mode_vectors(solved.between.optics)[:, :, 0])
        row = np.append(np.flatnonzero(np.diff(horizontal)), len(advance) - 1)[0]
        missing = 2 * np.pi * solved.tunes - advance.sum(axis=0)
        advance[row] += np.pi * np.round(missing / np.pi)
    inside = np.where((share > 0) & (share < 1), 0.5, share)[:, None]
    near = advance.cumsum(axis=0)[rows] - (1 - inside) * advance[rows]
    found: Array = near + _up_to_sign(own_positions(optics) * positions[0].conj(), near)
    return found


def _up_to_sign(turn: Array, estimate: Array) -> Array:
    """What the phase of a complex number adds to an estimate. A roll may reverse its sign."""
    added: Array = np.angle((turn * np.exp(-1j * estimate)) ** 2) / 2
    return added
