"""A lattice written out for another code, and how far that copy is from the original."""

from dataclasses import dataclass

import numpy as np

from radint.engine.arrays import Array
from radint.engine.equilibrium import Equilibrium, solve
from radint.engine.errors import RadintError
from radint.engine.lattice import Lattice
from radint.engine.notices import Notice
from radint.engine.units import format_quantity

from .origin import Origin

#: The relative change of each figure that goes unsaid. Mode b feels the terms of third order.
_SAME = {"circumference": 1e-6, "energy_loss": 1e-3, "energy_spread": 1e-3, "emittance_a": 1e-3}
_SAME |= {"emittance_b": 1e-2}
_SAME_TUNE, _SAME_OPTICS = 1e-4, 1e-2
#: [m] an emittance, and an orbit or dispersion, below these is rounding.
_NO_FIGURE, _NO_OPTICS = 1e-18, 1e-7


@dataclass(frozen=True)
class Copy:
    """What an export gives."""

    lattice: Lattice  #: what the code can hold of the original
    origin: Origin
    lost: list[Notice]  #: what it cannot


def on_its_orbit(lattice: Lattice, found: Equilibrium) -> Lattice:
    """The same ring for which the particle of ``found`` is the one on energy and on time."""
    shorter = np.eye(7)
    shorter[5, 6] = -found.integrals.path.excess
    return lattice.replace(
        energy=lattice.particle.energy_at(lattice.energy, found.delta),
        field_scale=lattice.field_scale / (1 + found.delta),
        delta=0.0,
    ).framed(np.array([len(lattice) - 1]), np.eye(7), shorter)


def differences(original: Equilibrium, copy: Equilibrium) -> list[str]:
    """In what two rings differ: their length, tunes, orbit, dispersion, loss and beam."""
    changes = []
    for name, tolerance in _SAME.items():
        before, after = getattr(original, name), getattr(copy, name)
        if before and after and before > _NO_FIGURE and abs(after / before - 1) > tolerance:
            size = format(after / before - 1, "+.4%" if name == "circumference" else "+.1%")
            changes.append(f"{name.replace('_', ' ')} by {size}")
    for mode in "ab":
        if (
            abs(miss := getattr(copy, f"tune_{mode}") - getattr(original, f"tune_{mode}"))
            > _SAME_TUNE
        ):
            changes.append(f"tune {mode} by {miss:+.2g}")
    ours, theirs = (found.solved.between for found in (original, copy))
    for what in ("orbit", "dispersion"):
        first, second = getattr(ours, what), getattr(theirs, what)
        for plane, name in enumerate(("horizontal", "vertical")):
            miss = _oscillation(ours.optics, second[0] - first[0])[2 * plane]
            if miss > _SAME_OPTICS * np.abs(first[:, 2 * plane]).max() + _NO_OPTICS:
                changes.append(f"the {name} {what} by {format_quantity(miss, 'm', 2)}")
    return changes


def _oscillation(optics: Array, start: Array) -> Array:
    """(4,) the peak of the free oscillation from the start, where any kick in the ring shows."""
    peak: Array = np.abs(optics[:, :4, :4] @ np.linalg.solve(optics[0, :4, :4], start)).max(axis=0)
    return peak


def effect_notices(lattice: Lattice, copy: Lattice, code: str) -> list[Notice]:
    """How far the ring written for a code is from its lattice, if that has a solution."""
    try:
        original = solve(lattice)
    except RadintError:
        return []
    try:
        changes = differences(original, solve(copy, original.delta))
    except RadintError as error:
        return [Notice("not-carried", f"the ring written for {code} has no solution: {error}")]
    text = f"the ring written for {code} differs from the original: {', '.join(changes)}"
    return [Notice("not-carried", text)] if changes else []
