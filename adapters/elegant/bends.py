"""elegant's bends."""

import math

import numpy as np

from radint.engine import elements
from radint.engine.arrays import Array
from radint.engine.elements import Element
from radint.engine.errors import InputError

from ..definitions import Definition
from .magnets import strengths, trimmed
from .placing import Setting, placed

#: The types that have no edge towards a neighbour of the same name.
JOINING = ("SBEN", "RBEN", "CSBEND", "CSRCSBEND", "KSBEND", "NIBEND")
#: The types whose field radint does not have, and takes as uniform.
APPROXIMATED = ("NISEPT", "TUBEND", "BRAT", "FTABLE")
_DEFAULT_FINT = 0.5


def sector(given: Definition, setting: Setting) -> list[Element]:
    """The bends whose field follows the arc."""
    length, angle = given.number("L"), given.number("ANGLE")
    if angle == 0:
        return _straight(given)
    if length == 0:
        raise InputError("a bend needs a length")
    faces = [given.number(f"E{end}") for end in setting.ends]
    if given.type == "RBEN":  # its L is the chord
        length *= angle / 2 / math.sin(angle / 2)
        faces = [face + angle / 2 for face in faces]
    field = _field(given, length, angle)
    curvature = angle / length * (1 + given.number("FSE") + given.number("FSE_DIPOLE"))
    effects = [given.number(f"EDGE{end}_EFFECTS", 1) for end in setting.ends]
    has_edge = [bool(on) and not joins for on, joins in zip(effects, setting.joins, strict=True)]
    columns = {
        "angle": angle,
        "multipoles": trimmed(field),
        "edge_angle": np.where(has_edge, faces, 0.0),
        "edge_curvature": np.where(has_edge, curvature, 0.0),
        "fringe": [_fringe(given, end) for end in setting.ends],
    }
    given.number("EDGE_ORDER")
    return [placed(Element(given.name, "bend", length, columns), given)]


def _straight(given: Definition) -> list[Element]:
    if any(given.number(key) for key in ("K1", "K2", "B1", "B2")):
        given.remark("elegant takes a bend without ANGLE as a drift, and so does radint")
    given.skip_rest()
    return [elements.drift(given.name, given.number("L"))]


def _fringe(given: Definition, end: int) -> float:
    """The full gap times the fringe integral [m]."""
    own, common = given.number(f"FINT{end}", -1), given.number("FINT", _DEFAULT_FINT)
    return 2 * given.number("HGAP") * (own if own >= 0 else common)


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
    field[0] = angle * (dipole - 1) + dipole * complex(
        -given.number("XKICK"), given.number("YKICK")
    )
    field[1] *= common + given.number("FSE_QUADRUPOLE")
    field[2] *= common
    field[3:] *= dipole
    return field


def cartesian(given: Definition, setting: Setting) -> list[Element]:
    """CCBEND: a straight magnet, whose L is the arc."""
    length, angle = given.number("L"), given.number("ANGLE")
    if length == 0 or angle == 0:
        raise InputError("a CCBEND needs a length and an angle")
    chord = 2 * length / angle * math.sin(angle / 2)
    common = 1 + given.number("FSE")
    dipole = common + given.number("FSE_DIPOLE")
    field = strengths()
    field[0] = angle * (dipole - 1) - given.number("XKICK")
    field[1] = given.number("K1") * chord * (common + given.number("FSE_QUADRUPOLE"))
    for order in range(2, 9):
        field[order] = given.number(f"K{order}") * chord * common / math.factorial(order)
    yaw = given.number("YAW") * (-1 if setting.is_reversed else 1)
    columns = {
        "angle": angle,
        "multipoles": trimmed(field),
        "edge_angle": [angle / 2 - yaw, angle / 2 + yaw],
        "edge_curvature": [angle / length * dipole] * 2,
        "fringe": [2 * given.number("HGAP") * given.number(f"FINT{end}") for end in setting.ends],
    }
    return [placed(Element(given.name, "bend", length, columns), given)]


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
    face, curvature, fringe = np.zeros((3, 2))
    face[side], fringe[side] = given.number("BETA"), _fringe(given, 1)
    curvature[side] = 1 / radius if radius else 0.0
    columns = {"edge_angle": face, "edge_curvature": curvature, "fringe": fringe}
    return [Element(given.name, "edge", 0.0, columns)]
