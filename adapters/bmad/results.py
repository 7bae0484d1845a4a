"""Bmad's own answers, under radint's names. Each comes from a Tao in a process of its own."""

import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from radint.engine.arrays import Array
from radint.engine.departure import FrameworkOptics
from radint.engine.errors import FrameworkError
from radint.engine.lattice import Lattice

from .export import written

_NUMBER = r"(-?\d*\.\d+(?:E[-+]\d+)?)"
#: The labels of Tao's lines that have a value for each transverse mode, and for the whole ring.
_BY_MODE = {
    "J_damp": "j_",
    "Emittance": "emittance_",
    "Damping_time": "tau_",
    "I4": "i4",
    "I5": "i5",
}
_SINGLE = {"Sig_E/E": "energy_spread", "Energy Loss": "energy_loss", "J_damp": "j_e"}
_SINGLE |= {"damp_time": "tau_e", "I2": "i2", "I3": "i3"}
_BUNCH = {"Sig_z": "bunch_length", "Z_tune": "synchrotron_tune"}
_OF_A_PERIOD = ("tune", "i", "energy_loss", "synchrotron_tune")
_TUNES = "pipe lat_list 1@0>>end|model ele.a.phi,ele.b.phi"


def program() -> str | None:
    """Bmad's program Tao: the one that ``RADINT_TAO`` names, or else the one on the PATH."""
    return shutil.which(os.environ.get("RADINT_TAO") or "tao")


def run(text: str, commands: list[str], timeout: float) -> str:
    """What Tao prints when it has read a lattice file and is given these commands."""
    with tempfile.TemporaryDirectory(prefix="radint-") as folder:
        Path(folder, "ring.bmad").write_text(f"no_digested\n{text}")
        try:
            done = subprocess.run(
                [os.path.abspath(program() or "tao"), "-noinit", "-noplot", "-lat", "ring.bmad"],  # noqa: PTH100
                input="\n".join([*commands, "quit\n"]),
                cwd=folder,
                # Tao keeps a history of its commands in the home folder.
                env=os.environ | {"HOME": folder, "OMP_NUM_THREADS": "1"},
                capture_output=True,
                text=True,
                errors="replace",
                timeout=timeout,
            )
        except subprocess.TimeoutExpired:
            late = f"Bmad did not finish in {timeout:g} s; raise the limit with --timeout"
            raise FrameworkError(late) from None
        except OSError as error:
            raise FrameworkError(f"Tao does not start: {error}") from None
    complaint = re.search(r"^\[(?:ERROR|FATAL|ABORT).*\n((?: .*\n)*)", done.stdout, re.MULTILINE)
    if complaint or done.returncode:
        reason = complaint[1] if complaint else done.stderr or done.stdout[-200:]
        raise FrameworkError(f"Bmad stopped: {' '.join(reason.split())[:300]}")
    return done.stdout


def _rows(output: str) -> list[list[float]]:
    """The lines of numbers that ``pipe lat_list`` has printed."""
    lines = re.findall(r"^ *-?\d\.\d+(?:E?[-+]\d+);.*$", output, re.MULTILINE)
    # Fortran leaves the E out of an exponent of three digits.
    return [[float(re.sub(r"(?<=\d)(?=[-+])", "E", n)) for n in line.split(";")] for line in lines]


def _one_period(lattice: Lattice, radiates: bool) -> Lattice:
    voltage = lattice.rf_voltage * radiates
    return lattice.replace(periodicity=1, path_change=0.0, rf_voltage=voltage, radiates=radiates)


def _figures(output: str, single: dict[str, str], periods: int) -> dict[str, float]:
    """The column "Model" of Tao's tables, for the whole ring."""
    figures: dict[str, float] = {}
    for label, name in _BY_MODE.items():
        if found := re.search(rf"^ +{label} +{' +'.join([_NUMBER] * 4)}", output, re.MULTILINE):
            figures |= {f"{name}a": float(found[1]), f"{name}b": float(found[3])}
    for label, name in single.items():
        if found := re.search(rf"^ +{label}: +{_NUMBER}", output, re.MULTILINE):
            figures[name] = float(found[1])
    if found := re.search(rf"opening angle ignored\) +{_NUMBER}", output):
        figures["emittance_b"] = float(found[1]) if "i2" in figures else figures["emittance_b"]
    if not figures.get("energy_loss") or not (phases := _rows(output)):
        raise FrameworkError("Bmad finds no stable orbit, or nothing that radiates")
    figures["tune_a"], figures["tune_b"] = (phase / (2 * np.pi) for phase in phases[-1])
    return {n: v * periods if n.startswith(_OF_A_PERIOD) else v for n, v in figures.items()}


def rad_int(lattice: Lattice, timeout: float, refine: float = 1) -> dict[str, float]:
    """The radiation integrals without RF. Emittance b is without the photons' opening angle."""
    text = written(_one_period(lattice, False), refine)[0]
    output = run(text, ["show radiation_integrals", _TUNES], timeout)
    return _figures(output, _SINGLE, lattice.periodicity)


def emit_6d(lattice: Lattice, timeout: float, slices: Array | int = 1) -> dict[str, float]:
    """The 6D equilibrium, which includes the photons' opening angle."""
    text = written(_one_period(lattice, True), 1, slices)[0]
    output = run(text, ["show universe", _TUNES], timeout)
    figures = _figures(output, _SINGLE | _BUNCH, lattice.periodicity)
    return figures | {"synchrotron_tune": abs(figures["synchrotron_tune"])}


def optics(lattice: Lattice, timeout: float) -> FrameworkOptics:
    """The closed orbit and the maps without RF, at the ends of the lattice's rows."""
    text, counts = written(_one_period(lattice, False))
    wanted = "orbit.vec.1,orbit.vec.2,orbit.vec.3,orbit.vec.4,ele.mat6"
    command = f"pipe lat_list -track_only 1@0>>0:{counts.sum()}|model {wanted}"
    table = np.array(_rows(run(text, [command], timeout)))
    if table.shape != (counts.sum() + 1, 40):
        raise FrameworkError("Bmad finds no closed orbit")
    kept = [0, 1, 2, 3, 5]
    maps = table[:, 4:].reshape(-1, 6, 6)[:, kept][:, :, kept]
    for row in range(1, len(maps)):
        maps[row] = maps[row] @ maps[row - 1]
    ends = np.cumsum([0, *counts])
    places, orbit = np.arange(len(ends)), table[ends, :4]
    return FrameworkOptics.from_maps("Bmad", places, orbit, maps[ends, :4], lattice.delta)
