"""The first step away from a flat ring, in which emittance b and its kin have no gradient.

Emittance b is then a quadratic form of the skew strengths. Its largest eigenvector gives most
emittance for the least strength, and is taken among the changes that spare the other targets.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import numpy as np

from ..arrays import Array
from .design import NO_SOLUTION, Point

#: A ring is flat if its smaller emittance is below this share of the larger, or below a third of
#: what is wanted. That is also the emittance of the first trial.
_FLAT = 3e-3
_TRIAL = 1e-2
#: Patterns whose merit is within this share of the best are added up, which spreads the load.
_ALIKE = 0.02


def first_step(
    start: Point,
    units: Array,
    wanted: float,
    limits: Array,
    slopes: Array,
    miss: Array,
    miss_at: Callable[[Array], Array],
) -> Array:
    """A change of the variables, in their ``units``; zero unless a target needs the curvature.

    Args:
        wanted: [m] the emittance b that a target asks for, if any.
        limits: (2, n) of that change.
        slopes: (target, variable) of the ``miss``, which ``miss_at`` gives after any change.
    """
    nothing = np.zeros(len(units))
    for form in _forms(start, units, wanted, slopes):
        if (curved := _curved(_best_pattern(form, slopes[:0]), slopes, miss, miss_at)).any():
            break
    else:
        return nothing
    pattern = _best_pattern(form, slopes[~curved])
    ahead, behind = (np.clip(sign * pattern, *limits) for sign in (1, -1))
    lead = ahead @ form @ ahead - behind @ form @ behind  # where bounds cut one of the two signs
    if lead < -1e-3 or (lead < 1e-3 and miss[curved] @ slopes[curved] @ pattern > 0):
        pattern = -pattern

    low, size, high, best = 0.0, 1.0, math.inf, nothing
    for _ in range(30):
        step = np.clip(size * pattern, *limits)
        try:
            done = float(np.max(1 - miss_at(step)[curved] / miss[curved]))
        except NO_SOLUTION:
            done = math.inf
        # A limit that is passed has no miss, so a full step may have gone too far.
        if done < 0.999:
            low, best = size, step
        else:
            high = size
        if 0.7 < done < 0.999 or high < 1.2 * low or size > 1e3:
            break
        guess = size * min(math.sqrt(0.9 / done), 10.0) if done > 0 else 3 * size
        size = (
            guess if low * 1.05 < guess < high / 1.5 else math.sqrt(low * high) if low else high / 4
        )
        size = size if math.isfinite(size) else 2 * low
    return best


def _forms(start: Point, units: Array, wanted: float, slopes: Array) -> Iterator[Array]:
    """Quadratic forms of the change that are 1 for a fit first trial."""
    theory = start.first_order
    if theory is not None and (beam := theory.ring.beam) is not None:
        trial = max(_FLAT * beam.emittance_a, wanted / 3)
        if beam.emittance_b < trial or start.ring.method != "integrals":
            form = theory.emittance_form * np.outer(units, units) / trial
            if form.diagonal().max() > 1e-6:
                yield form
    # What else has no gradient, as the field of a wiggler that is off, is simply tried.
    if (is_blind := ~start.has_jump | (np.abs(slopes).max(axis=0) < 1.0)).any():
        yield np.diag(is_blind / _TRIAL**2)


def _best_pattern(form: Array, spared: Array) -> Array:
    """The least change for a unit of the form, among those that hardly move some figures."""
    sizes = np.linalg.norm(spared, axis=1)
    spared = spared[sizes > 1e-3] / sizes[sizes > 1e-3, None]
    whiten = np.linalg.inv(np.linalg.cholesky(np.eye(len(form)) + 1e4 * spared.T @ spared))
    merits, patterns = np.linalg.eigh(whiten @ form @ whiten.T)
    best = patterns[:, merits > (1 - _ALIKE) * merits[-1]]
    # The projection of a fixed vector, as the eigenvectors' own signs and mixture are arbitrary.
    pattern = whiten.T @ best @ (best.T @ np.random.default_rng(0).uniform(0.0, 1.0, len(form)))
    unit: Array = pattern / math.sqrt(pattern @ form @ pattern)
    return unit


def _curved(trial: Array, slopes: Array, miss: Array, miss_at: Callable[[Array], Array]) -> Array:
    """A mask of the missed targets to which a trial step leads mostly in second order."""
    for _ in range(12):
        try:
            second = miss_at(trial) - miss - slopes @ trial
        except NO_SOLUTION:
            trial = trial / 4
        else:
            leads = (second * miss < 0) & (np.abs(second) > np.abs(slopes @ trial))
            return np.asarray(leads & (np.abs(miss) > 1))
    return np.zeros(len(miss), bool)
