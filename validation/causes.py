"""The causes that several codes share, each with the way in which radint imitates it."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from radint.adapters.common.formulas import scaled, with_canonical_momenta, without_edge_angles
from radint.engine.arrays import Array
from radint.engine.classical import Shares, check_straight_magnets
from radint.engine.equilibrium import Equilibrium
from radint.engine.lattice import Lattice

from .quantities import Values
from .study import Cause, Study


def has_orbit(study: Study) -> bool:
    """Whether the beam is off the axis anywhere."""
    return not study.found.solved.on_axis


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


def arc(name: str, formula: Callable[[Equilibrium, Shares], Shares]) -> Cause:
    """The cause that a code takes the design path for the orbit's, in a formula of its own."""
    return Cause(
        name, has_orbit, lambda _, lattice: lattice.replace(slope_terms=False), formula=formula
    )


#: The user's choice of a model for the bends is undone.
BEND_MODEL = (
    Cause("curved (on)", lambda study: study.source.asked.curvature_terms, _as_read),
    Cause("curved (off)", lambda study: study.source.asked.curvature_terms is False, _as_read),
)
TAPER = Cause(
    "taper", lambda study: study.pairing.keeps_taper, lambda study, _: study.pairing.tracked.lattice
)
EDGES = Cause("edges", lambda s: s.found.lattice.edge_curvature.any(), formula=without_edge_angles)
CANONICAL = Cause("canonical", has_orbit, formula=with_canonical_momenta)
STEPS = Cause("steps", refines="times the integration steps")
SLICED = Cause("sliced", refines="slices per magnet")
SUM_RULE = Cause("sum-rule", sums=_with_sum_rule)
WEAK = Cause("weak", other_loss=lambda methods: methods.weak)
STRONG = Cause(
    "strong",
    lambda study: study.found.energy_loss < 3e-6 * study.found.energy * study.found.periods,
    other_loss=lambda methods: methods.strong,
)
