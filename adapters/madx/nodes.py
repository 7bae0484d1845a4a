"""Reading the elements of an expanded sequence in bulk, inside MAD-X's own process.

The attributes of each distinct element are evaluated by MAD-X's expression parser, a family at a
time. ``madx`` is ``cpymad.libmadx``, or a proxy of it.
"""

from typing import Any

import numpy as np

from radint.engine.arrays import Array
from radint.engine.notices import about

from .layout import Layout, from_tables
from .sequence import ATTRIBUTES, KICKERS, ORDERS, Sequence, beam_energy, beam_particle, trimmed

#: How many attributes one expression may test for being zero.
_BATCH = 64


def read_here(name: str) -> Sequence:
    """Read the active sequence of the MAD-X in this process, which must be radint's own."""
    from cpymad import libmadx

    return read(libmadx, name, from_tables(libmadx, name))


def read(madx: Any, name: str, layout: Layout) -> Sequence:
    """The sequence that has this layout."""
    names, keyword, offset = layout.names, layout.keyword, layout.offset
    values = _attributes(madx, names, keyword)
    corrected = _add_corrector_settings(madx, name, offset, keyword, values)
    matrices, curved = _matrices(madx, name, offset, keyword)
    beam = _parameters(madx.get_sequence_beam(name))
    return Sequence(
        name=name,
        names=names,
        keyword=keyword,
        length=layout.length,
        values=values,
        knl=_multipoles(madx, name, offset, names, keyword),
        field_errors=layout.field_errors,
        alignment=layout.alignment,
        particle=beam_particle(beam["particle"], beam["mass"], beam["charge"]),
        energy=beam_energy(beam["energy"]),
        bv=int(beam["bv"]),
        matrices=matrices,
        corrected=corrected,
        thin_focusing=bool(_parameters(madx.get_options())["thin_foc"]),
        notices=tuple(about("given-map", names[curved], "the second-order terms TM are left out")),
    )


def _parameters(command: dict[str, Any]) -> dict[str, Any]:
    return {key: parameter.value for key, parameter in command["data"].items()}


def _attributes(madx: Any, names: Array, keyword: Array) -> dict[str, Array]:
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


def _add_corrector_settings(
    madx: Any, sequence: str, offset: int, keyword: Array, values: dict[str, Array]
) -> bool:
    """Add the kicks that CORRECT found, which live in the nodes; return whether there are any."""
    found = False
    for row in np.flatnonzero(np.isin(keyword, KICKERS)).tolist():
        node = madx.get_expanded_element(sequence, row + offset)
        for attribute in {"hkick", "vkick"}.intersection(ATTRIBUTES[keyword[row]]):
            values[attribute][row] += node["c" + attribute]
            found |= node["c" + attribute] != 0
    return found


def _multipoles(madx: Any, sequence: str, offset: int, names: Array, keyword: Array) -> Array:
    rows = np.flatnonzero(keyword == "multipole")
    _, first, index = np.unique(names[rows].astype(str), return_index=True, return_inverse=True)
    distinct = np.zeros((len(first), ORDERS), complex)
    for strengths, row in zip(distinct, rows[first].tolist(), strict=True):
        given = madx.get_expanded_element(sequence, row + offset)["data"]
        normal, skew = given["knl"].value[:ORDERS], given["ksl"].value[:ORDERS]
        strengths.real[: len(normal)], strengths.imag[: len(skew)] = normal, skew
    distinct = trimmed(distinct)
    knl = np.zeros((len(names), distinct.shape[1]), complex)
    knl[rows] = distinct[index]
    return knl


def _matrices(
    madx: Any, sequence: str, offset: int, keyword: Array
) -> tuple[dict[int, Array], list[int]]:
    """The linear part of each MATRIX, and the rows of those with second-order terms."""
    matrices, curved = {}, []
    for row in np.flatnonzero(keyword == "matrix").tolist():
        given = _parameters(madx.get_expanded_element(sequence, row + offset))
        matrices[row] = np.array(
            [[*(given[f"rm{i}{j}"] for j in "123456"), given[f"kick{i}"]] for i in "123456"]
        )
        if any(value for key, value in given.items() if key.startswith("tm")):
            curved.append(row)
    return matrices, curved
