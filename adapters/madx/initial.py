"""Initial values as MAD-X states them."""

import dataclasses
import re
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from radint.engine.errors import InputError
from radint.engine.initial import Initial
from radint.engine.lattice import Lattice

from .sessions.process import Process
from .sessions.remote import turn_at

INITIAL_KEYS = "betx bety alfx alfy r11 r12 r21 r22 dx dpx dy dpy x px y py pt".split()


def initial_from_values(values: Mapping[str, float], lattice: Lattice) -> Initial:
    """From a mapping with the names of a BETA0, and DELTAP; what is left out is zero."""
    if unknown := set(map(str.lower, values)) - {*INITIAL_KEYS, "deltap"}:
        raise InputError(
            f"unknown initial values {sorted(unknown)}; known: {', '.join(INITIAL_KEYS)}"
        )
    given = defaultdict(float, {key.lower(): float(value) for key, value in values.items()})
    if missing := [key for key in ("betx", "bety") if key not in given]:
        raise InputError(f"the initial values lack {missing[0]}; give betx and bety at least")
    beta = lattice.particle.beta(lattice.energy)
    # MAD-X's R is the conjugate of the paper's C over g, and its dispersion is by PT.
    conjugate = np.array([given["r22"], -given["r12"], -given["r21"], given["r11"]])
    inverse_g_squared = 1 + given["r11"] * given["r22"] - given["r12"] * given["r21"]
    if inverse_g_squared <= 0:
        raise InputError("the initial coupling matrix R needs a determinant above -1")
    start = Initial(
        given["betx"],
        given["bety"],
        given["alfx"],
        given["alfy"],
        (conjugate / np.sqrt(inverse_g_squared)).tolist(),
        [beta * given[key] for key in ("dx", "dpx", "dy", "dpy")],
        [given[key] for key in ("x", "px", "y", "py")],
        given["pt"] / beta,
    ).from_canonical()
    return dataclasses.replace(start, delta=(1 + start.delta) * (1 + given["deltap"]) - 1)


def beta0_values(process: Process, label: str) -> dict[str, float]:
    """The values of a BETA0 block, or of a SAVEBETA that a TWISS has filled."""
    if re.fullmatch(r"[a-z][\w.]*", label, re.IGNORECASE | re.ASCII):
        if process.original is None:
            with process.guarded(f"reading {label}"):
                values = _values_of(process.lib, label)
        else:
            with turn_at(process.original):
                values = _values_of(process.original._libmadx, label)
        if values["betx"] > 0:
            return values
    raise InputError(f"{label!r} is neither a file nor a BETA0 with a positive BETX")


def _values_of(lib: Any, label: str) -> dict[str, float]:
    return {key: float(lib.eval(f"{label}->{key}")) for key in INITIAL_KEYS}
