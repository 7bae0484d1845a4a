"""The thin kicks of sextupoles and higher multipoles."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, dot, identities, position_and_slope
from .stages import MOMENTUM, PATH, Passage

#: Two Gauss kicks a step leave an error of second order, in the square of the field. This
#: multiple of it, added to each kick, cancels that (S. A. Chin's force-gradient scheme 4B').
FORCE_GRADIENT = (2 - np.sqrt(3)) / 3


def field_and_derivatives(multipoles: Array, z: Array, derivatives: int) -> list[Array]:
    """``B_y + i B_x`` at z = x + iy and its Taylor coefficients there, for shape (order, n)."""
    terms = [multipoles[-1].copy()] + [np.zeros_like(z) for _ in range(derivatives)]
    for coefficient in multipoles[-2::-1]:
        for n in range(derivatives, -1, -1):
            terms[n] *= z
            terms[n] += terms[n - 1] if n else coefficient
    return terms


@dataclass(frozen=True)
class Kicks:
    """Nonlinear kicks, each standing for half a step of a thick magnet or for a thin one."""

    multipoles: Array  #: (order, n) integrated strengths of the kick
    length: Array  #: [m] of magnet that each kick stands for

    def __call__(self, state: Array, momentum: Array) -> Passage:
        """Pass the states through the kicks."""
        z, _ = position_and_slope(state)
        field, gradient, half_second = field_and_derivatives(self.multipoles, z, 2)
        weaker = 1 / momentum
        correction = FORCE_GRADIENT * self.length * weaker**2
        first, second = -weaker * field.conj(), correction * field * gradient.conj()
        by_z = correction * dot(gradient, gradient)
        by_conjugate = 2 * correction * field * half_second.conj() - weaker * gradient.conj()
        maps = identities(len(state), 6)
        maps[:, 1, 0], maps[:, 3, 2] = by_z + by_conjugate.real, by_z - by_conjugate.real
        maps[:, 1, 2] = maps[:, 3, 0] = by_conjugate.imag
        kick, by_momentum = first + second, -first - 2 * second
        maps[:, 1, MOMENTUM], maps[:, 3, MOMENTUM] = by_momentum.real, by_momentum.imag
        shortening = correction * dot(field, field)
        maps[:, PATH, 0], maps[:, PATH, 2] = -second.real, -second.imag
        maps[:, PATH, MOMENTUM] = shortening
        leaving = state.copy()
        leaving[:, 1] += kick.real
        leaving[:, 3] += kick.imag
        leaving[:, PATH] -= shortening / 2
        return Passage(leaving, maps)
