"""The attributes of magnets that can be varied by name, such as "k1", "k1sl" or "dy"."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from math import factorial

import numpy as np

from ..arrays import Array, ratio
from ..errors import InputError
from ..notices import name_list
from ..wiggler import Wiggler
from . import Lattice, Where

_DISPLACEMENTS = {"dx": "m", "dy": "m", "ds": "m", "pitch": "rad", "yaw": "rad", "roll": "rad"}
_STRENGTH = re.compile(r"k(\d)(s?)(l?)")


@dataclass(frozen=True)
class Attribute:
    """One attribute of some elements. A displacement or a scale counts from the present state."""

    rows: Array
    unit: str
    values: Array  #: the present ones
    add: Callable[[Lattice, Array], Lattice]  #: adds a change to each element of a lattice

    @classmethod
    def of(cls, lattice: Lattice, where: Where, name: str) -> "Attribute":
        """By the attribute's name."""
        rows = lattice.select(where)
        if name in _DISPLACEMENTS:
            return cls(rows, _DISPLACEMENTS[name], np.zeros(len(rows)), partial(_moved, rows, name))
        if name == "scale":
            return cls(rows, "", np.ones(len(rows)), partial(_scaled, rows))
        if name == "field":
            devices = lattice.column("wiggler")[rows]
            if others := name_list(lattice.name[rows[~devices.astype(bool)]]):
                raise InputError(f"{others}: only a wiggler has a field; add_wiggler makes one")
            return cls(rows, "T", np.array([*map(_peak, devices)]), partial(_with_field, rows))
        if name in ("hkick", "vkick"):
            order, unit, factor = 0, "rad", np.full(len(rows), 1j if name == "vkick" else -1 + 0j)
        elif match := _STRENGTH.fullmatch(name):
            order, power = int(match[1]), int(match[1]) + (not match[3])
            unit = {0: "rad", 1: "1/m"}.get(power, f"1/m^{power}")
            factor = np.ones(len(rows)) if match[3] else lattice.length[rows]
            factor = factor * (1j if match[2] else 1 + 0j) / factorial(order)
            if not factor.all():
                raise InputError(
                    f"{where} holds thin elements; set their integrated strength, {name}l"
                )
        else:
            raise InputError(
                f"no attribute {name!r}; choose from k1, k1s, k1l, k1sl, k2, ..., hkick, vkick, "
                f"scale, field, {', '.join(_DISPLACEMENTS)}"
            )
        values = (lattice.multipoles_to(order + 1)[rows, order] / factor).real
        return cls(rows, unit, values, partial(_stronger, rows, order, factor))


def element_knob(lattice: Lattice, where: str, attribute: str) -> Callable[[float], Lattice]:
    """The lattice as a function of one attribute of the chosen elements."""
    knob = Attribute.of(lattice, where, attribute)
    return lambda value: knob.add(lattice, value - knob.values)


def _moved(rows: Array, name: str, lattice: Lattice, change: Array) -> Lattice:
    return lattice.misaligned(rows[change != 0], **{name: change[change != 0]})


def _stronger(rows: Array, order: int, factor: Array, lattice: Lattice, change: Array) -> Lattice:
    multipoles = lattice.multipoles_to(order + 1)
    before = multipoles[rows, order]
    after = before + factor * change
    # What is set to zero must not keep a rounding error.
    for part, size in ((after.real, before.real), (after.imag, before.imag)):
        part[np.abs(part) < 1e-15 * np.abs(size)] = 0.0
    multipoles[rows, order] = after
    return lattice.replace(multipoles=multipoles)


def _scaled(rows: Array, lattice: Lattice, change: Array) -> Lattice:
    """Straight magnets have their strengths scaled, so that they can be switched off."""
    straight = (lattice.angle == 0) & ~lattice.column("wiggler").astype(bool)
    scale = np.ones(len(lattice))
    scale[rows] += change
    factor = np.where(straight, scale, 1.0)
    return lattice.replace(
        multipoles=lattice.multipoles * factor[:, None],
        solenoid=lattice.solenoid * factor,
        solenoid_slope=None if lattice.solenoid_slope is None else lattice.solenoid_slope * factor,
        field_scale=lattice.field_scale * np.where(straight, 1.0, scale),
        taper=lattice.taper,
    )


def _peak(device: Wiggler) -> float:
    """[T] the field of a wiggler's strongest wave."""
    return max((harmonic.field for harmonic in device.harmonics), key=abs)


def _with_field(rows: Array, lattice: Lattice, change: Array) -> Lattice:
    devices = lattice.column("wiggler").copy()
    made: dict[tuple[Wiggler, float], Wiggler] = {}
    for row, added in zip(rows.tolist(), change.tolist(), strict=True):
        device, peak = devices[row], _peak(devices[row])
        if added and (device, added) not in made:
            shares = ratio(np.array([h.field for h in device.harmonics]), np.array(peak)) + (
                not peak
            )
            waves = zip(device.harmonics, (shares * (peak + added)).tolist(), strict=True)
            harmonics = tuple(replace(harmonic, field=field) for harmonic, field in waves)
            made[device, added] = replace(device, harmonics=harmonics)
        devices[row] = made.get((device, added), device)
    return lattice.replace(wiggler=devices)
