"""Frame changes and given maps of a pyAT ring, and maps that only pyAT's tracking knows."""

import warnings
from typing import Any

import numpy as np

from radint.engine.arrays import Array, identities, times
from radint.engine.errors import InputError
from radint.engine.notices import Notice, about

from .attributes import Attributes
from .load import import_at
from .pass_methods import Tracks

_UNFRAMED = (Tracks.CAVITY, Tracks.LEFT_OUT, Tracks.OTHER)


def frame_changes(ring: Attributes, notices: list[Notice]) -> dict[str, Array]:
    """The columns ``entry`` and ``exit``: T1 then R1, and R2 then T2."""
    framed = ring.rows(*(way for way in Tracks if way not in _UNFRAMED))
    soft = ring.having(
        "fringeIntP0", ring.having("fringeIntM0", ring.rows(Tracks.MULTIPOLE, Tracks.BEND))
    )
    columns = {}
    for column, number, end in (("entry", 1, "Entrance"), ("exit", 2, "Exit")):
        turned, shifted = ring.having(f"R{number}", framed), ring.having(f"T{number}", framed)
        shift = ring.arrays(f"T{number}", shifted, (6,))
        fringed = soft[ring.values(f"FringeQuad{end}", soft) == 2]
        if not (turned.size or shift.any() or fringed.size):
            continue
        maps = identities(len(ring.names), 7)
        maps[turned, :6, :6] = ring.arrays(f"R{number}", turned, (6, 6))
        maps[shifted, :6, 6] = shift
        if number == 1:
            maps[:, :6, 6] = times(maps[:, :6, :6], maps[:, :6, 6])
        for row in fringed:
            fringe = _quadrupole_fringe(ring.elements[row], end)
            maps[row] = fringe @ maps[row] if number == 1 else maps[row] @ fringe
        notices += about("energy-step", ring.names[maps[:, 4, 6] != 0], f"T{number}[4] is left out")
        columns[column] = maps
    return columns


def _quadrupole_fringe(magnet: Any, end: str) -> Array:
    """The linear map of a soft quadrupole end, from pyAT's tracking of that end alone."""
    at = import_at()
    alone = at.Multipole(
        "end", 0.0, [0, 0], [0, magnet.PolynomB[1]], fringeIntM0=magnet.fringeIntM0,
        fringeIntP0=magnet.fringeIntP0, **{f"FringeQuad{end}": 2},
    )  # fmt: skip
    fringe = np.eye(7)
    fringe[:4, :4] = at.find_elem_m66(alone)[:4, :4]
    return fringe


def given_maps(
    source: Any, ring: Attributes, delta: float, start: Array | None, notices: list[Notice]
) -> Array | None:
    """The column ``matrix``, or None if no element needs it."""
    matrices, other = ring.rows(Tracks.MATRIX), ring.rows(Tracks.OTHER)
    still = ring.rows(Tracks.IDENTITY)
    still = still[ring.length[still] != 0]
    if not (matrices.size or other.size or still.size):
        return None
    maps = np.zeros((len(ring.names), 7, 7))
    maps[np.concatenate([matrices, still])] = np.eye(7)
    maps[matrices, :6, :6] = ring.arrays("M66", matrices, (6, 6))
    notices += about(
        "given-map",
        ring.names[matrices[(maps[matrices] != np.eye(7)).any(axis=(1, 2))]],
        "a given matrix does not radiate",
    )
    if other.size:
        maps[other] = _linearised(source, other, delta, start)
        notices += about(
            "linearised",
            [f"{ring.names[row]} ({ring.elements[row].PassMethod})" for row in other],
            "taken from pyAT as a linear map around the orbit; it does not radiate",
        )
    return maps


def _linearised(source: Any, rows: Array, delta: float, start: Array | None) -> Array:
    """pyAT's maps of some elements around its closed orbit, or around the one from ``start``."""
    at = import_at()
    ring = source.disable_6d(copy=True)
    maps = identities(len(rows), 7)
    beam = {"energy": ring.energy, "particle": ring.particle}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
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
    return maps
