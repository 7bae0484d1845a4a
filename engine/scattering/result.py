"""The steady beam at real current, with its growth rates and its Touschek lifetime."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from ..arrays import Array
from ..equilibrium import Equilibrium
from ..errors import UnstableError
from ..notices import Notice
from ..radiation.assumptions import anti_damping
from ..radiation.figures import figure
from ..table import Table
from ..units import format_quantity
from .acceptance import Acceptance, rf_bucket
from .balance import StoredBunch
from .coulomb import RECIPES
from .filling import Filling
from .places import Nodes, opaque_notices
from .touschek import loss_rates

#: The figures that the result also has for the beam at zero current.
BEAM_FIGURES = (
    *("emittance_a", "emittance_b", "energy_spread", "bunch_length"),
    *("growth_rate_a", "growth_rate_b", "growth_rate_c", "coulomb_log", "touschek_lifetime"),
)
_BEFORE = "zero_current_"
_RATES = ("growth_rate_a", "growth_rate_b", "growth_rate_c", "loss_rate")
_UNITS = {"s": "m", **dict.fromkeys(_RATES, "1/s")}
#: An acceptance of fewer energy spreads than the first holds no beam; below the second it is the
#: quanta that limit the lifetime, to some thousand damping times.
_NO_BEAM, _SHORT_QUANTUM_LIFE = 2.0, 5.0
#: The nodes are chosen again if one emittance has grown so many times more than another.
_NEW_SHAPE = 2.0
_SMALL_LOG = 3.0


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Scattering(Equilibrium):
    """The equilibrium with intrabeam scattering. Its emittances and sizes are the steady beam's."""

    population: float = figure("Population of a bunch")
    current: float = figure("Current of a bunch", "A")
    #: Where it is local, its mean around the ring, weighted as it is in the growth of mode c.
    coulomb_log: float = figure("Coulomb logarithm")
    #: ``d ln(emittance) / dt`` by intrabeam scattering alone: twice the rate of the amplitude.
    growth_rate_a: float = figure("Growth rate a", "1/s")
    growth_rate_b: float = figure("Growth rate b", "1/s")
    growth_rate_c: float = figure("Growth rate c", "1/s")
    #: ``N / (-dN/dt)``; None without an acceptance.
    touschek_lifetime: float | None = figure("Touschek lifetime", "s")
    rf_acceptance_negative: float | None = figure("RF acceptance, negative side")
    rf_acceptance_positive: float | None = figure("RF acceptance, positive side")
    coulomb_recipe: str  #: "tail_cut", "no_cut", "madx", or "given" for a number
    #: The beam without intrabeam scattering, and the rates and the lifetime that it would have.
    zero_current: Scattering | None = None
    ring: Equilibrium  #: the equilibrium that it was found from
    nodes: Table  #: the element, weight and rates of each node

    @classmethod
    def labels(cls) -> dict[str, tuple[str, str]]:
        """The label and unit of each figure. Those of the zero-current beam have that prefix."""
        own = super().labels()
        return own | {
            _BEFORE + n: (f"{own[n][0]} at zero current", own[n][1]) for n in BEAM_FIGURES
        }

    def to_dict(self) -> dict[str, float | None]:
        """The figures by name, in SI units with energies in eV."""
        before = self.zero_current or self
        return {
            name: getattr(before if name.startswith(_BEFORE) else self, name.removeprefix(_BEFORE))
            for name in self.labels()
        }

    def contributions(self) -> Table:
        """Each element's share of the integrals, the growth rates and the Touschek loss rate."""
        shares, nodes = super().contributions(), self.nodes
        added = {
            name: np.bincount(nodes.element, nodes.weight * nodes[name], len(self.lattice))
            for name in _RATES
        }
        return Table({**shares, **added}, shares.units | _UNITS)

    def local_rates(self) -> Table:
        """The rates as they would be if the whole ring were like each place along one period."""
        nodes = self.nodes
        first = np.flatnonzero(np.diff(nodes.s, prepend=np.nan))  # a wiggler's phases share an s
        counts = np.diff(first, append=nodes.row_count)
        columns = {"name": self.lattice.name[nodes.element[first]], "s": nodes.s[first]}
        for name in (*_RATES, "coulomb_log", "acceptance_negative", "acceptance_positive"):
            columns[name] = np.add.reduceat(nodes[name], first) / counts
        return Table(columns, _UNITS)

    def summary_cells(self) -> tuple[list[list[str]], list[list[str]]]:
        """The summary as text cells: the two beams side by side, and pairs of label and value."""
        labels = self.labels()

        def row(name: str, *beams: Scattering) -> list[str]:
            label, unit = labels[name]
            return [label, *(format_quantity(getattr(beam, name), unit) for beam in beams)]

        beams = {"zero-current beam": self.zero_current, "steady beam": self}
        if self.zero_current is None:
            beams = {"zero-current beam": self}
        side_by_side = [row(name, *filter(None, beams.values())) for name in BEAM_FIGURES]
        names = "population current energy tau_a tau_b tau_e".split()
        names += ["rf_acceptance_negative", "rf_acceptance_positive"]
        single = [super().summary_cells()[1][0], *(row(name, self) for name in names)]
        single.append(["Recipe of the logarithm", RECIPES.get(self.coulomb_recipe, "as given")])
        return [["", *beams], *side_by_side], single


