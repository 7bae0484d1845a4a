"""Lines of elements, repeated, reversed and nested, as elegant, Tracy and OPA write them."""

import math
import re
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from radint.engine.arrays import Array
from radint.engine.errors import InputError
from radint.engine.lattice import MAX_ELEMENTS
from radint.engine.notices import Notice, name_list

#: How deep lines and brackets may lie in each other.
MAX_DEPTH = 100
#: A line that bends by a full turn to within this fraction is a ring.
_RING_TOLERANCE = 0.01

_TOKEN = re.compile(r'"[^"]*"|[-(),*]|[^(),*"]+|"')


@dataclass(frozen=True)
class Part:
    """An entry of a line: a name or a list in brackets, so many times."""

    content: "str | tuple[Part, ...]"
    count: int = 1
    is_reversed: bool = False


@dataclass(frozen=True)
class Line:
    """A line as it is defined. ``where`` names its statement in messages."""

    parts: tuple[Part, ...]
    where: str


def parse_parts(text: str, counts: Mapping[str, float] | None = None) -> tuple[Part, ...]:
    """The entries of a list without spaces, like ``A,2*(B,C),-D,INV(E)``.

    ``counts`` are the variables that may stand for a number of repeats.
    """
    tokens = deque(_TOKEN.findall(text))
    parts = _list(tokens, counts or {}, 0)
    if tokens:
        raise InputError(f"a comma is missing before {tokens[0]}, or a bracket is not opened")
    return parts


def _list(tokens: deque[str], counts: Mapping[str, float], depth: int) -> tuple[Part, ...]:
    if depth > MAX_DEPTH:
        raise InputError(f"brackets are nested more than {MAX_DEPTH} deep")
    parts = []
    while tokens and tokens[0] != ")":
        if tokens[0] == ",":
            tokens.popleft()
        else:
            parts.append(_part(tokens, counts, depth))
            if tokens and tokens[0] != ",":
                break
    return tuple(parts)


def _part(tokens: deque[str], counts: Mapping[str, float], depth: int) -> Part:
    count, is_reversed = 1, False
    while tokens:
        token = tokens.popleft()
        following = tokens[0] if tokens else ""
        if token == "-" or (token == "INV" and following == "("):
            is_reversed = not is_reversed
        elif following == "*":
            count = min(count * _repeats(token, counts), MAX_ELEMENTS + 1)
            tokens.popleft()
        elif token == "(":
            inside = _list(tokens, counts, depth + 1)
            if not tokens or tokens.popleft() != ")":
                raise InputError("a bracket is not closed; is the file cut off, or a comma lost?")
            return Part(inside, count, is_reversed)
        elif token in (")", ",", "*", '"'):
            raise InputError(f"a name is missing before {token}")
        else:
            return Part(token.strip('"'), count, is_reversed)
    raise InputError("the list ends in the middle of an entry")


def _repeats(token: str, counts: Mapping[str, float]) -> int:
    if re.fullmatch("[0-9]{1,18}", token):
        return int(token)
    if counts.get(token, -1) >= 0:
        return round(counts[token])
    raise InputError(f"{token} is no number of repeats")


@dataclass(frozen=True)
class _Survey:
    size: int
    angle: float
    depth: int


