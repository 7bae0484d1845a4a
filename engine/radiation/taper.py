"""Scaling the magnets of a ring to its energy sawtooth."""

import numpy as np

from ..arrays import Array
from ..errors import ClosedOrbitError
from ..lattice import Lattice
from ..tracking.energy_offset import PathTarget
from ..tracking.stages import MOMENTUM
from .envelope.search import ClosedOrbit, closed_orbit
from .offset import ring_offset
from .sawtooth import Sawtooth, design_loss
from .written_taper import without_taper

#: Each pass leaves of the last one's error about the share of the energy that a turn takes.
_TOLERANCE, _MOST_PASSES = 1e-9, 20


def taper(
    lattice: Lattice,
    delta: float | None = None,
    *,
    frequency_shift: float | None = None,
    path_change: float | None = None,
) -> Lattice:
    """A copy in which each magnet follows the beam's momentum, so that the sawtooth moves no orbit.

    The factors go into ``field_scale``, beside any field errors and in place of an earlier taper.
    Their mean in the bends is 1. Wigglers keep their field. The copy radiates and has its RF on.
    The arguments are those of ``equilibrium.solve``: the tapered ring has the orbit that the
    integrals find with them.
    """
    return tapered_at(lattice, ring_offset(lattice, delta, frequency_shift, path_change))


def tapered_at(lattice: Lattice, offset: float | PathTarget) -> Lattice:
    """The same for a momentum offset or a length of the orbit."""
    plain = without_taper(lattice).replace(taper_removed=False, rf_on=True, radiates=True)
    scaled = _has_field(plain)
    factor, guess = 1 + Sawtooth.of(plain, design_loss(plain)).middle, None
    for _ in range(_MOST_PASSES):
        excess = np.where(scaled, factor - 1, 0.0)
        mark = np.outer(excess, [1.0, 0.0])
        tapered = plain.replace(field_scale=plain.field_scale * (1 + excess), taper=mark)
        orbit = closed_orbit(tapered, offset, guess=guess)
        last, factor, guess = factor, _momenta(orbit) / (1 + orbit.solved.delta), orbit.solved
        if np.abs(factor - last)[scaled].max() < _TOLERANCE:
            return tapered
    raise ClosedOrbitError(
        f"the taper does not settle for a sawtooth of +-{np.ptp(factor) / 2:.2g}; spread the "
        "cavities around the ring, or check the energy"
    )


def _has_field(lattice: Lattice) -> Array:
    """The magnets, their faces that stand alone, and given maps."""
    mask: Array = (lattice.angle != 0) | lattice.multipoles.any(axis=1) | (lattice.solenoid != 0)
    mask |= lattice.edge_curvature.any(axis=1) | lattice.differs_in(["matrix"])
    return mask


def _momenta(orbit: ClosedOrbit) -> Array:
    """The mean momentum in each element, over the design one."""
    slices, log_p = orbit.problem.line.slices, orbit.states[:, MOMENTUM]
    middle = np.exp((orbit.entering + log_p[1:]) / 2)
    return np.add.reduceat(middle * slices.fraction, slices.first)
