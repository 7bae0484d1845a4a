"""A straight magnet on a curved design path, in its own Cartesian frame.

The beam crosses it at angles that are not small, so the exact equations are integrated: one
Runge-Kutta step a slice.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, ratio
from ..lattice import Lattice
from ..lattice.models import CHORD, CROSSING, PATH_OFFSET, TURN
from .rays import Formulas, Ray, polynomial_field
from .stages import Passage

#: The phase advance, or bending angle, of a slice [rad] at which a step errs by 1e-9 of the orbit.
STEP_PHASE = 0.04


def is_straight(lattice: Lattice) -> Array:
    """Which elements are such magnets."""
    mask: Array = lattice.column("straight")[:, CHORD] != 0
    return mask


@dataclass(frozen=True)
class StraightBodies:
    """Parts of straight magnets."""

    chord: Array  #: [m] along the magnet's axis
    design_path: Array  #: [m] that this part takes of the design path
    field: Array  #: (order, n) complex multipoles per length, the design field included

    @classmethod
    def of(cls, lattice: Lattice, element: Array, fraction: Array) -> StraightBodies:
        """So much of each of these elements."""
        geometry, length = lattice.column("straight")[element], lattice.length[element]
        field = lattice.multipoles[element].T / length
        field[0] += lattice.angle[element] / length
        return cls(
            geometry[:, CHORD] * fraction, (length + geometry[:, PATH_OFFSET]) * fraction, field
        )

    def _rates(self, ray: Ray) -> Ray:
        b_y, b_x = polynomial_field(self.field, ray.x, ray.y)
        run = 1 / ray.forward
        return Ray(ray.u * run, -b_y / ray.p, ray.v * run, b_x / ray.p, ray.p, run)

    def _runge_kutta(self, ray: Ray) -> Ray:
        step = self.chord
        first = self._rates(ray)
        second = self._rates(ray.moved(first, step / 2))
        third = self._rates(ray.moved(second, step / 2))
        fourth = self._rates(ray.moved(third, step))
        for rates, weight in ((first, 1 / 6), (second, 1 / 3), (third, 1 / 3), (fourth, 1 / 6)):
            ray = ray.moved(rates, weight * step)
        return ray._replace(path=ray.path - self.design_path)

    def __call__(self, state: Array, momentum: Array) -> Passage:
        """Pass the states through the parts."""
        return Formulas((self._runge_kutta,))(state, momentum)


def design_reach(lattice: Lattice) -> Array:
    """[m] a bound on how far the design path is from the axis of each such magnet."""
    geometry = np.abs(lattice.column("straight"))
    reach: Array = geometry[:, CROSSING].max(axis=1) + geometry[:, CHORD] * geometry[:, TURN].max(
        axis=1
    )
    return reach


def design_arc(lattice: Lattice, element: Array, fraction: Array) -> tuple[Array, Array]:
    """x [m] and px / p of the design path in these magnets' frames, a fraction of the way along."""
    geometry = lattice.column("straight")[element]
    start, end = np.sin(geometry[:, TURN].T) * np.array([[1], [-1]])
    slope = start + (end - start) * fraction
    run = geometry[:, CHORD] * fraction
    rise = ratio(run * (start + slope), np.sqrt(1 - start**2) + np.sqrt(1 - slope**2))
    return geometry[:, CROSSING][:, 0] + rise, slope