#: The figures that a ring has only at a given current, with their units.
ADDED_FIGURES = {n: u for n, (_, u) in Scattering.labels().items() if n not in Equilibrium.labels()}


def scatter(ring: Equilibrium, filling: Filling, acceptance: Acceptance | None) -> Scattering:
    """The steady beam of a bunch in a ring, and its lifetime."""
    if reason := next(anti_damping(vars(ring)), None):
        raise UnstableError(f"the beam has no steady state, as {reason}")
    bunch = StoredBunch.of(ring, filling)
    before = bunch.damping.settled
    bucket, limit = rf_bucket(ring), acceptance
    if bucket is not None:
        in_bucket = Acceptance.of(ring.lattice, np.zeros(1), np.array(bucket)[:, None])
        limit = in_bucket if acceptance is None else acceptance.within(bucket)
    nodes = Nodes.of(ring, [before], limit)
    steady = bunch.steady(nodes)
    growth = np.divide(bunch.damping.emittances(steady), bunch.damping.emittances(before))
    if growth.max() > _NEW_SHAPE * growth.min():
        nodes = Nodes.of(ring, [before, steady], limit)
        steady = bunch.steady(nodes, steady)

    limits = np.full((2, len(nodes.s)), np.nan) if limit is None else limit.at(nodes.s)
    spread = bunch.damping.spread(steady)
    notices = (
        *(*ring.notices, *bunch.notices, *opaque_notices(ring), *_shape_notices(bunch)),
        *_acceptance_notices(acceptance, bucket, limits, spread),
    )
    shared = {field.name: getattr(ring, field.name) for field in fields(Equilibrium)}
    shared["population"], shared["current"] = filling.charge(ring)
    shared["rf_acceptance_negative"] = bucket and -bucket[0]
    shared["rf_acceptance_positive"] = bucket and bucket[1]
    recipe = filling.coulomb_log if isinstance(filling.coulomb_log, str) else "given"
    shared |= {"coulomb_recipe": recipe, "ring": ring}
    first, last = (
        Scattering(**shared | _sizes(bunch, beam) | _rates(bunch, beam, nodes, limits))
        for beam in (before, steady)
    )
    if last.coulomb_log < _SMALL_LOG and growth.max() > 1.01:
        text = (
            f"the Coulomb logarithm is only {last.coulomb_log:.2g}; the formulas of intrabeam "
            "scattering assume a large one, so the growth rates are rough"
        )
        notices += (Notice("coulomb-log", text),)
    return replace(last, zero_current=replace(first, notices=notices), notices=notices)


def without_charge(found: Scattering) -> Scattering:
    """The limit of a result at zero current, where nothing scatters."""
    nothing: dict[str, Any] = dict.fromkeys(("population", "current", *_RATES[:3]), 0.0)
    return replace(found.zero_current or found, touschek_lifetime=None, **nothing)