class Beamlines:
    """The lines of a file. ``angles`` holds the horizontal bend [rad] of each element."""

    def __init__(self, lines: Mapping[str, Line], angles: Mapping[str, float]) -> None:
        self.lines = lines
        self.elements = list(angles)
        self._surveys = {name: _Survey(1, angle, 0) for name, angle in angles.items()}
        self._codes = {name: np.array([2 * index]) for index, name in enumerate(angles)}

    def angle(self, name: str) -> float:
        """The total bend [rad] of a line."""
        return self._survey(Part(name), "", ()).angle

    def is_ring(self, name: str, periods: int = 1) -> bool:
        """Whether so many of this line bend by a full turn."""
        return abs(abs(periods * self.angle(name)) / (2 * math.pi) - 1) < _RING_TOLERANCE

    def _survey(self, part: Part, where: str, outer: tuple[str, ...]) -> _Survey:
        """Count a part without writing it out. ``outer`` has the lines and brackets around it."""
        content = part.content
        name = content if isinstance(content, str) else ""
        if name in self._surveys:
            once = self._surveys[name]
        elif name and name in outer:
            raise InputError(f"{where}: the line {name} contains itself")
        elif name and name not in self.lines:
            raise InputError(f"{where}: {name} is not defined")
        elif len(outer) >= MAX_DEPTH:
            once = _Survey(0, 0.0, MAX_DEPTH + 1)
        else:
            line = self.lines[content] if isinstance(content, str) else Line(content, where)
            inner = [self._survey(entry, line.where, (*outer, name)) for entry in line.parts]
            once = _Survey(
                sum(entry.size for entry in inner),
                sum(entry.angle for entry in inner),
                1 + max((entry.depth for entry in inner), default=0),
            )
            self._surveys |= {name: once} if name else {}
        if once.depth > MAX_DEPTH:
            raise InputError(f"{where}: lines are nested more than {MAX_DEPTH} deep")
        size = min(once.size * part.count, MAX_ELEMENTS + 1)
        return _Survey(size, once.angle * part.count, once.depth)

    def expand(self, name: str) -> tuple[Array, Array]:
        """For each place of a line, its index in ``elements`` and whether it is reversed."""
        where = self.lines[name].where
        size = self._survey(Part(name), where, ()).size
        if size == 0:
            raise InputError(f"{where}: the line {name} is empty")
        if size > MAX_ELEMENTS:
            raise InputError(f"{where}: the line {name} has over {MAX_ELEMENTS:,} elements")
        codes = self._written_out(Part(name))
        return codes // 2, codes % 2 == 1

    def _written_out(self, part: Part) -> Array:
        """Twice the index of each element, plus one where it is reversed."""
        content = part.content
        if isinstance(content, str):
            if content not in self._codes:
                self._codes[content] = self._written_out(Part(self.lines[content].parts))
            codes = self._codes[content]
        else:
            pieces = [self._written_out(entry) for entry in content if entry.count]
            codes = np.concatenate([np.zeros(0, int), *pieces])
        if part.is_reversed:
            codes = codes[::-1] ^ 1
        return codes if part.count == 1 else np.tile(codes, part.count)

    def chosen(self, wanted: str) -> tuple[str, list[Notice]]:
        """The line of this name, in any case; without a name, the one that is meant."""
        if not wanted:
            return self._only_ring()
        for name in (wanted, *self.lines):
            if name in self.lines and name.upper() == wanted.upper():
                return name, []
        known = name_list(reversed(list(self.lines)), 12) or "none"
        raise InputError(f"there is no line {wanted}; the file's lines are: {known}")

    def _only_ring(self) -> tuple[str, list[Notice]]:
        """The line that is meant when none is named, and a notice if another might have been."""
        if not self.lines:
            raise InputError("no line is defined; is the file cut off, or only a part of a deck?")
        rings = [name for name in self.lines if self.is_ring(name)]
        candidates = self._outermost(rings or list(self.lines))
        if "RING" in (rings or self.lines):
            candidates = ["RING"]
        if len(candidates) != 1:
            raise InputError(
                f"any of the lines {name_list(candidates, 12)} may be meant; choose one with "
                "--sequence"
            )
        [chosen] = candidates
        if others := [name for name in rings if name != chosen]:
            text = f"the line {chosen} is taken; --sequence chooses another: {name_list(others)}"
            return chosen, [Notice("chosen-line", text)]
        return chosen, []

    def _outermost(self, names: Sequence[str]) -> list[str]:
        """Those of these lines that lie in none of the others."""
        inside = self._inside(names)
        return [name for name in names if name not in inside]

    def within(self, name: str) -> set[str]:
        """A line, and those that lie in it."""
        return {name, *self._inside([name])}

    def _inside(self, names: Sequence[str]) -> set[str]:
        inside: set[str] = set()
        waiting = [part for name in names for part in self.lines[name].parts]
        while waiting:
            content = waiting.pop().content
            if not isinstance(content, str):
                waiting += content
            elif content in self.lines and content not in inside:
                inside.add(content)
                waiting += self.lines[content].parts
        return inside
