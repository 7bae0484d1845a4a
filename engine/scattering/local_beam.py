"""The beam at each node, as the particles that meet there see it.

Momenta are ``(x', y', delta / gamma)``, which are those of the rest frame over ``beta gamma m c``.
Symmetric 3x3 matrices are held as their rows xx, yy, zz, yz, xz, xy.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..radiation.envelope.normal_form import J6

#: The row and the column of each entry of a symmetric matrix, and the entry at each place.
ENTRIES = ((0, 0), (1, 1), (2, 2), (1, 2), (0, 2), (0, 1))
WHOLE = np.array([[0, 5, 4], [5, 1, 3], [4, 3, 2]])


@dataclass(frozen=True)
class LocalBeam:
    """A Gaussian beam at a set of nodes."""

    kicks: Array  #: see ``Nodes``
    root: Array  #: (6, 6) the Cholesky factor of the moments of ``w``
    gamma: float
    #: (6, n) the inverse of the moments of the momenta at one place: Bjorken and Mtingwa's L
    precision: Array

    @classmethod
    def of(cls, kicks: Array, beam: Array, gamma: float) -> LocalBeam:
        """For the second moments of ``w``."""
        root = np.linalg.cholesky(beam)
        return cls(kicks, root, gamma, _products(np.linalg.inv(root), kicks, gamma))

    @cached_property
    def adjugate(self) -> Array:
        """(6, n) the moments of the momenta at one place, times the determinant of L."""
        return _adjugate(self.precision)

    @cached_property
    def invariants(self) -> tuple[Array, Array, Array]:
        """The trace of L, the trace of its adjugate, and its determinant."""
        own, adjugate = self.precision, self.adjugate
        determinant = own[0] * adjugate[0] + own[5] * adjugate[5] + own[4] * adjugate[4]
        return own[:3].sum(axis=0), adjugate[:3].sum(axis=0), determinant

    @property
    def emittance_product(self) -> float:
        """[m^3] of the three modes."""
        return float(self.root.diagonal().prod())

    @property
    def volume(self) -> Array:
        """[m^3] the product of the three principal sizes in the rest frame."""
        volume: Array = self.emittance_product * np.sqrt(self.invariants[2])
        return volume

    @property
    def velocity_squared(self) -> Array:
        """The trace of the moments of the momenta at one place."""
        trace: Array = self.invariants[1] / self.invariants[2]
        return trace

    def thinnest(self) -> Array:
        """[m] the smallest principal size in the rest frame, where the bunch is by far longest."""
        positions = _products(self.root.T @ J6, self.kicks, self.gamma)
        xx, yy, *_, xy = _adjugate(positions)
        largest = (xx + yy) / 2 + np.hypot((xx - yy) / 2, xy)
        size: Array = self.volume / np.sqrt(largest)
        return size


def _products(matrix: Array, kicks: Array, gamma: float) -> Array:
    """``(M K)^T (M K)`` at each node, in the rest frame."""
    columns = (matrix @ kicks.reshape(6, -1)).reshape(kicks.shape)
    columns[:, 2] *= gamma
    return np.array([np.einsum("in,in->n", columns[:, i], columns[:, j]) for i, j in ENTRIES])


def _adjugate(matrix: Array) -> Array:
    xx, yy, zz, yz, xz, xy = matrix
    diagonal = [yy * zz - yz * yz, xx * zz - xz * xz, xx * yy - xy * xy]
    return np.array([*diagonal, xz * xy - xx * yz, yz * xy - yy * xz, yz * xz - zz * xy])
