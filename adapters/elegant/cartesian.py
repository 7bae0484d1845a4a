"""CCBEND: a straight magnet, which elegant places and scales until it bends by its angle."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.polynomial.polynomial import polyval

from radint.engine.arrays import Array
from radint.engine.elements import Element
from radint.engine.errors import InputError
from radint.engine.lattice.models import Face

from ..common.conventions import trimmed
from ..common.definitions import Definition
from .magnets import error_multipoles, strengths
from .placing import Setting, placed_by_axis

_STEPS = 40  # of the trajectory; each errs by the fifth power of its phase advance


@dataclass(frozen=True)
class _Magnet:
    """The magnet without its errors, in its own frame."""

    chord: float  #: [m]
    turns: tuple[float, float]  #: [rad] between the design path and the axis, at each end
    dipole: float  #: [1/m]
    higher: tuple[float, ...]  #: the coefficients of B_y / (B rho) from x^0 on, without the dipole
    scales_higher: bool  #: whether the fitted strength acts on these too
    is_centred: bool  #: whether the path reaches as far to either side; else it ends on the axis

    def field(self, error: float) -> Array:
        """The coefficients at a relative error of the strength."""
        field: Array = np.array(self.higher) * (1 + error if self.scales_higher else 1)
        field[0] += self.dipole * (1 + error)
        return field

    def trajectory(self, error: float, start: float) -> Array:
        """x [m], px and the path [m] along the magnet, shape (step, 3)."""
        field, step = self.field(error), self.chord / _STEPS
        states = [np.array([start, math.sin(self.turns[0]), 0.0])]
        for _ in range(_STEPS):
            first = _rates(field, states[-1])
            second = _rates(field, states[-1] + step / 2 * first)
            third = _rates(field, states[-1] + step / 2 * second)
            fourth = _rates(field, states[-1] + step * third)
            states.append(states[-1] + step / 6 * (first + 2 * second + 2 * third + fourth))
        return np.array(states)

    def misses(self, setting: Array) -> Array:
        """How far the slope at the exit, and the place of the path, are from their aims."""
        x, px, _ = self.trajectory(*setting).T
        place = x.max() + x.min() if self.is_centred else x[-1]
        return np.array([px[-1] + math.sin(self.turns[1]), place])

    def fitted(self, free: Array) -> Array:
        """The error of the strength and the x at the entrance, where they are ``free``."""
        setting, probes = np.zeros(2), 1e-7 * np.eye(2)[free]
        for _ in range(12):
            misses = self.misses(setting)[free]
            if np.abs(misses).max(initial=0) < 1e-13:
                return setting
            slopes = [(self.misses(setting + probe)[free] - misses) / 1e-7 for probe in probes]
            setting[free] -= np.linalg.solve(np.transpose(slopes), misses)
        raise InputError("no field strength and offset let this CCBEND bend by its angle")


@lru_cache(maxsize=256)  # a ring has many copies of one magnet, under names of their own
def _fit(magnet: _Magnet, free: tuple[bool, bool]) -> tuple[float, float, float, float]:
    """The error of the strength, x [m] at the entrance and at the exit, and the path [m]."""
    error, start = magnet.fitted(np.array(free))
    end, _, path = magnet.trajectory(error, start)[-1]
    return error, start, end, path


def _rates(field: Array, state: Array) -> Array:
    x, px, _ = state
    run = 1 / math.sqrt(1 - px**2)
    return np.array([px * run, -polyval(x, field), run])


def bend(given: Definition, setting: Setting) -> list[Element]:
    """The row of a CCBEND, whose L is the arc."""
    length, angle = given.number("L"), given.number("ANGLE")
    if length <= 0 or angle == 0:
        raise InputError("a CCBEND needs a length and an angle")
    yaw = given.number("YAW") * (-1 if setting.is_reversed else 1)
    higher = _higher_fields(given, setting, angle / length)
    fringe_model = given.number("FRINGEMODEL")  # -1 for no fringe, 1 for that of given integrals
    magnet = _Magnet(
        chord=2 * length / angle * math.sin(angle / 2),
        turns=(angle / 2 - yaw, angle / 2 + yaw),
        dipole=angle / length,
        higher=tuple(higher.real),
        scales_higher=not given.number("COMPENSATE_KN"),
        is_centred=fringe_model == 0,
    )
    free = (bool(given.number("OPTIMIZE_FSE", 1)), bool(given.number("OPTIMIZE_DX", 1)))
    error, start, end, path = _fit(magnet, free)
    field = _with_errors(given, magnet, error) + 1j * higher.imag
    at_faces = polyval(np.array([start, end]), field.real[:3])
    field[0] -= magnet.dipole
    gap = 2 * given.number("HGAP") if fringe_model == 0 else 0.0
    given.read.update(["HGAP", "EDGE_ORDER"])
    columns = {
        "angle": angle,
        "multipoles": field * length,
        "edge_angle": magnet.turns,
        "edge_curvature": at_faces if fringe_model >= 0 else [0.0, 0.0],
        "fringe": [gap * given.number(f"FINT{number}") for number in setting.ends],
        "exact": True,
        "face_model": [Face.EXACT if fringe_model == 1 else Face.VERTICAL] * 2,
        "straight": [magnet.chord, *magnet.turns, start, end, path - length],
    }
    return [placed_by_axis(Element(given.name, "bend", length, columns), given, setting)]


def _higher_fields(given: Definition, setting: Setting, dipole: float) -> Array:
    """The complex coefficients beside the dipole [1/m], for each length."""
    field = strengths()
    field[1:9] = [given.number(f"K{order}") / math.factorial(order) for order in range(1, 9)]
    if (order := given.number("REFERENCE_ORDER")) not in (0, 1, 2):
        raise InputError("REFERENCE_ORDER is 0, 1 or 2")
    main = field[int(order)].real if order else dipole
    if order == 1 and dipole < 0:  # elegant turns the magnet over, and not its errors with it
        main = -main
    return trimmed(field + error_multipoles(given, setting, int(order), main))


def _with_errors(given: Definition, magnet: _Magnet, error: float) -> Array:
    """The normal coefficients with the dipole, the fitted strength and the errors."""
    field = magnet.field(error) + given.number("FSE") * magnet.field(0.0)
    field[0] += given.number("FSE_DIPOLE") * magnet.dipole - given.number("XKICK") / magnet.chord
    field[1] += given.number("FSE_QUADRUPOLE") * magnet.higher[1]
    return field
