"""Solving the seeds of a study, here or in other processes, any of which may die."""

import contextlib
import ctypes
import multiprocessing
import os
import pickle
import queue
import signal
import threading
from collections.abc import Generator, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor
from typing import Any, TypeAlias

from threadpoolctl import threadpool_limits

from radint.engine.errors import InputError

from ..figure_table import Outcome
from .cores import is_worker, one_blas_thread
from .job import Job

#: The seeds that one call of a worker solves, and their outcomes.
Task: TypeAlias = Sequence[int]
Outcomes: TypeAlias = dict[int, Outcome]

DIED = "its worker died, as by a crash in compiled code or for lack of memory"

#: In a local worker: the flag by which its parent says that no more seeds are wanted.
_unwanted = ctypes.c_bool(False)


def check_executor(executor: Any) -> None:
    """Refuse what cannot take tasks."""
    if not (executor is None or hasattr(executor, "submit")):
        raise InputError(
            f"executor is {executor!r}; give a concurrent.futures executor, or for Dask a "
            "distributed.Client(...)"
        )


def run_tasks(
    job: Job, tasks: Sequence[Task], executor: Any, workers: int
) -> Generator[Outcomes, None, None]:
    """The outcomes of each task, as they finish.

    A worker's death takes other tasks with it. Those that may have caused it are run again seed
    by seed, and a seed fails only if its worker dies while nothing else is running.

    Raises:
        BrokenExecutor: if the workers cannot be replaced, or die without a seed to solve.
    """
    if executor is None and (workers == 1 or is_worker()):
        with one_blas_thread() if is_worker() else contextlib.nullcontext():
            yield from map(job, tasks)
        return
    with one_blas_thread(), contextlib.closing(_Pool(job, executor, workers)) as pool:
        while tasks:
            lost = yield from pool.run(tasks)
            suspects = lost[: pool.running_at_once]
            singles = [[seed] for task in suspects if len(task) > 1 for seed in task]
            for task in suspects:
                if len(task) == 1 and (yield from pool.run([task])):
                    yield {task[0]: DIED}
            tasks = [*singles, *lost[len(suspects) :]]


class _Pool:
    """The user's executor or local processes; a pool of processes is replaced when it breaks."""

    def __init__(self, job: Job, executor: Any, workers: int) -> None:
        self._job = job
        self._own: ProcessPoolExecutor | None = None
        self._recipe: dict[str, Any] | None = None
        self._unwanted = ctypes.c_bool(False)
        if executor is None:
            _check_can_be_sent(job)
            self._unwanted = multiprocessing.RawValue(ctypes.c_bool)
            self._recipe = {
                "max_workers": workers,
                "initializer": _start_worker,
                "initargs": (self._unwanted,),
            }
            self._renew()
            return
        is_client = hasattr(executor, "get_executor")
        self._executor: Executor = executor.get_executor(pure=False) if is_client else executor
        if isinstance(executor, ProcessPoolExecutor):
            _check_can_be_sent(job)
            # A pool has no public way to say how it was made.
            names = ("max_workers", "mp_context", "initializer", "initargs")
            self._recipe = {name: getattr(executor, f"_{name}") for name in names}

    @property
    def running_at_once(self) -> int | None:
        """How many of the first lost tasks were running. A pool takes its tasks in order."""
        return None if self._recipe is None else int(self._recipe["max_workers"])

    def run(self, tasks: Sequence[Task]) -> Generator[Outcomes, None, list[Task]]:
        """Yield the outcomes of these tasks, and return those tasks that a death has cost."""
        futures: dict[Future[Outcomes], int] = {}
        lost = dict(enumerate(tasks))
        # Unlike ``as_completed``, a callback also hears of a task that the executor drops.
        finished: queue.SimpleQueue[Future[Outcomes]] = queue.SimpleQueue()
        try:
            with contextlib.suppress(BrokenExecutor):
                for number, task in enumerate(tasks):
                    future = self._executor.submit(_solve, self._job, task)
                    futures[future] = number
                    future.add_done_callback(finished.put)
            for _ in futures:
                future = finished.get()
                if not (future.cancelled() or _is_death(future)):
                    del lost[futures[future]]
                    yield future.result()
            dropped = any(future.cancelled() for future in futures)
        finally:
            for future in futures:
                future.cancel()
        if dropped:
            raise BrokenExecutor("the executor cancelled its tasks, or was closed")
        if lost:
            self._renew()
            if _is_death(self._executor.submit(self._job, [])):
                raise BrokenExecutor("they die as they start, before they are given a seed")
        return list(lost.values())

    def _renew(self) -> None:
        if self._recipe is not None:
            self.close()
            self._unwanted.value = False
            self._executor = self._own = ProcessPoolExecutor(**self._recipe)

    def close(self) -> None:
        """End the processes that were started here, each after the seed that it is solving."""
        self._unwanted.value = True
        if self._own is not None:
            self._own.shutdown(cancel_futures=True)


def _is_death(future: Future[Outcomes]) -> bool:
    error = future.exception()
    killed_in_dask = type(error).__name__ == "KilledWorker"
    return killed_in_dask or isinstance(error, BrokenExecutor | SystemExit)


def _check_can_be_sent(job: Job) -> None:
    try:
        pickle.dumps(job.correct)
    except (pickle.PicklingError, AttributeError, TypeError):
        raise InputError(
            "the correction cannot be sent to other processes; define it at the top level of a "
            "module, or give workers=1"
        ) from None


def _solve(job: Job, task: Task) -> Outcomes:
    outcomes: Outcomes = {}
    with one_blas_thread():
        for seed in task:
            if _unwanted.value:
                break
            outcomes |= job([seed])
    return outcomes


def _start_worker(unwanted: ctypes.c_bool) -> None:
    global _unwanted
    _unwanted = unwanted
    threadpool_limits(1)  # also for the response matrices, which are built as a task arrives
    # Ctrl-C reaches the whole process group; only the parent is to act on it.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)  # a fork would keep the parent's handler
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    """A worker whose parent was killed would wait for tasks for ever."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
