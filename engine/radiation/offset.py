"""The momentum offset at which a ring is solved, and where it comes from."""

import numpy as np

from ..errors import InputError
from ..lattice import Lattice
from ..tracking.energy_offset import PathTarget, chosen_offset

#: A momentum offset beyond those at which rings are run.
_FAR_OFF = 3e-3


def ring_offset(
    lattice: Lattice, delta: float | None, frequency_shift: float | None, path_change: float | None
) -> float | PathTarget:
    """The momentum offset of a ring, or the length of its orbit; see ``equilibrium.solve``."""
    if not (np.count_nonzero(lattice.angle) or lattice.multipoles[:, 0].any()):
        raise InputError("the lattice has no bends, so it is no ring; check the file or sequence")
    if lattice.circumference <= 0:
        raise InputError("the lattice has no length; check the file or sequence")
    frequency = lattice.rf.main_frequency if lattice.rf else None
    offset = chosen_offset(lattice, delta, frequency_shift, path_change, frequency)
    if not isinstance(offset, PathTarget) and not -1 < offset < 1:
        raise InputError(f"delta is {offset:g}; give the relative momentum offset, as 0.005")
    return offset


def rf_mismatch(lattice: Lattice, delta: float, i1: float) -> str | None:
    """What to tell if the lattice's own RF frequency is the cause of a large offset ``delta``."""
    change = lattice.path_change
    if abs(delta) < _FAR_OFF or not change or abs(change) < abs(delta * i1) / 2:
        return None
    return (
        f"the RF frequency is {-change / lattice.circumference:+.2g} off the one that "
        f"suits the circumference, which puts the beam at a momentum offset of {delta:+.2%}; for "
        "the ring on energy give --delta 0 (delta=0 in Python), or set the frequency"
    )
