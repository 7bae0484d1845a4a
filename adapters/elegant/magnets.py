"""elegant's straight magnets: multipoles, steerers and solenoids."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from radint.engine import elements
from radint.engine.arrays import Array
from radint.engine.elements import Element
from radint.engine.errors import InputError
from radint.engine.lattice.models import EndFringe

from ..common.conventions import trimmed
from ..common.definitions import Definition, framed
from .placing import Setting, placed
from .sdds import first_page

#: The highest order of a multipole; 1 is a quadrupole.
MAX_ORDER = 40

_MAIN_ORDER = {"QUAD": 1, "KQUAD": 1, "SEXT": 2, "KSEXT": 2, "OCTU": 3, "KOCT": 3}
_KINDS = {1: "quadrupole", 2: "sextupole", 3: "octupole"}


def strengths() -> Array:
    """An empty row of ``Lattice.multipoles``."""
    return np.zeros(MAX_ORDER + 1, complex)


def up_to(given: Definition, field: Array, order: float, cause: str) -> Array:
    """The multipoles up to an order, where 1 is a quadrupole. A notice names those that go."""
    is_kept = np.arange(len(field)) <= order
    if lost := [f"K{number}" for number in np.flatnonzero(field * ~is_kept)]:
        text = f"{cause} switches off {', '.join(lost)}, in radint as in elegant"
        given.remark(text, "switched-off")
    return field * is_kept


def of_matrix(given: Definition, setting: Setting, field: Array) -> Array:
    """The multipoles that the matrix of this element holds."""
    order = max(setting.order(given), 1)
    cause = "ORDER" if given.number("ORDER") else "default_order"
    return up_to(given, field, order, f"{cause}={order:g}")


def _magnet(given: Definition, kind: str, length: float, field: Array) -> Element:
    columns: dict[str, Any] = {"multipoles": trimmed(field)}
    is_matrix = given.type in ("QUAD", "SEXT", "OCTU")
    if length and not is_matrix and not given.number("EXPAND_HAMILTONIAN"):
        columns["exact"] = True
    return Element(given.name, kind, length, columns)


def _order(number: float) -> int:
    if number not in range(MAX_ORDER + 1):
        raise InputError(f"the order {number:g} is no whole number from 0 to {MAX_ORDER}")
    return int(number)


def main_magnet(given: Definition, setting: Setting) -> list[Element]:
    """QUAD, SEXT and OCTU, and the same with a K."""
    order, slot = _MAIN_ORDER[given.type], given.number("L")
    effective = given.number("LEFFECTIVE") if order == 1 else 0.0
    length = effective if effective > 0 else slot
    strength = given.number(f"K{order}") / math.factorial(order)
    if bore := given.number("BORE"):
        strength = given.number("B") / bore**order / setting.rigidity
    strength *= 1 + given.number("FSE")
    field = strengths()
    field[order] = strength * length
    field += error_multipoles(given, setting, order, strength * length)
    kick = _kick(given)
    if given.type != "QUAD":
        field[0] -= kick.conjugate()
    if order == 2:
        scale = 1 + given.number("FSE") if given.type == "SEXT" else 1
        field[1] += complex(given.number("K1"), -given.number("J1")) * length * scale
    if given.type in ("SEXT", "OCTU"):
        field = of_matrix(given, setting, field)
    row = _magnet(given, _KINDS[order], length, field)
    if order == 1:
        row = replace(row, columns={**row.columns, **_quadrupole_ends(given, setting, strength)})
    if given.type == "QUAD" and kick:  # half at each end
        half = np.eye(7)
        half[1, 6], half[3, 6] = kick.real / 2, kick.imag / 2
        row = framed(row, half, half)
    if length == slot:
        return [placed(row, given)]
    gap = elements.drift(f"{given.name}_GAP", (slot - length) / 2)
    return [gap, placed(row, given), gap]


def _kick(given: Definition) -> complex:
    """HKICK + i VKICK [rad]. A QUAD has calibrations too, which elegant does not apply."""
    kicks = np.array([given.number("HKICK"), given.number("VKICK")])
    calibrations = [given.number("HCALIBRATION", 1), given.number("VCALIBRATION", 1)]
    return complex(*(kicks if given.type == "QUAD" else kicks * calibrations))


def error_multipoles(given: Definition, setting: Setting, order: int, main: float) -> Array:
    """The SYSTEMATIC_MULTIPOLES of a magnet whose main coefficient, of this order, is ``main``."""
    field = strengths()
    if not (name := given.text("SYSTEMATIC_MULTIPOLES")):
        return field
    page = first_page(setting.deck.file(name))
    if "referenceRadius" not in page.parameters:
        raise InputError(f"{name} lacks the parameter referenceRadius")
    radius = page.parameters["referenceRadius"]
    scale = main * given.number("SYSTEMATIC_MULTIPOLE_FACTOR", 1)
    columns = page.column("order"), page.column("normal", "an"), page.column("skew", "bn")
    for number, normal, skew in zip(*columns, strict=True):
        size = scale * radius ** (order - _order(number))
        if _is_kept(given, "NORMAL", number):
            field[_order(number)] += size * normal
        if _is_kept(given, "SKEW", number):
            field[_order(number)] -= 1j * size * skew
    return field


def _is_kept(given: Definition, part: str, order: float) -> bool:
    lowest, highest = (given.number(f"{end}_{part}_ORDER", -1) for end in ("MIN", "MAX"))
    return order >= lowest and (highest < 0 or order <= highest)


def _quadrupole_ends(given: Definition, setting: Setting, k1: float) -> dict[str, Any]:
    """The columns for the fringes that are switched on: hard ones, and those of given integrals."""
    is_matrix = given.type == "QUAD"
    ends = (1, 2) if is_matrix else setting.ends
    effects = [given.number(f"EDGE{end}_EFFECTS", is_matrix) for end in ends]
    is_linear = [given.number(f"EDGE{end}_LINEAR", 1) for end in ends]
    inner, outer = (
        [given.number(name + side) for name in ("I0", "I1", "I2", "I3", "LAMBDA2")] for side in "MP"
    )
    has_integrals = not is_matrix or given.text("FRINGE_TYPE").lower().startswith("int")
    columns: dict[str, Any] = {}
    if not is_matrix and max(effects) > 1:
        columns["end_fringe"] = [EndFringe.QUADRUPOLE if e > 1 else EndFringe.NONE for e in effects]
    if has_integrals and any(inner + outer):
        soft = columns["soft_ends"] = np.array([np.eye(4), np.eye(4)])
        for plane, strength in ((slice(0, 2), k1), (slice(2, 4), -k1)):
            (a, b), (c, d) = soft[1, plane, plane] = _soft_exit(strength, inner, outer)
            soft[0, plane, plane] = [[d, b], [c, a]]
        soft[~np.logical_and(effects, is_linear)] = np.eye(4)
    return columns


def _soft_exit(k: float, inner: list[float], outer: list[float]) -> Array:
    """The 2x2 map of a soft exit, from the integrals on either side of the hard edge."""
    i0, i1, i2, i3, lambda2 = inner
    squeeze = k * i1 - k**2 * (2 * i3 / 3 + i0 * i2 / 2)
    first = _soft_part(squeeze, k * i2, k**2 * (i2 + lambda2 + i0 * i1))
    i0, i1, i2, i3, lambda2 = outer
    second = _soft_part(k * i1 + k**2 * i0 * i2 / 2, k * i2, k**2 * (lambda2 - i0 * i1))
    return second @ first


def _soft_part(squeeze: float, drift: float, lens: float) -> Array:
    scale = math.exp(squeeze)
    return np.array([[scale, drift / scale], [lens * scale, (1 + drift * lens) / scale]])


def quadrupole_sextupole(given: Definition, setting: Setting) -> list[Element]:
    """KQUSE."""
    length, field = given.number("L"), strengths()
    field[1] = given.number("K1") * (1 + given.number("FSE1")) * length
    field[2] = given.number("K2") * (1 + given.number("FSE2")) * length / 2
    return [placed(_magnet(given, "quadrupole", length, field), given)]


def multipole(given: Definition, setting: Setting) -> list[Element]:
    """MULT: one order."""
    order, field = _order(given.number("ORDER", 1)), strengths()
    field[order] = given.number("KNL") / math.factorial(order)
    if bore := given.number("BORE"):
        field[order] = given.number("BTIPL") / bore**order / setting.rigidity
    field *= given.number("FACTOR", 1)
    return [placed(_magnet(given, "multipole", given.number("L"), field), given)]


def tabulated_multipole(given: Definition, setting: Setting) -> list[Element]:
    """FMULT: any orders, from a file."""
    page, field = first_page(setting.deck.file(given.text("FILENAME"))), strengths()
    for number, normal, skew in zip(*map(page.column, ("order", "KnL", "JnL")), strict=True):
        order = _order(number)
        field[order] += complex(normal, -skew) / math.factorial(order)
    field *= (1 + given.number("FSE")) * given.number("FACTOR", 1)
    return [placed(_magnet(given, "multipole", given.number("L"), field), given)]


def steerer(given: Definition, setting: Setting) -> list[Element]:
    """HKICK, VKICK and KICKER, and the same with an E. B2 is a sextupole in the kick's plane."""
    if given.type.endswith("KICKER"):
        kick = _kick(given)
    else:
        kick = given.number("KICK") * given.number("CALIBRATION", 1)
        kick *= 1j if given.type.endswith("VKICK") else 1
    length, dipole = given.number("L"), -kick.conjugate()
    field = np.array([dipole, 0j, 0j])
    if (b2 := given.number("B2")) and kick and length:
        field[2] = b2 * dipole * (dipole / abs(dipole)) ** 2
    radiating = given.number("LERAD")
    columns = {"multipoles": trimmed(field), "field_length": length or radiating}
    return [placed(Element(given.name, "corrector", length, columns), given)]


def solenoid(given: Definition, setting: Setting) -> list[Element]:
    """SOLE, by KS or by the field B."""
    ks, from_field = given.number("KS"), -given.number("B") / setting.rigidity
    return [placed(elements.solenoid(given.name, given.number("L"), ks or from_field), given)]
