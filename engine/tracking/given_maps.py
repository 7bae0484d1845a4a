"""Frame changes and given linear maps, applied to a particle of a given momentum."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, identities, times
from .stages import Passage

_IS_SLOPE = np.array([0.0, 1.0, 0.0, 1.0])


@dataclass(frozen=True)
class GivenMaps:
    """Affine 7x7 maps in canonical coordinates, and the relative momentum in each."""

    canonical: Array
    momentum: Array

    def _to_canonical(self) -> Array:
        scale = np.ones((len(self.momentum), 4))
        scale[:, 1] = scale[:, 3] = self.momentum
        return scale

    def __call__(self, orbit: Array) -> Passage:
        """Pass the orbit through the maps."""
        maps = identities(len(orbit))
        maps[:, :4, :4] = self.canonical[:, :4, :4]
        by_delta, offset = self.canonical[:, :4, 4], self.canonical[:, :4, 6]
        if (self.momentum != 1).any():
            scale, momentum = self._to_canonical(), self.momentum[:, None]
            maps[:, :4, :4] *= scale[:, None, :] / scale[:, :, None]
            offset = (offset + by_delta * (momentum - 1)) / scale
            by_delta = by_delta * momentum / scale
        leaving = times(maps[:, :4, :4], orbit) + offset
        maps[:, :4, 4] = by_delta + times(maps[:, :4, :4], orbit * _IS_SLOPE) - leaving * _IS_SLOPE
        return Passage(leaving, maps)

    def path(self, orbit: Array, dispersion: Array) -> tuple[Array, Array]:
        """The path that each map adds [m], and its derivative by the momentum."""
        row = self.canonical[:, 5]
        by_state = row[:, :4] * self._to_canonical()
        path = np.einsum("ni,ni->n", by_state, orbit) + row[:, 4] * (self.momentum - 1) + row[:, 6]
        slip = np.einsum("ni,ni->n", by_state, dispersion + orbit * _IS_SLOPE)
        return path, slip + row[:, 4] * self.momentum
