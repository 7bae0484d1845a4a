"""Where an element of elegant stands: in its line, and in space."""

from dataclasses import dataclass, replace

import numpy as np

from radint.engine import frames
from radint.engine.arrays import Array
from radint.engine.elements import Element
from radint.engine.particle import ELECTRON

from ..definitions import Definition
from .deck import Deck

_BODY_CENTRED = (2, 4)  # of MALIGN_METHOD


@dataclass(frozen=True)
class Setting:
    """What an element's model depends on, beside its definition."""

    deck: Deck
    energy: float  #: [eV]
    is_reversed: bool = False
    #: Whether the same bend comes just before, and just after. No edge lies between the two.
    joins: tuple[bool, bool] = (False, False)

    @property
    def rigidity(self) -> float:
        """[T m]"""
        return ELECTRON.rigidity(self.energy)

    @property
    def ends(self) -> tuple[int, int]:
        """The numbers, as in E1 and E2, of the end that the beam meets first and of the other."""
        return (2, 1) if self.is_reversed else (1, 2)


def framed(row: Element, into: Array, out: Array) -> Element:
    """The row with further 7x7 maps outside those that it has."""
    entry = row.columns.get("entry", np.eye(7)) @ into
    leave = out @ row.columns.get("exit", np.eye(7))
    return replace(row, columns={**row.columns, "entry": entry, "exit": leave})


def tilted(row: Element, tilt: float) -> Element:
    """The row rolled by design [rad]."""
    return framed(row, *frames.roll_change(np.array([tilt, -tilt]))) if tilt else row


def placed(row: Element, given: Definition) -> Element:
    """The row with the TILT and the misalignments of its definition."""
    tilt = given.number("TILT")
    angle = row.columns.get("angle", 0.0)
    shift = [given.number(key) for key in ("DX", "DY", "DZ")]
    method = given.number("MALIGN_METHOD")
    turns = _turns(given, method, is_bend=angle != 0)
    row = tilted(row, tilt)
    if not any([*shift, *turns]):
        return row
    motion = np.eye(4)[None]
    pitch, yaw, roll = (frames.rotation(axis, np.array([turns[axis]])) for axis in range(3))
    motion[:, :3, :3], motion[:, :3, 3] = pitch @ yaw @ roll, shift
    length, angles, untilted = np.array([[row.length], [angle], [0.0]])
    if method in _BODY_CENTRED:
        middle = _middle_of_chord(row.length, angle)
        motion = middle @ motion @ np.linalg.inv(middle)
    if angle and tilt and (method or any(shift)):
        text = "elegant misaligns a tilted bend as if it bent horizontally, and so does radint"
        given.remark(text, "tilted-bend")
    if angle and tilt and not method:  # its ETILT alone knows the plane of the bend
        rolled = frames.placement(np.zeros((1, 3)), untilted, untilted, np.array(turns[2:]))
        into, out = frames.misalignment(rolled, length, angles, np.array([tilt]))
        row, motion[:, :3, :3] = framed(row, into[0], out[0]), np.eye(3)
    into, out = frames.misalignment(motion, length, angles, untilted)
    return framed(row, into[0], out[0])


def _middle_of_chord(length: float, angle: float) -> Array:
    """The frame along the chord and half way down it, as a rigid motion from the entrance."""
    middle = np.eye(4)
    middle[:3, :3] = frames.rotation(1, np.array([-angle / 2]))[0]
    middle[:3, 3] = middle[:3, 2] * length / 2 * np.sinc(angle / (2 * np.pi))
    return middle


def _turns(given: Definition, method: float, is_bend: bool) -> list[float]:
    """The right-handed turns [rad] about x, y and s."""
    prefix = "E" if is_bend else ""
    pitch, yaw = given.number(prefix + "PITCH"), given.number(prefix + "YAW")
    if method == 0 and (pitch or yaw):
        given.remark("elegant leaves pitch and yaw out without MALIGN_METHOD, and so does radint")
        pitch = yaw = 0.0
    if not is_bend:
        return [pitch, yaw, 0.0]
    sign = given.number("ETILT_SIGN", 1)
    return [pitch, yaw, given.number("ETILT") * (sign if method == 0 else 1)]
