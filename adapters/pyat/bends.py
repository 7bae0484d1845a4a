"""The design path of a pyAT ring, and the model of each bend and of its faces."""

import numpy as np

from radint.engine.arrays import Array, ratio
from radint.engine.errors import InputError
from radint.engine.lattice.models import CHORD, CROSSING, PATH_OFFSET, TURN, ArcFields, Face
from radint.engine.notices import name_list

from .attributes import Attributes
from .pass_methods import Tracks

_ENDS = ("Entrance", "Exit")


def bend_columns(ring: Attributes, strengths: Array) -> dict[str, Array]:
    """The columns of the design path, the faces and the bodies' models."""
    count, rows = len(ring.names), ring.reading("EntranceAngle")
    if (empty := ring.length[rows] == 0).any():
        raise InputError(f"{name_list(ring.names[rows[empty]])}: a bend needs a length")
    angle, gap = ring.column("BendingAngle"), ring.column("FullGap")
    columns = {
        "angle": angle,
        "edge_angle": np.column_stack([ring.column(f"{end}Angle") for end in _ENDS]),
        "edge_curvature": np.repeat(ratio(angle, ring.length)[:, None], 2, axis=1),
        "fringe": np.column_stack([gap * ring.column(f"FringeInt{n}") for n in (1, 2)]),
        "face_model": np.zeros((count, 2), int),
        "face_curvature": np.column_stack([ring.column("H1"), ring.column("H2")]),
        "arc_fields": np.zeros(count, int),
        "exact": np.zeros(count, bool),
        "straight": np.zeros((count, 6)),
    }
    columns["fringe"] += ring.column("gK")[:, None]
    switch = np.column_stack([ring.switches(f"FringeBend{end}", 1) for end in _ENDS])
    _expanded_bends(ring, columns, switch)
    _exact_bends(ring, columns, switch, strengths)
    _straight_bends(ring, columns, strengths)
    _hamiltonians(ring, columns, strengths)
    columns["exact"][ring.rows(Tracks.EXACT_DRIFT, Tracks.EXACT_MULTIPOLE)] = True
    columns["straight_multipoles"] = columns["exact"] & (angle != 0)
    columns["curvature_terms"] = columns["straight_multipoles"] | (columns["arc_fields"] != 0)
    optional = ("face_model", "face_curvature", "arc_fields", "exact", "straight")
    return {name: v for name, v in columns.items() if name not in optional or v.any()}


def _expanded_bends(ring: Attributes, columns: dict[str, Array], switch: Array) -> None:
    rows = ring.rows(Tracks.BEND)
    chosen = switch[rows]
    columns["fringe"][rows] = np.where(chosen == 0, 0.0, columns["fringe"][rows])
    columns["face_model"][rows] = np.select(
        [chosen == 2, chosen == 3], [Face.WEAKENED, Face.SLOPED]
    )
    rows = ring.rows(Tracks.CURVED_BEND)
    columns["face_model"][rows] = Face.TRUNCATED
    columns["arc_fields"][rows] = ArcFields.GRADIENT_AND_SEXTUPOLE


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
