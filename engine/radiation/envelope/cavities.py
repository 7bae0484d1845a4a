"""What depends on the arrival time or changes the energy: cavities, and parts of given maps.

The slices leave all of that out. It acts as one step at the entrance of its element.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ... import frames, kernel
from ...arrays import Array, identities
from ...lattice import Lattice
from ...particle import SPEED_OF_LIGHT
from ...tracking.given_maps import longitudinal_part
from ...tracking.stages import Passage

_STEP = 1e-30
_DIRECTIONS = 1j * _STEP * np.eye(6)[:, :, None]


@dataclass(frozen=True)
class Cavities:
    """The elements of a lattice that have such a step."""

    lattice: Lattice
    elements: Array
    given: Array | None  #: (n, 7, 7) the maps that come before each cavity's own kick
    wave_number: Array  #: [1/m] by which the lag turns the phase
    phase: Array  #: [rad] at no lag
    crab: Array  #: [eV] x + iy, in the frame of the design path
    crab_axis: Array  #: [eV m] the product of ``crab`` and the position of the cavity's axis
    balanced: bool = False  #: whether the orbit's own gain is left out, as its loss is

    @classmethod
    def of(cls, lattice: Lattice, given_maps: bool = True) -> Cavities:
        """The powered cavities, crab cavities and given maps of a lattice."""
        powered = lattice.rf_voltage
        if lattice.crab_voltage is not None:
            powered = np.logical_or(powered, lattice.rf_frequency * lattice.crab_voltage)
        elements, given = powered.nonzero()[0], None
        if given_maps and (parts := longitudinal_part(lattice))[0].size:
            elements = np.union1d(elements, parts[0])
            given = identities(len(elements), 7)
            given[np.searchsorted(elements, parts[0])] = parts[1]
        speed = lattice.particle.beta(lattice.energy) * SPEED_OF_LIGHT
        wave_number = math.tau / speed * lattice.rf_frequency[elements]
        phase, axis = lattice.rf_phase[elements], np.zeros(len(elements))
        crab = lattice.column("crab_voltage")[elements] * abs(lattice.particle.charge)
        if lattice.entry is not None:
            entry = lattice.entry[elements]
            phase = phase - wave_number * entry[:, 5, 6]
            axis = -crab.real * entry[:, 0, 6] - crab.imag * entry[:, 2, 6]
            crab = crab * np.exp(1j * frames.roll_of(entry))
        return cls(lattice, elements, given, wave_number, phase, crab, axis)

    @classmethod
    def focusing_of(cls, lattice: Lattice) -> Cavities:
        """The accelerating cavities alone, as they act around an orbit of constant energy."""
        plain = lattice.replace(crab_voltage=None) if lattice.crab_voltage is not None else lattice
        return replace(cls.of(plain, given_maps=False), balanced=True)

    @property
    def has_given_focusing(self) -> bool:
        """Whether a given map changes the energy with the arrival time, as a cavity does."""
        return self.given is not None and bool(self.given[:, 4, 5].any())

    def __call__(self, state: Array) -> Passage:
        """Pass the states, shape (n, 6); the maps are found by the complex step."""
        if kernel.runs() and self.given is None:
            energy, particle = self.lattice.energy, self.lattice.particle
            beam = (particle.beta(energy), energy, particle.mass, self.balanced)
            return Passage(*kernel.compiled.cavity_kicks(self._settings, state, *beam))
        rays = state.T[:, None, :] + _DIRECTIONS
        if self.given is not None:
            rays = self._mapped(self.given, rays)
        rays = self._kicked(rays)
        return Passage(rays.real[:, 0].T, rays.imag.transpose(2, 0, 1) / _STEP)

    @cached_property
    def _settings(self) -> Array:
        """A row for each cavity, as the kernel takes it."""
        lattice, crab = self.lattice, self.crab
        voltage = lattice.rf_voltage[self.elements] * abs(lattice.particle.charge)
        wave = (voltage, self.wave_number, self.phase, crab.real, crab.imag, self.crab_axis)
        return np.array([lattice.length[self.elements], *wave]).T.copy()

    def _mapped(self, given: Array, rays: Array) -> Array:
        x, u, y, v, log_p, lag = rays
        p = np.exp(log_p) / self.lattice.field_scale[self.elements]
        canonical = np.stack([x, u * p, y, v * p, p - 1, lag, np.ones_like(x)])
        x, px, y, py, delta, lag, _ = np.einsum("nij,jdn->idn", given, canonical)
        new_p = 1 + delta
        return np.stack([x, px / new_p, y, py / new_p, log_p + np.log(new_p / p), lag])

    def _kicked(self, rays: Array) -> Array:
        """A thin kick at the centre of each cavity, taken back to the entrance through a drift."""
        lattice, particle = self.lattice, self.lattice.particle
        half, beta = lattice.length[self.elements] / 2, particle.beta(lattice.energy)
        x, u, y, v, log_p, lag = rays
        x, y, lag = x + half * u, y + half * v, lag + half * (u * u + v * v) / 2

        phase = self.phase - self.wave_number * lag
        voltage = lattice.rf_voltage[self.elements] * abs(particle.charge)
        # The Panofsky-Wenzel theorem ties an energy gain off the axis to the crab kick.
        off_axis = self.crab.real * x + self.crab.imag * y - self.crab_axis
        gain = voltage * np.sin(phase) + beta * self.wave_number * off_axis * np.cos(phase)
        if self.balanced:
            gain = gain - gain.real  # the complex step leaves its derivatives
        momentum = beta * lattice.energy * np.exp(log_p)  # [eV]
        energy = np.sqrt(momentum**2 + particle.mass**2)
        step = np.log1p(gain * (2 * energy + gain) / momentum**2) / 2
        u = (u + self.crab.real * np.sin(phase) / momentum) * np.exp(-step)
        v = (v + self.crab.imag * np.sin(phase) / momentum) * np.exp(-step)

        lag = lag - half * (u * u + v * v) / 2
        return np.stack([x - half * u, u, y - half * v, v, log_p + step, lag])
