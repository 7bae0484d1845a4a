"""radint beside the integrals of MAD-X's TWISS."""

import numpy as np

from radint.adapters.madx import export, results
from radint.adapters.madx.sequence import Sequence
from radint.engine.arrays import ratio
from radint.engine.equilibrium import Equilibrium
from radint.engine.errors import FrameworkError
from radint.engine.radiation.sawtooth import is_tapered

from ..comparison import Experiment
from ..explanation import Active
from ..quantities import Values, extrapolated, modes_swapped, with_modes_swapped
from .flat_integrals import (
    FlatMagnets,
    block_twiss,
    check_flat_limit,
    flat_integrals,
    horizontal_block,
    mode_twiss,
)
from .madx_study import NO_DELTAP, SLICED, SLICES, MadxStudy, Opener, on_its_orbit
from .variants import figures_of


class TwissIntegrals(MadxStudy):
    """TWISS, CHROM; or the header of a twiss table."""

    code = "MAD-X TWISS"
    THEIRS = frozenset({NO_DELTAP.key, SLICED.key})

    def __init__(
        self,
        found: Equilibrium,
        sequence: Sequence | None,
        opener: Opener | None,
        timeout: float,
        header: Values | None = None,
    ) -> None:
        super().__init__(found, sequence, opener, timeout)
        self.header, self.swapped = header, False
        self.has_beta = abs(np.linalg.det(horizontal_block(found))) > 1e-8
        if not self.has_beta:
            self.notes.append(
                "no I5 and no emittance: TWISS takes their beta from the horizontal block of the "
                "one-turn map, which is zero where the planes are exchanged"
            )
        if header is not None and not header.get("synch_2"):
            self.notes.append("the header has no radiation integrals; TWISS, CHROM writes them")

    def experiments(self) -> list[Experiment]:
        chosen = [
            *self._bend_experiments(),
            Experiment(
                "flat",
                "radint again with the classical formulas: one plane, thick bends only, design "
                "fields",
                "Trust radint: those formulas know neither coupling, thin bends nor the field on "
                "an orbit",
            ),
            Experiment(
                "formula",
                "radint again as TWISS follows the optics for its integrals: with h^2 + 2 k1 for "
                "the focusing of a bend, along the chord of an RBEND, blind to coupling, and "
                "counting a misaligned bend three times",
                "Trust radint: MAD-X's own maps, and its ALFA, have none of these faults",
            ),
        ]
        if self.opener is not None:
            if self.found.delta:
                chosen.append(NO_DELTAP)
            chosen.append(SLICED)
        return chosen

    def theirs(self, active: Active) -> Values:
        lattice, delta = self.found.lattice, self.found.delta
        if self.opener is None:
            figures = results.header_figures(self.header or {}, lattice)
        elif active:
            figures = self._optics(SLICES if SLICED.key in active else 1)
            if SLICED.key in active:
                figures = extrapolated(self._optics(SLICES // 2), figures, 2)
        else:
            with self.opener() as process:
                figures = results.twiss(process, lattice, delta)
        self.swapped = modes_swapped(figures, self.claimed(), self.found.periods)
        return {
            n: v for n, v in figures.items() if self.has_beta or n not in ("i5a", "emittance_a")
        }

    def _optics(self, slices: int) -> dict[str, float]:
        """The optical figures of the exported ring. The integrals stay those of whole bends."""
        lattice = on_its_orbit(self._exportable, self.found)
        script = export.to_script(lattice, slices, self.found.solved.on_axis)
        with results.exported(script, self.timeout) as process:
            figures = results.twiss(process, lattice, 0.0)
        return {name: figures[name] for name in ("tune_a", "tune_b", "momentum_compaction")}

    def ours(self, active: Active) -> Values:
        found = self._solved(active)
        figures = figures_of(found)
        if "flat" not in active:
            return figures
        check_flat_limit(found)
        as_twiss = "formula" in active
        twiss = (block_twiss if as_twiss and self.has_beta else mode_twiss)(
            found, "b" if self.swapped else "a"
        )
        totals = flat_integrals(found, self._magnets(as_twiss), twiss)
        if not totals["i2"]:
            raise FrameworkError("the ring has no thick bends")
        flat = results.from_flat_integrals(totals, found.lattice)
        return figures | (with_modes_swapped(flat) if self.swapped else flat)

    def _magnets(self, as_twiss: bool) -> FlatMagnets:
        lattice, sequence = self.found.lattice, self.sequence
        rows = np.flatnonzero((lattice.angle != 0) & (lattice.length > 0))
        length, angle = lattice.length[rows], lattice.angle[rows]
        gradient = lattice.multipoles[rows, 1].real / length
        if as_twiss and sequence:
            taper = 1.0 if is_tapered(lattice) else 1 + sequence["ktap"]
            gradient = (sequence["k1"] * taper)[rows]
            length = length * np.where(
                sequence.keyword[rows] == "rbend", np.sinc(angle / (2 * np.pi)), 1
            )
            angle = (sequence["angle"] * taper)[rows]
        focusing = ratio(angle, length) ** 2 + gradient * (1 + as_twiss)
        faces = lattice.edge_angle[rows] * np.sign(angle * lattice.angle[rows])[:, None]
        if sequence is None:  # a face without a field step was not written out
            faces *= lattice.edge_curvature[rows] != 0
        columns = [rows, length, angle, gradient, focusing, faces]
        if as_twiss and sequence:
            # TWISS counts a misaligned bend at its two frame changes as well as in its body.
            again = np.flatnonzero(sequence.alignment[rows].any(axis=1))
            columns = [column[np.r_[: len(rows), again, again]] for column in columns]
            columns[0][len(rows) + len(again) :] += 1
        return FlatMagnets(*columns)
