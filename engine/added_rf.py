"""An RF system for the copy of a ring whose own cannot hold a bunch."""

from dataclasses import dataclass

import numpy as np

from . import elements
from .lattice import Lattice
from .particle import SPEED_OF_LIGHT


@dataclass(frozen=True)
class AddedRF:
    """One thin cavity at the start of each period, in place of all others."""

    voltage: float  #: [V] in one period
    harmonic: float  #: in one period

    def put_in(self, lattice: Lattice) -> Lattice:
        """The lattice with this RF."""
        speed = lattice.particle.beta(lattice.energy) * SPEED_OF_LIGHT
        cavity = elements.cavity(
            "added_rf", self.voltage, self.harmonic * speed / lattice.length.sum()
        )
        unpowered = lattice.replace(rf_voltage=np.zeros(len(lattice)))
        joined = unpowered.joined([elements.build(cavity, lattice.energy)])
        return joined[np.roll(np.arange(len(joined)), 1)]
