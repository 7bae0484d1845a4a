"""Putting a new element into the free space of a lattice."""

from collections.abc import Sequence

import numpy as np

from . import elements
from .arrays import Array
from .errors import InputError
from .lattice import Lattice
from .notices import name_list
from .optics.transport import line_map

_TOLERANCE = 1e-9  # m


def insert(lattice: Lattice, element: elements.Element, at: float | str) -> Lattice:
    """A copy with ``element`` centred at ``at``: an s position [m], or an element's name.

    The new element takes the place of field-free length, so the circumference stays.
    Markers and monitors under it move to its end.
    """
    if isinstance(at, str):
        rows = lattice.select(at)
        if len(rows) > 1:
            raise InputError(f"{at!r} names {len(rows)} elements; give the s position of one")
        at = float(_middles(lattice, rows)[0])
    start, end = at - element.length / 2, at + element.length / 2
    if start < -_TOLERANCE or end > lattice.s[-1] + _TOLERANCE:
        raise InputError(f"{element.name} at s = {at:g} m reaches past the end of the lattice")
    added = elements.build([element], lattice.energy, particle=lattice.particle)
    return _with_stretches(lattice, added, np.array([start]))


def add_wiggler(
    lattice: Lattice,
    at: float | str | Sequence[str] | Sequence[float],
    *,
    length: float | None = None,
    period: float,
    field: float,
    plane: str = "x",
    name: str = "wiggler",
) -> Lattice:
    """A copy with a wiggler of peak ``field`` [T] centred at each s [m] or named element.

    A device may reach across the ends of the lattice. It is cut into parts there, at a thin cavity,
    and at the markers of a name that stands for several. Other markers move to its end. The optics
    are not matched again, so the wiggler's focusing shifts the tunes.

    A kick map or a given matrix becomes a wiggler, by default of its own length, and a thin map
    behind that keeps its focusing as it was.
    """
    if not isinstance(lattice, Lattice):
        raise InputError("add_wiggler takes a Lattice; give it radint.read_lattice(ring)")
    if isinstance(at, list | tuple) and all(isinstance(each, str) for each in at):
        at = ",".join(at)
    places = np.ravel(at)
    if not (isinstance(at, str) or (places.dtype.kind in "iuf" and places.size)):
        raise InputError(f"a wiggler is placed at positions s or at named elements, not at {at!r}")
    rows = lattice.select(at) if isinstance(at, str) else np.zeros(0, int)
    is_map = (lattice.column("matrix")[rows, 6, 6] != 0) & (lattice.length[rows] > 0)
    if is_map.any():
        if not is_map.all():
            raise InputError(f"{at!r} names kick maps and other elements; give them one at a time")
        for row in rows[::-1].tolist():
            device = elements.wiggler(
                lattice.name[row], length or lattice.length[row], period, field, plane=plane
            )
            lattice = _in_place_of_map(lattice, row, device)
        return lattice
    if length is None:
        raise InputError("a wiggler needs a length, unless it takes the place of a kick map")
    device = elements.wiggler(name, length, period, field, plane=plane)
    s, centres = lattice.s, _middles(lattice, rows) if isinstance(at, str) else places
    for centre in centres.tolist():
        if not (length <= s[-1] and -_TOLERANCE <= centre <= s[-1] + _TOLERANCE):
            raise InputError(f"{name} at s = {centre:g} m reaches past the end of the lattice")
    stay = (lattice.length == 0) & (lattice.rf_voltage != 0)
    stay[rows[lattice.length[rows] == 0]] |= len(rows) > 1
    starts, ends = _parts(centres, length, s[:-1][stay], s[-1])
    parts = elements.build([device], lattice.energy, particle=lattice.particle)[
        np.zeros(len(starts), int)
    ]
    return _with_stretches(
        lattice, parts.replace(length=ends - starts, field_length=ends - starts), starts
    )


def _middles(lattice: Lattice, rows: Array) -> Array:
    middles: Array = lattice.s[rows] + lattice.length[rows] / 2
    return middles


