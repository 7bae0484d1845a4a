"""The causes that several codes share, each with the way in which radint imitates it."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from radint.engine.arrays import Array, as_state
from radint.engine.classical import Shares, check_flat_limit, check_straight_magnets
from radint.engine.equilibrium import Equilibrium
from radint.engine.lattice import Lattice
from radint.engine.radiation.field import LocalField, sample_fields
from radint.engine.radiation.integrals import integrands

from .quantities import Values
from .study import Cause, Study

DAMPING, EXCITATION = ("i4a", "i4b"), ("i3", "i5a", "i5b")
RADIATION = ("i2", *DAMPING, *EXCITATION)


def resampled(
    found: Equilibrium,
    shares: Shares,
    change: Callable[[LocalField], LocalField],
    names: Iterable[str],
) -> Shares:
    """Some shares, with what a change of each sample of the field adds to them."""
    changed = {name: shares[name].copy() for name in names}
    for field in sample_fields(found.solved):
        plain, other = integrands(field), integrands(change(field))
        for name, share in changed.items():
            share += np.bincount(field.element, other[name] - plain[name], len(share))
    return changed


def scaled(shares: Shares, factor: Array | float, names: Iterable[str] = RADIATION) -> Shares:
    """Some shares, times a factor for each element."""
    return {name: shares[name] * factor for name in names}


def stretch(found: Equilibrium, field: LocalField) -> Array:
    """By what factor the orbit is longer than the design path, at each sample."""
    x = 0.0 if field.is_edge else found.solved.inside(field.slice, field.place).orbit[:, 0]
    factor: Array = 1 + found.lattice.curvature[field.element] * x
    return factor


def canonical(field: LocalField, turn: Array | float = 0.0) -> LocalField:
    """A sample with the dispersion of px and py, in a frame turned by ``turn`` if given."""
    return replace(
        field, dispersion=field.dispersion + as_state(0 * field.slope, field.slope - turn)
    )


def _as_read(study: Study, _: Lattice) -> Lattice:
    source = replace(study.source, asked=replace(study.source.asked, curvature_terms=None))
    return source.with_options(source.as_read or source.lattice)


def _with_sum_rule(sums: Values) -> Values:
    names = [f"j_{mode}" for mode in "abe"]
    return {
        name: 4 * sums["energy_loss"] * sums[name] / sum(map(sums.__getitem__, names))
        for name in names
    }


def left_out(counted: Callable[[Any, Lattice], Array]) -> Cause:
    """The cause that only the elements of a mask radiate."""

    def dark(study: Study) -> Any:
        share = np.where(
            counted(study, study.found.lattice), 0.0, study.found.integrals.shares["i2"]
        )
        return study.found.lattice.name[np.argsort(-share)[: np.count_nonzero(share > 0)]]

    def without(study: Study, found: Equilibrium, shares: Shares) -> Shares:
        check_straight_magnets(found, ~(lit := counted(study, found.lattice)))
        return scaled(shares, lit)

    return Cause("left-out", dark, shares=without)


def _without_wedges(_: Study, found: Equilibrium, shares: Shares) -> Shares:
    def change(f: LocalField) -> LocalField:
        return replace(f, path=0 * f.path, by_position=0 * f.by_position) if f.is_edge else f

    check_flat_limit(found)
    return resampled(found, shares, change, RADIATION)


#: The user's choice of a model for the bends is undone.
BEND_MODEL = (
    Cause("curved (on)", lambda study: study.source.asked.curvature_terms, _as_read),
    Cause("curved (off)", lambda study: study.source.asked.curvature_terms is False, _as_read),
)
TAPER = Cause(
    "taper", lambda study: study.pairing.keeps_taper, lambda study, _: study.pairing.tracked.lattice
)
EDGES = Cause("edges", lambda s: s.found.lattice.edge_curvature.any(), shares=_without_wedges)
CANONICAL = Cause(
    "canonical",
    lambda study: not study.found.solved.on_axis,
    shares=lambda _, found, shares: resampled(found, shares, canonical, EXCITATION),
)
STEPS = Cause("steps", refines="times the integration steps")
SLICED = Cause("sliced", refines="slices per magnet")
SUM_RULE = Cause("sum-rule", sums=_with_sum_rule)
WEAK = Cause("weak", other_loss=lambda methods: methods.weak)
STRONG = Cause(
    "strong",
    lambda study: study.found.energy_loss < 3e-6 * study.found.energy * study.found.periods,
    other_loss=lambda methods: methods.strong,
)
