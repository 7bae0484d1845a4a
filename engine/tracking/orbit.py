"""The orbit with all multipoles: closed, or launched from a given point.

Newton's method acts on the orbit in all slices at once. Each pass takes the kicks as linear
around the last orbit, which leaves a chain of affine maps to solve exactly.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, identities, times
from ..errors import ClosedOrbitError
from .beamline import Beamline
from .products import Chain, fixed_point
from .stages import SparseMaps, followed_by, run

#: The error [m, rad] left in an orbit of 1 mm, or the same share of a larger one.
_TOLERANCE, _MILLIMETRE = 1e-11, 1e-3
_MOST_PASSES = 20
_LOST = 10.0  # m or rad
_RAMP = np.linspace(0.05, 1.0, 20)


@dataclass(frozen=True)
class _AffineParts:
    """The linear stages as affine 5x5 maps of ``(x, x', y, y', 1)``."""

    inlet: Array  #: up to the kick
    rest: Array  #: after the kick

    def scaled(self, factor: float) -> "_AffineParts":
        """The same with every source of orbit weaker."""
        inlet, rest = self.inlet.copy(), self.rest.copy()
        inlet[:, :4, 4] *= factor
        rest[:, :4, 4] *= factor
        return _AffineParts(inlet, rest)


def find_orbit(line: Beamline, start: Array | None) -> Array:
    """The orbit before each slice and after the last, shape (n + 1, 4); closed if no start."""
    parts = _affine_parts(line)
    with np.errstate(over="ignore", invalid="ignore"):
        orbit = _newton(line, parts, start, None)
        if orbit is not None:
            return orbit
        # Follow the orbit out from the axis, as the errors grow to their full size.
        for factor in _RAMP:
            launch = None if start is None else factor * start
            orbit = _newton(line, parts.scaled(factor), launch, orbit)
            if orbit is None:
                raise ClosedOrbitError(_loss_message(line, start is None, factor))
    assert orbit is not None
    return orbit


def _loss_message(line: Beamline, closed: bool, factor: float) -> str:
    what = "no closed orbit" if closed else "the orbit is lost in the line"
    cause = "the nonlinear fields or a tune near an integer" if line.kicks else "an integer tune"
    return (
        f"{what}: it diverges at {factor:.0%} of the kicks, misalignments and energy offset"
        + (f", through {cause}" if closed else "")
        + "; reduce or correct them"
    )


def _affine_parts(line: Beamline) -> _AffineParts:
    def on_axis(rows: Array, leaving: Array, maps: Array) -> SparseMaps:
        maps[:, :4, 4] = leaving
        return SparseMaps(rows, maps)

    inlet, outlet = (
        [on_axis(stage.rows, *stage.act(np.zeros((len(stage.rows), 4)))) for stage in stages]
        for stages in (line.inlet, line.outlet)
    )
    leaving, bodies = line.through_bodies(np.zeros((len(line), 4)))
    bodies[:, :4, 4] = leaving
    return _AffineParts(followed_by(identities(len(line)), inlet), followed_by(bodies, outlet))


def _newton(
    line: Beamline, parts: _AffineParts, start: Array | None, orbit: Array | None
) -> Array | None:
    """The converged orbit, or None. Without a guess the first pass leaves the kicks out."""
    last_change = 0.0
    for _ in range(_MOST_PASSES):
        to_body = parts.inlet if orbit is None else _kicked(line, parts.inlet, orbit)
        chain = Chain(parts.rest @ to_body)
        try:
            first = fixed_point(chain.total) if start is None else start
        except np.linalg.LinAlgError:
            return None
        better = chain.carry(np.append(first, 1.0)[:, None])[:, :4, 0]
        if not (size := np.abs(better).max()) < _LOST:
            return None
        if not line.kicks:
            return better
        if orbit is not None:
            # Each pass squares the error, so two changes in a row foretell the next.
            change = np.abs(better - orbit).max()
            foretold = change * (change / last_change) ** 2 if change < last_change else change
            if foretold < _TOLERANCE * max(1.0, size / _MILLIMETRE):
                return better
            last_change = change
        orbit = better
    return None


def _kicked(line: Beamline, inlet: Array, orbit: Array) -> Array:
    """The inlets followed by the kicks, these as affine maps around the orbit."""
    at_kick = times(inlet[:, :4, :4], orbit[:-1]) + inlet[:, :4, 4]
    after, met = run(line.kicks, at_kick)
    maps = followed_by(inlet.copy(), met)
    maps[:, :4, 4] = after - times(maps[:, :4, :4], orbit[:-1])
    return maps
