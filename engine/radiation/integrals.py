"""The radiation integrals of Table I of Ziemann and Streun, element by element."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, dot
from ..optics.mode_dispersion import ModeDispersion
from ..optics.transport import Transport
from ..tracking.path_length import PathLength
from .field import LocalField, sample_fields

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
        return {name: float(share.sum()) * periodicity for name, share in self.shares.items()}


def integrate(solved: Transport, fields: Iterable[LocalField] | None = None) -> Integrals:
    """Evaluate the integrals along a solved lattice; ``fields`` are its samples, if at hand."""
    lattice = solved.line.lattice
    shares = {name: np.zeros(len(lattice)) for name in UNITS}
    edge_terms = {}
    for field in sample_fields(solved) if fields is None else fields:
        for name, terms in integrands(field).items():
            np.add.at(shares[name], field.element, terms)
            if field.is_edge and name.startswith("i4"):
                edge_terms[name] = np.bincount(field.element, terms, len(lattice))
    # A lumped loss goes as the square of the energy, like that in a fixed field.
    shares["i2"] += lattice.energy_loss / (lattice.loss_per_i2 * (1 + solved.delta) ** 2)
    shares["i1"] = solved.path.i1
    return Integrals(shares, edge_terms, solved.path)
