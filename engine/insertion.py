"""Putting a new element into the free space of a lattice."""

import numpy as np

from . import elements
from .errors import InputError
from .lattice import Lattice
from .notices import name_list

_TOLERANCE = 1e-9  # m


def insert(lattice: Lattice, element: elements.Element, at: float | str) -> Lattice:
    """A copy with ``element`` centred at ``at``: an s position [m], or an element's name.

    The new element takes the place of field-free length, so the circumference stays.
    Markers and monitors under it move to its end.
    """
    s = lattice.s
    if isinstance(at, str):
        rows = lattice.select(at)
        if len(rows) > 1:
            raise InputError(f"{at!r} names {len(rows)} elements; give the s position of one")
        at = float(s[rows[0]] + s[rows[0] + 1]) / 2
    start, end = at - element.length / 2, at + element.length / 2
    if start < -_TOLERANCE or end > s[-1] + _TOLERANCE:
        raise InputError(f"{element.name} at s = {at:g} m reaches past the end of the lattice")
    covered = (s[1:] > start + _TOLERANCE) & (s[:-1] < end - _TOLERANCE)
    if (blocked := covered & ~_field_free(lattice)).any():
        raise InputError(
            f"{element.name} from s = {start:g} to {end:g} m overlaps "
            f"{name_list(lattice.name[blocked])}; choose a longer straight or a shorter device"
        )
    # The row in which the new element starts stands twice: for the length before it and after it.
    first = int(np.searchsorted(s[1:], start + _TOLERANCE, side="right"))
    length = lattice.length.copy()
    length[covered] = np.maximum(s[1:] - end, 0.0)[covered]
    rest = lattice.replace(length=length, field_length=np.where(covered, 0.0, lattice.field_length))
    lead = [elements.drift(lattice.name[first], start - s[first])] if covered.any() else []
    added = elements.build([lead, element], lattice.energy, particle=lattice.particle)
    count = len(lattice)
    return rest.joined([added])[np.r_[:first, count : count + len(added), first:count]]


def add_wiggler(
    lattice: Lattice,
    at: float | str,
    *,
    length: float,
    period: float,
    field: float,
    plane: str = "x",
    name: str = "wiggler",
) -> Lattice:
    """A copy with a wiggler of peak ``field`` [T] centred at ``at``; see ``insert``.

    The optics are not matched again, so the wiggler's focusing shifts the tunes.
    """
    return insert(lattice, elements.wiggler(name, length, period, field, plane=plane), at)


def free_spaces(lattice: Lattice, longer_than: float = 0.0) -> list[tuple[float, float]]:
    """The start and end [m] of each stretch without a field."""
    s, occupied = lattice.s, np.flatnonzero(~_field_free(lattice))
    spaces = zip(
        np.append(0.0, s[occupied + 1]).tolist(),
        np.append(s[occupied], s[-1]).tolist(),
        strict=True,
    )
    return [(start, end) for start, end in spaces if end - start > longer_than]


def _field_free(lattice: Lattice) -> np.ndarray:
    strengths = (lattice.angle, lattice.solenoid, lattice.rf_voltage, lattice.energy_loss)
    active = np.any(strengths, axis=0) | lattice.multipoles.any(axis=1)
    active |= lattice.edge_curvature.any(axis=1) | lattice.column("wiggler").astype(bool)
    active |= lattice.column("matrix").any(axis=(1, 2))
    active |= lattice.column("crab_voltage") != 0
    round_trip = lattice.column("exit") @ lattice.column("entry")
    free: np.ndarray = ~active & (np.abs(round_trip - np.eye(7)).max(axis=(1, 2)) < 1e-12)
    return free
