"""elegant's bends."""

import math
import re

import numpy as np

from radint.engine import elements
from radint.engine.arrays import Array
from radint.engine.elements import Element
from radint.engine.errors import InputError
from radint.engine.lattice.models import ArcFields

from ..common.conventions import trimmed
from ..common.definitions import Definition, framed
from .faces import PoleFace, face_columns, fringe, offset_maps, strength_correction
from .magnets import of_matrix, strengths, up_to
from .placing import Setting, placed

#: The types that have no edge towards a neighbour of the same name.
JOINING = ("SBEN", "CSBEND", "CSRCSBEND", "KSBEND", "NIBEND")
#: The types whose field radint does not have, and takes as uniform.
APPROXIMATED = ("NISEPT", "TUBEND", "BRAT", "FTABLE")
_OF_FACES_AND_PLACE = re.compile(r"[EH][12]|HGAP|FINT[12]?|EDGE.*|E?TILT|D[XYZ]")


def sector(given: Definition, setting: Setting) -> list[Element]:
    """The bends whose field follows the arc."""
    length, angle = given.number("L"), given.number("ANGLE")
    if angle == 0:
        return _straight(given)
    if length == 0:
        raise InputError("a bend needs a length")
    faces = PoleFace.both(given, setting)
    field = _truncated(given, setting, _field(given, length, angle))
    correction = strength_correction(given, faces, length, angle / length, field[1].real / length)
    field *= 1 + correction
    field[0] += angle * correction
    h = angle / length * (1 + given.number("FSE") + given.number("FSE_DIPOLE") + correction)
    columns = {
        "angle": angle,
        "multipoles": trimmed(field),
        "exact": not given.number("EXPAND_HAMILTONIAN"),
        "arc_fields": ArcFields.DIPOLE_AND_GRADIENT,
        **face_columns(given, faces, h),
    }
    row = Element(given.name, "bend", length, columns)
    into, out = offset_maps(given, faces, h)
    if into[0, 6] or out[0, 6]:
        text = "the orbit offset of the soft fringe fields is included, as in elegant's tracking; "
        given.remark(text + "its twiss_output leaves it out without TRACKING_MATRIX", "face-offset")
        row = framed(row, into, out)
    return [placed(row, given)]


def _straight(given: Definition) -> list[Element]:
    """A bend without an angle. Its faces and its place would not matter without a field."""
    length = given.number("L")
    if keys := [key for key in given.unread() if not _OF_FACES_AND_PLACE.fullmatch(key)]:
        text = "elegant takes a bend without ANGLE as a drift, and so does radint"
        given.remark(f"{text}; that leaves out {', '.join(keys)}")
    given.read.update(keys, filter(_OF_FACES_AND_PLACE.fullmatch, given.values))
    return [elements.drift(given.name, length)]


def _field(given: Definition, length: float, angle: float) -> Array:
    """The row of multipoles, with the error of the dipole field and the steering kicks."""
    field = strengths()
    by_angle, radius = given.number("USE_BN"), given.number("XREFERENCE")
    for order in range(1, 9):
        k, b, f, g = (given.number(f"{letter}{order}") for letter in "KBFG")
        field[order] = (b * angle if by_angle else k * length) / math.factorial(order)
        if radius > 0:
            field[order] += angle * complex(f, -g) / radius**order
    common = 1 + given.number("FSE")
    dipole = common + given.number("FSE_DIPOLE")
    kick = complex(-given.number("XKICK"), given.number("YKICK"))
    field[0] = angle * (dipole - 1) + dipole * kick
    field[1] *= common + given.number("FSE_QUADRUPOLE")
    field[2] *= common
    field[3:] *= dipole
    return field


def _truncated(given: Definition, setting: Setting, field: Array) -> Array:
    """The field as far as elegant tracks it."""
    if given.type == "SBEN":
        return of_matrix(given, setting, field)
    if not given.number("NONLINEAR", 1):
        return up_to(given, field, 1, "NONLINEAR=0")
    if given.number("LINEARIZE"):
        return up_to(given, field, 1, "LINEARIZE")
    order = given.number("EXPANSION_ORDER")
    return up_to(given, field, order, f"EXPANSION_ORDER={order:g}") if order > 0 else field


def approximated(given: Definition, setting: Setting) -> list[Element]:
    """A bend that elegant tracks through a field map or a special geometry."""
    length, angle = given.number("L"), given.number("ANGLE")
    given.skip_rest()
    if not (length and angle):
        given.remark(f"radint has no model of {given.type} and takes it as a drift")
        return [elements.drift(given.name, length)]
    given.remark(f"radint has no model of {given.type} and takes it as a uniform sector bend")
    return [placed(elements.bend(given.name, length, angle), given)]


def segmented(given: Definition, setting: Setting) -> list[Element]:
    """LGBEND, whose definition holds not even its angle."""
    raise InputError("radint cannot read an LGBEND; write its segments as CSBEND or CCBEND")


def edge(given: Definition, setting: Setting) -> list[Element]:
    """BEDGE: a pole face alone."""
    radius = given.number("RHO")
    side = int(bool(given.number("EXIT")) != setting.is_reversed)
    face, curvature, soft = np.zeros((3, 2))
    face[side], soft[side] = given.number("BETA"), fringe(given, 1)
    curvature[side] = 1 / radius if radius else 0.0
    columns = {"edge_angle": face, "edge_curvature": curvature, "fringe": soft}
    return [Element(given.name, "edge", 0.0, columns)]
