"""Rectangular bends that Xsuite tracks in their own Cartesian frame, and their slices.

Xsuite stays in that frame from slice to slice. Here each slice is a straight magnet of its own,
which turns back to the design path at its ends; those turns cancel between neighbours.
"""

import numpy as np

from radint.engine.arrays import Array, ratio
from radint.engine.lattice.models import CHORD, CROSSING, TURN, ArcFields, Face

from .classes import Part
from .elements import Elements
from .faces import SLIVER, rectangle_turns
from .magnets import Fields, has_straight_body


def add_straight_bodies(line: Elements, fields: Fields, columns: dict[str, Array]) -> None:
    """Rewrite the rows of such magnets. Between thin slices it is the drifts that get the field."""
    straight = has_straight_body(line)
    if not straight.any():
        return
    for name in ("angle", "multipoles", "field_length"):
        columns[name][straight] = 0.0
    rows = np.flatnonzero(straight & ~line.being(Part.THIN))
    is_edge = line.being(Part.ENTRY, Part.EXIT)[rows]
    whole, chord = line["length"][rows], fields.reach[rows]
    share = np.where(is_edge, SLIVER / whole, line.weight[rows])
    start = line.offset[rows] / whole
    fractions = np.column_stack([start, start + np.where(is_edge, 0.0, share)])
    slope, crossing = _design_arc(line, fields, rows, fractions)
    turns = slope * [1, -1]

    # The ends of the magnet itself; where its edge is not active, Xsuite does not turn the frame.
    outer = np.column_stack(
        [line.being(Part.WHOLE, part)[rows] for part in (Part.ENTRY, Part.EXIT)]
    )
    active = np.column_stack([line["edge_entry_active"][rows], line["edge_exit_active"][rows]]) != 0
    geometry = np.zeros((len(rows), 6))
    geometry[:, CHORD] = chord * share
    geometry[:, TURN] = np.where(outer & ~active, 0.0, turns)
    geometry[:, CROSSING] = np.where(outer & ~active, 0.0, crossing)
    columns["straight"] = np.zeros((len(line), 6))
    columns["straight"][rows] = geometry

    faceless = columns["face_model"][rows] == Face.PLAIN
    columns["face_model"][rows] = np.where(faceless, Face.WEDGE, columns["face_model"][rows])
    columns["edge_angle"][rows] = np.where(faceless, geometry[:, TURN], columns["edge_angle"][rows])

    angle = turns.sum(axis=1)
    length = np.where(angle != 0, whole * ratio(angle, fields.angle[rows]), whole * share)  # of arc
    orders = fields.strengths.shape[1]
    columns["length"][rows], columns["angle"][rows] = length, angle
    columns["field_length"][rows] = np.where(is_edge, 0.0, length)
    columns["multipoles"][rows, :orders] = fields.per_length[rows] * length[:, None]
    columns["multipoles"][rows, 0] -= angle
    columns["exact"][rows] = columns["curvature_terms"][rows] = True
    columns["arc_fields"][straight] = ArcFields.AS_CURVATURE_TERMS
    columns["straight_multipoles"] = straight


def _design_arc(
    line: Elements, fields: Fields, rows: Array, fractions: Array
) -> tuple[Array, Array]:
    """The angle [rad] and x [m] of the design path in the magnet, at fractions of its chord."""
    sine_in, sine_out = np.sin(rectangle_turns(line, fields)[rows].T[:, :, None])
    h, angle, chord = line["h"][rows], fields.angle[rows], fields.reach[rows]
    half_sagitta = ratio(np.sin(angle / 4) ** 2, h)
    middle = np.where(line["rbend_compensate_sagitta"][rows] != 0, half_sagitta, 0.0)
    middle -= line["rbend_shift"][rows]
    sine, sine_middle = sine_in - (sine_in + sine_out) * fractions, (sine_in - sine_out) / 2
    mean_slope = (sine + sine_middle) / (np.sqrt(1 - sine**2) + np.sqrt(1 - sine_middle**2))
    mean_slope[angle == 0] = 0.0
    return np.arcsin(sine), middle[:, None] + (fractions - 0.5) * chord[:, None] * mean_slope
