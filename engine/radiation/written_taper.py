"""A taper that is written into a lattice, and taking it out.

At constant energy a taper must be left out together with the sawtooth that it cancels. Fields hold
a taper if the source marks one, or if they have the sawtooth's true size.
"""

import numpy as np

from ..arrays import Array, ratio
from ..lattice import Lattice
from ..notices import Notice
from .sawtooth import Sawtooth, bend_weights, design_loss

#: The bends' fields are a taper if they miss the sawtooth by less than this share of it (rms).
#: Three power supplies miss it by a third.
_LARGEST_MISS = 0.4
#: A taper may count from any energy that the beam has. A mean of more than so many times its
#: swing is no such choice: it is a field error common to the magnets, and stays.
_LARGEST_MEAN = 1.5
#: A taper's mean that moves the emittances by 0.1 %.
_NOTABLE_MEAN = 5e-4
#: Values that are all multiples of this or more have been rounded.
_LEAST_STEP = 1e-6


def marked(lattice: Lattice, in_scale: Array, in_dipoles: Array | float = 0.0) -> Lattice:
    """The lattice with what a source's attribute for tapers adds to the fields marked as one.

    A taper is in most bends, and it rises only across a cavity, unless it is rounded to the steps
    of its power supplies. Other values were set by hand or drawn, and stay field errors.
    """
    taper = np.column_stack(np.broadcast_arrays(in_scale, in_dipoles))
    bends = np.flatnonzero(lattice.angle)
    excess, cavities = taper[bends].sum(axis=1), np.cumsum(lattice.rf_voltage != 0)[bends]
    falls = excess.all() and (np.diff(excess)[np.diff(cavities) == 0] <= 0).all()
    step = 1e-12 * np.gcd.reduce(np.rint(excess / 1e-12).astype(np.int64))
    if 2 * np.count_nonzero(excess) > len(bends) and (falls or step >= _LEAST_STEP):
        return lattice.replace(taper=taper)
    return lattice


def with_taper_marked(lattice: Lattice) -> Lattice:
    """The lattice with the sawtooth marked as its taper, if the bends' fields follow that.

    The mark is then the beam's momentum in every element. Taking it out leaves each magnet as the
    beam finds it: with its errors, the steps of a coarse taper, or no taper at all.
    """
    if lattice.taper is not None:
        return lattice
    bends = lattice.angle.nonzero()[0]
    scale, error = lattice.field_scale[bends], lattice.multipoles[:, 0].real[bends]
    if not (np.count_nonzero(error) or np.count_nonzero(scale - 1)):
        return lattice
    angle = lattice.angle[bends]
    excess = scale * (1 + error / angle) - 1
    weights, loss = ratio(np.abs(angle), np.abs(angle).sum()), design_loss(lattice)
    best, least = None, _LARGEST_MISS**2
    for above_transition in (True, False):  # cavities out of phase share the loss otherwise below
        first = Sawtooth.of(lattice, loss, above_transition).middle
        # In given fields the loss goes as the square of the energy.
        teeth = Sawtooth.of(lattice, loss * (1 + first) ** 2, above_transition).middle
        mean = weights @ (excess - teeth[bends])
        size = weights @ (teeth[bends] - weights @ teeth[bends]) ** 2
        miss = weights @ (excess - teeth[bends] * (1 + mean) - mean) ** 2
        if miss < least * size:
            best, least = teeth * (1 + mean) + mean, miss / size
    return lattice if best is None else lattice.replace(taper=np.outer(best, [1.0, 0.0]))


def is_tapered(lattice: Lattice) -> bool:
    """Whether the fields hold a taper that is marked."""
    return lattice.taper is not None and not lattice.taper_removed and bool(lattice.taper.any())


def _mean_and_common(lattice: Lattice) -> tuple[float, float]:
    """The mean of a marked taper in the bends: if it goes with the taper, and if it stays."""
    excess = lattice.column("taper").sum(axis=1)
    mean = float(bend_weights(lattice) @ excess)
    stays = abs(mean) > _LARGEST_MEAN * np.ptp(excess[excess != 0]) / 2
    return (0.0, mean) if stays else (mean, 0.0)


def taper_mean(lattice: Lattice) -> float:
    """The mean relative field that a taper adds in the bends; 0 if there is no taper."""
    if not is_tapered(lattice := with_taper_marked(lattice)):
        return 0.0
    mean = _mean_and_common(lattice)[0]
    return mean if abs(mean) > 1e-8 else 0.0


def without_taper(lattice: Lattice) -> Lattice:
    """The lattice with its taper taken out; itself if it has none."""
    if not is_tapered(lattice := with_taper_marked(lattice)):
        return lattice
    common, (in_scale, in_dipoles) = _mean_and_common(lattice)[1], lattice.column("taper").T
    scale = lattice.field_scale * np.where(in_scale != 0, (1 + common) / (1 + in_scale), 1.0)
    scale[np.abs(scale - 1) < 1e-15] = 1.0
    multipoles = lattice.multipoles.copy()
    multipoles[:, 0] -= np.where(in_dipoles != 0, in_dipoles - common, 0.0) * lattice.angle
    return lattice.replace(
        field_scale=scale, multipoles=multipoles, taper=lattice.taper, taper_removed=True
    )


def with_taper_kept(lattice: Lattice) -> Lattice:
    """The lattice with any taper counted as field errors, so that nothing takes it out."""
    return lattice.replace(taper=np.zeros((len(lattice), 2)), taper_removed=False)


def removed_taper(lattice: Lattice) -> Array:
    """(n,) the relative field that has been taken out of each element, less its mean."""
    if lattice.taper is None or not lattice.taper_removed:
        return np.zeros(len(lattice))
    excess = lattice.taper.sum(axis=1)
    return np.where(excess != 0, excess - bend_weights(lattice) @ excess, 0.0)


def taper_notices(lattice: Lattice) -> list[Notice]:
    """That a taper has been taken out of the lattice, if one has."""
    if not lattice.taper_removed:
        return []
    swing, (mean, common) = np.ptp(removed_taper(lattice)) / 2, _mean_and_common(lattice)
    text = (
        f"the magnets are tapered (+-{swing:.2g}); at constant energy the taper is left out "
        "together with the energy sawtooth"
    )
    if common:
        text += f"; the {common:+.2g} that their fields have in common stays"
    if abs(mean) > _NOTABLE_MEAN:
        text += (
            f"; the taper is left out with its mean of {mean:+.2g}, which shifts the beam's energy "
            "by as much and the emittances by twice that"
        )
    return [Notice("tapered", text)]
