"""Error studies: the equilibrium of many machines drawn from one error model."""

import contextlib
import os
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np

from radint.adapters.sources import Options, read_source
from radint.engine.equilibrium import solve as solve
from radint.engine.errors import FrameworkError, InputError
from radint.engine.errors import RadintError as RadintError
from radint.engine.lattice import Lattice
from radint.engine.notices import Notice
from radint.engine.table import Table, aligned, html_table
from radint.engine.units import format_quantity

from ..error_model import ErrorModel, Errors
from ..figure_table import OK, Outcome, figure_table, merged_notices
from ..progress import bar
from .workers import Job, run_tasks

PERCENTILES = (5, 25, 50, 75, 95)
_SHOWN = ("emittance_a", "emittance_b", "tune_a", "tune_b", "j_a", "j_b", "energy_spread")
_SHOWN_FAILURES = 10
#: Seeds in one task: enough to outweigh sending the lattice, few enough to lose little to Ctrl-C.
_MOST_IN_A_TASK = 8


@dataclass(frozen=True, repr=False)
class ErrorStudy:
    """A row for each finished seed. Where ``status`` is not "ok", it says why the seed failed."""

    table: Table
    notices: tuple[Notice, ...]
    interrupted: bool  #: whether Ctrl-C, or the loss of a worker, ended the study early
    _job: Job

    @property
    def failed(self) -> dict[int, str]:
        """Why each failed seed failed."""
        pairs = zip(self.table.seed.tolist(), self.table.status, strict=True)
        return {seed: status for seed, status in pairs if status != OK}

    def machine(self, seed: int) -> Lattice:
        """The ring with the errors of one seed, before any correction."""
        return ErrorModel(self._job.lattice, self._job.errors, self._job.seed).machine(seed)

    def percentiles(self, levels: float | Sequence[float] = PERCENTILES) -> Table:
        """A row for each level, a column for each figure, over the seeds that did not fail."""
        levels = np.atleast_1d(levels).tolist()
        good = self.table.rows(self.table.status == OK)
        columns = {
            name: np.percentile(values, levels)
            if len(values)
            else np.full(np.shape(levels), np.nan)
            for name, values in good.items()
            if name not in ("seed", "status")
        }
        return Table({"percentile": levels, **columns}, self.table.units)

    def _cells(self) -> list[list[str]]:
        spread, cells = self.percentiles(), [["percentile", *map(str, PERCENTILES)]]
        for name in _SHOWN:
            values = [None if np.isnan(value) else value for value in spread[name]]
            cells.append([name, *(format_quantity(value, spread.units[name]) for value in values)])
        return cells

    def _count(self) -> str:
        text = f"{self.table.row_count} seeds, {len(self.failed)} failed"
        if self.interrupted:
            text += ", ended early"
        return text

    def __repr__(self) -> str:
        failures = [f"seed {seed}: {why}" for seed, why in self.failed.items()]
        lines = [self._count(), aligned(self._cells()), *failures[:_SHOWN_FAILURES]]
        if len(failures) > _SHOWN_FAILURES:
            lines.append(f"and {len(failures) - _SHOWN_FAILURES} more")
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        return f"<p>{self._count()}</p>{html_table(self._cells())}"


def error_study(
    source: Any,
    families: Errors | Sequence[Errors],
    seeds: int = 100,
    *,
    seed: int = 0,
    correct: Callable[[Lattice], Lattice] | None = None,
    executor: Any = None,
    workers: int | None = None,
    energy: float | str | None = None,
    sequence: str | None = None,
    delta: float | None = None,
    progress: bool | None = None,
    **options: Unpack[Options],
) -> ErrorStudy:
    """The equilibrium of ``seeds`` machines with random errors. The source is never changed.

    Args:
        families: the errors. A periodic lattice is written out in full, so that cells differ.
        seed: picks the random sequence. Nothing else does: not the workers, nor their order.
        correct: the user's correction, from the ring with errors to the corrected one. For
            processes it must be a function at the top level of a module.
        executor: any ``concurrent.futures`` executor, or a Dask ``Client``; it is left running.
            Default: ``workers`` local processes, one a core unless given.

    Ctrl-C returns the seeds that have finished.
    """
    families = (families,) if isinstance(families, Errors) else tuple(families)
    if not families or not all(isinstance(family, Errors) for family in families):
        raise InputError('give at least one family of errors, as radint.Errors("QF*", dy=1e-5)')
    for name, value, least in (("seeds", seeds, 1), ("seed", seed, 0), ("workers", workers, 1)):
        if value is not None and not (isinstance(value, int | np.integer) and value >= least):
            raise InputError(f"{name} is {value!r}; give a whole number from {least} up")
    job = Job(
        read_source(source, energy, sequence, **options).lattice, families, seed, delta, correct
    )
    for family in families:
        job.lattice.select(family.where)
    workers = min(workers or os.cpu_count() or 1, seeds)
    size = max(1, min(_MOST_IN_A_TASK, seeds // (4 * workers)))
    tasks = [range(start, min(start + size, seeds)) for start in range(0, seeds, size)]
    done: dict[int, Outcome] = {}
    notices: list[Notice] = []
    try:
        with (
            bar(seeds, "seed", progress) as counter,
            contextlib.closing(run_tasks(job, tasks, executor, workers)) as parts,
        ):
            for part in parts:
                done |= part
                counter.update(len(part))
    except KeyboardInterrupt:
        notices.append(Notice("interrupted", f"interrupted after {len(done)} of {seeds} seeds"))
    except BrokenExecutor as error:
        if not done:
            raise FrameworkError(f"the workers died before any seed finished: {error}") from None
        notices.append(Notice("interrupted", f"a worker died after {len(done)} of {seeds} seeds"))
    numbers = sorted(done)
    outcomes = [done[number] for number in numbers]
    merged = merged_notices([f"seed {number}" for number in numbers], outcomes)
    table = figure_table({"seed": np.array(numbers, int)}, outcomes)
    return ErrorStudy(table, (*notices, *merged), bool(notices), job)
