"""The notice for ``&error_element``, with the ``Errors`` that would draw their like."""

import contextlib
import math

from radint.engine.errors import InputError
from radint.engine.notices import Notice, name_list

from .beamline import Beamline
from .namelists import Command

#: The argument of ``Errors`` for each parameter of elegant.
_ARGUMENTS = {"DX": "dx", "DY": "dy", "DZ": "ds", "FSE": "strength", "TILT": "roll"}
_ARGUMENTS |= {"PITCH": "pitch", "YAW": "yaw", "ETILT": "roll", "EPITCH": "pitch", "EYAW": "yaw"}
#: The parameter that scales the whole field of each type.
_MAIN = {"QUAD": "K1", "KQUAD": "K1", "SEXT": "K2", "KSEXT": "K2", "OCTU": "K3", "KOCT": "K3"}
_MAIN |= {"MULT": "KNL"}
#: [sigma] what stands for no cutoff.
_UNCUT = 10.0


def not_drawn(line: Beamline, command: Command, factor: float) -> Notice:
    """``factor`` is the ``error_factor`` of ``&error_control``."""
    text = f"{command.where}: its random errors are not drawn"
    with contextlib.suppress(InputError):  # a macro, say
        text += _advice(line, command, factor)
    return Notice("errors-not-drawn", text)


def _advice(line: Beamline, command: Command, factor: float) -> str:
    pattern, item = command.text("name").upper() or "*", command.text("item").upper()
    chosen = line.matching([pattern], command.text("element_type"), command.text("exclude"))
    rows = line.between(chosen, command.text("after"), command.text("before"))
    names = list(dict.fromkeys(line.elements[row].name for row in rows))
    if not rows:
        return f", and no element fits {pattern}"
    argument = _ARGUMENTS.get(item)
    if command.number("fractional"):
        is_main = all(_MAIN.get(line.elements[row].type) == item for row in rows)
        argument = "strength" if is_main else None
    size, cut = abs(command.number("amplitude") * factor), command.number("cutoff", 3.0)
    shape = command.text("type", "gaussian").lower()[:1]
    if not argument or shape not in ("g", "u", "p"):
        return f", and radint.Errors has nothing for these errors of {item} of {name_list(names)}"
    if shape != "g":
        size, cut = size / math.sqrt(3) if shape == "u" else size, 0
    is_same = rows == line.matching([pattern]) and "[" not in pattern
    where = pattern if is_same else ",".join(names)
    call = f"radint.Errors({where!r}, {argument}={size:.6g}, cut={cut if cut >= 0.1 else _UNCUT:g})"
    differences = {
        "its errors are Gaussian, of the same rms": shape != "g",
        "it takes every occurrence, also outside the range": any(
            line.elements[row].name in names for row in set(chosen) - set(rows)
        ),
        "it draws each magnet's own error, where elegant's bind gives several the same": (
            command.number("bind", 1) and len(rows) > len(names)
        )
        or (command.number("bind_across_names") and len(names) > 1),
    }
    buts = " and ".join(text for text, holds in differences.items() if holds)
    return f"; {call} stands for them in an error study" + (f", but {buts}" if buts else "")
