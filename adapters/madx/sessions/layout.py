"""The nodes of an expanded sequence: their types, lengths and errors.

``madx`` is ``cpymad.libmadx``, or a proxy of it.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from radint.engine import frames
from radint.engine.arrays import Array

from ..sequence import ALIGNMENT, ORDERS, trimmed

#: Survey coordinates [m, rad] that differ by less than this differ by rounding.
_SURVEY_ROUNDING = 1e-11


@dataclass(frozen=True)
class Layout:
    """The nodes from the one with index ``offset`` on; the columns are those of ``Sequence``."""

    offset: int
    names: Array
    keyword: Array
    length: Array
    is_range: bool = False


@dataclass(frozen=True)
class NodeErrors:
    """The columns of ``Sequence`` of these names."""

    field_errors: Array
    alignment: Array


def surveyed(madx: Any, sequence: str) -> Layout:
    """In bulk, from SURVEY. It overwrites that table: not for a user's session."""
    madx.input("survey;")
    nodes, keyword, length = _columns(madx, "survey", "name", "keyword", "l")
    # Under USE, RANGE a survey starts inside; with ADD_PASS or NEXT_SEQU it runs past the end.
    offset = madx.get_expanded_element_index(sequence, madx.name_from_internal(nodes[0]))
    count = madx.get_expanded_element_count(sequence)
    nodes, keyword, length = (column[: count - offset] for column in (nodes, keyword, length))
    names = np.array([node.rpartition(":")[0] for node in nodes.tolist()], object)
    return Layout(offset, names, keyword, length, len(names) < count)


def tabled_errors(madx: Any, layout: Layout) -> NodeErrors:
    """In bulk, right after ``surveyed``. It overwrites tables and a selection."""
    nodes = _columns(madx, "survey", "name")[0][: len(layout.names)]
    alignment = _permanent_alignment(madx, layout.keyword)
    return NodeErrors(_add_errors(madx, nodes, alignment), alignment)


def from_nodes(madx: Any, sequence: str) -> tuple[Layout, NodeErrors]:
    """Node by node, changing nothing. It cannot see a DX or the like given beside an AT alone."""
    count = madx.get_expanded_element_count(sequence)
    nodes = [madx.get_expanded_element(sequence, row) for row in range(count)]
    field_errors, alignment = np.zeros((count, ORDERS), complex), np.zeros((count, 6))
    for row, node in enumerate(nodes):
        if errors := node["field_errors"]:
            field_errors[row] = np.array(errors.dkn[:ORDERS]) + 1j * np.array(errors.dks[:ORDERS])
        if errors := node["align_errors"]:
            alignment[row] = [getattr(errors, axis) for axis in ALIGNMENT]
        if node["base_type"] != "translation" and node["data"].keys() >= set(ALIGNMENT):
            alignment[row] += [node["data"][axis].value for axis in ALIGNMENT]
    names, keyword, length = (
        [node[key] for node in nodes] for key in ("name", "base_type", "length")
    )
    layout = Layout(0, np.array(names, object), np.array(keyword), np.array(length))
    return layout, NodeErrors(trimmed(field_errors), alignment)


def _columns(madx: Any, table: str, *names: str) -> list[Array]:
    # cpymad hands out MAD-X's own memory, which the next table of that name frees.
    return [np.array(madx.get_table_column(table, name)) for name in names]


def _add_errors(madx: Any, nodes: Array, alignment: Array) -> Array:
    """Add the EALIGN errors to ``alignment``, and return the EFCOMP errors."""
    madx.input("select, flag=error, full; etable, table=efield;")
    [listed] = _columns(madx, "efield", "name")
    normal = np.array(_columns(madx, "efield", *(f"k{order}l" for order in range(ORDERS))))
    skew = np.array(_columns(madx, "efield", *(f"k{order}sl" for order in range(ORDERS))))
    placed = np.array(_columns(madx, "efield", *ALIGNMENT)).T
    strengths = trimmed((normal + 1j * skew).T)
    field_errors = np.zeros((len(nodes), strengths.shape[1]), complex)
    erring = np.flatnonzero(strengths.any(axis=1) | placed.any(axis=1))
    if erring.size:
        erring = erring[np.isin(listed[erring], nodes)]
        row_of = {node: row for row, node in enumerate(nodes.tolist())}
        rows = [row_of[node] for node in listed[erring].tolist()]
        field_errors[rows] = strengths[erring]
        alignment[rows] += placed[erring]
    return field_errors


def _survey_frames(madx: Any) -> Array:
    """The frames in the survey table, as rows of x, y, z, phi, theta and psi."""
    return np.array(_columns(madx, "survey", "x", "y", "z", "phi", "theta", "psi")).T


def _permanent_alignment(madx: Any, keyword: Array) -> Array:
    """DX, DPSI and the like given in the sequence. Only a survey of the magnets shows them."""
    solid = np.flatnonzero(keyword != "drift")
    design = np.vstack([np.zeros(6), _survey_frames(madx)])[solid]
    madx.input("survey, perm_align_survey;")
    actual = _survey_frames(madx)[::2][: len(solid)]
    moved = np.abs(actual - design).max(axis=1) > _SURVEY_ROUNDING
    moved &= keyword[solid] != "translation"
    ideal, real = (frames.placement(f[moved, :3], *f[moved, 3:].T) for f in (design, actual))
    alignment = np.zeros((len(keyword), 6))
    alignment[solid[moved]] = np.column_stack(frames.placement_parts(np.linalg.solve(ideal, real)))
    return np.where(np.abs(alignment) > _SURVEY_ROUNDING, alignment, 0.0)
