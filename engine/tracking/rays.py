"""Nonlinear maps as plain formulas of a ray, and their derivatives by the complex step.

A formula is evaluated at the orbit plus a tiny imaginary step in each coordinate. The imaginary
part of the result is then the derivative, exact to rounding. So a formula must be analytic: no
``abs``, no comparison of coordinates, and no complex numbers of its own.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from ..arrays import Array, identities
from .stages import MOMENTUM, PATH, Passage

_STEP = 1e-30
_DIRECTIONS = 1j * _STEP * np.eye(5)[:, :, None]


class Ray(NamedTuple):
    """Particles in a set of elements; the last axis of each array counts the elements."""

    x: Array
    u: Array  #: px / p
    y: Array
    v: Array  #: py / p
    p: Array  #: the momentum, over the one that the element's field is set for
    path: Array  #: [m] added so far

    @property
    def forward(self) -> Array:
        """pz / p."""
        root: Array = np.sqrt(1 - self.u * self.u - self.v * self.v)
        return root

    def moved(self, rates: "Ray", step: Array | float) -> "Ray":
        """The ray after a straight step along these rates of change."""
        return Ray(
            self.x + step * rates.x,
            self.u + step * rates.u,
            self.y + step * rates.y,
            self.v + step * rates.v,
            self.p,
            self.path + step * rates.path,
        )


Formula: TypeAlias = Callable[[Ray], Ray]


@dataclass(frozen=True)
class Formulas:
    """A stage that applies formulas one after the other."""

    steps: tuple[Formula, ...]

    def __call__(self, state: Array, momentum: Array) -> Passage:
        """Pass the states through the formulas."""
        x, u, y, v = state.T[:4, None, :] + _DIRECTIONS[:4]
        ray = Ray(x, u, y, v, momentum * (1 + _DIRECTIONS[MOMENTUM]), np.zeros_like(x))
        for step in self.steps:
            ray = step(ray)
        results = np.stack([ray.x, ray.u, ray.y, ray.v, ray.path])
        derivatives = results.imag.transpose(2, 0, 1) / _STEP
        leaving, maps = state.copy(), identities(len(state), 6)
        leaving[:, :4], maps[:, :4, :5] = results.real[:4, 0].T, derivatives[:, :4]
        leaving[:, PATH] += results.real[4, 0]
        maps[:, PATH, :5] = derivatives[:, 4]
        return Passage(leaving, maps)


def polynomial_field(multipoles: Array, x: Array, y: Array) -> tuple[Array, Array]:
    """B_y and B_x of complex multipoles of shape (order, n), in the multipoles' own unit."""
    vertical, horizontal = multipoles[-1].real, multipoles[-1].imag
    for term in multipoles[-2::-1]:
        vertical, horizontal = (
            vertical * x - horizontal * y + term.real,
            horizontal * x + vertical * y + term.imag,
        )
    return vertical, horizontal
