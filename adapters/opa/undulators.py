"""OPA's undulator, as the wiggler that has its I2, its I3 and its focusing."""

import math

import numpy as np

from radint.engine import elements
from radint.engine.elements import Element
from radint.engine.errors import InputError
from radint.engine.wiggler import Harmonic, Wiggler

from ..common.definitions import Definition

#: The means of the square and of the cube of a sine's size.
_SINE = (0.5, 4 / (3 * math.pi))
#: How many poles' worth of these the two weak poles at one end lack: they have 1/4 and 3/4.
_AT_AN_END = (1.375, 1.5625)
#: The period is changed by at most this fraction.
_PERIOD_TOLERANCE = 0.01


def undulator(given: Definition) -> list[Element]:
    """The device, shortened by drifts for its weak end poles."""
    length, period, field = (given.number(key) for key in ("L", "LAMB", "BMAX"))
    ends = 1 if "HALF" in given.values else 2
    fills = [given.number(key, default) for key, default in zip(("F2", "F3"), _SINE, strict=True)]
    if not (field and length):
        return [Element(given.name, "other", length, {})]
    if period <= 0 or (poles := round(2 * length / period)) < 2 * ends:
        raise InputError(
            f"an undulator needs {2 * ends} poles or more, and lamb is {period:g} m in an l of "
            f"{length:g} m; is lamb given in mm?"
        )
    if min(fills) <= 0:
        raise InputError("f2 and f3 must be positive")
    square, cube = (
        f * (1 - ends * lack / poles) for f, lack in zip(fills, _AT_AN_END, strict=True)
    )
    # A sine of this height over this share of the length has both means.
    height = cube / square * _SINE[0] / _SINE[1]
    share = square / (_SINE[0] * height**2)
    waves: tuple[Harmonic, ...] = (Harmonic(field * height),)
    if share > 1 + 1e-5:
        share, waves = 1.0, _flat_topped(given, field, square, cube)
    rest = max(1 - share, 0.0) * length
    # It is close to a whole number of periods as a rule, and pyAT takes no other.
    periods = poles / 2 * (1 - rest / length)
    if abs(round(periods) / periods - 1) < _PERIOD_TOLERANCE:
        periods = round(periods)
    wiggler = Wiggler((length - rest) / periods, waves)
    device = Element(given.name, "wiggler", length - rest, {"wiggler": wiggler})
    gap = [elements.drift(given.name + "_END", rest / ends)] if rest else []
    return [*gap, device, *gap[: ends - 1]]


def _flat_topped(
    given: Definition, field: float, square: float, cube: float
) -> tuple[Harmonic, ...]:
    """The wave with a third harmonic that has these means, as far as one can."""
    phase, thirds = np.linspace(0, math.pi / 2, 401)[1::2], np.linspace(-0.25, 0.0, 51)
    sizes = np.abs(np.cos(phase) + thirds[:, None] * np.cos(3 * phase))
    ratios = (sizes**3).mean(axis=1) / (sizes**2).mean(axis=1) ** 1.5
    flattest, wanted = ratios.argmin(), cube / square**1.5
    if (excess := ratios[flattest] / wanted - 1) > 1e-3:
        given.remark(
            f"no field of two harmonics is as flat as f2 and f3 say; "
            f"its I3 is {100 * excess:.2g} % high"
        )
    third = float(np.interp(wanted, ratios[flattest:], thirds[flattest:]))
    first = field * math.sqrt(2 * square / (1 + third**2))
    return Harmonic(first), Harmonic(first * third, 3)
