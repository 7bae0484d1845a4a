"""The momentum offset at which a ring runs: given, or set by the length or time of a turn."""

from dataclasses import dataclass

from ..errors import InputError
from ..lattice import Lattice


@dataclass(frozen=True)
class PathTarget:
    """An orbit that is longer than the design path by ``change`` [m] a turn.

    If ``timed``, it is the time of a turn that is fixed, so a faster particle runs further.
    """

    change: float
    timed: bool = False

    def wanted(self, lattice: Lattice, delta: float) -> tuple[float, float]:
        """[m] the extra path of one period at a momentum offset, and its derivative by ln p."""
        change, rate, particle = self.change, 0.0, lattice.particle
        if self.timed:
            energy, path = particle.energy_at(lattice.energy, delta), lattice.circumference + change
            change += path * (particle.beta(energy) / particle.beta(lattice.energy) - 1)
            rate = path * (particle.mass / energy) ** 2
        return change / lattice.periodicity, rate / lattice.periodicity


def chosen_offset(
    lattice: Lattice,
    delta: float | None,
    frequency_shift: float | None,
    path_change: float | None,
    main_frequency: float | None,
) -> float | PathTarget:
    """What the one given argument sets; with none of them, what the lattice itself does."""
    if sum(value is not None for value in (delta, frequency_shift, path_change)) > 1:
        raise InputError("give only one of delta, frequency_shift and path_change")
    if frequency_shift is not None:
        if main_frequency is None:
            raise InputError("a frequency shift needs a powered cavity; give delta or path_change")
        # The shift counts from the frequency that suits the design path.
        nominal = main_frequency * (1 + (lattice.path_change or 0.0) / lattice.circumference)
        change = -lattice.circumference * frequency_shift / (nominal + frequency_shift)
        return PathTarget(change, timed=True)
    if delta is None and path_change is None:
        delta, path_change = lattice.delta, lattice.path_change
    return float(delta or 0.0) if path_change is None else PathTarget(path_change)
