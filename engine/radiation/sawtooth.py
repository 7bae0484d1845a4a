"""The energy along a ring, which falls in the magnets and is restored in the cavities."""

import numpy as np

from ..arrays import Array, ratio
from ..lattice import Lattice
from ..notices import Notice

#: Random errors of this many bends match a sawtooth so closely once in 100,000 rings.
_FEWEST_BENDS, _CORRELATION = 8, 0.98


def sawtooth(lattice: Lattice, loss: Array) -> Array:
    """The energy after each element, in units of a period's loss; ``loss`` may be in any unit."""
    voltage = np.abs(lattice.rf_voltage)
    balance: Array = np.cumsum(ratio(voltage, voltage.sum()) - ratio(loss, loss.sum()))
    return balance


def _design_loss(lattice: Lattice) -> Array:
    """[1/m] each element's I2 on the axis."""
    i2: Array = lattice.angle * lattice.curvature + lattice.energy_loss / lattice.loss_per_i2
    for row in np.flatnonzero(lattice.column("wiggler")):
        field = lattice.column("wiggler")[row].wave.curvature
        i2[row] = np.mean(np.abs(field) ** 2) * lattice.length[row]
        i2[row] /= lattice.particle.rigidity(lattice.energy) ** 2
    return i2


def taper_notices(lattice: Lattice, excess: Array, attribute: str) -> list[Notice]:
    """A notice if the relative ``excess`` of the bends' fields follows the sawtooth.

    The method holds the energy constant. A taper and the sawtooth that it cancels must then both
    be left out, which is the caller's to do.
    """
    bends = np.flatnonzero(lattice.angle)
    if len(bends) < _FEWEST_BENDS or not np.ptp(excess[bends]) > 0:
        return []
    energy = sawtooth(lattice, _design_loss(lattice))[bends]
    if not (np.ptp(energy) > 0 and np.corrcoef(energy, excess[bends])[0, 1] > _CORRELATION):
        return []
    text = (
        f"{attribute} follows the energy sawtooth (+-{np.ptp(excess[bends]) / 2:.2g}), so it is "
        "taken as a taper: it is left out of all magnets, as the sawtooth is"
    )
    return [Notice("tapered", text)]


def is_tapered(lattice: Lattice) -> bool:
    """Whether a taper was left out of this lattice."""
    return any(notice.code == "tapered" for notice in lattice.notices)
