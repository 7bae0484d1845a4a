"""The equilibrium beam around a closed orbit."""

from __future__ import annotations

import cmath
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...arrays import Array, ratio
from ...errors import InputError
from ...optics.tables import Beam, Moments, Places, moments_of
from ...particle import SPEED_OF_LIGHT
from ...tracking.given_maps import unbalanced_maps
from ...tracking.products import NoisyChain, product, total_noise
from ...tracking.stages import MOMENTUM, PATH
from ..bunch import Bunch
from ..figures import opening_angle_limit
from .cavities import Cavities
from .emission import Emitter
from .modes import DampedModes
from .normal_form import NormalForm, area_gain, to_physical, with_slope
from .search import ClosedOrbit

#: Below this relative loss in a period, rounding spoils the damping rates by more than 1e-4.
LEAST_LOSS = 1e-11


@dataclass(frozen=True)
class Focusing:
    """What the cavities do to ``w``."""

    elements: Array
    maps: Array  #: (n, 6, 6)
    stretch: float  #: the bunch's length in the whole RF potential, over that in these maps
    length: float  #: [m] the latter, as the integrals give it
    is_averaged: bool  #: whether they are of the mean wave over a bunch in a flat potential

    @classmethod
    def of(cls, cavities: Cavities, maps: Array, bunch: Bunch | None) -> Focusing:
        """From the cavities' maps, and the bunch that they hold."""
        if bunch is None:
            return cls(cavities.elements, maps, 1.0, 0.0, False)
        linear = bunch.linear_length(cavities.lattice)
        averaged = (cavities.lattice.rf_voltage != bunch.lattice.rf_voltage).any()
        return cls(cavities.elements, maps, bunch.length / linear, linear, bool(averaged))

    def widening(self, variance: Array) -> Array:
        """By what share the whole potential adds to a variance of the lag at fixed momentum.

        What it adds, as the distance of two wells, does not follow the linear motion.
        """
        share = self.stretch**2 - 1
        return np.maximum(share * ratio(self.length**2, variance), min(share, 0.0))


