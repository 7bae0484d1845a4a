"""The dispersion in each normal mode."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, dot
from .normal_modes import mode_vectors


@dataclass(frozen=True)
class ModeDispersion:
    """The dispersion split between the modes; each array has shape (mode, node)."""

    vectors: Array  #: (4, mode, node): the complex mode vectors, from S
    amplitude: Array  #: the normalised dispersion of each mode, as a complex number

    @classmethod
    def of(cls, optics: Array, dispersion: Array) -> ModeDispersion:
        """Project a dispersion, shape (node, 4), on the modes: the paper's S^-1 D."""
        vectors = np.ascontiguousarray(mode_vectors(optics).transpose(1, 2, 0))
        x, slope_x, y, slope_y = dispersion.T
        amplitude = vectors[0] * slope_x - vectors[1] * x + vectors[2] * slope_y - vectors[3] * y
        return cls(vectors, amplitude)

    def share(self, coordinate: int) -> Array:
        """Each mode's part of D_x (0), D_x' (1), D_y (2) or D_y' (3); the two add up to it."""
        vector, amplitude = self.vectors[coordinate], self.amplitude
        part: Array = vector.imag * amplitude.real - vector.real * amplitude.imag
        return part

    def beta(self, coordinate: int) -> Array:
        """[m] each mode's beta function projected on x (0) or y (2)."""
        return dot(self.vectors[coordinate], self.vectors[coordinate])

    @property
    def curly_h(self) -> Array:
        """[m] the dispersion invariant of each mode."""
        return dot(self.amplitude, self.amplitude)
