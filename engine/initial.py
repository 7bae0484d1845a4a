"""The orbit and optics at the start of an open line."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .arrays import Array
from .errors import InputError
from .optics.edwards_teng import EdwardsTeng
from .optics.transport import States


@dataclass(frozen=True)
class Initial:
    """Edwards-Teng functions, dispersion and orbit at one place.

    ``orbit`` and ``dispersion`` are of ``(x, x', y, y')``: slopes, not canonical momenta.
    """

    beta_a: float
    beta_b: float
    alpha_a: float = 0.0
    alpha_b: float = 0.0
    coupling: Sequence[float] = (0.0, 0.0, 0.0, 0.0)  #: c11, c12, c21, c22
    dispersion: Sequence[float] = (0.0, 0.0, 0.0, 0.0)
    orbit: Sequence[float] = (0.0, 0.0, 0.0, 0.0)
    delta: float = 0.0
    flipped: bool = False

    def __post_init__(self) -> None:
        for name in ("coupling", "dispersion", "orbit"):
            values = np.asarray(getattr(self, name), float).ravel()
            if values.size != 4 or not np.isfinite(values).all():
                raise InputError(f"the initial {name} needs four finite numbers")
            object.__setattr__(self, name, tuple(values.tolist()))
        finite = np.isfinite([self.beta_a, self.beta_b, self.alpha_a, self.alpha_b]).all()
        if not (finite and self.beta_a > 0 and self.beta_b > 0):
            raise InputError("the initial betas must be positive, and the alphas finite")
        c11, c12, c21, c22 = self.coupling
        if c11 * c22 - c12 * c21 >= 1:
            raise InputError("the initial coupling matrix needs a determinant below 1")

    @classmethod
    def from_s_matrix(
        cls, s_matrix: Array, dispersion: Array, orbit: Array, delta: float
    ) -> Initial:
        """From the paper's S, shape (4, 4)."""
        found = EdwardsTeng.of(s_matrix[None])
        (beta_a, beta_b), (alpha_a, alpha_b) = found.beta[0].tolist(), found.alpha[0].tolist()
        return cls(
            beta_a, beta_b, alpha_a, alpha_b, found.coupling.ravel().tolist(),
            dispersion.tolist(), orbit.tolist(), delta, bool(found.flipped[0]),
        )  # fmt: skip

    def states(self) -> States:
        """The same as the start of a transport."""
        optics = np.eye(5)
        optics[:4, :4] = EdwardsTeng(
            np.array([[self.beta_a, self.beta_b]]),
            np.array([[self.alpha_a, self.alpha_b]]),
            np.reshape(self.coupling, (1, 2, 2)),
            np.array([self.flipped]),
        ).s_matrix()[0]
        optics[:4, 4] = self.dispersion
        return States(np.array([self.orbit]), optics[None])

    def from_canonical(self) -> Initial:
        """Take values that are of ``(x, px, y, py)``, as pyAT's are, to slopes."""
        momentum = 1 + self.delta
        scale = np.array([1, 1 / momentum, 1, 1 / momentum])
        orbit = scale * self.orbit
        dispersion = momentum * scale * self.dispersion - orbit * [0, 1, 0, 1]
        s_matrix = np.sqrt(momentum) * scale[:, None] * self.states().optics[0, :4, :4]
        return Initial.from_s_matrix(s_matrix, dispersion, orbit, self.delta)
