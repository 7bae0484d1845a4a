"""The second-order terms of a bend of small radius, which the paper's model leaves out.

They are those of TRANSPORT and MAD-X: in the body the longer path outside the design arc and the
gradient's share of the curved frame, and at each face the hard-edge fringe. Each is a thin map
with a cubic Hamiltonian G, taken to first order: it is symplectic up to (x / rho)^2.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import permutations

import numpy as np

from ..arrays import J4, Array, identities, times
from .stages import Passage

X, U, Y, V = range(4)  # x, x', y, y'


def _tensor(count: int, terms: dict[tuple[int, int, int], Array]) -> Array:
    """The third derivatives of a cubic given as {monomial: coefficient}."""
    tensor = np.zeros((count, 4, 4, 4))
    for monomial, coefficient in terms.items():
        for i, j, k in permutations(monomial):
            tensor[:, i, j, k] += coefficient
    return tensor


@dataclass(frozen=True)
class CubicMaps:
    """Thin maps of cubic Hamiltonians, held as third derivatives of shape (n, 4, 4, 4)."""

    total: Array
    magnetic: Array  #: the part that falls with the momentum

    @classmethod
    def of_body(cls, angle: Array, gradient: Array) -> CubicMaps:
        """For a stretch that bends by ``angle`` and has the gradient k1 [1/m^2]."""
        count, focus = len(angle), angle * gradient
        magnetic = _tensor(count, {(X, X, X): focus / 3, (X, Y, Y): -focus / 2})
        return cls(
            magnetic + _tensor(count, {(X, U, U): angle / 2, (X, V, V): angle / 2}), magnetic
        )

    @classmethod
    def of_face(cls, curvature: Array, angle: Array, gradient: Array, sign: int) -> CubicMaps:
        """For the entrance (sign 1) or exit (-1) face, on the inner side of its linear map."""
        h, tan = curvature, np.tan(angle)
        terms = {
            (X, X, U): -sign * h * tan**2 / 2,
            (Y, Y, U): sign * h * (1 + tan**2) / 2,
            (X, Y, V): sign * h * tan**2,
            (X, X, X): h**2 * tan**3 / 3 - gradient * tan / 3,
            (X, Y, Y): gradient * tan - h**2 * tan * (1 + tan**2) / 2 + h**2 * tan**3 / 2,
        }
        tensor = _tensor(len(h), terms)
        return cls(tensor, tensor)

    def __call__(self, orbit: Array) -> Passage:
        """Pass the orbit through the maps."""
        flow = J4 @ np.einsum("nijk,nk->nij", self.total, orbit)
        maps = identities(len(orbit))
        maps[:, :4, :4] += flow + flow @ flow / 2
        magnetic = J4 @ np.einsum("nijk,nk->nij", self.magnetic, orbit)
        maps[:, :4, 4] = -times(magnetic, orbit) / 2
        return Passage(orbit + times(flow, orbit) / 2, maps)
