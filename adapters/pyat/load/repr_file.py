"""The text that pyAT writes with ``repr``: a dict, then one element a line. Nothing is run."""

import ast
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from radint.engine.errors import InputError

from ...common.arithmetic import OPERATORS
from ...common.definitions import shortened
from .records import element_class

_CONSTANTS = {"nan": math.nan, "NaN": math.nan, "inf": math.inf, "pi": math.pi, "e": math.e}
_CONSTANTS |= {"True_": True, "False_": False}
_TYPES = "uint8 uint16 uint32 uint64 int8 int16 int32 int64 float32 float64 complex128".split()
_OF_NUMBERS = "sqrt sin cos tan arcsin arccos arctan exp log radians deg2rad abs".split()
#: The most entries of an array that a file does not write out.
_MAX_FILLED = 10_000


def read(at: Any, text: str, energy: float | None) -> Any:
    """The ``at.Lattice``. ``energy`` [eV] overrides the file's."""
    lines = enumerate(map(str.strip, text.split("\n")), 1)
    header, *rest = [(n, line) for n, line in lines if line and not line.startswith("#")]
    settings = _line(at, *header, dict)
    elements = [_line(at, number, line, at.Element) for number, line in rest]

    def supply(parameters: dict[str, Any]) -> Iterator[Any]:
        parameters.update(settings | parameters)
        return iter(elements)

    return at.Lattice(iterator=supply, **({} if energy is None else {"energy": energy}))


def _line(at: Any, number: int, line: str, expected: type) -> Any:
    where = f"line {number} ({shortened(line)})"
    try:
        value = _value(at, ast.parse(line, mode="eval").body)
    except SyntaxError:
        raise InputError(f"{where} is not whole; is the file cut off?") from None
    except Exception as error:  # pyAT's constructors raise whatever their conversions meet
        raise InputError(f"{where}: {' '.join(str(error).split())[:200]}") from None
    if not isinstance(value, expected):
        raise InputError(f"{where}: pyAT writes a dict first, and then one element a line")
    return value


def _name(node: ast.expr) -> str:
    """A name, with or without ``np.``; empty for anything else."""
    match node:
        case ast.Name(name) | ast.Attribute(ast.Name("np"), name):
            return name
    return ""


def _value(at: Any, node: ast.expr) -> Any:
    match node:
        case ast.Constant(value):
            if value is Ellipsis:
                raise InputError("an array is shortened with '...'; save the ring as .json or .mat")
            return value
        case ast.List(entries):
            return [_value(at, entry) for entry in entries]
        case ast.Tuple(entries):
            return tuple(_value(at, entry) for entry in entries)
        case ast.Dict(keys, values) if all(keys):
            pairs = zip(filter(None, keys), values, strict=True)
            return {_value(at, key): _value(at, value) for key, value in pairs}
        case ast.UnaryOp(sign, operand) if type(sign) in OPERATORS:
            return OPERATORS[type(sign)](_numeric(at, operand))
        case ast.BinOp(left, sign, right) if type(sign) in OPERATORS:
            return OPERATORS[type(sign)](_numeric(at, left), _numeric(at, right))
        case ast.Call(function, arguments, keywords) if all(k.arg for k in keywords):
            if call := _function(at, _name(function)):
                named = {str(keyword.arg): _value(at, keyword.value) for keyword in keywords}
                return call(*(_value(at, argument) for argument in arguments), **named)
        case _ if _name(node) in _CONSTANTS:
            return _CONSTANTS[_name(node)]
        case _ if _name(node) in (*_TYPES, "bool", "int", "float", "object"):
            return _name(node)  # a dtype
    raise InputError(
        f"radint runs no code, and does not know {shortened(ast.unparse(node))}; if you trust the "
        "file, load it with pyAT and save it again"
    )


def _numeric(at: Any, node: ast.expr) -> Any:
    value = _value(at, node)
    if isinstance(value, int | float | complex):
        return value
    if isinstance(value, np.ndarray | np.number) and value.dtype.kind in "iufc":
        return value
    raise InputError(f"{shortened(ast.unparse(node))} is no number to calculate with")


def _function(at: Any, name: str) -> Any:
    """What a file may call under this name, or None."""
    if name in _TYPES or name in _OF_NUMBERS:
        return getattr(np, name)
    plain: dict[str, Any] = {"array": _array, "zeros": _zeros, "eye": _eye, "identity": _eye}
    plain |= {"str_": str, "bool_": bool, "Particle": at.Particle}
    return plain.get(name) or element_class(at, name)


def _array(entries: Any, dtype: str | None = None, shape: Any = None, order: Any = None) -> Any:
    """NumPy writes the shape of an empty array. Texts find their own width."""
    array = np.array(entries, dtype if dtype in (*_TYPES, "bool", "float") else None, order=order)
    return array if shape is None else array.reshape(shape)


def _zeros(shape: Any) -> Any:
    if np.prod(shape, dtype=float) > _MAX_FILLED:
        raise InputError(f"an array has over {_MAX_FILLED:,} entries")
    return np.zeros(shape)


def _eye(size: int) -> Any:
    return _zeros((size, size)) + np.eye(size)
