"""radint again, with a part of the physics left out as some framework leaves it out."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from radint.engine.arrays import Array, as_state, dot
from radint.engine.equilibrium import Equilibrium
from radint.engine.notices import name_list
from radint.engine.optics.mode_dispersion import ModeDispersion
from radint.engine.radiation.field import sample_fields
from radint.engine.radiation.integrals import integrands

from ..explanation import Kind, Trial
from ..quantities import Values

CANONICAL = Trial(
    "canonical",
    Kind.IMITATES,
    "radint again with the dispersion of px and py in place of that of the slopes",
    "the framework lets a photon leave the transverse momentum as it is, not the slope",
)
TAPER = Trial(
    "taper",
    Kind.IMITATES,
    "radint again with the taper left in the magnets, at constant energy",
    "the framework has the tapered fields without the energy sawtooth that they are meant for",
)
SUM_RULE = Trial(
    "sum-rule",
    Kind.MENDS,
    "the framework's partition numbers scaled to add up to 4",
    "the framework's own partition numbers miss Robinson's sum rule",
)


def with_sum_rule(figures: Values) -> Values:
    """The figures with partition numbers that add up to 4, if they have all three."""
    partitions = [f"j_{mode}" for mode in "abe"]
    if not figures.keys() >= set(partitions):
        return figures
    total = sum(figures[name] for name in partitions)
    return {**figures, **{name: 4 * figures[name] / total for name in partitions}}


def totals_of(
    found: Equilibrium, radiating: Array | bool = True, without_edges: Array | bool = False
) -> dict[str, float]:
    """The integrals of the ring from the elements ``radiating``; some lose their edge term."""
    totals = {}
    for name, share in found.integrals.shares.items():
        if name in found.integrals.edge_terms:
            share = share - np.where(without_edges, found.integrals.edge_terms[name], 0.0)
        if name != "i1":
            share = np.where(radiating, share, 0.0)
        totals[name] = float(share.sum()) * found.periods
    return totals


def tunes_of(found: Equilibrium) -> dict[str, float]:
    """The two figures that do not come from the integrals."""
    return {"tune_a": found.tune_a, "tune_b": found.tune_b}


def resampled(found: Equilibrium, canonical: Array, thin: Array | None = None) -> Equilibrium:
    """A result with other shares of I4 and I5, for ``totals_of``.

    In the elements ``canonical``, a photon excites through the dispersion of px and py, not of
    the slopes. Those ``thin`` have h k in their I4 in place of 2 h k, and the mean curly H of
    their ends.
    """
    thin = np.zeros_like(canonical) if thin is None else thin
    if not (canonical.any() or thin.any()):
        return found
    shares = {name: found.integrals.shares[name].copy() for name in ("i4a", "i4b", "i5a", "i5b")}
    for field in sample_fields(found.solved):
        h, chosen = field.curvature, thin[field.element] & (not field.is_edge)
        halved = (field.by_position + h * dot(h, h) * field.path) / 2
        by_position = np.where(chosen, halved, field.by_position)
        damping = integrands(replace(field, by_position=by_position))
        slope = np.where(canonical[field.element], field.slope, 0.0)
        jump = field.dispersion + as_state(np.zeros_like(slope), slope)
        excitation = integrands(replace(field, dispersion=jump))
        # Curly H is a parabola across the kick, which its chord exceeds by beta angle^2 / 6.
        chord = np.where(chosen, found.lattice.angle[field.element] ** 2 / 6 * excitation["i3"], 0)
        for mode, beta in zip("ab", ModeDispersion.of(field.optics, jump).beta(0), strict=True):
            excitation[f"i5{mode}"] += chord * beta
        plain = integrands(field)
        for name, share in shares.items():
            terms = damping if name.startswith("i4") else excitation
            share += np.bincount(field.element, terms[name] - plain[name], len(share))
    integrals = replace(found.integrals, shares=found.integrals.shares | shares)
    return replace(found, integrals=integrals)


def left_out(found: Equilibrium, counted: Array, cause: str) -> Iterator[Trial]:
    """The experiment that drops the radiation outside ``counted``, if there is any."""
    share = np.where(counted, 0.0, found.integrals.shares["i2"])
    order = np.argsort(-share)
    if names := name_list(found.lattice.name[order[share[order] > 0]]):
        what = f"radint again without the radiation of {names}"
        yield Trial("left-out", Kind.IMITATES, what, cause)


def no_edge_term(cause: str) -> Trial:
    """The experiment that drops the edge term of I4."""
    return Trial("edges", Kind.IMITATES, "radint again without the edge term of I4", cause)


def unmodelled(*groups: Iterable[str]) -> Iterator[Trial]:
    """The experiment that takes from the framework's ring what radint says it leaves out."""
    if names := ", ".join(filter(None, map(name_list, groups))):
        what = f"the framework again without {names}"
        yield Trial("unmodelled", Kind.REMOVES, what, f"radint has no model of {names}")


def own_bends(curvature_terms: bool | None) -> Iterator[Trial]:
    """The experiment that undoes the user's choice of a model for the bends, if there was one."""
    what = "radint again with the framework's own model of the bends"
    if curvature_terms:
        yield Trial("curved", Kind.IMITATES, what, "the framework's bends lack the curvature terms")
    elif curvature_terms is not None:
        cause = "with curvature_terms=False radint's bends lack their terms of second order"
        yield Trial("curved", Kind.COMPLETES, what, cause)
