"""A bunch in a ring: its heating, and the steady beam in which the damping balances that."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..equilibrium import Equilibrium
from ..errors import InputError, UnstableError
from ..notices import Notice
from ..optics.tables import Beam
from ..radiation.bunch import Bunch
from ..units import format_quantity
from .coulomb import MeanOptics, local_log
from .damping import Damping, directions
from .filling import Filling
from .intrabeam import Heating
from .local_beam import LocalBeam
from .places import Nodes

#: The steady beam is found when a further step would change it by less than this share.
_CONVERGED = 1e-8
#: No beam grows by more than the exponential of this, and stays in a ring.
_LARGEST_GROWTH = 40.0


@dataclass(frozen=True)
class StoredBunch:
    """A bunch in a ring. Its beams are matrices as in ``Damping``."""

    ring: Equilibrium
    filling: Filling
    damping: Damping
    population: float
    gamma: float
    notices: tuple[Notice, ...]

    @classmethod
    def of(cls, ring: Equilibrium, filling: Filling) -> StoredBunch:
        """The bunch that the user has described."""
        population, lattice = filling.charge(ring)[0], ring.lattice
        if population and ring.bunch is None and filling.bunch_length is None:
            why = (
                "the ring has no RF"
                if lattice.rf is None
                else lattice.rf.shortfall(ring.energy_loss)
            )
            if ring.energy_spread is None:
                why = "mode e is anti-damped"
            raise InputError(f"the scattering needs a bunch length: {why}; give bunch_length in m")
        length = ring.linear_bunch_length if _is_one_wave(ring) else ring.bunch_length
        ratio = (filling.bunch_length or length or 1.0) / (ring.energy_spread or 1e-3)
        gamma = lattice.particle.energy_at(lattice.energy, ring.delta) / lattice.particle.mass
        damping, notices = _with_least_emittance(
            Damping.of(ring, ratio), filling, filling.emittance_b
        )
        return cls(ring, filling, damping, population, gamma, notices)

    def at_energy(self, other: Equilibrium) -> StoredBunch:
        """The same bunch in the ring at another energy, with the same longitudinal focusing."""
        longitudinal = np.abs(self.damping.vectors[4:, 2])
        damping = Damping.of(other, longitudinal[1] / longitudinal[0])
        scale, given = other.energy / self.ring.energy, self.filling.emittance_b
        damping = _with_least_emittance(damping, self.filling, given and given * scale**2)[0]
        return replace(self, damping=damping, gamma=self.gamma * scale)

    def shape(self, spread: float) -> Bunch | None:
        """The bunch at an energy spread in a potential of several waves; None if it is Gaussian."""
        ring = self.ring
        if ring.bunch is None or self.filling.bunch_length is not None or _is_one_wave(ring):
            return None
        return ring.bunch.with_spread(ring.bunch.spread * spread / (ring.energy_spread or spread))

    def lengths(self, spread: float) -> tuple[float, float]:
        """[m] at an energy spread: the rms length, and that of the Gaussian that scatters alike."""
        ring = self.ring
        if (shape := self.shape(spread)) is not None:
            assert ring.bunch and ring.bunch_length
            scale = ring.bunch_length / ring.bunch.length  # what an envelope adds
            return shape.length * scale, shape.scattering_length * scale
        linear = (ring.linear_bunch_length or math.nan) * spread / (ring.energy_spread or math.nan)
        length = self.filling.bunch_length or linear
        return length, length

    def figures(self, beam: Array) -> Beam:
        """The emittances, the spread and the rms length of a beam."""
        (a, b, _), spread = self.damping.emittances(beam), self.damping.spread(beam)
        return Beam(a, b, spread, self.lengths(spread)[0])

    def as_gaussian(self, beam: Array) -> float:
        """The population that gives the beam matrix, with its own length, the bunch's density."""
        length = self.lengths(self.damping.spread(beam))[1]
        return self.population * math.sqrt(beam[5, 5]) / length

    def coulomb_log(self, beam: Array, local: LocalBeam, population: float) -> Array | float:
        """The logarithm, at each node if its recipe is local."""
        recipe, particle = self.filling.coulomb_log, self.ring.lattice.particle
        if recipe == "madx":
            return self._mean_optics.log(self.figures(beam), particle, local.gamma, self.population)
        if isinstance(recipe, str):
            cut = self.damping.slowest if recipe == "tail_cut" else None
            return local_log(local, particle, population, cut)
        return float(recipe)

    @cached_property
    def _mean_optics(self) -> MeanOptics:
        return MeanOptics.of(self.ring)

    def heating(self, nodes: Nodes, beam: Array, energy_ratio: float = 1.0) -> Heating:
        """The intrabeam scattering of a beam, at a multiple of the bunch's energy."""
        local = LocalBeam.of(nodes.kicks, beam, self.gamma * energy_ratio)
        population = self.as_gaussian(beam)
        log = self.coulomb_log(beam, local, population)
        return Heating.of(local, self.ring.lattice.particle, population, log)

    def steady(self, nodes: Nodes, guess: Array | None = None) -> Array:
        """The beam in which the damping balances the quanta and the scattering."""
        from scipy.optimize import root

        basis = directions(self.damping.coupled)
        origin = np.linalg.cholesky(self.damping.settled if guess is None else guess)

        # The unknowns are the logarithm of the beam over the first guess, so it stays positive.
        def factor(growth: Array) -> Array:
            exponent = np.tensordot(growth, basis, 1)
            half = _of_matrix(exponent, lambda x: np.exp(np.minimum(x, _LARGEST_GROWTH) / 2))
            scaled: Array = origin @ half
            return scaled

        def next_beam(size: Array) -> Array:
            return self.damping.balanced(self.heating(nodes, size @ size.T).mean(nodes.weight))

        def miss(growth: Array) -> Array:
            inverse = np.linalg.inv(size := factor(growth))
            wanted = _of_matrix(inverse @ next_beam(size) @ inverse.T, _signed_log)
            return np.tensordot(basis, wanted, 2)

        growth, share = np.zeros(len(basis)), 0.4
        with np.errstate(all="ignore"):
            for _ in range(8):
                try:
                    # Plain steps overshoot, as the heating falls with all three emittances.
                    for _ in range(round(8 / share)):
                        if not np.abs(step := miss(growth)).max() > share / 2:
                            break
                        growth = growth + share * np.clip(step, -3.0, 3.0)
                    # The unknowns are kept near one, where SciPy's difference steps suit them.
                    found = root(lambda x: miss(x - 1), growth + share * step + 1, tol=_CONVERGED)
                except np.linalg.LinAlgError:
                    break
                if np.abs(found.fun).max() < 100 * _CONVERGED:
                    return next_beam(factor(found.x - 1))
                share /= 2
        raise UnstableError(
            f"with {self.population:.3g} particles in a bunch the beam has no steady state: "
            "intrabeam scattering heats it faster than the radiation damps it; lower the "
            "population or raise the energy"
        )


