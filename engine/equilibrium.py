"""The equilibrium beam of a ring."""

from dataclasses import dataclass, field
from typing import Any

from .arrays import Array
from .errors import ClosedOrbitError, InputError, UnstableError
from .lattice import Lattice
from .optics.tables import Beam, Moments, Places, places
from .optics.transport import Transport, transport
from .radiation.assumptions import envelope_notices, line_notices, ring_notices
from .radiation.envelope.beam import Envelope
from .radiation.envelope.search import closed_orbit
from .radiation.field import NOTHING_RADIATES
from .radiation.figures import RingFigures, ring_figures
from .radiation.integrals import Integrals, integrate
from .radiation.rf import ring_offset
from .radiation.written_taper import taper_mean, without_taper
from .result import Result
from .tracking.energy_offset import PathTarget

METHODS = ("integrals", "envelope")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Equilibrium(RingFigures, Result):
    """The equilibrium of a ring. Mode a is the one that is mostly horizontal at the start."""

    #: The longitudinal emittance: about the energy spread times the bunch length.
    emittance_c: float | None = field(default=None, metadata={"label": "Emittance c", "unit": "m"})
    method: str = "integrals"  #: or "envelope"
    envelope: Envelope | None = None  #: the second moments along the ring, if by that method

    BY_MODE = ("emittance_", "tune_", "j_", "tau_", "i4", "i5", "emittance_limit_")
    SINGLE = (
        *("energy", "delta", "circumference", "energy_loss", "energy_spread"),
        *("momentum_compaction", "synchrotron_tune", "bunch_length", "emittance_c"),
        *("photons", "i1", "i2", "i3"),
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
        if (moments := self._moments_at(places(self.solved, step))) is None:
            raise InputError("a mode is anti-damped, so there is no equilibrium beam matrix")
        return moments.sigma

    def summary_cells(self) -> tuple[list[list[str]], list[list[str]]]:
        """The summary as text cells: a table by mode, and pairs of label and value."""
        by_mode, single = super().summary_cells()
        if self.method != "integrals":
            single.insert(0, ["Method", self.method])
        return by_mode, single

    def _delta_at(self, where: Places) -> Array:
        return super()._delta_at(where) if self.envelope is None else self.envelope.delta_at(where)

    def _moments_at(self, where: Places) -> Moments | None:
        if self.envelope is None or self.beam is None:
            return super()._moments_at(where)
        return self.envelope.moments_at(where)


def check_method(method: str) -> None:
    """Refuse a method that does not exist."""
    if method not in METHODS:
        raise InputError(f"no method {method!r}; choose from {', '.join(METHODS)}")


def solve(
    lattice: Lattice,
    delta: float | None = None,
    *,
    frequency_shift: float | None = None,
    path_change: float | None = None,
    refine: int = 1,
    guess: Transport | None = None,
    method: str = "integrals",
) -> Equilibrium:
    """The equilibrium of a lattice, by the "integrals" of Ziemann and Streun or the 6D "envelope".

    The momentum offset is ``delta``, or follows from an RF ``frequency_shift`` [Hz] or a
    ``path_change`` a turn [m]; with none of them it is the lattice's own. For the envelope,
    ``delta`` is the mean offset in the bends. ``refine`` multiplies the number of slices, to check
    convergence. The search for the orbit starts from that of ``guess``, a solution for a lattice
    of the same elements.
    """
    check_method(method)
    offset = ring_offset(lattice, delta, frequency_shift, path_change)
    if method == "integrals":
        return _by_integrals(lattice, offset, refine, guess)
    if delta is None and offset == 0:
        offset, guess = _on_energy(lattice, refine, guess)
    return _by_envelope(lattice, offset, refine, guess)


def _on_energy(
    lattice: Lattice, refine: int, guess: Transport | None
) -> tuple[float | PathTarget, Transport | None]:
    """For an RF that sets no offset: the time of a turn at the design energy, and that orbit."""
    try:
        solved = transport(without_taper(lattice), 0.0, refine=refine, guess=guess)
    except (ClosedOrbitError, UnstableError):  # it may yet have an orbit with its sawtooth
        return 0.0, guess
    return PathTarget(solved.path.excess * lattice.periodicity, timed=True), solved


def _by_integrals(
    lattice: Lattice, offset: float | PathTarget, refine: int, guess: Transport | None
) -> Equilibrium:
    lattice = without_taper(lattice)
    solved = transport(lattice, offset, refine=refine, guess=guess)
    integrals = integrate(solved)
    figures = _figures(solved, integrals)
    notices = (*lattice.notices, *line_notices(solved), *ring_notices(solved, integrals, figures))
    return Equilibrium(solved=solved, integrals=integrals, notices=notices, **figures)


def _by_envelope(
    lattice: Lattice, offset: float | PathTarget, refine: int, guess: Transport | None
) -> Equilibrium:
    if not isinstance(offset, PathTarget):  # as in the integrals, it counts from a taper's mean
        offset += taper_mean(lattice) * (1 + offset)
    orbit = closed_orbit(lattice, offset, refine, guess)
    solved, integrals = orbit.solved, integrate(orbit.solved, orbit.fields)
    figures, envelope = _figures(solved, integrals), Envelope.of(orbit)
    figures |= envelope.figures(figures)
    return Equilibrium(
        solved=solved,
        integrals=integrals,
        notices=tuple(envelope_notices(solved, figures)),
        method="envelope",
        envelope=envelope,
        **figures,
    )


def _figures(solved: Transport, integrals: Integrals) -> dict[str, Any]:
    """All the figures that follow from the integrals along an orbit."""
    lattice = solved.line.lattice
    totals = integrals.totals(lattice.periodicity)
    if not totals["i2"] > 0:
        raise InputError(NOTHING_RADIATES)
    figures = ring_figures(lattice, solved.delta, totals)
    assert solved.tunes is not None
    figures["tune_a"], figures["tune_b"] = map(float, solved.tunes * lattice.periodicity)
    return figures
