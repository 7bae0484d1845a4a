"""The shape of the bunch in the whole RF potential."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..lattice import Lattice
from ..lattice.rf import RFSystem
from ..particle import SPEED_OF_LIGHT

#: Where the potential is so high, in units of the bunch's own spread, the density is 1e-11.
_EMPTY = 25.0
_POINTS = np.linspace(-1.0, 1.0, 65)
_BUCKET = np.linspace(-1.0, 1.0, 4097)
#: A potential is flat if its curvature at the bottom alone would give so many times the length.
_FLAT = 1.5


class Profile(NamedTuple):
    """A bunch on an even grid."""

    delay: Array  #: [s] from its centre of charge
    density: Array  #: the share of the particles at each delay
    #: Of the RF bucket: half the square of its height in energy spreads. Infinite if it is deep.
    depth: float


@dataclass(frozen=True)
class Bunch:
    """The density ``exp(-U)`` along a bunch, without wakes."""

    lattice: Lattice
    spread: float  #: of the energy
    centre: float  #: [s] the synchronous time
    speed: float  #: [m/s]
    loss: float  #: [eV] a turn
    above_transition: bool
    #: [eV s] the product of a linear RF's slope and the square of the duration that it gives
    stiffness: float
    reach: float  #: [s] eight times that duration

    @classmethod
    def of(cls, lattice: Lattice, ring: Mapping[str, Any]) -> Bunch | None:
        """The bunch of a ring with these figures; None without RF or an energy spread."""
        if (rf := lattice.rf) is None or not (spread := ring["energy_spread"]):
            return None
        particle, loss = lattice.particle, ring["energy_loss"]
        energy = particle.energy_at(lattice.energy, ring["delta"])
        slip = ring["momentum_compaction"] - (particle.mass / energy) ** 2
        if not slip or (centre := rf.stable_delay(loss, slip > 0)) is None:
            return None
        beta = particle.beta(energy)
        speed = beta * SPEED_OF_LIGHT
        stiffness = energy * ring["circumference"] / speed * abs(slip) * (beta * spread) ** 2
        reach = 8 * (ring["bunch_length"] or math.inf) / speed
        return cls(lattice, spread, centre, speed, loss, slip > 0, stiffness, reach)

    def with_spread(self, spread: float) -> Bunch:
        """The bunch of another energy spread in the same potential."""
        ratio = spread / self.spread
        stiffness = self.stiffness * ratio**2
        return replace(self, spread=spread, stiffness=stiffness, reach=self.reach * ratio)

    @property
    def _rf(self) -> RFSystem:
        assert self.lattice.rf is not None
        return self.lattice.rf

    def _potential(self, delay: Array) -> Array:
        """U on a grid, from its value in the middle."""
        work = self._rf.gain(delay, -1) - self.loss * delay
        stiffness = self.stiffness if self.above_transition else -self.stiffness
        values: Array = (work[len(work) // 2] - work) / stiffness
        return values

    def _bucket(self) -> tuple[float, float, float]:
        """The first and the last delay of the bunch, and the depth of the bucket."""
        delay = self.centre + _BUCKET / abs(self._rf.main_frequency)
        first, last, depth = _extent(self._potential(delay))
        return delay[first], delay[last], depth

    @cached_property
    def profile(self) -> Profile:
        """The density along the bunch."""
        rf, depth = self._rf, math.inf
        # A short bunch in one wave needs no search for its ends.
        is_short = len(rf.frequency) == 1 and self.reach * abs(rf.main_frequency) < 0.25
        if is_short:
            values = self._potential(delay := self.centre + self.reach * _POINTS)
        if not (is_short and min(values[0], values[-1]) > _EMPTY):
            first, last, depth = self._bucket()
            values = self._potential(delay := np.linspace(first, last, len(_BUCKET) // 4))
        density = np.exp(values.min() - values)
        density /= density.sum()
        return Profile(delay - density @ delay, density, depth)

    def bucket_height(self) -> float:
        """The largest momentum offset in the RF bucket, at a linear momentum compaction."""
        return self.spread * math.sqrt(2 * self._bucket()[2])

    @property
    def scattering_length(self) -> float:
        """[m] the rms length of the Gaussian bunch that has the same mean density."""
        delay, density, _ = self.profile
        return float(
            self.speed * (delay[1] - delay[0]) / (2 * math.sqrt(math.pi) * density @ density)
        )

    @cached_property
    def length(self) -> float:
        """[m] the rms length."""
        return self.speed * math.sqrt(self.profile.density @ self.profile.delay**2)

    def linear_length(self, lattice: Lattice) -> float:
        """[m] the length that the slope of a lattice's RF at the synchronous time would give."""
        slope = lattice.rf and lattice.rf.slope(self.loss, self.above_transition)
        return self.speed * math.sqrt(self.stiffness / slope) if slope else math.inf

    def linearised_rf(self) -> Lattice:
        """The lattice with the RF waves around which to take the motion as linear.

        Those are its own, unless they make a flat potential. Their slope at one time then says
        nothing of the motion, and each wave is replaced by its mean over the bunch.
        """
        lattice = self.lattice
        if len(self._rf.frequency) == 1 or self.linear_length(lattice) < _FLAT * self.length:
            return lattice
        frequency, group = np.unique(lattice.rf_frequency, return_inverse=True)
        delay, density, _ = self.profile
        form_factor = (np.exp(-2j * np.pi * np.outer(frequency, delay)) @ density)[group]
        return lattice.replace(
            rf_voltage=lattice.rf_voltage * np.abs(form_factor),
            rf_phase=lattice.rf_phase + np.angle(form_factor),
        )


def _extent(potential: Array) -> tuple[int, int, float]:
    """The first and last point of the bunch, and the depth of the bucket around the middle."""
    middle = len(potential) // 2
    sides = potential[middle::-1], potential[middle:]
    depth = float(min(side.max() for side in sides))
    reach = []
    for side in sides:
        inside = side[: max(int(np.argmax(side >= depth)), 1)]
        reach.append(int(np.flatnonzero(inside < _EMPTY)[-1]) + 1)
    return middle - reach[0], middle + reach[1], depth
