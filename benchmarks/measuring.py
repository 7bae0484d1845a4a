"""Timing and memory, and the lattices that the benchmarks share."""

import contextlib
import json
import os
import platform
import statistics
import subprocess
import time
import tracemalloc
from importlib import resources
from pathlib import Path

from cpymad.madx import Madx

from radint.validation.compare import versions

MACHINE_DATA = Path(str(resources.files("machine_data")))


def side_by_side(*calls, seconds=4.0, least=21):
    """The median time [s] of each call. They take turns, so that a busy machine slows all alike."""
    for call in calls:
        call()
    times, end = [[] for _ in calls], time.perf_counter() + seconds
    while time.perf_counter() < end or len(times[0]) < least:
        for call, taken in zip(calls, times, strict=True):
            start = time.perf_counter()
            call()
            taken.append(time.perf_counter() - start)
    return [statistics.median(taken) for taken in times]


def peak_memory(call):
    """[MB] the most that Python and NumPy hold during a call."""
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def reference(folder):
    return json.loads((folder / "reference.json").read_text())


@contextlib.contextmanager
def madx_session(folder, case):
    """A session that has one of the reference cases in use."""
    given = reference(folder)[case]
    beam = f"beam, particle=positron, energy={given['energy'] / 1e9};"
    with Madx(stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as madx:
        madx.input(beam)
        for name in given["files"]:
            madx.call(str(folder / name))
        madx.input(f"{beam} use, sequence={given['sequence']};")
        yield madx


def machine():
    """The hardware and the versions, in a line."""
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(": ")[2] for line in lines if line.startswith("model name")]
    listed = ", ".join(f"{name} {version}" for name, version in versions().items())
    return f"{os.cpu_count()} cores of {names[0] if names else platform.processor()}; {listed}"


def print_table(head, rows):
    """A Markdown table, a row at a time."""
    print("\n| " + " | ".join(head) + " |\n|" + "---|" * len(head))
    for row in rows:
        print("| " + " | ".join(row) + " |", flush=True)
