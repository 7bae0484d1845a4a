"""The energy along a ring, which falls in the magnets and is restored in the cavities."""

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..lattice import Lattice
from ..optics.transport import Transport
from .field import per_radiating_length
from .integrals import Integrals


@dataclass(frozen=True)
class Sawtooth:
    """The relative energy along a period, to first order in the loss, less its mean."""

    before: Array  #: at the entrance of each element
    gain: Array  #: in each element's cavity
    loss: Array
    delay: float  #: [s] at which the bunch passes the cavities
    weights: Array  #: of the elements in the mean

    @classmethod
    def of(cls, lattice: Lattice, loss: Array, above_transition: bool = True) -> "Sawtooth":
        """The sawtooth of each element's relative ``loss``.

        If the RF cannot hold a bunch, the cavities share the loss by their voltages. With no
        cavities, each period has one at its start.
        """
        rf, delay, total = lattice.rf, None, float(loss.sum())
        if rf:
            delay = rf.stable_delay(total * lattice.energy * lattice.periodicity, above_transition)
        if delay is not None and total:
            shares = lattice.rf_voltage * np.sin(
                lattice.rf_phase - math.tau * delay * lattice.rf_frequency
            )
        else:
            shares = np.abs(lattice.rf_voltage)
        if not shares.sum():
            shares = np.append(1.0, np.zeros(len(lattice) - 1))
        gain = shares * (total / shares.sum())
        after, weights = (gain - loss).cumsum(), bend_weights(lattice)
        return cls(
            after - gain + loss - weights @ (after + loss / 2), gain, loss, delay or 0.0, weights
        )

    @property
    def middle(self) -> Array:
        """The mean in each element."""
        middle: Array = self.before + self.gain - self.loss / 2
        return middle

    @property
    def swing(self) -> float:
        """Half the range."""
        return float(np.ptp(self.before)) / 2

    def inside(self, element: Array, fraction: Array) -> Array:
        """The values a ``fraction`` of the way through elements."""
        gain = self.gain[element] * (fraction > 0)
        values: Array = self.before[element] + gain - fraction * self.loss[element]
        return values


def _dipole_i2(lattice: Lattice) -> Array:
    """[1/m] the I2 that each element's dipole field has on its axis."""
    field = np.abs(lattice.angle + lattice.multipoles[:, 0])
    i2: Array = field * field * per_radiating_length(lattice)
    return i2


def bend_weights(lattice: Lattice) -> Array:
    """The weights, adding up to 1, of a mean over the ring: the I2 of the design path."""
    i2 = lattice.angle * lattice.angle * per_radiating_length(lattice)
    if not np.count_nonzero(i2):  # the ring is bent by its multipoles, or by nothing that radiates
        i2 = _dipole_i2(lattice) if _dipole_i2(lattice).any() else np.abs(lattice.length)
    weights: Array = i2 / (i2.sum() or 1.0)
    return weights


def design_loss(lattice: Lattice) -> Array:
    """The share of its energy that the design particle loses on each element's axis."""
    i2 = _dipole_i2(lattice)
    for row in () if lattice.wiggler is None else np.flatnonzero(lattice.wiggler):
        field = lattice.column("wiggler")[row].wave.curvature
        i2[row] = np.mean(np.abs(field) ** 2) * lattice.length[row]
        i2[row] /= lattice.particle.rigidity(lattice.energy) ** 2
    loss: Array = i2 * lattice.field_scale**2 * lattice.loss_per_i2 + lattice.energy_loss
    return loss / lattice.energy


def sawtooth_of(solved: Transport, integrals: Integrals) -> Sawtooth:
    """The sawtooth of the losses along an orbit of constant energy."""
    lattice = solved.line.lattice
    per_i2 = lattice.loss_per_i2 / lattice.energy * (1 + solved.delta) ** 3
    compaction = integrals.shares["i1"].sum() / lattice.length.sum()
    above_transition = compaction > (lattice.particle.mass / lattice.energy) ** 2
    return Sawtooth.of(lattice, integrals.shares["i2"] * per_i2, bool(above_transition))
