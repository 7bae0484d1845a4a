"""The result of an error study."""

import html
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from radint.engine.errors import InputError
from radint.engine.lattice import Lattice
from radint.engine.notices import Notice
from radint.engine.table import Table, aligned, html_table
from radint.engine.units import format_quantity

from ..correction import Correction
from ..figure_table import OK
from .job import Job

PERCENTILES = (5, 25, 50, 75, 95)
_SHOWN = "emittance_a emittance_b emittance_limit_b tune_a tune_b j_a j_b energy_spread".split()
_AT_CURRENT = ("zero_current_emittance_a", "zero_current_emittance_b", "touschek_lifetime")
_SHOWN_FAILURES, _SHOWN_SIZES = 10, 8
#: By whether the beam scatters.
_LIMIT = {
    False: "The photons' opening angle adds emittance_limit_b to emittance_b.",
    True: "The photons' opening angle gives emittance_limit_b; no emittance b is taken below it.",
}


@dataclass(frozen=True, repr=False)
class ErrorStudy:
    """A row for each finished seed. Where ``status`` is not "ok", it says why the seed failed.

    Beside the figures of the equilibrium, the table has the rms differences from the design around
    the ring: ``orbit_x``, ``beta_beating_a``, ``dispersion_y`` and their like. With a
    ``Correction`` it has the rms orbit that the monitors read, ``reading_x`` and ``reading_y``, and
    for each corrector family its rms and largest strength, as ``skew_rms`` and ``steerer_x_max``.
    """

    table: Table
    notices: tuple[Notice, ...]
    interrupted: bool  #: whether Ctrl-C, or the loss of the executor, ended the study early
    _job: Job

    @property
    def failed(self) -> dict[int, str]:
        """Why each failed seed failed."""
        pairs = zip(self.table.seed.tolist(), self.table.status, strict=True)
        return {seed: status for seed, status in pairs if status != OK}

    @property
    def records(self) -> tuple[str, ...]:
        """The table's columns beside the figures of an equilibrium."""
        return tuple(self._job.units)

    def machine(self, seed: int) -> Lattice:
        """The ring with the errors of one seed, before any correction."""
        check_count("seed", seed, 0)
        return self._job.model.machine(seed)

    def corrected(self, seed: int) -> Lattice:
        """The ring that was solved for one seed. Its correction is worked out again."""
        return self._job.corrected(self.machine(seed))

    def strengths(self, seed: int) -> Table:
        """The strength of each corrector of the ``Correction`` for one seed."""
        if not isinstance(self._job.correct, Correction):
            raise InputError("only a study with a radint.Correction knows the strengths")
        return self._job.correct.run(self.machine(seed)).strengths

    def percentiles(self, levels: float | Sequence[float] = PERCENTILES) -> Table:
        """A row for each level, a column for each figure, over the seeds that did not fail."""
        levels = np.atleast_1d(levels).tolist()
        if not all(0 <= level <= 100 for level in levels):
            raise InputError(f"the levels are {levels}; give percentages from 0 to 100")
        good = self.table.rows(self.table.status == OK)
        columns = {
            name: np.percentile(values, levels) if len(values) else np.full(len(levels), np.nan)
            for name, values in good.items()
            if name not in ("seed", "status", "checksum")
        }
        return Table({"percentile": levels, **columns}, self.table.units)

    def _cells(self) -> list[list[str]]:
        spread, cells = self.percentiles(), [["percentile", *map(str, PERCENTILES)]]
        measures = self._job.measures
        recorded = [n for n in self.records if not (n.endswith("_rms") or n in measures.units)]
        sizes = measures.size_columns if len(measures.size_columns) <= _SHOWN_SIZES else ()
        for name in (*_SHOWN, *(_AT_CURRENT if measures.filling else ()), *sizes, *recorded):
            values = [None if np.isnan(value) else value for value in spread[name]]
            cells.append([name, *(format_quantity(value, spread.units[name]) for value in values)])
        return cells

    @property
    def _limit(self) -> str:
        return _LIMIT[self._job.measures.filling is not None]

    def _count(self) -> str:
        ending = ", ended early" if self.interrupted else ""
        return f"{self.table.row_count} seeds, {len(self.failed)} failed{ending}"

    def summary(self) -> str:
        """The percentiles of the main figures and the failed seeds, as text."""
        failures = [f"seed {seed}: {why}" for seed, why in self.failed.items()]
        lines = [self._count(), aligned(self._cells()), self._limit, *failures[:_SHOWN_FAILURES]]
        if len(failures) > _SHOWN_FAILURES:
            lines.append(f"and {len(failures) - _SHOWN_FAILURES} more")
        return "\n".join(lines)

    def __repr__(self) -> str:
        return self.summary() + "".join(f"\nnotice: {notice}" for notice in self.notices)

    def _repr_html_(self) -> str:
        notices = "".join(f"<p>Notice: {html.escape(n.text)}</p>" for n in self.notices)
        return f"<p>{self._count()}</p>{html_table(self._cells())}<p>{self._limit}</p>{notices}"


def check_count(name: str, value: Any, least: int) -> None:
    """Refuse what is no whole number from ``least`` up."""
    if not (isinstance(value, int | np.integer) and value >= least):
        raise InputError(f"{name} is {value!r}; give a whole number from {least} up")
