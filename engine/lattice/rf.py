"""The RF wave of a ring, for any mix of cavities, and the time at which it holds a bunch."""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Array
from ..units import format_quantity

if TYPE_CHECKING:
    from . import Lattice

_GRID = 4096


@dataclass(frozen=True)
class RFSystem:
    """The cavities of a whole ring, added up by frequency."""

    frequency: Array  #: [Hz]
    phasor: Array  #: [eV] a particle late by t gains ``Im(phasor exp(-2 pi i f t))`` a turn
    constant: float = 0.0  #: [eV] and so much more in cavities of zero frequency

    @classmethod
    def of(cls, lattice: Lattice) -> RFSystem | None:
        """The powered cavities of a lattice, or None if none of them has a frequency."""
        rows = lattice.rf_voltage.nonzero()[0]
        waves: dict[float, complex] = {}
        scale = lattice.periodicity * abs(lattice.particle.charge)
        columns = (lattice.rf_frequency, lattice.rf_voltage, lattice.rf_phase)
        for frequency, voltage, phase in zip(*(c[rows].tolist() for c in columns), strict=True):
            waves[frequency] = waves.get(frequency, 0j) + cmath.rect(voltage * scale, phase)
        constant = waves.pop(0.0, 0j).imag
        if not (rising := sorted(waves)):
            return None
        return cls(np.array(rising, float), np.array([waves[f] for f in rising]), constant)

    @cached_property
    def main_frequency(self) -> float:
        """[Hz] of the cavities that have the most voltage."""
        return float(self.frequency[np.abs(self.phasor).argmax() if len(self.phasor) > 1 else 0])

    def gain(self, delay: Array | float, derivative: int = 0) -> Array:
        """The energy gain a turn [eV], or its derivative by the delay [s]; -1 is its integral."""
        gain = self.constant * delay**-derivative if self.constant and derivative <= 0 else 0.0
        for frequency, phasor in zip(self.frequency.tolist(), self.phasor.tolist(), strict=True):
            size, phase = cmath.polar(phasor * (-1j * math.tau * frequency) ** derivative)
            gain = gain + size * np.sin(phase - math.tau * frequency * delay)
        return np.asarray(gain)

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
        """What to tell when the RF cannot balance a loss [eV] a turn."""
        lost = f"the beam loses {format_quantity(loss, 'eV', 4)}: there is no bunch"
        if self.constant > loss:
            gained = format_quantity(self.constant, "eV", 4)
            return f"cavities of zero frequency give {gained} a turn and {lost}; check their phase"
        return (
            f"the RF voltage gives at most {format_quantity(self.peak, 'eV', 4)} a turn and "
            f"{lost}; raise the voltage or check the energy"
        )

    def stable_delay(self, loss: float, above_transition: bool) -> float | None:
        """[s] the synchronous time at which a bunch is stable; None if there is none.

        Where harmonic cavities make several, it is that of the deepest well.
        """
        sign = 1.0 if above_transition else -1.0
        if len(self.frequency) == 1:
            if not (voltage := float(abs(self.phasor[0]))) > abs(loss - self.constant):
                return None
            phase = math.pi / 2 - sign * math.acos((loss - self.constant) / voltage)
            return (cmath.phase(self.phasor[0]) - phase) / (2 * math.pi * self.main_frequency)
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
        return None if delay is None else abs(float(self.gain(delay, 1)))
