"""Option values that have a small grammar of their own."""

import importlib
import re
import sys
from argparse import Namespace
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from radint.engine.error_model import QUANTITIES, Errors
from radint.engine.errors import InputError

_ASSIGNMENT = re.compile(r"([a-z_]\w*)\s*=\s*([^\s,]*)[\s,]*", re.IGNORECASE)
_ERROR_KEYS = (*QUANTITIES, "gain", "noise", "dead", "radius", "cut", "join_slices")
_JOIN_BY_NAMES = re.compile(r"""join_slices\s*=\s*["']?names["']?[\s,]*""", re.IGNORECASE)
_MULTIPOLE = re.compile(r"(normal|skew)([0-9]{1,3})")
_LENGTHS = {"fm": 1e-15, "pm": 1e-12, "nm": 1e-9, "um": 1e-6, "mm": 1e-3, "cm": 1e-2, "m": 1.0}
_OTHER_UNITS = {
    "urad": 1e-6,
    "mrad": 1e-3,
    "rad": 1.0,
    "us": 1e-6,
    "ms": 1e-3,
    "s": 1.0,
    "h": 3600.0,
}
_OTHER_UNITS |= {"keV": 1e3, "MeV": 1e6, "GeV": 1e9, "eV": 1.0}
_CURRENTS = {"nA": 1e-9, "uA": 1e-6, "mA": 1e-3, "A": 1.0}


def assignments(text: str) -> dict[str, float]:
    """The numbers in "a=1, b=2e-3"."""
    values = {}
    for key, number in _ASSIGNMENT.findall(text):
        try:
            values[key.lower()] = float(number)
        except ValueError:
            mend = "give it in m or rad, as 1e-4"
            raise InputError(f"{key}={number}: not a number; {mend}") from None
    if not values or _ASSIGNMENT.sub("", text).strip():
        raise InputError(f"cannot read {text!r}; write KEY=NUMBER pairs")
    return values


def error_family(text: str, girder: tuple[str, str] | None = None) -> Errors:
    """From "WHERE KEY=SIGMA ..."."""
    text, by_names = _JOIN_BY_NAMES.subn("", text)
    first = _ASSIGNMENT.search(text)
    if first is None or not (where := text[: first.start()].strip(" ,")):
        raise InputError(f"cannot read the errors {text!r}; write them as 'QF* dy=1e-5 roll=1e-4'")
    given: dict[str, Any] = {}
    for key, value in assignments(text[first.start() :]).items():
        if multipole := _MULTIPOLE.fullmatch(key):
            given.setdefault(multipole[1], {})[int(multipole[2])] = value
        elif key in _ERROR_KEYS:
            given[key] = bool(value) if key == "join_slices" else value
        else:
            raise InputError(
                f"no key {key!r}; choose from {', '.join(_ERROR_KEYS)}, normal2, skew2, normal3 ..."
            )
    if by_names:
        given["join_slices"] = "names"
    return Errors(where, girder=girder, **given)


def number_or_assignments(text: str) -> float | dict[str, float]:
    """A number, or the numbers in "a=1, b=2e-3"."""
    try:
        return float(text)
    except ValueError:
        return assignments(text)


def _quantity(text: str, units: Mapping[str, float], name: str, examples: str) -> float:
    number, factor = text.strip(), 1.0
    if unit := next((unit for unit in units if number.endswith(unit)), None):
        number, factor = number.removesuffix(unit), units[unit]
    try:
        return float(number) * factor
    except ValueError:
        raise InputError(f"cannot read the {name} {text!r}; write {examples}") from None


def emittance(text: str) -> float:
    """[m] from "0.5pm", "2 nm" or "5e-13"."""
    return _quantity(text, _LENGTHS, "emittance", "0.5pm, 2nm or 5e-13")


def quantity(text: str) -> float:
    """In SI units, from a number that may have a unit of length, angle, time, energy or current."""
    return _quantity(
        text, _LENGTHS | _OTHER_UNITS | _CURRENTS, "number", "2e-12, 2pm, 1urad or 10h"
    )


def duration(text: str) -> float:
    """[s] from "20ms" or "0.02"."""
    return _quantity(text, {"us": 1e-6, "ms": 1e-3, "s": 1.0}, "time", "20ms or 0.02")


def start(text: str) -> dict[str, float]:
    """The numbers in "emittance_a=100nm, energy_spread=1e-3"."""
    return assignments(re.sub(r"(?<==)\s*([^\s,]+m)\b", lambda m: repr(emittance(m[1])), text))


def _coulomb_log(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def bunch(options: Namespace) -> dict[str, Any]:
    """The arguments of ``radint.scattering`` that the options give."""
    readers: dict[str, Callable[[Any], Any]] = {
        "population": float,
        "current": lambda text: _quantity(text, _CURRENTS, "current", "2mA or 2e-3"),
        "acceptance": str,
        "coulomb_log": _coulomb_log,
        "emittance_b": emittance,
        "bunch_length": lambda text: _quantity(text, _LENGTHS, "bunch length", "12mm or 0.012"),
    }
    given = {key: getattr(options, key, None) for key in readers}
    return {key: readers[key](text) for key, text in given.items() if text is not None}


def initial_values(text: str | None) -> str | dict[str, float] | None:
    """Assignments, or else the name of a file or a BETA0."""
    return assignments(text) if text and "=" in text and not Path(text).exists() else text


def element(text: str | None) -> str | int | None:
    """An element's index, or else its name."""
    return int(text) if text and re.fullmatch(r"-?[0-9]{1,9}", text) else text


def user_function(text: str) -> Any:
    """The function named "module:function"; the module may lie in the working folder."""
    module, _, name = text.rpartition(":")
    sys.path.append(str(Path.cwd()))
    try:
        return getattr(importlib.import_module(module.removesuffix(".py")), name)
    except Exception as error:  # importing runs the user's code
        raise InputError(f"cannot load {text!r} ({error}); write MODULE:FUNCTION") from None
