"""The integrals as Xsuite takes them, on radint's optics."""

import numpy as np

from radint.engine import classical
from radint.engine.arrays import Array, dot, position_and_slope, ratio
from radint.engine.classical import Shares
from radint.engine.equilibrium import Equilibrium
from radint.engine.lattice.models import CHORD, TURN
from radint.engine.optics.mode_dispersion import ModeDispersion
from radint.engine.optics.transport import States

from ..common.formulas import EXCITATION, scaled

#: What ``results.design_fields`` gives.
Fields = tuple[Array, Array, Array]


def _projected_curly_h(states: States, mode: int, plane: int, delta: float) -> Array:
    """[m] of the dispersion in a plane, with the canonical beta functions of one mode there."""
    momentum, orbit_slope = 1 + delta, states.orbit[:, plane + 1]
    block = states.optics[:, plane : plane + 2, 2 * mode : 2 * mode + 2]
    position, slope = block.transpose(1, 2, 0)
    d = states.dispersion[:, plane] / momentum
    d_slope = (states.dispersion[:, plane + 1] + orbit_slope) * (1 - delta) - momentum * orbit_slope
    curly_h: Array = ((momentum * slope * d - position * d_slope) ** 2).sum(axis=0) / momentum
    return curly_h


def sampled(found: Equilibrium, fields: Fields, planes: bool, swapped: bool) -> Shares:
    """Xsuite's sums on radint's optics, with the orbit's mean curvature in each element.

    With ``planes`` they are for x and y, of which x is mode b if the modes are ``swapped``.
    """
    classical.check_flat_limit(found)
    (length, design, gradient), states = fields, found.solved.at_elements()
    z, slope = position_and_slope(states.orbit)
    stretch = 1 + dot(design, z[:-1])
    h = design / stretch - np.diff(slope) * ratio(1.0, length) / stretch**2
    # In the slices of a straight bend, Xsuite's orbit holds the deflection.
    into, out = np.tan(found.lattice.column("straight")[:, TURN].T) * (design == 0)
    h += ratio(into + out, length) / (1 + (into - out) ** 2 / 4) ** 1.5
    entering = states.at(np.arange(len(length)))
    dispersion = entering.dispersion / (1 + found.delta)
    by_position = (design * dot(h, h) + 2 * gradient * h.conj()) * length
    shares = {"i2": dot(h, h) * length, "i3": np.abs(h) ** 3 * length}
    shares["i1"] = dot(design, position_and_slope(dispersion)[0]) * length
    modes = ModeDispersion.of(entering.optics, dispersion)
    for mode, name in enumerate("ab"):
        curly_h, x, y = modes.curly_h[mode], modes.share(0)[mode], modes.share(2)[mode]
        if planes:
            vertical = bool(mode) != swapped
            curly_h = _projected_curly_h(entering, mode, 2 if vertical else 0, found.delta)
            x, y = (0.0, dispersion[:, 2]) if vertical else (dispersion[:, 0], 0.0)
        shares[f"i4{name}"] = by_position.real * x + by_position.imag * y
        shares[f"i5{name}"] = curly_h * shares["i3"]
    return shares


def over_the_arc(found: Equilibrium, shares: Shares, fields: Fields) -> Shares:
    """With the deflection in a straight bend spread over the lengths of Xsuite's table."""
    chord, arc = found.lattice.column("straight")[:, CHORD], fields[0]
    factor = ratio(chord**3, arc**2 * found.lattice.length)
    return scaled(shares, np.where(chord != 0, factor, 1.0), EXCITATION)
