"""The Touschek loss rate for any coupling and dispersion.

A. Piwinski, DESY 98-179, integrates Moller's cross section over a Gaussian beam. His two
coefficients B1 and B2 are the mean and half the difference of the inverse squares of the principal
spreads of the transverse momenta at one place, and here they come from the local beam matrix.
"""

import math

import numpy as np

from ..arrays import Array
from ..particle import SPEED_OF_LIGHT, Particle
from .local_beam import LocalBeam

#: The trapezoid rule runs over ``ln(t / t_m - 1)``: so many points, from so far below the knee.
_POINTS, _BELOW = 32, 7.5
#: The integrand has fallen to ``exp(-_TAIL)`` where the rule ends.
_TAIL = 22.0


def loss_rates(local: LocalBeam, particle: Particle, population: float, acceptance: Array) -> Array:
    """[1/s] ``-d ln N / dt`` at each node, for an acceptance that is the same on both sides."""
    from scipy.special import i0e

    gamma, determinant = local.gamma, local.invariants[2]
    xx, yy, *_, xy = local.adjugate / determinant
    wide = (xx + yy) / 2 + np.hypot((xx - yy) / 2, xy)
    narrow = local.precision[2] / (determinant * wide)
    slow, fast = 1 / ((gamma**2 - 1) * wide), 1 / ((gamma**2 - 1) * narrow)  # B1 - B2, B1 + B2
    least = (1 - 1 / gamma**2) * acceptance**2  # Piwinski's t_m

    first = -_BELOW - np.log1p(slow * least)
    step = (np.log(_TAIL / (slow * least)) - first) / (_POINTS - 1)
    total = np.zeros(len(step))
    for point in range(_POINTS):
        excess = np.exp(first + point * step)
        t = least * (1 + excess)
        gain = (excess - t) / (1 + t)
        terms = (2 * t + 1) ** 2 * gain / t + t - np.sqrt(t * least * (1 + t))
        terms -= (2 + 0.5 / t) * np.log((1 + excess) / (1 + t))
        total += (
            terms * np.exp(-slow * t) * i0e((fast - slow) * t / 2) * excess / np.sqrt(t + t * t)
        )
    strength = particle.radius**2 * SPEED_OF_LIGHT * population / (8 * math.pi * gamma)
    rates: Array = strength / local.volume * np.sqrt(math.pi * slow * fast) * least * step * total
    return np.maximum(rates, 0.0)
