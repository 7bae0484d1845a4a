"""Finding a taper in a lattice, and taking it out.

The integrals hold the energy constant. A taper and the sawtooth that it cancels must then both be
left out. The taper may stand in ``field_scale``, or in the bends' dipole errors and the other
magnets' strengths. Field errors may lie on top of it, and stay.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Array, ratio
from ..lattice import Lattice
from ..notices import Notice, about
from .sawtooth import Sawtooth, bend_weights, design_loss, is_tapered
from .taper_fit import ROUNDING, SIZE_TOLERANCE, TaperFit, lacks_taper

#: "taper" marks a lattice that is known to hold one; the others, one from which it was taken out.
TAPER_CODES = frozenset({"taper", "tapered", "part-tapered"})
#: Unmarked fields that have the sawtooth's shape at so many times its size are field errors.
_LARGEST_UNMARKED = 2.0
#: A taper's mean that moves the emittances by 0.1 %.
_NOTABLE_MEAN = 5e-4
#: A taper may count from any energy that the beam has. A mean of more than so many times the
#: sawtooth's swing is no such choice: it is a field error common to the magnets, and stays.
_LARGEST_MEAN = 1.5


class _Found(NamedTuple):
    fit: TaperFit
    in_dipoles: bool  #: whether the bends have it as a dipole error, and not in ``field_scale``
    mean: float  #: the relative field that the taper adds in the bends, and that goes with it
    common: float  #: the same, if it stays

    @classmethod
    def of(cls, lattice: Lattice, fit: TaperFit, in_dipoles: bool) -> "_Found":
        mean = float(bend_weights(lattice) @ fit.excess)
        if abs(mean) > _LARGEST_MEAN * max(fit.size, 1.0) * fit.teeth.swing:
            return cls(fit, in_dipoles, 0.0, mean)
        return cls(fit, in_dipoles, mean, 0.0)


def taper_mark(attribute: str, swing: float) -> Notice:
    """The mark of a lattice that holds a taper, of half the range ``swing``, in this attribute."""
    text = f"{attribute} follows the energy sawtooth (+-{swing:.2g}), so it is taken as a taper"
    return Notice("taper", text)


def taper_marks(lattice: Lattice, excess: Array, attribute: str) -> list[Notice]:
    """A mark, if the relative ``excess`` that an attribute gives to the fields is a taper."""
    bends = np.flatnonzero(lattice.angle)
    if not excess[bends].any():
        return []
    fit = _best_fit(_sawteeth(lattice), bends, excess[bends], lattice.angle[bends])
    if fit is None or not (fit.is_taper or fit.has_the_shape):
        return []
    return [taper_mark(attribute, float(np.ptp(fit.excess[bends])) / 2)]


def _sawteeth(lattice: Lattice) -> list[Sawtooth]:
    """The sawtooth above transition, and that below if the cavities share the loss otherwise there.

    They are of second order: in given fields, the loss goes as the square of the energy.
    """
    loss = design_loss(lattice)
    first = {side: Sawtooth.of(lattice, loss, side) for side in (True, False)}
    if np.abs(first[True].gain - first[False].gain).max() < ROUNDING:
        del first[False]
    return [Sawtooth.of(lattice, loss * (1 + first[side].middle) ** 2, side) for side in first]


def _best_fit(teeth: list[Sawtooth], rows: Array, excess: Array, weights: Array) -> TaperFit | None:
    """The fit to the sawtooth that the fields follow most closely."""
    closest = min(teeth, key=lambda each: float(np.std(excess - each.middle[rows])))
    return TaperFit.of(closest, rows, excess, weights)


def _find(lattice: Lattice) -> _Found | None:
    bends = np.flatnonzero(lattice.angle)
    angle, scale = lattice.angle[bends], lattice.field_scale - 1
    dipoles = lattice.multipoles[bends, 0].real / angle
    is_marked = any(notice.code == "taper" for notice in lattice.notices)
    if not (is_marked or scale[bends].any() or dipoles.any()) or is_tapered(lattice):
        return None
    places = [(bends, scale[bends], angle, False), (bends, dipoles, angle, True)]
    if is_marked:  # with a cavity after each bend, only the other magnets show it
        scaled = np.flatnonzero(scale)
        places.append((scaled, scale[scaled], np.ones(len(scaled)), False))
    teeth, likely = _sawteeth(lattice), None
    for rows, excess, weights, in_dipoles in places:
        if not excess.any() or (fit := _best_fit(teeth, rows, excess, weights)) is None:
            continue
        if fit.is_taper or (fit.has_the_shape and (is_marked or fit.size < _LARGEST_UNMARKED)):
            return _Found.of(lattice, fit, in_dipoles)
        if is_marked and likely is None and fit.may_be_taper:
            likely = _Found.of(lattice, fit, in_dipoles)
    return likely


def taper_mean(lattice: Lattice) -> float:
    """The mean relative field that a taper adds in the bends; 0 if there is no taper."""
    found = _find(lattice)
    return found.mean if found is not None and abs(found.mean) > 1e-8 else 0.0


def without_taper(lattice: Lattice) -> Lattice:
    """The lattice with its taper taken out and the notice ``tapered``; itself if it has none."""
    marks = [notice for notice in lattice.notices if notice.code == "taper"]
    notices = [notice for notice in lattice.notices if notice.code != "taper"]
    if (found := _find(lattice)) is None:
        return lattice.replace(notices=tuple(notices)) if marks else lattice
    fit, bends = found.fit, lattice.angle != 0
    tapered = ~_left_out(lattice, found)
    scaled = tapered & (lattice.field_scale != 1) & ~(bends & found.in_dipoles)
    scale = np.where(scaled, lattice.field_scale / (1 + fit.excess), lattice.field_scale)
    others = np.flatnonzero(scaled & ~bends)
    if fit.is_shared(others, scale[others] - 1):
        scale[others] = 1.0
    scale[scaled & (np.abs(scale - 1) < fit.precision)] = 1.0
    scale[scaled] *= 1 + found.common
    plain = lattice.replace(field_scale=scale)
    if found.in_dipoles:
        plain = _out_of_strengths(plain, found, tapered & ~scaled)

    attribute = "the bends' dipole field" if found.in_dipoles else "the magnets' field"
    mark = marks[0] if marks else taper_mark(attribute, float(np.ptp(fit.excess[bends])) / 2)
    text = f"{mark.text}: it is left out of all magnets, as the sawtooth is"
    if found.common:
        text += f"; the {found.common:+.2g} that their fields have in common stays"
    if abs(found.mean) > _NOTABLE_MEAN:
        text += (
            f"; so is its mean of {found.mean:+.2g}, which shifts the beam's energy by as much and "
            "the emittances by twice that"
        )
    if fit.bare is None:
        text += "; the field errors beside it stay"
    notices += [Notice("tapered", text), *_mismatch_notices(lattice, plain, found)]
    return plain.replace(notices=tuple(notices))


def _left_out(lattice: Lattice, found: _Found) -> Array:
    """The magnets of those kinds that plainly do not share the bends' taper."""
    strength = lattice.field_scale
    candidates: Array = strength != 1
    if found.in_dipoles:
        strength = strength * np.abs(lattice.multipoles).max(axis=1)
        candidates = strength > 0
    candidates &= lattice.angle == 0
    mask = np.zeros(len(lattice), bool)
    for kind in np.unique(lattice.kind[candidates]):
        rows = candidates & (lattice.kind == kind)
        mask[rows] = lacks_taper(strength[rows], found.fit.excess[rows])
    if found.in_dipoles and mask[lattice.kind == "quadrupole"].any():
        return candidates  # nobody tapers the other magnets and not the quadrupoles
    return mask


