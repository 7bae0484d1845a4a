"""From whatever the user hands over to the element model."""

import os
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any, TypedDict, Unpack

from radint.engine.errors import InputError
from radint.engine.lattice import Lattice
from radint.engine.units import parse_energy

from . import elegant, tracy
from .files import InputFile
from .madx import opening
from .madx.sessions.process import DEFAULT_TIMEOUT
from .madx.tables.tfs_table import TfsTable
from .pyat import load, ring
from .source import Source, naming
from .xsuite import opening as xsuite


class Options(TypedDict, total=False):
    """How to read a source, beside its energy and sequence."""

    #: How many times the lattice repeats in the ring.
    periodicity: int | None
    #: The ESAVE table that goes with a twiss table: a path, DataFrame or cpymad table.
    errors: Any
    #: Whether all bends get the second-order terms of a small radius, or none.
    curvature_terms: bool | None
    #: Whether to scale the magnets to the energy sawtooth, as ``radint.taper`` does.
    taper: bool | None
    #: How long [s] MAD-X may run.
    timeout: float | None


def read_source(
    source: Any,
    energy: float | str | None = None,
    sequence: str | None = None,
    periodic: bool = True,
    **options: Unpack[Options],
) -> Source:
    """Read a source. ``periodic`` says whether a twiss table is to be checked as a ring's."""
    if unknown := options.keys() - Options.__annotations__.keys():
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
    timeout = DEFAULT_TIMEOUT if (given := options.get("timeout")) is None else given
    if not 0 < timeout < 1e9:
        raise InputError(f"the time limit is {timeout} s; give a positive one")
    in_ev = None if energy is None else parse_energy(energy)
    name = getattr(sequence, "name", sequence)  # cpymad has objects for its sequences
    found = _dispatch(source, in_ev, name, options.get("errors"), timeout)
    if options.get("errors") is not None and found.table is None:
        raise InputError("an error table goes with a twiss table only")
    lattice = found.lattice
    if found.table is not None and (notices := found.table.check(lattice, periodic)):
        lattice = lattice.replace(notices=(*lattice.notices, *notices))
    found = replace(
        found,
        timeout=timeout,
        periodicity=options.get("periodicity"),
        curvature_terms=options.get("curvature_terms"),
        taper=bool(options.get("taper")),
        as_read=lattice,
    )
    with naming(found.files, lattice.notices):
        return replace(found, lattice=found.with_options(lattice))


def _is_a(source: Any, module: str, name: str) -> bool:
    """``isinstance`` for a class of a framework, without importing the framework."""
    return isinstance(source, getattr(sys.modules.get(module), name, ()))


def is_table(source: Any) -> bool:
    """Whether this is a DataFrame or a cpymad table."""
    return _is_a(source, "pandas", "DataFrame") or _is_a(source, "cpymad.madx", "Table")


def as_table(source: Any) -> TfsTable:
    """A TFS table from a path, a DataFrame or a cpymad table."""
    if isinstance(source, str | os.PathLike):
        return TfsTable.of(InputFile.read(Path(source)))
    if not is_table(source):
        raise InputError(f"a {type(source).__name__} is not a table")
    return TfsTable.of(source)


def _dispatch(
    source: Any, energy: float | None, name: str | None, errors: Any, timeout: float
) -> Source:
    if isinstance(source, Lattice):
        return Source(source if energy is None else source.replace(energy=energy), "lattice")
    if _is_a(source, "at", "Lattice"):
        return Source(ring.to_lattice(source, energy), source.name or "pyAT ring", ring=source)
    if _is_a(source, "cpymad.madx", "Madx"):
        return opening.from_session(source, energy, name, timeout)
    if _is_a(source, "xtrack", "Line") or _is_a(source, "xtrack", "Environment"):
        return xsuite.from_live(source, energy, name)
    parts = list(source) if isinstance(source, list | tuple) else [source]
    if not parts or not all(
        isinstance(part, str | os.PathLike) or is_table(part) for part in parts
    ):
        raise InputError(
            f"cannot read this {type(source).__name__}; give an at.Lattice, a cpymad Madx, an "
            "Xsuite Line or Environment, a radint.Lattice, a twiss table, a path or a list of paths"
        )
    parts = [part if is_table(part) else InputFile.read(Path(part).expanduser()) for part in parts]
    files = tuple(part for part in parts if isinstance(part, InputFile))
    formats = {part.format if isinstance(part, InputFile) else "tfs" for part in parts}
    label = " + ".join(file.path.name for file in files) or "twiss table"
    if formats == {"tfs"}:
        tables = [*map(TfsTable.of, parts), *([] if errors is None else [as_table(errors)])]
        return replace(opening.from_tables(tables, energy), label=label, files=files)
    if formats == {"madx"}:
        return replace(opening.from_scripts(files, energy, name, timeout), label=label)
    if len(parts) > 1:
        raise InputError(
            f"{label}: these are not one lattice; give MAD-X scripts, or a twiss table and its "
            "errors, or one file of another format"
        )
    with naming(files):
        return _READERS.get(files[0].format, _from_pyat_file)(files[0], energy, name)


def _from_pyat_file(file: InputFile, energy: float | None, name: str | None) -> Source:
    loaded, notices = load.load(file, energy, name)
    lattice = ring.to_lattice(loaded, energy)
    lattice = lattice.replace(notices=(*notices, *lattice.notices))
    return Source(lattice, file.path.name, (file,), ring=loaded)


def _from_elegant(file: InputFile, energy: float | None, name: str | None) -> Source:
    deck = elegant.Deck(file, name)
    lattice = elegant.to_lattice(deck, energy, name)
    return Source(lattice, file.path.name, tuple(deck.files))


def _from_tracy(file: InputFile, energy: float | None, name: str | None) -> Source:
    return Source(tracy.to_lattice(tracy.Deck(file.text), energy, name), file.path.name, (file,))


#: The readers of the formats that hold a lattice in one file, beside those of AT.
_READERS = {".lte": _from_elegant, ".lat": _from_tracy, "xsuite": xsuite.from_file}
