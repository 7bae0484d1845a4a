"""A line of elegant written out, so that each occurrence of an element can be changed."""

import fnmatch
import itertools
import math
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from functools import cache

import numpy as np

from radint.engine.arrays import Array
from radint.engine.errors import InputError
from radint.engine.lattice import MAX_ELEMENTS

from ..common.definitions import Definition, Value
from .vocabulary import PASSIVE, default_of


def fits(word: str, pattern: str) -> bool:
    """Whether a word fits one of elegant's wildcards, which a leading ! turns round."""
    return bool(_compiled(pattern.removeprefix("!")).match(word)) != pattern.startswith("!")


@cache
def _compiled(pattern: str) -> re.Pattern[str]:
    return re.compile(fnmatch.translate(pattern.replace("[^", "[!")), re.IGNORECASE)


def as_parsed(given: Definition) -> Definition:
    """elegant makes a sector bend of an RBEN as it reads it, and its commands see that."""
    if given.type != "RBEN":
        return given
    half, sector = given.peek("ANGLE") / 2, replace(given, type="SBEN")
    sector = with_value(sector, "L", given.peek("L") * (half / math.sin(half) if half else 1.0))
    return with_value(
        with_value(sector, "E1", given.peek("E1") + half), "E2", given.peek("E2") + half
    )


def with_value(given: Definition, key: str, value: float | str) -> Definition:
    """A copy with a parameter set."""
    if not isinstance(value, str) and not math.isfinite(value):
        raise InputError(f"{key} of {given.name} gets no finite value")
    bare = key.replace("_", "")
    values = {name: old for name, old in given.values.items() if name.replace("_", "") != bare}
    values[key] = Value(value) if isinstance(value, str) else Value(repr(value), (value,))
    return replace(given, values=values, read=set(), remarks={})


class Beamline:
    """The elements in their order, and whether each is reversed."""

    def __init__(self, elements: list[Definition], is_reversed: list[bool]) -> None:
        self.elements, self.is_reversed = elements, is_reversed

    def ends(self) -> list[float]:
        """[m] where each element ends."""
        return list(itertools.accumulate(given.peek("L") for given in self.elements))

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

    def change(self, rows: Iterable[int], key: str, value: float | str, mode: str) -> None:
        """Set a parameter; by the ``mode`` "differential" or "fractional", change it."""
        changed: dict[int, tuple[Definition, Definition]] = {}
        for row in rows:
            given = self.elements[row]
            if id(given) not in changed:
                changed[id(given)] = given, _changed(given, key, value, mode)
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


def _changed(given: Definition, key: str, value: float | str, mode: str) -> Definition:
    # Of a drift or a marker only the length counts, so wildcards may pass over them.
    if given.type in PASSIVE and key != "L":
        return given
    default = default_of(given.type, key)
    if isinstance(value, str):
        return given if value == given.text(key) else with_value(given, key, value)
    is_given = any(name.replace("_", "") == key.replace("_", "") for name in given.values)
    if mode != "absolute":
        present = replace(given, read=set()).number(key, default)
        value = present + value if mode == "differential" else present * (1 + value)
    return with_value(given, key, value) if is_given or value != default else given
