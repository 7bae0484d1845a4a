"""What the studies of pyAT share: copies of the ring, with more integration steps."""

from typing import Any

import numpy as np

from radint.adapters.pyat import results, ring
from radint.adapters.pyat.framework import PyatRing
from radint.adapters.pyat.quiet import import_at
from radint.engine.arrays import Array
from radint.engine.equilibrium import Equilibrium, solve

from ..explanation import Active, Kind, Study, Trial

STEPS = Trial(
    "steps",
    Kind.MENDS,
    "pyAT again with more integration steps, to the limit",
    "pyAT has too few integration steps",
)


class PyatStudy(Study):
    """What both studies do: copy the ring, and refine its integration."""

    origin: PyatRing

    def _copy(self, more_steps: float = 1) -> Any:
        return results.working_copy(self.origin.ring, self.found.lattice, more_steps)

    def _levels(self) -> list[float]:
        """Half the steps show the trend at less cost than four times as many."""
        levels = [0.5, 1.0, 2.0, 4.0, 8.0, 16.0, 32.0]
        return levels if results.can_halve_steps(self.origin.ring) else levels[1:]

    def _solved(self, active: Active) -> Equilibrium:
        if "curved" not in active:
            return self.found
        lattice = ring.to_lattice(self.origin.ring, self.found.energy, self.found.delta)
        return solve(lattice.replace(periodicity=self.found.periods), self.found.delta)

    def _of_class(self, *names: str) -> Array:
        classes = tuple(getattr(import_at(), name) for name in names)
        return np.array([isinstance(element, classes) for element in self.origin.ring])
