"""The classical, uncoupled integrals on radint's optics, evaluated as a framework does.

These know one plane and the design field. They take the optics at each magnet's entrance and
follow them through an ideal magnet.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from .arrays import Array, position_and_slope
from .equilibrium import Equilibrium
from .errors import RadintError
from .following import with_modes_swapped
from .forward import initial_at, solve_forward
from .initial import Initial
from .lattice import Lattice
from .optics.tables import places
from .radiation.field import radiating
from .result import Result

#: Each element's share of the integrals of one period.
Shares: TypeAlias = dict[str, Array]
_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(10)


@dataclass(frozen=True)
class Magnets:
    """The magnets that a framework counts, and what it takes them for."""

    rows: Array
    length: Array
    angle: Array
    gradient: Array  #: k1 in the integrand of I4
    edge_angle: Array  #: (n, 2)
    #: The optics are followed through a magnet with h^2 plus so many times its gradient.
    gradient_factor: int = 1

    @classmethod
    def of(
        cls, lattice: Lattice, chosen: Array | None = None, angle: Array | None = None
    ) -> "Magnets":
        """The thick bends, or the magnets of a mask with the angles by which they bend."""
        angle = lattice.angle if angle is None else angle
        rows = np.flatnonzero((angle != 0) & (lattice.length > 0) if chosen is None else chosen)
        gradient = (lattice.multipoles[:, 1].real * lattice.field_scale)[rows] / lattice.length[
            rows
        ]
        faces = lattice.edge_angle * (lattice.edge_curvature != 0)
        return cls(rows, lattice.length[rows], angle[rows], gradient, faces[rows])


class Twiss(NamedTuple):
    """What a framework takes for the horizontal optics, at the start of each element."""

    beta: Array
    alpha: Array


def _s_matrices(found: Result) -> Array:
    return places(found.solved).states.optics[:, :4, :4]


def mode_twiss(found: Result, swapped: bool = False) -> Twiss:
    """The Edwards-Teng functions of mode a, or of mode b if the code has them ``swapped``."""
    optics, mode = found.optics(), "ab"[swapped]
    return Twiss(optics[f"beta_{mode}"], optics[f"alpha_{mode}"])


def projected_twiss(found: Result, swapped: bool) -> Twiss:
    """One mode projected on the horizontal plane, as pyAT's ``linopt6`` has it."""
    first = 2 * swapped
    position, slope = _s_matrices(found)[:, :2, first : first + 2].transpose(1, 0, 2)
    return Twiss((position**2).sum(axis=1), -(position * slope).sum(axis=1))


def horizontal_block(found: Result) -> Array:
    """The 2x2 horizontal block of the map of one period."""
    first, last = _s_matrices(found)[[0, -1]]
    block: Array = (last @ np.linalg.inv(first))[:2, :2]
    return block


def block_twiss(found: Result, swapped: bool) -> Twiss:
    """From the horizontal blocks of the maps alone, as in MAD-X's chromatic pass."""
    beta, alpha = (float(values[0]) for values in mode_twiss(found, swapped))
    (m11, m12), (m21, m22) = horizontal_block(found).tolist()
    if abs(m11 + m22) < 2:
        squared = -m12 * m21 - (m11 - m22) ** 2 / 4
        sine = math.copysign(math.sqrt(squared if squared > 0 else 1e-8), m12)
        beta, alpha = m12 / sine, (m11 - m22) / (2 * sine)
    s_matrices, carried = _s_matrices(found), [(beta, alpha)]
    maps = s_matrices[1:] @ np.linalg.inv(s_matrices[:-1])
    for (m11, m12), (m21, m22) in maps[:, :2, :2].tolist():
        position, slope = m11 * beta - m12 * alpha, m21 * beta - m22 * alpha
        beta, alpha = (position**2 + m12**2) / beta, -(position * slope + m12 * m22) / beta
        carried.append((beta, alpha))
    return Twiss(*np.array(carried).T)


def shares(
    found: Result,
    magnets: Magnets,
    twiss: Twiss,
    momentum: float = 1.0,
    from_ends: bool = False,
) -> Shares:
    """Each element's share of I1 to I5 of one period.

    The dispersion is that of x and px, by a momentum offset of which the orbit has ``momentum``
    - 1. With ``from_ends`` its mean comes from the change of its slope across the magnet.
    """
    optics, rows, length = found.optics(), magnets.rows, magnets.length
    h, count = magnets.angle / length, len(found.lattice)
    k = h**2 + magnets.gradient_factor * magnets.gradient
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
    return {name: np.bincount(rows % count, values, count) for name, values in terms.items()}


def in_place_of_ours(found: Equilibrium, classical: Shares, swapped: bool) -> Shares:
    """Classical shares as those of both modes, once radint's own have passed their check."""
    check_flat_limit(found)
    both = classical | dict.fromkeys(("i4b", "i5b"), np.zeros(len(found.lattice)))
    return with_modes_swapped(both) if swapped else both


def check_flat_limit(found: Result) -> None:
    """Raise unless radint has the classical integrals on this lattice made flat and ideal.

    Without this, the classical formulas would explain away any fault in radint's own.
    """
    lattice, start = found.lattice, initial_at(found)
    bends = (lattice.angle != 0) & (lattice.length > 0) & radiating(lattice)
    lone_faces = lattice.edge_curvature * (lattice.length == 0)[:, None]
    ideal = Lattice.from_columns(
        lattice.name,
        lattice.length,
        angle=lattice.angle * bends,
        multipoles=lattice.multipoles[:, :2].real * [0, 1],
        edge_angle=lattice.edge_angle,
        edge_curvature=(lattice.curvature * bends)[:, None] + lone_faces,
        energy=lattice.energy,
    )
    dispersion = (*start.dispersion[:2], 0.0, 0.0)
    passed = solve_forward(ideal, Initial(start.beta_a, 1.0, start.alpha_a, dispersion=dispersion))
    for name, share in shares(passed, Magnets.of(ideal), mode_twiss(passed)).items():
        classical = share.sum()
        scale = np.abs(passed.integrals.shares[name]).sum()
        if name == "i4a":
            scale += passed.i2
            classical -= (lone_faces**2 * np.tan(ideal.edge_angle)).sum(1) @ passed.optics().dx[1:]
        if not abs(getattr(passed, name) - classical) <= 1e-5 * scale:
            raise RadintError(
                f"without coupling or orbit, radint's {name} is {getattr(passed, name):.6g} and "
                f"the classical one {classical:.6g}; they must agree"
            )


def check_straight_magnets(found: Result, chosen: Array) -> None:
    """Raise unless the straight magnets of a mask radiate as the orbit's kicks in them say."""
    lattice, orbit = found.lattice, found.solved.at_elements().orbit
    chosen = chosen & (lattice.angle == 0) & (lattice.solenoid == 0) & radiating(lattice)
    chosen &= ~lattice.differs_in(["wiggler"]) & ~lattice.edge_curvature.any(axis=1)
    across, kick = (np.abs(np.diff(part))[chosen] for part in position_and_slope(orbit))
    # The mean field, and its change along the orbit.
    squares = kick**2 + (np.abs(lattice.multipoles[chosen, 1]) * across) ** 2 / 12
    expected, own = (squares / lattice.field_length[chosen]).sum(), found.integrals.shares["i2"]
    if not abs(own[chosen].sum() - expected) <= 0.05 * expected + 1e-6 * own.sum():
        raise RadintError(
            f"radint has an I2 of {own[chosen].sum():.4g} in these magnets, and their kicks give "
            f"{expected:.4g}; they must agree"
        )
