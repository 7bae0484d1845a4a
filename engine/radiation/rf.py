"""The synchronous phase and the slope of the RF voltage, for any mix of cavities."""

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..lattice import Lattice
from ..tracking.energy_offset import PathTarget, chosen_offset
from ..units import format_quantity

_GRID = 4096


@dataclass(frozen=True)
class RFSystem:
    """The cavities of a whole ring, added up by frequency."""

    frequency: Array  #: [Hz]
    phasor: Array  #: [eV] a particle late by t gains ``Im(phasor exp(-2 pi i f t))`` a turn

    @classmethod
    def of(cls, lattice: Lattice) -> "RFSystem | None":
        """The powered cavities of a lattice, or None if it has none."""
        rows = np.flatnonzero(lattice.rf_voltage * lattice.rf_frequency)
        if not rows.size:
            return None
        frequency, group = np.unique(lattice.rf_frequency[rows], return_inverse=True)
        phasor = np.zeros(len(frequency), complex)
        np.add.at(phasor, group, lattice.rf_voltage[rows] * np.exp(1j * lattice.rf_phase[rows]))
        return cls(frequency, phasor * lattice.periodicity * abs(lattice.particle.charge))

    @property
    def main_frequency(self) -> float:
        """[Hz] of the cavities that have the most voltage."""
        return float(self.frequency[np.abs(self.phasor).argmax()])

    def gain(self, delay: Array, derivative: int = 0) -> Array:
        """The energy gain a turn [eV], or a derivative of it by the delay [s]."""
        rate = -2j * np.pi * self.frequency
        gain: Array = (np.exp(np.outer(delay, rate)) @ (self.phasor * rate**derivative)).imag
        return gain

    def _bucket(self, sign: float) -> Array:
        """Delays over one period of the main cavities, centred on their stable zero crossing."""
        phase = np.angle(sign * self.phasor[np.abs(self.phasor).argmax()]) / (2 * np.pi)
        delays: Array = (phase + np.linspace(-0.5, 0.5, _GRID)) / self.main_frequency
        return delays

    @property
    def peak(self) -> float:
        """[eV] the largest gain a turn."""
        return float(self.gain(self._bucket(1.0)).max())

    def shortfall(self, loss: float) -> str:
        """What to tell when the RF cannot make up for a loss [eV] a turn."""
        return (
            f"the RF voltage gives at most {format_quantity(self.peak, 'eV', 4)} a turn and the "
            f"beam loses {format_quantity(loss, 'eV', 4)}: there is no bunch; raise the voltage "
            "or check the energy"
        )

    def stable_delay(self, loss: float, above_transition: bool) -> float | None:
        """[s] the synchronous time at which a bunch is stable; None if there is none.

        Where harmonic cavities make several, the bunch sits in the deepest well.
        """
        sign = 1.0 if above_transition else -1.0
        if len(self.frequency) == 1:
            if not (voltage := float(abs(self.phasor[0]))) > loss:
                return None
            phase = math.pi / 2 - sign * math.acos(loss / voltage)
            return float(np.angle(self.phasor[0]) - phase) / (2 * math.pi * self.main_frequency)
        delays = self._bucket(sign)
        force = sign * (self.gain(delays) - loss)
        wells = np.flatnonzero((force[:-1] > 0) & (force[1:] <= 0))
        if not wells.size:
            return None
        well = wells[np.cumsum(force)[wells].argmax()]
        return float(np.interp(0.0, -force[well : well + 2], delays[well : well + 2]))

    def slope(self, loss: float, above_transition: bool) -> float | None:
        """|d gain / dt| [eV/s] of all cavities together at the stable time, if there is one."""
        delay = self.stable_delay(loss, above_transition)
        return None if delay is None else float(abs(self.gain(np.array([delay]), 1)[0]))


def ring_offset(
    lattice: Lattice, delta: float | None, frequency_shift: float | None, path_change: float | None
) -> float | PathTarget:
    """The momentum offset of a ring, or the length of its orbit; see ``equilibrium.solve``."""
    if not (lattice.angle.any() or lattice.multipoles[:, 0].any()):
        raise InputError("the lattice has no bends, so it is no ring; check the file or sequence")
    if lattice.circumference <= 0:
        raise InputError("the lattice has no length; check the file or sequence")
    frequency = rf.main_frequency if (rf := RFSystem.of(lattice)) else None
    offset = chosen_offset(lattice, delta, frequency_shift, path_change, frequency)
    if not isinstance(offset, PathTarget) and not -1 < offset < 1:
        raise InputError(f"delta is {offset:g}; give the relative momentum offset, as 0.005")
    return offset
