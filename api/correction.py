"""Correction of orbit, tunes, optics and coupling, from what BPMs can read."""

import threading
import uuid
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np

from radint.adapters.sources import Options, read_source
from radint.engine.arrays import Array
from radint.engine.correction.bpms import NAMES, of_live
from radint.engine.correction.ramp import corrected_strengths
from radint.engine.correction.settings import Measurement, Settings
from radint.engine.correction.system import System
from radint.engine.design.raising import raised
from radint.engine.equilibrium import solve
from radint.engine.errors import InputError
from radint.engine.lattice import Lattice, Where
from radint.engine.notices import Notice
from radint.engine.table import Table

_READING_UNITS = {
    **dict.fromkeys(("s", "x", "y"), "m"),
    **dict.fromkeys(("dispersion_x", "dispersion_y"), "m^1/2"),
    **dict.fromkeys(("phase_a", "phase_b"), "rad"),
}

#: The last correction that another process sent here: its matrices are built once, not each task.
_received: dict[str, System] = {}
_receiving = threading.Lock()


@dataclass(frozen=True)
class Corrected:
    """A corrected machine, and what was done to it."""

    lattice: Lattice
    strengths: Table  #: ``Correction.windings``, with the ``strength`` added to each

    def _repr_html_(self) -> str:
        return self.strengths._repr_html_()


