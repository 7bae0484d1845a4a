"""The Coulomb logarithm: of the largest impact parameter over the smallest."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..equilibrium import Equilibrium
from ..optics.mode_dispersion import ModeDispersion
from ..optics.tables import Beam, places
from ..particle import HBAR_C, SPEED_OF_LIGHT, Particle
from .local_beam import LocalBeam

#: The recipes by name, each with the words that a result has for it.
RECIPES = {"tail_cut": "with the tail cut", "no_cut": "without the tail cut", "madx": "as in MAD-X"}
#: A beam so cold that its logarithm would be less still scatters, and heats up.
_LEAST = 1.0
_FEWEST_PLACES = 4000


def local_log(
    local: LocalBeam, particle: Particle, population: float, damping_time: float | None
) -> Array:
    """Kubo and Oide's logarithm at each node.

    With a ``damping_time`` [s] it has Raubenheimer's tail cut: collisions so close that a particle
    has none of them in that time fill the tails, and do not widen the core.
    """
    density = population / ((4 * math.pi) ** 1.5 * local.volume)
    speed = np.sqrt(local.velocity_squared * (local.gamma**2 - 1))  # over c, in the rest frame
    farthest = np.minimum(local.thinnest(), 1 / np.cbrt(density))
    nearest = particle.radius / speed**2
    if damping_time is not None:
        path = speed * SPEED_OF_LIGHT * damping_time / local.gamma
        nearest = np.maximum(nearest, 1 / np.sqrt(math.pi * density * path))
    log: Array = np.maximum(np.log(farthest / nearest), _LEAST)
    return log


@dataclass(frozen=True)
class MeanOptics:
    """What MAD-X's logarithm needs of a ring. The normal modes stand for its two planes."""

    beta: Array  #: (2,) [m]
    dispersion: Array  #: (2,) [m]

    @classmethod
    def of(cls, ring: Equilibrium) -> MeanOptics:
        """The means around the ring."""
        length = float(ring.lattice.length.sum())
        where = places(ring.solved, length / max(_FEWEST_PLACES, 2 * len(ring.lattice)))
        modes = ModeDispersion.of(where.states.optics, where.states.dispersion)
        steps = np.diff(where.s) / (2 * length)
        weight = np.append(steps, 0.0) + np.append(0.0, steps)
        dispersion = np.hypot(modes.share(0) @ weight, modes.share(2) @ weight)
        return cls((modes.beta(0) + modes.beta(2)) @ weight, dispersion)

    def log(self, beam: Beam, particle: Particle, gamma: float, population: float) -> float:
        """One logarithm for the whole ring, from the temperature of the wider mode."""
        assert beam.bunch_length is not None
        emittances = np.array([beam.emittance_a, beam.emittance_b])
        sizes = np.sqrt(emittances * self.beta + (self.dispersion * beam.energy_spread) ** 2)
        wide = emittances.argmax()
        temperature = (gamma**2 - 1) * emittances[wide] / self.beta[wide]  # over m c^2
        density = population / ((4 * math.pi) ** 1.5 * sizes.prod() * beam.bunch_length)
        debye = math.sqrt(temperature / (4 * math.pi * density * particle.radius))
        quantum = HBAR_C / (2 * particle.mass * math.sqrt(temperature))
        nearest = max(particle.radius / temperature, quantum)
        return max(math.log(min(sizes[wide], debye) / nearest), _LEAST)