def _out_of_strengths(lattice: Lattice, found: _Found, chosen: Array) -> Lattice:
    """Take a taper out of the bends' dipole errors, and of the chosen elements' other strengths."""
    fit, multipoles, bends = found.fit, lattice.multipoles.copy(), lattice.angle != 0
    factor = 1 + fit.excess
    if fit.bare is not None:
        factor[bends] = 1 + multipoles[bends, 0].real / lattice.angle[bends]
    factor /= 1 + found.common
    for order in range(multipoles.shape[1]):
        rows = np.flatnonzero(chosen & (multipoles[:, order] != 0))
        rows = rows[~_has_twin(np.abs(multipoles[rows, order]), fit.teeth.middle[rows])]
        multipoles[rows, order] /= factor[rows]
    field = lattice.angle + lattice.multipoles[:, 0].real
    errors = field / factor - lattice.angle if fit.bare is None else found.common * lattice.angle
    multipoles.real[bends, 0] = errors[bends]
    # The field step at a face is either the design's or that of the body.
    step = ratio(field, lattice.field_length)[:, None]
    follows = bends[:, None] & (np.abs(lattice.edge_curvature - step) < ROUNDING * np.abs(step))
    edges = np.where(follows, lattice.edge_curvature / factor[:, None], lattice.edge_curvature)
    return lattice.replace(multipoles=multipoles, edge_curvature=edges)


def _has_twin(strength: Array, energy: Array) -> Array:
    """Which strengths recur at another energy, so that they cannot be tapered."""
    values, family = np.unique(strength, return_inverse=True)
    lowest, highest = np.full(len(values), np.inf), np.full(len(values), -np.inf)
    np.minimum.at(lowest, family, energy)
    np.maximum.at(highest, family, energy)
    # Close neighbours may be tapered and still equal, as a file has rounded them.
    spread = np.ptp(energy) if len(energy) else 0.0
    mask: Array = (highest - lowest > max(0.1 * spread, ROUNDING))[family]
    return mask


def _mismatch_notices(lattice: Lattice, plain: Lattice, found: _Found) -> list[Notice]:
    """Where the taper is not the one that the figures of the integrals assume."""
    fit = found.fit
    assumed = "the figures hold for a ring in which all magnets follow the sawtooth"
    if abs(fit.size - 1) > SIZE_TOLERANCE and not (fit.bare is None and fit.may_be_taper):
        text = f"the taper is {fit.size:.3g} times the sawtooth at this energy; {assumed}"
        return [Notice("part-tapered", text)]
    kept = lattice.field_scale == plain.field_scale
    kept &= (lattice.multipoles[:, :2] == plain.multipoles[:, :2]).all(axis=1)
    kept &= (lattice.angle != 0) | (lattice.multipoles[:, 1] != 0)
    off_energy = np.abs(fit.excess - found.common) > 0.1 * fit.teeth.swing
    reason = f"not tapered, while the energy swings by +-{fit.teeth.swing:.2g}; {assumed}"
    return about("part-tapered", lattice.name[kept & off_energy], reason)
