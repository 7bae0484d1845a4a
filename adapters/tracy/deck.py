"""The statements of a Tracy lattice file."""

import math
import re
from collections.abc import Iterator

from radint.engine.errors import InputError

from ..common.arithmetic import evaluate
from ..common.beamlines import Line, parse_parts
from ..common.definitions import Definition, Value, blaming, shortened

TYPES = frozenset(
    "DRIFT MARKER BEAMPOSITIONMONITOR BENDING QUADRUPOLE SEXTUPOLE OCTUPOLE MULTIPOLE CORRECTOR "
    "CAVITY SOLENOID WIGGLER INSERTION FIELDMAP MAP SPREADER RECOMBINER BPM "
    "HORIZONTALSTEERER VERTICALSTEERER".split()
)
#: Commands of Tracy that ask for output.
_REQUESTS = ("PRINT", "TASK", "TABLE")
_NAME = r"[^=:,()*]+"
#: The only parameters that take no value.
_PLANES = ("HORIZONTAL", "VERTICAL")
#: What other languages have and Tracy's has not, and what to say of it.
_FOREIGN = {
    r"//|/\*|!|%": "this is no comment of Tracy; write it as {comment}",
    r"(?i)^\s*(?:include|call)\b[^=]*['\"]": "radint follows no include; put that file's text here",
    r"^\s*+[^\s=:]++\s++[^=:]++[=:]": "a name is one word; is a ';' or a comment's { } missing?",
}


class Deck:
    """What a file defines. Names are in capitals, as Tracy knows no case."""

    def __init__(self, text: str) -> None:
        self.variables = {"PI": math.pi}
        self.elements: dict[str, Definition] = {}
        self.lines: dict[str, Line] = {}
        self.symmetry = 1  #: how many times CELL repeats in the ring
        self.used = "CELL"  #: the line that stands for the ring
        self._texts: dict[str, str] = {}
        self._in_lines: set[str] = set()
        for where, statement in _statements(text):
            if statement in ("END", "END."):
                return
            with blaming(where):
                self._take(statement, where)
        if self.used not in self.lines:
            raise InputError("the file has neither 'cell:' nor 'end;'; is it cut off?")

    def _take(self, statement: str, where: str) -> None:
        if assignment := re.fullmatch(f"({_NAME})=(.*)", statement):
            self.variables[assignment[1]] = evaluate(assignment[2], self.variables)
        elif statement.startswith("USE:"):
            self.used = statement.removeprefix("USE:")
        elif definition := re.fullmatch(f"({_NAME}):(.*)", statement):
            self._define(definition[1], definition[2], where)
        elif statement not in ("", "DEFINELATTICE") and not statement.startswith(_REQUESTS):
            raise InputError("this is no variable, element or line of Tracy")

    def _define(self, name: str, text: str, where: str) -> None:
        if name in self._in_lines and self._texts.get(name, text) != text:
            raise InputError(f"{name} is defined anew after a line has used it; rename one")
        self._texts[name] = text
        self.elements.pop(name, None)
        self.lines.pop(name, None)
        text = text.removeprefix("LINE=")
        if ":" in re.sub(r'"[^"]*"|DBNAME=\([^)]*\)', "", text):
            raise InputError("a semicolon is missing")
        first, *rest = _split(text)
        if symmetry := re.fullmatch("(.*),SYMMETRY=(.*)", text):
            self.symmetry = max(1, round(evaluate(symmetry[2], self.variables)))
            self._define_line(name, symmetry[1], where)
        elif (first in TYPES and not self._is_defined(first)) or "=" in text:
            if members := [word for word in rest if self._is_defined(word) and word not in _PLANES]:
                raise InputError(f"{members[0]} is no parameter, and {first} starts no line")
            values = dict(self._parameter(word) for word in rest if word and word not in _PLANES)
            self.elements[name] = Definition(name, first, values, where)
            # A formula may use a parameter of an element, as in D1.L.
            self.variables |= {f"{name}.{k}": v.numbers[0] for k, v in values.items() if v.numbers}
        else:
            self._define_line(name, text, where)

    def _is_defined(self, name: str) -> bool:
        return name in self.elements or name in self.lines

    def _define_line(self, name: str, text: str, where: str) -> None:
        self.lines[name] = Line(parse_parts(text, self.variables), where)
        self._in_lines.update(re.findall(_NAME, text))

    def _parameter(self, text: str) -> tuple[str, Value]:
        key, _, value = text.partition("=")
        if not value:
            return key, Value("?", fault="its value is missing")
        is_list = key in ("HOM", "HARM") and value.startswith("(") and value.endswith(")")
        formulas = _split(value[1:-1]) if is_list else [value]
        try:
            return key, Value(value, tuple(evaluate(part, self.variables) for part in formulas))
        except InputError as error:
            return key, Value(value, fault=str(error))


def _split(text: str) -> list[str]:
    """The pieces between the commas that lie outside brackets."""
    pieces, start, depth = [], 0, 0
    for sign in re.finditer("[(),]", text):
        if sign[0] != ",":
            depth += 1 if sign[0] == "(" else -1
        elif depth == 0:
            pieces.append(text[start : sign.start()])
            start = sign.end()
    return [*pieces, text[start:]]


def _statements(text: str) -> Iterator[tuple[str, str]]:
    """Each statement without comments and spaces, after the words that name it in a message."""
    plain = re.sub(r"\{[^}]*\}?|#.*", _blanked, text)
    *statements, rest = plain.split(";")
    if rest.strip().upper() in ("END", "END."):
        statements.append(rest)
        rest = ""
    line = 1
    for statement in statements:
        first = line + statement.count("\n") - statement.lstrip().count("\n")
        _refuse_foreign(statement, line)
        yield f"line {first} ({shortened(statement.strip())})", "".join(statement.split()).upper()
        line += statement.count("\n")
    if rest.strip():
        raise InputError(f"the last statement ({shortened(rest.strip())}) lacks its ';'; cut off?")


def _refuse_foreign(statement: str, line: int) -> None:
    """Without its spaces, such text would become part of a name. It starts in this line."""
    code = re.sub(r"""(?i)"[^"\n]*"|'[^'\n]*'|dbname\s*=\s*\([^)]*\)""", '""', statement)
    for pattern, reason in _FOREIGN.items():
        if found := re.search(pattern, code):
            before = code.count("\n", 0, found.end() - len(found[0].lstrip()))
            text = statement.split("\n")[before].strip()
            raise InputError(f"line {line + before} ({shortened(text)}): {reason}")


def _blanked(comment: re.Match[str]) -> str:
    return "\n" * comment[0].count("\n")
