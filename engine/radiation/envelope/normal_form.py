"""Coordinates that stay constant along the ring but for the radiation and the cavities.

They are ``w = (S^-1 (z - D ln p), ln p, tau)``, for the deviation z from the closed orbit. S holds
the betatron phases. tau is the lag less what the betatron motion adds, ``D' x - D x'``, and less
what the momentum has added since the start, ``R ln p``.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...arrays import J4, Array, identities
from ...optics.transport import Transport
from ...tracking.stages import MOMENTUM, PATH, Passage
from .orbit import Turn, slowing

#: The symplectic form of ``w``.
J6 = np.kron(np.eye(3), [[0.0, 1.0], [-1.0, 0.0]])
_UNIT = np.eye(6)


@dataclass(frozen=True)
class NormalForm:
    """The coordinates along one period."""

    solved: Transport
    slip: Array  #: [m] R before each slice and after the last
    slip_rates: Array  #: (2, n) its derivative by the fraction of a body, at the body's two ends

    @classmethod
    def of(cls, solved: Transport, turn: Turn) -> NormalForm:
        """The coordinates from the modes and the dispersion around an orbit."""
        orbit, dispersion = solved.between.orbit, solved.between.optics[:, :, MOMENTUM]
        # The slices' I1 takes the orbit's slopes, which a cavity and the loss change.
        growth = solved.path.in_slices + _along_slope(
            turn.entering[:, :4] - orbit[:-1], dispersion[:-1]
        )
        growth -= _along_slope(turn.passed.leaving[:, :4] - orbit[1:], dispersion[1:])
        return cls._with_growth(solved, growth, turn.slowing_rate)

    @classmethod
    def at_constant_energy(cls, solved: Transport) -> NormalForm:
        """The same around the orbit of the integrals."""
        rate = slowing(solved.line.lattice, solved.line.length, np.log1p(solved.delta))[1]
        return cls._with_growth(solved, solved.path.in_slices, rate)

    @classmethod
    def _with_growth(cls, solved: Transport, i1: Array, slowing_rate: Array) -> NormalForm:
        ends = np.array([solved.body_start.dispersion[:, 0], solved.body_end.dispersion[:, 0]])
        slip = np.concatenate([[0.0], i1 + slowing_rate]).cumsum()
        slices = solved.line.slices
        angle = solved.line.lattice.angle[slices.element] * slices.fraction
        return cls(solved, slip, angle * ends + slowing_rate)

    def slip_inside(self, rows: Array, fraction: Array) -> Array:
        """[m] R a ``fraction`` of the way through slices: a cubic, as it is in a plain bend."""
        start, growth = self.slip[rows], self.slip[rows + 1] - self.slip[rows]
        first, last = self.slip_rates[:, rows] - growth
        rest = 1 - fraction
        slip: Array = start + fraction * (growth + rest * (rest * first - fraction * last))
        return slip

    def at_slices(self, rows: Array) -> Array:
        """The matrices ``to_physical`` before these slices."""
        return to_physical(self.solved.between.optics[rows], self.slip[rows])

    @property
    def turn(self) -> Array:
        """The 6x6 map from ``w`` at the end of a period to ``w`` at the start of the next."""
        assert self.solved.tunes is not None
        turn: Array = _UNIT.copy()
        for x, tune in zip((0, 2), self.solved.tunes.tolist(), strict=True):
            cos, sin = math.cos(math.tau * (tune % 1)), math.sin(math.tau * (tune % 1))
            turn[x, x], turn[x, x + 1], turn[x + 1, x], turn[x + 1, x + 1] = cos, sin, -sin, cos
        turn[PATH, MOMENTUM] = self.slip[-1]
        return turn

    def of_steps(self, rows: Array, before: Array, steps: Passage) -> Array:
        """The maps of ``w`` for steps that take the states ``before`` these slices to new ones."""
        frame = self.at_slices(rows)
        canonical = with_slope(-steps.state) @ steps.maps @ with_slope(before)
        maps: Array = _UNIT + symplectic_inverse(frame) @ (canonical - _UNIT) @ frame
        return maps


def area_gain(solved: Transport, elements: Array) -> Array:
    """(n, 4, 4) by what share elements that are not symplectic grow the betatron part of ``w``.

    The coordinates leave it out, since they take S for symplectic everywhere.
    """
    slices = solved.line.slices
    before = solved.between.optics[slices.first[elements], :4, :4]
    after = solved.between.optics[slices.last[elements] + 1, :4, :4]
    change = after.transpose(0, 2, 1) @ J4 @ after - before.transpose(0, 2, 1) @ J4 @ before
    gain: Array = J4.T @ change / 2
    return gain


def _along_slope(orbit: Array, deviation: Array) -> Array:
    product: Array = orbit[:, 1] * deviation[:, 0] + orbit[:, 3] * deviation[:, 2]
    return product


def to_physical(optics: Array, slip: Array | float) -> Array:
    """The symplectic 6x6 matrices from ``w`` to ``(x, x', y, y', ln p, lag - x'_0 x - y'_0 y)``."""
    frame = identities(len(optics), 6)
    frame[:, :5, :5] = optics
    frame[:, PATH, :4] = (optics[:, None, :4, MOMENTUM] @ J4.T @ optics[:, :4, :4])[:, 0]
    frame[:, PATH, MOMENTUM] = slip
    return frame


def with_slope(orbit: Array) -> Array:
    """The 6x6 maps that add ``x'_0 x + y'_0 y`` to the lag, for the slopes of an orbit."""
    maps = identities(len(orbit), 6)
    maps[:, PATH, 0:4:2] = orbit[:, 1:4:2]
    return maps


def symplectic_inverse(matrices: Array) -> Array:
    """The inverses of symplectic 6x6 matrices."""
    inverse: Array = J6.T @ matrices.transpose(0, 2, 1) @ J6
    return inverse
