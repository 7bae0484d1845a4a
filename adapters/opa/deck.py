"""The statements of an OPA file, read as OPA 4.2.4 reads them."""

import math
import re
from collections.abc import Iterator, Mapping

from radint.engine.errors import InputError
from radint.engine.lattice import MAX_ELEMENTS
from radint.engine.notices import Notice

from ..common.arithmetic import plain_number
from ..common.beamlines import Line, Part
from ..common.definitions import Definition, Value, blaming, shortened
from .formulas import FormulaError, evaluate
from .keywords import ATTRIBUTES, FLAGS, NAME_LENGTH, START_VALUES, TEXTS, VARIABLE_LENGTH

_ENTRY = re.compile(r"(-?)(?:([0-9]{1,18})\*(-?))?([^*()]+)")


class Deck:
    """What a file defines. ``given`` has values that take the place of its own variables'."""

    def __init__(self, text: str, given: Mapping[str, float] | None = None) -> None:
        self.globals: dict[str, float] = {}  #: ENERGY [GeV] and ROTINV, if they are given
        self.variables: dict[str, float] = {}
        self.spans: dict[str, tuple[int, int]] = {}  #: where each variable stands in the text
        self.elements: dict[str, Definition] = {}
        self.lines: dict[str, Line] = {}
        self.last_line = ""
        self.periods: dict[str, int] = {}
        #: What OPA loses of the statements. Each notice comes with the element or segment that
        #: must be in the ring for it to matter, or with "".
        self.losses: list[tuple[str, Notice]] = []
        self._given = given or {}
        for where, span, statement in _statements(self._without_comments(text)):
            self._where, self._span = where, span
            with blaming(where):
                self._take(statement)

    def _lose(self, owner: str, text: str) -> None:
        self.losses.append((owner, Notice("opa-loses", f"{self._where}: {text}")))

    def _without_comments(self, text: str) -> str:
        """The text with a null character in each place of a comment."""
        line, counted = 1, 0

        def blanked(comment: re.Match[str]) -> str:
            nonlocal line, counted
            line, counted = line + text.count("\n", counted, comment.start()), comment.start()
            self._where = f"line {line}"
            if comment[0] == "}":
                self._lose("", "this } closes no comment; OPA ends one at its first }")
            elif ";" in comment[0] and not comment[0].endswith("}"):
                self._lose("", "this comment is not closed, so OPA drops the rest of the file")
            elif ";" in comment[0].rpartition("{")[0] and not comment[0].startswith("{com"):
                self._lose("", "this comment runs over statements and a further {; is a } missing?")
            return re.sub("[^\n]", "\0", comment[0])

        return re.sub(r"\{[^}]*\}?|\}", blanked, text)

    def _take(self, statement: str) -> None:
        if statement in ("", "END", "END.") or statement.partition("=")[0].strip() in TEXTS:
            return
        name, mark, text = statement.partition(":" if ":" in statement else "=")
        name = name.strip()
        if self._span[1] < 0:
            self._lose("", "it has no ';', so OPA drops it; is the file cut off?")
            return
        if not mark:
            self._lose("", "it has neither ':' nor '=', so OPA drops it")
            return
        if "=" in name or mark in text:
            self._lose("", "OPA reads it as one statement; is a ';' missing?")
        elif re.search(r"^[!#%/]|\s", name):
            self._lose("", f"OPA takes {name[:40]!r} for the name; a comment needs {{ and }}")
        if mark == ":":
            self._define(name[:NAME_LENGTH], text.replace(" ", "").split(","))
        elif name in ("ENERGY", "ROTINV"):
            self._set_global(name, plain_number(text.strip()))
        elif name not in START_VALUES:
            self._assign(name[:VARIABLE_LENGTH], text.strip())

    def _set_global(self, name: str, value: float | None) -> None:
        if name == "ENERGY" and not (value and 0 < value * 1e9 < math.inf):
            raise InputError("the energy must be a plain positive number, in GeV")
        if value is None:
            raise InputError("rotinv must be 0 or 1")
        if self.globals.get(name, value) != value:
            self._lose("", f"{name} is given twice; the last value, {value:g}, holds")
        self.globals[name] = value

    def _assign(self, name: str, text: str) -> None:
        if name in self.variables:
            first = self.variables[name]
            self._lose("", f"{name} is defined twice; the first value, {first:g}, holds")
            return
        try:
            value, rest = evaluate(text, self.variables)
        except FormulaError as error:
            self._lose("", f"{error}, so {name} is not defined")
            return
        if rest:
            self._lose("", f"OPA stops reading at {shortened(rest)!r}, so {name} is {value:g}")
        self.variables[name], self.spans[name] = self._given.get(name, value), self._span

    def _define(self, name: str, words: list[str]) -> None:
        kind = next((each for each in ATTRIBUTES if words[0].strip().startswith(each)), None)
        if name in self.elements or name in self.lines:
            self._lose(name, f"{name} is defined twice; the first definition holds")
        if kind is None:
            # In a list the name means the element, and yet this segment can be the ring.
            self.last_line = name = f"{name} (SEGMENT)" if name in self.elements else name
            if name not in self.lines:
                parts = [self._entry(name, "".join(word.split())) for word in words]
                self.lines[name] = Line(tuple(filter(None, parts)), self._where)
        elif name not in self.elements and name not in self.lines:
            values = self._values(name, kind, words)
            self.elements[name] = Definition(name, kind, values, self._where)

    def _is_meant_as_list(self, kind: str, words: list[str]) -> bool:
        """Whether a definition that starts like a type has a segment's entries and no attribute."""
        first, *others = (word.strip() for word in words)
        if any("=" in word and not word.startswith("NPER=") for word in others):
            return False
        is_name = first != kind and (first in self.elements or first in self.lines)
        return is_name or any(word not in ("", *FLAGS) for word in others)

    def _values(self, name: str, kind: str, words: list[str]) -> dict[str, Value]:
        first, *others = words
        if self._is_meant_as_list(kind, words):
            text = f"OPA takes {first[:40]} for the type {kind.lower()}, so {name} is no segment"
            self._lose("", f"{text} but one element")
            return {}
        if "=" in first:
            lost = shortened(first.strip().removeprefix(kind))
            self._lose(name, f"OPA drops {lost}, because no comma follows the type")
        numbers: dict[str, float] = {}
        for word in filter(str.strip, others):
            key, value = self._attribute(name, kind, word)
            if numbers.get(key, value) != value:
                self._lose(name, f"{key} is given twice; the last value, {value:g}, holds")
            if key:
                numbers.pop(key, None)  # to keep the keys in the order in which they last stand
                numbers[key] = value
        return {key: Value(key, (value,)) for key, value in numbers.items()}

    def _attribute(self, owner: str, kind: str, word: str) -> tuple[str, float]:
        """Its key and its value; the key is empty if OPA passes over the word."""
        key, equals, text = word.partition("=")
        shown, value = key.strip()[:40], 0.0
        if "\t" in key:
            self._lose(owner, f"OPA loses {shown}, because of the tab beside it")
            return "", 0.0
        if equals:
            value = self._number(owner, shown, text.strip())
        elif key not in FLAGS:
            self._lose(owner, f"{shown} has no '=' and value, so OPA drops it")
        if key in ATTRIBUTES[kind]:
            return key, value
        if value:
            self._lose(owner, f"OPA's {kind.lower()} has no {shown}, so {word[:40]} is dropped")
        return "", 0.0

    def _number(self, owner: str, key: str, text: str) -> float:
        try:
            value, rest = evaluate(text, self.variables)
        except FormulaError as error:
            self._lose(owner, f"{error}, so OPA takes {key} as 0")
            return 0.0
        # OPA itself writes a kicker's NK without a comma before it.
        if rest and not (key == "DELAY" and rest.startswith("NK=")):
            self._lose(owner, f"OPA stops reading at {shortened(rest)!r}, so {key} is {value:g}")
        return value

    def _entry(self, owner: str, word: str) -> Part | None:
        key, equals, text = word.partition("=")
        if equals and key == "NPER":
            if not 1 <= (count := plain_number(text) or 0.0) <= MAX_ELEMENTS or count % 1:
                raise InputError(f"nper must be a plain whole number from 1 to {MAX_ELEMENTS:,}")
            self.periods[owner] = round(count)
        elif equals and any(key in known for known in ATTRIBUTES.values()):
            self._lose(
                owner, f"without a type's full name it is a segment, so OPA drops {word[:40]}"
            )
        elif equals:
            self._lose(owner, f"OPA drops {word[:40]} from the segment")
        if equals or not word:
            return None
        if (entry := _ENTRY.fullmatch(word)) is None:
            # It is refused as an undefined name, if the segment is used.
            return Part(f"{word[:40]} (an entry is written x, -x, 3*x or -3*x)")
        sign, factor, inner_sign, name = entry.groups()
        if inner_sign:
            self._lose(
                owner,
                f"OPA loses the factor in {word[:40]}, and takes -{name[:40]}; "
                f"write -{factor}*{name[:40]}",
            )
            return Part(name[:NAME_LENGTH], 1, True)
        return Part(name[:NAME_LENGTH], min(int(factor or 1), MAX_ELEMENTS + 1), bool(sign))


def _statements(plain: str) -> Iterator[tuple[str, tuple[int, int], str]]:
    """For each: the words that name it, its span in the text, and its capitals without comments.

    What follows the last ';' has a span that ends at -1.
    """
    line, at = 1, 0
    for piece in plain.split(";"):
        lead = len(piece) - len(piece.lstrip("\0 \t\n"))
        code = piece.replace("\0", "").strip()
        where = f"line {line + piece.count(chr(10), 0, lead)} ({shortened(code)})"
        end = at + len(piece)
        yield where, (at + lead, end if end < len(plain) else -1), code.replace("\n", "").upper()
        line, at = line + piece.count("\n"), end + 1
