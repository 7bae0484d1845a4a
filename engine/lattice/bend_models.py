"""Giving all bends of a lattice another model."""

import numpy as np

from ..arrays import Array
from . import Lattice
from .models import CHORD, EXACT_FACES, ArcFields, EndFringe, Face


def _with(lattice: Lattice, rows: Array, **values: object) -> Lattice:
    """A copy in which some rows have these values of optional columns."""
    columns = {}
    for name, value in values.items():
        if getattr(lattice, name) is not None or value:
            columns[name] = lattice.column(name).copy()
            columns[name][rows] = value
    return lattice.replace(**columns)


def _bends(lattice: Lattice) -> Array:
    """The bends, and the faces that stand alone beside thin ones."""
    mask: Array = (lattice.angle != 0) | lattice.edge_curvature.any(axis=1)
    return mask


def with_plain_bends(lattice: Lattice) -> Lattice:
    """The paper's bends: of large radius, with thin lenses for faces."""
    finer = ("exact", "arc_fields", "face_model", "face_curvature", "straight", "end_fringe")
    plain = _with(lattice, _bends(lattice), **dict.fromkeys(finer, 0))
    # A straight magnet's faces have the field where the design path crosses them.
    was_straight = (lattice.column("straight")[:, CHORD] != 0) & (lattice.angle != 0)
    moved = was_straight[:, None] & (lattice.edge_curvature != 0)
    return plain.replace(
        curvature_terms=np.zeros(len(lattice), bool),
        slope_terms=False,
        edge_curvature=np.where(moved, lattice.curvature[:, None], lattice.edge_curvature),
    )


def with_curvature_terms(lattice: Lattice) -> Lattice:
    """Every thick bend with the second-order terms of a small radius, if it lacks them."""
    exact_faces = np.isin(lattice.column("face_model"), EXACT_FACES).any(axis=1)
    lacking = (lattice.angle != 0) & (lattice.length != 0) & ~lattice.curvature_terms & ~exact_faces
    curved = lattice.replace(curvature_terms=lattice.curvature_terms | lacking, slope_terms=True)
    is_straight = lattice.column("straight")[:, CHORD] != 0
    linear = (lattice.column("face_model") == Face.LINEAR) & ~is_straight[:, None]
    curved = _with(curved, linear, face_model=Face.FIXED_FRINGE) if linear.any() else curved
    return _with(curved, lacking, face_model=Face.PLAIN)


def with_complete_bends(lattice: Lattice) -> Lattice:
    """Every thick bend exact in the slopes, with exact faces, and fields that follow its arc.

    A straight magnet keeps its straight fields.
    """
    bends = (lattice.angle != 0) & (lattice.length != 0)
    complete = _with(
        lattice.replace(curvature_terms=lattice.curvature_terms | bends, slope_terms=True),
        bends,
        exact=True,
        arc_fields=ArcFields.DIPOLE_AND_GRADIENT,
    )
    faces = bends[:, None] & (lattice.edge_curvature != 0)
    return _with(complete, faces, face_model=Face.EXACT, end_fringe=EndFringe.MULTIPOLES)


def fields_on_arc(lattice: Lattice) -> tuple[Array, Array, Array]:
    """Masks of the bends whose dipole error, gradient and sextupole have the arc's terms."""
    model = lattice.column("arc_fields")
    usual = (model == ArcFields.AS_CURVATURE_TERMS) & lattice.curvature_terms
    both = (usual & ~lattice.straight_multipoles) | (model == ArcFields.DIPOLE_AND_GRADIENT)
    both |= model == ArcFields.FIELDS_ALONE
    sextupole = model == ArcFields.GRADIENT_AND_SEXTUPOLE
    return both | (model == ArcFields.DIPOLE), both | sextupole, sextupole
