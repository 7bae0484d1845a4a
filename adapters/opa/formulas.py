"""OPA's formulas: the four operations, brackets and variables. A stray character ends one."""

import math
import re
from collections.abc import Mapping

from radint.engine.errors import InputError

from ..common.beamlines import MAX_DEPTH
from .keywords import VARIABLE_LENGTH

_VALUE = re.compile(r"([-+]?)(?:([.0-9](?:[0-9.]|E[-+]?)*)|([A-Z_][A-Z0-9_]*))")


class FormulaError(InputError):
    """OPA cannot read the formula, and goes on without it."""


def evaluate(text: str, variables: Mapping[str, float]) -> tuple[float, str]:
    """The value of a formula in capitals, and the rest of the text, which OPA passes over."""
    try:
        value, end = _sum(text, 0, variables, 0)
    except ZeroDivisionError:
        raise InputError("it divides by zero") from None
    if not math.isfinite(value):
        raise InputError("it has no finite value")
    return value, text[end:]


def _sum(text: str, at: int, variables: Mapping[str, float], depth: int) -> tuple[float, int]:
    total, sign = 0.0, 1.0
    while True:
        term, at = _factor(text, at, variables, depth)
        while (operation := text[at : at + 1]) in ("*", "/"):
            other, at = _factor(text, at + 1, variables, depth)
            term = term * other if operation == "*" else term / other
        total += sign * term
        if operation not in ("+", "-"):
            return total, at
        sign, at = (1.0 if operation == "+" else -1.0), at + 1


def _factor(text: str, at: int, variables: Mapping[str, float], depth: int) -> tuple[float, int]:
    if text.startswith("(", at):
        if depth >= MAX_DEPTH:
            raise InputError(f"brackets are nested more than {MAX_DEPTH} deep")
        value, at = _sum(text, at + 1, variables, depth + 1)
        if not text.startswith(")", at):
            raise FormulaError("a bracket is not closed")
        return value, at + 1
    if (found := _VALUE.match(text, at)) is None:
        raise FormulaError("OPA has only numbers, variables, + - * / and brackets, and no -(...)")
    sign, number, name = found.groups()
    if name and name not in variables:
        if len(name) > VARIABLE_LENGTH:
            raise FormulaError(
                f"{name[:40]} has over the {VARIABLE_LENGTH} characters of a variable"
            )
        raise FormulaError(f"{name[:40]} is no variable that is defined above")
    try:
        value = variables[name] if name else float(number)
    except ValueError:
        raise FormulaError(f"{number[:40]} is no number") from None
    return -value if sign == "-" else value, found.end()
