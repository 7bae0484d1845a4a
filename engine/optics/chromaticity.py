"""How the tunes of the modes change with the momentum."""

import numpy as np

from ..arrays import J4, Array
from ..lattice import Lattice
from .transport import Transport, transport

#: The step of the momentum. Rounding and the terms of third order both stay below 1e-5.
_STEP = 3e-6


def chromaticities(solved: Transport) -> Array:
    """(2,) dQ / d delta of one period, on the closed orbit at constant energy.

    The change of the one-turn map is projected on each mode, so this holds however near the tunes
    are to each other.
    """
    lattice, s_matrix = solved.line.lattice, solved.between.optics[0, :4, :4]
    above, below = (
        transport(with_maps_at(lattice, step), solved.delta + step, guess=solved).turn[:4, :4]
        for step in (_STEP, -_STEP)
    )
    change = np.linalg.solve(solved.turn[:4, :4], above - below) / (2 * _STEP)
    hamiltonian = (s_matrix.T @ J4.T @ change @ s_matrix).diagonal()
    per_mode: Array = (hamiltonian[0::2] + hamiltonian[1::2]) / (4 * np.pi)
    return per_mode


def with_maps_at(lattice: Lattice, step: float) -> Lattice:
    """The lattice with its linearised maps as they are at a slightly higher momentum."""
    if lattice.matrix_slope is None or step == 0:
        return lattice
    return lattice.replace(matrix=lattice.column("matrix") + step * lattice.matrix_slope)
