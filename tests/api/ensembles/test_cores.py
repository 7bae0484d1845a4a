"""A study keeps to the cores that it is allotted, and starts no processes inside a worker."""

import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pytest
from distributed import Client
from threadpoolctl import threadpool_info, threadpool_limits

import radint
from radint.ensembles.cores import allotted_cores
from support import studies
from support.checks import close
from support.cli import python

HOOKS = """
import os, radint, threadpoolctl
from support import studies

def tell(ring):
    pools = threadpoolctl.threadpool_info()
    threads = max(pool["num_threads"] for pool in pools if pool["user_api"] == "blas")
    raise ValueError(f"{os.getpid()} {threads}")

def told(workers=None, executor=None):
    study = radint.error_study(
        studies.ring(), studies.ERRORS, 4, correct=tell, workers=workers, executor=executor
    )
    return os.getpid(), {tuple(map(int, status.split()[1:])) for status in study.table.status}
"""


@pytest.fixture
def hooks(tmp_path, monkeypatch):
    (tmp_path / "core_hooks.py").write_text(HOOKS)
    monkeypatch.syspath_prepend(tmp_path)
    with threadpool_limits(2):
        yield __import__("core_hooks")


def test_the_affinity_and_slurm_limit_the_workers(monkeypatch):
    one_core = "import os; os.sched_setaffinity(0, {min(os.sched_getaffinity(0))}); "
    assert python(f"{one_core}from radint.ensembles.cores import *; print(capacity(None))") == "1\n"
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "1")
    assert allotted_cores() == 1


def test_each_worker_has_one_thread_of_blas_and_the_caller_keeps_its_own(hooks):
    before = threadpool_info()
    with ThreadPoolExecutor(2) as threads:
        assert hooks.told(executor=threads)[1] == {(os.getpid(), 1)}
    assert {threads for _, threads in hooks.told(2)[1]} == {1}
    assert threadpool_info() == before


def test_a_study_inside_a_worker_runs_there(hooks):
    with multiprocessing.Pool(1) as pool:
        found = pool.map(hooks.told, [None, 2])
    with ProcessPoolExecutor(1) as processes:
        found.append(processes.submit(hooks.told, 2).result())
    for process, seeds in found:
        assert seeds == {(process, 1)}
    with Client(processes=False, dashboard_address=None) as cluster:
        process, seeds = cluster.submit(hooks.told).result()
    assert {each for each, _ in seeds} == {process}


def test_noise_and_dead_bpms_do_not_depend_on_the_workers():
    errors = [studies.ERRORS, radint.Errors("bpm", noise=2e-6, dead=0.1)]
    one, two = (
        radint.error_study(studies.ring(), errors, 4, correct=studies.correction(), workers=count)
        for count in (1, 2)
    )
    assert two.table.emittance_b == close(one.table.emittance_b, 1e-9)
