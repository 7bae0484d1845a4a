"""Studies in processes, threads and Dask, and what a worker's death or a signal costs."""

import importlib
import json
import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial

import dask
import psutil
import pytest
from distributed import Client

import radint
from support import studies
from support.checks import close, notice
from support.cli import COMMAND

SEEDS = 18
HOOKS = """
import os, time

def die_on(fatal, ring):
    if ring.field_scale[0] in fatal:
        os._exit(1)
    return ring

def die_once(flag, ring):
    try:
        os.close(os.open(flag, os.O_CREAT | os.O_EXCL))
    except FileExistsError:
        return ring
    os._exit(1)

def interrupt_the_parent(folder, first, ring):
    open(folder / str(ring.field_scale[0]), "w").close()
    if ring.field_scale[0] == first:
        time.sleep(0.1)  # all tasks are handed out meanwhile
        raise KeyboardInterrupt  # which the parent raises in turn
    time.sleep(0.3)
    return ring

def tell(ring):
    print(flush=True)
    return ring
"""
SPAWNED = """
import multiprocessing, pickle, sys, radint

if __name__ == "__main__":
    multiprocessing.set_start_method("spawn")
    ring, errors, correct = pickle.load(sys.stdin.buffer)
    study = radint.error_study(ring, errors, 4, correct=correct, workers=2)
    print(study.table.emittance_b.tolist())
"""
RING_FOR_ELEGANT = """
qf: kquad, l=0.3, k1=1.95
qd: kquad, l=0.3, k1=-1.4
b: csbend, l=2.4, angle=0.39269908169872414
ring: line=(8*(qf, b, qd, b))
"""


def run(seeds=SEEDS, **how):
    return radint.error_study(studies.ring(), studies.ERRORS, seeds, **how)


@pytest.fixture(scope="module")
def alone():
    return run(workers=1)


@pytest.fixture(scope="module")
def corrected():
    return run(4, workers=1, correct=studies.correction()).table.emittance_b


@pytest.fixture(scope="module")
def hooks(tmp_path_factory):
    folder = tmp_path_factory.mktemp("hooks")
    (folder / "study_hooks.py").write_text(HOOKS)
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        yield importlib.import_module("study_hooks")


def fatal_for(hooks, alone, seeds):
    return partial(hooks.die_on, [alone.machine(seed).field_scale[0] for seed in seeds])


def assert_only_these_died(study, alone, seeds):
    assert (list(study.failed), study.interrupted) == (seeds, False)
    assert all("worker died" in reason for reason in study.failed.values())
    good = study.table.status == "ok"
    assert study.table.emittance_b[good].tolist() == alone.table.emittance_b[good].tolist()


def test_results_do_not_depend_on_the_workers(alone):
    expected = alone.table.emittance_b.tolist()
    assert len(set(expected)) == SEEDS
    assert run(workers=3).table.emittance_b.tolist() == expected
    with ThreadPoolExecutor(2) as threads:
        assert run(executor=threads).table.emittance_b.tolist() == expected
    assert not set(run(workers=1, seed=1).table.emittance_b) & set(expected)


def test_a_correction_reaches_spawned_processes(corrected, tmp_path):
    (tmp_path / "spawned.py").write_text(SPAWNED)
    printed = subprocess.run(
        [sys.executable, tmp_path / "spawned.py"],
        input=pickle.dumps((studies.ring(), studies.ERRORS, studies.correction())),
        capture_output=True,
        check=True,
    ).stdout
    assert json.loads(printed) == close(corrected)


def test_a_death_in_local_processes_costs_that_seed_alone(hooks, alone):
    study = run(workers=2, correct=fatal_for(hooks, alone, [0, 9, 10]))
    assert_only_these_died(study, alone, [0, 9, 10])
    assert not multiprocessing.active_children()


def test_a_death_that_no_seed_caused_costs_nothing(hooks, alone, tmp_path):
    study = run(workers=2, correct=partial(hooks.die_once, tmp_path / "died"))
    assert (tmp_path / "died").exists()
    assert_only_these_died(study, alone, [])


def test_a_correction_that_calls_exit_costs_that_seed_alone(alone):
    fatal = alone.machine(4).field_scale[0]
    with ThreadPoolExecutor(2) as threads:
        study = run(
            executor=threads, correct=lambda r: sys.exit() if r.field_scale[0] == fatal else r
        )
    assert_only_these_died(study, alone, [4])


def test_a_users_pool_of_spawned_processes_is_replaced_when_it_breaks(hooks, alone):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        study = run(3, executor=pool, correct=fatal_for(hooks, alone, [1]))
    assert list(study.failed) == [1]
    assert study.table.emittance_b[::2].tolist() == alone.table.emittance_b[:3:2].tolist()


def test_workers_that_cannot_start_end_the_study_at_once():
    with (
        ProcessPoolExecutor(1, initializer=os._exit, initargs=(1,)) as pool,
        pytest.raises(radint.FrameworkError, match="die as they start"),
    ):
        run(executor=pool)


def test_an_executor_that_is_closed_on_the_way_leaves_the_finished_seeds():
    with ThreadPoolExecutor(1) as threads:
        calls = iter(range(SEEDS))

        def closing(ring):
            if next(calls) == 5:
                threads.shutdown(wait=False, cancel_futures=True)
            return ring

        study = run(executor=threads, correct=closing, workers=SEEDS)
    assert study.table.seed.tolist() == list(range(6))
    assert "workers were lost" in notice(study, "interrupted")


def test_dask_corrects_and_outlives_a_death(hooks, alone, corrected, tmp_path):
    settings = {"distributed.scheduler.allowed-failures": 0, "temporary-directory": str(tmp_path)}
    with (
        dask.config.set(settings),
        Client(
            n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None
        ) as client,
    ):
        study = run(4, executor=client, correct=studies.correction())
        assert study.table.emittance_b == close(corrected)
        study = run(executor=client, correct=fatal_for(hooks, alone, [5]), workers=SEEDS)
    assert_only_these_died(study, alone, [5])


def test_ctrl_c_waits_only_for_the_seeds_under_way(hooks, alone, tmp_path):
    hook = partial(hooks.interrupt_the_parent, tmp_path, alone.machine(0).field_scale[0])
    assert run(64, workers=2, correct=hook).interrupted
    assert len(list(tmp_path.iterdir())) < 8  # of the 32 or more in the tasks that were handed out


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_signal_keeps_the_finished_seeds_and_leaves_no_process(number, tmp_path):
    (tmp_path / "hooks.py").write_text(HOOKS)
    (tmp_path / "ring.lte").write_text(RING_FOR_ELEGANT)
    options = ["--error", "qf dy=1e-6", "--seeds", "20000", "--correct", "hooks:tell"]
    with subprocess.Popen(
        [*COMMAND, "errors", "ring.lte", "--energy=1GeV", *options, "--workers=2", "--out=e.json"],
        cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.PIPE, start_new_session=True,
    ) as running:  # fmt: skip
        while not (tmp_path / "e.json").exists():
            assert running.stdout.readline()
        workers = psutil.Process(running.pid).children()
        # Ctrl-C goes to the whole group of processes.
        (os.killpg if number == signal.SIGINT else os.kill)(running.pid, number)
        _, complaints = running.communicate(timeout=60)  # ends when no process holds the pipes
    assert len(workers) == 2
    assert running.returncode == (-number if number == signal.SIGKILL else 128 + number)
    assert b"Traceback" not in complaints
    assert 8 <= radint.load_json(tmp_path / "e.json")[1].row_count < 20000
