"""The stored particle and the radiation constants that follow from it (CODATA 2022)."""

import math
from dataclasses import dataclass

SPEED_OF_LIGHT = 299_792_458.0  # m/s
HBAR_C = 1.973269804593e-7  # eV m
ELEMENTARY_CHARGE = 1.602_176_634e-19  # C
FINE_STRUCTURE = 7.2973525643e-3


@dataclass(frozen=True)
class Particle:
    """A particle of rest energy ``mass`` [eV] and ``charge`` [elementary charges]."""

    name: str
    mass: float
    charge: float

    @property
    def radius(self) -> float:
        """The classical radius [m]."""
        return self.charge**2 * FINE_STRUCTURE * HBAR_C / self.mass

    @property
    def c_q(self) -> float:
        """The quantum constant C_q [m]."""
        return 55 * HBAR_C / (32 * math.sqrt(3) * self.mass)

    @property
    def c_gamma(self) -> float:
        """The radiation constant C_gamma [m/eV^3]."""
        return 4 * math.pi * self.radius / (3 * self.mass**3)

    def beta(self, energy: float) -> float:
        """v/c at a total energy [eV]."""
        return math.sqrt(1 - (self.mass / energy) ** 2)

    def rigidity(self, energy: float) -> float:
        """|B rho| [T m] at a total energy [eV]."""
        return energy * self.beta(energy) / (SPEED_OF_LIGHT * abs(self.charge))

    def energy_at(self, energy: float, delta: float) -> float:
        """The total energy [eV] of a particle whose momentum is ``1 + delta`` times that."""
        return math.hypot(energy * self.beta(energy) * (1 + delta), self.mass)


ELECTRON = Particle("electron", 510_998.95069, -1.0)
POSITRON = Particle("positron", ELECTRON.mass, 1.0)
PROTON = Particle("proton", 938_272_089.43, 1.0)
MUON = Particle("muon", 105_658_375.5, -1.0)
