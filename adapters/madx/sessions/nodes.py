"""Reading the elements of an expanded sequence in bulk, inside MAD-X's own process.

The attributes of each distinct element are evaluated by MAD-X's expression parser, a family at a
time. ``madx`` is ``cpymad.libmadx``, or a proxy of it.
"""

from collections.abc import Callable
from functools import cache, partial
from itertools import product
from typing import Any, TypeAlias

import numpy as np

from radint.engine.arrays import Array
from radint.engine.particle import Particle

from ...common.conventions import trimmed
from ..sequence import ATTRIBUTES, KICKERS, ORDERS, READ_AS, Sequence, beam_energy
from .forking import both
from .layout import Layout, node_errors, permanent_alignment, surveyed, tabled_errors

#: How many attributes one expression may test for being zero.
_BATCH = 64
#: cpymad's node at a row; and some fields of a ``Sequence``, by name.
_NodeAt: TypeAlias = Callable[[int], Any]
_Fields: TypeAlias = dict[str, Any]


def read_here(madx: Any, name: str, side_by_side: bool) -> Sequence:
    """Read the active sequence of a MAD-X of radint's own, ``side_by_side`` in two processes."""
    madx.input("delete, table=survey;")
    layout = surveyed(madx, name)
    node = partial(_node, madx, name, layout)
    attributes = partial(_attributes, madx, node, layout, _store_corrections(madx, layout))

    def arrays() -> _Fields:
        return _arrays(node, layout, *tabled_errors(madx, layout))

    halves = both(attributes, arrays) if side_by_side else (attributes(), arrays())
    return _sequence(madx, name, layout, *halves)


def read_in_place(madx: Any, name: str) -> Sequence:
    """Read the active sequence, and leave the session as it was. This takes a node at a time."""
    layout = surveyed(madx, name)
    count, solid = len(layout.names), np.flatnonzero(layout.keyword != "drift").tolist()
    nodes = {row: _node(madx, name, layout, row) for row in solid}
    attributes = _attributes(madx, nodes.__getitem__, layout, np.zeros(count, bool))
    arrays = _arrays(nodes.__getitem__, layout, *node_errors(nodes, count))
    return _sequence(madx, name, layout, attributes, arrays)


def _node(madx: Any, sequence: str, layout: Layout, row: int) -> Any:
    return madx.get_expanded_element(sequence, int(layout.indices[row]))


def beam_of(madx: Any, sequence: str) -> dict[str, Any]:
    """The beam that a TWISS would take now, which need not be the one of the last USE."""
    own = sequence in madx.get_beam_names()
    return parameters(madx.get_beam(sequence if own else "default_beam"))


def _attributes(madx: Any, node: _NodeAt, layout: Layout, stored: Array) -> _Fields:
    """What MAD-X's expressions and its survey give."""
    corrections, values = _corrections(madx, node, layout, stored), _values(madx, layout)
    return {
        "values": values | {key: values.get(key, 0.0) + kick for key, kick in corrections.items()},
        "corrected": any(kick.any() for kick in corrections.values()),
        "alignment": permanent_alignment(madx, layout),
    }


def _arrays(node: _NodeAt, layout: Layout, field_errors: Array, alignment: Array) -> _Fields:
    """What no expression gives, so that it must be fetched a node at a time or from a table."""
    collimators = np.flatnonzero(layout.keyword == "collimator").tolist()
    matrices = np.flatnonzero(layout.keyword == "matrix").tolist()
    return {
        "field_errors": field_errors,
        "alignment": alignment,
        "knl": _multipoles(node, layout),
        "matrices": {row: _matrix(parameters(node(row))) for row in matrices},
        "wires": tuple(row for row in collimators if any(parameters(node(row)).get("current", ()))),
    }


def _sequence(madx: Any, name: str, layout: Layout, first: _Fields, second: _Fields) -> Sequence:
    beam, options = beam_of(madx, name), parameters(madx.get_options())
    return Sequence(
        name=name,
        names=layout.names,
        keyword=layout.keyword,
        length=layout.length,
        particle=Particle(beam["particle"].lower(), beam["mass"] * 1e9, beam["charge"]),
        energy=beam_energy(beam["energy"]),
        bv=layout.bv or int(beam["bv"]),
        radiates=bool(beam["radiate"]),
        is_range=layout.is_range,
        thin_focusing=bool(options["thin_foc"]),
        thin_curvature=bool(options.get("thin_cf")),
        **first | second | {"alignment": first["alignment"] + second["alignment"]},
    )


def parameters(command: dict[str, Any]) -> dict[str, Any]:
    """The values of a command or an element, as cpymad hands it out."""
    return {key: parameter.value for key, parameter in command["data"].items()}


def _values(madx: Any, layout: Layout) -> dict[str, Array]:
    names, keyword = layout.names, layout.keyword
    values: dict[str, Array] = {}
    for element_type in set(keyword.tolist()) & ATTRIBUTES.keys():
        rows = np.flatnonzero(keyword == element_type)
        distinct, index = np.unique(names[rows].astype(str), return_inverse=True)
        for attribute in ATTRIBUTES[element_type]:
            column = values.setdefault(attribute, np.zeros(len(names)))
            stated = READ_AS.get((element_type, attribute), attribute)
            column[rows] = np.array(_evaluate(madx, distinct.tolist(), stated))[index]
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


def _corrections(madx: Any, node: _NodeAt, layout: Layout, stored: Array) -> dict[str, Array]:
    @cache
    def kicks_of(row: int) -> dict[str, float]:
        found = node(row)
        return {"hkick": found["chkick"], "vkick": found["cvkick"]}

    keyword, kicks = layout.keyword, {}
    for attribute in ("hkick", "vkick"):
        kickers = np.isin(keyword, [k for k in KICKERS if attribute in ATTRIBUTES[k]])
        rows, others = np.flatnonzero(kickers & stored), np.flatnonzero(kickers & ~stored)
        kicks[attribute] = column = np.zeros(len(keyword))
        column[rows] = _evaluate(madx, layout.names[rows].tolist(), "c" + attribute)
        column[others] = [kicks_of(row)[attribute] for row in others.tolist()]
    return kicks


def _multipoles(node: _NodeAt, layout: Layout) -> Array:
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


def _matrix(given: dict[str, Any]) -> tuple[Array, Array]:
    """The map of a MATRIX, and its terms of second order."""
    rows = [[*(given[f"rm{i}{j}"] for j in "123456"), given[f"kick{i}"]] for i in "123456"]
    terms = [given[f"tm{i}{j}{k}"] for i, j, k in product("123456", repeat=3)]
    return np.vstack([rows, np.eye(7)[6]]), np.reshape(terms, (6, 6, 6))
