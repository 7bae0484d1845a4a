"""Holding a lattice that was rebuilt from a twiss table against the table's own optics."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from radint.engine.arrays import Array
from radint.engine.errors import ClosedOrbitError, InputError, UnstableError
from radint.engine.lattice import Lattice
from radint.engine.notices import Notice, name_list
from radint.engine.optics.edwards_teng import EdwardsTeng, conjugate
from radint.engine.optics.transport import Transport, transport

from ..convert import as_twiss_tracks
from ..initial import INITIAL_KEYS, initial_from_values
from ..sequence import Sequence
from .tfs_table import TfsTable
from .twiss_table import HOW_TO_COMPLETE, is_centred

#: Limits on the tunes, and on orbit and dispersion relative to their largest value. On the axis
#: only rounding differs. On an orbit MAD-X cuts its maps off at second order, which moves the
#: tunes of a light source by 2e-3 at 1 mm.
_ON_AXIS, _ON_ORBIT = (1e-4, 1e-3), (5e-3, 0.05)
_FLOOR = 1e-7  # m
_COUPLING_FLOOR = 2e-5
#: A sawtooth moves tunes and optics by less than this many times its own size.
_CHROMATIC = 30.0


@dataclass(frozen=True)
class RebuiltFrom:
    """A twiss table and what was made of it."""

    table: TfsTable
    sequence: Sequence
    rows: Array  #: the index in the sequence of each row of the table
    has_errors: bool

    @property
    def offset(self) -> float:
        """The table's momentum offset: its DELTAP, and the mean PT that its cavities set."""
        return self.sequence.delta + float(self.table.numbers("pt").mean())

    @property
    def _sawtooth(self) -> float:
        """The range of the energy in a table that was written with RADIATE."""
        return float(np.ptp(self.table.numbers("pt")))

    def check(self, lattice: Lattice, periodic: bool) -> list[Notice]:
        """Raise if the lattice does not give the table's tunes, orbit, dispersion and coupling."""
        table, model = self.table, as_twiss_tracks(lattice)
        if not periodic and (self.rows[0] or not table.columns.keys() >= {"betx", "bety", "dpx"}):
            return self._unchecked("it lacks the initial values")
        try:
            if periodic:
                solved, first = transport(model, self.offset), 0
            else:
                start = initial_from_values(first_row(table), lattice)
                solved, first = transport(model[1:], start.delta, start.states()), 1
        except (UnstableError, ClosedOrbitError) as error:
            raise self._mismatch([f"it has no periodic solution ({error})"]) from None
        results = [*self._tunes(solved), *self._functions(solved, first)]
        if failures := [text for text in results if text]:
            raise self._mismatch(failures)
        return [] if results else self._unchecked("it has no tunes, orbit or dispersion")

    def _limits(self, solved: Transport) -> tuple[float, float]:
        on_orbit = max(np.abs(solved.between.orbit).max(), self._sawtooth) > 1e-6
        tunes, functions = _ON_ORBIT if on_orbit else _ON_AXIS
        return tunes + _CHROMATIC * self._sawtooth, functions + _CHROMATIC * self._sawtooth

    def _tunes(self, solved: Transport) -> Iterator[str]:
        theirs = [self.table.number(key) for key in ("q1", "q2")]
        if None in theirs and self.table.columns.keys() >= {"mux", "muy"}:
            theirs = [float(self.table.numbers(key)[-1]) for key in ("mux", "muy")]
        if solved.tunes is None or theirs[0] is None or theirs[1] is None:
            return
        miss = min(
            max(abs(math.remainder(a - theirs[0], 1)), abs(math.remainder(b - theirs[1], 1)))
            for a, b in (solved.tunes, solved.tunes[::-1])
        )
        text = "the tunes are {:.6f} and {:.6f}, the table's {:.6f} and {:.6f}"
        yield text.format(*solved.tunes, *theirs) if miss > self._limits(solved)[0] else ""

    def _functions(self, solved: Transport, first: int) -> Iterator[str]:
        table, lattice, slices = self.table, solved.line.lattice, solved.line.slices
        usable = self.rows >= first
        if is_centred(table):  # inside a magnet MAD-X reports in the magnet's own frame
            usable &= table.words("keyword") == "drift"
        if not usable.any():
            return
        elements = self.rows[usable] - first
        ends, starts = (solved.between.at(at[elements]) for at in (slices.last + 1, slices.first))
        if not is_centred(table):
            starts = ends
        orbit, dispersion = (
            (starts.orbit + ends.orbit) / 2,
            (starts.dispersion + ends.dispersion) / 2,
        )
        dispersion /= lattice.particle.beta(lattice.energy)
        for what, ours, names in (
            ("orbit", orbit, ("x", "y")),
            ("dispersion", dispersion, ("dx", "dy")),
        ):
            for plane, name in zip((0, 2), names, strict=True):
                if name not in table.columns:
                    continue
                theirs = table.numbers(name)[usable]
                miss, relative = np.abs(ours[:, plane] - theirs), self._limits(solved)[1]
                other = np.abs(ours[:, 2 - plane]).max()
                limit = relative * (np.abs(theirs).max() + 0.01 * other) + _FLOOR
                if what == "orbit":
                    limit += 3 * self._sawtooth * np.abs(dispersion[:, plane]).max()
                where = lattice.name[elements[miss.argmax()]]
                text = f"the {what} {name.upper()} is off by {miss.max():.3g} m at {where}"
                yield text if miss.max() > limit else ""
        coupling = [EdwardsTeng.of(states.optics[:, :4, :4]) for states in (starts, ends)]
        yield from self._coupling(coupling, usable, self._limits(solved)[1])

    def _coupling(self, sides: list[EdwardsTeng], usable: Array, relative: float) -> Iterator[str]:
        """The terms of R that change evenly in a drift. Near a flip the conventions differ."""
        if sides[1].flipped.any() or (sides[1].g ** 2).min() < 0.6:
            return
        ours = np.mean([conjugate(side.coupling) / side.g[:, None, None] for side in sides], axis=0)
        for name, row, column in (("r11", 0, 0), ("r21", 1, 0), ("r22", 1, 1)):
            if name in self.table.columns:
                theirs = self.table.numbers(name)[usable]
                miss = np.abs(ours[:, row, column] - theirs).max()
                # Near a coupling resonance R magnifies what the tunes may miss.
                limit = min(10 * relative, 0.8) * np.abs(theirs).max() + _COUPLING_FLOOR
                yield f"the coupling {name.upper()} is off by {miss:.3g}" if miss > limit else ""

    def _unchecked(self, reason: str) -> list[Notice]:
        text = f"the rebuilt lattice could not be checked against the table: {reason}"
        return [Notice("table-unchecked", f"{self.table.label}: {text}. {HOW_TO_COMPLETE}")]

    def _mismatch(self, failures: list[str]) -> InputError:
        causes = [
            notice.text.split(": ", 1)[1].split(". For")[0] for notice in self.sequence.notices
        ]
        hidden = self.sequence.of_type("matrix", "elseparator", "translation")
        if hidden.any():
            causes.append(f"it lacks the settings of {name_list(self.sequence.names[hidden])}")
        if not self.has_errors:
            causes.append("errors need their ESAVE table as a second file")
        else:
            causes.append("the ESAVE table is of another run")
        causes.append("no table holds kicks from CORRECT, KTAP or killed fringes: give the script")
        return InputError(
            f"{self.table.label}: the lattice rebuilt from the table disagrees with it: "
            f"{'; '.join(failures)}. Possible causes: {'; '.join(causes)}. {HOW_TO_COMPLETE}"
        )


def first_row(table: TfsTable) -> dict[str, float]:
    """The optics in the first row of a twiss table, by MAD-X's names."""
    if not (len(table) and table.columns.keys() >= {"betx", "bety", "alfx", "alfy", "dx", "dpx"}):
        raise InputError(
            f"{table.label}: initial values need BETX, BETY, ALFX, ALFY, DX and DPX. "
            f"{HOW_TO_COMPLETE}"
        )
    values = {key: float(table.numbers(key)[0]) for key in INITIAL_KEYS}
    return values | {"deltap": table.number("deltap") or 0.0}
