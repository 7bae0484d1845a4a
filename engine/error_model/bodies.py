"""Rigid bodies made of several elements: sliced magnets, and girders."""

from dataclasses import dataclass

import numpy as np

from .. import frames
from ..arrays import Array, identities, ragged, ratio
from ..errors import InputError
from ..lattice import Lattice, Where
from ..radiation.field import THIN_LENS_LENGTH
from ..tracking.products import Chain
from .slices import NamedSlices


@dataclass(frozen=True)
class Magnets:
    """Chosen elements, grouped into magnets."""

    rows: Array  #: the elements
    number: Array  #: for each of them, the magnet that it is part of; it never falls

    @classmethod
    def of(cls, ring: Lattice, where: Where, join_slices: bool | str = "names") -> "Magnets":
        """Elements of one kind and sign that touch are the slices of one magnet.

        With "names", so are those that MAKETHIN or Xsuite have named as slices, and any of
        these chooses its whole magnet.
        """
        rows = np.unique(ring.select(where))
        if not len(rows):
            raise InputError("an empty choice of elements; name at least one")
        one_name = np.zeros(len(rows) - 1, bool)
        if join_slices == "names":
            slices = NamedSlices.of(ring)
            rows = slices.completed(rows)
            one_name = np.diff(slices.first[rows]) == 0
        s, kind = ring.s, ring.kind[rows]
        touching = (s[rows[1:]] - s[rows[:-1] + 1] <= THIN_LENS_LENGTH) & (kind[1:] == kind[:-1])
        # A doublet is two magnets, and so is a bend beside a reverse bend.
        focusing = ring.multipoles.real[rows, 1:3].sum(axis=1)
        field = np.where(ring.angle[rows] != 0, ring.angle[rows], focusing)
        touching &= field[1:] * field[:-1] >= 0
        joined = (touching & bool(join_slices)) | one_name
        return cls(rows, np.append(0, np.cumsum(~joined)))

    def __len__(self) -> int:
        return int(self.number[-1]) + 1

    @property
    def first_rows(self) -> Array:
        """The first element of each."""
        first: Array = self.rows[np.searchsorted(self.number, np.arange(len(self)))]
        return first

    def owners(self, ring: Lattice) -> Array:
        """For each element of the ring, the body that it is part of, or -1."""
        owner = np.full(len(ring), -1)
        owner[self.rows] = self.number
        return owner

    def moved(self, ring: Lattice, moves: Array) -> Lattice:
        """The ring with each body displaced; ``moves`` has shape (body, 6), as ``MOVES``."""
        length, angle = ring.length[self.rows], ring.angle[self.rows]
        tilt = frames.roll_of(ring.column("entry")[self.rows])
        own = moves[self.number]
        placed = self._at_entrances(frames.placement(own[:, :3], *own[:, 3:].T), ring, tilt)
        into, out = frames.misalignment(placed, length, angle, tilt)
        return ring.framed(self.rows, into, out).with_large_angles(self.rows, placed)

    def _at_entrances(self, placed: Array, ring: Lattice, tilt: Array) -> Array:
        """The displacement of its magnet, as each slice sees it from its own entrance."""
        first = np.searchsorted(self.number, self.number)
        later = np.flatnonzero(first != np.arange(len(self.rows)))
        if later.size:
            run, bent = ring.s[self.rows], _sum_before(ring.angle)[self.rows]
            placed[later] = frames.along_arc(
                placed[later], (run - run[first])[later], (bent - bent[first])[later], tilt[later]
            )
        return placed


@dataclass(frozen=True)
class Girders(Magnets):
    """Chosen elements, grouped by the girder that carries them."""

    from_middle: Array  #: (element, 4, 4) where each entrance lies, seen from its girder's middle

    @classmethod
    def between(cls, ring: Lattice, where: Where, first: Where, last: Where) -> "Girders":
        """A girder from each ``first`` to the next ``last``; one may span the ring's start."""
        start, counts = _spans(ring, first, last)
        girder, place = ragged(counts)
        rows = (start[girder] + place) % len(ring)
        if not ring.length[rows].any():
            raise InputError(
                f"each girder from {first} to {last} ends where it starts; name its first and its "
                "last element by two different choices"
            )
        carried = np.isin(rows, Magnets.of(ring, where).rows) & (ring.kind[rows] != "drift")
        if not carried.any():
            raise InputError(f"no girder from {first} to {last} carries any of {where}")
        _, number = np.unique(girder[carried], return_inverse=True)
        return cls(rows[carried], number, _seen_from_middle(ring, rows, girder)[carried])

    def _at_entrances(self, placed: Array, ring: Lattice, tilt: Array) -> Array:
        seen: Array = np.linalg.solve(self.from_middle, placed @ self.from_middle)
        return seen


def _sum_before(values: Array) -> Array:
    before: Array = np.cumsum(values) - values
    return before


def _spans(ring: Lattice, first: Where, last: Where) -> tuple[Array, Array]:
    """The first row of each girder, and the number of its rows."""
    starts = np.unique(_ends_of_runs(ring, first)[0])
    ends = np.unique(_ends_of_runs(ring, last)[1])
    ends = np.append(ends, ends[0] + len(ring))
    end = ends[np.searchsorted(ends, starts)]
    overlapping = end >= np.append(starts[1:], starts[0] + len(ring))
    if overlapping.any():
        row = starts[overlapping.argmax()]
        raise InputError(
            f"the girder that starts at {ring.name[row]} (s = {ring.s[row]:.6g} m) meets no "
            f"{last} before the next one starts; name the last element of each girder"
        )
    return starts, end - starts + 1


def _ends_of_runs(ring: Lattice, where: Where) -> tuple[Array, Array]:
    """The first and the last slice of each chosen magnet."""
    magnets = Magnets.of(ring, where)
    is_last = np.append(np.diff(magnets.number) > 0, True)
    return magnets.first_rows, magnets.rows[is_last]


def _seen_from_middle(ring: Lattice, rows: Array, girder: Array) -> Array:
    """A survey of the design path: each row's entrance in the frame of its girder's middle."""
    length, angle = ring.length[rows], ring.angle[rows]
    tilt = frames.roll_of(ring.column("entry")[rows])
    # A chain multiplies from the left and a survey from the right, hence the transposes.
    arcs = _arcs(length, angle, tilt).transpose(0, 2, 1)
    entrances = Chain(arcs).carry(np.eye(4))[:-1].transpose(0, 2, 1)

    run = _sum_before(length)
    numbers = np.arange(girder[-1] + 1)
    first, last = np.searchsorted(girder, numbers), np.searchsorted(girder, numbers, "right") - 1
    middle = run[first] + np.bincount(girder, length) / 2
    holder = np.clip(np.searchsorted(run, middle) - 1, first, last)
    inside = middle - run[holder]
    bent = angle[holder] * ratio(inside, length[holder])
    middles = entrances[holder] @ _arcs(inside, bent, tilt[holder])
    seen: Array = np.linalg.solve(middles[girder], entrances)
    return seen


def _arcs(length: Array, angle: Array, tilt: Array) -> Array:
    """Where the end of each arc lies in the frame of its start, as 4x4 rigid motions."""
    plane = frames.rotation(2, tilt)
    chord = length * np.sinc(angle / (2 * np.pi))
    arcs = identities(len(length), 4)
    arcs[:, :3, :3] = plane @ frames.rotation(1, -angle) @ plane.transpose(0, 2, 1)
    arcs[:, :3, 3] = chord[:, None] * (plane @ frames.rotation(1, -angle / 2))[:, :, 2]
    return arcs
