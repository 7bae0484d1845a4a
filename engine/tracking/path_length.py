"""The length of the orbit, and how it changes with the momentum."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from .beamline import Traversal
from .stages import PATH


@dataclass(frozen=True)
class PathLength:
    """The orbit's length in one period."""

    added: Array  #: [m] what each slice has over the design path
    i1: Array  #: [m] each element's integral of h_X D_x + h_Y D_y, thin kicks included
    in_slices: Array  #: [m] the same for each slice

    @property
    def excess(self) -> float:
        """[m] over the design path."""
        return float(self.added.sum())


def slices_i1(passed: Traversal, orbit: Array, dispersion: Array) -> Array:
    """[m] each slice's I1, from the ``(D_x, D_x', D_y, D_y', 1)`` between the slices.

    Taking ``x' D_x + y' D_y`` at an element's ends off the derivative of its path leaves the
    paper's I1, by partial integration. Around a ring the two have the same sum.
    """
    slip: Array = np.einsum("ni,ni->n", passed.maps[:, PATH, :5], dispersion[:-1])
    slip -= np.diff(orbit[:, 1] * dispersion[:, 0] + orbit[:, 3] * dispersion[:, 2])
    return slip
