"""The attributes of magnets that can be varied by name, such as "k1", "k1sl" or "dy"."""

import re
from collections.abc import Callable
from functools import partial
from math import factorial

import numpy as np

from ..arrays import Array
from ..errors import InputError
from . import Lattice

_DISPLACEMENTS = ("dx", "dy", "ds", "pitch", "yaw", "roll")
_STRENGTH = re.compile(r"k(\d)(s?)(l?)")


def element_knob(lattice: Lattice, where: str, attribute: str) -> Callable[[float], Lattice]:
    """The lattice as a function of one attribute of the chosen elements."""
    rows = lattice.select(where)
    if attribute in _DISPLACEMENTS:
        return lambda value: lattice.misaligned(rows, **{attribute: value})
    if attribute == "scale":
        return partial(_scaled, lattice, np.isin(np.arange(len(lattice)), rows))
    if attribute in ("hkick", "vkick"):
        order, skew = 0, attribute == "vkick"
        factor = np.full(len(rows), 1 if skew else -1)
    elif match := _STRENGTH.fullmatch(attribute):
        order, skew = int(match[1]), bool(match[2])
        factor = (np.ones(len(rows)) if match[3] else lattice.length[rows]) / factorial(order)
        if not factor.all():
            raise InputError(
                f"{where} holds thin elements; set their integrated strength, {attribute}l"
            )
    else:
        raise InputError(
            f"no attribute {attribute!r}; choose from k1, k1s, k1l, k1sl, k2, ..., hkick, vkick, "
            f"scale, {', '.join(_DISPLACEMENTS)}"
        )
    return lambda value: lattice.with_multipole(
        rows, order, **{"skew" if skew else "normal": value * factor}
    )


def _scaled(lattice: Lattice, chosen: Array, value: float) -> Lattice:
    """Straight magnets have their strengths scaled, so that they can be switched off."""
    straight = (lattice.angle == 0) & ~lattice.column("wiggler").astype(bool)
    factor = np.where(chosen & straight, value, 1.0)
    return lattice.replace(
        multipoles=lattice.multipoles * factor[:, None],
        solenoid=lattice.solenoid * factor,
        solenoid_slope=None if lattice.solenoid_slope is None else lattice.solenoid_slope * factor,
        field_scale=lattice.field_scale * np.where(chosen & ~straight, value, 1.0),
        taper=lattice.taper,
    )
