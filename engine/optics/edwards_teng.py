"""The Edwards-Teng functions, read from the paper's matrix S = T^-1 A^-1, and S from them."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array

#: Where g^2 of the first solution falls below this, the second one is reported. The first
#: ceases to exist at zero, and its betas diverge on the way there.
FLIP_BELOW = 0.1


def conjugate(blocks: Array) -> Array:
    """The symplectic conjugate of 2x2 matrices: the inverse times the determinant."""
    flipped: Array = blocks[..., ::-1, ::-1].swapaxes(-1, -2) * [[1, -1], [-1, 1]]
    return flipped


@dataclass(frozen=True)
class EdwardsTeng:
    """The decomposition at n places. Modes keep their names where ``flipped``.

    There mode b takes the upper block of T and mode a the lower one.
    """

    beta: Array  #: (n, mode) [m]
    alpha: Array  #: (n, mode)
    coupling: Array  #: (n, 2, 2) the matrix C
    flipped: Array  #: (n,)

    @classmethod
    def of(cls, s_matrix: Array) -> "EdwardsTeng":
        """Decompose a stack of matrices S, shape (n, 4, 4)."""
        flipped = np.linalg.det(s_matrix[:, :2, :2]) < FLIP_BELOW
        s_matrix = _swap_modes(s_matrix, flipped)
        g = np.sqrt(np.linalg.det(s_matrix[:, :2, :2]))[:, None, None]
        blocks = np.stack([s_matrix[:, :2, :2] / g, s_matrix[:, 2:, 2:] / g], axis=1)
        coupling = s_matrix[:, :2, 2:] @ conjugate(blocks[:, 1])
        blocks = np.where(flipped[:, None, None, None], blocks[:, ::-1], blocks)
        beta = (blocks[:, :, 0] ** 2).sum(axis=2)
        return cls(beta, -(blocks[:, :, 0] * blocks[:, :, 1]).sum(axis=2), coupling, flipped)

    @property
    def g(self) -> Array:
        """The scalar of T: g^2 = 1 - det C."""
        g: Array = np.sqrt(1 - np.linalg.det(self.coupling))
        return g

    def _t_matrix(self, sign: int) -> Array:
        """T (sign 1) or its inverse (-1), shape (n, 4, 4)."""
        diagonal = self.g[:, None, None] * np.eye(2)
        return np.block(
            [[diagonal, -sign * self.coupling], [sign * conjugate(self.coupling), diagonal]]
        )

    def mode_dispersion(self, dispersion: Array) -> Array:
        """The paper's T D, as ``(D_a, D_a', D_b, D_b')``."""
        decoupled = np.einsum("nij,nj->ni", self._t_matrix(1), dispersion)
        return _swap_modes(decoupled[:, None], self.flipped)[:, 0]

    def s_matrix(self) -> Array:
        """S, with both phases zero."""
        to_physical = _swap_modes(self._t_matrix(-1), self.flipped)
        scaling, root = np.zeros_like(to_physical), np.sqrt(self.beta)
        scaling[:, [0, 2], [0, 2]], scaling[:, [1, 3], [1, 3]] = root, 1 / root
        scaling[:, [1, 3], [0, 2]] = -self.alpha / root
        product: Array = to_physical @ scaling
        return product


def _swap_modes(matrices: Array, flipped: Array) -> Array:
    return np.where(flipped[:, None, None], matrices[:, :, [2, 3, 0, 1]], matrices)
