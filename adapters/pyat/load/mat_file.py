"""The lattice in a Matlab data file, as one record of fields for each element."""

import io
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from radint.engine.errors import InputError
from radint.engine.notices import name_list

from ...common.extras import require
from .fields import Record

#: How deep structures and cells are followed.
_MAX_DEPTH = 8


def read(data: bytes, variable: str | None) -> tuple[list[Record], float | None]:
    """The elements of the lattice that is meant, and the energy [eV] in GLOBVAL, if any."""
    variables = _variables(data)
    lattices = dict(_lattices(variables, ""))
    settings = variables.get("GLOBVAL")
    energy = settings.get("E0") if isinstance(settings, dict) else None
    return _choose(lattices, variable, variables), energy if isinstance(energy, float) else None


def _choose(lattices: dict[str, list[Record]], wanted: str | None, variables: Record) -> Any:
    if not lattices:
        held = name_list(variables, 12) or "nothing"
        raise InputError(f"no variable is a lattice of AT elements; the file holds {held}")
    names = name_list(lattices, 12)
    if wanted:
        for name in (wanted, *lattices):
            if name in lattices and name.lower() == wanted.lower():
                return lattices[name]
        raise InputError(f"{wanted} is no lattice in this file, which has {names}")
    if "RING" in lattices:
        return lattices["RING"]
    if len(lattices) > 1:
        raise InputError(f"the file has the lattices {names}; choose one with --sequence")
    return next(iter(lattices.values()))


def _lattices(fields: Record, prefix: str) -> Iterator[tuple[str, list[Record]]]:
    """The lists of elements among these variables and in their structures."""
    for name, value in fields.items():
        if isinstance(value, dict):
            yield from _lattices(value, f"{prefix}{name}.")
        elif isinstance(value, list):
            if _holds_several(value):
                cells = {f"{name}{{{number}}}": cell for number, cell in enumerate(value, 1)}
                yield from _lattices(cells, prefix)
            elif _is_lattice(value):
                yield prefix + name, list(_flat(value))


def _is_element(entry: Any) -> bool:
    return isinstance(entry, dict) and "PassMethod" in entry


def _is_lattice(cells: list[Any]) -> bool:
    entries = list(_flat(cells))
    return 2 * sum(map(_is_element, entries)) > len(entries)


def _holds_several(cells: list[Any]) -> bool:
    """Whether these are lattices side by side, and not the parts of one."""
    parts = [list(_flat(cell)) for cell in cells if isinstance(cell, list) and _is_lattice(cell)]
    if sum(len(part) > 1 for part in parts) < 2 or any(map(_is_element, cells)):
        return False
    elements = [entry for part in parts for entry in part if _is_element(entry)]
    periods = [entry["Periodicity"] for entry in elements if "Periodicity" in entry]
    if periods:
        return len(periods) > 1
    angles = [entry.get("BendingAngle") for entry in elements]
    turns = sum(angle for angle in angles if isinstance(angle, float)) / (2 * math.pi)
    return not abs(abs(turns) - 1) < 0.01


def _flat(cells: list[Any]) -> Iterator[Any]:
    for cell in cells:
        if isinstance(cell, list):
            yield from _flat(cell)
        elif cell is not None:
            yield cell


def _variables(data: bytes) -> Record:
    """Structures become dicts, cells lists, and what is empty None."""
    is_hdf5 = data.startswith(b"MATLAB 7.3")
    reader = require("h5py" if is_hdf5 else "scipy.io", "this Matlab file")
    try:
        if is_hdf5:
            with reader.File(io.BytesIO(data)) as file:
                return {name: _from_hdf5(file[name], 0) for name in file if name[0] != "#"}
        content = reader.loadmat(io.BytesIO(data))
        return {name: _from_scipy(content[name], 0) for name in content if name[:2] != "__"}
    except Exception:  # these readers raise whatever their parsers meet
        raise InputError(
            "pyAT cannot load it: the Matlab file is damaged or cut off; copy or save it again"
        ) from None


def _from_scipy(value: Any, depth: int) -> Any:
    if not isinstance(value, np.ndarray) or value.size == 0 or depth > _MAX_DEPTH:
        return None
    if value.dtype.names:
        records = [
            {name: _from_scipy(entry[name], depth + 1) for name in value.dtype.names}
            for entry in value.ravel("F")
        ]
        return records[0] if len(records) == 1 else records
    if value.dtype.kind == "O":
        return [_from_scipy(cell, depth + 1) for cell in value.ravel("F")]
    if value.dtype.kind == "U":
        return str(value.flat[0])
    return _numbers(value)


def _from_hdf5(node: Any, depth: int) -> Any:
    kind = node.attrs.get("MATLAB_class", b"")
    if node.attrs.get("MATLAB_empty", 0) or depth > _MAX_DEPTH:
        return None
    if hasattr(node, "keys"):
        fields = {name: _from_hdf5(node[name], depth + 1) for name in node}
        if fields and not any("MATLAB_class" in node[name].attrs for name in node):
            columns = [value for value in fields.values() if isinstance(value, list)]
            if len(columns) == len(fields):  # an array of structures
                return [dict(zip(fields, row, strict=True)) for row in zip(*columns, strict=True)]
        return fields
    value = node[()]
    if node.dtype.kind == "O":
        return [_from_hdf5(node.file[reference], depth + 1) for reference in value.flat]
    if kind == b"char":
        return "".join(map(chr, value.flat))
    return _numbers(np.transpose(value))  # HDF5 has Matlab's indices in reverse


def _numbers(value: Any) -> Any:
    """A float, or an array without its axes of length 1."""
    if value.dtype.kind not in "biuf":
        return value
    return float(value.flat[0]) if value.size == 1 else np.squeeze(value).astype(float)
