"""Intrabeam scattering for any coupling and dispersion.

K. Kubo and K. Oide, Phys. Rev. ST Accel. Beams 4, 124401 (2001), give the growth of the momenta
along their principal axes at each place. As a function of the matrix L that is Bjorken and
Mtingwa's integral, which needs no axes::

    d<p p>/dt = 2 A log  int dl sqrt(l / det(L + l)) [tr (L + l)^-1 - 3 (L + l)^-1]
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..particle import SPEED_OF_LIGHT, Particle
from .local_beam import WHOLE, LocalBeam

#: How far the integral runs in ln l, below the least eigenvalue and above the largest. With unit
#: steps the trapezoid rule then holds to 1e-7.
_BELOW, _ABOVE = 12, 9
#: So many nodes at a time stay in the processor's cache.
_BLOCK = 1024


@dataclass(frozen=True)
class Heating:
    """How fast the momenta spread at each node."""

    local: LocalBeam
    rates: Array  #: (6, n) [1/s] of the moments of ``(x', y', delta / gamma)``
    log: Array | float  #: the Coulomb logarithm

    @classmethod
    def of(
        cls, local: LocalBeam, particle: Particle, population: float, log: Array | float
    ) -> Heating:
        """For a bunch of so many particles, and the Coulomb logarithm."""
        trace, minors, _ = local.invariants
        lower, upper = _integrals(*local.invariants)
        rates = 3 * (upper * local.precision - lower * local.adjugate)
        rates[:3] += lower * minors - upper * trace
        gamma = local.gamma
        strength = particle.radius**2 * SPEED_OF_LIGHT * population / local.emittance_product
        rates *= log * strength / (4 * math.pi * gamma * (gamma**2 - 1) ** 1.5)
        return cls(local, rates, log)

    def mean(self, weight: Array) -> Array:
        """(6, 6) [1/s] the growth of the moments of ``w``, around the ring."""
        boost = np.array([[1.0], [1.0], [self.local.gamma]])
        rates = (self.rates * weight)[WHOLE] * boost * boost[:, None]
        kicks = self.local.kicks
        heated = np.einsum("ijn,wjn->win", rates, kicks)
        growth: Array = heated.reshape(6, -1) @ kicks.reshape(6, -1).T
        return growth

    def growth_rates(self, modes: Array) -> Array:
        """(3, n) [1/s] ``d ln(emittance) / dt`` of the modes, if all the ring were as each node."""
        project = np.linalg.inv(modes)[:3]
        emittances = (np.abs(project @ self.local.root) ** 2).sum(axis=1)
        parts = np.tensordot(np.array([project.real, project.imag]), self.local.kicks, 1)
        parts[:, :, 2] *= self.local.gamma
        heated = np.einsum("ijn,pmjn->pmin", self.rates[WHOLE], parts)
        growth: Array = (heated * parts).sum(axis=(0, 2)) / emittances[:, None]
        return growth


def _integrals(trace: Array, minors: Array, determinant: Array) -> tuple[Array, Array]:
    """The integrals of ``l^(1/2)`` and of ``l^(3/2)`` over ``det(L + l)^(3/2)``."""
    least, largest = (determinant / minors).min(), trace.max()
    steps = np.arange(math.floor(math.log(least)) - _BELOW, math.log(largest) + _ABOVE)
    grid = np.exp(steps)
    powers, weights = grid[:, None] ** np.arange(4), grid ** np.array([[1.5], [2.5]])
    factors = np.array([determinant, minors, trace, np.ones_like(trace)])
    found = np.empty((2, len(trace)))
    for first in range(0, len(trace), _BLOCK):
        values = powers @ factors[:, first : first + _BLOCK]
        values *= np.sqrt(values)
        found[:, first : first + _BLOCK] = weights @ np.reciprocal(values, out=values)
    return found[0], found[1]
