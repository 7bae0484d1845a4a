"""The attributes of a ring's elements, read a column at a time, as pyAT's C code finds them.

Most stand in an element's dictionary, which is the fast way to them. Those that its class
supplies, as a property or a default, are asked of the element.
"""

from itertools import compress, repeat
from operator import attrgetter, contains, index, is_not
from typing import Any

import numpy as np

from radint.engine.arrays import Array
from radint.engine.errors import InputError

from .pass_methods import PASS_METHODS, READS, Tracks

_CODES = {name: int(tracks) for name, tracks in PASS_METHODS.items()}
_NO_ROWS = np.zeros(0, int)
_READERS = {
    name: tuple(tracks for tracks in READS if name in READS[tracks])
    for name in frozenset().union(*READS.values())
}


def _attribute(element: Any, name: str, default: Any) -> Any:
    try:
        return getattr(element, name)
    except Exception:  # to the C code, a property that raises is an attribute that is missing
        return default


def _whole(value: Any, default: int) -> int:
    try:
        return index(value)
    except TypeError:
        return default


class Attributes:
    """Bulk access to the elements of a pyAT ring."""

    def __init__(self, ring: Any) -> None:
        self.elements: list[Any] = list(ring)
        self._dicts = np.fromiter(map(vars, self.elements), object, len(self.elements))
        self._present: set[str] = set().union(*self._dicts)
        types = list(map(type, self.elements))
        self.types = list(dict.fromkeys(types))
        classes = {parent for element_type in self.types for parent in element_type.__mro__}
        self._of_classes: set[str] = set().union(*map(vars, classes))
        self.type_index = np.fromiter(map({t: n for n, t in enumerate(self.types)}.get, types), int)
        self.names = np.fromiter(map(attrgetter("FamName"), self.elements), object)
        self.length = np.fromiter(map(attrgetter("Length"), self.elements), float)
        methods = map(attrgetter("PassMethod"), self.elements)
        self._codes = np.fromiter(map(_CODES.get, methods, repeat(int(Tracks.OTHER))), int)
        self._occurring = set(np.flatnonzero(np.bincount(self._codes)).tolist())
        self._rows: dict[tuple[Tracks, ...], Array] = {}

    def rows(self, *tracks: Tracks) -> Array:
        """The elements that are tracked in one of these ways."""
        if self._occurring.isdisjoint(tracks):
            return _NO_ROWS
        if (found := self._rows.get(tracks)) is None:
            wanted = np.zeros(len(Tracks) + 1, bool)
            wanted[list(tracks)] = True
            found = self._rows[tracks] = np.flatnonzero(wanted[self._codes])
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

    def _from_class(self, name: str, rows: Array) -> Array:
        """The places in ``rows`` of the elements whose class may supply this attribute."""
        if name not in self._of_classes and "__getattr__" not in self._of_classes:
            return rows[:0]
        supplies = [hasattr(t, name) or hasattr(t, "__getattr__") for t in self.types]
        return np.flatnonzero(np.array(supplies)[self.type_index[rows]])

    def having(self, name: str, rows: Array | None = None) -> Array:
        """The elements that have this attribute, among ``rows`` or else those that read it."""
        rows = self.reading(name) if rows is None else rows
        if self._is_absent(name, rows):
            return rows[:0]
        has = np.zeros(len(rows), bool)
        if name in self._present:
            has = np.fromiter(map(contains, self._dicts[rows], repeat(name)), bool)
        for place in self._from_class(name, rows).tolist():
            has[place] = _attribute(self.elements[rows[place]], name, None) is not None
        return rows.compress(has)

    def _fetch(self, name: str, rows: Array, default: Any) -> list[Any]:
        found = list(map(dict.get, self._dicts[rows], repeat(name), repeat(default)))
        for place in self._from_class(name, rows).tolist():
            found[place] = _attribute(self.elements[rows[place]], name, default)
        return found

    def _is_absent(self, name: str, rows: Array) -> bool:
        return not rows.size or not (name in self._present or self._from_class(name, rows).size)

    def values(self, name: str, rows: Array, default: float = 0.0) -> Array:
        """A scalar attribute of these elements."""
        if self._is_absent(name, rows):
            return np.full(len(rows), default)
        found = self._fetch(name, rows, default)
        if type(None) in set(map(type, found)):
            found = [default if value is None else value for value in found]
        return self._floats(name, found, ())

    def column(self, name: str, default: float = 0.0) -> Array:
        """A scalar attribute of all elements; the default where it is not read."""
        values, rows = np.full(len(self.names), default), self.reading(name)
        if not self._is_absent(name, rows):
            values[rows] = self.values(name, rows, default)
        return values

    def switches(self, name: str, default: int = 0) -> Array:
        """The same for a whole number. To the C code a float is none, and so the default."""
        values, rows = np.full(len(self.names), default), self.reading(name)
        if not self._is_absent(name, rows):
            found = self._fetch(name, rows, default)
            if set(map(type, found)) != {int}:
                found = [_whole(value, default) for value in found]
            values[rows] = found
        return values

    def arrays(self, name: str, rows: Array, shape: tuple[int, ...]) -> Array:
        """An array attribute, which all these elements have."""
        return self._floats(name, self._fetch(name, rows, None), shape)

    def optional_arrays(
        self, name: str, rows: Array, shape: tuple[int, ...]
    ) -> tuple[Array, Array]:
        """Those of these elements that have an array attribute, and its values."""
        if self._is_absent(name, rows):
            return rows[:0], np.zeros((0, *shape))
        found = self._fetch(name, rows, None)
        has = list(map(is_not, found, repeat(None)))
        return rows.compress(has), self._floats(name, list(compress(found, has)), shape)

    @staticmethod
    def _floats(name: str, values: list[Any], shape: tuple[int, ...]) -> Array:
        try:
            if values and shape:  # twice as fast as np.array
                return np.concatenate(values, dtype=float).reshape(len(values), *shape)
            return np.array(values, float).reshape(len(values), *shape)
        except (TypeError, ValueError):
            raise InputError(f"{name} must hold numbers of shape {shape} in each element") from None

    def polynomials(self, name: str, rows: Array, highest: Array, orders: int) -> Array:
        """PolynomA or PolynomB of these elements up to their highest order, padded with zeros."""
        polynomials = self._fetch(name, rows, ())
        sizes = np.fromiter(map(len, polynomials), int, len(rows))[:, None]
        order = np.arange(orders)
        places = np.cumsum(sizes)[:, None] - sizes + order
        padded = np.concatenate([*polynomials, [0.0]])
        table: Array = padded[np.where((order < sizes) & (order <= highest[:, None]), places, -1)]
        return table
