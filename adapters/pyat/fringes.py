"""The fringes at the ends of pyAT's quadrupoles and multipoles, hard and soft."""

from functools import lru_cache

import numpy as np

from radint.engine.arrays import Array, ratio
from radint.engine.lattice.models import EndFringe

from .attributes import Attributes
from .pass_methods import Tracks
from .quiet import import_at

_EXACT = (Tracks.EXACT_MULTIPOLE, Tracks.SECTOR_BEND, Tracks.RECTANGULAR_BEND, Tracks.HAMILTONIAN)


def fringe_columns(ring: Attributes, strengths: Array) -> dict[str, Array]:
    """The columns ``end_fringe`` and ``soft_ends``, if any element needs them."""
    switch = ring.columns("FringeQuadEntrance", "FringeQuadExit", whole=True)
    if "MultipoleFringe" in ring:
        switch += ring.columns("MultipoleFringe", whole=True)
    gradient = ratio(strengths[:, 1].real, ring.length)
    stretch = ring.columns("I1a", "I1b")
    hard = switch != 0
    if is_stretched := "I1a" in ring or "I1b" in ring:
        stretch *= gradient[:, None]
        hard |= stretch != 0
    model = (hard & (gradient != 0)[:, None]) * int(EndFringe.QUADRUPOLE)
    if (exact := ring.rows(*_EXACT)).size:
        model[exact] = hard[exact] * int(EndFringe.ALL)
    columns = {"end_fringe": model} if np.count_nonzero(model) else {}

    soft = ring.having("fringeIntP0", ring.having("fringeIntM0"))
    if soft.size:
        soft = soft[(switch[soft] == 2).any(axis=1) & (gradient[soft] != 0)]
    if soft.size or (is_stretched and stretch.any()):
        wider = 1 + (stretch * [-1, 1])[:, :, None]
        maps = np.eye(4) * np.concatenate([wider, 1 / wider, 1 / wider, wider], axis=2)[..., None]
        for row in soft.tolist():
            magnet = ring.elements[row]
            ends = _soft_ends(gradient[row], tuple(magnet.fringeIntM0), tuple(magnet.fringeIntP0))
            maps[row, switch[row] == 2] = ends[switch[row] == 2]
        columns["soft_ends"] = maps
    return columns


@lru_cache(maxsize=4096)
def _soft_ends(gradient: float, inner: tuple[float, ...], outer: tuple[float, ...]) -> Array:
    """The linear maps of a quadrupole's two soft ends, from pyAT's tracking of each end alone."""
    at = import_at()
    integrals = {"fringeIntM0": np.array(inner, float), "fringeIntP0": np.array(outer, float)}
    ends = [
        at.Multipole("end", 0.0, [0, 0], [0, gradient], **integrals, **{f"FringeQuad{end}": 2})
        for end in ("Entrance", "Exit")
    ]
    return np.array([at.find_elem_m66(end)[:4, :4] for end in ends])
