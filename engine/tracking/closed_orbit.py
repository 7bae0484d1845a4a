"""Slicing a lattice as finely as its orbit needs, and finding that orbit."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from .. import kernel
from ..arrays import Array
from ..errors import InputError, UnstableError
from ..lattice import Lattice
from ..notices import name_list
from .beamline import Beamline, rare_elements
from .body import Bodies
from .energy_offset import PathTarget
from .orbit import design_orbit, find_orbit
from .slicing import Slices, cut, kick_steps
from .stages import MOMENTUM, on_axis
from .straight_bends import is_straight

#: The orbit [m] for which nonlinear magnets are sliced before the true one is known.
ASSUMED_AMPLITUDE = 1e-3
#: An offset this small is below the rounding of a circumference against an RF frequency.
_NO_PATH_CHANGE = 1e-15
#: The most phase [rad] that one element may hold; beyond it a map overflows.
_ABSURD_PHASE = 300.0

#: An earlier solution: its slices, the orbit ``(x, x', y, y')`` between them, and its offset.
Earlier: TypeAlias = tuple[Slices, Array, float]


@dataclass(frozen=True)
class Slicer:
    """Cuts a lattice for a particle near one momentum."""

    lattice: Lattice
    momentum: Array  #: the particle's, over the one that each element's field is set for
    phase: Array  #: [rad] of each element's body at that momentum
    steers: bool  #: whether a body moves such a particle off its axis
    refine: int
    rare: Array | None  #: see ``Beamline``

    @classmethod
    def of(cls, lattice: Lattice, offset: float | PathTarget, refine: int) -> Slicer:
        """For a momentum offset; the design momentum stands in for one that is yet to be found."""
        if not lattice.field_scale.min() > 0:
            name = lattice.name[lattice.field_scale.argmin()]
            raise InputError(f"{name}: the field scale is not positive")
        momentum, rare = (1 + first_offset(offset)) / lattice.field_scale, rare_elements(lattice)
        if kernel.runs() and rare is None:
            phase, largest, steers = kernel.compiled.body_phases(lattice, momentum)
        else:
            bodies = Bodies.of(lattice).at(momentum)
            phase, steers = bodies.phase(), bool(bodies.force.any() or is_straight(lattice).any())
            largest, steers = phase.max(), steers or bool(lattice.mixed_solenoids.any())
        if not largest < _ABSURD_PHASE:
            raise UnstableError(
                f"{name_list(lattice.name[~(phase < _ABSURD_PHASE)])}: a phase advance of "
                f"{largest:.3g} rad in one element; check its strength and length"
            )
        return cls(lattice, momentum, phase, bool(steers), refine, rare)

    def steps(self, amplitude: float | Array) -> Array:
        """The steps that each element needs on an orbit of this size [m]."""
        if kernel.runs() and self.rare is None:
            return kernel.compiled.kick_steps(self.lattice, self.phase, amplitude)[0]
        return kick_steps(self.lattice, self.phase, amplitude)

    def more_steps(self, steps: Array, line: Beamline, orbit: Array) -> Array | None:
        """The steps that an orbit needs, or None if those that it was found with will do."""
        needed = self.steps(amplitudes(line, orbit))
        return np.maximum(steps, needed) if (needed > 1.5 * steps).any() else None

    def line(self, steps: Array, linear: bool = False) -> Beamline:
        """The lattice cut for these steps; if ``linear``, with only what acts on the axis."""
        cutting = (self.lattice, self.phase, steps, self.refine)
        if kernel.runs() and self.rare is None:
            first, last, steps, element, start, fraction, kicked = kernel.compiled.cut(*cutting)
            slices = Slices(element, start, fraction, first, last, kicked, steps)
        else:
            slices = cut(*cutting)
        return Beamline(self.lattice, slices, linear, self.rare)


def first_offset(offset: float | PathTarget) -> float:
    """The momentum offset at which a search starts."""
    return 0.0 if isinstance(offset, PathTarget) else offset


def line_and_orbit(
    lattice: Lattice,
    offset: float | PathTarget,
    launch: Array | None = None,
    refine: int = 1,
    earlier: Earlier | None = None,
) -> tuple[Beamline, Array, bool]:
    """The sliced lattice, its states as of ``find_orbit``, and whether those are the axis."""
    slicer, delta = Slicer.of(lattice, offset, refine), first_offset(offset)
    target = offset if isinstance(offset, PathTarget) else None
    launched = launch is not None and launch.any()
    if not (launched or _steered(slicer, target)):
        line = slicer.line(np.zeros(len(lattice), int), linear=True)
        return line, on_axis(len(line) + 1, delta), True

    def solved(steps: Array, earlier: Earlier | None) -> tuple[Beamline, Array]:
        line = slicer.line(steps)
        guess = None if earlier is None else resliced(line, earlier, offset)
        return line, find_orbit(line, delta, launch, target, guess)

    steps = slicer.steps(ASSUMED_AMPLITUDE)
    line, orbit = solved(steps, earlier)
    if (more := slicer.more_steps(steps, line, orbit)) is not None:
        found = (line.slices, orbit[:, :4], float(np.expm1(orbit[0, MOMENTUM])))
        line, orbit = solved(more, found)
    return line, orbit, False


def stays_on_axis(lattice: Lattice) -> bool:
    """Whether the design particle runs along the axis, on a path of the design length."""
    return not _steered(Slicer.of(lattice, 0.0, 1), PathTarget(0.0))


def amplitudes(line: Beamline, orbit: Array) -> Array:
    """[m] how far the orbit may be from the axis of each magnet that has kicks inside it."""
    inner = orbit[np.minimum(line.slices.first + 1, line.slices.last)]
    slope = np.hypot(inner[:, 1], inner[:, 3])
    reach: Array = np.hypot(inner[:, 0], inner[:, 2]) + np.abs(line.lattice.length) * slope
    return reach


def resliced(line: Beamline, earlier: Earlier, offset: float | PathTarget) -> Array | None:
    """An earlier orbit at the places of these slices, or None if it is of other elements."""
    (old, orbit, old_delta), new = earlier, line.slices
    if len(old.first) != len(new.first):
        return None
    guess = design_orbit(line, old_delta if isinstance(offset, PathTarget) else offset)
    rows = np.searchsorted(old.element + old.start, new.element + new.start, side="right") - 1
    # Inside an element the states are in the magnet's frame, so inner ones are taken from inner.
    rows = np.where(
        new.start > 0, np.maximum(rows, np.minimum(old.first + 1, old.last)[new.element]), rows
    )
    guess[:, :4] = orbit[np.append(rows, -1)]
    return guess


def _steered(slicer: Slicer, target: PathTarget | None) -> bool:
    """Whether anything moves a particle off the axis, or off the momentum that is given."""
    if slicer.steers:
        return True
    lattice, momentum = slicer.lattice, slicer.momentum
    given = [maps for maps in (lattice.entry, lattice.exit, lattice.matrix) if maps is not None]
    off_momentum = momentum[:, None] - 1
    if any(maps[:, :4, 6].any() or (maps[:, :4, 4] * off_momentum).any() for maps in given):
        return True
    if lattice.second_order is not None and off_momentum.any():
        return True
    if target is None:
        return False
    path = sum(maps[:, 5, 6].sum() for maps in given)
    if lattice.wiggler is not None:
        path += Bodies.of(lattice).at(momentum).wiggle.sum()
    miss = path - target.change / lattice.periodicity
    return bool(abs(miss) > _NO_PATH_CHANGE * lattice.circumference)
