"""The integrals as pyAT takes them, on radint's optics."""

from typing import Any

import numpy as np

from radint.engine import classical
from radint.engine.classical import Shares
from radint.engine.equilibrium import Equilibrium
from radint.engine.lattice import Lattice
from radint.engine.particle import SPEED_OF_LIGHT
from radint.engine.radiation.field import LocalField

from ..common.formulas import EXCITATION, canonical, resampled
from . import results


def with_whole_harmonics(lattice: Lattice) -> Lattice:
    """With each RF frequency rounded to a harmonic of one period."""
    turns = lattice.particle.beta(lattice.energy) * SPEED_OF_LIGHT / lattice.length.sum()
    return lattice.replace(rf_frequency=np.rint(lattice.rf_frequency / turns) * turns)


def flat(found: Equilibrium, ring: Any, swapped: bool) -> Shares:
    """Dipoles count by their design angle, and quadrupoles by the orbit's horizontal kick."""
    lattice, dipole = found.lattice, results.of_class(ring, "Dipole")
    angle = np.where(dipole, lattice.angle, -np.diff(found.optics().xp))
    is_magnet = dipole | results.of_class(ring, "Quadrupole")
    magnets = classical.Magnets.of(lattice, is_magnet & (np.abs(angle) >= 1e-7), angle)
    twiss = classical.projected_twiss(found, swapped)
    shares = classical.shares(found, magnets, twiss, 1 + found.delta, from_ends=True)
    shares["i2"] += lattice.energy_loss / lattice.loss_per_i2
    if (wigglers := np.flatnonzero(lattice.column("wiggler"))).size:
        estimates = results.element_integrals(
            results.working_copy(ring, lattice), found.delta, wigglers
        )
        shares = {name: share + estimates[name] for name, share in shares.items()}
    return classical.in_place_of_ours(found, shares, swapped)


def with_plain_wigglers(found: Equilibrium, shares: Shares) -> Shares:
    """With photons in the wigglers that change the energy alone."""

    def change(field: LocalField) -> LocalField:  # a block of samples is of one kind
        is_wiggler = found.lattice.differs_in(["wiggler"])[field.element].any()
        return canonical(field) if is_wiggler else field

    return resampled(found, shares, change, EXCITATION)
