"""Whether the fields of a set of magnets follow the energy sawtooth."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from .sawtooth import Sawtooth

#: Random errors of this many magnets match a sawtooth so closely once in 100,000 rings.
_FEWEST, _CORRELATION = 8, 0.98
#: Among errors, a taper must stand out by so many standard deviations.
_SIGNIFICANT = 5.0
#: How far a taper's size, and its shape, may be from the sawtooth's.
SIZE_TOLERANCE, _SHAPE_TOLERANCE = 0.1, 0.05
#: From one magnet to the next, a bare taper leaves the fit by less than this share of a loss.
_ROUGHNESS = 0.01
#: A taper made by tracking in ten steps parts bends and quadrupoles by a third of a bend's loss.
_COMMON_OFFSET = 0.5
#: Fields that differ by less than this share are the same, but for rounding.
ROUNDING = 1e-13


@dataclass(frozen=True)
class TaperFit:
    """The relative excess of some fields, as ``mean + size * sawtooth`` and a rest."""

    teeth: Sawtooth
    mean: float
    size: float
    mean_error: float  #: the standard errors, if the rest is random; infinite for few magnets
    size_error: float
    correlation: float
    #: (n,) a closer fit for all elements, if the rest is only what the sawtooth's estimate misses.
    bare: Array | None
    precision: float  #: how closely that fit holds

    @classmethod
    def of(cls, teeth: Sawtooth, rows: Array, excess: Array, weights: Array) -> TaperFit | None:
        """The fit for the elements ``rows``; None if their fields or energies are all the same."""
        energy = teeth.middle[rows]
        if not (np.ptp(energy) > ROUNDING and np.ptp(excess) > ROUNDING):
            return None
        weights = weights**2 / (weights @ weights)
        swing, spread = energy - weights @ energy, excess - weights @ excess
        variance = weights @ swing**2
        size = weights @ (swing * spread) / variance
        mean, error, correlation = weights @ (excess - energy), math.inf, 0.0
        # The slices of a magnet share its error, so they count once.
        magnets = 1 + np.count_nonzero(np.abs(np.diff(excess)) > ROUNDING)
        if magnets >= _FEWEST:
            error = math.sqrt(weights @ (spread - size * swing) ** 2 / (magnets - 2))
            correlation = size * math.sqrt(variance / (weights @ spread**2))
        errors = (error, error / math.sqrt(variance))
        return cls(teeth, mean, size, *errors, correlation, *_bare(teeth, rows, excess))

    @property
    def has_the_shape(self) -> bool:
        """Whether this is a taper for some energy."""
        return self.correlation > _CORRELATION

    @property
    def may_be_taper(self) -> bool:
        """Whether the size is that of the sawtooth, as far as the errors tell."""
        return abs(self.size - 1) < SIZE_TOLERANCE + _SIGNIFICANT * self.size_error

    @property
    def is_taper(self) -> bool:
        """Whether the fields alone show a taper for this energy."""
        if self.bare is not None:
            return abs(self.size - 1) < SIZE_TOLERANCE
        return self.may_be_taper and self.size > _SIGNIFICANT * self.size_error

    @property
    def excess(self) -> Array:
        """(n,) the relative field that the taper adds in each element."""
        if self.bare is not None:
            return self.bare
        # What may as well come from the errors is left to them.
        size = self.size if abs(self.size - 1) > _SIGNIFICANT * self.size_error else 1.0
        mean = self.mean if abs(self.mean) > _SIGNIFICANT * self.mean_error else 0.0
        return mean + size * self.teeth.middle

    def is_shared(self, rows: Array, rest: Array) -> bool:
        """Whether other magnets, whose fields leave this ``rest``, have the bare taper too."""
        offset = _COMMON_OFFSET * abs(self.size) * self.teeth.loss.max()
        smooth = _roughness(self.teeth, rows, rest) < self.precision
        return bool(smooth and np.abs(rest).max(initial=0.0) < offset)


def lacks_taper(strength: Array, excess: Array) -> bool:
    """Whether magnets of these positive strengths plainly do not have a taper's ``excess``.

    Magnets of nearly one strength are taken as a family. Within the families the logarithm of the
    strength rises with the excess by a slope of 1 if they are tapered, and of 0 if not.
    """
    if len(strength) < _FEWEST:
        return False
    order = np.argsort(strength)
    logarithm, excess = np.log(strength[order]), excess[order]
    family = np.append(0, np.cumsum(np.diff(logarithm) > 2 * np.ptp(excess)))
    counts = np.bincount(family)
    spread = logarithm - (np.bincount(family, logarithm) / counts)[family]
    swing = excess - (np.bincount(family, excess) / counts)[family]
    freedom, square = len(strength) - len(counts) - 1, swing @ swing
    if freedom < _FEWEST - 2 or not square > ROUNDING**2:
        return False
    slope = swing @ spread / square
    error = math.sqrt(np.sum((spread - slope * swing) ** 2) / freedom / square)
    return bool(1 - slope > max(_SIGNIFICANT * error, 0.5))


def _roughness(teeth: Sawtooth, rows: Array, rest: Array) -> float:
    """The largest step from one magnet to the next, but across a cavity."""
    no_cavity_between = np.diff(np.cumsum(teeth.gain != 0)[rows]) == 0
    return float(np.abs(np.diff(rest))[no_cavity_between].max(initial=0.0))


def _bare(teeth: Sawtooth, rows: Array, excess: Array) -> tuple[Array | None, float]:
    """A close fit and its precision, if the fields hold no errors.

    It allows for terms of second order, and for a taper to the energy at a bend's entrance.
    """
    energy, bend_loss = teeth.middle / teeth.swing, float(teeth.loss[rows].max())
    terms = [np.ones(len(energy)), energy]
    if len(rows) >= _FEWEST:
        terms.append(energy**2)
        if np.ptp(teeth.loss[rows]) > 0.1 * bend_loss:
            terms.append(teeth.loss / bend_loss)
    basis = np.column_stack(terms)
    factors = np.linalg.lstsq(basis[rows], excess, rcond=1e-9)[0]
    fit: Array = basis @ factors
    rest, size = excess - fit[rows], abs(factors[1]) / teeth.swing
    roughness = _roughness(teeth, rows, rest)
    loss, miss = size * float(teeth.loss.max()), float(np.abs(rest).max())
    if roughness > _ROUGHNESS * loss + ROUNDING or miss > _SHAPE_TOLERANCE * abs(factors[1]):
        return None, 0.0
    return fit, 2 * miss + _ROUGHNESS * loss + ROUNDING
