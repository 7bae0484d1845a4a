"""The equilibrium beam of a ring."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from .arrays import Array
from .errors import ClosedOrbitError, InputError, OutOfMemoryError, UnstableError
from .lattice import Lattice
from .notices import Notice
from .optics.chromaticity import chromaticities
from .optics.tables import Beam, Moments, Places, places
from .optics.transport import Transport, transport
from .radiation import validity
from .radiation.assumptions import envelope_notices, line_notices, ring_notices
from .radiation.bunch import Bunch
from .radiation.envelope.beam import Envelope
from .radiation.envelope.search import closed_orbit
from .radiation.envelope.steady import Arcs
from .radiation.field import NOTHING_RADIATES
from .radiation.figures import RingFigures, ring_figures
from .radiation.integrals import Integrals, integrate
from .radiation.offset import rf_mismatch, ring_offset
from .radiation.taper import tapered_at
from .radiation.written_taper import taper_mean, without_taper
from .result import Result
from .tracking.closed_orbit import stays_on_axis
from .tracking.energy_offset import PathTarget

METHODS = ("auto", "integrals", "envelope")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Equilibrium(RingFigures, Result):
    """The equilibrium of a ring. Mode a is the one that is mostly horizontal at the start."""

    #: The longitudinal emittance: about the energy spread times the bunch length.
    emittance_c: float | None = field(default=None, metadata={"label": "Emittance c", "unit": "m"})
    method: str = "integrals"  #: or "envelope"
    envelope: Envelope | None = None  #: the second moments along the ring, if by that method
    method_reason: str = ""  #: why that method was taken, if the choice was left to radint
    bunch: Bunch | None = None  #: its shape in the whole RF potential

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

    @property
    def linear_bunch_length(self) -> float | None:
        """[m] the length in an RF wave that is linear around the synchronous phase."""
        if self.bunch is None or self.bunch_length is None:
            return self.bunch_length
        return self.bunch_length * self.bunch.linear_length(self.lattice) / self.bunch.length

    @property
    def chromaticity_a(self) -> float:
        """dQ / d delta of mode a in the whole ring, at constant energy; computed when asked for."""
        return float(self._chromaticities[0])

    @property
    def chromaticity_b(self) -> float:
        """The same for mode b."""
        return float(self._chromaticities[1])

    @cached_property
    def _chromaticities(self) -> Array:
        solved = self.solved
        if self.envelope is not None and self.envelope.sawtooth is not None:
            plain = without_taper(self.lattice)
            delta = (1 + self.delta) / (1 + taper_mean(self.lattice)) - 1
            solved = transport(plain, delta, guess=solved)
        return chromaticities(solved) * self.periods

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
        method = ": ".join(filter(None, [self.method, self.method_reason]))
        return by_mode, [["Method", method], *single]

    def _delta_at(self, where: Places) -> Array:
        return super()._delta_at(where) if self.envelope is None else self.envelope.delta_at(where)

    def _moments_at(self, where: Places) -> Moments | None:
        if self.envelope is None or self.beam is None:
            return super()._moments_at(where)
        return self.envelope.moments_at(where, self.beam)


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

    "auto" takes the integrals where they hold, and else the envelope of the ring as its source
    tracks it. The momentum offset is ``delta``, or follows from an RF ``frequency_shift`` [Hz] or a
    ``path_change`` a turn [m]; with none of them it is the lattice's own. For the envelope,
    ``delta`` is the mean offset in the bends. ``refine`` multiplies the number of slices, to check
    convergence. The search for the orbit starts from that of ``guess``, a solution for a lattice
    of the same elements.
    """
    check_method(method)
    offset = ring_offset(lattice, delta, frequency_shift, path_change)
    ring = _Ring(lattice, offset, delta is None and offset == 0, refine, guess)
    ways = {"auto": ring.by_choice, "integrals": ring.by_integrals, "envelope": ring.by_envelope}
    by_own_rf = lattice.path_change and (delta, frequency_shift, path_change) == (None, None, None)
    try:
        found = ways[method]()
    except MemoryError:
        raise OutOfMemoryError.of(len(lattice)) from None
    except (UnstableError, ClosedOrbitError) as error:
        if not by_own_rf or (text := ring.rf_mismatch()) is None:
            raise
        raise type(error)(f"{error}. The ring is stable on energy, but {text}") from None
    if not by_own_rf or (text := rf_mismatch(lattice, found.delta, found.i1)) is None:
        return found
    return replace(found, notices=(Notice("rf-frequency", text), *found.notices))


