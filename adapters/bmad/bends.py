"""Each bend with the model of Bmad's that is nearest to its own, and a map for what is left over.

That thin Taylor map makes the two agree up to the second order. Bmad's ``exact_multipoles`` is not
used: it tracks ``dg`` twice, and its transfer matrix lacks a term of its tracking.
"""

import numpy as np

from radint.engine.arrays import Array
from radint.engine.lattice import Lattice
from radint.engine.lattice.columns import FINER_MODELS
from radint.engine.lattice.models import ArcFields, EndFringe, Face
from radint.engine.radiation.field import radiating

from ..common.remainders import Remainders, substituted, symplectic_part


def is_bend(lattice: Lattice) -> Array:
    """Which elements are written as an ``sbend`` with a body."""
    mask: Array = (lattice.angle != 0) | lattice.edge_curvature.any(axis=1)
    return mask & (lattice.length > 0) & radiating(lattice)


def in_bmad_models(wanted: Lattice) -> tuple[Lattice, Array]:
    """The lattice as Bmad tracks it, and how many of its rows each wanted row has become."""
    thick, owner = _with_thick_bends(wanted)
    nearest, sizes = _with_bmad_models(thick), np.bincount(owner)
    differs = (wanted.angle != 0) | wanted.edge_curvature.any(axis=1)
    differs &= (
        (sizes > 1)
        | wanted.fringe.any(axis=1)
        | wanted.curvature_terms
        | wanted.differs_in(FINER_MODELS)
    )
    if not (rows := np.flatnonzero(differs | wanted.differs_in(["soft_ends"]))).size:
        return nearest, sizes
    left = Remainders.of(wanted[rows], nearest[np.isin(owner, rows)], sizes[rows])
    needed = (left.affine != np.eye(7)).any(axis=(1, 2)) | left.quadratic.any(axis=(1, 2, 3))
    if not needed.any():
        return nearest, sizes
    matrix, seconds = left.affine[needed], []
    for affine, terms, centre in zip(
        matrix, symplectic_part(left.quadratic[needed]), left.centre[needed], strict=True
    ):
        added, second = substituted(terms, affine[:6] - np.outer(centre, np.eye(7)[6]))
        affine[:6] += added
        seconds.append(second if terms.any() else None)
    rests = Lattice.from_columns(
        wanted.name[rows[needed]] + "_rest",
        np.zeros(len(matrix)),
        matrix=matrix,
        second_order=np.array(seconds, object),
        energy=wanted.energy,
    )
    whole = _inserted(nearest, rests, np.cumsum(sizes)[rows[needed]])
    return whole, sizes + np.bincount(rows[needed], minlength=len(sizes))


def _inserted(lattice: Lattice, more: Lattice, before: Array) -> Lattice:
    count = len(lattice)
    return lattice.joined([more])[np.insert(np.arange(count), before, count + np.arange(len(more)))]


def _with_thick_bends(lattice: Lattice) -> tuple[Lattice, Array]:
    """Only a bend with a length radiates; drifts step back over it. Also each new row's old one."""
    is_thin = (lattice.length == 0) & (lattice.angle != 0) & radiating(lattice)
    owner, thin = np.repeat(np.arange(len(lattice)), 1 + 2 * is_thin), np.flatnonzero(is_thin)
    if not thin.size:
        return lattice, owner
    names, reach = lattice.name[thin], np.tile(lattice.field_length[thin], 2)
    back = Lattice.from_columns(
        np.r_[names + "_out", names + "_in"], -reach / 2, energy=lattice.energy
    )
    thick = lattice.replace(length=np.where(is_thin, lattice.field_length, lattice.length))
    return _inserted(thick, back, np.r_[thin + 1, thin]), owner


def _with_bmad_models(lattice: Lattice) -> Lattice:
    """Bmad's bend is linear if it has a gradient, and else exact. Its faces have one field."""
    bends, steps, model = is_bend(lattice), lattice.edge_curvature, lattice.column("face_model")
    focuses = lattice.multipoles[:, 1] != 0
    exact = bends & ~focuses & (lattice.curvature_terms | lattice.column("exact"))
    curved_faces = exact & ((model != Face.LINEAR) & (steps != 0)).any(axis=1)
    quadrupoles = focuses & ~bends & radiating(lattice) & (lattice.solenoid == 0)
    fringed = (lattice.column("end_fringe") != EndFringe.NONE) & quadrupoles[:, None]
    linear = (
        bends | quadrupoles | lattice.differs_in(["matrix", "wiggler"]) | (lattice.solenoid != 0)
    )
    return lattice.replace(
        curvature_terms=exact,
        straight_multipoles=np.zeros(len(lattice), bool),
        exact=exact | ((lattice.length != 0) & ~linear),
        arc_fields=bends * ArcFields.DIPOLE,
        edge_curvature=np.where(steps[:, 0] != 0, steps[:, 0], steps[:, 1])[:, None] * (steps != 0),
        face_model=np.where(curved_faces, Face.PLAIN, Face.LINEAR)[:, None] * (steps != 0),
        end_fringe=fringed * EndFringe.QUADRUPOLE,
        **dict.fromkeys(("face_curvature", "straight", "soft_ends")),
    )
