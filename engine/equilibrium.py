"""The equilibrium beam of a ring."""

from dataclasses import dataclass

from .arrays import Array
from .errors import InputError
from .lattice import Lattice
from .optics.tables import Beam, beam_matrix, places
from .optics.transport import Transport, transport
from .radiation.assumptions import line_notices, ring_notices
from .radiation.figures import RingFigures, ring_figures
from .radiation.integrals import integrate
from .radiation.rf import RFSystem
from .result import Result
from .tracking.energy_offset import chosen_offset


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Equilibrium(RingFigures, Result):
    """The equilibrium of a ring. Mode a is the one that is mostly horizontal at the start."""

    BY_MODE = ("emittance_", "tune_", "j_", "tau_", "i4", "i5", "emittance_limit_")
    SINGLE = (
        *("energy", "delta", "circumference", "energy_loss", "energy_spread"),
        *("momentum_compaction", "synchrotron_tune", "bunch_length", "photons", "i1", "i2", "i3"),
    )

    @property
    def periods(self) -> int:
        """How many times the figures count the lattice."""
        return self.lattice.periodicity

    @property
    def beam(self) -> Beam | None:
        """The emittances and spreads; None if a mode is anti-damped."""
        if self.emittance_a is None or self.emittance_b is None or self.energy_spread is None:
            return None
        return Beam(self.emittance_a, self.emittance_b, self.energy_spread, self.bunch_length)

    def beam_matrix(self, step: float | None = None) -> Array:
        """The 6x6 second moments of ``(x, x', y, y', delta, path)`` at the rows of ``optics``.

        Without RF there is no bunch length, and the last diagonal entry is NaN.
        """
        if self.beam is None:
            raise InputError("a mode is anti-damped, so there is no equilibrium beam matrix")
        return beam_matrix(places(self.solved, step).states, self.beam)


def solve(
    lattice: Lattice,
    delta: float | None = None,
    *,
    frequency_shift: float | None = None,
    path_change: float | None = None,
    refine: int = 1,
    guess: Transport | None = None,
) -> Equilibrium:
    """The equilibrium of a lattice, by the method of Ziemann and Streun.

    The momentum offset is ``delta``, or follows from an RF ``frequency_shift`` [Hz] or a
    ``path_change`` a turn [m]; with none of them it is the lattice's own. ``refine`` multiplies
    the number of slices, to check convergence. The search for the orbit starts from that of
    ``guess``, a solution for a lattice of the same elements.
    """
    if not (lattice.angle.any() or lattice.multipoles[:, 0].any()):
        raise InputError("the lattice has no bends, so it is no ring; check the file or sequence")
    if lattice.circumference <= 0:
        raise InputError("the lattice has no length; check the file or sequence")
    frequency = rf.main_frequency if (rf := RFSystem.of(lattice)) else None
    offset = chosen_offset(lattice, delta, frequency_shift, path_change, frequency)
    solved = transport(lattice, offset, refine=refine, guess=guess)
    integrals = integrate(solved)
    totals = integrals.totals(lattice.periodicity)
    if not totals["i2"] > 0:
        raise InputError("no element radiates: the lattice has no bends with a length or an lrad")
    figures = ring_figures(lattice, solved.delta, totals)
    assert solved.tunes is not None
    figures["tune_a"], figures["tune_b"] = map(float, solved.tunes * lattice.periodicity)
    notices = (*lattice.notices, *line_notices(solved), *ring_notices(solved, integrals, figures))
    return Equilibrium(solved=solved, integrals=integrals, notices=notices, **figures)
