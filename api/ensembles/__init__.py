"""Error studies: the equilibrium of many machines drawn from one error model."""

import contextlib
import time
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from radint.adapters.common.extras import require
from radint.adapters.sources import read_source
from radint.engine.equilibrium import check_method
from radint.engine.error_model import Errors, as_families
from radint.engine.errors import FrameworkError, InputError
from radint.engine.lattice import Lattice, Where
from radint.engine.notices import Notice, RadintNotice

from ..exports import save
from ..figure_table import Outcome, figure_table, merged_notices
from ..progress import bar
from ..real_current import BunchOptions, Current
from ..writing import TABLE_ENDINGS, PathLike, check_output
from .cores import capacity
from .job import Job
from .measures import Measures
from .result import PERCENTILES, ErrorStudy, check_count
from .resuming import Stored, stored_seeds
from .workers import check_executor, run_tasks

__all__ = ["PERCENTILES", "ErrorStudy", "error_study"]

#: Seeds in one task: enough to outweigh sending the lattice, few enough to lose little to Ctrl-C.
_MOST_IN_A_TASK = 8
#: The output is written again after so long [s], or after 20 times as long as writing took.
_SAVE_EVERY = 2.0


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
    method: str = "auto",
    progress: bool | None = None,
    out: PathLike | None = None,
    resume: bool = False,
    sizes_at: Where | None = None,
    **options: Unpack[BunchOptions],
) -> ErrorStudy:
    """The equilibrium of ``seeds`` machines with random errors. The source is never changed.

    Args:
        families: the errors. A periodic lattice is written out in full, so that cells differ.
        seed: picks the random sequence. Nothing else does: not the workers, nor their order.
        correct: a ``radint.Correction``, or any function from the ring with errors to the
            corrected one. For processes a function must be at the top level of a module.
        executor: any ``concurrent.futures`` executor, or a Dask ``Client``; it is left running.
            Default: ``workers`` local processes, one for each allotted core unless given. Inside
            a worker of a pool or of Dask, the study runs in that worker.
        delta: the momentum offset of the result; a ``Correction`` works at the ring's own.
        method: that of ``equilibrium``, for the result; a ``Correction`` works at constant energy.
        out: a .json, .csv or .tfs file that takes the finished seeds every few seconds.
        resume: whether to keep the good seeds that ``out`` holds of this study, if it exists.
        sizes_at: elements at whose ends the beam sizes become columns, as ``sigma_y_idmarker_3``.

    With the ``population`` or ``current`` and the ``acceptance`` of ``scattering``, each seed has
    the figures of its steady beam, and its ``touschek_lifetime``.

    Ctrl-C returns the seeds that have finished. A worker's death fails the one seed that caused it.
    """
    families = as_families(families)
    check_executor(executor)
    workers = capacity(executor) if workers is None else workers
    for name, value, least in (("seeds", seeds, 1), ("seed", seed, 0), ("workers", workers, 1)):
        check_count(name, value, least)
    if not (correct is None or callable(correct)):
        raise InputError(f"correct is {correct!r}; give a radint.Correction or a function")
    check_method(method)
    if resume and out is None:
        raise InputError("a study is resumed from its output file; name that too")
    current, reading = Current.split(options)
    lattice = read_source(source, energy, sequence, **reading).lattice
    if path := None if out is None else Path(out).expanduser():
        check_output(path, TABLE_ENDINGS)
        if path.suffix.lower() == ".tfs":
            require("tfs", "writing a TFS file")
    job = Job(
        lattice, families, seed, delta, correct, method, Measures.of(lattice, current, sizes_at)
    )
    job.check()
    for notice in job.notices:
        warnings.warn(notice.text, RadintNotice, stacklevel=2)

    tally = _Tally(seeds, stored_seeds(path, job, seeds) if path and resume else Stored(job))
    try:
        _run(tally, executor, workers, progress, path)
    except KeyboardInterrupt:
        tally.ending = "interrupted"
    except BrokenExecutor as error:
        if not tally.done:
            raise FrameworkError(f"the workers died before any seed finished: {error}") from None
        tally.ending = f"the workers were lost ({error})"
    finally:
        tally.save(path)
    return tally.study()


class _Tally:
    """The seeds of a study as they come in."""

    def __init__(self, seeds: int, stored: Stored) -> None:
        self.job, self.seeds, self._stored = stored.job, seeds, stored
        self.done: dict[int, Outcome] = dict(stored.outcomes)
        self._notices = [*self.job.notices, *stored.notices]
        self.ending = "stopped"  #: why seeds are missing, if any are

    def study(self) -> ErrorStudy:
        """The study of the seeds so far."""
        numbers = sorted(self.done)
        outcomes = [self.done[number] for number in numbers]
        last = {"checksum": np.full(len(numbers), self.job.checksum)}
        table = figure_table({"seed": np.array(numbers, int)}, outcomes, self.job.units, last)

        # Of the stored seeds only the first was solved here, so only its notices are known.
        unknown = set(sorted(self._stored.outcomes)[1:])
        known = [number for number in numbers if number not in unknown]
        merged = merged_notices([f"seed {n}" for n in known], [self.done[n] for n in known])
        notices = list(dict.fromkeys([*self._notices, *merged]))
        if is_short := len(numbers) < self.seeds:
            text = f"{self.ending} after {len(numbers)} of {self.seeds} seeds"
            notices.insert(0, Notice("interrupted", text))
        return ErrorStudy(table, tuple(notices), is_short, self.job)

    def save(self, path: Path | None) -> None:
        """Write the seeds so far, unless none has figures: an older file is then worth more."""
        if path is not None and not all(isinstance(o, str) for o in self.done.values()):
            save(self.study(), path)


def _run(tally: _Tally, executor: Any, workers: int, show: bool | None, path: Path | None) -> None:
    waiting = [number for number in range(tally.seeds) if number not in tally.done]
    workers = max(min(workers, len(waiting)), 1)
    size = max(1, min(_MOST_IN_A_TASK, len(waiting) // (4 * workers)))
    tasks = [waiting[start : start + size] for start in range(0, len(waiting), size)]
    due = time.monotonic()
    with (
        bar(len(waiting), "seed", show) as counter,
        contextlib.closing(run_tasks(tally.job, tasks, executor, workers)) as parts,
    ):
        for part in parts:
            tally.done |= part
            counter.update(len(part))
            if (now := time.monotonic()) >= due:
                tally.save(path)
                due = now + max(_SAVE_EVERY, 20 * (time.monotonic() - now))
