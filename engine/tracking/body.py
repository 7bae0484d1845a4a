"""The linear body of an element: exact motion at constant curvature and focusing.

With z = x + iy the motion obeys ``z'' = f - K z``, where K is a symmetric 2x2 matrix. Its
solution needs a few entire functions of ``K L^2``, taken from a power series, so nothing is
singular where a strength passes through zero. A solenoid turns this motion about the axis.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from math import factorial
from typing import NamedTuple

import numpy as np

from ..arrays import Array, as_state, dot, identities, position_and_slope, ratio
from ..lattice import Lattice
from ..lattice.bend_models import fields_on_arc
from .stages import MOMENTUM, PATH, Passage

#: The largest phase advance [rad] of a body for which the series is exact to rounding.
MAX_PHASE = 1.5

_HALF_ANGLE_SINC = [(-0.25) ** n / factorial(2 * n + 1) for n in range(8, -1, -1)]
_SINE_DEFECT = [(-1) ** n / factorial(2 * n + 3) for n in range(8, -1, -1)]


@dataclass(frozen=True)
class Symmetric:
    """Symmetric 2x2 matrices, as the maps ``z -> mean z + split conj(z)``."""

    mean: Array
    split: Array

    def __call__(self, z: Array) -> Array:
        image: Array = self.mean * z + self.split * z.conj()
        return image

    def write(self, block: Array, factor: Array | float = 1.0) -> None:
        """Store ``factor`` times the matrices in a view of shape (n, 2, 2)."""
        block[:, 0, 0] = factor * (self.mean + self.split.real)
        block[:, 1, 1] = factor * (self.mean - self.split.real)
        block[:, 0, 1] = block[:, 1, 0] = factor * self.split.imag


def _series(coefficients: list[float], argument: Array) -> Array:
    value = np.full_like(argument, coefficients[0])
    for coefficient in coefficients[1:]:
        value *= argument
        value += coefficient
    return value


class _Solutions(NamedTuple):
    """Functions of the phase p, with p^2 = K L^2."""

    cosine: Symmetric
    sinc: Symmetric  #: sin(p) / p
    versine: Symmetric  #: (1 - cos p) / p^2
    restoring: Symmetric  #: K L sin(p) / p


@dataclass(frozen=True)
class Bodies:
    """Linear bodies. Strengths are integrated, and those that the particle's momentum sees."""

    length: Array
    angle: Array  #: of the design path
    force: Array  #: f L, complex: the kick on the axis
    focusing: Symmetric  #: K L
    turn: Array  #: the Larmor angle of a solenoid
    wiggle: Array  #: [m] the path that a wiggler adds on its axis
    stiffness: Array  #: K goes as momentum^-stiffness: 1, but 2 in solenoids and wigglers

    @classmethod
    def of(cls, lattice: Lattice) -> Bodies:
        """The bodies of whole elements, for the momentum that their fields are set for."""
        dipole, gradient = np.where(lattice.solenoid == 0, lattice.multipoles[:, :2].T, 0.0)
        bent = lattice.angle + np.where(fields_on_arc(lattice)[0], dipole.real, 0.0)
        weak, turn = lattice.curvature * bent / 2, lattice.solenoid / 2
        mean, split = weak + ratio(turn**2, lattice.field_length), weak + gradient.conj()
        wiggle, stiffness = np.zeros(len(lattice)), np.where(turn != 0, 2.0, 1.0)
        if waves := lattice.waves:
            own_mean, own_split, path = waves.bodies[waves.device].T * lattice.length
            is_wiggler = waves.device > 0
            mean[is_wiggler], split[is_wiggler] = own_mean.real[is_wiggler], own_split[is_wiggler]
            wiggle, stiffness[is_wiggler] = path.real, 2.0
        focusing = Symmetric(mean, split)
        return cls(lattice.length, lattice.angle, -dipole.conj(), focusing, turn, wiggle, stiffness)

    def at(self, momentum: Array) -> Bodies:
        """The same for a particle with so many times the momentum."""
        weaker = 1 / momentum
        focus = np.where(self.stiffness == 1, weaker, weaker * weaker)
        return Bodies(
            self.length,
            self.angle,
            self.force * weaker + self.angle * (1 - weaker),
            Symmetric(self.focusing.mean * focus, self.focusing.split * focus),
            self.turn * weaker,
            self.wiggle * focus,
            self.stiffness,
        )

    def part(self, rows: Array, fraction: Array) -> Bodies:
        """The first ``fraction`` of the chosen bodies."""
        return Bodies(
            self.length[rows] * fraction,
            self.angle[rows] * fraction,
            self.force[rows] * fraction,
            Symmetric(self.focusing.mean[rows] * fraction, self.focusing.split[rows] * fraction),
            self.turn[rows] * fraction,
            self.wiggle[rows] * fraction,
            self.stiffness[rows],
        )

    def phase(self) -> Array:
        """The largest phase advance, or growth exponent, of each body [rad]."""
        strongest = np.abs(self.focusing.mean) + np.abs(self.focusing.split)
        phase: Array = np.sqrt(strongest * np.abs(self.length))
        return phase

    @cached_property
    def _principal(self) -> tuple[Array, Array]:
        """The two eigenvalues of K L, and half the unit vector that is twice their axis' angle."""
        size = np.abs(self.focusing.split)
        eigenvalues = np.stack([self.focusing.mean + size, self.focusing.mean - size])
        return eigenvalues, self.focusing.split * ratio(0.5, size)

    def _function(self, values: Array) -> Symmetric:
        """A function of K, from its values at the two eigenvalues."""
        first, second = values
        return Symmetric(0.5 * (first + second), self._principal[1] * (first - second))

    @cached_property
    def _solutions(self) -> _Solutions:
        eigenvalues = self._principal[0]
        phase_squared = eigenvalues * self.length
        half_sinc = _series(_HALF_ANGLE_SINC, phase_squared)
        versine = 0.5 * half_sinc**2
        cosine = 1 - phase_squared * versine
        sinc = half_sinc * np.sqrt(0.5 + 0.5 * cosine)
        return _Solutions(*map(self._function, (cosine, sinc, versine, eigenvalues * sinc)))

    def _matrices(self, size: int) -> Array:
        """The maps of ``(x, x', y, y')`` before a solenoid's turn, in a stack of this size."""
        cosine, sinc, _, restoring = self._solutions
        maps = identities(len(self.length), size)
        cosine.write(maps[:, 0:4:2, 0:4:2])
        maps[:, 1:4:2, 1:4:2] = maps[:, 0:4:2, 0:4:2]
        sinc.write(maps[:, 0:4:2, 1:4:2], self.length)
        restoring.write(maps[:, 1:4:2, 0:4:2], -1.0)
        return maps

    def transverse(self, orbit: Array, size: int = 5) -> tuple[Array, Array]:
        """``(x, x', y, y')`` after the bodies, and the paper's 5x5 maps in a stack of this size."""
        length, maps = self.length, self._matrices(size)
        cosine, sinc, versine, restoring = self._solutions
        # Dispersion is driven by the orbit's own curvature, h - z''.
        offset, slant = length * versine(self.angle), sinc(self.angle)
        leaving = orbit
        if orbit.any() or self.force.any():
            z, slope = position_and_slope(orbit)
            push = self.force - self.focusing(z)
            sinc_push, sinc_slope, cosine_slope = sinc(push), sinc(slope), cosine(slope)
            half = 0.5 * self.stiffness
            offset += half * length * (sinc_slope - cosine_slope - sinc_push)
            slant += half * (length * restoring(slope) - sinc_push - cosine(push))
            leaving = as_state(z + length * (sinc_slope + versine(push)), cosine_slope + sinc_push)
        maps[:, 0, MOMENTUM], maps[:, 2, MOMENTUM] = offset.real, offset.imag
        maps[:, 1, MOMENTUM], maps[:, 3, MOMENTUM] = slant.real, slant.imag
        return self._turned(leaving, maps) if self.turn.any() else (leaving, maps)

    def _turned(self, orbit: Array, maps: Array) -> tuple[Array, Array]:
        rows = np.flatnonzero(self.turn)
        turn = self.turn[rows]
        rotation = np.exp(-1j * turn)
        z, slope = position_and_slope(orbit[rows])
        z, slope = rotation * z, rotation * slope
        orbit = orbit.copy()
        orbit[rows] = as_state(z, slope)
        turned = rotation[:, None, None] * (maps[rows, :2] + 1j * maps[rows, 2:4])
        maps[rows, :2], maps[rows, 2:4] = turned.real, turned.imag
        maps[rows, :4, MOMENTUM] += as_state(1j * turn * z, 1j * turn * slope)
        return orbit, maps

    def __call__(self, state: Array) -> Passage:
        """Pass the states through the bodies."""
        leaving = state.copy()
        leaving[:, :4], maps = self.transverse(state[:, :4], 6)
        path, maps[:, PATH, MOMENTUM] = self._path(state, leaving, maps[:, :, MOMENTUM])
        maps[:, PATH, :4] = _path_by_coordinates(state, leaving, maps)
        leaving[:, PATH] += path
        return Passage(leaving, maps)

    def _path(self, state: Array, leaving: Array, dispersion: Array) -> tuple[Array, Array]:
        """The integral of ``h x + |z'|^2 / 2`` [m], and its derivative by ln p.

        The slopes' part follows from the constant ``|z'|^2 + z K z - 2 f z`` and a partial
        integration, which leave only the mean of z to be found.
        """
        length, angle, force = self.length, self.angle, self.force
        _, sinc, versine, _ = self._solutions
        defect = self._function(_series(_SINE_DEFECT, self._principal[0] * length))
        if not (state[:, :4].any() or force.any()):
            return self.wiggle, angle * length * defect(angle).real - 2 * self.wiggle
        z, slope = position_and_slope(state)
        end, end_slope = position_and_slope(leaving)
        offset, slant = position_and_slope(dispersion)
        restoring, field = self.focusing(z), angle - force
        push, potential = force - restoring, dot(z, restoring)
        versine_slope, defect_push = versine(slope), defect(push)
        mean = z + length * (versine_slope + defect_push)
        mean_change = (
            versine_slope + defect(angle) + (defect_push - versine(push) - sinc(slope)) / 2
        )
        mean_change *= length
        constant = length * dot(slope, slope) + potential - 2 * dot(force, z)
        path = dot(end, end_slope) - dot(z, slope) + constant + dot(force, mean)
        change = dot(offset, end_slope) + dot(end, slant) - potential
        change += dot(field, mean - 2 * z) + dot(force, mean_change)
        path, change = angle * mean.real + path / 4, angle * mean_change.real + change / 4
        # In solenoids and wigglers the focusing is itself a part of the true slope.
        if (stiff := self.stiffness == 2).any():
            twist = -self.turn * dot(slope, 1j * z)
            path[stiff] = (constant / 2 + twist + self.wiggle)[stiff]
            change[stiff] = -(potential + twist + 2 * self.wiggle)[stiff]
        return path, change


def _path_by_coordinates(state: Array, leaving: Array, maps: Array) -> Array:
    """The derivative of the path by ``(x, x', y, y')``, which makes the maps symplectic."""
    conjugate = maps[:, [1, 0, 3, 2], MOMENTUM] * [1, -1, 1, -1]
    conjugate[:, 0::2] += leaving[:, 1:4:2]
    derivative: Array = np.einsum("nij,ni->nj", maps[:, :4, :4], conjugate)
    derivative[:, 0::2] -= state[:, 1:4:2]
    return derivative