@dataclass(frozen=True)
class _Ring:
    """A lattice at one offset, and the ways to solve it."""

    lattice: Lattice
    offset: float | PathTarget
    on_energy: bool  #: whether nothing sets an offset, so that a turn is that of the design energy
    refine: int
    guess: Transport | None

    def by_integrals(self) -> Equilibrium:
        found, arcs = self._at_constant_energy()
        try:
            miss = validity.steady_miss(found.solved, arcs, vars(found), found.bunch)[0]
        except UnstableError as error:
            doubts = [Notice("synchro-betatron", f"the integrals do not hold here: {error}")]
        else:
            doubts = miss.notices()
        doubts += self._sawtooth_miss(found).notices()
        return replace(found, notices=(*found.notices, *doubts)) if doubts else found

    def by_choice(self) -> Equilibrium:
        lattice, has_sawtooth = self.lattice, validity.has_sawtooth(self.lattice)
        try:
            found, arcs = self._at_constant_energy()
        except (UnstableError, ClosedOrbitError):
            if not has_sawtooth:
                raise
            return self.by_envelope("the ring has no stable orbit at constant energy")
        near = replace(self, guess=found.solved)
        rf_holds = found.synchrotron_tune is not None or lattice.rf is None
        if rf_holds and (reason := validity.needs_6d_orbit(lattice)):
            if not lattice.radiates:  # an ideal taper takes the sawtooth's orbit away
                near = replace(near, lattice=tapered_at(lattice, self.offset))
            return near.by_envelope(reason)

        sawtooth = self._sawtooth_miss(found)
        if sawtooth.matters:
            return near.by_envelope(str(sawtooth))
        miss, envelope = validity.steady_miss(found.solved, arcs, vars(found), found.bunch)
        if not miss.matters:
            size = max(100 * miss.size, 100 * sawtooth.size, 0.001)
            reason = f"they hold to {size:.1g} % or better"
            if math.isnan(miss.size):
                reason = "the loss is too small for an envelope, so they are not checked"
            return replace(found, method_reason=reason)
        if has_sawtooth and rf_holds:
            return near.by_envelope(str(miss))
        assert envelope is not None
        figures = _with_envelope(found.to_dict(), envelope)
        notices = (
            *line_notices(found.solved),
            *ring_notices(found.lattice, found.solved, figures, found.bunch),
        )
        figures |= {"method": "envelope", "method_reason": str(miss), "envelope": envelope}
        return replace(found, notices=notices, **figures)

    def by_envelope(self, reason: str = "") -> Equilibrium:
        lattice, (offset, guess) = self.lattice, self._offset_of_6d_orbit()
        orbit = closed_orbit(lattice, offset, self.refine, guess)
        solved, integrals = orbit.solved, orbit.integrals
        figures, bunch = _figures(solved, integrals)
        envelope = Envelope.of(orbit, bunch)
        figures = _with_envelope(figures, envelope)
        figures["energy_loss"] = orbit.emission.energy_loss * lattice.periodicity
        return Equilibrium(
            solved=solved,
            integrals=integrals,
            notices=(
                *envelope_notices(solved, figures),
                *ring_notices(lattice, solved, figures, bunch),
            ),
            method="envelope",
            method_reason=reason,
            envelope=envelope,
            bunch=bunch,
            **figures,
        )

    def rf_mismatch(self) -> str | None:
        """What to tell if the ring has a solution on energy, and its RF puts it far from there."""
        try:
            path = transport(without_taper(self.lattice), 0.0).path
        except (ClosedOrbitError, UnstableError):
            return None
        cells, i1 = self.lattice.periodicity, float(path.i1.sum()) or 1.0
        extra = (self.lattice.path_change or 0.0) / cells - path.excess
        return rf_mismatch(self.lattice, extra / i1, i1 * cells)

    def _at_constant_energy(self) -> tuple[Equilibrium, Arcs | None]:
        lattice = without_taper(self.lattice)
        solved = transport(lattice, self.offset, refine=self.refine, guess=self.guess)
        arcs = Arcs(solved) if lattice.rf_on and lattice.rf else None
        integrals = arcs.integrals if arcs else integrate(solved)
        figures, bunch = _figures(solved, integrals)
        notices = (*line_notices(solved), *ring_notices(lattice, solved, figures, bunch))
        found = Equilibrium(
            solved=solved, integrals=integrals, notices=notices, bunch=bunch, **figures
        )
        return found, arcs

    def _sawtooth_miss(self, found: Equilibrium) -> validity.Miss:
        if not validity.has_sawtooth(self.lattice) or found.synchrotron_tune is None:
            return validity.Miss()
        fixed_path = self.on_energy or isinstance(self.offset, PathTarget)
        return validity.sawtooth_miss(found.solved, found.integrals, fixed_path)

    def _offset_of_6d_orbit(self) -> tuple[float | PathTarget, Transport | None]:
        lattice, offset = self.lattice, self.offset
        if isinstance(offset, PathTarget):
            return offset, self.guess
        if self.on_energy:
            with suppress(ClosedOrbitError, UnstableError):  # it may have one with its sawtooth
                if stays_on_axis(plain := without_taper(lattice)):
                    return PathTarget(0.0, timed=True), None
                solved = transport(plain, 0.0, refine=self.refine, guess=self.guess)
                return PathTarget(solved.path.excess * lattice.periodicity, timed=True), solved
        # As in the integrals, the offset counts from a taper's mean.
        return offset + taper_mean(lattice) * (1 + offset), self.guess


def _figures(solved: Transport, integrals: Integrals) -> tuple[dict[str, Any], Bunch | None]:
    """All the figures that follow from the integrals along an orbit, and the bunch."""
    lattice = solved.line.lattice
    figures, bunch = figures_from(lattice, solved.delta, integrals.totals(lattice.periodicity))
    assert solved.tunes is not None
    figures["tune_a"], figures["tune_b"] = (solved.tunes * lattice.periodicity).tolist()
    return figures, bunch


def figures_from(
    lattice: Lattice, delta: float, totals: Mapping[str, float]
) -> tuple[dict[str, Any], Bunch | None]:
    """The figures but the tunes, from the integrals of the whole ring; and the bunch."""
    if not totals["i2"] > 0:
        raise InputError(NOTHING_RADIATES)
    figures = ring_figures(lattice, delta, totals)
    if bunch := Bunch.of(lattice, figures):
        figures["bunch_length"] = bunch.length
        figures["emittance_c"] = bunch.length * figures["energy_spread"]
    return figures, bunch


def _with_envelope(integrals: dict[str, Any], envelope: Envelope) -> dict[str, Any]:
    """The figures of the integrals, with the envelope's in place of those that it has."""
    a, b = (envelope.tunes() * envelope.form.solved.line.lattice.periodicity).tolist()
    return integrals | envelope.figures(integrals) | {"tune_a": a, "tune_b": b}
