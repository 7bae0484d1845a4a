"""Cutting the elements into slices, each an exact linear body after an optional nonlinear kick.

A linear element stays whole unless its phase advance is large. A thick nonlinear one is taken in
steps with a kick at the two Gauss points of each, which is of fourth order in the step.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, ragged, ratio
from ..lattice import Lattice
from ..lattice.bend_models import fields_on_arc
from .body import MAX_PHASE
from .straight_bends import STEP_PHASE, design_reach, is_straight

_GAUSS_POINTS = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)

#: The phase advance of a step [rad] at which the error of its kicks is 1e-6 of their effect.
_STEP_PHASE = 0.085

#: In a solenoid a dipole field is kicks too. So many steps give its own I5 to about 1e-3.
_FEWEST_IN_SOLENOID = 12


@dataclass(frozen=True)
class Slices:
    """The slices of a lattice, in order."""

    element: Array  #: the element that each slice belongs to
    start: Array  #: where it starts, as a fraction of the element
    fraction: Array  #: how much of the element it is
    first: Array  #: for each element, its first slice
    last: Array  #: and its last
    kicked: Array  #: the slices that start with a nonlinear kick
    steps: Array  #: for each element, the number of steps with kicks; 0 if it has none

    def of_elements(self, chosen: Array) -> tuple[Array, Slices]:
        """The rows of the elements in a mask, and their slices as those of a lattice of its own."""
        rows, number = np.flatnonzero(chosen[self.element]), np.cumsum(chosen) - 1
        kicked = self.kicked[chosen[self.element[self.kicked]]]
        places = (
            np.searchsorted(rows, old) for old in (self.first[chosen], self.last[chosen], kicked)
        )
        first, last, kicked = places
        element, start, fraction = number[self.element[rows]], self.start[rows], self.fraction[rows]
        return rows, Slices(element, start, fraction, first, last, kicked, self.steps[chosen])


def kick_steps(lattice: Lattice, linear_phase: Array, amplitude: float | Array) -> Array:
    """The steps that each element needs for its nonlinear fields, on an orbit of this size [m]."""
    strengths = np.abs(lattice.multipoles[:, 2:])
    curved = (lattice.curvature_terms | fields_on_arc(lattice)[1]) & (lattice.angle != 0)
    exact = lattice.column("exact") & (lattice.length != 0)
    nonlinear, straight = strengths.any(axis=1) | curved | exact, is_straight(lattice)
    if straight.any():  # the design path itself runs off such a magnet's axis
        amplitude = np.maximum(amplitude, design_reach(lattice))
    # The change of the integrated gradient over 1 m, which is also the scale of the dispersion.
    gradient_slope = np.zeros(len(lattice))
    for order in range(strengths.shape[1] + 1, 1, -1):
        gradient_slope = gradient_slope * amplitude + order * (order - 1) * strengths[:, order - 2]
    nonlinear_phase_squared = gradient_slope * np.abs(lattice.length)
    weight = ratio(nonlinear_phase_squared, nonlinear_phase_squared + linear_phase**2)
    weight *= ratio(gradient_slope, gradient_slope.max())  # beside the ring's strongest
    weight = np.minimum(weight + np.where(curved | exact, np.abs(lattice.curvature), 0.0), 1.0)
    phase = np.sqrt(linear_phase**2 + 2.5 * nonlinear_phase_squared * amplitude)
    steps = np.ceil(np.maximum(phase * weight**0.25 / _STEP_PHASE, linear_phase / MAX_PHASE))
    steps[straight] = np.ceil(np.maximum(phase, np.abs(lattice.angle))[straight] / STEP_PHASE)
    if (mixed := lattice.mixed_solenoids).any():
        whole = np.sqrt(phase**2 + np.abs(lattice.multipoles[:, 1] * lattice.length))[mixed]
        steps[mixed] = np.maximum(np.ceil(whole / _STEP_PHASE), _FEWEST_IN_SOLENOID)
    return np.where(nonlinear | straight | mixed, np.clip(steps, 1, 200), 0).astype(int)


def cut(lattice: Lattice, phase: Array, steps: Array, refine: int = 1) -> Slices:
    """Slices for these kick steps; ``refine`` multiplies their number in thick elements."""
    thick = lattice.length != 0
    if lattice.matrix is not None:
        thick &= lattice.matrix[:, 6, 6] == 0
    pieces = np.where(thick, np.maximum(np.ceil(phase / MAX_PHASE), 1) * refine, 1).astype(int)
    steps = np.where(thick, steps * refine, steps)
    if (straight := is_straight(lattice)).any():  # a step is a slice there, and has no kicks
        pieces[straight], steps[straight] = steps[straight], 0
    stepped = thick & (steps > 0)
    counts = np.where(stepped, 2 * steps + 1, pieces)
    element, place = ragged(counts)
    last = np.cumsum(counts) - 1
    start = place / counts[element]
    kicked = (steps > 0)[element]
    inner = np.flatnonzero(stepped[element])
    step, point = np.divmod(place[inner] - 1, 2)
    start[inner] = np.clip((step + _GAUSS_POINTS[point]) / steps[element[inner]], 0.0, 1.0)
    kicked[inner] = (start[inner] > 0) & (start[inner] < 1)
    end = np.append(start[1:], 1.0)
    end[last] = 1.0
    return Slices(
        element, start, end - start, last - counts + 1, last, np.flatnonzero(kicked), steps
    )
