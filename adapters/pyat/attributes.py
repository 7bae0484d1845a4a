"""The attributes of a ring's elements, read a column at a time, as pyAT's C code finds them.

Most stand in an element's dictionary, from which ``gather.c`` takes them. Those that its class
supplies, as a property or a default, are asked of the element.
"""

from functools import cache
from itertools import repeat
from operator import attrgetter, index
from typing import Any

import numpy as np

from radint.engine import kernel
from radint.engine.arrays import Array
from radint.engine.errors import InputError

from .pass_methods import PASS_METHODS, READS, Tracks

try:
    from . import gather
except ImportError:  # no compiler has built it
    _CAN_GATHER = False
else:
    _CAN_GATHER = True

_CODES = {name: int(tracks) for name, tracks in PASS_METHODS.items()}
_NO_ROWS = np.zeros(0, int)
_READERS = {
    name: tuple(tracks for tracks in READS if name in READS[tracks])
    for name in frozenset().union(*READS.values())
}


def _attribute(element: Any, name: str) -> Any:
    try:
        return getattr(element, name)
    except Exception:  # to the C code, a property that raises is an attribute that is missing
        return None


def _whole(value: Any) -> int | None:
    try:
        return index(value)
    except TypeError:
        return None


@cache
def _mask(tracks: tuple[Tracks, ...]) -> Array:
    """Which of all ways of tracking are these."""
    return np.isin(np.arange(len(Tracks) + 1), tracks)


class Attributes:
    """Bulk access to the elements of a pyAT ring."""

    def __init__(self, ring: Any) -> None:
        self.elements: tuple[Any, ...] = tuple(ring)
        count, types = len(self.elements), list(map(type, self.elements))
        self.types = list(dict.fromkeys(types))
        classes = {parent for element_type in self.types for parent in element_type.__mro__}
        self._of_classes: set[str] = set().union(*map(vars, classes))
        self._any_name = "__getattr__" in self._of_classes
        self._gathers = _CAN_GATHER and kernel.runs() and not self._any_name
        self._present = self._of_classes.copy()
        self._dicts, names, lengths, self.methods = self._survey()
        numbers = {element_type: number for number, element_type in enumerate(self.types)}
        self.type_index = np.fromiter(map(numbers.get, types), int, count)
        self.names, self.length = np.fromiter(names, object, count), np.fromiter(lengths, float, count)
        codes = list(map(_CODES.get, self.methods, repeat(int(Tracks.OTHER))))
        self._codes, self._occurring = np.fromiter(codes, int, count), set(codes)
        self._rows: dict[tuple[Tracks, ...], Array] = {}

    def _survey(self) -> tuple[list[Any], ...]:
        if self._gathers and (found := gather.survey(self.elements, self._present)):
            return found
        dicts = list(map(vars, self.elements))
        self._present.update(*dicts)
        names = ("FamName", "Length", "PassMethod")
        return dicts, *(list(map(attrgetter(name), self.elements)) for name in names)

    def __contains__(self, name: str) -> bool:
        """Whether any element may have this attribute."""
        return name in self._present or self._any_name

    def rows(self, *tracks: Tracks) -> Array:
        """The elements that are tracked in one of these ways."""
        if self._occurring.isdisjoint(tracks):
            return _NO_ROWS
        if (found := self._rows.get(tracks)) is None:
            found = self._rows[tracks] = _mask(tracks)[self._codes].nonzero()[0]
        return found

    def reclassify(self, rows: Array, tracks: Tracks) -> None:
        """Treat these elements as tracked in another way."""
        if rows.size:
            self._codes[rows] = tracks
            self._occurring.add(tracks)
            self._rows.clear()

    def reading(self, name: str) -> Array:
        """The elements whose pass method reads this attribute."""
        return self.rows(*_READERS[name])

    def _supplied(self, name: str, rows: Array) -> list[int]:
        """The places in ``rows`` of the elements whose class may supply this attribute."""
        if name not in self._of_classes and not self._any_name:
            return []
        supplies = [hasattr(t, name) or hasattr(t, "__getattr__") for t in self.types]
        places: list[int] = np.array(supplies)[self.type_index[rows]].nonzero()[0].tolist()
        return places

    def _can_gather(self, name: str, rows: Array) -> bool:
        return self._gathers and not self._supplied(name, rows)

    def _fetch(self, name: str, rows: Array) -> list[Any]:
        """The attribute of each of these elements, or None."""
        found = list(map(dict.get, map(self._dicts.__getitem__, rows.tolist()), repeat(name)))
        for place in self._supplied(name, rows):
            found[place] = _attribute(self.elements[rows[place]], name)
        return found

    def having(self, name: str, rows: Array | None = None) -> Array:
        """The elements that have this attribute, among ``rows`` or else those that read it."""
        if name not in self:
            return _NO_ROWS
        rows = self.reading(name) if rows is None else rows
        return rows.compress([value is not None for value in self._fetch(name, rows)])

    def values(self, name: str, rows: Array, default: float = 0.0, whole: bool = False) -> Array:
        """A scalar attribute of these elements.

        To pyAT's C code a float is no ``whole`` number, so it counts as the default there.
        """
        if not rows.size or name not in self:
            return np.zeros(len(rows)) + default if default else np.zeros(len(rows))
        if self._can_gather(name, rows):
            values = gather.scalars(self._dicts, rows, name, default, whole)
            if values is not None:
                return values
        found = self._fetch(name, rows)
        if whole:
            found = list(map(_whole, found))
        return _floats(name, [default if value is None else value for value in found], ())

    def columns(self, *names: str, default: float = 0.0, whole: bool = False) -> Array:
        """Scalar attributes of all elements, side by side; the default where one is not read."""
        table = np.zeros((len(self.names), len(names)))
        if default:
            table += default
        for number, name in enumerate(names):
            if name in self and (rows := self.reading(name)).size:
                table[:, number][rows] = self.values(name, rows, default, whole)
        return table

    def fill(self, table: Array, name: str, rows: Array) -> int:
        """Write an array attribute to the rows of those elements that have it, and count them."""
        if not rows.size or name not in self:
            return 0
        if self._can_gather(name, rows):
            count = gather.arrays(self._dicts, rows, name, table)
            if count is not None:
                return count
        if (rows := self.having(name, rows)).size:
            table[rows] = self.arrays(name, rows, table.shape[1:])
        return len(rows)

    def arrays(self, name: str, rows: Array, shape: tuple[int, ...]) -> Array:
        """An array attribute, which all these elements have."""
        return _floats(name, self._fetch(name, rows), shape)

    def polynomials(self, name: str, rows: Array, highest: Array, orders: int) -> Array:
        """PolynomA or PolynomB of these elements up to their highest order, padded with zeros."""
        if self._can_gather(name, rows):
            gathered = gather.polynomials(self._dicts, rows, name, highest, orders)
            if gathered is not None:
                return gathered
        polynomials = [() if terms is None else terms for terms in self._fetch(name, rows)]
        sizes = np.fromiter(map(len, polynomials), int, len(rows))[:, None]
        order = np.arange(orders)
        places = np.cumsum(sizes)[:, None] - sizes + order
        padded = np.concatenate([*polynomials, [0.0]])
        table: Array = padded[np.where((order < sizes) & (order <= highest[:, None]), places, -1)]
        return table


def _floats(name: str, values: list[Any], shape: tuple[int, ...]) -> Array:
    try:
        if values and shape:  # twice as fast as np.array
            return np.concatenate(values, dtype=float).reshape(len(values), *shape)
        return np.array(values, float).reshape(len(values), *shape)
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold numbers of shape {shape} in each element") from None
