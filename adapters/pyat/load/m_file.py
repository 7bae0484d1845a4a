"""The list of elements that ``atwritem`` and pyAT write as a Matlab function. Nothing is run."""

import contextlib
import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from radint.engine.errors import InputError

from ...common.arithmetic import UnknownNameError, evaluate, plain_number
from ...common.definitions import blaming, shortened
from .fields import Record
from .records import element_class

_PROGRAM = (
    "a Matlab program, which only Matlab can run; run it there, and save the ring as a .mat file, "
    "with save('ring.mat', 'THERING'), or write it with atwritem"
)
_STRING = r"""'(?:[^'\n]|'')*'|"[^"\n]*\""""
_COMMENT = re.compile(rf"({_STRING})|[%#].*|(\.\.\.).*")
_SIGN = re.compile(rf"{_STRING}|[][(){{}},;\n]")
_OPENING = re.compile(r"\s*(?:function\b[^\n;]*[\n;])?\s*\w+\s*=[\s\r]*\{")
_ENDING = re.compile(r"(?:[\s;']|end\b|return\b|function v=(?:True|False)\(\)|v=true|v=false)*")
_CONSTANTS = {"pi": math.pi}
_WORDS = {"true": True, "false": False, "nan": math.nan, "inf": math.inf, "-inf": -math.inf}
#: Matlab's constructors that are not like a class of pyAT: their arguments, and their defaults.
_CONSTRUCTORS: dict[str, tuple[str, Record]] = {
    "baselem": ("", {}),
    "solenoid": ("Length K", {"PassMethod": "SolenoidLinearPass"}),
    "skewquad": ("Length Qs", {"Class": "Multipole"}),
    "m66tijk": (
        "M66 Tijk",
        {"PassMethod": "MatrixTijkPass", "M66": np.eye(6), "Tijk": np.zeros((6, 6, 6))},
    ),
    "wiggler": ("Length Lw Bmax Energy", {"Class": "Wiggler"}),
    # Matlab's default of 6 GeV is an energy that nobody gave.
    "ringparam": (
        "Energy Periodicity",
        {"Class": "RingParam", "Energy": math.nan, "Periodicity": 1.0},
    ),
}
_MAX_DEPTH = 20
_MAX_FILLED = 10_000


def read(at: Any, text: str) -> list[Record]:
    """One record of fields for each element."""
    blocks = re.sub(r"(?ms)^\s*%\{\s*$.*?^\s*%\}\s*$", lambda m: "\n" * m[0].count("\n"), text)
    # A carriage return stands for the end of a line that is continued.
    code = _COMMENT.sub(lambda m: m[1] or ("\r" if m[2] else ""), blocks).replace("\r\n", "\r")
    if not (opening := _OPENING.match(code)):
        raise InputError(f"this is {_PROGRAM}")
    end = next((at for at, sign in _outer_signs(code, opening.end()) if sign == "}"), None)
    if end is None:
        raise InputError("the list of elements has no end ('};'); is the file cut off?")
    if not _ENDING.fullmatch(code, end + 1):
        raise InputError(f"more follows the list of elements, so this is {_PROGRAM}")
    records, known = [], dict[str, Record]()
    line = 1 + _line_ends(opening[0])
    for piece in _split(code[opening.end() : end], ",;\n"):
        if call := piece.strip(",; \t\r\n"):
            if call not in known:
                first = line + _line_ends(piece.partition(call)[0])
                with blaming(f"line {first} ({shortened(call)})"):
                    known[call] = _record(at, call)
            records.append(known[call])
        line += _line_ends(piece)
    return records


def _line_ends(text: str) -> int:
    return text.count("\n") + text.count("\r")


def _outer_signs(text: str, start: int = 0) -> Iterator[tuple[int, str]]:
    """The separators and closing brackets that lie in no bracket or string, with their places."""
    depth = 0
    for sign in _SIGN.finditer(text, start):
        if sign[0] in ("(", "[", "{"):
            depth += 1
        elif depth == 0:
            yield sign.start(), sign[0]
        elif sign[0] in (")", "]", "}"):
            depth -= 1
        if depth > _MAX_DEPTH:
            raise InputError(f"brackets are nested more than {_MAX_DEPTH} deep, or not closed")


def _split(text: str, separators: str) -> list[str]:
    """The pieces of a text, each with the separator that ends it."""
    ends = [at + 1 for at, sign in _outer_signs(text) if sign in tuple(separators)]
    return [text[start:end] for start, end in zip([0, *ends], [*ends, len(text)], strict=True)]


def _values(text: str) -> list[Any]:
    pieces = (piece.removesuffix(",").strip() for piece in _split(text, ","))
    return [_value(piece) for piece in pieces if piece]


