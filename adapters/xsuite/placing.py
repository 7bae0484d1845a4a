"""Where Xsuite's elements stand: misalignments, tilts, and the elements that change the frame."""

from typing import Any

import numpy as np

from radint.engine import frames
from radint.engine.arrays import Array, identities

from .classes import BENDS, FRAMES, Part
from .elements import Elements
from .magnets import has_straight_body, solenoid_axes

#: The attributes that displace and turn an element, and last its design tilt.
ERRORS = (
    *("shift_x", "shift_y", "shift_s"),
    *("rot_x_rad", "rot_y_rad", "rot_s_rad_no_frame", "rot_s_rad"),
)


def frame_columns(line: Elements, columns: dict[str, Array]) -> dict[str, Array]:
    """The columns ``entry``, ``exit`` and ``rigid``, or none if nothing is displaced."""
    errors = np.column_stack([line[name] for name in ERRORS])
    changes, axes = line.of_class(*FRAMES, "Wedge"), solenoid_axes(line)
    moves = ~line.of_class(*FRAMES) & (~line.being(Part.DRIFT) | has_straight_body(line))
    errors[~moves] = 0.0
    axes = np.where(line.length != 0, axes, 0.0)
    rows = np.flatnonzero(errors.any(axis=1) | changes | (axes != 0))
    if not rows.size:
        return {}
    into, out = _misaligned(line, rows, errors[rows], columns)
    on_axis = _placed(len(rows), x=axes[rows].real, y=axes[rows].imag)
    into, out = into @ on_axis, np.linalg.inv(out @ on_axis)
    for index in np.flatnonzero(changes[rows]):
        into[index] = into[index] @ _frame_change(line.parent(rows[index]))
    entry, leave = identities(len(line), 7), identities(len(line), 7)
    entry[rows], leave[rows] = frames.frame_change(into), frames.frame_change(out)
    rigid = np.zeros(len(line), bool)  # shifts across the beam and rolls are exact as matrices
    rigid[rows] = into[:, 2, [0, 1, 3]].any(axis=1) | out[:, 2, [0, 1, 3]].any(axis=1)
    return {"entry": entry, "exit": leave, "rigid": rigid}


def _placed(count: int, **given: Array | float) -> Array:
    """Rigid motions from any of x, y, s, pitch, yaw and roll."""
    x, y, s, pitch, yaw, roll = (
        np.broadcast_to(given.get(name, 0.0), count) for name in "x y s pitch yaw roll".split()
    )
    return frames.placement(np.column_stack([x, y, s]), pitch, yaw, roll)


def _misaligned(
    line: Elements, rows: Array, errors: Array, columns: dict[str, Array]
) -> tuple[Array, Array]:
    """Where the ends of some rows lie, each in the design frame at that end."""
    h = np.where(line.of_class(*BENDS), line["h"], 0.0)[rows]
    anchor = (line["rot_shift_anchor"] - line.offset)[rows]
    # A thin slice of a bend is placed as the piece of arc that it stands for.
    length = np.where(h != 0, columns["field_length"][rows], line.length[rows])
    return placed_ends(errors, h, anchor, length)


def placed_ends(errors: Array, h: Array, anchor: Array, length: Array) -> tuple[Array, Array]:
    """Where the ends lie of arcs with the ``ERRORS`` of shape (n, 7), given at ``anchor`` [m]."""
    placed, tilt = frames.placement(errors[:, :3], *errors[:, 3:6].T), errors[:, 6]
    tilted = _placed(len(tilt), roll=tilt)
    displaced, ends = np.asarray(errors[:, :6].any(axis=1)), []
    for run in (-anchor, length - anchor):
        moved = frames.along_arc(placed, run, h * run, tilt)
        ends.append(np.where(displaced[:, None, None], moved, placed) @ tilted)
    return ends[0], ends[1]


def _frame_change(element: Any) -> Array:
    """Where the frame after one of these elements lies in the frame before it, as a 4x4."""
    match type(element).__name__:
        case "Translation":
            placed = _placed(1, x=element.shift_x, y=element.shift_y, s=element.shift_s)
        case "XYShift":
            placed = _placed(1, x=element.dx, y=element.dy)
        case "SRotation":
            placed = _placed(1, roll=np.arctan2(element.sin_z, element.cos_z))
        case "XRotation":
            placed = _placed(1, pitch=-np.arctan2(element.sin_angle, element.cos_angle))
        case "YRotation":
            placed = _placed(1, yaw=np.arctan2(element.sin_angle, element.cos_angle))
        case "Wedge":
            placed = _placed(1, yaw=-element.angle)
        case "Rotation":
            turns = {
                "x": _placed(1, pitch=-element.rot_x_rad),
                "y": _placed(1, yaw=element.rot_y_rad),
                "s": _placed(1, roll=element.rot_s_rad),
            }
            first, second, third = (turns[axis] for axis in element.seq)
            placed = first @ second @ third
        case _:
            placed = _of_misalignment(element)
    change: Array = placed[0]
    return change


def _of_misalignment(element: Any) -> Array:
    names = ("dx", "dy", "ds", "phi", "theta", "psi", "tilt")
    errors = np.array([[getattr(element, name) for name in names]])
    h, length = 0.0, element.length
    if element.angle != 0:
        h = element.angle / length if length else element.h
        length = element.angle / h if h else 0.0
    into, out = placed_ends(errors, np.array([h]), np.array([element.anchor]), np.array([length]))
    return np.linalg.inv(out) if element.is_exit else into
