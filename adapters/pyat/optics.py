"""pyAT's own closed orbit and optics, from its tracking of a copy of the ring."""

from typing import Any

import numpy as np

from radint.engine.arrays import Array, canonical
from radint.engine.departure import FrameworkOptics
from radint.engine.equilibrium import Equilibrium
from radint.engine.errors import ClosedOrbitError

from .results import running, working_copy

#: The step of the differences. The rounding of pyAT's exact bends drowns a smaller one.
_STEP = 1e-7


def tracked_optics(ring: Any, found: Equilibrium, more_steps: int = 1) -> FrameworkOptics:
    """The optics of the 4D ring at a result's energy and offset, with a multiple of its steps."""
    delta, start = found.delta, start_of(found)
    places = np.arange(len(ring) + 1)
    with running("pyAT's tracking"):
        still = working_copy(ring, found.lattice, more_steps)
        still.disable_6d()
        start = still.find_orbit4(dp=delta, guess=start)[0]
        steps = _STEP * np.eye(6)[:, :5]
        probes = np.asfortranarray(start[:, None] + np.hstack([np.zeros((6, 1)), steps, -steps]))
        tracked = still.track(probes, refpts=places)[0][:4, :, :, 0].transpose(2, 0, 1)
    if not np.isfinite(tracked).all():
        raise ClosedOrbitError("pyAT's tracking finds no closed orbit, or loses it at an aperture")
    maps = (tracked[:, :, 1:6] - tracked[:, :, 6:]) / (2 * _STEP)
    return FrameworkOptics.from_maps("pyAT's tracking", places, tracked[:, :, 0], maps, delta)


def start_of(found: Equilibrium) -> Array:
    """radint's orbit at the start of the ring, in pyAT's six coordinates."""
    return np.append(canonical(found.solved.between.orbit[0], found.delta), [found.delta, 0.0])