@dataclass(frozen=True)
class Envelope:
    """The second moments along one period: of all of ``w``, or without RF of its betatron part."""

    form: NormalForm
    focusing: Focusing | None
    active: Array  #: the elements at which ``w`` changes
    maps: Array  #: of those
    diffusion: Array
    modes: DampedModes
    moments: Array  #: of the modes' amplitudes at the start
    #: (2, n) ln p in each slice, after its cavity and at its end; None at constant energy
    sawtooth: Array | None = None

    @classmethod
    def of(cls, found: ClosedOrbit, bunch: Bunch | None) -> Envelope:
        """Balance the damping and the diffusion around a closed orbit."""
        emitted, problem, form = found.emission, found.problem, found.form
        share = emitted.energy_loss / problem.line.lattice.energy
        if not share > LEAST_LOSS:
            raise InputError(
                f"the beam loses {share:.2g} of its energy in a period, too little for the "
                'envelope to tell its damping from rounding; use the method "integrals"'
            )
        emitter = emitted.emitter
        if (given := unbalanced_maps(problem.line.lattice)[0]).size:
            emitter.add_damping(emitter.group[given], area_gain(form.solved, given))

        maps = form.of_steps(problem.cavity_rows, found.states[problem.cavity_rows], found.kicked)
        focusing = Focusing.of(problem.cavities, maps, bunch)
        sawtooth = np.array([found.entering, found.states[1:, MOMENTUM]])
        return cls.balanced(form, emitter, focusing, sawtooth)

    @classmethod
    def balanced(
        cls,
        form: NormalForm,
        emitter: Emitter,
        cavities: Focusing | None = None,
        sawtooth: Array | None = None,
    ) -> Envelope:
        """From the summed radiation, in which each of the cavities starts a group."""
        size = 4 if cavities is None else 6
        maps, diffusion = emitter.maps(size)
        if cavities is not None:
            rows = emitter.group[cavities.elements]
            maps[rows] = maps[rows] @ cavities.maps

        turn = form.turn[:size, :size]
        modes = DampedModes.of(turn @ product(maps), form.solved.between.optics[0, :4, :4])
        moments = modes.balance(turn @ total_noise(maps, diffusion) @ turn.T)
        return cls(form, cavities, emitter.starts, maps, diffusion, modes, moments, sawtooth)

    @cached_property
    def _between(self) -> Array:
        """The second moments of ``w`` before each active element and after the last."""
        return NoisyChain(self.maps, self.diffusion).spread(self.modes.in_coordinates(self.moments))

    @property
    def to_mean(self) -> float:
        """The momentum at the start over the mean one, by which emittances and spreads count."""
        if self.sawtooth is None:
            return 1.0
        return math.exp(self.sawtooth[1, -1]) / (1 + self.form.solved.delta)

    def delta_at(self, where: Places) -> Array:
        """The relative momentum offset of the orbit at these places."""
        if self.sawtooth is None:
            return np.full(len(where.s), self.form.solved.delta)
        entering, leaving = self.sawtooth[:, where.slice]
        start = np.where(where.share > 0, entering, self.sawtooth[1, -1])
        delta: Array = np.expm1(start + where.share * (leaving - start))
        return delta

    def moments_at(self, where: Places, beam: Beam) -> Moments:
        """The beam at these places. Inside an element, the moments of ``w`` change evenly."""
        slices = self.form.solved.line.slices
        element = slices.element[where.slice]
        fraction = slices.start[where.slice] + where.share * slices.fraction[where.slice]
        fraction[(where.share == 1) & (where.slice == slices.last[element])] = 1.0
        before = self._between[np.searchsorted(self.active, element)]
        after = self._between[np.searchsorted(self.active, element, side="right")]
        sigma = before + fraction[:, None, None] * (after - before)
        if self.focusing is None:
            return moments_of(where.states, beam, sigma)
        sigma, slip = self._stretched(sigma), self.form.slip_inside(where.slice, where.share)
        frame = with_slope(where.states.orbit) @ to_physical(where.states.optics, slip)
        frame[:, MOMENTUM] *= (1 + self.delta_at(where)[:, None]) / (1 + self.form.solved.delta)
        modes = frame[:, :4, :4]
        return Moments(
            frame @ sigma @ frame.transpose(0, 2, 1),
            modes @ sigma[:, :4, :4] @ modes.transpose(0, 2, 1),
        )

    def _stretched(self, sigma: Array) -> Array:
        """A stack of moments of ``w`` with the length that the whole RF potential gives."""
        assert self.focusing is not None
        by_lag = _at_fixed_momentum(sigma)
        growth = ratio(self.focusing.widening(by_lag[:, PATH]), by_lag[:, PATH])[:, None, None]
        stretched: Array = sigma + growth * by_lag[:, :, None] * by_lag[:, None]
        return stretched

    def figures(self, integrals: Mapping[str, Any]) -> dict[str, Any]:
        """The figures of the whole ring that take the place of those of the ``integrals``.

        Those of a mode that is not damped are None.
        """
        solved, damping = self.form.solved, self.modes.damping
        lattice, particle = solved.line.lattice, solved.line.lattice.particle
        speed = particle.beta(particle.energy_at(lattice.energy, solved.delta)) * SPEED_OF_LIGHT
        per_rate = 4 / sum(damping) if sum(damping) else 0.0
        if self.focusing is None:
            energy = particle.energy_at(lattice.energy, solved.delta)
            loss = integrals["energy_loss"] / lattice.periodicity
            per_rate = 2 * energy * particle.beta(energy) ** 2 / loss
        emittances = self.modes.emittances(self.moments, solved.between.optics[0, :4, :4])
        spread = length = None
        if self.focusing is not None and damping[2] > 0:
            spread, length, widening = self._longitudinal_sizes(self.focusing)
            emittances[2] *= math.sqrt(1 + widening)
        found: dict[str, Any] = {}
        period = lattice.circumference / lattice.periodicity / speed
        for name, energy_name, rate, emittance in zip(
            "abc", "abe", damping, emittances, strict=False
        ):
            found[f"j_{energy_name}"] = per_rate * rate
            found[f"tau_{energy_name}"] = period / rate if rate > 0 else None
            found[f"emittance_{name}"] = emittance * self.to_mean if rate > 0 else None
        for name in "ab":
            limit = opening_angle_limit(lattice, integrals, name, found[f"j_{name}"])
            found[f"emittance_limit_{name}"] = limit
        if self.focusing is None:
            return found
        if not self.focusing.is_averaged:
            tune = abs(cmath.phase(self.modes.values[2])) / math.tau
            found["synchrotron_tune"] = tune * lattice.periodicity
        found["energy_spread"] = None if spread is None else spread * self.to_mean
        return found | {"bunch_length": length}

    def tunes(self) -> Array:
        """(2,) of a period, as the source tracks it: without a sawtooth, nothing is damped."""
        solved, modes = self.form.solved, self.modes
        assert solved.tunes is not None
        if self.focusing is None:
            return solved.tunes
        if self.sawtooth is None:
            turn = self.form.turn @ product(self.focusing.maps)
            modes = DampedModes.of(turn, solved.between.optics[0, :4, :4])
        pairs = zip(solved.tunes.tolist(), modes.values.tolist(), strict=False)
        return np.array([q + math.remainder(cmath.phase(v) / math.tau - q, 1) for q, v in pairs])

    def _longitudinal_sizes(self, focusing: Focusing) -> tuple[float, float, float]:
        """The spreads of ln p and of the lag at the start, and the ``Focusing.widening`` there."""
        damped = np.array([rate > 0 for rate in self.modes.damping] * 2, float)  # only they count
        sigma = self.modes.in_coordinates(self.moments * (damped[:, None] * damped))
        between = self.form.solved.between
        lag = (with_slope(between.orbit[:1]) @ to_physical(between.optics[:1], 0.0))[0, PATH]
        by_lag = _at_fixed_momentum(sigma[None])[0]
        widening = float(focusing.widening(by_lag[PATH]))
        added = widening * (lag @ by_lag) ** 2 / by_lag[PATH] if by_lag[PATH] else 0.0
        return math.sqrt(sigma[MOMENTUM, MOMENTUM]), math.sqrt(lag @ sigma @ lag + added), widening


def _at_fixed_momentum(sigma: Array) -> Array:
    """For a stack of moments, those with the lag that are not due to the momentum."""
    by_momentum = sigma[:, :, MOMENTUM] / sigma[:, MOMENTUM, MOMENTUM, None]
    by_lag: Array = sigma[:, :, PATH] - by_momentum * sigma[:, MOMENTUM, PATH, None]
    return by_lag
