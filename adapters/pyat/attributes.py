"""The attributes of a ring's elements, read a column at a time."""

from itertools import repeat
from operator import contains, itemgetter
from typing import Any

import numpy as np

from radint.engine.arrays import Array
from radint.engine.errors import InputError

from .pass_methods import PASS_METHODS, Tracks

_CODES = {name: tracks.value for name, tracks in PASS_METHODS.items()}


class Attributes:
    """Bulk access to the elements of a pyAT ring."""

    def __init__(self, ring: Any) -> None:
        self.elements: list[Any] = list(ring)
        self._dicts = np.fromiter(map(vars, self.elements), object, len(self.elements))
        self._present: set[str] = set().union(*self._dicts)
        self.names = np.fromiter(map(itemgetter("FamName"), self._dicts), object)
        self.length = np.fromiter(map(itemgetter("Length"), self._dicts), float)
        methods = map(itemgetter("PassMethod"), self._dicts)
        self._codes = np.fromiter(map(_CODES.get, methods, repeat(Tracks.OTHER.value)), int)

    def rows(self, *tracks: Tracks) -> Array:
        """The elements that are tracked in one of these ways."""
        wanted = np.zeros(len(Tracks) + 1, bool)
        wanted[[way.value for way in tracks]] = True
        return np.flatnonzero(wanted[self._codes])

    def reclassify(self, rows: Array, tracks: Tracks) -> None:
        """Treat these elements as tracked in another way."""
        self._codes[rows] = tracks.value

    def having(self, name: str, rows: Array | None = None) -> Array:
        """The elements, among ``rows``, that have this attribute."""
        if name not in self._present:
            return np.zeros(0, int)
        rows = np.arange(len(self._dicts)) if rows is None else rows
        return rows.compress(np.fromiter(map(contains, self._dicts[rows], repeat(name)), bool))

    def _fetch(self, name: str, rows: Array, default: Any) -> list[Any]:
        return list(map(dict.get, self._dicts[rows], repeat(name), repeat(default)))

    def values(self, name: str, rows: Array, default: float = 0.0) -> Array:
        """A scalar attribute of these elements."""
        if name not in self._present:
            return np.full(len(rows), default)
        return self._floats(name, self._fetch(name, rows, default), ())

    def arrays(self, name: str, rows: Array, shape: tuple[int, ...]) -> Array:
        """An array attribute, which all these elements have."""
        return self._floats(name, self._fetch(name, rows, None), shape)

    @staticmethod
    def _floats(name: str, values: list[Any], shape: tuple[int, ...]) -> Array:
        try:
            return np.array(values, float).reshape(len(values), *shape)
        except (TypeError, ValueError):
            raise InputError(f"{name} must hold numbers of shape {shape} in each element") from None

    def polynomials(self, name: str, rows: Array, highest: Array, orders: int) -> Array:
        """PolynomA or PolynomB of these elements up to their highest order, padded with zeros."""
        polynomials = self._fetch(name, rows, ())
        sizes = np.fromiter(map(len, polynomials), int, len(rows))[:, None]
        order = np.arange(orders)
        index = np.cumsum(sizes)[:, None] - sizes + order
        padded = np.concatenate([*polynomials, [0.0]])
        table: Array = padded[np.where((order < sizes) & (order <= highest[:, None]), index, -1)]
        return table
