"""The value of a formula in a lattice file. Nothing is executed."""

import ast
import math
import operator
import re
from collections.abc import Callable, Mapping

from radint.engine.errors import InputError

FUNCTIONS: dict[str, Callable[[float], float]] = {
    **{name: getattr(math, name) for name in "sqrt exp sin cos tan sinh cosh tanh".split()},
    **{name: getattr(math, "a" + name[-3:]) for name in "asin acos atan".split()},
    **{name: getattr(math, "a" + name[-3:]) for name in "arcsin arccos arctan".split()},
    "ln": math.log,
    "log": math.log,
    "abs": abs,
    "sqr": lambda value: value * value,
}
OPERATORS: dict[type, Callable[..., float]] = {
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
}
_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?"
_TOKEN = re.compile(rf"({_NUMBER})|([A-Za-z_][\w.]*)|\*\*|\S", re.ASCII)
_MAX_LENGTH = 5000


class UnknownNameError(InputError):
    """A formula uses a variable or function that is not defined."""


def plain_number(text: str) -> float | None:
    """The value of a signed number, which may have Fortran's exponent D; None for other text."""
    if len(text) > 100 or not re.fullmatch(rf"[-+]?{_NUMBER}", text):
        return None
    return float(text.lower().replace("d", "e"))


def evaluate(text: str, variables: Mapping[str, float]) -> float:
    """The value of a formula with ``+ - * / ^``, brackets, variables and ``FUNCTIONS``."""
    try:
        value = plain_number(text.strip())
        if value is None:
            value = _value(ast.parse(_as_python(text, variables), mode="eval").body)
    except InputError:
        raise
    except (SyntaxError, RecursionError, MemoryError):
        raise InputError("it is no formula") from None
    except (ArithmeticError, ValueError):
        value = math.nan
    if not math.isfinite(value):
        raise InputError("it has no finite value")
    return value


def _as_python(text: str, variables: Mapping[str, float]) -> str:
    """The formula with the values of its variables put in."""
    if len(text) > _MAX_LENGTH:
        raise InputError(f"it is longer than {_MAX_LENGTH} characters")
    words = []
    for token in _TOKEN.finditer(text):
        number, name = token.groups()
        if number:
            words.append(repr(float(number.lower().replace("d", "e"))))
        elif name in variables:
            words.append(f"({variables[name]!r})")
        elif name and name.lower() not in FUNCTIONS:
            raise UnknownNameError(f"{name} is not defined")
        elif name or token[0] in ("+", "-", "*", "/", "^", "**", "(", ")"):
            words.append(token[0].lower().replace("^", "**"))
        else:
            raise SyntaxError
    return " ".join(words)


def _value(node: ast.expr) -> float:
    match node:
        case ast.Constant(value=float(number)):
            return number
        case ast.UnaryOp(sign, operand) if type(sign) in OPERATORS:
            return OPERATORS[type(sign)](_value(operand))
        case ast.BinOp(left, sign, right) if type(sign) in OPERATORS:
            return OPERATORS[type(sign)](_value(left), _value(right))
        case ast.Call(func=ast.Name(id=name), args=[argument]) if name in FUNCTIONS:
            return FUNCTIONS[name](_value(argument))
    raise SyntaxError