def _is_one_wave(ring: Equilibrium) -> bool:
    return ring.lattice.rf is not None and len(ring.lattice.rf.frequency) == 1


def _with_least_emittance(
    damping: Damping, filling: Filling, given: float | None
) -> tuple[Damping, tuple[Notice, ...]]:
    """With the emittance that the user gives; or, for scattering, at least the opening angle's."""
    ring = damping.ring
    if ring.emittance_a is None or ring.emittance_b is None:
        return damping, ()
    # In a ring that bends vertically, it is mode a that lacks an emittance.
    mode = 0 if ring.emittance_a < ring.emittance_b / 2 else 1
    name, own = "ab"[mode], (ring.emittance_a, ring.emittance_b)[mode]
    limit = getattr(ring, f"emittance_limit_{name}")
    if given is None and (own >= limit or not filling.is_charged):
        return damping, ()
    has = format_quantity(own if own > 1e-6 * limit else 0.0, "m", 3)
    if given is None:
        text = (
            f"the lattice gives mode {name} an emittance of {has}, so the photons' opening angle "
            f"({format_quantity(limit, 'm', 3)}) and the scattering set it; a real ring has more, "
            "so give its value as emittance_b"
        )
        return damping.settling_at({mode: limit}), (Notice("opening-angle", text),)
    text = f"the given emittance_b takes the place of the lattice's own emittance {name} of {has}"
    is_plain = mode == 1 and own < 0.01 * given
    return damping.settling_at({mode: given}), () if is_plain else (
        Notice("given-emittance", text),
    )


def _of_matrix(symmetric: Array, function: Callable[[Array], Array]) -> Array:
    values, vectors = np.linalg.eigh(symmetric)
    mapped: Array = (vectors * function(values)) @ vectors.T
    return mapped


def _signed_log(ratio: Array) -> Array:
    """The logarithm above one; below, a mirror image that goes on where scattering cools."""
    log: Array = np.sign(ratio - 1) * np.log1p(np.abs(ratio - 1))
    return log
