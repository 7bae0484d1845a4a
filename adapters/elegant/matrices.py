"""elegant's given maps and changes of frame."""

import math
import re

import numpy as np

from radint.engine import elements
from radint.engine.arrays import Array
from radint.engine.elements import Element
from radint.engine.errors import InputError
from radint.engine.lattice.models import SecondOrder

from ..common.arithmetic import plain_number
from ..common.definitions import Definition
from .placing import Setting, placed

#: Where elegant's (x, x', y, y', s, delta) stand among (x, px, y, py, delta, path).
_PLACE = [0, 1, 2, 3, 5, 4]


def _given_map(
    given: Definition, length: float, offset: Array, linear: Array, terms: Array | None = None
) -> list[Element]:
    """The row of a map in elegant's coordinates, where s counts the design length too."""
    if np.linalg.matrix_rank(linear[:4, :4]) < 4:
        raise InputError("the matrix is singular; each of its entries is 0 unless it is given")
    if offset[5] or (linear[5] != np.eye(6)[5]).any() or linear[:4, 4].any():
        given.remark("the terms that change the energy or depend on the arrival time are left out")
    full = np.eye(7)
    full[np.ix_(_PLACE, _PLACE)] = linear
    full[4], full[:, 5] = np.eye(7)[4], np.eye(7)[5]
    full[:4, 6] = offset[:4]
    full[1:4:2, 4] += offset[1:4:2]  # a change of slope is one of momentum, times 1 + delta
    given.remark("this element is a transfer matrix, so it does not radiate", "given-map")
    columns = {"matrix": full, "second_order": _second_order(full, terms)}
    return [placed(Element(given.name, "matrix", length, columns), given)]


def _second_order(full: Array, given_terms: Array | None) -> SecondOrder:
    """The given terms, and those that come of turning momenta into slopes and back."""
    terms = np.zeros((6, 6, 6))
    if given_terms is not None:
        terms[np.ix_(_PLACE, _PLACE, _PLACE)] = given_terms
    terms[:, 1:4:2, 4] -= full[:6, 1:4:2]
    terms[1:4:2, :5, 4] += full[1:4:2, :5]
    terms[1:4:2, 4, 4] -= full[1:4:2, 6]  # this part of the linear map is already a momentum
    return SecondOrder(terms)


def explicit(given: Definition, setting: Setting) -> list[Element]:
    """EMATRIX."""
    indices = range(1, 7)
    offset = np.array([given.number(f"C{i}") for i in indices])
    linear = np.array([[given.number(f"R{i}{j}") for j in indices] for i in indices])
    terms = np.zeros((6, 6, 6))
    for key in given.values:
        if re.fullmatch("T[1-6]{3}", key):
            terms[tuple(int(digit) - 1 for digit in key[1:])] = given.number(key)
    is_linear = setting.order(given) == 1
    given.number("ANGLE")  # for elegant's survey alone
    return _given_map(given, given.number("L"), offset, linear, None if is_linear else terms)


def from_file(given: Definition, setting: Setting) -> list[Element]:
    """MATR. The length is the fifth entry of the line ``C:``."""
    name = given.text("FILENAME")
    text = "".join(re.split("(?m)^C:", setting.deck.file(name).text)[1:2])
    rows = [list(map(plain_number, line.rpartition(":")[2].split())) for line in text.split("\n")]
    order, fraction = given.number("ORDER", 1), given.number("FRACTION", 1)
    triangles = list(range(1, 7)) * 6 if order > 1 and len(rows) > 7 and rows[7] else []
    sizes = [6] * 7 + triangles
    rows = rows[: len(sizes)]
    if [len(row) for row in rows] != sizes or any(None in row for row in rows):
        raise InputError(f"{name} needs whole lines C:, R1: to R6: and, if any, T11: to T66:")
    table, terms = np.array(rows[:7]), np.zeros((6, 6, 6))
    for number, row in enumerate(rows[7:]):
        terms[number // 6, number % 6, : len(row)] = row
    if order > 2:
        given.remark("the terms of the matrix beyond the second order are left out")
    given.number("L")
    linear = fraction * table[1:] + (1 - fraction) * np.eye(6)
    return _given_map(given, table[0, 4], fraction * table[0], linear, fraction * terms)


def periodic_cell(given: Definition, setting: Setting) -> list[Element]:
    """ILMATRIX: the map of a cell with given tunes, Twiss functions and momentum compaction."""
    linear, dispersion = np.eye(6), np.zeros(4)
    for axis, plane in (("X", slice(0, 2)), ("Y", slice(2, 4))):
        beta, alpha = given.number(f"BETA{axis}"), given.number(f"ALPHA{axis}")
        if beta <= 0:
            raise InputError(f"an ILMATRIX needs a positive BETA{axis}")
        phase = 2 * math.pi * given.number(f"NU{axis}")
        twiss = np.array([[alpha, beta], [-(1 + alpha**2) / beta, -alpha]])
        turn = linear[plane, plane] = math.cos(phase) * np.eye(2) + math.sin(phase) * twiss
        dispersion[plane] = given.number(f"ETA{axis}"), given.number(f"ETAP{axis}")
        d, slope = linear[plane, 5] = (np.eye(2) - turn) @ dispersion[plane]
        linear[4, plane] = np.array([-slope, d]) @ turn
    length = given.number("L")
    linear[4, 5] = given.number("ALPHAC") * length - linear[4, :4] @ dispersion
    return _given_map(given, length, np.zeros(6), linear)


def magnification(given: Definition, setting: Setting) -> list[Element]:
    """MAGNIFY."""
    factors = [given.number(key, 1) for key in ("MX", "MXP", "MY", "MYP", "MS", "MDP")]
    return _given_map(given, 0.0, np.zeros(6), np.diag(factors))


def rotation(given: Definition, setting: Setting) -> list[Element]:
    """ROTATE."""
    tilt = given.number("TILT")
    is_idle = any([given.number("EXCLUDE_OPTICS"), given.number("ON_PASS", -1) >= 0])
    return [elements.rotation(given.name, 0.0 if is_idle else tilt)]


def offset(given: Definition, setting: Setting) -> list[Element]:
    """MALIGN. With ON_PASS it kicks the beam once, and leaves the stored beam alone."""
    given.read.update(["FORCE_MODIFY_MATRIX", "DT"])
    if given.number("ON_PASS", -1) >= 0 or given.number("EXCLUDE_ORBIT"):
        given.read.update("DX DXP DY DYP DZ DP DGAMMA EXCLUDE_ORBIT".split())
        return [elements.marker(given.name)]
    shift, drift = np.eye(7), np.eye(7)
    shift[:4, 6] = [given.number(key) for key in ("DX", "DXP", "DY", "DYP")]
    shift[1:4:2, 4] = shift[1:4:2, 6]
    drift[0, 1] = drift[2, 3] = drift[5, 6] = given.number("DZ")
    return [Element(given.name, "rotation", 0.0, {"entry": shift @ drift})]
