"""The linear focusing at the edge of a bend."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, identities
from .stages import Passage


@dataclass(frozen=True)
class Edges:
    """Pole faces turned by ``angle``, with the field step that the particle's momentum sees."""

    curvature: Array  #: [1/m]
    angle: Array  #: [rad]
    fringe: Array  #: [m] full gap times fringe integral

    def __call__(self, orbit: Array) -> Passage:
        """Pass the orbit through the edges."""
        softening = (
            self.curvature * self.fringe * (1 + np.sin(self.angle) ** 2) / np.cos(self.angle)
        )
        tan_soft = np.tan(self.angle - softening)
        horizontal, vertical = self.curvature * np.tan(self.angle), -self.curvature * tan_soft
        x, y = orbit[:, 0], orbit[:, 2]
        maps = identities(len(orbit))
        maps[:, 1, 0], maps[:, 3, 2] = horizontal, vertical
        maps[:, 1, 4] = -horizontal * x
        maps[:, 3, 4] = -(vertical + self.curvature * softening * (1 + tan_soft**2)) * y
        leaving = orbit.copy()
        leaving[:, 1] += horizontal * x
        leaving[:, 3] += vertical * y
        return Passage(leaving, maps)
