"""What the user says of the bunch: its charge, its length, and how it is to scatter."""

from __future__ import annotations

import math
from dataclasses import dataclass
from numbers import Real

from ..equilibrium import Equilibrium
from ..errors import InputError
from ..particle import ELEMENTARY_CHARGE, SPEED_OF_LIGHT
from .coulomb import RECIPES

#: For each number: its range, and how to give it.
_RANGES = {
    "population": (1.0, 1e16, "the particles in one bunch, as 4e10, or its current in A instead"),
    "current": (1e-18, 30.0, "that of one bunch in A, as 2e-3, or its population instead"),
    "coulomb_log": (1e-3, 100.0, f"a number such as 10, or one of {', '.join(RECIPES)}"),
    "emittance_b": (1e-20, 1e-3, "it in m, as 1e-11 for 10 pm"),
    "bunch_length": (1e-7, 1e3, "the rms length in m, as 0.012"),
}


@dataclass(frozen=True)
class Filling:
    """The arguments of ``radint.scattering`` that describe the bunch."""

    population: float | None = None
    current: float | None = None  #: [A]
    coulomb_log: float | str = "tail_cut"
    emittance_b: float | None = None
    bunch_length: float | None = None

    def __post_init__(self) -> None:
        if self.population is not None and self.current is not None:
            raise InputError("give the population of a bunch or its current, not both")
        for name, (least, most, mend) in _RANGES.items():
            value = getattr(self, name)
            is_named = isinstance(value, str) and name == "coulomb_log" and value in RECIPES
            is_number = isinstance(value, Real) and not isinstance(value, bool)
            if not (
                (value is None and name != "coulomb_log")
                or is_named
                or (is_number and least <= value <= most)
            ):
                shown = f"{value:g}" if is_number else repr(value)
                raise InputError(f"{name} is {shown}; give {mend}")

    @property
    def is_charged(self) -> bool:
        """Whether there is a population or a current."""
        return self.population is not None or self.current is not None

    def charge(self, ring: Equilibrium) -> tuple[float, float]:
        """The population, and the current [A] in this ring; both zero if neither is given."""
        particle = ring.lattice.particle
        speed = particle.beta(particle.energy_at(ring.energy, ring.delta)) * SPEED_OF_LIGHT
        of_one = math.fabs(particle.charge) * ELEMENTARY_CHARGE * speed / ring.circumference
        if self.current is not None:
            return self.current / of_one, float(self.current)
        return float(self.population or 0.0), (self.population or 0.0) * of_one
