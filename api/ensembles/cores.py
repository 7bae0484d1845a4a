"""How much of a machine a study may use: its cores, and the threads of BLAS."""

import contextlib
import math
import multiprocessing
import os
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

#: How many tasks in this process hold BLAS to one thread, and what undoes that.
_holders, _limits, _holding = 0, contextlib.ExitStack(), threading.Lock()


def capacity(executor: Any) -> int:
    """How many tasks run at once: a Dask cluster's threads, a pool's workers, or else the cores."""
    if hasattr(executor, "nthreads"):
        return max(int(sum(executor.nthreads().values())), 1)
    if executor is None and is_worker():
        return 1
    return int(getattr(executor, "_max_workers", None) or allotted_cores())


def is_worker() -> bool:
    """Whether this is a process or a thread of a pool, which shares the cores with others."""
    is_child = multiprocessing.parent_process() is not None
    return is_child or threading.current_thread() is not threading.main_thread()


def allotted_cores() -> int:
    """The fewest that the affinity, a container's quota and Slurm allow."""
    has_affinity = hasattr(os, "sched_getaffinity")
    counts = [len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1]
    with contextlib.suppress(OSError, ValueError):  # without a quota, the file says "max"
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
        counts.append(math.ceil(quota / period))
    with contextlib.suppress(KeyError, ValueError):
        counts.append(int(os.environ["SLURM_CPUS_PER_TASK"]))
    return max(min(counts), 1)


@contextlib.contextmanager
def one_blas_thread() -> Iterator[None]:
    """The limit is one for the whole process, so the last task to end lifts it."""
    global _holders
    with _holding:
        if not _holders:
            _limits.enter_context(threadpool_limits(1))
        _holders += 1
    try:
        yield
    finally:
        with _holding:
            _holders -= 1
            if not _holders:
                _limits.close()
