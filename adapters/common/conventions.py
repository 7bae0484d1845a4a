"""Conventions that several codes share: lists of multipoles, and maps of time and energy."""

from math import factorial

import numpy as np

from radint.engine.arrays import Array


def factorials(orders: int) -> Array:
    """The factors from radint's multipoles to the codes' ``knl``, from the dipole on."""
    return np.array([float(factorial(order)) for order in range(orders)])


def trimmed(strengths: Array) -> Array:
    """A row or table of multipoles without the empty orders above the quadrupole."""
    used = np.flatnonzero(np.atleast_2d(strengths).any(axis=0))
    return strengths[..., : max(2, used.max(initial=0) + 1)]


class TimedCoordinates:
    """A code's ``(x, px, y, py, lead / scale, delta * scale)`` across an element of a length [m].

    The lead is by how much [m] a particle is ahead of the design particle, of speed ``beta`` c.
    Maps are 7x7, and their terms of second order 6x6x6.
    """

    def __init__(self, beta: float, length: float, scale: float = 1.0) -> None:
        self._before = np.eye(7)
        self._before[4:6, 4:6] = [[0.0, -1 / scale], [scale, 0.0]]
        self._after = self._before.copy()
        self._after[4, 4] = length * (1 - beta**2) / scale  # a faster particle is early

    def read(self, affine: Array, terms: Array | None) -> tuple[Array, Array]:
        """One of the code's maps in radint's coordinates."""
        matrix = np.linalg.solve(self._after, affine @ self._before)
        return matrix, _between(np.linalg.inv(self._after), terms, self._before)

    def written(self, affine: Array, terms: Array | None) -> tuple[Array, Array]:
        """One of radint's maps in the code's coordinates."""
        back = np.linalg.inv(self._before)
        return self._after @ affine @ back, _between(self._after, terms, back)


def _between(out: Array, terms: Array | None, into: Array) -> Array:
    if terms is None or not terms.any():
        return np.zeros((6, 6, 6))
    moved: Array = np.einsum("il,lmn,mj,nk->ijk", out[:6, :6], terms, into[:6, :6], into[:6, :6])
    return moved
