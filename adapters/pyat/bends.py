"""The design path of a pyAT ring, and the model of each bend and of its faces."""

import numpy as np

from radint.engine.arrays import Array, ratio
from radint.engine.errors import InputError
from radint.engine.lattice.columns import OPTIONAL_COLUMNS
from radint.engine.lattice.models import CHORD, CROSSING, PATH_OFFSET, TURN, ArcFields, Face
from radint.engine.notices import name_list

from .attributes import Attributes
from .pass_methods import Tracks

#: The bends that the plain model does not cover, and the bodies that are exact in the slopes.
_FINER = (
    *(Tracks.CURVED_BEND, Tracks.SECTOR_BEND, Tracks.RECTANGULAR_BEND, Tracks.STRAIGHT_BEND),
    *(Tracks.HAMILTONIAN, Tracks.EXACT_DRIFT, Tracks.EXACT_MULTIPOLE),
)


def bend_columns(ring: Attributes, strengths: Array) -> dict[str, Array]:
    """The columns of the design path, the faces and the bodies' models."""
    count, rows = len(ring.names), ring.reading("EntranceAngle")
    if np.count_nonzero(empty := ring.length[rows] == 0):
        raise InputError(f"{name_list(ring.names[rows[empty]])}: a bend needs a length")
    angle = ring.columns("BendingAngle")[:, 0]
    columns = {
        "angle": angle,
        "edge_angle": ring.columns("EntranceAngle", "ExitAngle"),
        "edge_curvature": ratio(angle, ring.length).repeat(2).reshape(count, 2),
        "fringe": ring.columns("FullGap") * ring.columns("FringeInt1", "FringeInt2"),
        "face_model": np.zeros((count, 2), int),
    }
    switch = ring.columns("FringeBendEntrance", "FringeBendExit", default=1, whole=True)
    if np.count_nonzero(switch != 1):
        rows = ring.rows(Tracks.BEND)
        chosen = switch[rows]
        columns["fringe"][rows] *= chosen != 0
        columns["face_model"][rows] = (chosen == 2) * Face.WEAKENED + (chosen == 3) * Face.SLOPED
    if ring.rows(*_FINER).size:
        _finer_models(ring, columns, switch, strengths)
    return {
        name: values
        for name, values in columns.items()
        if name not in OPTIONAL_COLUMNS or np.count_nonzero(values)
    }


def _finer_models(
    ring: Attributes, columns: dict[str, Array], switch: Array, strengths: Array
) -> None:
    count, curved = len(ring.names), ring.rows(Tracks.CURVED_BEND)
    columns["fringe"] += ring.columns("gK")
    columns["face_curvature"], columns["straight"] = ring.columns("H1", "H2"), np.zeros((count, 6))
    columns["arc_fields"], columns["exact"] = np.zeros(count, int), np.zeros(count, bool)
    columns["face_model"][curved] = Face.TRUNCATED
    columns["arc_fields"][curved] = ArcFields.GRADIENT_AND_SEXTUPOLE
    _exact_bends(ring, columns, switch, strengths)
    _straight_bends(ring, columns, strengths)
    _hamiltonians(ring, columns, strengths)
    columns["exact"][ring.rows(Tracks.EXACT_DRIFT, Tracks.EXACT_MULTIPOLE)] = True
    columns["straight_multipoles"] = columns["exact"] & (columns["angle"] != 0)
    columns["curvature_terms"] = columns["straight_multipoles"] | (columns["arc_fields"] != 0)


def _exact_bends(
    ring: Attributes, columns: dict[str, Array], switch: Array, strengths: Array
) -> None:
    if not (rows := ring.rows(Tracks.SECTOR_BEND, Tracks.RECTANGULAR_BEND)).size:
        return
    columns["exact"][rows] = True
    columns["face_model"][rows] = np.where(switch[rows] != 0, Face.RISING_FRINGE, Face.WEDGE)
    # In a uniform field a rectangle is a sector with two wedges. But pyAT takes the arc's length
    # for the chord of a reverse bend, which then bends too much.
    rows = ring.rows(Tracks.RECTANGULAR_BEND)
    half, offset = columns["angle"][rows] / 2, ring.values("RefDZ", rows)
    differs = strengths[rows].any(axis=1) | (half < 0) | (offset != 0)
    rows, half, straight = rows[differs], half[differs], columns["straight"]
    straight[rows, CHORD] = ring.length[rows] * np.sinc(np.maximum(half, 0.0) / np.pi)
    straight[rows, TURN] = half[:, None]
    straight[rows, CROSSING] = ring.values("X0ref", rows)[:, None]
    straight[rows, PATH_OFFSET] = offset[differs]


def _straight_bends(ring: Attributes, columns: dict[str, Array], strengths: Array) -> None:
    """BndStrMPoleSymplectic4Pass: the angles of the faces are those of the magnet's axis too."""
    if not (rows := ring.rows(Tracks.STRAIGHT_BEND)).size:
        return
    straight = columns["straight"]
    crossing, length = ring.values("X0ref", rows), ring.length[rows]
    chord = length * np.sinc(columns["angle"][rows] / (2 * np.pi))
    columns["exact"][rows], columns["face_model"][rows] = True, Face.VERTICAL
    columns["edge_curvature"][rows] += (strengths[rows, 1].real / length * crossing)[:, None]
    straight[rows, CHORD], straight[rows, TURN] = chord, columns["edge_angle"][rows]
    straight[rows, CROSSING] = crossing[:, None]
    straight[rows, PATH_OFFSET] = ring.values("RefDZ", rows) + chord - length


def _hamiltonians(ring: Attributes, columns: dict[str, Array], strengths: Array) -> None:
    """ExactHamiltonianPass: its Type 1 is a rectangle whose whole field is in PolynomB."""
    if not (rows := ring.rows(Tracks.HAMILTONIAN)).size:
        return
    columns["exact"][rows] = True
    is_bend = ring.values("Type", rows) == 1
    columns["angle"][rows[~is_bend]] = columns["edge_curvature"][rows[~is_bend]] = 0.0
    rows = rows[is_bend]
    half, length = columns["angle"][rows] / 2, ring.length[rows]
    columns["edge_curvature"][rows] += ratio(strengths[rows, 0].real, length)[:, None]
    columns["face_model"][rows] = Face.RISING_FRINGE
    columns["edge_angle"][rows] = columns["straight"][rows, TURN] = half[:, None]
    columns["straight"][rows, CHORD] = length * np.sinc(half / np.pi)
