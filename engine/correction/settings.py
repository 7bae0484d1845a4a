"""The arguments of a correction, checked and completed with their defaults."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from ..errors import InputError
from ..lattice import Where

#: For each group of correctors: singular values below this share of its rms response fade out.
REGULARISATION = {"steerers": 0.01, "quadrupoles": 0.1, "skews": 0.05}
#: The weight of each kind of reading in the fit of the optics. Amplitudes count little, since
#: they alone take in the errors of the BPMs' gains.
WEIGHTS = {"dispersion": 1.0, "amplitude": 0.2, "phase": 1.0, "coupling": 1.0}
#: The group that each kind of corrector belongs to.
GROUPS = {
    "steerer_x": "steerers",
    "steerer_y": "steerers",
    "quadrupole": "quadrupoles",
    "skew": "skews",
}


@dataclass(frozen=True)
class Settings:
    """What a ``Correction`` was asked for."""

    monitors: Where
    windings: dict[str, Where]  #: where the correctors are, by kind in the order of ``GROUPS``
    tunes: tuple[Where, ...]  #: two families, or none
    regularisation: dict[str, float]
    limits: dict[str, float]
    weights: dict[str, float]
    iterations: int

    @classmethod
    def of(
        cls,
        monitors: Where,
        steerers: Where | Mapping[str, Where] | None,
        tunes: Sequence[Where] | None,
        quadrupoles: Where | None,
        skews: Where | None,
        regularisation: float | Mapping[str, float] | None,
        limits: Mapping[str, float] | None,
        weights: Mapping[str, float] | None,
        iterations: int,
    ) -> "Settings":
        """Check the arguments of ``Correction``."""
        planes = steerers if isinstance(steerers, Mapping) else {"x": steerers, "y": steerers}
        if not planes.keys() <= {"x", "y"}:
            raise InputError('give the steerers of each plane as {"x": "CH*", "y": "CV*"}')
        chosen = zip(GROUPS, (planes.get("x"), planes.get("y"), quadrupoles, skews), strict=True)
        correctors = {kind: where for kind, where in chosen if where is not None}
        if tunes is not None and (not isinstance(tunes, tuple | list) or len(tunes) != 2):
            raise InputError(f'tunes is {tunes!r}; give two families, as ("QF*", "QD*")')
        if not (correctors or tunes):
            raise InputError("nothing to correct with; give steerers, tunes, quadrupoles or skews")
        if not (isinstance(iterations, Integral) and iterations >= 1):
            raise InputError(f"iterations is {iterations!r}; give a whole number from 1 up")
        if isinstance(regularisation, Real):
            regularisation = dict.fromkeys(REGULARISATION, float(regularisation))
        no_limits = dict.fromkeys(REGULARISATION, math.inf)
        return cls(
            monitors,
            correctors,
            tuple(tunes or ()),
            _completed("regularisation", regularisation, REGULARISATION, 1e-6, 1e6),
            _completed("limits", limits, no_limits, 1e-30, math.inf),
            _completed("weights", weights, WEIGHTS, 0.0, 1e6),
            int(iterations),
        )


def _completed(
    name: str, given: Any, defaults: Mapping[str, float], least: float, most: float
) -> dict[str, float]:
    given = {} if given is None else given
    if not (isinstance(given, Mapping) and given.keys() <= defaults.keys()):
        raise InputError(f"{name} is {given!r}; give numbers by these keys: {', '.join(defaults)}")
    for key, value in given.items():
        if not (isinstance(value, Real) and least <= float(value) <= most):
            span = "a positive number" if math.isinf(most) else f"from {least:g} to {most:g}"
            raise InputError(f"{name}: {key} is {value!r}; give {span}")
    return {key: float(given.get(key, default)) for key, default in defaults.items()}
