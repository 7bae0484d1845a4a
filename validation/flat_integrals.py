"""The classical, uncoupled integrals on radint's optics, evaluated as a framework does.

These know one plane and the design field. They take the optics at each magnet's entrance and
follow them through an ideal magnet.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from radint.engine.arrays import Array
from radint.engine.equilibrium import Equilibrium
from radint.engine.optics import places

_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(10)


@dataclass(frozen=True)
class FlatMagnets:
    """The magnets that a framework counts, and what it takes them for."""

    rows: Array
    length: Array
    angle: Array
    gradient: Array  #: k1 in the integrand of I4
    focusing: Array  #: the strength with which the optics are followed through the magnet
    edge_angle: Array  #: (n, 2)


class Twiss(NamedTuple):
    """What a framework takes for the horizontal optics, at the start of each element."""

    beta: Array
    alpha: Array


def _s_matrices(found: Equilibrium) -> Array:
    return places(found.solved).states.optics[:, :4, :4]


def mode_twiss(found: Equilibrium, mode: str) -> Twiss:
    """The Edwards-Teng functions of one mode."""
    optics = found.optics()
    return Twiss(optics[f"beta_{mode}"], optics[f"alpha_{mode}"])


def projected_twiss(found: Equilibrium, mode: str) -> Twiss:
    """One mode projected on the horizontal plane, as pyAT's ``linopt6`` has it."""
    first = 2 * "ab".index(mode)
    position, slope = _s_matrices(found)[:, :2, first : first + 2].transpose(1, 0, 2)
    return Twiss((position**2).sum(axis=1), -(position * slope).sum(axis=1))


def horizontal_block(found: Equilibrium) -> Array:
    """The 2x2 horizontal block of the map of one period."""
    first, last = _s_matrices(found)[[0, -1]]
    block: Array = (last @ np.linalg.inv(first))[:2, :2]
    return block


def block_twiss(found: Equilibrium, mode: str) -> Twiss:
    """From the horizontal blocks of the maps alone, as in MAD-X's chromatic pass."""
    beta, alpha = (float(values[0]) for values in mode_twiss(found, mode))
    (m11, m12), (m21, m22) = horizontal_block(found).tolist()
    if abs(m11 + m22) < 2:
        squared = -m12 * m21 - (m11 - m22) ** 2 / 4
        sine = math.copysign(math.sqrt(squared if squared > 0 else 1e-8), m12)
        beta, alpha = m12 / sine, (m11 - m22) / (2 * sine)
    s_matrices, carried = _s_matrices(found), [(beta, alpha)]
    for (m11, m12), (m21, m22) in (s_matrices[1:] @ np.linalg.inv(s_matrices[:-1]))[
        :, :2, :2
    ].tolist():
        position, slope = m11 * beta - m12 * alpha, m21 * beta - m22 * alpha
        beta, alpha = (position**2 + m12**2) / beta, -(position * slope + m12 * m22) / beta
        carried.append((beta, alpha))
    return Twiss(*np.array(carried).T)


def flat_integrals(
    found: Equilibrium,
    magnets: FlatMagnets,
    twiss: Twiss,
    momentum: float = 1.0,
    from_ends: bool = False,
) -> dict[str, float]:
    """I1 to I5 of the whole ring.

    The dispersion is that of x and px, by a momentum offset of which the orbit has ``momentum``
    - 1. With ``from_ends`` its mean comes from the change of its slope across the magnet.
    """
    optics, rows, length = found.optics(), magnets.rows, magnets.length
    h, k = magnets.angle / length, magnets.focusing
    edge = h[:, None] * np.tan(magnets.edge_angle)
    dispersion, slope = optics.dx / momentum, optics.dxp + optics.xp
    d0, d0_slope = dispersion[rows], slope[rows] + edge[:, 0] * dispersion[rows]
    beta = twiss.beta[rows] / momentum
    alpha = twiss.alpha[rows] - edge[:, 0] * beta

    s = np.append((_POINTS + 1) / 2, 1.0)[:, None] * length
    phase = np.sqrt(k + 0j) * s
    cosine, sine = np.cos(phase).real, s * np.sinc(phase / np.pi).real
    versine = (s * np.sinc(phase / (2 * np.pi)).real) ** 2 / 2
    inside = d0 * cosine + d0_slope * sine + h * versine
    mean, at_exit = _WEIGHTS @ inside[:-1] / 2, inside[-1]
    if from_ends:
        at_exit = dispersion[rows + 1]
        turned = slope[rows + 1] - edge[:, 1] * at_exit - d0_slope
        mean = np.divide(magnets.angle - turned, k * length, out=mean, where=k != 0)
    # The dispersion, carried back to the entrance, has the same invariant.
    back, back_slope = d0 - h * versine, d0_slope + h * sine
    curly_h = (back**2 + (alpha * back + beta * back_slope) ** 2) / beta
    terms = {
        "i1": mean * magnets.angle,
        "i2": h**2 * length,
        "i3": np.abs(h) ** 3 * length,
        "i4a": mean * magnets.angle * (h**2 + 2 * magnets.gradient)
        - h * (edge[:, 0] * d0 + edge[:, 1] * at_exit),
        "i5a": _WEIGHTS @ curly_h[:-1] / 2 * np.abs(h) ** 3 * length,
    }
    return {name: float(values.sum()) * found.periods for name, values in terms.items()}
