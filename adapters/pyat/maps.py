"""Frame changes and given maps of a pyAT ring, and maps that only pyAT's tracking knows."""

from typing import Any

import numpy as np

from radint.engine.arrays import Array, identities, read_only, times
from radint.engine.errors import InputError
from radint.engine.lattice.models import SecondOrder
from radint.engine.notices import Notice, about

from .attributes import Attributes
from .pass_methods import Tracks
from .quiet import import_at, quietly

#: The step of the momentum for a map's chromaticity. It is wide, as a kick map has kinks.
_STEP = 1e-3


def frame_changes(ring: Attributes) -> dict[str, Array]:
    """The columns ``entry`` and ``exit``: T1 then R1, and R2 then T2."""
    framed, stiff = ring.reading("R1"), ring.rows(Tracks.LINEAR_BEND)
    if (solenoids := ring.rows(Tracks.SOLENOID)).size:  # unpowered, one is a bare drift to pyAT
        framed = np.setdiff1d(framed, solenoids[ring.values("K", solenoids) == 0])
    if stiff.size:
        # BendLinearPass's ByError does not fall with the momentum: half of that goes to each face.
        stiff = stiff[ring.values("ByError", stiff) != 0]
        kicks = identities(len(stiff), 7)
        kicks[:, 1, 4] = -ring.values("ByError", stiff) * ring.values("BendingAngle", stiff) / 2
    columns = {}
    for column, turn, shift in (("entry", "R1", "T1"), ("exit", "R2", "T2")):
        if not (turn in ring or shift in ring or stiff.size):
            continue
        maps, shifts = identities(len(ring.names), 7), np.zeros((len(ring.names), 6))
        turned = ring.fill(maps[:, :6, :6], turn, framed)
        if shifted := ring.fill(shifts, shift, framed) and np.count_nonzero(shifts):
            maps[:, :6, 6] = times(maps[:, :6, :6], shifts) if column == "entry" else shifts
        if stiff.size:
            maps[stiff] = kicks @ maps[stiff] if column == "entry" else maps[stiff] @ kicks
        if turned or shifted or stiff.size:
            columns[column] = read_only(maps)
    return columns


def second_order(ring: Attributes) -> Array | None:
    """The column ``second_order``. pyAT applies Tijk to the coordinates that M66 has made."""
    rows = ring.rows(Tracks.SECOND_ORDER)
    if not rows.size:
        return None
    linear, terms = ring.arrays("M66", rows, (6, 6)), ring.arrays("Tijk", rows, (6, 6, 6))
    column = np.full(len(ring.names), None)
    column[rows] = list(map(SecondOrder, np.einsum("nilm,nlj,nmk->nijk", terms, linear, linear)))
    return column


def given_maps(
    source: Any, ring: Attributes, delta: float, start: Array | None, notices: list[Notice]
) -> dict[str, Array]:
    """The columns ``matrix`` and ``matrix_slope``, if an element needs them."""
    matrices, other = ring.reading("M66"), ring.rows(Tracks.OTHER)
    still = ring.rows(Tracks.IDENTITY, Tracks.INERT)
    still = still[ring.length[still] != 0]
    if not (matrices.size or other.size or still.size):
        return {}
    columns = {"matrix": (maps := np.zeros((len(ring.names), 7, 7)))}
    maps[np.concatenate([matrices, still])] = np.eye(7)
    maps[matrices, :6, :6] = ring.arrays("M66", matrices, (6, 6))
    notices += about(
        "given-map",
        ring.names[matrices[(maps[matrices] != np.eye(7)).any(axis=(1, 2))]],
        "this element is a transfer matrix, so it does not radiate",
    )
    if other.size:
        maps[other], orbits = _linearised(source, other, delta, start)
        if start is None:
            columns["matrix_slope"] = np.zeros_like(maps)
            columns["matrix_slope"][other] = _slopes(source, other, delta, orbits)
        notices += about(
            "linearised",
            [f"{ring.names[row]} ({ring.elements[row].PassMethod})" for row in other],
            "taken from pyAT as a linear map around the orbit; it does not radiate, unless "
            "add_wiggler gives it a field and a period",
        )
    return columns


def _slopes(source: Any, rows: Array, delta: float, orbits: Array) -> Array:
    """The change of the focusing with the momentum, in a form that leaves the orbit alone."""
    above, below = (_linearised(source, rows, delta + step, None)[0] for step in (_STEP, -_STEP))
    slopes = np.zeros_like(above)
    slopes[:, :4, :4] = (above - below)[:, :4, :4] / (2 * _STEP)
    slopes[:, :4, 6] = -times(slopes[:, :4, :4], orbits[:, :4])
    return slopes


def _linearised(source: Any, rows: Array, delta: float, start: Array | None) -> tuple[Array, Array]:
    """pyAT's maps of some elements, and their orbit: the closed one, or that from ``start``."""
    at = import_at()
    ring = source.disable_6d(copy=True)
    maps = identities(len(rows), 7)
    beam = {"energy": ring.energy, "particle": ring.particle}
    try:
        with quietly():
            first = ring.find_orbit4(dp=delta)[0] if start is None else np.r_[start, delta, 0.0]
            if not np.isfinite(first).all():  # an open line
                first = np.array([0, 0, 0, 0, delta, 0.0])
            orbits = ring.track(first, refpts=rows)[0][:, 0, :, 0].T
            for affine, row, orbit in zip(maps, rows, orbits, strict=True):
                orbit = np.r_[orbit[:4], delta, 0.0]
                affine[:6, :6] = at.find_elem_m66(ring[row], orbit, **beam)
                affine[:6, 6] = ring[row].track(orbit, **beam) - affine[:6, :6] @ orbit
    except Exception as error:  # a user's own pass method may raise anything
        raise InputError(
            f"{ring[rows[0]].FamName}: radint has no model of {ring[rows[0]].PassMethod}, and "
            f"pyAT cannot track the ring ({error}); give the element a standard pass method"
        ) from None
    if not np.isfinite(maps).all():
        raise InputError(
            f"{ring[rows[0]].FamName}: its map must come from pyAT, which finds no orbit; check "
            "that the ring is stable"
        )
    return maps, orbits
