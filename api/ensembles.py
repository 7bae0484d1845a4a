"""Error studies: the equilibrium of many machines drawn from one error model."""

import contextlib
import os
import pickle
import signal
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor, as_completed
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np

from radint.adapters.sources import Options, read_source
from radint.engine.equilibrium import solve
from radint.engine.errors import FrameworkError, InputError, RadintError
from radint.engine.lattice import Lattice
from radint.engine.notices import Notice
from radint.engine.table import Table, aligned, html_table
from radint.engine.units import format_quantity

from .error_model import ErrorModel, Errors
from .figure_table import OK, Outcome, figure_table, merged_notices
from .progress import bar

PERCENTILES = (5, 25, 50, 75, 95)
_SHOWN = ("emittance_a", "emittance_b", "tune_a", "tune_b", "j_a", "j_b", "energy_spread")
#: Seeds in one task: enough to outweigh sending the lattice, few enough to lose little to Ctrl-C.
_MOST_IN_A_TASK = 8


@dataclass(frozen=True)
class _Job:
    """All that a worker needs."""

    lattice: Lattice
    errors: tuple[Errors, ...]
    seed: int
    delta: float | None
    correct: Callable[[Lattice], Lattice] | None

    def __call__(self, numbers: Sequence[int]) -> dict[int, Outcome]:
        model = ErrorModel(self.lattice, self.errors, self.seed)
        return {number: self._outcome(model, number) for number in numbers}

    def _outcome(self, model: ErrorModel, number: int) -> Outcome:
        try:
            machine = model.machine(number)
            machine = machine if self.correct is None else self.correct(machine)
            if not isinstance(machine, Lattice):
                raise TypeError("the correction must return a radint.Lattice")
            found = solve(machine, self.delta)
        except RadintError as error:
            return str(error)
        except Exception as error:  # the user's correction may raise anything, for one seed alone
            return f"{type(error).__name__}: {error}"
        return found.to_dict(), found.notices


@dataclass(frozen=True, repr=False)
class ErrorStudy:
    """A row for each finished seed. Where ``status`` is not "ok", it says why the seed failed."""

    table: Table
    notices: tuple[Notice, ...]
    interrupted: bool  #: whether Ctrl-C, or the loss of a worker, ended the study early
    _job: _Job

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
        spread = self.percentiles()
        return [["percentile", *map(str, PERCENTILES)]] + [
            [
                name,
                *(format_quantity(None if v != v else v, spread.units[name]) for v in spread[name]),
            ]
            for name in _SHOWN
        ]

    def _count(self) -> str:
        return (
            f"{self.table.row_count} seeds, {len(self.failed)} failed"
            + ", ended early" * self.interrupted
        )

    def __repr__(self) -> str:
        failures = [f"seed {seed}: {why}" for seed, why in self.failed.items()]
        more = [f"and {len(failures) - 10} more"] * (len(failures) > 10)
        return "\n".join([self._count(), aligned(self._cells()), *failures[:10], *more])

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
    job = _Job(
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
            contextlib.closing(_run(job, tasks, executor, workers)) as parts,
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


def _run(job: _Job, tasks: list[range], executor: Any, workers: int) -> Any:
    """A generator of the outcomes of each task, as they finish."""
    if executor is None and workers == 1:
        yield from map(job, tasks)
        return
    with _pool(job, executor, workers) as pool:
        futures = [pool.submit(job, task) for task in tasks]
        try:
            for future in as_completed(futures):
                yield future.result()
        finally:
            for future in futures:
                future.cancel()


@contextlib.contextmanager
def _pool(job: _Job, executor: Any, workers: int) -> Iterator[Executor]:
    if executor is not None:
        yield executor.get_executor(pure=False) if hasattr(executor, "get_executor") else executor
        return
    try:
        pickle.dumps(job.correct)
    except (pickle.PicklingError, AttributeError, TypeError):
        raise InputError(
            "the correction cannot be sent to other processes; define it at the top level of a "
            "module, or give workers=1"
        ) from None
    # Ctrl-C reaches the whole process group; only the parent is to act on it.
    with ProcessPoolExecutor(
        workers, initializer=signal.signal, initargs=(signal.SIGINT, signal.SIG_IGN)
    ) as pool:
        yield pool
