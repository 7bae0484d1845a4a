"""Readable constructors, for building a ``Lattice`` by hand.

Lengths are in m and angles in rad. ``k1``, ``k2`` and their skew twins are MAD-X's: the
derivatives of the field over the rigidity, so a positive ``k1`` focuses horizontally.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from . import frames
from .arrays import Array
from .errors import InputError
from .lattice import Lattice
from .lattice.columns import COLUMNS, OPTIONAL_COLUMNS
from .particle import ELECTRON, Particle
from .units import parse_energy
from .wiggler import Harmonic, Wiggler


@dataclass(frozen=True)
class Element:
    """One row of a ``Lattice``; ``columns`` holds what differs from an empty row."""

    name: str
    kind: str
    length: float
    columns: Mapping[str, Any]


#: Elements, in lists nested to any depth.
Line: TypeAlias = "Element | Iterable[Line]"


def build(
    line: Line, energy: float | str, *, particle: Particle = ELECTRON, periodicity: int = 1
) -> Lattice:
    """A lattice from elements, at a total ``energy`` in eV or as text like "3 GeV"."""
    rows = list(_flatten(line))
    empty = {column: np.full(shape, value) for column, (value, shape) in COLUMNS.items()}
    empty |= OPTIONAL_COLUMNS
    columns: dict[str, Any] = {}
    for column in {column for row in rows for column in row.columns} - {"field_length"}:
        values = [row.columns.get(column, empty[column][()]) for row in rows]
        if column == "multipoles":
            orders = max(2, *map(len, values))
            values = [np.pad(value, (0, orders - len(value))) for value in values]
        columns[column] = np.array(values, empty[column].dtype)
    return Lattice.from_columns(
        [row.name for row in rows],
        np.array([row.length for row in rows], float),
        kind=np.array([row.kind for row in rows], object),
        field_length=np.array([row.columns.get("field_length", row.length) for row in rows], float),
        energy=parse_energy(energy),
        particle=particle,
        periodicity=periodicity,
        **columns,
    )


def _flatten(line: Line) -> Iterator[Element]:
    if isinstance(line, Element):
        yield line
    elif isinstance(line, Iterable) and not isinstance(line, str):
        for part in line:
            yield from _flatten(part)
    else:
        raise InputError(f"{line!r} is not an element; use the constructors in radint.elements")


def _tilted(tilt: float) -> dict[str, Array]:
    if not tilt:
        return {}
    into, out = frames.roll_change(np.array([tilt, -tilt]))
    return {"entry": into, "exit": out}


def drift(name: str, length: float) -> Element:
    """A field-free space."""
    return Element(name, "drift", length, {})


def marker(name: str) -> Element:
    """A named place."""
    return Element(name, "marker", 0.0, {})


def bend(
    name: str,
    length: float,
    angle: float,
    *,
    k1: float = 0.0,
    k1s: float = 0.0,
    k2: float = 0.0,
    e1: float = 0.0,
    e2: float = 0.0,
    gap: float = 0.0,
    fint: float = 0.0,
    tilt: float = 0.0,
) -> Element:
    """A sector bend with edges turned by ``e1`` and ``e2``; ``gap`` is the full gap."""
    if length == 0:
        raise InputError(f"{name}: a bend needs a length")
    columns = {
        "angle": angle,
        "multipoles": [0, (k1 + 1j * k1s) * length, k2 * length / 2],
        "edge_angle": [e1, e2],
        "edge_curvature": [angle / length] * 2,
        "fringe": [gap * fint] * 2,
    }
    return Element(name, "bend", length, columns | _tilted(tilt))


def varying_bend(
    name: str,
    length: float,
    angle: float,
    profile: Sequence[float] | Callable[[Array], Array],
    *,
    slices: int = 400,
    k1: float = 0.0,
    e1: float = 0.0,
    e2: float = 0.0,
    tilt: float = 0.0,
) -> list[Element]:
    """A bend whose field varies along it, in any unit: it is scaled to give ``angle``.

    ``profile`` is the field of equal slices, or a function of the distance from the entrance. A
    function is sampled at the middle of ``slices`` slices; the error falls as 1 / slices^2.
    """
    if callable(profile):
        field = np.broadcast_to(profile((np.arange(slices) + 0.5) * length / slices), slices)
    else:
        field = np.asarray(profile, float)
    if abs(field.sum()) <= 1e-12 * np.abs(field).sum():
        raise InputError(f"{name}: the profile has no net field to scale to the angle")
    entrance, leaving = np.zeros((2, len(field)))
    entrance[0], leaving[-1] = e1, e2
    return [
        bend(name, length / len(field), part, k1=k1, e1=first, e2=second, tilt=tilt)
        for part, first, second in zip(angle * field / field.sum(), entrance, leaving, strict=True)
    ]


def quadrupole(
    name: str, length: float, k1: float = 0.0, *, k1s: float = 0.0, tilt: float = 0.0
) -> Element:
    """A thick quadrupole; ``k1`` in 1/m^2."""
    strengths = [0, (k1 + 1j * k1s) * length]
    return Element(name, "quadrupole", length, {"multipoles": strengths} | _tilted(tilt))


def sextupole(name: str, length: float, k2: float = 0.0, *, k2s: float = 0.0) -> Element:
    """A thick sextupole; ``k2`` in 1/m^3."""
    return Element(name, "sextupole", length, {"multipoles": [0, 0, (k2 + 1j * k2s) * length / 2]})


def multipole(
    name: str,
    knl: Sequence[float] = (),
    ksl: Sequence[float] = (),
    *,
    length: float = 0.0,
    lrad: float = 0.0,
) -> Element:
    """Integrated strengths of any order, thick or thin. A thin one radiates over ``lrad``."""
    strengths = np.zeros(max(len(knl), len(ksl)), complex)
    strengths.real[: len(knl)], strengths.imag[: len(ksl)] = knl, ksl
    strengths /= [float(math.factorial(order)) for order in range(len(strengths))]
    columns = {"multipoles": strengths, "field_length": length or lrad}
    return Element(name, "multipole", length, columns)


def corrector(
    name: str, hkick: float = 0.0, vkick: float = 0.0, *, length: float = 0.0, lrad: float = 0.0
) -> Element:
    """A steerer that adds ``hkick`` to x' and ``vkick`` to y'."""
    columns = {"multipoles": [-hkick + 1j * vkick], "field_length": length or lrad}
    return Element(name, "corrector", length, columns)


def solenoid(name: str, length: float, ks: float) -> Element:
    """A hard-edged solenoid; ``ks = B_s / (B rho)`` in 1/m."""
    return Element(name, "solenoid", length, {"solenoid": ks * length})


def wiggler(
    name: str,
    length: float,
    period: float,
    field: float | Sequence[Harmonic],
    *,
    plane: str = "x",
) -> Element:
    """An insertion device, by its peak field [T] and ``plane`` (x, y or helical), or harmonics."""
    if period > length > 0:
        raise InputError(
            f"{name}: the period, {period:g} m, is longer than the device; give it in m"
        )
    if isinstance(field, Sequence):
        harmonics = tuple(field)
    elif plane == "helical":
        harmonics = (Harmonic(field), Harmonic(field, phase=math.pi / 2, plane="y"))
    else:
        harmonics = (Harmonic(field, plane=plane),)
    return Element(name, "wiggler", length, {"wiggler": Wiggler(period, harmonics)})


def cavity(
    name: str, voltage: float, frequency: float, *, phase: float = 0.0, length: float = 0.0
) -> Element:
    """An RF cavity [V, Hz]. ``phase`` matters only between cavities."""
    columns = {"rf_voltage": voltage, "rf_frequency": frequency, "rf_phase": phase}
    return Element(name, "cavity", length, columns)


def energy_loss(name: str, loss: float) -> Element:
    """An energy loss [eV] that damps and does not excite."""
    return Element(name, "other", 0.0, {"energy_loss": loss})


def rotation(name: str, angle: float) -> Element:
    """A lasting roll of the reference frame: MAD-X's SROTATION."""
    return Element(name, "rotation", 0.0, {"entry": frames.roll_change(np.array([angle]))[0]})


def linear_map(
    name: str, matrix: Sequence[Sequence[float]] | Array, length: float = 0.0
) -> Element:
    """A given 4x4 or 6x6 map of ``(x, px, y, py, delta, path)``. It does not radiate."""
    given, full = np.asarray(matrix, float), np.eye(7)
    if given.shape not in ((4, 4), (6, 6)):
        raise InputError(f"{name}: the matrix has shape {given.shape}; give 4x4 or 6x6")
    full[: len(given), : len(given)] = given
    return Element(name, "matrix", length, {"matrix": full})
