"""The pole faces and fringes of Xsuite's magnets, and its edges that stand alone."""

from dataclasses import dataclass

import numpy as np

from radint.engine.arrays import Array, ratio
from radint.engine.lattice.models import EndFringe, Face

from .classes import BENDS, LENSES, Part
from .elements import Elements
from .magnets import (
    Fields,
    added,
    complex_vectors,
    has_straight_body,
    up_to_order,
    without_factorials,
)

#: The numbers of Xsuite's edge models.
_SUPPRESSED, _LINEAR, _FULL, _DIPOLE_ONLY = -1, 0, 1, 2
_ENDS = ("entry", "exit")
#: [m] The fringe of a multipole needs the field behind it. So an edge that stands alone is
#: written as so short a piece of its magnet.
SLIVER = 1e-13


@dataclass(frozen=True)
class _Edges:
    """Both ends of every row in Xsuite's terms, shape (n, 2). Filled in class by class."""

    model: Array
    step: Array  #: [1/m] the dipole field behind it
    angle: Array  #: [rad] from the design path
    feed_down: Array  #: [rad] added to the angle in the vertical plane of the linear model
    fringe: Array  #: [m] the full gap times the fringe integral

    def put(self, rows: Array, side: Array | int, **values: Array | float) -> None:
        """Set one end of the rows of a mask, from whole columns."""
        where = np.flatnonzero(rows)
        sides = np.broadcast_to(side, rows.shape)[where].astype(int)
        for name, value in values.items():
            getattr(self, name)[where, sides] = np.broadcast_to(value, rows.shape)[where]


def rectangle_turns(line: Elements, fields: Fields) -> Array:
    """[rad] from the design path to the axis of a rectangular bend, at its entrance and exit."""
    angle = np.where(line.of_class("RBend"), fields.angle, 0.0)
    difference = line["rbend_angle_diff"]
    return np.column_stack([(angle - difference) / 2, (angle + difference) / 2])


def face_columns(line: Elements, fields: Fields) -> dict[str, Array]:
    """The columns of the faces and of the multipoles' fringes."""
    edges = _Edges(np.full((len(line), 2), _SUPPRESSED), *np.zeros((4, len(line), 2)))
    _of_magnets(line, fields, edges)
    _standing_alone(line, edges)
    linear, exact = edges.model == _LINEAR, np.isin(edges.model, (_FULL, _DIPOLE_ONLY))
    model = np.select([linear, exact], [Face.LINEAR, Face.EXACT], Face.PLAIN)
    model[exact & has_straight_body(line)[:, None]] = Face.EXACT_ON_AXIS
    model[line.of_class("Wedge"), 0] = Face.WEDGE
    end_fringe = np.where(edges.model == _FULL, EndFringe.MULTIPOLES, EndFringe.NONE)
    alone = line.of_class("MultipoleEdge")
    end_fringe[alone] = np.where(edges.model[alone] == _FULL, EndFringe.ALL, EndFringe.NONE)
    active = linear | exact
    step = np.where(active, edges.step, 0.0)
    return {
        "edge_angle": np.where(active, edges.angle, 0.0),
        "edge_curvature": step,
        "fringe": np.select([linear, exact], [_fringe_with_feed_down(edges), edges.fringe]),
        "face_model": np.where((step != 0) | (edges.angle != 0), model, Face.PLAIN),
        "end_fringe": end_fringe,
    }


def _of_magnets(line: Elements, fields: Fields, edges: _Edges) -> None:
    magnets, turns = line.of_class(*BENDS, *LENSES), rectangle_turns(line, fields)
    for side, (end, part) in enumerate(zip(_ENDS, (Part.ENTRY, Part.EXIT), strict=True)):
        edges.put(
            magnets & (line[f"edge_{end}_active"] != 0) & line.being(Part.WHOLE, part),
            side,
            model=np.where(line.of_class(*BENDS), line[f"edge_{end}_model"], _FULL),
            step=ratio(fields.strengths[:, 0].real, fields.reach),
            angle=line[f"edge_{end}_angle"] + turns[:, side],
            feed_down=line[f"edge_{end}_angle_fdown"],
            fringe=2 * line[f"edge_{end}_hgap"] * line[f"edge_{end}_fint"],
        )


def _standing_alone(line: Elements, edges: _Edges) -> None:
    if (rows := line.of_class("DipoleEdge")).any():
        edges.put(
            rows,
            line["side"],
            model=line["model"],
            step=line["k"],
            angle=line["e1"],
            feed_down=line["e1_fd"],
            fringe=2 * line["hgap"] * line["fint"],
        )
    if (rows := line.of_class("MagnetEdge")).any():
        edges.put(
            rows,
            line["is_exit"],
            model=line["model"],
            step=_behind_lone_edges(line)[:, 0].real,
            angle=line["face_angle"],
            feed_down=line["face_angle_feed_down"],
            fringe=2 * line["half_gap"] * line["fringe_integral"],
        )
    if (rows := line.of_class("MultipoleEdge")).any():
        edges.put(rows, line["is_exit"], model=_FULL)
    if (rows := line.of_class("Wedge")).any():
        # A face turns through free space first, which the element's frame change undoes.
        edges.put(rows, 0, model=_DIPOLE_ONLY, step=line["k"], angle=-line["angle"])


def _fringe_with_feed_down(edges: _Edges) -> Array:
    """The fringe [m] that alone gives the vertical focusing of fringe and feed-down together."""
    if not edges.feed_down.any():
        return edges.fringe
    vertical = edges.angle + edges.feed_down
    softening = edges.step * edges.fringe * (1 + np.sin(vertical) ** 2) / np.cos(vertical)
    per_fringe = edges.step * (1 + np.sin(edges.angle) ** 2) / np.cos(edges.angle)
    return ratio(softening - edges.feed_down, per_fringe)


def _behind_lone_edges(line: Elements) -> Array:
    """The multipoles per length that a ``MagnetEdge`` or a ``MultipoleEdge`` states."""
    listed = complex_vectors(line, "knl", "ksl", "MagnetEdge") * ratio(1.0, line["length"])[:, None]
    given = complex_vectors(line, "kn", "ks", "MagnetEdge", "MultipoleEdge")
    order = np.where(line.of_class("MagnetEdge"), line["k_order"], line["order"])
    given, listed = up_to_order(given, order), up_to_order(listed, line["kl_order"])
    return without_factorials(added(given, listed))


def add_slivers(line: Elements, fields: Fields, columns: dict[str, Array]) -> None:
    """Give the edges that stand alone and have a multipole's fringe a sliver of their magnet."""
    alone = columns["end_fringe"].any(axis=1) & (columns["length"] == 0)
    if not alone.any():
        return
    behind = added(fields.per_length, _behind_lone_edges(line))
    behind.real[:, 0] = 0.0  # the face has it
    alone &= behind.any(axis=1)
    columns["length"] = np.where(alone, SLIVER, columns["length"])
    columns["multipoles"] = added(
        columns["multipoles"], np.where(alone[:, None], behind * SLIVER, 0.0)
    )
