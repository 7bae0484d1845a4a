"""The thin slices of a magnet, known by the names that MAKETHIN and Xsuite give them."""

import math
import re
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..lattice import Lattice

#: A magnet "b" becomes b_den, b..1, b..2, b_dex in MAD-X, and b..entry_map, b..0, ... in Xsuite.
#: There a repeated magnet counts on, its faces end in _0, _1, ..., and a marker b_exit follows it.
_SLICE = re.compile(r"(.+)(\.\.[0-9]+|_den|_dex|\.\.entry_map|\.\.exit_map)(?:_[0-9]+)?")
_FACES = {"_den": -1.0, "..entry_map": -1.0, "_dex": math.inf, "..exit_map": math.inf}


@dataclass(frozen=True)
class NamedSlices:
    """Where the sliced magnets of a ring lie. Each array has a row for each element."""

    first: Array  #: the row of the first slice of the magnet that it lies in, or else its own
    is_part: Array  #: whether it is a slice, a face, or the marker that keeps a magnet's name

    @classmethod
    def of(cls, ring: Lattice) -> "NamedSlices":
        """A magnet goes on for as long as its name stays and the numbers of its slices rise."""
        first, is_part = np.arange(len(ring)), np.zeros(len(ring), bool)
        names = np.array([name.lower() for name in ring.name], object)
        last_magnet, last_place, last_row = "", math.inf, 0
        for row in np.flatnonzero(ring.kind != "drift").tolist():
            if names[row] == f"{last_magnet}_exit":
                last_place = math.inf
            if (parts := _SLICE.fullmatch(names[row])) is None:
                continue
            magnet, ending = parts.groups()
            place = _FACES[ending] if ending in _FACES else float(ending.removeprefix(".."))
            is_part[row] = True
            if magnet == last_magnet and place > last_place:
                first[last_row : row + 1] = first[last_row]
                is_part[last_row:row] |= names[last_row:row] == magnet
            last_magnet, last_place, last_row = magnet, place, row
        return cls(first, is_part)

    def completed(self, rows: Array) -> Array:
        """These rows, and all other parts of the magnets that they are part of."""
        is_touched = np.isin(self.first, self.first[rows[self.is_part[rows]]])
        return np.union1d(rows, np.flatnonzero(is_touched & self.is_part))