def _record(at: Any, text: str) -> Record:
    if not (call := re.fullmatch(r"at(\w+)\s*\((.*)\)", text, re.DOTALL)):
        raise InputError(f"this is no element of AT, so the file is {_PROGRAM}")
    kind, values = call[1].lower(), _values(call[2])
    if kind in _CONSTRUCTORS:
        arguments, defaults = _CONSTRUCTORS[kind]
        names = ["FamName", *arguments.split()]
    elif found := element_class(at, kind):
        names, defaults = found._BUILD_ATTRIBUTES, {"Class": kind}
    else:
        raise InputError(f"pyAT has no at{call[1]}; save the ring from Matlab as a .mat file")
    record: Record = {"Class": "Element", **defaults}
    for name in names:
        is_text = bool(values) and isinstance(values[0], str)
        if values and (not is_text or name in ("FamName", "PassMethod", "Filename_in")):
            record[name] = values.pop(0)
    if len(values) % 2 and isinstance(values[0], str) and values[0].endswith("Pass"):
        record["PassMethod"] = values.pop(0)
    record |= _pairs(values)
    if kind == "solenoid" and "KS" in record:
        record["K"] = record.pop("KS")
    if kind == "skewquad" and (strength := record.pop("Qs", None)) is not None:
        skew = np.ravel(record.get("PolynomA", 0.0))
        record["PolynomA"] = np.r_[skew[0], strength, skew[2:]]
    if kind == "wiggler" and "Ltot" in record:
        record["Length"] = record.pop("Ltot")
    if kind == "wiggler" and record.get("By", ()) is None:
        record["NHharm"] = 0
    if kind == "rbend":
        for face in ("EntranceAngle", "ExitAngle"):
            record.setdefault(face, record.get("BendingAngle", 0.0) / 2)
    return record


def _pairs(values: list[Any]) -> Record:
    if len(values) % 2 or not all(isinstance(name, str) for name in values[::2]):
        raise InputError("names and values do not come in pairs")
    return dict(zip(values[::2], values[1::2], strict=True))


def _value(text: str) -> Any:
    if re.fullmatch(_STRING, text):
        return text[1:-1].replace("''", "'")
    if call := re.fullmatch(r"([\w.]+)\((.*)\)", text, re.DOTALL):
        if call[2].strip() == "[]":  # what atwritem puts for a value that it cannot write
            return None
        if call[1] in ("zeros", "ones", "eye"):
            return _filled(call[1], _values(call[2]))
        if call[1] == "struct":
            return _pairs(_values(call[2]))
        if re.fullmatch(r"(np\.)?(u?int\d+|float\d+|str_|double|array)", call[1]):
            return _value(_split(call[2], ",")[0].removesuffix(","))
    if text.startswith("{") and text.endswith("}"):
        return _values(text[1:-1])
    if text.startswith("["):
        return _matrix(text)
    return _number(text)


def _filled(kind: str, sizes: list[Any]) -> Any:
    """Matlab's zeros, ones and eye."""
    shape = [int(size) for size in sizes if isinstance(size, float)]
    if len(shape) == 1:
        shape *= 2
    if len(shape) < max(2, len(sizes)) or math.prod(shape) > _MAX_FILLED:
        raise InputError(f"{kind} takes the sizes of an array of up to {_MAX_FILLED:,} entries")
    array = np.eye(shape[0], shape[1]) if kind == "eye" else np.full(shape, float(kind == "ones"))
    return np.squeeze(array) if array.size else None


def _matrix(text: str) -> Any:
    if texts := re.match(rf"\[\s*(?:{_STRING})", text) and re.findall(_STRING, text):
        return [_value(row) for row in texts]
    plain = re.sub(r"np\.\w+\(([^()]*)\)", r"\1", text)  # as pyAT 0.6 writes with NumPy 2
    rows = re.split("[;\n]", re.sub(r"[][',]", " ", plain))
    table = [[_number(word) for word in row.split()] for row in rows if row.strip()]
    if not table:
        return None
    if len({len(row) for row in table}) > 1:
        raise InputError("the rows of a matrix differ in length")
    matrix = np.squeeze(np.array(table, float))
    return matrix.T if text.endswith("'") else matrix


def _number(text: str) -> Any:
    if (number := plain_number(text)) is not None:
        return number
    if text == "None":
        return None
    with contextlib.suppress(KeyError):
        return _WORDS[text.lower()]
    try:
        return evaluate(text, _CONSTANTS)
    except UnknownNameError as error:
        raise InputError(f"{error}, so the file is {_PROGRAM}") from None
    except InputError as error:
        raise InputError(f"{shortened(text)} cannot be read: {error}") from None