def _sizes(bunch: StoredBunch, beam: Array) -> dict[str, Any]:
    """The fields of an ``Equilibrium`` that depend on the beam."""
    ring, found = bunch.ring, bunch.figures(beam)
    assert found.bunch_length is not None
    if (envelope := ring.envelope) is not None:
        envelope = replace(envelope, moments=bunch.damping.envelope_moments(beam))
        if envelope.focusing is not None:
            linear = math.sqrt(beam[5, 5])
            focusing = replace(
                envelope.focusing, stretch=found.bunch_length / linear, length=linear
            )
            envelope = replace(envelope, focusing=focusing)
    shape = bunch.shape(found.energy_spread)
    emittance_c = found.energy_spread * found.bunch_length
    return vars(found) | {"emittance_c": emittance_c, "envelope": envelope, "bunch": shape}


def _rates(bunch: StoredBunch, beam: Array, nodes: Nodes, limits: Array) -> dict[str, Any]:
    """The growth rates and the lifetime of a beam, around the ring and at each node."""
    heating, particle = bunch.heating(nodes, beam), bunch.ring.lattice.particle
    growth = heating.growth_rates(bunch.damping.modes(beam))
    loss = np.full(len(nodes.s), np.nan)
    if np.isfinite(limits).all():
        # A pair is lost when one particle passes either limit, so the sides' rates are averaged.
        distinct = {side.tobytes(): side for side in limits}
        population = bunch.as_gaussian(beam)
        rates = {k: loss_rates(heating.local, particle, population, v) for k, v in distinct.items()}
        loss = np.mean([rates[side.tobytes()] for side in limits], axis=0)
    log = np.broadcast_to(heating.log, loss.shape)
    per_log = np.abs(growth[2]) * nodes.weight / log
    negative, positive = limits.reshape(2, -1, len(loss)).min(axis=1)
    columns = {"element": nodes.element, "s": nodes.s, "weight": nodes.weight, "coulomb_log": log}
    columns |= dict(zip(_RATES, (*growth, loss), strict=True))
    columns |= {"acceptance_negative": -negative, "acceptance_positive": positive}
    total = float(loss @ nodes.weight)
    return dict(zip(_RATES, (growth @ nodes.weight).tolist(), strict=False)) | {
        "coulomb_log": float(log @ per_log / per_log.sum() if np.ptp(log) else log[0]),
        "touschek_lifetime": 1 / total if total > 1e-300 else None,
        "nodes": Table(columns, _UNITS),
    }


def _shape_notices(bunch: StoredBunch) -> Iterator[Notice]:
    ring = bunch.ring
    if ring.bunch is not None and bunch.filling.bunch_length is None and not bunch.shape(1.0):
        excess = ring.bunch.scattering_length / ring.bunch.linear_length(ring.lattice) - 1
        if abs(excess) > 0.01:
            yield Notice(
                "nonlinear-rf",
                "the bunch is taken as Gaussian, with the length that the slope of the RF gives; "
                f"its true shape in this small bucket changes the rates by {-100 * excess:+.1f} %",
            )


def _acceptance_notices(
    given: Acceptance | None, bucket: tuple[float, float] | None, limits: Array, spread: float
) -> Iterator[Notice]:
    """What limits the momentum. A limit that holds no beam is an error."""
    spreads = limits.min() / spread
    by_rf = bucket is not None and math.isclose(limits.min(), min(bucket))
    size = (
        f"{'the RF bucket' if by_rf else 'the acceptance'} of {100 * limits.min():.3g} % is only "
        f"{spreads:.2g} times the steady energy spread"
    )
    if spreads < _NO_BEAM:
        raise UnstableError(f"the beam has no steady state: {size}, so it is lost at once")
    if spreads < _SHORT_QUANTUM_LIFE:
        text = f"{size}, so the beam's tails are lost faster than by Touschek scattering alone"
        yield Notice("quantum-lifetime", text)
    if given is not None:
        yield from given.notices()
        if bucket is not None and (given.sides.max(axis=1) > bucket).any():
            yield Notice(
                "rf-limits", f"the given acceptance is cut at the RF bucket, {_span(bucket)}"
            )
    elif bucket is None:
        yield Notice(
            "no-acceptance", "without RF or a given acceptance no lifetime can be computed"
        )
    else:
        yield Notice(
            "rf-acceptance-alone",
            f"no acceptance is given, so the RF bucket stands in, {_span(bucket)}; the lattice's "
            "own acceptance may make the lifetime much shorter",
        )


def _span(bucket: tuple[float, float]) -> str:
    return f"from {-100 * bucket[0]:.3g} to +{100 * bucket[1]:.3g} %"
