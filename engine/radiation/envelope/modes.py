"""The damped modes of a period, and the second moments that the period repeats."""

from __future__ import annotations

import cmath
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from ...arrays import Array
from ...errors import SumResonanceError, UnstableError
from ...optics.normal_modes import areas, normalised
from ...small_matrices import determinant_size, eigen, eigenvalues, solve
from .normal_form import J6

_NAMES = "abc"
#: An emittance this much below the largest is the square of a rounding error.
_ROUNDING = 1e-26
#: The weight of the planes of ``w`` in naming a mode, beside that of x and y.
_TIE = 0.05


@dataclass(frozen=True)
class DampedModes:
    """The modes a, b and c of a 6x6 map of ``w``, or a and b of a 4x4 one."""

    values: Array  #: the eigenvalues whose phases are the tunes of a period
    vectors: Array  #: their vectors, of unit action, and then the conjugates

    @classmethod
    def of(cls, turn: Array, s_matrix: Array) -> DampedModes:
        """Name the modes by the plane in which each has most area: x, y or the longitudinal one.

        Near the difference resonance, damping and cavities make other modes than those of ``w``.
        ``s_matrix`` gives their areas in x and y; where they tie, the planes of ``w`` decide.
        """
        values, vectors = eigen(turn)
        upper = [n for n, value in enumerate(values.tolist()) if value.imag > 0]
        if 2 * len(upper) < len(values):
            _refuse_real(values, vectors)
        vectors = vectors.take(upper, axis=1)
        in_x_and_y = (s_matrix @ vectors[:4]).T.tolist()
        modes, shares = [], []
        for n, vector, physical in zip(upper, vectors.T.tolist(), in_x_and_y, strict=True):
            in_planes = areas(vector)
            total = sum(in_planes)
            for plane, area in enumerate(areas(physical)):
                in_planes[plane] += (1 - _TIE) * (area - in_planes[plane])
            shares.append([area / total for area in in_planes])
            modes.append(normalised(complex(values[n]), vector, 2 * total))
        order = max(
            itertools.permutations(range(len(modes))),
            key=lambda order: sum(shares[mode][plane] for plane, mode in enumerate(order)),
        )
        _check_resonance([complex(values[upper[mode]]) for mode in order])
        named, columns = zip(*(modes[mode] for mode in order), strict=True)
        conjugates = ([part.conjugate() for part in vector] for vector in columns)
        return cls(np.array(named), np.array([*columns, *conjugates]).T)

    @property
    def damping(self) -> list[float]:
        """The fall of the logarithm of each amplitude in a period."""
        return [-math.log(abs(value)) for value in self.values.tolist()]

    @property
    def mixing(self) -> float:
        """The share of mode a's area that lies in the second plane of ``w``."""
        return 2 * abs(areas(self.vectors[:, 0].tolist())[1])

    def balance(self, diffusion: Array) -> Array:
        """The moments of the modes' amplitudes that solve ``Sigma = M Sigma M^T + B``."""
        values = np.concatenate([self.values, self.values.conj()])
        moments = solve(self.vectors, solve(self.vectors, diffusion).conj().T)
        moments /= 1 - values[:, None] * values.conj()
        return moments

    def in_coordinates(self, moments: Array) -> Array:
        """The second moments of ``w``, from those of the amplitudes."""
        sigma = (self.vectors @ moments @ self.vectors.conj().T).real
        symmetric: Array = (sigma + sigma.T) / 2
        return symmetric

    def emittances(self, moments: Array, s_matrix: Array) -> list[float]:
        """[m] the invariants of the beam: the eigenvalues of ``Sigma J``.

        The amplitudes' own moments equal them only if the damping is weak beside the distances of
        the tunes, so those just give the names.
        """
        size = len(moments)
        product = moments @ (self.vectors.conj().T @ J6[:size, :size] @ self.vectors)
        rising: list[float] = sorted(map(abs, eigenvalues(product).tolist()))[::2]
        if rising[1] > 0:  # the smallest may be lost in the rounding of the largest
            rising[0] = min(math.sqrt(determinant_size(product)) / math.prod(rising[1:]), rising[1])
        own, named = moments.diagonal().tolist(), [0.0] * len(rising)
        for mode, value in zip(
            sorted(range(len(rising)), key=lambda m: abs(own[m])), rising, strict=True
        ):
            named[mode] = 0.0 if value < _ROUNDING * rising[-1] else value
        if min(self.damping) > 0:
            sigma = self.in_coordinates(moments)[:4, :4]
            lead = _TIE * _lead(sigma) + (1 - _TIE) * _lead(s_matrix @ sigma @ s_matrix.T)
            if lead * (named[0] - named[1]) < 0:
                named[:2] = named[1], named[0]
        return named


def _lead(sigma: Array) -> float:
    """Positive if the larger mode of a 4x4 beam matrix lies mostly in the first plane."""
    (a, b, _, _), (_, c, _, _), (_, _, d, e), (_, _, _, f) = sigma.tolist()
    return float(a * c - b * b - d * f + e * e)


def _refuse_real(values: Array, vectors: Array) -> NoReturn:
    real = values.imag == 0
    worst = int(np.argmax(np.where(real, np.abs(values), 0)))
    first, second = vectors[:, real].real.T[:2]
    plane = int(np.abs(first[0::2] * second[1::2] - first[1::2] * second[0::2]).argmax())
    if abs(values[worst]) <= 1:
        raise UnstableError(
            f"mode {_NAMES[plane]} is damped faster than it oscillates, so it has no tune and no "
            "emittance; raise the RF voltage, or move the tune off the resonance"
        )
    mend = "check the RF voltage and the momentum compaction" if plane == 2 else "move the tune"
    raise UnstableError(
        f"the lattice is unstable with its RF: mode {_NAMES[plane]} is on "
        f"{'an integer' if values[worst].real > 0 else 'a half-integer'} resonance or in its stop "
        f"band, and grows by a factor of {abs(values[worst]):.9g} a period; {mend}"
    )


def _check_resonance(values: Sequence[complex]) -> None:
    """In a stop band two modes have one frequency, and one of them grows."""
    rates, phases = [math.log(abs(v)) for v in values], [cmath.phase(v) for v in values]
    for first, second in itertools.combinations(range(len(values)), 2):
        alike = abs(phases[first] - phases[second]) < abs(rates[first] - rates[second]) / 2
        if alike and max(rates[first], rates[second]) > -sum(rates) > 0:
            raise SumResonanceError(
                f"the lattice is unstable with its RF: modes {_NAMES[first]} and {_NAMES[second]} "
                f"are in the stop band of a resonance, at {phases[first] / (2 * np.pi):.4f} from "
                f"an integer tune of a period, and grow by a factor of {math.exp(max(rates)):.9g} "
                "a period; move the tunes or change the RF voltage"
            )
