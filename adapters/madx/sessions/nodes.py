"""Reading the elements of an expanded sequence in bulk, inside MAD-X's own process.

The attributes of each distinct element are evaluated by MAD-X's expression parser, a family at a
time. ``madx`` is ``cpymad.libmadx``, or a proxy of it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from itertools import product
from typing import Any

import numpy as np

from radint.engine.arrays import Array
from radint.engine.notices import about

from ..sequence import ATTRIBUTES, KICKERS, ORDERS, Sequence, beam_energy, beam_particle, trimmed
from .forking import both
from .layout import Layout, NodeErrors, from_nodes, surveyed, tabled_errors

#: How many attributes one expression may test for being zero.
_BATCH = 64


@dataclass(frozen=True)
class _NodeValues:
    """What no expression gives, so that it must be fetched a node at a time."""

    corrections: dict[str, Array]  #: the kicks that CORRECT found, as "hkick" and "vkick"
    knl: Array
    matrices: dict[int, Array]
    second_order: dict[int, Array]


def read_here(name: str) -> Sequence:
    """Read the active sequence of the MAD-X in this process, which must be radint's own."""
    from cpymad import libmadx

    layout = surveyed(libmadx, name)
    stored = _store_corrections(libmadx, layout)

    def elements() -> tuple[dict[str, Array], _NodeValues]:
        return _attributes(libmadx, layout), _node_values(libmadx, name, layout, stored)

    found, errors = both(elements, partial(tabled_errors, libmadx, layout))
    return _sequence(libmadx, name, layout, errors, *found)


def read_in_place(madx: Any, name: str) -> Sequence:
    """Read an expanded sequence without any change to the session. This is slow."""
    layout, errors = from_nodes(madx, name)
    in_nodes = _node_values(madx, name, layout, np.zeros(len(layout.names), bool))
    return _sequence(madx, name, layout, errors, _attributes(madx, layout), in_nodes)


def _sequence(
    madx: Any,
    name: str,
    layout: Layout,
    errors: NodeErrors,
    values: dict[str, Array],
    in_nodes: _NodeValues,
) -> Sequence:
    kicks = {key: values.get(key, 0.0) + added for key, added in in_nodes.corrections.items()}
    curved = layout.names[list(in_nodes.second_order)]
    beam = _parameters(madx.get_sequence_beam(name))
    return Sequence(
        name=name,
        names=layout.names,
        keyword=layout.keyword,
        length=layout.length,
        values=values | kicks,
        knl=in_nodes.knl,
        field_errors=errors.field_errors,
        alignment=errors.alignment,
        particle=beam_particle(beam["particle"], beam["mass"], beam["charge"]),
        energy=beam_energy(beam["energy"]),
        bv=int(beam["bv"]),
        matrices=in_nodes.matrices,
        second_order=in_nodes.second_order,
        corrected=any(added.any() for added in in_nodes.corrections.values()),
        is_range=layout.is_range,
        thin_focusing=bool(_parameters(madx.get_options())["thin_foc"]),
        notices=tuple(about("given-map", curved, "the second-order terms TM are left out")),
    )


def _parameters(command: dict[str, Any]) -> dict[str, Any]:
    return {key: parameter.value for key, parameter in command["data"].items()}


def _attributes(madx: Any, layout: Layout) -> dict[str, Array]:
    names, keyword = layout.names, layout.keyword
    values: dict[str, Array] = {}
    for element_type in set(keyword.tolist()) & ATTRIBUTES.keys():
        rows = np.flatnonzero(keyword == element_type)
        distinct, index = np.unique(names[rows].astype(str), return_inverse=True)
        for attribute in ATTRIBUTES[element_type]:
            column = values.setdefault(attribute, np.zeros(len(names)))
            column[rows] = np.array(_evaluate(madx, distinct.tolist(), attribute))[index]
    return values


def _evaluate(madx: Any, elements: list[str], attribute: str) -> list[float]:
    """One attribute of many elements. Most are zero, which one sum of squares shows for a batch."""
    found: list[float] = []
    empty = True
    for start in range(0, len(elements), _BATCH):
        batch = [f"{element}->{attribute}" for element in elements[start : start + _BATCH]]
        if empty and madx.eval("^2+".join(batch) + "^2") == 0:
            found += [0.0] * len(batch)
        else:
            found += map(madx.eval, batch)
            empty = not any(found[start:])
    return found


def _store_corrections(madx: Any, layout: Layout) -> Array:
    """Copy the kicks of CORRECT from the nodes to their elements, where expressions see them.

    Returns for which nodes that can be relied on: those that share their element with no other.
    """
    if madx.get_sequence_count() > 1 or "csave" not in madx.get_defined_command("save")["data"]:
        return np.zeros(len(layout.names), bool)
    madx.input("option, -warn; save, csave; option, warn;")  # without a file it saves nothing
    _, index, counts = np.unique(layout.names.astype(str), return_inverse=True, return_counts=True)
    alone: Array = counts[index] == 1
    return alone


def _node_values(madx: Any, sequence: str, layout: Layout, stored: Array) -> _NodeValues:
    def node(row: int) -> Any:
        return madx.get_expanded_element(sequence, row + layout.offset)

    @cache
    def corrections(row: int) -> dict[str, float]:
        found = node(row)
        return {"hkick": found["chkick"], "vkick": found["cvkick"]}

    keyword, kicks = layout.keyword, {}
    for attribute in ("hkick", "vkick"):
        kickers = np.isin(keyword, [k for k in KICKERS if attribute in ATTRIBUTES[k]])
        rows, others = np.flatnonzero(kickers & stored), np.flatnonzero(kickers & ~stored)
        kicks[attribute] = column = np.zeros(len(keyword))
        column[rows] = _evaluate(madx, layout.names[rows].tolist(), "c" + attribute)
        column[others] = [corrections(row)[attribute] for row in others.tolist()]
    return _NodeValues(kicks, _multipoles(node, layout), *_matrices(node, keyword))


def _multipoles(node: Callable[[int], Any], layout: Layout) -> Array:
    names, rows = layout.names, np.flatnonzero(layout.keyword == "multipole")
    _, first, index = np.unique(names[rows].astype(str), return_index=True, return_inverse=True)
    distinct = np.zeros((len(first), ORDERS), complex)
    for strengths, row in zip(distinct, rows[first].tolist(), strict=True):
        given = node(row)["data"]
        normal, skew = given["knl"].value[:ORDERS], given["ksl"].value[:ORDERS]
        strengths.real[: len(normal)], strengths.imag[: len(skew)] = normal, skew
    distinct = trimmed(distinct)
    knl = np.zeros((len(names), distinct.shape[1]), complex)
    knl[rows] = distinct[index]
    return knl


def _matrices(
    node: Callable[[int], Any], keyword: Array
) -> tuple[dict[int, Array], dict[int, Array]]:
    """The linear part of each MATRIX, and the second-order terms of those that have any."""
    matrices, second_order = {}, {}
    for row in np.flatnonzero(keyword == "matrix").tolist():
        given = _parameters(node(row))
        matrices[row] = np.array(
            [[*(given[f"rm{i}{j}"] for j in "123456"), given[f"kick{i}"]] for i in "123456"]
        )
        terms = [given[f"tm{i}{j}{k}"] for i, j, k in product("123456", repeat=3)]
        if any(terms):
            second_order[row] = np.reshape(terms, (6, 6, 6))
    return matrices, second_order
