"""The shape of the bunch in the whole RF potential."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Array
from ..lattice import Lattice
from ..particle import SPEED_OF_LIGHT

#: Where the potential is so high, in units of the bunch's own spread, the density is 1e-11.
_EMPTY = 25.0
_POINTS = np.linspace(-1.0, 1.0, 65)
_BUCKET = np.linspace(-1.0, 1.0, 4097)
#: A potential is flat if its curvature at the bottom alone would give so many times the length.
_FLAT = 1.5


@dataclass(frozen=True)
class Bunch:
    """The density ``exp(-U)`` along the bunch, at zero current."""

    lattice: Lattice
    delay: Array  #: [s] an even grid over the bunch
    density: Array  #: the share of the particles at each delay
    speed: float  #: [m/s]
    depth: float  #: of the RF bucket: half the square of its height in energy spreads
    loss: float  #: [eV] a turn
    above_transition: bool
    #: [eV s] the product of a linear RF's slope and the square of the duration that it gives
    stiffness: float

    @classmethod
    def of(cls, lattice: Lattice, ring: Mapping[str, Any]) -> Bunch | None:
        """The bunch of a ring with these figures; None without RF or an energy spread."""
        if (rf := lattice.rf) is None or not ring["energy_spread"]:
            return None
        particle, loss = lattice.particle, ring["energy_loss"]
        energy = particle.energy_at(lattice.energy, ring["delta"])
        slip = ring["momentum_compaction"] - (particle.mass / energy) ** 2
        if not slip or (centre := rf.stable_delay(loss, slip > 0)) is None:
            return None
        beta = particle.beta(energy)
        speed = beta * SPEED_OF_LIGHT
        turn_time = ring["circumference"] / speed
        stiffness = energy * turn_time * abs(slip) * (beta * ring["energy_spread"]) ** 2

        def potential(delay: Array) -> Array:
            work = rf.gain(delay, -1) - loss * delay
            values: Array = (work[len(work) // 2] - work) / math.copysign(stiffness, slip)
            return values

        depth, reach = math.inf, 8 * (ring["bunch_length"] or math.inf) / speed
        # A short bunch in one wave needs no search for its ends.
        is_short = len(rf.frequency) == 1 and reach * abs(rf.main_frequency) < 0.25
        if is_short:
            values = potential(delay := centre + reach * _POINTS)
        if not (is_short and min(values[0], values[-1]) > _EMPTY):
            delay = centre + _BUCKET / abs(rf.main_frequency)
            first, last, depth = _extent(potential(delay))
            values = potential(delay := np.linspace(delay[first], delay[last], len(_BUCKET) // 4))
        density = np.exp(values.min() - values)
        density /= density.sum()
        return cls(lattice, delay, density, speed, depth, loss, slip > 0, stiffness)

    @cached_property
    def length(self) -> float:
        """[m] the rms length."""
        from_centre = self.delay - self.density @ self.delay
        return self.speed * math.sqrt(self.density @ from_centre**2)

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
        assert lattice.rf is not None
        if len(lattice.rf.frequency) == 1 or self.linear_length(lattice) < _FLAT * self.length:
            return lattice
        frequency, group = np.unique(lattice.rf_frequency, return_inverse=True)
        from_centre = self.delay - self.density @ self.delay
        form_factor = (np.exp(-2j * np.pi * np.outer(frequency, from_centre)) @ self.density)[group]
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
