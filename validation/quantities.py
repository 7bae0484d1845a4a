"""The figures that are compared, and when two values of one count as the same."""

import math
from collections.abc import Mapping
from typing import TypeAlias

Values: TypeAlias = Mapping[str, float]

#: The rows of a comparison, in order, with their relative tolerance. They are a few times what
#: the method itself neglects in a light source: terms of the order of the energy loss a turn.
RELATIVE = {
    "tune_a": 0.0,
    "tune_b": 0.0,
    "momentum_compaction": 1e-3,
    "i1": 1e-3,
    "i2": 1e-3,
    "i3": 1e-3,
    "i4a": 0.0,
    "i4b": 0.0,
    "i5a": 2e-3,
    "i5b": 2e-3,
    "emittance_a": 3e-3,
    "emittance_b": 1e-2,
    "j_a": 0.0,
    "j_b": 0.0,
    "j_e": 0.0,
    "tau_a": 2e-3,
    "tau_b": 2e-3,
    "tau_e": 2e-3,
    "energy_loss": 1e-3,
    "energy_spread": 2e-3,
    "synchrotron_tune": 3e-3,
    "bunch_length": 3e-3,
}
TUNE_TOLERANCE = 1e-4
PARTITION_TOLERANCE = 1e-3
#: A mode's emittance is rounding below this share of the other's.
_EMITTANCE_FLOOR = 1e-7


def tolerance(name: str, ours: Values) -> float:
    """How far a framework's value may be from radint's."""
    allowed = RELATIVE[name] * abs(ours[name])
    if name.startswith("tune"):
        return TUNE_TOLERANCE
    if name.startswith("j_"):
        return PARTITION_TOLERANCE
    if name.startswith("i4"):
        return PARTITION_TOLERANCE * ours["i2"]
    if name.startswith("emittance"):
        return allowed + _EMITTANCE_FLOOR * max(ours.get(f"emittance_{m}", 0.0) for m in "ab")
    return allowed


def modes_swapped(theirs: Values, ours: Values, cells: int) -> bool:
    """Whether the framework's first mode has the tune of radint's second."""
    if "tune_a" not in theirs or "tune_b" not in theirs:
        return False
    straight, crossed = (
        sum(abs(math.remainder(theirs[f"tune_{t}"] - ours[f"tune_{o}"], cells)) for t, o in pairs)
        for pairs in (("aa", "bb"), ("ab", "ba"))
    )
    return crossed < straight - TUNE_TOLERANCE


def with_modes_swapped(values: Values) -> dict[str, float]:
    """The same figures with the names of modes a and b exchanged."""
    other = {"a": "b", "b": "a"}
    return {
        name[:-1] + other.get(name[-1], name[-1]) if name != "delta" else name: v
        for name, v in values.items()
    }


def paired(theirs: Values, ours: Values, cells: int) -> dict[str, float]:
    """A framework's figures with its modes in radint's order, and radint's integer tunes."""
    matched = with_modes_swapped(theirs) if modes_swapped(theirs, ours, cells) else dict(theirs)
    for name in matched.keys() & {"tune_a", "tune_b"}:
        matched[name] = ours[name] + math.remainder(matched[name] - ours[name], cells)
    return matched


def extrapolated(coarse: Values, fine: Values, order: int) -> dict[str, float]:
    """The limit of a result whose error falls as step^order, from a step and half of it."""
    return {
        n: fine[n] + (fine[n] - coarse[n]) / (2**order - 1) for n in fine.keys() & coarse.keys()
    }
