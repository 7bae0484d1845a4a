"""The radiation integrals of Table I of Ziemann and Streun, element by element."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from .. import kernel
from ..arrays import Array, dot
from ..optics.mode_dispersion import ModeDispersion
from ..optics.transport import Transport
from ..tracking.path_length import PathLength
from .field import LocalField, sample_fields
from .quadrature import RULES, node_counts

#: Each integral and its unit. I0 is without Bmad's factor gamma.
UNITS = {
    "i0": "rad",
    "i1": "m",
    "i2": "1/m",
    "i3": "1/m^2",
    "i4a": "1/m",
    "i4b": "1/m",
    "i5a": "1/m",
    "i5b": "1/m",
    "i6a": "1/m",
    "i6b": "1/m",
}
#: Those that are sums over the samples, in the kernel's order. The edges' I4a and I4b follow.
_SAMPLED = tuple(name for name in UNITS if name != "i1")


class Collector(Protocol):
    """What else is summed over the same samples: the envelope's ``Emitter``.

    The kernel does not call ``add``, but adds to that class's arrays itself.
    """

    def add(self, field: LocalField) -> None:
        """Add the samples to its sums."""


def damping_terms(field: LocalField, modes: ModeDispersion) -> Array:
    """Each sample's part of I4 of each mode [1/m], shape (mode, node)."""
    terms: Array = field.by_position.real * modes.share(0) + field.by_position.imag * modes.share(2)
    if field.by_slope is not None:
        terms += field.by_slope.real * modes.share(1) + field.by_slope.imag * modes.share(3)
    return terms


def integrands(field: LocalField) -> dict[str, Array]:
    """Each sample's part of every integral but I1."""
    modes = ModeDispersion.of(field.optics, field.dispersion)
    h = np.sqrt(dot(field.curvature, field.curvature))
    i0 = h * field.path
    i2 = h * i0
    i3 = h * i2
    i4a, i4b = damping_terms(field, modes)
    i5a, i5b = modes.curly_h * i3
    i6a, i6b = (modes.beta(0) + modes.beta(2)) * i3
    parts = {"i0": i0, "i2": i2, "i3": i3, "i4a": i4a, "i4b": i4b}
    return parts | {"i5a": i5a, "i5b": i5b, "i6a": i6a, "i6b": i6b}


@dataclass(frozen=True)
class Integrals:
    """The integrals over each element of one period."""

    shares: dict[str, Array]
    edge_terms: dict[str, Array]  #: the part of ``i4a`` and ``i4b`` that the edges give
    path: PathLength

    def totals(self, periodicity: int) -> dict[str, float]:
        """The integrals of the whole ring."""
        add = np.add.reduce
        return {name: float(add(share)) * periodicity for name, share in self.shares.items()}


def integrate(
    solved: Transport, collector: Collector | None = None, counts: Array | None = None
) -> Integrals:
    """Evaluate the integrals along a solved lattice, with so many nodes in each slice."""
    lattice, counts = solved.line.lattice, node_counts(solved) if counts is None else counts
    if kernel.runs():
        [sums], rest = kernel.compiled.integrals(solved, counts, RULES, collector), solved.line.rare
    else:
        sums, rest = np.zeros((len(_SAMPLED) + 2, len(lattice))), np.ones(len(lattice), bool)
    rows = dict(zip(_SAMPLED, sums, strict=False)) | {"i1": solved.path.i1}
    shares, edge_terms = {name: rows[name] for name in UNITS}, {"i4a": sums[-2], "i4b": sums[-1]}
    for field in () if rest is None else sample_fields(solved, counts, rest):
        for name, terms in integrands(field).items():
            np.add.at(shares[name], field.element, terms)
            if field.is_edge and name in edge_terms:
                np.add.at(edge_terms[name], field.element, terms)
        if collector is not None:
            collector.add(field)
    # A lumped loss goes as the square of the energy, like that in a fixed field.
    if np.count_nonzero(lattice.energy_loss):
        shares["i2"] += lattice.energy_loss / (lattice.loss_per_i2 * (1 + solved.delta) ** 2)
    return Integrals(shares, edge_terms, solved.path)
