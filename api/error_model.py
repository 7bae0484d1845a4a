"""Random errors of families of magnets."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from radint.engine import frames
from radint.engine.arrays import Array
from radint.engine.errors import InputError
from radint.engine.lattice import Lattice
from radint.engine.radiation.field import THIN_LENS_LENGTH

#: What can be in error, in the order in which it is drawn.
QUANTITIES = ("dx", "dy", "ds", "pitch", "yaw", "roll", "strength")


@dataclass(frozen=True)
class Errors:
    """Gaussian errors of the elements ``where``, cut off at ``cut`` times their sigma.

    ``where`` is a choice as for ``Lattice.select``: "QF*", "kind:quadrupole". The sigmas, of the
    Gaussian before the cut, are in m and rad; ``strength`` is relative, and scales all fields of
    a magnet. Magnets turn about their entrance. Chosen elements of one kind and sign that touch
    are the slices of one magnet and share its errors, unless ``join_slices`` is false.
    """

    where: str
    dx: float = 0.0
    dy: float = 0.0
    ds: float = 0.0
    pitch: float = 0.0
    yaw: float = 0.0
    roll: float = 0.0
    strength: float = 0.0
    cut: float = 2.5
    join_slices: bool = True

    def __post_init__(self) -> None:
        if not (np.isfinite(self.sigmas).all() and self.sigmas.min() >= 0 and self.cut >= 0.1):
            raise InputError(
                f"errors of {self.where}: sigmas must be 0 or more, and the cut 0.1 or more"
            )

    @property
    def sigmas(self) -> Array:
        """The sigmas, in the order of ``QUANTITIES``."""
        return np.array([getattr(self, name) for name in QUANTITIES], float)


def truncated_normal(random: np.random.Generator, shape: tuple[int, ...], cut: float) -> Array:
    """Standard normal numbers, drawn again where they fall beyond ``cut``."""
    drawn = random.standard_normal(shape)
    while (outside := np.abs(drawn) > cut).any():
        drawn[outside] = random.standard_normal(np.count_nonzero(outside))
    return drawn


class ErrorModel:
    """A whole ring and its error families, from which each seed's machine is drawn."""

    def __init__(self, lattice: Lattice, errors: Sequence[Errors], seed: int) -> None:
        self.ring, self.seed = lattice.unrolled(), seed
        self._families = [(family, *self._magnets(family)) for family in errors]

    def _magnets(self, family: Errors) -> tuple[Array, Array]:
        """The chosen rows, and for each the number of the magnet that it is part of."""
        ring, rows = self.ring, self.ring.select(family.where)
        s, kind = ring.s, ring.kind[rows]
        touching = (s[rows[1:]] - s[rows[:-1] + 1] <= THIN_LENS_LENGTH) & (kind[1:] == kind[:-1])
        # A doublet is two magnets, and so is a bend beside a reverse bend.
        field = np.where(ring.angle != 0, ring.angle, ring.multipoles.real[:, 1:3].sum(axis=1))[
            rows
        ]
        touching &= field[1:] * field[:-1] >= 0
        return rows, np.append(0, np.cumsum(~(touching & family.join_slices)))

    def machine(self, number: int) -> Lattice:
        """The ring with the errors of one seed; they depend on nothing but ``seed`` and this."""
        ring, scale = self.ring, self.ring.field_scale.copy()
        for index, (family, rows, magnet) in enumerate(self._families):
            random = np.random.default_rng([self.seed, number, index])
            shape = (magnet[-1] + 1, len(QUANTITIES))
            drawn = (truncated_normal(random, shape, family.cut) * family.sigmas)[magnet]
            scale[rows] *= 1 + drawn[:, 6]
            if drawn[:, :6].any():
                ring = _displaced(ring, rows, magnet, drawn[:, :6])
        return ring.replace(field_scale=scale)


def _displaced(ring: Lattice, rows: Array, magnet: Array, drawn: Array) -> Lattice:
    """Move each magnet as one rigid body."""
    length, angle = ring.length[rows], ring.angle[rows]
    tilt = frames.roll_of(ring.column("entry")[rows])
    placed = frames.placement(drawn[:, :3], *drawn[:, 3:].T)
    first = np.searchsorted(magnet, magnet)
    if (later := np.flatnonzero(first != np.arange(len(rows)))).size:
        run, bent = (
            (np.cumsum(v) - v)[later] - (np.cumsum(v) - v)[first[later]] for v in (length, angle)
        )
        placed[later] = frames.along_arc(placed[later], run, bent, tilt[later])
    return ring.framed(rows, *frames.misalignment(placed, length, angle, tilt))
