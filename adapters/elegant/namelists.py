"""The commands of an elegant command file. Nothing in them is executed."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from radint.engine.errors import InputError

from ..common.arithmetic import plain_number
from .rpn import Calculator

_QUOTED = r'"(?:[^"\\]|\\.)*+"'
_CODE = re.compile(rf'(?:[^!"\\]+|\\.?|{_QUOTED}|".*)*+')
_TOKEN = re.compile(rf'{_QUOTED}|&\w+|[=,]|\{{[^}}\n]*\}}|[^\s=,"&]+|["&]')


@dataclass(frozen=True)
class Command:
    """A namelist. Its values are worked out when they are asked for."""

    name: str
    fields: dict[str, list[str]]
    where: str
    calculator: Calculator

    def text(self, key: str, default: str = "") -> str:
        """A text, or its default."""
        text = self.fields.get(key, [default])[0]
        if macro := re.search(r"<\w+>", text):
            raise InputError(f"{key} holds the macro {macro[0]}; write its value into the file")
        if re.search(r"\{(?!rpnl\b)[^}]*\}", text):
            raise InputError(f"{key} comes from a shell command, which radint does not run")
        return "" if text == "NULL" else text

    def numbers(self, key: str) -> list[float]:
        """All the numbers of a field. Each may be RPN in brackets, or in a call of ``rpnl``."""
        self.text(key)
        numbers = []
        for text in self.fields.get(key, ()):
            formula = re.fullmatch(r"\s*(?:\((.*)\)|\{\s*rpnl\b(.*)\})\s*", text, re.DOTALL)
            try:
                number = plain_number(text.strip())
                if number is None and formula:
                    number = self.calculator.value(
                        re.sub(r"[\"'\\]", "", formula[1] or formula[2] or "")
                    )
            except InputError as error:
                raise InputError(f"{key}={text[:60]} cannot be read: {error}") from None
            if number is None or abs(number) > 1e300:
                raise InputError(f"{key}={text[:60]} is no number")
            numbers.append(number)
        return numbers

    def number(self, key: str, default: float = 0.0) -> float:
        """A number, or its default."""
        return [*self.numbers(key), default][0]


def commands(text: str, calculator: Calculator, origin: str = "") -> Iterator[Command]:
    """Each namelist from its name to its ``&end``. Text between them is passed over."""
    name, where, tokens = "", "", list[str]()
    for number, line in enumerate(text.split("\n"), 1):
        if not name and not line.lstrip().startswith("&"):
            continue
        for token in _TOKEN.findall(_CODE.findall(line)[0]):
            if token.lower() == "&end" and name:
                yield Command(name, _fields(tokens, where), where, calculator)
                name = ""
            elif token == '"' and name:
                raise InputError(f"{origin}line {number}: a quotation mark is not closed")
            elif token.startswith("&") and name:
                raise InputError(f"{where}: its &end is missing")
            elif token.startswith("&") and token.lower() != "&end":
                name, where, tokens = token[1:].lower(), f"{origin}line {number} ({token[:40]})", []
            else:
                tokens.append(token)
    if name:
        raise InputError(f"{where}: its &end is missing; is the file cut off?")


def _fields(tokens: list[str], where: str) -> dict[str, list[str]]:
    fields: dict[str, list[str]] = {}
    values = None
    for token, following in zip(tokens, [*tokens[1:], ""], strict=False):
        if following == "=":
            key, index, _ = token.lower().partition("[")
            values = fields[key] = fields.get(key, []) if index else []
        elif token not in ("=", ","):
            if values is None:
                raise InputError(f"{where}: {token[:40]} is not of the form name = value")
            values.append(re.sub(r'\\(["!\\])', r"\1", token[1:-1]) if token[0] == '"' else token)
    return {key: values for key, values in fields.items() if values}
