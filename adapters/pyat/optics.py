"""pyAT's own closed orbit and optics, from its tracking of a copy of the ring."""

import copy
from typing import Any

import numpy as np

from radint.engine.arrays import Array
from radint.engine.errors import ClosedOrbitError, FrameworkError, RadintError

from ..framework_optics import FrameworkOptics
from .quiet import quietly

#: The step of the differences. The rounding of pyAT's exact bends drowns a smaller one.
_STEP = 1e-7


def tracked_optics(
    ring: Any, energy: float, delta: float, guess: Array, more_steps: int = 1
) -> FrameworkOptics:
    """The optics of the 4D ring at an energy [eV] and offset, with a multiple of its steps.

    The search for the orbit starts at ``guess``, which is ``(x, x', y, y')``.
    """
    momentum = 1 + delta
    start = np.r_[guess * [1, momentum, 1, momentum], delta, 0.0]
    places = np.arange(len(ring) + 1)
    try:
        with quietly():
            still = _still_copy(ring, energy, more_steps)
            start = still.find_orbit4(dp=delta, guess=start)[0]
            steps = _STEP * np.eye(6)[:, :5]
            probes = np.asfortranarray(
                start[:, None] + np.hstack([np.zeros((6, 1)), steps, -steps])
            )
            tracked = still.track(probes, refpts=places)[0][:4, :, :, 0].transpose(2, 0, 1)
    except RadintError:
        raise
    except Exception as error:  # a user's own pass method may raise anything
        raise FrameworkError(f"pyAT's tracking raised {type(error).__name__}: {error}") from None
    if not np.isfinite(tracked).all():
        raise ClosedOrbitError("pyAT's tracking finds no closed orbit, or loses it at an aperture")
    maps = (tracked[:, :, 1:6] - tracked[:, :, 6:]) / (2 * _STEP)
    return FrameworkOptics.from_maps("pyAT's tracking", places, tracked[:, :, 0], maps, delta)


def _still_copy(ring: Any, energy: float, more_steps: int) -> Any:
    """A 4D ring of copied elements. The C code writes into PolynomA and PolynomB as it runs."""
    still = ring.copy()
    for row, element in enumerate(still):
        twin = copy.copy(element)
        for name in vars(twin).keys() & {"PolynomA", "PolynomB"}:
            vars(twin)[name] = vars(twin)[name].copy()
        for name in vars(twin).keys() & {"NumIntSteps", "Nstep"}:
            vars(twin)[name] = vars(twin)[name] * more_steps
        list.__setitem__(still, row, twin)
    still.disable_6d()
    if still.energy != energy:
        still.energy = energy
    return still
