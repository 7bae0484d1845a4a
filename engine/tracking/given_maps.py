"""Frame changes and given maps, applied to a particle of a given momentum.

What such a map does to the momentum, and what it takes from the path, is left out.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, times
from .rays import Ray
from .stages import MOMENTUM, PATH, Passage

_SLOPES = slice(1, 4, 2)


@dataclass(frozen=True)
class GivenMaps:
    """Affine 7x7 maps in canonical coordinates; see ``frames``."""

    canonical: Array

    def __call__(self, state: Array, momentum: Array) -> Passage:
        """Pass the states through the maps."""
        p = momentum[:, None]
        maps = self.canonical[:, :6, :6].copy()
        maps[:, MOMENTUM], maps[:, :, PATH] = np.eye(6)[MOMENTUM], np.eye(6)[PATH]
        # From canonical momenta and delta to slopes and ln p, at the entrance and at the exit.
        maps[:, :, _SLOPES] *= p[:, None]
        maps[:, _SLOPES] /= p[:, None]
        by_delta = maps[:, :, MOMENTUM]
        offset = self.canonical[:, :6, 6].copy()
        offset[:, _SLOPES] /= p
        by_slopes = maps[:, :, 1] * state[:, 1:2] + maps[:, :, 3] * state[:, 3:4]
        leaving = times(maps[:, :, :4], state[:, :4]) + by_delta * (p - 1) + offset
        by_momentum = by_delta * p + by_slopes
        by_momentum[:, _SLOPES] -= leaving[:, _SLOPES]
        by_momentum[:, MOMENTUM] = 1.0
        maps[:, :, MOMENTUM] = by_momentum
        leaving[:, MOMENTUM] = state[:, MOMENTUM]
        leaving[:, PATH] += state[:, PATH]
        return Passage(leaving, maps)


def second_order_map(affine: Array, terms: Array, ray: Ray) -> Ray:
    """Given maps, shape (n, 7, 7), with their terms of second order, shape (n, 6, 6, 6)."""
    z = np.stack([ray.x, ray.u * ray.p, ray.y, ray.v * ray.p, ray.p - 1])
    x, px, y, py, _, path = (
        affine[:, :6, 6].T[:, None]
        + np.einsum("nij,jdn->idn", affine[:, :6, :5], z)
        + np.einsum("nijk,jdn,kdn->idn", terms[:, :, :5, :5], z, z)
    )
    return Ray(x, px / ray.p, y, py / ray.p, ray.p, ray.path + path)