def _parts(centres: Array, length: float, cuts: Array, whole: float) -> tuple[Array, Array]:
    """[m] the starts and the ends of the parts of devices, in their order around a ring."""
    centres = np.sort((centres + _TOLERANCE) % whole) - _TOLERANCE
    gaps = np.diff(centres, append=centres[0] + whole)
    # A marker at the start of a cell and one at its end are one place.
    centres, gaps = centres[gaps > 2 * _TOLERANCE], gaps[gaps > 2 * _TOLERANCE]
    if gaps.min() < length - _TOLERANCE:
        raise InputError(f"devices of {length:g} m overlap, as two are only {gaps.min():g} m apart")
    edges = np.concatenate([(centres - length / 2) % whole, (centres + length / 2) % whole, cuts])
    edges = np.sort(np.append(edges, [0.0, whole]))
    starts, ends = edges[:-1], edges[1:]
    distance = ((starts + ends)[:, None] / 2 - centres + whole / 2) % whole - whole / 2
    inside = (np.abs(distance).min(axis=1) < length / 2) & (ends - starts > 2 * _TOLERANCE)
    return starts[inside], ends[inside]


def _with_stretches(lattice: Lattice, added: Lattice, starts: Array) -> Lattice:
    """A copy in which the rows of ``added``, from rising values of s, replace field-free length."""
    s, is_free, count = lattice.s, _field_free(lattice), len(lattice)
    length, field_length = lattice.length.copy(), lattice.field_length.copy()
    before, leads, place = np.arange(count, dtype=float), [], []
    for number, (start, size) in enumerate(
        zip(starts.tolist(), added.length.tolist(), strict=True)
    ):
        end = start + size
        covered = (s[1:] > start + _TOLERANCE) & (s[:-1] < end - _TOLERANCE)
        if (blocked := covered & ~is_free).any():
            raise InputError(
                f"between s = {start:g} and {end:g} m, {added.name[number]} overlaps "
                f"{name_list(lattice.name[blocked])}; choose a longer straight or a shorter device"
            )
        # The row in which a new element starts stands twice: for the length before it and after it.
        first = int(np.searchsorted(s[1:], start + _TOLERANCE, side="right"))
        if covered.any():
            lead = elements.drift(lattice.name[first], start - (s[first + 1] - length[first]))
            leads.append((lead, first - 1 + (2 * number + 1) / (2 * len(starts) + 1)))
        place.append(first - 1 + (2 * number + 2) / (2 * len(starts) + 1))
        length[covered], field_length[covered] = np.maximum(s[1:] - end, 0.0)[covered], 0.0
    others = [added]
    if leads:
        others.append(elements.build([lead for lead, _ in leads], lattice.energy))
    order = np.argsort(np.concatenate([before, place, [each for _, each in leads]]))
    return lattice.replace(length=length, field_length=field_length).joined(others)[order]


def _in_place_of_map(lattice: Lattice, row: int, device: elements.Element) -> Lattice:
    """A copy in which a given map is a wiggler, and a thin map for what the wiggler lacks of it."""
    spare = (lattice.length[row] - device.length) / 2
    if spare < -_TOLERANCE:
        raise InputError(
            f"{device.name} is {lattice.length[row]:g} m long; give no more than that as its length"
        )
    gap = [elements.drift(device.name + "_end", spare)] if spare > _TOLERANCE else []
    body = elements.build([gap, device, gap], lattice.energy, particle=lattice.particle)
    undo = np.eye(7)
    undo[:4, :4] = np.linalg.inv(line_map(body, np.zeros(4))[1][:4, :4])
    given = lattice[row : row + 1]
    rest = given.replace(
        name=np.array([device.name + "_rest"], object),
        length=np.zeros(1),
        field_length=np.zeros(1),
        matrix=given.column("matrix") @ undo,
        matrix_slope=None,  # the wiggler has the chromaticity
        entry=None,
    )
    if given.entry is not None:
        body = body.framed(np.zeros(1, int), given.entry, np.eye(7)[None])
    count = len(lattice)
    order = np.r_[:row, count : count + len(body) + 1, row + 1 : count]
    return lattice.joined([body, rest])[order].replace(linearised=False)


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
