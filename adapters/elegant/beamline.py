"""A line of elegant written out, so that each occurrence of an element can be changed."""

import fnmatch
import itertools
import math
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cache, lru_cache

import numpy as np

from radint.engine.arrays import Array
from radint.engine.errors import InputError
from radint.engine.lattice import MAX_ELEMENTS
from radint.engine.notices import name_list

from ..common.definitions import Definition, Value
from .parameters import bare, default_of, lacks
from .vocabulary import PASSIVE, WITHOUT_LENGTH, is_idle

#: The types that elegant can divide into pieces.
_DIVISIBLE = frozenset(
    "DRIF EDRIFT CSRDRIFT SBEN CSBEND QUAD KQUAD SEXT KSEXT OCTU KOCT KQUSE SOLE RFCA "
    "CWIGGLER".split()
)


def fits(word: str, pattern: str) -> bool:
    """Whether a word fits one of elegant's wildcards. Capitals differ from small letters."""
    return bool(_compiled(pattern).match(word))


@lru_cache(1024)
def _compiled(pattern: str) -> re.Pattern[str]:
    return re.compile(fnmatch.translate(pattern.replace("[^", "[!")))


@dataclass(frozen=True)
class Change:
    """A new value of a parameter: its ``text`` if the parameter takes one, or else its number."""

    key: str
    number: float | None
    text: str
    mode: str  #: "absolute", "differential" or "fractional"
    may_lack: bool  #: whether an element without this parameter is passed over

    def of(self, given: Definition) -> Definition:
        """The definition after the change."""
        key = self.key
        # Of a drift or a marker only the length counts, so wildcards may pass over them.
        if given.type in PASSIVE and (key != "L" or given.type in WITHOUT_LENGTH):
            return given
        if lacks(given.type, key):
            if self.may_lack or is_idle(given.type, key):
                return given
            raise InputError(f"{given.name} is a {given.type}, which has no parameter {key}")
        default = default_of(given.type, key)
        others = {name: old for name, old in given.values.items() if bare(name) != bare(key)}
        if isinstance(default, str) or self.number is None:
            is_default, value = self.text in ("", default), Value(self.text)
        else:
            number = self.number
            if self.mode != "absolute":
                present = replace(given, read=set()).number(key, default)
                number = present + number if self.mode == "differential" else present * (1 + number)
            if not math.isfinite(number):
                raise InputError(f"{key} of {given.name} gets no finite value")
            is_default, value = number == default, Value(repr(number), (number,))
        values = others if is_default else {**others, key: value}
        return given if values == given.values else replace(given, values=values)


class Beamline:
    """The elements in their order, and whether each is reversed."""

    def __init__(self, elements: list[Definition], is_reversed: list[bool]) -> None:
        self.elements, self.is_reversed = elements, is_reversed
        self._divided: set[str] = set()

    def mark_divided(
        self, name: str, kind: str, pieces: float, longest: float, exclude: str = ""
    ) -> None:
        """Note the elements that elegant cuts into so many pieces, or into ones so long [m]."""
        if pieces > 1 or (longest > 0 and not pieces):
            meant = (self.elements[row] for row in self.matching([name], kind, exclude))
            self._divided |= {
                given.name
                for given in meant
                if given.type in _DIVISIBLE and given.peek("L") > (0 if pieces else 1.49 * longest)
            }

    def require_whole(self, rows: Iterable[int]) -> None:
        """Refuse a change that would count, or act on, the pieces of divided elements."""
        if names := self._divided.intersection(self.elements[row].name for row in rows):
            raise InputError(
                f"elegant applies this to the pieces into which it divides "
                f"{name_list(sorted(names))}; write it for whole elements, and remove "
                "&divide_elements and element_divisions"
            )

    def _ends(self) -> list[float]:
        return list(itertools.accumulate(given.peek("L") for given in self.elements))

    def ends_of(self, name: str) -> list[float]:
        """[m] where each element of this name ends."""
        for written in (name, name.upper()):
            pairs = zip(self._ends(), self.elements, strict=True)
            if ends := [end for end, given in pairs if given.name == written]:
                return ends
        raise InputError(f"{name} is not in the line")

    def within(self, rows: list[int], start: float, end: float) -> list[int]:
        """The rows that end in a range of s [m]. A negative limit is none."""
        if start < 0 and end < 0:
            return rows
        ends = self._ends()
        self.require_whole(
            row
            for row in rows
            if any(ends[row] - self.elements[row].peek("L") < s < ends[row] for s in (start, end))
        )
        return [row for row in rows if ends[row] >= start and (end < 0 or ends[row] <= end)]

    def between(self, rows: list[int], after: str, before: str) -> list[int]:
        """The rows that end after one element and before another, as far as these are named."""
        limits = [self.ends_of(name) if name else [-1.0] for name in (after, before)]
        if any(len(ends) > 1 for ends in limits):
            raise InputError("after and before must name elements that occur only once")
        return self.within(rows, limits[0][0] * (1 + 1e-15), limits[1][0] * (1 - 1e-15))

    def occurrences(self) -> list[int]:
        """The number of each element among those of its name, from 1."""
        counts, numbers = Counter[str](), []
        for given in self.elements:
            counts[given.name] += 1
            numbers.append(counts[given.name])
        return numbers

    def matching(self, names: Iterable[str], kind: str = "", exclude: str = "") -> list[int]:
        """The rows whose name fits any of some wildcards, and whose type fits another."""
        patterns = list(names)

        @cache
        def is_meant(name: str, own: str) -> bool:
            is_named = not patterns or any(fits(name, pattern) for pattern in patterns)
            return is_named and fits(own, kind or "*") and not (exclude and fits(name, exclude))

        return [row for row, given in enumerate(self.elements) if is_meant(given.name, given.type)]

    def change(self, rows: Iterable[int], change: Change) -> None:
        """Change a parameter in these rows."""
        changed: dict[int, tuple[Definition, Definition]] = {}
        for row in rows:
            given = self.elements[row]
            if id(given) not in changed:
                changed[id(given)] = given, change.of(given)
            self.elements[row] = changed[id(given)][1]

    def put(self, new: dict[int, list[Definition | None]]) -> None:
        """Put lists in the place of some rows. None in a list is the row's own element."""
        if len(self.elements) + sum(map(len, new.values())) - len(new) > MAX_ELEMENTS:
            raise InputError(f"the line gets over {MAX_ELEMENTS:,} elements")
        pairs = [
            old if given is None else (given, False)
            for row, old in enumerate(zip(self.elements, self.is_reversed, strict=True))
            for given in new.get(row, [None])
        ]
        if not pairs:
            raise InputError("no element is left in the line")
        self.elements, self.is_reversed = [pair[0] for pair in pairs], [pair[1] for pair in pairs]

    def distinct(self) -> tuple[list[Definition], Array, Array]:
        """The different definitions, each row's index among them, and which rows are reversed."""
        numbers: dict[object, int] = {}
        by_id: dict[int, int] = {}
        definitions: list[Definition] = []
        for given in self.elements:
            if id(given) not in by_id:
                key = (given.name, given.type, frozenset(given.values.items()))
                by_id[id(given)] = numbers.setdefault(key, len(definitions))
                definitions += [given][: len(numbers) - len(definitions)]
        index = np.array([by_id[id(given)] for given in self.elements])
        return definitions, index, np.array(self.is_reversed)
