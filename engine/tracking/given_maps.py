"""Frame changes and given maps, applied to a particle of a given momentum.

The slices leave out what such a map does to the momentum, and what it takes from the path.
``longitudinal_part`` gives that rest.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import J4, Array, identities, times
from ..lattice import Lattice
from .rays import Ray
from .stages import MOMENTUM, PATH, Passage

_SLOPES = slice(1, 4, 2)
#: A given map that is symplectic to this is so but for the rounding of its numbers.
_ROUNDING = 1e-6
#: A map from finite differences has steps of the momentum up to this, by rounding.
_NO_STEP = 1e-10


@dataclass(frozen=True)
class GivenMaps:
    """Affine 7x7 maps in canonical coordinates; see ``frames``."""

    canonical: Array

    def __call__(self, state: Array, momentum: Array) -> Passage:
        """Pass the states through the maps."""
        if self._only_places:
            return self._placed(state, momentum)
        p = momentum[:, None]
        maps = self._linear_part.copy()
        # From canonical momenta and delta to slopes and ln p, at the entrance and at the exit.
        maps[:, :, _SLOPES] *= p[:, None]
        maps[:, _SLOPES] /= p[:, None]
        by_delta = maps[:, :, MOMENTUM]
        offset = self.canonical[:, :6, 6].copy()
        offset[:, _SLOPES] /= p
        by_slopes = maps[:, :, 1] * state[:, 1:2] + maps[:, :, 3] * state[:, 3:4]
        leaving = times(maps[:, :, :4], state[:, :4]) + by_delta * (p - 1) + offset
        by_momentum = by_delta * p + by_slopes
        by_momentum[:, _SLOPES] -= leaving[:, _SLOPES]
        by_momentum[:, MOMENTUM] = 1.0
        maps[:, :, MOMENTUM] = by_momentum
        leaving[:, MOMENTUM] = state[:, MOMENTUM]
        leaving[:, PATH] += state[:, PATH]
        return Passage(leaving, maps)

    @cached_property
    def _linear_part(self) -> Array:
        return _kept(self.canonical[:, :6, :6])

    @cached_property
    def _only_places(self) -> bool:
        """Whether these are rolls, shifts and kicks, which act alike at any momentum."""
        maps = self._linear_part
        mixing = (maps[:, 0::2, _SLOPES], maps[:, _SLOPES, 0::2], maps[:, 0:4:2, MOMENTUM])
        return not (maps[:, PATH, :5].any() or any(part.any() for part in mixing))

    def _placed(self, state: Array, momentum: Array) -> Passage:
        maps, offset = self._linear_part.copy(), self.canonical[:, :6, 6].copy()
        offset[:, _SLOPES] /= momentum[:, None]
        offset[:, MOMENTUM] = 0.0
        leaving = times(maps, state) + offset
        maps[:, _SLOPES, MOMENTUM] = -offset[:, _SLOPES]
        return Passage(leaving, maps)


def unbalanced_maps(lattice: Lattice) -> tuple[Array, Array]:
    """The elements whose given map of ``(x, px, y, py)`` is not symplectic, and by how much."""
    if lattice.matrix is None:
        return np.zeros(0, int), np.zeros(0)
    rows = np.flatnonzero(lattice.matrix[:, 6, 6])
    transverse = lattice.matrix[rows, :4, :4]
    defect = np.abs(transverse.transpose(0, 2, 1) @ J4 @ transverse - J4).max(axis=(1, 2))
    return rows[defect > _ROUNDING], defect[defect > _ROUNDING]


def timed_maps(lattice: Lattice) -> Array:
    """A mask of the elements whose given map depends on the arrival time or changes the energy."""
    if (maps := lattice.matrix) is None:
        return np.zeros(len(lattice), bool)
    return np.asarray(maps[:, :PATH, PATH].any(axis=1) | maps[:, MOMENTUM, :4].any(axis=1))


def energy_steps(lattice: Lattice) -> Array:
    """A mask of the elements whose frame change or given map adds a fixed step to the momentum."""
    mask = np.zeros(len(lattice), bool)
    for maps in (lattice.entry, lattice.exit, lattice.matrix):
        if maps is not None:
            mask |= np.abs(maps[:, MOMENTUM, 6]) > _NO_STEP
    return mask


def longitudinal_part(lattice: Lattice) -> tuple[Array, Array]:
    """The elements before which the slices leave something out, and that as 7x7 maps.

    Such a map and then the slices' own are together the whole of what was given.
    """
    parts: dict[str, tuple[Array, Array]] = {}
    for name in ("exit", "entry", "matrix"):
        if (maps := getattr(lattice, name)) is None:
            continue
        changed = (maps[:, MOMENTUM] != np.eye(7)[MOMENTUM]) | (maps[:, :, PATH] != np.eye(7)[PATH])
        if not changed.any():
            continue
        if (rows := np.flatnonzero(changed.any(axis=1) & (maps[:, 6, 6] != 0))).size:
            parts[name] = _left_out(lattice, name, rows)
    if not parts:
        return np.zeros(0, int), np.zeros((0, 7, 7))
    elements = np.unique(np.concatenate([rows for rows, _ in parts.values()]))
    steps = identities(len(elements), 7)
    for rows, maps in parts.values():
        places = np.searchsorted(elements, rows)
        steps[places] = maps @ steps[places]
    return elements, steps


def _left_out(lattice: Lattice, column: str, rows: Array) -> tuple[Array, Array]:
    """What the slices leave out of a column's maps, at the nearest entrance of an element."""
    whole = lattice.column(column)[rows]
    if column == "exit":
        return (rows + 1) % len(lattice), whole @ np.linalg.inv(_kept(whole))
    part: Array = np.linalg.solve(_kept(whole), whole)
    if column == "matrix":
        entry = _kept(lattice.column("entry")[rows])
        part = np.linalg.solve(entry, part @ entry)
    return rows, part


def _kept(maps: Array) -> Array:
    """A copy of square maps that keeps the momentum and does not depend on the path."""
    kept, unit = maps.copy(), np.eye(maps.shape[1])
    kept[:, MOMENTUM], kept[:, :, PATH] = unit[MOMENTUM], unit[PATH]
    return kept


def second_order_map(affine: Array, terms: Array, ray: Ray) -> Ray:
    """Given maps, shape (n, 7, 7), with their terms of second order, shape (n, 6, 6, 6)."""
    z = np.stack([ray.x, ray.u * ray.p, ray.y, ray.v * ray.p, ray.p - 1])
    x, px, y, py, _, path = (
        affine[:, :6, 6].T[:, None]
        + np.einsum("nij,jdn->idn", affine[:, :6, :5], z)
        + np.einsum("nijk,jdn,kdn->idn", terms[:, :, :5, :5], z, z)
    )
    return Ray(x, px / ray.p, y, py / ray.p, ray.p, ray.path + path)
