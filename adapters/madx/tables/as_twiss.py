"""radint's optics as the columns and header values of a twiss table, in MAD-X's conventions."""

from itertools import product

import numpy as np

from radint.engine.arrays import Array
from radint.engine.optics.edwards_teng import EdwardsTeng, conjugate
from radint.engine.optics.transport import States, Transport

#: Where g^2 is smaller than this, MAD-X and radint may flip the modes at different places.
_NEAR_FLIP = 0.6


def twiss_columns(states: States, solved: Transport) -> dict[str, Array]:
    """Some states of a solution, by MAD-X's names. Phases are known but for whole turns."""
    orbit, s_matrix, lattice = states.orbit, states.optics[:, :4, :4], solved.line.lattice
    first, last = solved.between.optics[[0, -1], :4, :4]
    beta = lattice.particle.beta(lattice.energy)
    # MAD-X's dispersion is by PT, and that of the momentum where ours is that of the slope.
    dispersion = (states.dispersion + orbit * [0, 1, 0, 1]) / beta
    columns = dict(zip(("x", "px", "y", "py"), orbit.T, strict=True))
    columns.update(zip(("dx", "dpx", "dy", "dpy"), dispersion.T, strict=True))
    matrix = s_matrix @ np.linalg.inv(first)
    if solved.tunes is not None:  # in a ring RE is the map of one turn from each place
        matrix = matrix @ last @ np.linalg.inv(s_matrix)
    for row, column in product(range(4), repeat=2):
        columns[f"re{row + 1}{column + 1}"] = matrix[:, row, column]
    modes = EdwardsTeng.of(s_matrix)
    if modes.flipped.any() or (modes.g**2).min() < _NEAR_FLIP:
        return columns
    coupling = conjugate(modes.coupling) / modes.g[:, None, None]
    for row, column in product(range(2), repeat=2):
        columns[f"r{row + 1}{column + 1}"] = coupling[:, row, column]
        block = s_matrix[:, 2 * row, 2 * column : 2 * column + 2]
        columns[f"beta{row + 1}{column + 1}"] = (block**2).sum(axis=1)
    for mode, plane in enumerate("xy"):
        columns["bet" + plane], columns["alf" + plane] = modes.beta[:, mode], modes.alpha[:, mode]
        phase = _phase(s_matrix, mode) - _phase(first[None], mode)
        columns["mu" + plane] = phase / (2 * np.pi)
    return columns


def _phase(s_matrix: Array, mode: int) -> Array:
    return np.arctan2(s_matrix[:, 2 * mode, 2 * mode + 1], s_matrix[:, 2 * mode, 2 * mode])


def closest_tune_approach(columns: dict[str, Array], s: Array, tunes: Array) -> tuple[float, float]:
    """DQMIN as TWISS estimates it, from the mean of the driving term f1001 around the ring.

    The second value is what it would be if the term had the same phase everywhere.
    """
    r_matrix = np.stack([columns[name] for name in ("r11", "r12", "r21", "r22")], axis=1)
    r_matrix = r_matrix.reshape(-1, 2, 2)
    horizontal, vertical = (_normaliser(columns["bet" + p], columns["alf" + p]) for p in "xy")
    c = horizontal @ conjugate(r_matrix) @ np.linalg.inv(vertical)  # the normalised C over g
    term = (c[:, 0, 1] - c[:, 1, 0] + 1j * (c[:, 0, 0] + c[:, 1, 1])) / 4
    term /= 1 + 4 * np.abs(term) ** 2
    folded = np.abs(tunes - np.round(tunes))
    split = folded[0] - folded[1]
    turns = columns["mux"] - columns["muy"] + split * s / s[-1]
    weight = 4 * abs(split) * np.diff(s, prepend=0.0) / s[-1]
    return float(abs(weight @ (term * np.exp(2j * np.pi * turns)))), float(weight @ np.abs(term))


def _normaliser(beta: Array, alpha: Array) -> Array:
    rows: Array = np.array([[np.ones_like(beta), np.zeros_like(beta)], [alpha, beta]])
    return (rows / np.sqrt(beta)).transpose(2, 0, 1)
