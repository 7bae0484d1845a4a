"""The arguments of a correction, checked and completed with their defaults."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np

from ..equilibrium import Equilibrium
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


#: Unless an RF step is given, it is the one that changes the momentum by this much.
_MOMENTUM_STEP = 4e-3


def _check(name: str, value: Any, least: float, most: float, mend: str) -> None:
    if not (isinstance(value, Real) and least <= float(value) <= most):
        raise InputError(f"{name} is {value!r}; give {mend}")


@dataclass(frozen=True)
class Measurement:
    """How the optics are measured. This matters only if the BPMs have noise."""

    rf_step: float | None = None  #: [Hz] between the two orbits that give the dispersion
    kick_amplitude: float = 5e-4  #: [m] of the oscillation, rms over the BPMs
    turns: int = 256

    def __post_init__(self) -> None:
        if self.rf_step is not None:
            _check("rf_step", self.rf_step, 1e-3, 1e8, "the step of the frequency in Hz, as 100")
        _check("kick_amplitude", self.kick_amplitude, 1e-9, 0.1, "an amplitude in m, as 5e-4")
        if not (isinstance(self.turns, Integral) and self.turns > 1):
            raise InputError(f"turns is {self.turns!r}; give a whole number from 2 up, as 256")

    def momentum_step(self, design: Equilibrium) -> float:
        """The relative change of momentum that the RF step makes."""
        if self.rf_step is None:
            return _MOMENTUM_STEP
        if design.lattice.rf is None:
            raise InputError("rf_step needs a powered cavity; leave it out for 0.4 % of momentum")
        slip = design.momentum_compaction - (design.lattice.particle.mass / design.energy) ** 2
        if (step := self.rf_step / (design.lattice.rf.main_frequency * abs(slip))) > 0.1:
            raise InputError(f"rf_step would change the momentum by {step:.0%}; give a smaller one")
        return step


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
    rf: bool = False
    chromaticity: tuple[Where, ...] = ()
    emittance_b: float | None = None
    measurement: Measurement = Measurement()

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
        rf: bool,
        chromaticity: Sequence[Where] | None,
        emittance_b: float | None,
        measurement: Measurement,
    ) -> "Settings":
        """Check the arguments of ``Correction``."""
        planes = steerers if isinstance(steerers, Mapping) else {"x": steerers, "y": steerers}
        if not planes.keys() <= {"x", "y"}:
            raise InputError('give the steerers of each plane as {"x": "CH*", "y": "CV*"}')
        chosen = zip(GROUPS, (planes.get("x"), planes.get("y"), quadrupoles, skews), strict=True)
        correctors = {kind: where for kind, where in chosen if where is not None}
        supplies = _two_families("tunes", tunes, "Q")
        sextupoles = _two_families("chromaticity", chromaticity, "S")
        if not isinstance(rf, Integral | np.bool_):
            raise InputError(f"rf is {rf!r}; give True to let the correction change the frequency")
        if not (correctors or supplies or sextupoles or rf):
            raise InputError("nothing to correct with; give steerers, tunes, quadrupoles or skews")
        if emittance_b is not None:
            _check("emittance_b", emittance_b, 1e-20, 1e-3, "it in m, as 1e-11 for 10 pm")
            if skews is None:
                raise InputError("emittance_b is raised with the skew quadrupoles; give skews too")
        if not (isinstance(iterations, Integral) and iterations >= 1):
            raise InputError(f"iterations is {iterations!r}; give a whole number from 1 up")
        if isinstance(regularisation, Real):
            regularisation = dict.fromkeys(REGULARISATION, float(regularisation))
        no_limits = dict.fromkeys(REGULARISATION, math.inf)
        return cls(
            monitors,
            correctors,
            supplies,
            _completed("regularisation", regularisation, REGULARISATION, 1e-6, 1e6),
            _completed("limits", limits, no_limits, 1e-30, math.inf),
            _completed("weights", weights, WEIGHTS, 0.0, 1e6),
            int(iterations),
            bool(rf),
            sextupoles,
            emittance_b,
            measurement,
        )


def _two_families(name: str, given: Any, letter: str) -> tuple[Where, ...]:
    if given is not None and (not isinstance(given, tuple | list) or len(given) != 2):
        raise InputError(f'{name} is {given!r}; give two families, as ("{letter}F*", "{letter}D*")')
    return tuple(given or ())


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