class Correction:
    """Corrects machines toward a design; call it with a machine to get the corrected ``Lattice``.

    Response matrices come once, from the design's optics. Readings and steps then alternate until
    the strengths settle. Elements are chosen as for ``Lattice.select``; any magnet may carry a
    corrector, which is upright whatever the magnet's design tilt. The slices of a magnet share one.

    Args:
        design: any source. A periodic one is written out in full.
        monitors: the elements that read the beam, each in its own frame and at its middle.
        steerers: correct the orbit, in both planes. For others in each, ``{"x": ..., "y": ...}``.
        tunes: two families, as ``("QF*", "QD*")``, that hold the design's tunes.
        quadrupoles: correct the horizontal dispersion and the beta beating.
        skews: correct the vertical dispersion and the coupling.
        regularisation: singular values below this share of the correctors' rms response fade out.
            One number, or numbers by "steerers" (0.01), "quadrupoles" (0.1) and "skews" (0.05).
        limits: the largest strengths, by "steerers" [rad], "quadrupoles" and "skews" [1/m].
        weights: of the readings, by "dispersion", "phase", "coupling" (1) and "amplitude" (0.2).
        iterations: the most steps at the full errors.
        rf: whether the correction of the orbit also changes the RF frequency.
        chromaticity: two sextupole families, as ``("SF*", "SD*")``, that restore the design's.
        emittance_b: [m] as a last step, the skews raise emittance b to this value.
        rf_step: [Hz] between the two orbits that measure the dispersion. By default it is the step
            that changes the momentum by 0.4 %. It matters only for BPMs with noise, as do the next.
        kick_amplitude: [m] of the oscillation that measures phases and coupling, rms over the BPMs.
        turns: for how many turns that oscillation is recorded.
    """

    def __init__(
        self,
        design: Any,
        monitors: Where = "kind:monitor",
        steerers: Where | Mapping[str, Where] | None = None,
        tunes: Sequence[Where] | None = None,
        quadrupoles: Where | None = None,
        skews: Where | None = None,
        *,
        regularisation: float | Mapping[str, float] | None = None,
        limits: Mapping[str, float] | None = None,
        weights: Mapping[str, float] | None = None,
        iterations: int = 20,
        rf: bool = False,
        chromaticity: Sequence[Where] | None = None,
        emittance_b: float | None = None,
        rf_step: float | None = None,
        kick_amplitude: float = Measurement.kick_amplitude,
        turns: int = Measurement.turns,
        energy: float | str | None = None,
        sequence: str | None = None,
        **options: Unpack[Options],
    ) -> None:
        settings = Settings.of(
            monitors, steerers, tunes, quadrupoles, skews, regularisation, limits, weights,
            iterations, rf, chromaticity, emittance_b, Measurement(rf_step, kick_amplitude, turns),
        )  # fmt: skip
        self._period = read_source(design, energy, sequence, **options).lattice
        self._token = uuid.uuid4().hex
        self.system = System(self.design, settings)

    def _for_design(self, design: Lattice) -> "Correction":
        other = object.__new__(Correction)
        other._period, other._token = design, uuid.uuid4().hex
        other.system = System(other.design, self.system.settings)
        return other

    def __getstate__(self) -> tuple[str, Lattice, Settings]:
        return self._token, self._period, self.system.settings

    def __setstate__(self, state: tuple[str, Lattice, Settings]) -> None:
        self._token, self._period, settings = state
        with _receiving:
            if self._token not in _received:
                _received.clear()
                _received[self._token] = System(self.design, settings)
            self.system = _received[self._token]

    def __repr__(self) -> str:
        kinds = self.system.kinds.tolist()
        counts = [f"{kinds.count(kind)} {kind}" for kind in dict.fromkeys(kinds)]
        return f"<Correction: {len(self.system.bpms)} BPMs; correctors: {', '.join(counts)}>"

    def _repr_html_(self) -> str:
        return f"<p>{repr(self)[1:-1]}</p>{self.windings._repr_html_()}"

    @property
    def design(self) -> Lattice:
        """The whole ring toward which machines are corrected."""
        return self._period.unrolled()

    @property
    def windings(self) -> Table:
        """A row for each corrector: its kind, its magnet's name and s, its strength's unit.

        The kinds are "steerer_x", "steerer_y" (kicks), "quadrupole", "skew" (integrated
        gradients), "tune" and "sextupole" (k1 L and k2 L on the family's strongest magnet), and
        "rf" (the relative change of the frequency).
        """
        return self.system.corrector_table()

    def response_matrix(self, reading: str, winding: str) -> Array:
        """The design's response to the correctors of one kind, shape (BPM, corrector).

        ``reading`` is a column of ``readings``, or "tunes" for the shape (2, corrector).
        """
        chosen = [n for n, family in enumerate(self.system.families) if family.kind == winding]
        if not chosen or reading not in (*NAMES, "tunes"):
            raise InputError(
                f"no response of {reading!r} to {winding!r}; choose from {', '.join(NAMES)}, "
                f"tunes, and from {', '.join(dict.fromkeys(self.system.kinds))}"
            )
        readings, tunes = self.system.response(chosen)
        return tunes.T if reading == "tunes" else readings[:, :, NAMES.index(reading)].T

    def readings(self, machine: Any) -> Table:
        """What each BPM reads of a machine, less what it reads of the design.

        The columns are the orbit ``x`` and ``y``; ``dispersion_x`` and ``_y``, over the root of
        the beta function; and for each mode the logarithm of its ``amplitude``, its ``phase``
        advance to the next BPM and its complex ``coupling``. What a BPM does not read is NaN.
        """
        ring, bpms = self.matched(machine), self.system.bpms
        rows, (readings, _) = bpms.places.element, bpms.read(solve(ring).solved)
        live = self.system.live & bpms.live(ring)
        readings = np.where(live, of_live(readings, live), np.nan)
        columns = {"name": ring.name[rows], "s": ring.s[rows] + ring.length[rows] / 2}
        return Table(columns | dict(zip(NAMES, readings.T, strict=True)), _READING_UNITS)

    def matched(self, machine: Any) -> Lattice:
        """A source as a whole ring; it is refused unless it has the design's elements."""
        ring, design = read_source(machine).lattice, self.system.design.lattice
        ring = ring if ring.periodicity == 1 else ring.unrolled()
        mend = "make the Correction from the design of this machine"
        if len(ring) != len(design):
            raise InputError(
                f"the machine has {len(ring)} elements and the design {len(design)}; {mend}"
            )
        if (other := np.flatnonzero(ring.name != design.name)).size:
            row = other[0]
            raise InputError(
                f"element {row} is {ring.name[row]} in the machine and {design.name[row]} in the "
                f"design; {mend}"
            )
        return ring

    def __call__(self, machine: Any) -> Lattice:
        """The corrected machine. ``machine`` is any source with the elements of the design."""
        return self.run(machine).lattice

    def run(self, machine: Any) -> Corrected:
        """The corrected machine, with the strengths that were added to its fields."""
        return self._run(machine, self.system.settings.emittance_b is not None)

    def _run(self, machine: Any, raising: bool) -> Corrected:
        ring, correctors = self.system.held(self.matched(machine)), self.windings
        progress = corrected_strengths(self.system.for_machine(ring), ring)
        strengths, notices = progress.strengths, list[Notice]()
        if raising:
            strengths, notices = raised(self.system, ring, strengths)
        if counts := self.system.limit_counts(strengths):
            notices.append(Notice("correction-limit", f"correctors at their limit: {counts}"))
        if not progress.has_settled:
            text = (
                f"the last of {self.system.settings.iterations} steps of the correction still "
                f"changed its strengths by {progress.change:.1%}; allow more iterations, or "
                "correct the optics too"
            )
            notices.append(Notice("correction-unsettled", text))
        corrected = self.system.powered(ring, strengths)
        return Corrected(
            corrected.replace(notices=(*ring.notices, *notices)),
            Table({**correctors, "strength": strengths}, correctors.units),
        )
