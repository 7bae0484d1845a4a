"""The orbit with all multipoles: closed, or launched from a given point.

Newton's method acts on the states before all slices at once. Each pass takes every slice as linear
around its last state, which leaves a chain of affine maps to solve exactly. Where the RF sets the
length of the orbit, the momentum is one more unknown of the same iteration.
"""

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
        for start in [design] if guess is None else [guess, design]:
            if (orbit := _newton(problem, start)) is not None:
                return orbit
        if (orbit := _held_by_feed_down(problem, design)) is not None:
            return orbit
        orbit = _ramped(replace(problem, target=None), design)
        if target is not None and (orbit := _newton(problem, orbit)) is None:
            length = f"{target.change:.4g} m longer than" if target.change else "as long as"
            raise ClosedOrbitError(
                f"no closed orbit is {length} the design path at a momentum offset below "
                f"{LARGEST_OFFSET:.0%}; check the RF frequency, or give delta"
            )
    return orbit


def _held_by_feed_down(problem: _Problem, design: Array) -> Array | None:
    """The stable orbit of a ring that is unstable on its axis, where no ramp can start."""

    def is_stable(orbit: Array) -> bool:
        turn = product(problem.line.traverse(orbit[:-1]).maps[:, :4, :4])
        return bool(np.isfinite(turn).all() and np.abs(np.linalg.eigvals(turn)).max() < 1 + 1e-7)

    if problem.launch is not None or is_stable(design):
        return None
    orbit = _newton(replace(problem, roams=True), design)
    return orbit if orbit is not None and is_stable(orbit) else None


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


def _step(problem: _Problem, orbit: Array, passed: Traversal) -> Array:
    """The change of all states that closes the gaps between the slices, to first order."""
    maps, gaps = passed.maps, passed.leaving - orbit[1:] - problem.spared
    launch = None if problem.launch is None else problem.launch - orbit[0, :4]
    step, dispersion = responses(maps[:, :4, :4], gaps, maps[:, :, MOMENTUM], launch)
    if problem.target is None:
        return step
    wanted, rate = problem.target.wanted(problem.line.lattice, float(np.expm1(orbit[0, MOMENTUM])))
    dispersion[:, MOMENTUM] = 1.0
    slip, lengthening = (np.einsum("ni,ni", maps[:, PATH], z[:-1]) for z in (dispersion, step))
    miss = wanted - passed.leaving[:, PATH].sum() - lengthening
    both: Array = step + dispersion * np.clip(miss / (slip - rate), -_OFFSET_STEP, _OFFSET_STEP)
    return both
