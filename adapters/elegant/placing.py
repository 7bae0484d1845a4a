"""Where an element of elegant stands: in its line, and in space."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from radint.engine import frames
from radint.engine.arrays import Array
from radint.engine.elements import Element
from radint.engine.particle import ELECTRON, Particle

from ..common.definitions import Definition, framed, tilted
from .deck import Deck

_BODY_CENTRED = (2, 4)  # of MALIGN_METHOD


@dataclass(frozen=True)
class Setting:
    """What an element's model depends on, beside its definition."""

    deck: Deck
    energy: float  #: [eV]
    particle: Particle = ELECTRON
    #: The order of a matrix element without ORDER. Without a command file, each keeps its field.
    default_order: float = 3
    is_reversed: bool = False
    #: Whether the same bend comes just before, and just after. No edge lies between the two.
    joins: tuple[bool, bool] = (False, False)

    @property
    def rigidity(self) -> float:
        """[T m]"""
        return self.particle.rigidity(self.energy)

    def order(self, given: Definition) -> float:
        """The order of the matrix by which elegant tracks this element."""
        return given.number("ORDER") or self.default_order

    @property
    def ends(self) -> tuple[int, int]:
        """The numbers, as in E1 and E2, of the end that the beam meets first and of the other."""
        return (2, 1) if self.is_reversed else (1, 2)


def placed(row: Element, given: Definition) -> Element:
    """The row with the TILT and the misalignments of its definition."""
    tilt, angle = given.number("TILT"), row.columns.get("angle", 0.0)
    shift = [given.number(key) for key in ("DX", "DY", "DZ")]
    method = given.number("MALIGN_METHOD")
    turns = _turns(given, method, is_bend=angle != 0)
    row = tilted(row, tilt)
    if not any([*shift, *turns]):
        return row
    if angle and tilt and (method or any(shift)):
        text = "elegant misaligns a tilted bend as if it bent horizontally, and so does radint"
        given.remark(text, "tilted-bend")
    if method == 0:
        return _moved(_rolled(row, turns[2], tilt), _motion(shift))
    origin = np.eye(4)
    if method in _BODY_CENTRED:
        chord = row.length * np.sinc(angle / (2 * np.pi))
        origin = _motion(turns=[0, -angle / 2, 0]) @ _motion([0, 0, chord / 2])
    return _moved(row, origin @ _motion(shift, turns) @ np.linalg.inv(origin))


def placed_by_axis(row: Element, given: Definition, setting: Setting) -> Element:
    """The same for a straight magnet on a curved path, whose errors are about its own axis."""
    tilt, method = given.number("TILT"), given.number("MALIGN_METHOD")
    chord, turn = row.columns["straight"][:2]
    shift = [given.number(key) for key in ("DX", "DY", "DZ")]
    if setting.is_reversed:
        shift[2] *= -1
    turns = _turns(given, method, is_bend=True)
    if any([*shift, *turns]):
        if row.columns["angle"] < 0:  # elegant turns such a magnet over
            turns[:2] = -turns[0], -turns[1]
        origin = _motion(turns=[0, -turn, 0])
        if method in _BODY_CENTRED:
            origin = origin @ _motion([0, 0, chord / 2])
        motion = _motion(_motion(turns=[0, 0, -tilt])[:3, :3] @ shift, turns)
        row = _moved(row, origin @ motion @ np.linalg.inv(origin))
    return tilted(row, tilt)


def _motion(
    shift: Sequence[float] | Array = (0, 0, 0), turns: Sequence[float] = (0, 0, 0)
) -> Array:
    """The 4x4 rigid motion of a shift [m] and right-handed turns [rad] about x, y and s."""
    motion = np.eye(4)
    pitch, yaw, roll = (frames.rotation(axis, np.array([turns[axis]]))[0] for axis in range(3))
    motion[:3, :3], motion[:3, 3] = pitch @ yaw @ roll, shift
    return motion


def _changes(row: Element, motion: Array, tilt: float) -> tuple[Array, Array]:
    """The 7x7 maps into and out of a displaced row; ``tilt`` [rad] is the plane of its bend."""
    length, angle, plane = np.array([[row.length], [row.columns.get("angle", 0.0)], [tilt]])
    into, out = frames.misalignment(motion[None], length, angle, plane)
    return into[0], out[0]


def _moved(row: Element, motion: Array) -> Element:
    """The row with its entrance displaced so."""
    return row if (motion == np.eye(4)).all() else framed(row, *_changes(row, motion, 0.0))


def _rolled(row: Element, roll: float, tilt: float) -> Element:
    """ETILT without MALIGN_METHOD: the exit has its true offset, and rolls back by all of it."""
    if not roll:
        return row
    into, out = _changes(row, _motion(turns=[0, 0, roll]), tilt)
    out[:4, :4] = into[:4, :4].T
    return framed(row, into, out)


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
