"""The frame changes and given maps of the element model, in Xsuite's terms."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from radint.engine import frames
from radint.engine.arrays import Array
from radint.engine.lattice import Lattice

from ...common.conventions import TimedCoordinates
from ..placing import ERRORS, placed_ends

#: By how much [m, rad] a frame change may differ from the rigid motion that stands for it. A
#: product of two changes differs by the square of their angles times their shifts.
_RIGID = 1e-8


def own_placements(lattice: Lattice) -> dict[int, dict[str, float]]:
    """For the rows whose frame changes are a misalignment and a tilt, those attributes."""
    rows = np.flatnonzero(lattice.differs_in(("entry", "exit")))
    into, out = lattice.column("entry")[rows], lattice.column("exit")[rows]
    shift, pitch, yaw, roll = frames.placement_parts(frames.rigid_motion_of(into)[0])
    length = lattice.length[rows]
    h = np.where(length > 0, lattice.curvature[rows], 0.0)
    found = {}
    # The roll is a design tilt, an error, or an error beside a tilt by right angles.
    for tilt in (np.round(roll / (np.pi / 2)) * np.pi / 2, np.zeros(len(rows)), roll):
        errors = np.column_stack([shift, pitch, yaw, roll - tilt, tilt])
        entrance, leaving = placed_ends(errors, h, np.zeros(len(rows)), length)
        miss = np.abs(frames.frame_change(entrance) - into)
        miss += np.abs(frames.frame_change(np.linalg.inv(leaving)) - out)
        for index in np.flatnonzero(miss.max(axis=(1, 2), initial=0.0) < _RIGID):
            found[int(rows[index])] = dict(zip(ERRORS, errors[index].tolist(), strict=True))
    return found


def frame_elements(xt: Any, lattice: Lattice, row: int, side: int) -> Iterator[Any]:
    """The elements that make the frame change at a row's entrance (0) or exit (1)."""
    change = lattice.column(("entry", "exit")[side])[row]
    if (change == np.eye(7)).all():
        return
    placed, _ = frames.rigid_motion_of(change[None])
    if np.abs(frames.frame_change(placed)[0] - change).max() > _RIGID:
        yield taylor_map(xt, lattice, change, 0.0)
        return
    [[x, y, s]], [pitch], [yaw], [roll] = frames.placement_parts(placed)
    if x or y or s:
        yield xt.Translation(shift_x=x, shift_y=y, shift_s=s)
    if pitch or yaw or roll:
        yield xt.Rotation(rot_y_rad=yaw, rot_x_rad=-pitch, rot_s_rad=roll, seq="yxs")


def taylor_map(
    xt: Any, lattice: Lattice, affine: Array, length: float, terms: Array | None = None
) -> Any:
    """A 7x7 map of radint's coordinates, with any terms of second order, as an element."""
    beta = lattice.particle.beta(lattice.energy)
    given, second = TimedCoordinates(beta, length).written(affine, terms)
    return xt.SecondOrderTaylorMap(length=length, k=given[:6, 6], R=given[:6, :6], T=second)
