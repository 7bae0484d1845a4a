"""The attributes of a ring's elements, read a column at a time."""

from itertools import compress
from typing import Any

import numpy as np

from radint.engine.arrays import Array, ragged
from radint.engine.errors import InputError

from .pass_methods import PASS_METHODS, Tracks

_CODES = {name: tracks.value for name, tracks in PASS_METHODS.items()}


class Attributes:
    """Bulk access to the elements of a pyAT ring."""

    def __init__(self, ring: Any) -> None:
        self.elements: list[Any] = list(ring)
        self._dicts: list[dict[str, Any]] = [vars(element) for element in self.elements]
        self._present: set[str] = set().union(*self._dicts)
        self.names = np.array([d["FamName"] for d in self._dicts], object)
        self.length = np.array([d["Length"] for d in self._dicts], float)
        other = Tracks.OTHER.value
        self._codes = np.array([_CODES.get(d["PassMethod"], other) for d in self._dicts], int)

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
        chosen = range(len(self._dicts)) if rows is None else rows.tolist()
        return np.array(list(compress(chosen, [name in self._dicts[i] for i in chosen])), int)

    def values(self, name: str, rows: Array, default: float = 0.0) -> Array:
        """A scalar attribute of these elements."""
        if name not in self._present:
            return np.full(len(rows), default)
        return self._floats(name, [self._dicts[i].get(name, default) for i in rows.tolist()], ())

    def arrays(self, name: str, rows: Array, shape: tuple[int, ...]) -> Array:
        """An array attribute, which all these elements have."""
        return self._floats(name, [self._dicts[i][name] for i in rows.tolist()], shape)

    @staticmethod
    def _floats(name: str, values: list[Any], shape: tuple[int, ...]) -> Array:
        try:
            return np.array(values, float).reshape(len(values), *shape)
        except (TypeError, ValueError):
            raise InputError(f"{name} must hold numbers of shape {shape} in each element") from None

    def polynomials(self, name: str, rows: Array, orders: int) -> Array:
        """PolynomA or PolynomB of these elements, cut or padded to so many orders."""
        table = np.zeros((len(rows), orders))
        if polynomials := [self._dicts[i].get(name, ()) for i in rows.tolist()]:
            row, order = ragged(np.array(list(map(len, polynomials))))
            kept = order < orders
            table[row[kept], order[kept]] = np.concatenate(polynomials)[kept]
        return table
