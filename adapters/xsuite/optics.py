"""Xsuite's own closed orbit and optics, from its tracking of a copy of the line."""

from typing import Any

import numpy as np

from radint.engine.arrays import Array, canonical
from radint.engine.departure import FrameworkOptics
from radint.engine.equilibrium import Equilibrium
from radint.engine.errors import ClosedOrbitError

from .classes import Part
from .elements import Elements
from .magnets import has_straight_body
from .opening import import_xtrack, running
from .results import working_copy

_COORDINATES = ("x", "px", "y", "py", "delta")
#: The step of the differences. The rounding of the exact bends drowns a smaller one.
_STEP = 1e-6
#: The last change [m, rad] of a closed orbit, and the most turns of the search for it.
_CLOSED, _MOST_TURNS = 1e-9, 20


def tracked_optics(line: Any, found: Equilibrium, kick_steps: int = 0) -> FrameworkOptics:
    """The optics of the 4D line at a result's energy and offset; see ``working_copy``."""
    copy, delta = working_copy(line, found.lattice, kick_steps=kick_steps), found.delta
    start = np.r_[canonical(found.solved.between.orbit[0], delta), delta]
    for _ in range(_MOST_TURNS):
        orbit, maps = _one_turn(copy, start)
        change = np.linalg.solve(np.eye(4) - maps[-1, :, :4], orbit[-1] - start[:4])
        if np.abs(change).max() < _CLOSED:
            places = _on_design_path(Elements(line))
            closed = orbit + maps[:, :, :4] @ change
            return FrameworkOptics.from_maps(
                "Xsuite's tracking", places, closed[places], maps[places], delta
            )
        start[:4] += change
    raise ClosedOrbitError("Xsuite's tracking finds no closed orbit")


def _one_turn(copy: Any, start: Array) -> tuple[Array, Array]:
    """``(x, px, y, py)`` at each place from a start with its delta, and the 4x5 maps up to it."""
    xt, reference = import_xtrack(), copy.particle_ref
    probes = start[:, None] + _STEP * np.hstack([np.zeros((5, 1)), np.eye(5), -np.eye(5)])
    with running("Xsuite's tracking"):
        if copy.tracker is None:
            copy.build_tracker()
        # As in twiss4d, collective elements are drifts and cavities give no energy.
        still = copy._get_non_collective_line() if copy.iscollective else copy
        still.tracker.track_flags.XS_FLAG_KILL_CAVITY_KICK = True
        particles = xt.Particles(
            mass0=reference.mass0,
            q0=reference.q0,
            p0c=reference.p0c[0],
            **dict(zip(_COORDINATES, probes, strict=True)),
        )
        still.track(particles, turn_by_turn_monitor="ONE_TURN_EBE")
        record = still.record_last_track
        tracked = np.array([getattr(record, name) for name in _COORDINATES[:4]]).transpose(2, 0, 1)
    if not ((particles.state > 0).all() and np.isfinite(tracked).all()):
        row = min(int(particles.at_element.min()), len(copy.element_names) - 1)
        name = copy.element_names[row].rpartition("_")[0]
        raise ClosedOrbitError(f"Xsuite's tracking loses the particle, in {name}")
    return tracked[:, :, 0], (tracked[:, :, 1:6] - tracked[:, :, 6:]) / (2 * _STEP)


def _on_design_path(line: Elements) -> Array:
    """The places, but for those between the slices of a straight body, which has its own frame."""
    straight = has_straight_body(line)
    entered = np.cumsum(straight & line.being(Part.ENTRY))
    left = np.cumsum(straight & line.being(Part.EXIT))
    return np.flatnonzero(np.r_[True, entered[:-1] == left[:-1], True])
