"""The orbit with all multipoles: closed, or launched from a given point.

Newton's method acts on the states before all slices at once. Each pass takes every slice as linear
around its last state, which leaves a chain of affine maps to solve exactly. Where the RF sets the
length of the orbit, the momentum is one more unknown of the same iteration.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..errors import ClosedOrbitError
from .beamline import Beamline, Traversal
from .energy_offset import PathTarget
from .products import product, responses
from .stages import MOMENTUM, PATH, on_axis
from .straight_bends import design_arc, is_straight

#: The error [m, rad] left in an orbit of 1 mm, or the same share of a larger one.
_TOLERANCE, _MILLIMETRE = 1e-11, 1e-3
_MOST_PASSES = 20
#: Once a step above this [m, rad] grows, the search wanders, and rounding would choose its end.
_WANDERING = 1e-6
LOST = 10.0  # m or rad
LARGEST_OFFSET = 0.2
#: The most that one pass moves the momentum: near transition the slip says little of the way.
_OFFSET_STEP = 0.02
RAMP = np.linspace(0.05, 1.0, 20)


@dataclass(frozen=True)
class _Problem:
    """What the orbit is to satisfy."""

    line: Beamline
    launch: Array | None  #: (4,) where an open line starts
    target: PathTarget | None
    #: (n, 6) a part of the gaps between slices that is to stay, while the errors are ramped.
    spared: Array | float = 0.0
    #: Whether any orbit will do, however long the way and far the momentum.
    roams: bool = False


def design_orbit(line: Beamline, delta: float) -> Array:
    """The design path as states before each slice and after the last, shape (n + 1, 6)."""
    state, slices = on_axis(len(line) + 1, delta), line.slices
    if line.lattice.straight is not None:
        inner = np.flatnonzero(is_straight(line.lattice)[slices.element] & (slices.start > 0))
        arc = design_arc(line.lattice, slices.element[inner], slices.start[inner])
        state[inner, 0], state[inner, 1] = arc
    return state


def find_orbit(
    line: Beamline,
    delta: float,
    launch: Array | None = None,
    target: PathTarget | None = None,
    guess: Array | None = None,
) -> Array:
    """The states before each slice and after the last, shape (n + 1, 6), each with no path.

    The orbit starts at ``launch``, or else is closed. With a ``target``, ``delta`` is only where
    the search for the momentum starts. A ``guess`` of the result is tried first.
    """
    problem, design = _Problem(line, launch, target), design_orbit(line, delta)
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        for orbit in _attempts(problem, design, guess):
            if orbit is not None:
                return orbit
        orbit = _ramped(replace(problem, target=None), design)
        if target is not None and (orbit := _newton(problem, orbit)) is None:
            length = f"{target.change:.4g} m longer than" if target.change else "as long as"
            raise ClosedOrbitError(
                f"no closed orbit is {length} the design path at a momentum offset below "
                f"{LARGEST_OFFSET:.0%}; check the RF frequency, or give delta"
            )
    return orbit


def _attempts(problem: _Problem, design: Array, guess: Array | None) -> Iterator[Array | None]:
    """The ways to an orbit that need no ramp of the errors, the best first."""
    is_closed, offset = problem.launch is None, abs(design[0, MOMENTUM])
    if guess is not None:
        yield _newton(problem, guess)
    if is_closed and offset and problem.target is None:
        for steps in dict.fromkeys([math.ceil(offset / _OFFSET_STEP), 8]):
            yield _along_dispersion(problem, design, steps)
    yield _newton(problem, design)
    # No ramp can start in a ring that is unstable on its axis, but feed-down may hold an orbit.
    if is_closed and not is_stable(problem.line, design):
        orbit = _newton(replace(problem, roams=True), design)
        yield orbit if orbit is not None and is_stable(problem.line, orbit) else None


def is_stable(line: Beamline, orbit: Array) -> bool:
    """Whether small oscillations around these states stay small."""
    turn = product(line.traverse(orbit[:-1]).maps[:, :4, :4])
    return bool(np.isfinite(turn).all() and np.abs(np.linalg.eigvals(turn)).max() < 1 + 1e-7)


def _along_dispersion(problem: _Problem, design: Array, steps: int) -> Array | None:
    """From the design momentum. Off it, the axis has the natural chromaticity and other tunes."""
    orbit, share = design.copy(), design[0, MOMENTUM] / steps
    orbit[:, MOMENTUM] = 0.0
    for _ in range(steps):
        step, dispersion = _closing(problem, orbit, problem.line.traverse(orbit[:-1]))
        if (found := _newton(problem, orbit + step + share * dispersion)) is None:
            return None
        orbit = found
    orbit[:, MOMENTUM] = design[0, MOMENTUM]
    return orbit


def _ramped(problem: _Problem, design: Array) -> Array:
    """Follow the orbit out from the design path, as the errors grow to their full size."""
    gaps = problem.line.traverse(design[:-1]).leaving - design[1:]
    orbit = design
    for factor in RAMP:
        launch = None if problem.launch is None else factor * problem.launch
        found = _newton(replace(problem, launch=launch, spared=(1 - factor) * gaps), orbit)
        if found is None:
            raise ClosedOrbitError(_loss_message(problem, factor))
        orbit = found
    return orbit


def _loss_message(problem: _Problem, factor: float) -> str:
    where = f"it diverges at {factor:.0%} of the kicks, misalignments and energy offset"
    if problem.launch is not None:
        return f"the orbit is lost in the line: {where}; reduce or correct them"
    cause = "an integer tune"
    if problem.line.slices.kicked.size:
        cause = "the nonlinear fields or a tune near an integer"
    return f"no closed orbit: {where}, through {cause}; reduce or correct them"


def _newton(problem: _Problem, orbit: Array) -> Array | None:
    """The converged orbit, or None."""
    last_change, has_limit = 0.0, problem.target and not problem.roams
    for number in range(_MOST_PASSES * (1 + 2 * problem.roams)):
        step = _step(problem, orbit, problem.line.traverse(orbit[:-1]))
        orbit = orbit + step
        size, change = np.abs(orbit[:, :4]).max(), np.abs(step).max()
        if not size < LOST or (has_limit and not abs(orbit[0, MOMENTUM]) < LARGEST_OFFSET):
            return None
        # Each pass squares the error, so two changes in a row foretell the next.
        foretold = change * (change / last_change) ** 2 if change < last_change else change
        if foretold < _TOLERANCE * max(1.0, size / _MILLIMETRE):
            return orbit
        if last_change and not problem.roams and change > max(last_change, _WANDERING):
            return None
        if number > 0:  # the first change is the orbit itself, and foretells nothing
            last_change = change
    return None


def _closing(problem: _Problem, orbit: Array, passed: Traversal) -> tuple[Array, Array]:
    """To first order, the change of all states that closes the gaps, and that with the momentum."""
    maps, gaps = passed.maps, passed.leaving - orbit[1:] - problem.spared
    launch = None if problem.launch is None else problem.launch - orbit[0, :4]
    step, dispersion = responses(maps[:, :4, :4], gaps, maps[:, :, MOMENTUM], launch)
    dispersion[:, MOMENTUM] = 1.0
    return step, dispersion


def _step(problem: _Problem, orbit: Array, passed: Traversal) -> Array:
    """One step of Newton's method."""
    maps, (step, dispersion) = passed.maps, _closing(problem, orbit, passed)
    if problem.target is None:
        return step
    wanted, rate = problem.target.wanted(problem.line.lattice, float(np.expm1(orbit[0, MOMENTUM])))
    slip, lengthening = (np.einsum("ni,ni", maps[:, PATH], z[:-1]) for z in (dispersion, step))
    miss = wanted - passed.leaving[:, PATH].sum() - lengthening
    both: Array = step + dispersion * np.clip(miss / (slip - rate), -_OFFSET_STEP, _OFFSET_STEP)
    return both
