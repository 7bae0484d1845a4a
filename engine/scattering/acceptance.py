"""The momentum acceptance along a ring."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..equilibrium import Equilibrium
from ..errors import ClosedOrbitError, InputError, UnstableError
from ..lattice import Lattice
from ..notices import Notice
from ..optics.transport import transport
from ..radiation.written_taper import without_taper

#: A table may pass the end of the lattice by this share, as its s are rounded.
_ROUNDING = 0.01
#: Radiation damping moves the edges of the RF bucket by a few per cent. Higher orders of the
#: compaction that move them by less than this share are left out, as they are in other codes.
_BLUR = 0.05
#: The momentum offset at which the higher orders of the compaction are measured.
_PROBE = 5e-3
_WIDEST = 0.5
_OFFSETS = np.linspace(0.0, 4.0, 2001)[1:]


@dataclass(frozen=True)
class Acceptance:
    """The sizes of the negative and the positive limit, linear between places along the ring."""

    s: Array
    sides: Array  #: (2, n)
    period: float  #: [m] the length of the lattice
    cells: int  #: how many periods the table spans

    @classmethod
    def of(cls, lattice: Lattice, s: Array, sides: Array) -> Acceptance:
        """From a table over one period or the whole ring, with or without the signs."""
        if not len(s):
            raise InputError("the table of the acceptance is empty")
        if (bad := np.flatnonzero(~((np.abs(sides) > 0) & (np.abs(sides) < 1)).all(axis=0))).size:
            values = " and ".join(dict.fromkeys(f"{value:g}" for value in sides[:, bad[0]]))
            where = f" at s = {s[bad[0]]:g} m" if len(s) > 1 else ""
            raise InputError(
                f"the acceptance is {values}{where}; give a relative momentum offset whose size is "
                "above 0 and below 1, as 0.03 for 3 %"
            )
        if np.ptp(np.sign(sides), axis=1).any():
            raise InputError(
                "a side of the acceptance has both signs; give a column for the negative side and "
                "one for the positive side"
            )
        if (sides[0] > 0).all() and (sides[1] < 0).all():
            sides = sides[::-1]
        period = float(lattice.length.sum())
        cells = 1 if s.max() <= period * (1 + _ROUNDING) else lattice.periodicity
        if not -_ROUNDING <= s.min() / period <= s.max() / period <= cells * (1 + _ROUNDING):
            raise InputError(
                f"the table of the acceptance runs from s = {s.min():g} to {s.max():g} m, and the "
                f"ring from 0 to {lattice.circumference:g} m"
            )
        order = np.argsort(s, kind="stable")
        return cls(np.clip(s[order], 0.0, cells * period), np.abs(sides[:, order]), period, cells)

    def unrolled(self, periods: int) -> Acceptance:
        """For the same ring with its periods written out."""
        starts = self.period * np.arange(0, periods, self.cells)[:, None]
        sides = np.tile(self.sides, len(starts))
        return Acceptance((self.s + starts).ravel(), sides, self.period * periods, 1)

    @cached_property
    def breaks(self) -> Array:
        """[m] the places in a period at which a limit has a kink."""
        return np.unique(self.s % self.period) if np.ptp(self.sides, axis=1).any() else np.zeros(0)

    def at(self, s: Array) -> Array:
        """(2 cells, n) the negative limit in each cell, and then the positive one."""
        places, (table, sides) = s + self.period * np.arange(self.cells)[:, None], self._closed()
        return np.concatenate([np.interp(places, table, side) for side in sides])

    def _closed(self) -> tuple[Array, Array]:
        """The table three times over: before the ring, in it, and after it."""
        shifts = self.cells * self.period * np.arange(-1, 2)[:, None]
        return (self.s + shifts).ravel(), np.tile(self.sides, 3)

    def within(self, bucket: tuple[float, float]) -> Acceptance:
        """The acceptance cut at the RF bucket, with new places where the two cross."""
        limits = np.array(bucket)[:, None]
        count, (table, sides) = len(self.s), self._closed()
        over = (sides - limits)[:, count : 2 * count + 1]
        side, row = np.nonzero(over[:, :-1] * over[:, 1:] < 0)
        crossings = row + over[side, row] / (over[side, row] - over[side, row + 1])
        rows = count + np.sort(np.append(np.arange(count), crossings))
        s, *both = (np.interp(rows, np.arange(3 * count), column) for column in (table, *sides))
        return replace(self, s=s, sides=np.minimum(both, limits))

    def notices(self) -> list[Notice]:
        """What to say if the table leaves most of the ring out."""
        share = np.ptp(self.s) / (self.cells * self.period)
        if len(self.s) < 2 or share > 0.3:
            return []
        text = (
            f"the table of the acceptance covers {100 * share:.2g} % of the lattice, from s = "
            f"{self.s[0]:g} to {self.s[-1]:g} m; over the rest the acceptance is interpolated "
            "linearly between its last value and its first"
        )
        return [Notice("acceptance-gap", text)]


def rf_bucket(ring: Equilibrium) -> tuple[float, float] | None:
    """The sizes of the negative and the positive limit of the RF bucket; None without one.

    The higher orders of the momentum compaction make the two differ. Where the slip changes its
    sign inside the bucket, the separatrix passes through that offset.
    """
    if ring.bunch is None:
        return None
    height = ring.bunch.bucket_height()
    second, third = _higher_orders(ring, min(_PROBE, height / 2))
    offsets = height * np.array([-_OFFSETS, _OFFSETS])
    # The kinetic term of the Hamiltonian, as the square of the offset of a linear bucket.
    action = offsets**2 * (1 + 2 / 3 * second * offsets + third / 2 * offsets**2)
    rising = np.diff(action, prepend=0.0) > 0
    sides = [
        side[: None if up.all() else up.argmin()] for side, up in zip(action, rising, strict=True)
    ]
    level = min(height**2, *(side.max(initial=0.0) for side in sides))
    below, above = (
        height * float(np.interp(np.sqrt(level), np.sqrt(side), _OFFSETS[: len(side)]))
        if side.size
        else height * _OFFSETS[0]
        for side in sides
    )
    if max(abs(below - height), abs(above - height)) < _BLUR * height:
        below = above = height
    return min(below, _WIDEST), min(above, _WIDEST)


def _higher_orders(ring: Equilibrium, probe: float) -> tuple[float, float]:
    """The factors of delta^2 and delta^3 in the change of the time a turn, over that of delta."""
    lattice, particle = without_taper(ring.lattice), ring.lattice.particle

    def slip(offset: float) -> float:
        delta = (1 + ring.delta) * (1 + offset) - 1
        solved = transport(lattice, delta, guess=ring.solved)
        gamma = particle.energy_at(lattice.energy, delta) / particle.mass
        return float(solved.path.i1.sum() / lattice.length.sum() - 1 / gamma**2) / (1 + offset)

    middle = slip(0.0)
    for size in (probe, probe / 10, probe / 100):  # a resonance may be near
        try:
            below, above = slip(-size) / middle, slip(size) / middle
        except (UnstableError, ClosedOrbitError):
            continue
        return (above - below) / (4 * size), (above + below - 2) / (6 * size**2)
    return 0.0, 0.0
