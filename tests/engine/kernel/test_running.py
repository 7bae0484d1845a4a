"""Which path runs, and how a long call ends."""

import signal
import subprocess
import sys

import pytest

import radint
from support.checks import close
from support.cli import cli, python
from support.kernel import needs_the_kernel

WITHOUT_A_COMPILER = """
import sys
sys.modules["radint.engine.kernel.compiled"] = sys.modules["radint.adapters.pyat.gather"] = None
import radint
from radint.cli.main import run
print(radint.equilibrium(radint.rings.demo()).emittance_b)
run(["--version"])
"""
LONG = """
import radint
ring = radint.rings.demo().misaligned("qd", dy=1e-5).replace(periodicity=1000).unrolled()
print(flush=True)
while True:
    radint.equilibrium(ring)
"""


@needs_the_kernel
def test_the_version_names_the_kernel():
    assert cli("--version").out == f"radint {radint.__version__}, compiled kernel\n"


def test_without_the_kernel_the_version_says_so_and_the_numbers_stay():
    emittance, version = python(WITHOUT_A_COMPILER).splitlines()
    assert "NumPy only" in version
    assert float(emittance) == close(radint.equilibrium(radint.rings.demo()).emittance_b, 1e-8)


def test_ctrl_c_ends_a_long_solve():
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", LONG], **pipes) as running:
        try:
            running.stdout.readline()
            with pytest.raises(subprocess.TimeoutExpired):
                running.wait(0.3)
            running.send_signal(signal.SIGINT)
            assert "KeyboardInterrupt" in running.communicate(timeout=60)[1]
        finally:
            running.kill()
