"""The damped modes of a period, and the second moments that the period repeats."""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from operator import getitem

import numpy as np

from ...arrays import Array
from ...errors import SumResonanceError, UnstableError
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
        values, vectors = np.linalg.eig(turn)
        _check_oscillating(values, vectors)
        values, vectors = values[values.imag > 0], vectors[:, values.imag > 0]
        areas = _areas(vectors)
        action = areas.sum(axis=0)
        areas[:2] += (1 - _TIE) * (_areas(s_matrix @ vectors[:4]) - areas[:2])
        orders = [list(order) for order in itertools.permutations(range(len(values)))]
        shares = (areas / action).tolist()
        order = max(orders, key=lambda order: sum(map(getitem, shares, order)))
        _check_resonance(values[order])
        values = np.where(action > 0, values, values.conj())[order]
        vectors = (np.where(action > 0, vectors, vectors.conj()) / np.sqrt(np.abs(action)))[
            :, order
        ]
        return cls(values, np.hstack([vectors, vectors.conj()]))

    @property
    def damping(self) -> Array:
        """The fall of the logarithm of each amplitude in a period."""
        damping: Array = -np.log(np.abs(self.values))
        return damping

    @property
    def mixing(self) -> float:
        """The share of mode a's area that lies in the second plane of ``w``."""
        return float(abs(_areas(self.vectors[:, :1])[1, 0]))

    def balance(self, diffusion: Array) -> Array:
        """The moments of the modes' amplitudes that solve ``Sigma = M Sigma M^T + B``."""
        inverse = np.linalg.inv(self.vectors)
        values = np.append(self.values, self.values.conj())
        moments: Array = inverse @ diffusion @ inverse.conj().T
        moments /= 1 - np.outer(values, values.conj())
        return moments

    def in_coordinates(self, moments: Array) -> Array:
        """The second moments of ``w``, from those of the amplitudes."""
        sigma = (self.vectors @ moments @ self.vectors.conj().T).real
        symmetric: Array = (sigma + sigma.T) / 2
        return symmetric

    def emittances(self, moments: Array, s_matrix: Array) -> Array:
        """[m] the invariants of the beam: the eigenvalues of ``Sigma J``.

        The amplitudes' own moments equal them only if the damping is weak beside the distances of
        the tunes, so those just give the names.
        """
        size = len(moments)
        product = moments @ (self.vectors.conj().T @ J6[:size, :size] @ self.vectors)
        rising = np.sort(np.abs(np.linalg.eigvals(product)))[::2]
        if rising[1] > 0:  # the smallest may be lost in the rounding of the largest
            rising[0] = min(np.sqrt(abs(np.linalg.det(product))) / rising[1:].prod(), rising[1])
        rising[rising < _ROUNDING * rising[-1]] = 0.0
        named: Array = rising[np.argsort(np.argsort(np.abs(np.diag(moments)[: size // 2])))]
        if (self.damping > 0).all():
            sigma = self.in_coordinates(moments)[:4, :4]
            lead = _TIE * _lead(sigma) + (1 - _TIE) * _lead(s_matrix @ sigma @ s_matrix.T)
            if lead * (named[0] - named[1]) < 0:
                named[:2] = named[1], named[0]
        return named


def _areas(vectors: Array) -> Array:
    """The area of each vector in each plane, shape (plane, vector)."""
    areas: Array = 2 * (vectors[0::2].conj() * vectors[1::2]).imag
    return areas


def _lead(sigma: Array) -> float:
    """Positive if the larger mode of a 4x4 beam matrix lies mostly in the first plane."""
    (a, b, _, _), (_, c, _, _), (_, _, d, e), (_, _, _, f) = sigma.tolist()
    return float(a * c - b * b - d * f + e * e)


def _check_oscillating(values: Array, vectors: Array) -> None:
    if not (real := values.imag == 0).any():
        return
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


def _check_resonance(values: Array) -> None:
    """In a stop band two modes have one frequency, and one of them grows."""
    rates, phases = np.log(np.abs(values)), np.angle(values)
    for first, second in itertools.combinations(range(len(values)), 2):
        pair = [first, second]
        if rates[pair].max() > -rates.sum() > 0 and np.ptp(phases[pair]) < np.ptp(rates[pair]) / 2:
            raise SumResonanceError(
                f"the lattice is unstable with its RF: modes {_NAMES[first]} and {_NAMES[second]} "
                f"are in the stop band of a resonance, at {phases[first] / (2 * np.pi):.4f} from "
                f"an integer tune of a period, and grow by a factor of {np.exp(rates.max()):.9g} "
                "a period; move the tunes or change the RF voltage"
            )
