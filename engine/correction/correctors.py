"""Correctors on magnets, and their effect on the design optics in closed form."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .. import frames
from ..arrays import Array
from ..equilibrium import Equilibrium
from ..error_model.bodies import Magnets
from ..errors import InputError
from ..lattice import Lattice, Where
from ..notices import name_list
from ..response.jumps import Jumps, Response, added_path, close_ring
from ..response.places import (
    MOMENTUM,
    ORBIT,
    SIZE,
    deviation,
    gauss_places,
    inverse_modes,
    normalised_dispersion,
)

#: For each kind of corrector: its multipole order, and ``(b + i a) L`` for a unit of its strength.
#: A steerer's strength is its kick [rad]; the others' is k1 L or k2 L. That of "rf" is the
#: relative change of the frequency.
FIELDS = {
    "steerer_x": (0, -1.0),
    "steerer_y": (0, 1j),
    "quadrupole": (1, 1.0),
    "skew": (1, 1j),
    "tune": (1, 1.0),
    "sextupole": (2, 0.5),
    "rf": (0, 0.0),
}
UNITS = {kind: ("rad", "1/m", "1/m^2")[order] for kind, (order, _) in FIELDS.items()} | {"rf": ""}


@dataclass(frozen=True)
class CorrectorFamily:
    """Correctors of one kind. Each has one strength, which its elements share."""

    kind: str
    magnets: Magnets
    field: Array  #: each element's ``(b + i a) L`` in its own frame, for a unit of the strength
    path: float = 0.0  #: [m] by which a unit of it shortens the orbit that the RF holds

    @classmethod
    def on(cls, ring: Lattice, where: Where, kind: str) -> "CorrectorFamily":
        """One corrector on each chosen magnet, spread evenly along it.

        Its field is upright however the design tilts the magnet: "skew" on a quadrupole that is
        tilted by 45 degrees is that magnet's own gradient.
        """
        magnets = Magnets.of(ring, where)
        _check_carriers(ring, magnets.rows)
        order, unit = FIELDS[kind]
        tilt = frames.roll_of(ring.column("entry")[magnets.rows])
        return cls(kind, magnets, unit * np.exp(1j * (order + 1) * tilt) * _shares(ring, magnets))

    @classmethod
    def in_series(cls, ring: Lattice, where: Where, kind: str = "tune") -> "CorrectorFamily":
        """One supply for a family. Its strength is that of the family's strongest magnet.

        The others follow in proportion to their gradients, or alike if the family has none.
        """
        each, (order, unit) = cls.on(ring, where, kind), FIELDS[kind]
        rows, number = each.magnets.rows, each.magnets.number
        own = ring.multipoles_to(order + 1)[rows, order].real
        whole = np.bincount(number, own)
        field = unit * own / whole[np.abs(whole).argmax()] if whole.any() else each.field
        return cls(kind, Magnets(rows, np.zeros_like(number)), field)

    @classmethod
    def of_rf(cls, ring: Lattice) -> "CorrectorFamily":
        """The RF frequency. It stands at the first cavity, or else at the start."""
        row = np.argmax(ring.rf_voltage != 0, keepdims=True)
        return cls("rf", Magnets(row, np.zeros(1, int)), np.zeros(1), ring.circumference)

    def __len__(self) -> int:
        return len(self.magnets)

    def powered(self, ring: Lattice, strengths: Array) -> Lattice:
        """The ring with these strengths added."""
        return powered(ring, [self], strengths)

    def response(self, design: Equilibrium) -> Response:
        """The design's answer to each corrector, taken as thin lenses at its Gauss nodes.

        It leaves out the feed-down of the orbit that a corrector makes.
        """
        ring, (order, _) = design.lattice, FIELDS[self.kind]
        places, weight = gauss_places(ring, self.magnets.rows)
        own = np.searchsorted(self.magnets.rows, places.element)
        rigidity = (1 + design.delta) / ring.field_scale[places.element]
        field = self.field[own] * weight / rigidity
        states = places.states(design.solved)

        orbit_change, lens = np.zeros((len(places), 4)), np.zeros((len(places), 5, 5))
        kick = -np.conj(field * (states.orbit[:, 0] + 1j * states.orbit[:, 2]) ** order)
        orbit_change[:, 1], orbit_change[:, 3] = kick.real, kick.imag
        lens[:, :4, 4] = -orbit_change
        if order == 1:
            lens[:, 1, 0], lens[:, 3, 2] = -field.real, field.real
            lens[:, 1, 2] = lens[:, 3, 0] = field.imag
        size = deviation(inverse_modes(states.optics), orbit_change, lens @ states.optics)

        jumps = Jumps(self.magnets.number[own], places.position, size)
        path = jumps.by_variable(added_path(size, normalised_dispersion(states))) + self.path
        start, end = linear_transport(
            normalised_dispersion(design.solved.between.at(np.array([0, -1])))
        )
        return close_ring(design, jumps, path, start, end, ring.path_change is not None)


def powered(ring: Lattice, families: Sequence[CorrectorFamily], strengths: Array) -> Lattice:
    """The ring with the strengths of these families added, which come one after the other."""
    multipoles = ring.multipoles_to(max(FIELDS[family.kind][0] for family in families) + 1)
    path = ring.path_change
    for family in families:
        own, strengths = strengths[: len(family)], strengths[len(family) :]
        rows, (order, _) = family.magnets.rows, FIELDS[family.kind]
        multipoles[rows, order] += family.field * own[family.magnets.number]
        if family.path:
            path = (path or 0.0) - family.path * float(own[0])
    return ring.replace(multipoles=multipoles, path_change=path)


def linear_transport(dispersion: Array) -> Array:
    """The deviation for a unit of each sum of jumps, without feed-down; shape (n, 25, 25).

    All that happens is that a change of momentum moves the orbit by the normalised ``dispersion``.
    """
    carried = np.tile(np.eye(SIZE), (len(dispersion), 1, 1))
    carried[:, ORBIT, MOMENTUM] = dispersion
    return carried


def _shares(ring: Lattice, magnets: Magnets) -> Array:
    """Each element's part of its magnet: by length, among thin ones by ``lrad``, or else alike."""
    weight = np.ones(len(magnets.rows))
    for length in (ring.field_length[magnets.rows], ring.length[magnets.rows]):
        has_length = np.bincount(magnets.number, length)[magnets.number] != 0
        weight = np.where(has_length, length, weight)
    shares: Array = weight / np.bincount(magnets.number, weight)[magnets.number]
    return shares


def _check_carriers(ring: Lattice, rows: Array) -> None:
    unfit = ring.solenoid[rows] != 0
    unfit |= ring.column("wiggler")[rows].astype(bool)
    unfit |= ring.column("matrix")[rows].any(axis=(1, 2))
    if unfit.any():
        raise InputError(
            f"{name_list(ring.name[rows[unfit]])}: a solenoid, wiggler or given map cannot carry a "
            "corrector; choose magnets, or thin elements beside these"
        )
