"""Solving the seeds of a study, here or in other processes."""

import contextlib
import pickle
import signal
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor, as_completed
from dataclasses import dataclass
from typing import Any

from radint.engine.equilibrium import solve
from radint.engine.errors import InputError, RadintError
from radint.engine.lattice import Lattice

from ..error_model import ErrorModel, Errors
from ..figure_table import Outcome


@dataclass(frozen=True)
class Job:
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


def run_tasks(job: Job, tasks: list[range], executor: Any, workers: int) -> Any:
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
def _pool(job: Job, executor: Any, workers: int) -> Iterator[Executor]:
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
