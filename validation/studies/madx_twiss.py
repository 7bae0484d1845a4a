"""radint beside the integrals of MAD-X's TWISS."""

from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np

from radint.adapters.madx import export, results
from radint.engine.arrays import Array, ratio
from radint.engine.equilibrium import Equilibrium
from radint.engine.errors import FrameworkError
from radint.engine.radiation.sawtooth import is_tapered

from ..explanation import Active, Kind, Trial
from ..pairing import Pairing
from ..quantities import Values, modes_swapped, with_modes_swapped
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
        if self.source.table is not None and not self.source.table.table.header.get("synch_2"):
            self.notes.append("the header has no radiation integrals; TWISS, CHROM writes them")

    def trials(self) -> Iterator[Trial]:
        yield from self._model_trials()
        if self.pairing.keeps_taper:
            yield variants.TAPER
        yield from (flat.FLAT, _FORMULA)
        if self.source.open_madx is not None and self.open.keys() & set(_OPTICAL):
            yield from self._export_trials()
            yield SLICED

    @cached_property
    def _given(self) -> dict[str, float]:
        """What TWISS gives for the ring as it is."""
        if self.source.table is not None:
            header = self.source.table.table.header.items()
            numbers = {key: value for key, value in header if isinstance(value, float | int)}
            return results.header_figures(numbers, self.found.lattice)
        assert self.pairing.still.open_madx is not None
        with self.pairing.still.open_madx() as process:
            return results.twiss(process, self.found.lattice, self.found.delta)

    def theirs(self, active: Active) -> Values:
        if not active:
            lost = () if self.has_beta else ("i5a", "emittance_a")
            return {name: value for name, value in self._given.items() if name not in lost}
        self._check_stand_in(active)
        run = partial(self._optics, active & MODELS)
        if SLICED.key in active:
            return self.converged(SLICED, run, self._levels(), "slices a magnet")
        return self.paired(run(1))

    def _optics(self, models: Active, slices: float) -> dict[str, float]:
        """The optical figures of the exported ring. The integrals stay those of whole bends."""
        lattice = on_its_orbit(self._changed(self.found.lattice, models), self.found)
        script = export.to_script(lattice, int(slices), self.found.solved.on_axis)
        with results.exported(script, self.source.timeout) as process:
            figures = results.twiss(process, lattice, 0.0, integrals=False)
        return {name: figures[name] for name in _OPTICAL}

    def ours(self, active: Active) -> Values:
        found, sliceable = (
            self._solved(active & MODELS - {CARRIED.key}),
            self._solved(active & MODELS),
        )
        if variants.TAPER.key in active:
            found = self.pairing.tracked
            sliceable = sliceable if active & COPIED else found
        figures = self.methods.figures(variants.totals_of(found)) | variants.tunes_of(sliceable)
        figures["momentum_compaction"] = variants.totals_of(sliceable)["i1"] / found.circumference
        if flat.FLAT.key not in active:
            return figures
        flat.check_flat_limit(found)
        totals = flat.summed(self._shares(found, _FORMULA.key in active), found.periods)
        if not totals["i2"]:
            raise FrameworkError("the ring has no thick bends")
        classical = results.from_flat_integrals(totals, found.lattice)
        return figures | (with_modes_swapped(classical) if self._swapped else classical)

    @property
    def _swapped(self) -> bool:
        return modes_swapped(self._given, self.claimed, self.found.periods)

    def shares(self) -> dict[str, Array]:
        """TWISS tables no shares; these are the classical ones on radint's optics."""
        return self._shares(self.found, as_twiss=False)

    def _shares(self, found: Equilibrium, as_twiss: bool) -> dict[str, Array]:
        of_mode = flat.block_twiss if as_twiss and self.has_beta else flat.mode_twiss
        twiss = of_mode(found, "b" if self._swapped else "a")
        # OPTION, RBARC says whether an RBEND's L is its chord. A table lacks it, but I2 shows it.
        shares = [
            flat.flat_shares(found, self._magnets(as_twiss, chord), twiss)
            for chord in (False, True)
        ]
        given = self._given.get("i2", 0.0) / found.periods
        return min(shares, key=lambda each: abs(each["i2"].sum() - given))

    def _magnets(self, as_twiss: bool, chord: bool) -> flat.FlatMagnets:
        lattice, sequence = self.found.lattice, self.source.sequence
        rows = np.flatnonzero((lattice.angle != 0) & (lattice.length > 0))
        length, angle = lattice.length[rows], lattice.angle[rows]
        gradient = lattice.multipoles[rows, 1].real / length
        if as_twiss and sequence:
            taper = 1.0 if is_tapered(lattice) else 1 + sequence["ktap"]
            gradient = (sequence["k1"] * taper)[rows]
            shortened = chord & (sequence.keyword[rows] == "rbend")
            length = length * np.where(shortened, np.sinc(angle / (2 * np.pi)), 1)
            angle = (sequence["angle"] * taper)[rows]
        focusing = ratio(angle, length) ** 2 + (2 * gradient if as_twiss else gradient)
        faces = lattice.edge_angle[rows] * np.sign(angle * lattice.angle[rows])[:, None]
        if sequence is None:  # a face without a field step was not written out
            faces = np.where(lattice.edge_curvature[rows] != 0, faces, 0.0)
        columns = [rows, length, angle, gradient, focusing, faces]
        if as_twiss and sequence:
            # TWISS counts a misaligned bend at its two frame changes as well as in its body.
            again = np.flatnonzero(sequence.alignment[rows].any(axis=1))
            columns = [column[np.r_[: len(rows), again, again]] for column in columns]
            columns[0][len(rows) + len(again) :] += 1
        return flat.FlatMagnets(*columns)
