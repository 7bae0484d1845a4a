"""What a match is to reach."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..lattice import Lattice, Where
from ..scattering.result import ADDED_FIGURES
from .figures import CHROMATICITIES, Figure

#: The default tolerance as a share of the value. The scattering is converged to about 1e-5.
_SHARE, _SHARE_AT_CURRENT = 1e-5, 1e-4
#: By the start of its name, the size that stands in for the value of a figure that is to be zero.
_TYPICAL = {"emittance": 1e-11, "sigma": 1e-5, "curly_h": 1e-5, "i5": 1e-9, "x": 1e-3, "y": 1e-3}


@dataclass(frozen=True)
class Target:
    """A value or a limit for a figure, for ``match``.

    Args:
        figure: a figure of the ring or of ``scattering``; with ``at``, a column of ``optics``.
        value: what it is to be; at several elements, one for all or one for each. A tune below 1
            is a fractional tune.
        at: the elements at whose ends a local figure is taken.
        tolerance: by how much it may miss, in its own unit. Default: 1e-5 of the value, but 1e-6
            for a tune or a phase and 1e-3 for a chromaticity.
        at_least, at_most: limits, in place of a value.
        minimise: whether its size is to be as small as the other targets allow.
    """

    figure: str
    value: Any = None
    at: Where | None = None
    tolerance: float | None = None
    _: KW_ONLY
    at_least: Any = None
    at_most: Any = None
    minimise: bool = False

    def __post_init__(self) -> None:
        has_limit = self.at_least is not None or self.at_most is not None
        if (self.value is not None) + has_limit + bool(self.minimise) != 1:
            raise InputError(
                f"give the target {self.figure} one of a value, limits, or minimise=True"
            )
        for name in ("value", "at_least", "at_most", "tolerance"):
            if (given := getattr(self, name)) is None:
                continue
            try:
                numbers = np.asarray(given, float)
            except (TypeError, ValueError):
                numbers = np.array(math.nan)
            if not np.isfinite(numbers).all() or (name == "tolerance" and not (numbers > 0).all()):
                kind = "positive" if name == "tolerance" else "finite"
                raise InputError(f"{name} of {self.figure} is {given!r}; give a {kind} number")


@dataclass(frozen=True)
class Goals:
    """Targets as arrays, with a row for each value of their figures."""

    figures: Sequence[Figure]
    lower: Array  #: equal to ``upper`` for a value
    upper: Array
    tolerance: Array
    minimised: Array  #: a mask
    fractional: Array  #: a mask of the tunes whose integer part does not count

    @classmethod
    def of(cls, lattice: Lattice, targets: Sequence[Target], at_current: bool) -> Goals:
        """The targets in a lattice."""
        figures = [Figure.of(lattice, each.figure, each.at, at_current) for each in targets]
        rows = [
            _rows(target, figure, at_current)
            for target, figure in zip(targets, figures, strict=True)
        ]
        return cls(figures, *map(np.concatenate, zip(*rows, strict=True)))

    def miss(self, values: Array, margin: float = 0.0) -> Array:
        """In tolerances, how far each value is from its target; limits are so many further in."""
        middle = np.where(self.fractional, np.clip(0.5, self.lower, self.upper), 0.0)
        values = np.where(self.fractional, middle + (values - middle + 0.5) % 1 - 0.5, values)
        inset = np.minimum(margin * self.tolerance, (self.upper - self.lower) / 2)
        miss: Array = (
            values - np.clip(values, self.lower + inset, self.upper - inset)
        ) / self.tolerance
        return miss

    def pinned(self, before: Array, values: Array, margin: float) -> Goals:
        """With a value in place of each limit that the ``values`` miss, or have just reached."""
        miss, earlier = self.miss(values, margin), self.miss(before, margin)
        aim = np.where(miss != 0, values - miss * self.tolerance, before - earlier * self.tolerance)
        is_missed = (miss != 0) | (np.abs(values - aim) < 0.1 * np.abs(before - aim))
        is_missed &= self.lower < self.upper
        lower, upper = (np.where(is_missed, aim, side) for side in (self.lower, self.upper))
        return replace(self, lower=lower, upper=upper, fractional=self.fractional & ~is_missed)

    def are_met(self, values: Array) -> Array:
        """A mask. A figure that is to be minimised has no value to miss."""
        met: Array = (np.abs(self.miss(values)) <= 1) | self.minimised
        return met


def _rows(target: Target, figure: Figure, at_current: bool) -> tuple[Array, ...]:
    name, count = figure.name, len(figure)
    value = 0.0 if target.minimise else target.value
    limits = (target.at_least, -math.inf), (target.at_most, math.inf)
    try:
        lower, upper = (
            np.broadcast_to(
                np.asarray(next(v for v in (value, *each) if v is not None), float), count
            )
            for each in limits
        )
        given = (
            None
            if target.tolerance is None
            else np.broadcast_to(np.asarray(target.tolerance, float), count)
        )
    except ValueError:
        places = f", or one for each of its {count} places" * (count > 1)
        raise InputError(f"give the target {name} one value{places}") from None
    if name.startswith(("emittance", "sigma_", "beta_")) and (upper < 0).any():
        raise InputError(f"{name} is never negative; check the sign of its target")
    if (lower > upper).any():
        raise InputError(f"the target {name} has at_least above at_most")
    size = np.maximum(*(np.abs(np.nan_to_num(side, posinf=0, neginf=0)) for side in (lower, upper)))
    typical = next((each for start, each in _TYPICAL.items() if name.startswith(start)), 1.0)
    share = _SHARE_AT_CURRENT if at_current or name in ADDED_FIGURES else _SHARE
    tolerance = share * np.where(size > 0, size, typical)
    if name.startswith(("tune_", "mu_")) or name in CHROMATICITIES:
        tolerance = np.full(count, 1e-3 if name in CHROMATICITIES else 1e-6)
    is_fraction = (size < 1) & name.startswith("tune_")
    return (
        lower,
        upper,
        tolerance if given is None else given,
        np.full(count, target.minimise),
        is_fraction,
    )
