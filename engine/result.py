"""What the results for a ring and for a line share: tables along the lattice, and display."""

import html
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from .arrays import Array
from .lattice import Lattice, Where
from .notices import Notice
from .optics.phases import phases
from .optics.tables import Beam, Moments, Places, moments_of, optics_table, places, rows_at
from .optics.transport import Transport
from .particle import ELECTRON
from .radiation import integrals as table_one
from .radiation.figures import PassFigures
from .radiation.integrals import Integrals
from .table import Table, aligned, html_table
from .units import format_quantity

#: Beside a mode's emittance or integral, the other mode's is rounding if it is this much smaller.
_ROUNDING = 1e-20


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(PassFigures):
    """Figures, with the solution that they came from."""

    solved: Transport
    integrals: Integrals
    notices: tuple[Notice, ...]

    #: The summary: figures that stand alone, then those with one value a mode.
    SINGLE: ClassVar[tuple[str, ...]]
    BY_MODE: ClassVar[tuple[str, ...]]

    @property
    def lattice(self) -> Lattice:
        """The lattice that was solved."""
        return self.solved.line.lattice

    @property
    def beam(self) -> Beam | None:
        """The emittances and spreads, if there is an equilibrium."""
        return None

    def optics(self, step: float | None = None, at: Where | None = None) -> Table:
        """Orbit, optics and beam along one period: at its start and at each element's end.

        With a ``step`` [m], rows inside the elements keep neighbours no further apart than that.
        ``at`` keeps the rows of some elements, chosen by name, kind or index.
        """
        where = places(self.solved, step)
        if at is not None:
            rows = rows_at(self.lattice, at)
            where = where.chosen(rows if step is None else np.isin(where.element + 1, rows))
        return self.optics_at(where)

    def optics_at(self, where: Places) -> Table:
        """The table of ``optics`` at these places."""
        advances = phases(self.solved, where.slice, where.share, where.states.optics)
        return optics_table(where, self._delta_at(where), self._moments_at(where), advances)

    def _delta_at(self, where: Places) -> Array:
        return np.full(len(where.s), self.delta)

    def _moments_at(self, where: Places) -> Moments | None:
        return None if self.beam is None else moments_of(where.states, self.beam)

    def contributions(self) -> Table:
        """Each element's share of each integral, in all periods: columns add up to the figures."""
        lattice = self.lattice
        columns = {"name": lattice.name, "kind": lattice.kind, "s": lattice.s[1:]}
        shares = {name: share * self.periods for name, share in self.integrals.shares.items()}
        units = table_one.UNITS | {"s": "m", "length": "m"}
        return Table(columns | {"length": lattice.length} | shares, units)

    @property
    def periods(self) -> int:
        """How many times the figures count the lattice."""
        return 1

    def summary_cells(self) -> tuple[list[list[str]], list[list[str]]]:
        """The summary as text cells: a table by mode, and pairs of label and value."""
        labels, values = self.labels(), self.to_dict()
        single = [[labels[n][0], format_quantity(values[n], labels[n][1])] for n in self.SINGLE]
        particle = self.lattice.particle
        if abs(particle.mass / ELECTRON.mass - 1) > 1e-3 or abs(particle.charge) != 1:
            mass = format_quantity(particle.mass, "eV")
            single.insert(0, ["Particle", f"{particle.name} ({mass}, charge {particle.charge:g})"])
        modes = [mode for mode in "abe" if any(stem + mode in values for stem in self.BY_MODE)]
        by_mode = [["", *(f"mode {mode}" for mode in modes)]]
        for stem in self.BY_MODE:
            label, unit = labels[stem + "a"]
            floor = _ROUNDING * max(abs(values.get(stem + mode) or 0.0) for mode in modes)
            cells = [label[:-1].strip()]
            for mode in modes:
                value = values.get(stem + mode)
                shown = 0.0 if value is not None and abs(value) < floor else value
                cells.append(format_quantity(shown, unit) if stem + mode in values else "")
            by_mode.append(cells)
        return by_mode, single

    def summary(self) -> str:
        """The figures as text with units, without the notices."""
        return "\n\n".join(map(aligned, self.summary_cells()))

    def __repr__(self) -> str:
        notices = "".join(f"\nnotice: {notice}" for notice in self.notices)
        return self.summary() + ("\n" + notices if notices else "")

    def _repr_html_(self) -> str:
        by_mode, single = self.summary_cells()
        notices = "".join(f"<p>Notice: {html.escape(n.text)}</p>" for n in self.notices)
        return html_table(by_mode) + html_table([["", "value"], *single]) + notices
