"""The linear body of an element: exact motion at constant curvature and focusing.

With z = x + iy the motion obeys ``z'' = f - K z``, where K is a symmetric 2x2 matrix. Its
solution needs three entire functions of ``K L^2``, taken from a power series, so nothing is
singular where a strength passes through zero. A solenoid turns this motion about the axis.
"""

from __future__ import annotations

from dataclasses import dataclass
from math import factorial

import numpy as np

from ..arrays import Array, as_state, position_and_slope, ratio
from ..lattice import Lattice
from .stages import Passage

#: The largest phase advance [rad] of a body for which the series is exact to rounding.
MAX_PHASE = 1.5

_HALF_ANGLE_SINC = [(-0.25) ** n / factorial(2 * n + 1) for n in range(8, -1, -1)]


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


@dataclass(frozen=True)
class Bodies:
    """Linear bodies. Strengths are integrated, and those that the particle's momentum sees."""

    length: Array
    angle: Array  #: of the design path
    force: Array  #: f L, complex: the kick on the axis
    focusing: Symmetric  #: K L
    turn: Array  #: the Larmor angle of a solenoid
    stiffness: Array  #: K goes as momentum^-stiffness: 1, but 2 in solenoids and wigglers

    @classmethod
    def of(cls, lattice: Lattice, momentum: Array) -> Bodies:
        """The bodies of whole elements, for a momentum given as a factor on the design one."""
        dipole, gradient = lattice.multipoles[:, 0], lattice.multipoles[:, 1]
        follows_arc = lattice.curvature_terms & ~lattice.straight_multipoles
        bent = lattice.angle + np.where(follows_arc, dipole.real, 0.0)
        weak = lattice.curvature * bent / (2 * momentum)
        turn = lattice.solenoid / (2 * momentum)
        mean = weak + ratio(turn**2, lattice.field_length)
        split = weak + gradient.conj() / momentum
        stiffness = np.where(turn != 0, 2.0, 1.0)
        if lattice.wiggler is not None:
            rigidity = lattice.particle.rigidity(lattice.energy) * momentum
            for row in np.flatnonzero(lattice.wiggler):
                k = lattice.wiggler[row].wave.focusing * lattice.length[row] / rigidity[row] ** 2
                mean[row] = (k[0, 0] + k[1, 1]) / 2
                split[row] = (k[0, 0] - k[1, 1]) / 2 + 1j * k[0, 1]
                stiffness[row] = 2.0
        force = lattice.angle - (lattice.angle + dipole.conj()) / momentum
        return cls(lattice.length, lattice.angle, force, Symmetric(mean, split), turn, stiffness)

    def part(self, rows: Array, fraction: Array) -> Bodies:
        """The first ``fraction`` of the chosen bodies."""
        return Bodies(
            self.length[rows] * fraction,
            self.angle[rows] * fraction,
            self.force[rows] * fraction,
            Symmetric(self.focusing.mean[rows] * fraction, self.focusing.split[rows] * fraction),
            self.turn[rows] * fraction,
            self.stiffness[rows],
        )

    def phase(self) -> Array:
        """The largest phase advance, or growth exponent, of each body [rad]."""
        strongest = np.abs(self.focusing.mean) + np.abs(self.focusing.split)
        phase: Array = np.sqrt(strongest * np.abs(self.length))
        return phase

    def _solutions(self) -> tuple[Symmetric, Symmetric, Symmetric, Symmetric]:
        """With p^2 = K L^2: cos p, sin(p)/p, (1 - cos p)/p^2 and K L sin(p)/p."""
        size = np.abs(self.focusing.split)
        axis = self.focusing.split * ratio(0.5, size)
        eigenvalues = np.stack([self.focusing.mean + size, self.focusing.mean - size])
        phase_squared = eigenvalues * self.length
        half_sinc = np.full_like(phase_squared, _HALF_ANGLE_SINC[0])
        for coefficient in _HALF_ANGLE_SINC[1:]:
            half_sinc *= phase_squared
            half_sinc += coefficient
        versine = 0.5 * half_sinc**2
        cosine = 1 - phase_squared * versine
        sinc = half_sinc * np.sqrt(0.5 + 0.5 * cosine)
        c, s, d, ks = (
            Symmetric(0.5 * (f[0] + f[1]), axis * (f[0] - f[1]))
            for f in (cosine, sinc, versine, eigenvalues * sinc)
        )
        return c, s, d, ks

    def __call__(self, orbit: Array) -> Passage:
        """Pass the orbit through the bodies."""
        length = self.length
        cosine, sinc, versine, restoring = self._solutions()
        maps = np.zeros((len(length), 5, 5))
        maps[:, 4, 4] = 1.0
        cosine.write(maps[:, 0:4:2, 0:4:2])
        maps[:, 1:4:2, 1:4:2] = maps[:, 0:4:2, 0:4:2]
        sinc.write(maps[:, 0:4:2, 1:4:2], length)
        restoring.write(maps[:, 1:4:2, 0:4:2], -1.0)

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
        maps[:, 0, 4], maps[:, 2, 4] = offset.real, offset.imag
        maps[:, 1, 4], maps[:, 3, 4] = slant.real, slant.imag
        return self._turned(leaving, maps) if self.turn.any() else Passage(leaving, maps)

    def _turned(self, orbit: Array, maps: Array) -> Passage:
        rows = np.flatnonzero(self.turn)
        turn = self.turn[rows]
        rotation = np.exp(-1j * turn)
        z, slope = position_and_slope(orbit[rows])
        z, slope = rotation * z, rotation * slope
        orbit = orbit.copy()
        orbit[rows] = as_state(z, slope)
        turned = rotation[:, None, None] * (maps[rows, :2] + 1j * maps[rows, 2:4])
        maps[rows, :2], maps[rows, 2:4] = turned.real, turned.imag
        maps[rows, :4, 4] += as_state(1j * turn * z, 1j * turn * slope)
        return Passage(orbit, maps)
