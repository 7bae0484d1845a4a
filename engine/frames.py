"""Changes of the reference frame, as the affine maps that a ``Lattice`` holds.

Such a map is 7x7 and acts on ``(x, px, y, py, delta, path, 1)``, where ``path`` is the extra
distance that a particle has run. These are pyAT's coordinates.
"""

import numpy as np

from .arrays import Array, identities, times


def rotation(axis: int, angle: Array) -> Array:
    """Right-handed rotations about the x (0), y (1) or s (2) axis, shape (n, 3, 3)."""
    first, second = (axis + 1) % 3, (axis + 2) % 3
    turned = identities(len(angle), 3)
    turned[:, first, first] = turned[:, second, second] = np.cos(angle)
    turned[:, second, first] = np.sin(angle)
    turned[:, first, second] = -np.sin(angle)
    return turned


def placement(shift: Array, pitch: Array, yaw: Array, roll: Array) -> Array:
    """Where a frame lies in another, as 4x4 rigid motions.

    ``shift`` has shape (n, 3). A positive pitch raises the s axis toward y, a positive yaw turns
    it toward x, and a positive roll turns x toward y: MAD-X's DPHI, DTHETA and DPSI.
    """
    placed = identities(len(roll), 4)
    placed[:, :3, :3] = rotation(1, yaw) @ rotation(0, -pitch) @ rotation(2, roll)
    placed[:, :3, 3] = shift
    return placed


def placement_parts(placed: Array) -> tuple[Array, Array, Array, Array]:
    """The shift, pitch, yaw and roll from which ``placement`` builds these rigid motions."""
    pitch = np.arcsin(placed[:, 1, 2])
    yaw = np.arctan2(placed[:, 0, 2], placed[:, 2, 2])
    return placed[:, :3, 3], pitch, yaw, np.arctan2(placed[:, 1, 0], placed[:, 1, 1])


def along_arc(placed: Array, length: Array, angle: Array, tilt: Array) -> Array:
    """The same displacement of a magnet, seen from the design frame further along its arc."""
    arc, tilted = identities(len(length), 4), identities(len(length), 4)
    arc[:, :3, :3] = rotation(1, -angle)
    arc[:, 0, 3] = -length * np.sin(angle / 2) * np.sinc(angle / (2 * np.pi))
    arc[:, 2, 3] = length * np.sinc(angle / np.pi)
    tilted[:, :3, :3] = rotation(2, tilt)
    arc = tilted @ arc @ tilted.transpose(0, 2, 1)
    moved: Array = np.linalg.solve(arc, placed @ arc)
    return moved


def frame_change(placed: Array) -> Array:
    """The symplectic 7x7 maps into frames placed so, to first order in the coordinates."""
    shift, turn = identities(len(placed), 7), identities(len(placed), 7)
    shift[:, 0, 6], shift[:, 2, 6] = -placed[:, 0, 3], -placed[:, 1, 3]
    shift[:, 0, 1] = shift[:, 2, 3] = shift[:, 5, 6] = placed[:, 2, 3]
    axes, rise = placed[:, :2, :2], placed[:, 2, :2]
    projection = np.linalg.inv(axes)
    turn[:, 0:4:2, 0:4:2] = projection
    turn[:, 1:4:2, 1:4:2] = axes.transpose(0, 2, 1)
    turn[:, 1:4:2, 4] = turn[:, 1:4:2, 6] = rise
    turn[:, 5, 0:4:2] = np.einsum("ni,nij->nj", rise, projection)
    change: Array = turn @ shift
    return change


def roll_change(angle: Array) -> Array:
    """The 7x7 maps into frames rolled by ``angle`` about the beam axis."""
    change = identities(len(angle), 7)
    axes = rotation(2, -angle)[:, :2, :2]
    change[:, 0:4:2, 0:4:2] = change[:, 1:4:2, 1:4:2] = axes
    return change


def misalignment(placed: Array, length: Array, angle: Array, tilt: Array) -> tuple[Array, Array]:
    """The entry and exit maps of magnets whose entrance faces are displaced by ``placed``."""
    at_exit = along_arc(placed, length, angle, tilt)
    return frame_change(placed), frame_change(np.linalg.inv(at_exit))


def roll_of(change: Array) -> Array:
    """The roll angle [rad] in 7x7 frame changes."""
    angle: Array = np.arctan2(change[:, 0, 2], change[:, 0, 0])
    return angle


def rigid_motion_of(change: Array) -> tuple[Array, Array]:
    """The 4x4 placements whose ``frame_change`` these maps are, and for which of them that holds.

    A product of frame changes is one up to the product of their angles.
    """
    placed = identities(len(change), 4)
    axes = change[:, 1:4:2][:, :, [1, 3, 6]]  # the new x and y axes
    turn = np.concatenate([axes, np.cross(axes[:, :1], axes[:, 1:])], axis=1).transpose(0, 2, 1)
    left, _, right = np.linalg.svd(turn)
    placed[:, :3, :3] = left @ right
    placed[:, :2, 3] = -times(placed[:, :2, :2], change[:, 0:4:2, 6])
    placed[:, 2, 3] = change[:, 5, 6] + (change[:, 5, 0:4:2] * placed[:, :2, 3]).sum(axis=1)
    return placed, np.abs(frame_change(placed) - change).max(axis=(1, 2)) < 1e-4
