"""A twiss table as the origin of a lattice, which is held against the table's own optics."""

from dataclasses import dataclass

from radint.engine.arrays import Array
from radint.engine.equilibrium import Equilibrium
from radint.engine.errors import ClosedOrbitError, InputError, UnstableError
from radint.engine.initial import Initial
from radint.engine.lattice import Lattice
from radint.engine.notices import Notice, name_list
from radint.engine.optics.transport import transport
from radint.engine.radiation.written_taper import without_taper

from ...common.origin import Origin
from ..convert import as_twiss_tracks
from ..initial import INITIAL_KEYS, initial_from_values
from ..remarks import periodicity_notices
from ..results import header_figures
from ..sequence import Sequence
from .holding import Holding
from .tfs_table import TfsTable
from .twiss_table import HOW_TO_COMPLETE, is_centred

#: How many disagreements an error lists.
_SHOWN = 4
#: A table is open if its ends differ by this part of a column's largest value.
_OPEN = 1e-3
_IF_OPEN = (
    "its TWISS had initial values; for a ring run TWISS without them, and for an open line use "
    "radint's forward"
)


@dataclass(frozen=True)
class TwissTable(Origin):
    """A twiss table and what was made of it. Its results are those in its header."""

    table: TfsTable
    sequence: Sequence
    rows: Array  #: the index in the sequence of each row of the table
    has_errors: bool
    name = "MAD-X table"

    @property
    def offset(self) -> float:
        """The table's momentum offset: its DELTAP, and the mean PT that its cavities set."""
        return self.sequence.delta + float(self.table.numbers("pt").mean())

    def results(self, found: Equilibrium) -> dict[str, float]:
        numbers = {k: v for k, v in self.table.header.items() if isinstance(v, float | int)}
        return header_figures(numbers, found.lattice)

    def start(self, lattice: Lattice) -> tuple[Initial, int | None]:
        behind = int(self.rows[0]) + 1
        values = initial_from_values(first_row(self.table), lattice)
        return values, behind if lattice.length[:behind].any() else None

    def periodicity_notices(self, periodicity: int) -> list[Notice]:
        return periodicity_notices(self.sequence, periodicity)

    def check(self, lattice: Lattice, periodic: bool) -> list[Notice]:
        """Raise if the lattice does not give the optics in the table's columns and header."""
        table, model = self.table, as_twiss_tracks(without_taper(lattice))
        if not periodic and (self.rows[0] or not table.columns.keys() >= {"betx", "bety", "dpx"}):
            return self._unchecked("it lacks the initial values")
        try:
            if periodic:
                solved, first = transport(model, self.offset), 0
            else:
                start = initial_from_values(first_row(table), lattice)
                solved, first = transport(model[1:], start.delta, start.states()), 1
        except (UnstableError, ClosedOrbitError) as error:
            raise self._mismatch([f"it has no periodic solution ({error})"], periodic) from None
        held = Holding(table, solved, self.rows - first, len(self.rows) == len(lattice))
        results = [*held.tunes(), *held.columns(), *held.extremes()]
        results += [*held.coupling(), *held.compaction()]
        if failures := [text for text in results if text]:
            raise self._mismatch(failures, periodic)
        if not results:
            return self._unchecked("it has no tunes, orbit or dispersion")
        advice = "sextupole fields may be missing, which act off momentum and on an orbit"
        texts = [text for text in held.chromaticities() if text]
        return [Notice("table-chromaticity", f"{table.label}: {text}; {advice}") for text in texts]

    def _unchecked(self, reason: str) -> list[Notice]:
        text = f"the rebuilt lattice could not be checked against the table: {reason}"
        return [Notice("table-unchecked", f"{self.table.label}: {text}. {HOW_TO_COMPLETE}")]

    def _ends_differ(self) -> str:
        """How the optics at the end differ from those at the start, if the table has both."""
        table, length = self.table, self.sequence.length
        if length[: self.rows[0] + 1].any() or length[self.rows[-1] + 1 :].any():
            return ""
        if is_centred(table) and length[self.rows[-1]]:
            return ""
        for name in ("betx", "bety", "alfx", "alfy", "dx", "dpx"):
            values = table.numbers(name)
            if abs(values[-1] - values[0]) > _OPEN * abs(values).max() + 1e-6:
                return f"{name.upper()} starts at {values[0]:.4g} and ends at {values[-1]:.4g}"
        return ""

    def _mismatch(self, failures: list[str], periodic: bool) -> InputError:
        # A TWISS from initial values leaves these at zero.
        header = [self.table.number(key) for key in ("alfa", "gammatr")]
        may_be_open = periodic and not any(header)
        if may_be_open and (ends := self._ends_differ()):
            return InputError(f"{self.table.label}: the table is not periodic ({ends}): {_IF_OPEN}")
        causes = [n.text.split(": ", 1)[1].split(". For")[0] for n in self.sequence.notices]
        if len(failures) > _SHOWN:
            failures = [*failures[:_SHOWN], f"and {len(failures) - _SHOWN} more figures"]
        hidden = self.sequence.of_type("matrix", "elseparator", "translation")
        if hidden.any():
            causes.append(f"it lacks the settings of {name_list(self.sequence.names[hidden])}")
        if may_be_open and header == [0, 0]:
            causes.append(f"it is not periodic, as ALFA is zero: {_IF_OPEN}")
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
