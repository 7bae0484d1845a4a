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
from .formulas import evaluate

TYPES = (
    *"DRIFT MARKER QUADRUPOLE BENDING SEXTUPOLE SOLENOID UNDULATOR SEPTUM KICKER COMBINED".split(),
    *"OPTICSMARKER PHOTONBEAM GIRDER MULTIPOLE MONITOR H-CORRECTOR V-CORRECTOR ROTATION".split(),
    *("OCTUPOLE", "DECAPOLE"),
)
#: The globals that do not bear on the periodic solution.
_IDLE = (
    *"TITLE ALLOCATION CALIBRATION BETAX BETAY ALPHAX ALPHAY ETAX ETAY ETAXP ETAYP".split(),
    *"ORBITX ORBITY ORBITXP ORBITYP DPP".split(),
)
#: So many characters of a name count, and of a variable's.
_NAME, _VARIABLE = 16, 12
_ENTRY = re.compile(r"(-?)(?:([0-9]{1,18})\*(-?))?([^*()]+)")


class Deck:
    """What a file defines. ``given`` has values that take the place of its own variables'."""

    def __init__(self, text: str, given: Mapping[str, float] | None = None) -> None:
        self.energy: float | None = None  #: [eV]
        self.reverses_rolls = False
        self.variables: dict[str, float] = {}
        self.spans: dict[str, tuple[int, int]] = {}  #: where each variable stands in the text
        self.elements: dict[str, Definition] = {}
        self.lines: dict[str, Line] = {}
        self.periods: dict[str, int] = {}
        #: What OPA loses of the statements: the element or segment, if any, and the notice.
        self.losses: list[tuple[str, Notice]] = []
        self._given = given or {}
        for self._where, self._span, statement in _statements(text):
            with blaming(self._where):
                self._take(statement)

    def _lose(self, owner: str, text: str) -> None:
        self.losses.append((owner, Notice("opa-loses", f"{self._where}: {text}")))

    def _take(self, statement: str) -> None:
        name, colon, text = statement.partition(":")
        if self._span[1] < 0:
            if statement.strip() not in ("", "END", "END."):
                self._lose("", "it has no ';', so OPA drops it; is the file cut off?")
        elif colon and not name.strip().startswith(
            ("TITLE=", "TITLE ", "ALLOCATION", "CALIBRATION")
        ):
            self._define(name.strip()[:_NAME], text.replace(" ", "").split(","))
        elif "=" in statement:
            name, _, text = statement.partition("=")
            self._assign(name.strip()[:_VARIABLE], text.strip())

    def _assign(self, name: str, text: str) -> None:
        if name in ("ENERGY", "ROTINV"):
            if (number := plain_number(text)) is None or not math.isfinite(number):
                raise InputError(f"{name.lower()} must be a plain number")
            self.energy = number * 1e9 if name == "ENERGY" else self.energy
            self.reverses_rolls = number == 1 if name == "ROTINV" else self.reverses_rolls
        elif name in self.variables:
            self._lose(
                "", f"{name} is defined twice; the first value, {self.variables[name]:g}, holds"
            )
        elif name not in _IDLE:
            try:
                value, rest = evaluate(text, self.variables)
            except InputError as error:
                self._lose("", f"{error}, so {name} is not defined")
                return
            if rest:
                self._lose("", f"OPA stops reading at {shortened(rest)!r}, so {name} is {value:g}")
            self.variables[name], self.spans[name] = self._given.get(name, value), self._span

    def _define(self, name: str, words: list[str]) -> None:
        if name in self.elements or name in self.lines:
            self._lose(name, f"{name} is defined twice; the first definition holds")
        elif kind := next((each for each in TYPES if words[0].strip().startswith(each)), None):
            if words[0].strip() in self.elements or (words[0].strip() != kind and "=" in words[0]):
                text = f"OPA takes {words[0][:40]} for the type {kind.lower()}, "
                text += "and loses the rest of that word"
                self._lose("", f"{text}, so {name} is one element")
            values = dict(filter(None, (self._parameter(name, word) for word in words[1:])))
            self.elements[name] = Definition(name, kind, values, self._where)
        else:
            parts = [self._entry(name, "".join(word.split())) for word in words]
            self.lines[name] = Line(tuple(filter(None, parts)), self._where)

    def _parameter(self, owner: str, word: str) -> tuple[str, Value] | None:
        key, equals, text = word.partition("=")
        if not key.strip():
            return None
        if "\t" in key:
            self._lose(owner, f"OPA loses {key.strip()[:40]}, because of the tab beside it")
            return None
        try:
            value, rest = evaluate(text.strip(), self.variables) if equals else (1.0, "")
        except InputError as error:
            value, rest = 0.0, ""
            self._lose(owner, f"{error}, so OPA takes {key[:40]} as 0")
        # OPA itself writes a kicker's NK without a comma before it.
        if rest and not (key == "DELAY" and rest.startswith("NK=")):
            self._lose(
                owner, f"OPA stops reading at {shortened(rest)!r}, so {key[:40]} is {value:g}"
            )
        return key, Value(text or key, (value,))

    def _entry(self, owner: str, word: str) -> Part | None:
        key, equals, text = word.partition("=")
        if equals and key == "NPER":
            if not 1 <= (count := plain_number(text) or 0.0) <= MAX_ELEMENTS:
                raise InputError("nper must be a plain whole number from 1 up")
            self.periods[owner] = round(count)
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
            return Part(name[:_NAME], 1, True)
        return Part(name[:_NAME], min(int(factor or 1), MAX_ELEMENTS + 1), bool(sign))


def _statements(text: str) -> Iterator[tuple[str, tuple[int, int], str]]:
    """For each: the words that name it, its span in the text, and its capitals without comments.

    What follows the last ';' has a span that ends at -1.
    """
    plain = re.sub(r"\{[^}]*\}?|\}", lambda comment: re.sub("[^\n]", "\0", comment[0]), text)
    line, at = 1, 0
    for piece in plain.split(";"):
        lead = len(piece) - len(piece.lstrip("\0 \t\n"))
        code = piece.replace("\0", "")
        where = f"line {line + piece.count(chr(10), 0, lead)} ({shortened(code.strip())})"
        end = at + len(piece)
        yield where, (at + lead, end if end < len(plain) else -1), code.replace("\n", "").upper()
        line, at = line + piece.count("\n"), end + 1
