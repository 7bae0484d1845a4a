"""The attributes of a ring's elements, read a column at a time, as pyAT's C code finds them.

Most stand in an element's dictionary, from which ``gather.c`` takes them. Those that its class
supplies, as a property or a default, are asked of the element.
"""

from functools import cache, lru_cache
from itertools import compress, repeat
from operator import attrgetter, index
from typing import Any, NamedTuple, TypeVar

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
_OTHER = int(Tracks.OTHER)
_K = TypeVar("_K")
_NO_ROWS = np.zeros(0, int)
_READERS = {
    name: tuple(tracks for tracks in READS if name in READS[tracks])
    for name in frozenset().union(*READS.values())
}
#: All that is ever asked for, which a class with ``__getattr__`` may supply.
_KNOWN = {*_READERS, "NumIntSteps"}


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


@lru_cache(maxsize=32)
def _with_parents(*types: type) -> set[type]:
    return {parent for element_type in types for parent in element_type.__mro__} - {object}


class Survey(NamedTuple):
    """What every element of a ring has."""

    dicts: list[Any]
    present: set[str]  #: the keys of all of those
    types: dict[type, int]  #: numbered in the order in which they occur
    type_index: Array
    methods: dict[str, int]  #: the pass methods, likewise
    method_index: Array
    names: Array
    length: Array

    @classmethod
    def of(cls, elements: tuple[Any, ...]) -> "Survey":
        """Read the elements."""
        if _CAN_GATHER and kernel.runs() and (found := gather.survey(elements)):
            return cls(*found)
        dicts = list(map(vars, elements))
        return cls(
            dicts,
            set().union(*dicts),
            *_numbered(list(map(type, elements))),
            *_numbered(list(map(attrgetter("PassMethod"), elements))),
            np.fromiter(map(attrgetter("FamName"), elements), object),
            np.fromiter(map(attrgetter("Length"), elements), float),
        )


def _numbered(keys: list[_K]) -> tuple[dict[_K, int], Array]:
    numbers = {key: number for number, key in enumerate(dict.fromkeys(keys))}
    return numbers, np.fromiter(map(numbers.get, keys), int)


class Attributes:
    """Bulk access to the elements of a pyAT ring."""

    def __init__(self, ring: Any) -> None:
        self.elements: tuple[Any, ...] = tuple(ring)
        self.survey = survey = Survey.of(self.elements)
        self.names, self.length = survey.names, survey.length
        self._of_classes: set[str] = set().union(*map(vars, _with_parents(*survey.types)))
        if "__getattr__" in self._of_classes:
            self._of_classes |= _KNOWN
        self._present = survey.present | self._of_classes
        self._gathers = _CAN_GATHER and kernel.runs()
        codes = [_CODES.get(method, _OTHER) for method in survey.methods]
        self._codes, self._occurring = np.array(codes, int)[survey.method_index], set(codes)
        self._rows: dict[tuple[Tracks, ...], Array] = {}

    def __contains__(self, name: str) -> bool:
        """Whether any element may have this attribute."""
        return name in self._present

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
        if name not in self._of_classes:
            return []
        supplies = [hasattr(t, name) or hasattr(t, "__getattr__") for t in self.survey.types]
        places: list[int] = np.array(supplies)[self.survey.type_index[rows]].nonzero()[0].tolist()
        return places

    def _fetch(self, name: str, rows: Array) -> list[Any]:
        """The attribute of each of these elements, or None."""
        found = list(map(dict.get, map(self.survey.dicts.__getitem__, rows.tolist()), repeat(name)))
        for place in self._supplied(name, rows):
            found[place] = _attribute(self.elements[rows[place]], name)
        return found

    def having(self, name: str, rows: Array | None = None) -> Array:
        """The elements that have this attribute, among ``rows`` or else those that read it."""
        if name not in self._present:
            return _NO_ROWS
        rows = self.reading(name) if rows is None else rows
        return rows.compress([value is not None for value in self._fetch(name, rows)])

    def fill(self, table: Array, name: str, rows: Array | None = None, whole: bool = False) -> int:
        """Write an attribute to the rows of a table of all elements, and count those that have it.

        Only ``rows`` are asked, or else the elements that read it. To pyAT's C code a float is no
        ``whole`` number, so it counts as missing there.
        """
        if name not in self._present:
            return 0
        rows = self.reading(name) if rows is None else rows
        if self._gathers and not self._supplied(name, rows):
            wanted = (self.survey.dicts, rows, name, table)
            count = gather.scalars(*wanted, whole) if table.ndim == 1 else gather.arrays(*wanted)
            if count is not None:
                return count
        found = list(map(_whole, self._fetch(name, rows))) if whole else self._fetch(name, rows)
        has = [value is not None for value in found]
        table[rows.compress(has)] = _floats(name, list(compress(found, has)), table.shape[1:])
        return sum(has)

    def values(self, name: str, rows: Array, default: float = 0.0) -> Array:
        """A scalar attribute of these elements."""
        table = np.full(len(self.names), default)
        self.fill(table, name, rows)
        return table.take(rows)

    def columns(self, *names: str, default: float = 0.0, whole: bool = False) -> Array:
        """Scalar attributes of all elements, side by side; the default where one is not read."""
        table = np.empty((len(self.names), len(names)))
        table.fill(default)
        for number, name in enumerate(names):
            if name in self._present:
                self.fill(table[:, number], name, None, whole)
        return table

    def arrays(self, name: str, rows: Array, shape: tuple[int, ...]) -> Array:
        """An array attribute, which all these elements have."""
        return _floats(name, self._fetch(name, rows), shape)

    def fill_polynomials(self, table: Array, name: str, rows: Array, highest: Array) -> None:
        """Write PolynomA or PolynomB to these rows of a table, up to each one's highest order."""
        if self._gathers and not self._supplied(name, rows):
            count = gather.polynomials(self.survey.dicts, rows, name, table, highest)
            if count is not None:
                return
        polynomials = [() if terms is None else terms for terms in self._fetch(name, rows)]
        sizes = np.fromiter(map(len, polynomials), int, len(rows))[:, None]
        order = np.arange(table.shape[1])
        places = np.cumsum(sizes)[:, None] - sizes + order
        padded = np.concatenate([*polynomials, [0.0]])
        table[rows] = padded[np.where((order < sizes) & (order <= highest[rows, None]), places, -1)]


def _floats(name: str, values: list[Any], shape: tuple[int, ...]) -> Array:
    try:
        if values and shape:  # twice as fast as np.array
            return np.concatenate(values, dtype=float).reshape(len(values), *shape)
        return np.array(values, float).reshape(len(values), *shape)
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold numbers of shape {shape} in each element") from None
