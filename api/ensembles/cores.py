"""How much of a machine a study may use: its cores, and the threads of BLAS."""

import contextlib
import math
import multiprocessing
import os
import threading
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits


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


def one_blas_thread() -> contextlib.AbstractContextManager[Any]:
    """The limit holds for the whole process, so its main thread alone may set and lift it."""
    is_main = threading.current_thread() is threading.main_thread()
    return threadpool_limits(1) if is_main else contextlib.nullcontext()
