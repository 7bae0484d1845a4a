"""The figures that are compared, and when two values of one count as the same."""

import math
from collections.abc import Mapping
from typing import TypeAlias

from radint.engine.following import with_modes_swapped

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
#: The figures that a report opens with.
MAIN = ("emittance_a", "emittance_b", "j_a", "j_b", "j_e", "energy_spread")
#: Those that do not depend on the radiation.
OPTICAL = {"tune_a", "tune_b", "momentum_compaction"}
#: A mode's emittance or I5 is rounding below this share of the other's.
ROUNDING = 1e-7
#: I1 is a sum of terms of both signs, each known to this share.
_I1_TERMS = 1e-5


def tolerances(ours: Values, i1_terms: float) -> dict[str, float]:
    """How far a framework's values may be from radint's.

    A figure that may rightly be zero is measured against what it is made of: ``i1_terms`` [m] is
    the sum of the elements' shares of I1 without their signs. One that is divided by such a
    figure inherits its tolerance.
    """
    allowed = {name: share * abs(ours[name]) for name, share in RELATIVE.items() if name in ours}
    floors = {"tune_a": TUNE_TOLERANCE, "tune_b": TUNE_TOLERANCE, "i1": _I1_TERMS * i1_terms}
    floors["momentum_compaction"] = floors["i1"] / ours["circumference"]
    for name in ("synchrotron_tune", "bunch_length"):
        floors[name] = ours.get(name, 0.0) * floors["i1"] / (2 * abs(ours["i1"]) + floors["i1"])
    for mode in "abe":
        floors[f"j_{mode}"] = PARTITION_TOLERANCE
        floors[f"i4{mode}"] = PARTITION_TOLERANCE * ours["i2"]
        floors[f"i5{mode}"] = ROUNDING * max(ours["i5a"], ours["i5b"])
        damping = PARTITION_TOLERANCE / max(abs(ours[f"j_{mode}"]), PARTITION_TOLERANCE)
        for name in (f"tau_{mode}", "energy_spread" if mode == "e" else f"emittance_{mode}"):
            floors[name] = ours.get(name, 0.0) * damping
    emittances = ("emittance_a", "emittance_b")
    # A growing mode has no emittance; it counts with the one that J = 1 would give it.
    per_i5 = ours.get("energy_spread", 0.0) ** 2 * ours["j_e"] / ours["i3"]
    for name in emittances:
        floors[name] += ROUNDING * max(ours.get(n, per_i5 * ours[f"i5{n[-1]}"]) for n in emittances)
    return {name: max(value, floors.get(name, 0.0)) for name, value in allowed.items()}


def is_absolute(name: str) -> bool:
    """Whether a difference in this figure is given as it is, and not in percent."""
    return name.startswith(("tune", "j_", "i4"))


def moved(values: Values, before: Values, after: Values) -> dict[str, float]:
    """The values, changed as radint's figures change from before to after."""
    changed = dict(values)
    for name in values.keys() & before.keys() & after.keys():
        if not is_absolute(name) and before[name] and 0.5 < values[name] / before[name] < 2:
            changed[name] *= after[name] / before[name]
        else:
            changed[name] += after[name] - before[name]
    return changed


def modes_swapped(theirs: Values, ours: Values, cells: int) -> bool:
    """Whether the framework's first mode has the tune of radint's second."""
    if "tune_a" not in theirs or "tune_b" not in theirs:
        return False
    straight, crossed = (
        sum(abs(math.remainder(theirs[f"tune_{t}"] - ours[f"tune_{o}"], cells)) for t, o in pairs)
        for pairs in (("aa", "bb"), ("ab", "ba"))
    )
    return crossed < straight - TUNE_TOLERANCE


def paired(theirs: Values, ours: Values, cells: int) -> dict[str, float]:
    """A code's figures that radint has too, with radint's order of modes and integer tunes."""
    matched = with_modes_swapped(theirs) if modes_swapped(theirs, ours, cells) else dict(theirs)
    for name in matched.keys() & {"tune_a", "tune_b"}:
        matched[name] = ours[name] + math.remainder(matched[name] - ours[name], cells)
    return {name: matched[name] for name in RELATIVE if name in matched and name in ours}
