"""The momentum offset at which a ring runs: given, or set by the time that a turn must take."""

from ..errors import ClosedOrbitError, InputError
from ..lattice import Lattice
from ..optics.transport import Transport, transport
from .integrals import Integrals, integrate
from .rf import RFSystem

#: An offset this small is below the rounding of a circumference against an RF frequency.
_TOLERANCE = 1e-10
_MOST_PASSES = 12
_LARGEST_OFFSET = 0.2


def solve_at_offset(
    lattice: Lattice,
    delta: float | None,
    frequency_shift: float | None,
    path_change: float | None,
    refine: int,
) -> tuple[Transport, Integrals]:
    """The periodic solution and its integrals, at the offset that the one given argument sets."""
    if sum(value is not None for value in (delta, frequency_shift, path_change)) > 1:
        raise InputError("give only one of delta, frequency_shift and path_change")
    if frequency_shift is not None:
        if (rf := RFSystem.of(lattice)) is None:
            raise InputError("a frequency shift needs a powered cavity; give delta or path_change")
        # The shift counts from the frequency that suits the design path.
        nominal = rf.main_frequency * (1 + (lattice.path_change or 0.0) / lattice.circumference)
        change = -lattice.circumference * frequency_shift / (nominal + frequency_shift)
        return _with_path(lattice, change, refine, timed=True)
    if delta is None and path_change is None:
        delta, path_change = lattice.delta, lattice.path_change
    if path_change is not None:
        return _with_path(lattice, path_change, refine, timed=False)
    solved = transport(lattice, float(delta or 0.0), refine=refine)
    return solved, integrate(solved)


def _with_path(
    lattice: Lattice, change: float, refine: int, timed: bool
) -> tuple[Transport, Integrals]:
    """Newton's method for the orbit that is longer by ``change``.

    If ``timed``, it is the time of a turn that is fixed, so a faster particle runs further.
    """
    particle, delta = lattice.particle, 0.0
    for _ in range(_MOST_PASSES):
        solved = transport(lattice, delta, refine=refine)
        integrals = integrate(solved)
        miss = change - integrals.path.excess * lattice.periodicity
        rate = float(integrals.path.i1.sum()) * lattice.periodicity
        if timed:
            energy, target = (
                particle.energy_at(lattice.energy, delta),
                lattice.circumference + change,
            )
            miss += target * (particle.beta(energy) / particle.beta(lattice.energy) - 1)
            rate -= target * (particle.mass / energy) ** 2
        if abs(miss) <= _TOLERANCE * abs(rate) + 1e-15 * lattice.circumference:
            return solved, integrals
        if not abs(miss) < _LARGEST_OFFSET * abs(rate):
            break
        delta += (1 + delta) * miss / rate
    raise ClosedOrbitError(
        f"no closed orbit is {change:.4g} m longer than the design path at a momentum offset "
        f"below {_LARGEST_OFFSET:.0%}; check the RF frequency, or give delta"
    )
