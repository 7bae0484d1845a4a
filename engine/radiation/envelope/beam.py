"""The equilibrium beam around the 6D closed orbit."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...arrays import Array, identities, ratio
from ...errors import InputError
from ...optics.tables import Moments, Places
from ...particle import SPEED_OF_LIGHT
from ...tracking.given_maps import unbalanced_maps
from ...tracking.products import NoisyChain
from ...tracking.stages import MOMENTUM, PATH
from ..figures import opening_angle_limit
from .modes import DampedModes
from .normal_form import NormalForm, area_gain, to_physical, with_slope
from .search import ClosedOrbit

#: Below this relative loss in a period, rounding spoils the damping rates by more than 1e-4.
_LEAST_LOSS = 1e-11


@dataclass(frozen=True)
class Envelope:
    """The second moments along one period."""

    form: NormalForm
    orbit: Array  #: (n + 1, 6) the states before each slice and after the last
    entering: Array  #: (n,) ln p before each slice, but after its cavity
    energy_loss: float  #: [eV] in the period
    active: Array  #: the elements that radiate or have a cavity: the others leave ``w`` alone
    chain: NoisyChain  #: their maps and diffusion
    modes: DampedModes
    moments: Array  #: (6, 6) of the modes' amplitudes at the start

    @classmethod
    def of(cls, found: ClosedOrbit) -> Envelope:
        """Balance the damping and the diffusion around a closed orbit."""
        emitted, problem, form = found.emission, found.problem, found.form
        share = emitted.energy_loss / problem.line.lattice.energy
        if not share > _LEAST_LOSS:
            raise InputError(
                f"the beam loses {share:.2g} of its energy in a period, too little for the "
                'envelope to tell its damping from rounding; use the method "integrals"'
            )
        damping_maps, _ = unbalanced_maps(problem.line.lattice)
        active = np.union1d(np.append(emitted.elements, damping_maps), problem.cavities.elements)
        maps, diffusion = identities(len(active), 6), np.zeros((len(active), 6, 6))
        # An element's diffusion is put at its middle, between two halves of its damping.
        half = np.eye(6) + emitted.damping / 2 + emitted.damping @ emitted.damping / 8
        rows = np.searchsorted(active, emitted.elements)
        maps[rows] = half @ half
        diffusion[rows] = half @ emitted.diffusion @ half.transpose(0, 2, 1)

        maps[np.searchsorted(active, damping_maps), :4, :4] += area_gain(form.solved, damping_maps)

        steps = form.of_steps(problem.cavity_rows, found.states[problem.cavity_rows], found.kicked)
        rows = np.searchsorted(active, problem.cavities.elements)
        maps[rows] = maps[rows] @ steps

        chain, turn = NoisyChain(maps, diffusion), form.turn
        modes = DampedModes.of(turn @ chain.total)
        moments = modes.balance(turn @ chain.total_noise @ turn.T)
        return cls(
            form, found.states, found.entering, emitted.energy_loss, active, chain, modes, moments
        )

    @cached_property
    def _between(self) -> Array:
        """The second moments of ``w`` before each active element and after the last."""
        return self.chain.spread(self.modes.in_coordinates(self.moments))

    def _log_p(self, where: Places) -> Array:
        start = np.where(where.share > 0, self.entering[where.slice], self.orbit[0, MOMENTUM])
        log_p: Array = start + where.share * (self.orbit[where.slice + 1, MOMENTUM] - start)
        return log_p

    def delta_at(self, where: Places) -> Array:
        """The relative momentum offset of the orbit at these places."""
        delta: Array = np.expm1(self._log_p(where))
        return delta

    def moments_at(self, where: Places) -> Moments:
        """The beam at these places. Inside an element, the moments of ``w`` change evenly."""
        slices = self.form.solved.line.slices
        element = slices.element[where.slice]
        fraction = slices.start[where.slice] + where.share * slices.fraction[where.slice]
        fraction[(where.share == 1) & (where.slice == slices.last[element])] = 1.0
        before = self._between[np.searchsorted(self.active, element)]
        after = self._between[np.searchsorted(self.active, element, side="right")]
        sigma = before + fraction[:, None, None] * (after - before)
        slip = self.form.slip_inside(where.slice, where.share)
        frame = with_slope(where.states.orbit) @ to_physical(where.states.optics, slip)
        frame[:, MOMENTUM] *= (1 + self.delta_at(where)[:, None]) / (1 + self.form.solved.delta)
        modes = frame[:, :4, :4]
        return Moments(
            frame @ sigma @ frame.transpose(0, 2, 1),
            modes @ sigma[:, :4, :4] @ modes.transpose(0, 2, 1),
        )

    def figures(self, integrals: Mapping[str, float]) -> dict[str, Any]:
        """The figures of the whole ring that the envelope gives; None if a mode is not damped."""
        solved, damping = self.form.solved, self.modes.damping
        lattice, particle = solved.line.lattice, solved.line.lattice.particle
        speed = particle.beta(particle.energy_at(lattice.energy, solved.delta)) * SPEED_OF_LIGHT
        partitions = 4 * ratio(damping, damping.sum())
        # Emittances and spreads count the momenta over the mean one: no cavity changes those.
        to_mean = math.exp(self.orbit[0, MOMENTUM]) / (1 + solved.delta)
        emittances = self.modes.emittances(self.moments) * to_mean
        found: dict[str, Any] = {"energy_loss": self.energy_loss * lattice.periodicity}
        for mode, (name, energy_name) in enumerate(zip("abc", "abe", strict=True)):
            damped, time = damping[mode] > 0, lattice.length.sum() / speed / damping[mode]
            found[f"j_{energy_name}"] = float(partitions[mode])
            found[f"tau_{energy_name}"] = float(time) if damped else None
            found[f"emittance_{name}"] = float(emittances[mode]) if damped else None

        assert solved.tunes is not None
        tunes = np.angle(self.modes.values) / (2 * np.pi)
        for mode, name in enumerate("ab"):
            tune = solved.tunes[mode] + math.remainder(tunes[mode] - solved.tunes[mode], 1)
            found[f"tune_{name}"] = float(tune * lattice.periodicity)
            limit = opening_angle_limit(lattice, integrals, name, found[f"j_{name}"])
            found[f"emittance_limit_{name}"] = limit
        found["synchrotron_tune"] = float(abs(tunes[2]) * lattice.periodicity)
        spread, length = self._longitudinal_sizes()
        found["energy_spread"] = None if spread is None else spread * to_mean
        return found | {"bunch_length": length}

    def _longitudinal_sizes(self) -> tuple[float | None, float | None]:
        """The spreads of ln p and of the lag at the start, from the modes that are damped."""
        damped = np.tile(self.modes.damping > 0, 2)
        if not damped[2]:
            return None, None
        sigma = self.modes.in_coordinates(np.where(np.outer(damped, damped), self.moments, 0.0))
        frame = (with_slope(self.orbit[:1]) @ self.form.at_slices(np.zeros(1, int)))[0]
        variances = np.diag(frame @ sigma @ frame.T)
        return math.sqrt(variances[MOMENTUM]), math.sqrt(variances[PATH])
