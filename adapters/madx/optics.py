"""MAD-X's own closed orbit and optics, from TWISS in a process that is radint's own."""

import numpy as np

from radint.engine.arrays import Array
from radint.engine.departure import FrameworkOptics
from radint.engine.errors import FrameworkError
from radint.engine.lattice import Lattice

from .results import set_beam, switch_off_rf, twiss_summary
from .sessions.process import Process

_ORBIT = ["x", "px", "y", "py"]


def _columns(process: Process, names: list[str]) -> Array:
    with process.guarded("TWISS"):
        return np.array([process.lib.get_table_column("twiss", name) for name in names]).T


def twiss_optics(process: Process, lattice: Lattice, delta: float) -> FrameworkOptics:
    """The optics of the active sequence, which ``lattice`` was read from, without RF or radiation.

    The offset is given as PT: DELTAP would leave the faces of the bends at their design strength.
    """
    particle = lattice.particle
    beta, energy = particle.beta(lattice.energy), particle.energy_at(lattice.energy, delta)
    set_beam(process, lattice, radiate=False)
    powered = (lattice.rf_voltage != 0) | (lattice.column("crab_voltage") != 0)
    switch_off_rf(process, sorted(set(lattice.name[powered])))
    offset = f", pt={(energy / lattice.energy - 1) / beta!r}"
    twiss_summary(process, 0.0, offset)
    # A periodic TWISS tables the one-turn map at each place; an open one, the maps from the start.
    closed = zip(_ORBIT, _columns(process, _ORBIT)[-1].tolist(), strict=True)
    launch = "".join(f", {name}={value!r}" for name, value in closed)
    twiss_summary(process, 0.0, f"{offset}{launch}, betx=1, bety=1, rmatrix")
    table = _columns(process, [*_ORBIT, *(f"re{i}{j}" for i in "1234" for j in "12346")])
    if len(table) != len(lattice):
        raise FrameworkError(f"TWISS has {len(table)} rows for {len(lattice)} elements")
    # A row is of an element's exit. The ring is closed, so the last orbit is the first too.
    orbit = np.vstack([table[-1, :4], table[:, :4]])
    maps = np.concatenate([np.eye(4, 5)[None], table[:, 4:].reshape(-1, 4, 5)])
    maps[:, :, 4] *= particle.beta(energy)  # from PT to delta
    return FrameworkOptics.from_maps("MAD-X's TWISS", np.arange(len(orbit)), orbit, maps, delta)
