"""The commands of an elegant command file. Nothing in them is executed."""

import copy
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

from radint.engine.errors import InputError

from ..common.arithmetic import plain_number
from .rpn import Calculator

_QUOTED = r'"(?:[^"\\]|\\.)*+"'
_START = re.compile(r"![^\n]*|&(\w+)")
_TOKEN = re.compile(
    rf'![^\n]*|{_QUOTED}|&\w+|[=,]|\{{[^{{}}\n]*\}}|(?:\\.|[^\s=,"&!])++|["&]', re.DOTALL
)
_ENTRY = re.compile(r"(\w+)(?:\[(\d{1,6})\])?")


@dataclass(frozen=True)
class Command:
    """A namelist. Its values are worked out when they are asked for."""

    name: str
    fields: dict[str, list[str]]
    where: str
    calculator: Calculator
    #: Whether it follows another's ``&end`` on one line, where elegant does not look for it.
    is_hidden: bool = False

    def frozen(self) -> "Command":
        """A copy for later, whose RPN has the variables as they are now."""
        return replace(self, calculator=copy.deepcopy(self.calculator))

    def unknown(self, known: str) -> list[str]:
        """Its fields that are not among these."""
        return [key for key in self.fields if key.partition("[")[0] not in known.split()]

    def text(self, key: str, default: str = "") -> str:
        """A text, or its default."""
        texts = self.fields.get(key, [default])
        if len(texts) != 1:
            raise InputError(f"{key} takes one value, and has {len(texts)}")
        return "" if texts[0] == "NULL" else _plain(key, texts[0])

    def words(self, key: str) -> list[str]:
        """The entries of a text that lists names."""
        return self.text(key).replace(",", " ").split()

    def number(self, key: str, default: float = 0.0) -> float:
        """A number, or its default. It may be RPN in brackets, or in a call of ``rpnl``."""
        return self._number(key, self.text(key)) if key in self.fields else default

    def array(self, key: str) -> dict[int, float]:
        """The entries of an array that are given, by their index."""
        entries: dict[int, float] = {}
        for written, texts in self.fields.items():
            if (entry := _ENTRY.fullmatch(written)) and entry[1] == key:
                numbers = (self._number(key, _plain(key, text)) for text in texts)
                entries.update(enumerate(numbers, int(entry[2] or 0)))
        return entries

    def _number(self, key: str, text: str) -> float:
        number = None if "d" in text.lower() else plain_number(text.strip())
        if formula := re.fullmatch(r"\((.*)\)|\{\s*rpnl\b(.*)\}", text.strip(), re.DOTALL):
            try:
                words = re.sub(r"[\"'\\]", "", formula[1] or formula[2] or "")
                number = self.calculator.value(words)
            except InputError as error:
                raise InputError(f"{key}={text[:60]} cannot be read: {error}") from None
        if number is None or abs(number) > 1e300:
            raise InputError(f'{key}={text[:60]} is no number; write 1.5e-3, or RPN as "(3 2 /)"')
        return number


def _plain(key: str, text: str) -> str:
    if macro := re.search(r"<\w+>", text):
        raise InputError(f"{key} holds the macro {macro[0]}; write its value into the file")
    if re.search(r"\{(?!\s*rpnl\b)[^{}]*\}", text):
        raise InputError(f"{key} comes from a shell command, which radint does not run")
    return text


def commands(text: str, calculator: Calculator, origin: str = "") -> Iterator[Command]:
    """Each namelist from its name to its ``&end``. Text between them is passed over."""
    line, counted, end = 1, 0, 0
    ended_on = 0
    while start := _START.search(text, end):
        end = start.end()
        if (name := (start[1] or "end").lower()) == "end":
            continue
        line += text.count("\n", counted, end)
        counted, where = end, f"{origin}line {line} ({start[0][:40]})"
        tokens, end = _tokens(text, end, where)
        yield Command(name, _fields(tokens, where), where, calculator, line == ended_on)
        ended_on = line + text.count("\n", counted, end)


def _tokens(text: str, start: int, where: str) -> tuple[list[str], int]:
    """The words of a command, and the place after its ``&end``."""
    tokens: list[str] = []
    for found in _TOKEN.finditer(text, start):
        token = found[0]
        if token.lower() == "&end":
            return tokens, found.end()
        if token == '"' or (token[0] == '"' and "&end" in token):
            raise InputError(f"{where}: a quotation mark is not closed")
        if token[0] == "&":
            raise InputError(f"{where}: its &end is missing")
        if token[0] != "!":
            tokens.append(token)
    raise InputError(f"{where}: its &end is missing; is the file cut off?")


def _fields(tokens: list[str], where: str) -> dict[str, list[str]]:
    fields: dict[str, list[str]] = {}
    values = None
    for token, following in zip(tokens, [*tokens[1:], ""], strict=False):
        if following == "=":
            values = fields[token.lower()] = []
        elif token not in ("=", ","):
            if values is None:
                raise InputError(f"{where}: {token[:40]} is not of the form name = value")
            values.append(re.sub(r'\\(["!\\])', r"\1", token[1:-1] if token[0] == '"' else token))
    return fields
