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
    return int(getattr(executor, "_max_workers", None) or allotted_cores())


def is_worker() -> bool:
    """Whether this process or thread belongs to a pool, and so shares the cores with others."""
    process = multiprocessing.current_process()
    # The pools of Python, Dask and joblib all run a function whose name ends so.
    runs = (getattr(each, "_target", None) for each in (process, threading.current_thread()))
    return process.daemon or any(getattr(run, "__name__", "").endswith("worker") for run in runs)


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
