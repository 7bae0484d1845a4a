"""radint beside the integrals of MAD-X's TWISS."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from radint.adapters.madx import export, results
from radint.adapters.madx.sequence import Sequence
from radint.adapters.madx.tables.check import TwissTable
from radint.engine.arrays import Array
from radint.engine.equilibrium import Equilibrium, solve
from radint.engine.errors import FrameworkError
from radint.engine.following import with_modes_swapped
from radint.engine.lattice import Lattice

from ..explanation import Active, Kind, Trial
from ..pairing import Pairing
from ..quantities import Values, moved
from . import flat_integrals as flat
from . import variants
from .madx_study import CARRIED, COPIED, MODELS, SLICED, MadxStudy, on_its_orbit

_FORMULA = Trial(
    "formula",
    Kind.IMITATES,
    "radint again as TWISS follows the optics for its integrals: with h^2 + 2 k1 for the focusing "
    "of a bend, along the L of an RBEND, blind to coupling, and counting a misaligned bend three "
    "times",
    "the formulas of TWISS for its integrals do not follow its own maps",
)
_OPTICAL = ("tune_a", "tune_b", "momentum_compaction")


class TwissIntegrals(MadxStudy):
    """TWISS, CHROM; or the header of a twiss table."""

    code = "MAD-X TWISS"
    whose_shares = "those of the classical formulas"

    def __init__(self, pairing: Pairing) -> None:
        super().__init__(pairing)
        self.has_beta = abs(np.linalg.det(flat.horizontal_block(self.found))) > 1e-8
        if not self.has_beta:
            self.notes.append(
                "no I5 and no emittance: TWISS takes their beta from the horizontal block of the "
                "one-turn map, which is zero where the planes are exchanged"
            )
        if isinstance(self.origin, TwissTable) and not self.origin.table.header.get("synch_2"):
            self.notes.append("the header has no radiation integrals; TWISS, CHROM writes them")

    def trials(self) -> Iterator[Trial]:
        yield from self._model_trials()
        if self.pairing.keeps_taper:
            yield variants.TAPER
        yield from (flat.FLAT, _FORMULA)
        if not isinstance(self.origin, TwissTable):
            yield from self._export_trials()
            yield SLICED

    def theirs(self, active: Active) -> Values:
        if not active:
            return self._existing(self.given())
        self._check_stand_in(active)
        # The integrals of the copy can be carried over to the ring only by TWISS's own formulas.
        integrals = _FORMULA.key in active and not self.open.keys() <= set(_OPTICAL)
        run = partial(self._of_copy, active, integrals)
        if SLICED.key in active:
            return self.converged(SLICED, run, self._levels(), "slices a magnet")
        return self.paired(run(1))

    def _existing(self, figures: Values) -> Values:
        lost = () if self.has_beta else ("i5a", "emittance_a")
        return {name: value for name, value in figures.items() if name not in lost}

    def _of_copy(self, active: Active, integrals: bool, slices: float) -> Values:
        """The figures of the ring written out, less what TWISS's formulas make of that."""
        lattice = on_its_orbit(self._changed(self.found.lattice, active), self.found)
        script = export.to_script(lattice, int(slices), self.found.solved.on_axis)
        with results.exported(script, self._timeout) as process:
            given = results.twiss(process, lattice, 0.0, integrals)
        figures = self.paired(self._existing(given))
        if not integrals:
            return figures
        # The fault in the focusing vanishes with the length of a slice.
        copy = solve(lattice, 0.0)
        magnets = _magnets(lattice, None, twice_the_gradient=SLICED.key not in active)
        expected = self._figures(flat.shares(copy, magnets, self._twiss(copy, blind=True)))
        return moved(figures, expected, self._figures(self._shares(self._ring(active), True)))

    def _ring(self, active: Active) -> Equilibrium:
        """radint's solution of the sequence as TWISS has it."""
        if variants.TAPER.key in active:
            return self.pairing.tracked
        return self._solved(active & MODELS - {CARRIED.key})

    def ours(self, active: Active) -> Values:
        found = self._ring(active)
        optical = self._solved(active & MODELS) if active & COPIED else found
        figures = self.methods.figures(variants.totals_of(found)) | variants.tunes_of(optical)
        figures["momentum_compaction"] = optical.momentum_compaction
        if flat.FLAT.key not in active:
            return figures
        flat.check_flat_limit(found)
        return figures | self._figures(self._shares(found, _FORMULA.key in active))

    def _figures(self, shares: dict[str, Array]) -> dict[str, float]:
        totals = flat.summed(shares, self.found.periods)
        if not totals["i2"]:
            raise FrameworkError("the ring has no thick bends")
        classical = results.from_flat_integrals(totals, self.found.lattice)
        return with_modes_swapped(classical) if self.swapped else classical

    def _twiss(self, found: Equilibrium, blind: bool) -> flat.Twiss:
        of_mode = flat.block_twiss if blind and self.has_beta else flat.mode_twiss
        return of_mode(found, "b" if self.swapped else "a")

    def shares(self) -> dict[str, Array]:
        """TWISS tables no shares; these are the classical ones on radint's optics."""
        return self._shares(self.found, as_twiss=False)

    def _shares(self, found: Equilibrium, as_twiss: bool) -> dict[str, Array]:
        twiss, sequence = self._twiss(found, as_twiss), self._sequence
        if not as_twiss or sequence is None:
            return flat.shares(found, _magnets(found.lattice, sequence, as_twiss), twiss)
        # OPTION, RBARC says whether an RBEND's L is its chord. A table lacks it, but I2 shows it.
        choices = [_as_given(found.lattice, sequence, chord) for chord in (False, True)]
        shares = [flat.shares(found, magnets, twiss) for magnets in choices]
        given = self.given().get("i2", 0.0) / found.periods
        return min(shares, key=lambda each: abs(each["i2"].sum() - given))


def _magnets(
    lattice: Lattice, sequence: Sequence | None, twice_the_gradient: bool
) -> flat.FlatMagnets:
    """The thick bends by their design fields; without a sequence, as they are written out."""
    rows = np.flatnonzero((lattice.angle != 0) & (lattice.length > 0))
    length, angle, faces = lattice.length[rows], lattice.angle[rows], lattice.edge_angle[rows]
    gradient = lattice.multipoles[rows, 1].real * lattice.field_scale[rows] / length
    if sequence is None:
        faces = np.where(lattice.edge_curvature[rows] != 0, faces, 0.0)
    return flat.FlatMagnets(rows, length, angle, gradient, faces, 2 if twice_the_gradient else 1)


def _as_given(lattice: Lattice, sequence: Sequence, chord: bool) -> flat.FlatMagnets:
    """The thick bends by the attributes that TWISS reads for its integrals."""
    rows = np.flatnonzero((lattice.angle != 0) & (lattice.length > 0))
    # TWISS counts a misaligned bend at its two frame changes as well as in its body.
    misaligned = rows[sequence.alignment[rows].any(axis=1)]
    places, rows = np.r_[rows, misaligned, misaligned + 1], np.r_[rows, misaligned, misaligned]
    taper = 1.0 if lattice.taper_removed else 1 + sequence["ktap"]
    gradient, angle = (sequence["k1"] * taper)[rows], (sequence["angle"] * taper)[rows]
    shortened = chord & (sequence.keyword[rows] == "rbend")
    length = lattice.length[rows] * np.sinc(shortened * lattice.angle[rows] / (2 * np.pi))
    faces = lattice.edge_angle[rows] * np.sign(angle * lattice.angle[rows])[:, None]
    return flat.FlatMagnets(places, length, angle, gradient, faces, gradient_factor=2)
