"""The nodes of an expanded sequence: their types, lengths and errors.

``madx`` is ``cpymad.libmadx``, or a proxy of it. All but ``tabled_errors`` leave it as it was.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from radint.engine import frames
from radint.engine.arrays import Array

from ...common.conventions import trimmed
from ..sequence import ALIGNMENT, BENDS, ORDERS

#: Survey coordinates [m, rad] that differ by less than this differ by rounding.
_SURVEY_ROUNDING = 1e-11
_FRAME = ("x", "y", "z", "phi", "theta", "psi")
_OWN_TABLE = "radint_scratch"


@dataclass(frozen=True)
class Layout:
    """The nodes in the range that is in use; the columns are those of ``Sequence``."""

    indices: Array  #: of the nodes in the whole sequence
    nodes: Array  #: MAD-X's own names, with their occurrence counts
    names: Array
    keyword: Array
    length: Array
    frames: Array  #: (n, 6): the design frame at each exit, as x, y, z, phi, theta and psi
    bv: int | None  #: the BV that the nodes got at USE; None if no bend shows it
    is_range: bool


def has_expansion(madx: Any) -> bool:
    """Whether the nodes of the active sequence still exist.

    SEQEDIT frees them, and TWISS and SURVEY then crash or never end. ETABLE checks for that.
    """
    madx.input(f"etable, table={_OWN_TABLE};")
    made: bool = madx.table_exists(_OWN_TABLE)
    madx.input(f"delete, table={_OWN_TABLE};")
    return made


def surveyed(madx: Any, sequence: str) -> Layout:
    """The layout of the active sequence."""
    wanted = ("name", "keyword", "l", "angle", *_FRAME)
    nodes, keyword, length, angle, *frame = _survey(madx, "", *wanted)
    count = madx.get_expanded_element_count(sequence)
    indices = _indices(madx, sequence, nodes, count)
    used = slice(len(indices))
    names = np.array([node.rpartition(":")[0] for node in nodes[used].tolist()], object)
    bv = None
    if (bent := np.flatnonzero(angle[used])).size:  # the survey has each angle times BV
        row = bent[0]
        given = madx.eval(f"{names[row]}->angle") if keyword[row] in BENDS else 1.0
        bv = 1 if angle[row] * given > 0 else -1
    is_range = bool(indices[0] or len(indices) < count)
    exits = np.column_stack(frame)[used]
    return Layout(indices, nodes[used], names, keyword[used], length[used], exits, bv, is_range)


def _indices(madx: Any, sequence: str, nodes: Array, count: int) -> Array:
    """Under USE, RANGE a survey starts inside, and may wrap around.

    With ADD_PASS or NEXT_SEQU it runs on after the end, where TWISS stops.
    """
    first = madx.get_expanded_element_index(sequence, madx.name_from_internal(nodes[0]))
    indices: Array = (first + np.arange(min(count, len(nodes)))) % count
    if first == 0 and nodes[indices[-1]] == f"{sequence}$end:1":
        return indices
    expected = np.array(madx.get_expanded_element_names(sequence))[indices]
    listed = [madx.name_from_internal(node) for node in nodes[: len(indices)].tolist()]
    return indices[np.logical_and.accumulate(expected == listed)]


def _survey(madx: Any, options: str, *names: str) -> list[Array]:
    """Columns of a new SURVEY.

    Whatever its TABLE, MAD-X adds the rows to the one named "survey". If the user has such a
    table, they are taken off it again.
    """
    if not madx.table_exists("survey"):
        kept, table, undo = 0, "survey", "delete, table=survey;"
    elif not {*names} <= {*madx.get_table_column_names("survey")}:
        raise ValueError("its table survey lacks columns; DELETE that table")
    else:
        kept, table = madx.get_table_row_count("survey"), _OWN_TABLE
        undo = f"shrink, table=survey, row={kept}; delete, table={table};"
    try:
        madx.input(f"survey, table={table}{options};")
        return [column[kept:] for column in _columns(madx, "survey", *names)]
    finally:
        madx.input(undo)


def _columns(madx: Any, table: str, *names: str) -> list[Array]:
    # cpymad hands out MAD-X's own memory, which the next table of that name frees.
    return [np.array(madx.get_table_column(table, name)) for name in names]


def permanent_alignment(madx: Any, layout: Layout) -> Array:
    """DX, DPSI and the like given in the sequence, shape (n, 6). Only a survey shows them."""
    solid = np.flatnonzero(layout.keyword != "drift")
    design = np.vstack([np.zeros(6), layout.frames])[solid]
    actual = np.column_stack(_survey(madx, ", perm_align_survey", *_FRAME))[::2][: len(solid)]
    moved = np.abs(actual - design).max(axis=1) > _SURVEY_ROUNDING
    moved &= layout.keyword[solid] != "translation"
    ideal, real = (frames.placement(f[moved, :3], *f[moved, 3:].T) for f in (design, actual))
    placed = np.linalg.solve(ideal, real)
    # SURVEY shifts a magnet along its own axes, but turns it about those of the hall.
    placed[:, :3, :3] = real[:, :3, :3] @ ideal[:, :3, :3].transpose(0, 2, 1)
    alignment = np.zeros((len(layout.keyword), 6))
    alignment[solid[moved]] = np.column_stack(frames.placement_parts(placed))
    return np.where(np.abs(alignment) > _SURVEY_ROUNDING, alignment, 0.0)


def tabled_errors(madx: Any, layout: Layout) -> tuple[Array, Array]:
    """The errors of EFCOMP and of EALIGN, in bulk. It overwrites a table and a selection."""
    madx.input("select, flag=error, full; etable, table=efield;")
    [listed] = _columns(madx, "efield", "name")
    normal = np.array(_columns(madx, "efield", *(f"k{order}l" for order in range(ORDERS))))
    skew = np.array(_columns(madx, "efield", *(f"k{order}sl" for order in range(ORDERS))))
    placed = np.array(_columns(madx, "efield", *ALIGNMENT)).T
    strengths = trimmed((normal + 1j * skew).T)
    field_errors = np.zeros((len(layout.nodes), strengths.shape[1]), complex)
    alignment = np.zeros((len(layout.nodes), 6))
    erring = np.flatnonzero(strengths.any(axis=1) | placed.any(axis=1))
    if erring.size:
        erring = erring[np.isin(listed[erring], layout.nodes)]
        row_of = {node: row for row, node in enumerate(layout.nodes.tolist())}
        rows = [row_of[node] for node in listed[erring].tolist()]
        field_errors[rows], alignment[rows] = strengths[erring], placed[erring]
    return field_errors, alignment


def node_errors(nodes: dict[int, Any], count: int) -> tuple[Array, Array]:
    """The errors of EFCOMP and of EALIGN, from cpymad's nodes by row."""
    field_errors, alignment = np.zeros((count, ORDERS), complex), np.zeros((count, 6))
    for row, node in nodes.items():
        if errors := node["field_errors"]:
            normal, skew = errors.dkn[:ORDERS], errors.dks[:ORDERS]
            field_errors.real[row, : len(normal)] = normal
            field_errors.imag[row, : len(skew)] = skew
        if errors := node["align_errors"]:
            alignment[row] = [getattr(errors, axis) for axis in ALIGNMENT]
    return trimmed(field_errors), alignment
