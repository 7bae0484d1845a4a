"""From whatever the user hands over to the element model."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any, TypedDict, Unpack

from radint.engine.errors import InputError, OutOfMemoryError
from radint.engine.initial import Initial
from radint.engine.notices import Notice
from radint.engine.units import parse_energy

from .bmad import framework as bmad
from .common import own
from .common.files import InputFile
from .common.registry import FRAMEWORKS, Format, format_of, formats, register
from .common.source import Request, Source, naming
from .elegant import framework as elegant
from .madx import framework as madx
from .opa import framework as opa
from .pyat import framework as pyat
from .tracy import framework as tracy
from .xsuite import framework as xsuite

__all__ = ["FRAMEWORKS", "Options", "format_of", "read_initial", "read_source"]

for _module in (pyat, madx, xsuite, elegant, tracy, opa, bmad, own):
    register(_module.FRAMEWORK)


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
    """Read a source. ``periodic`` says whether it is to be a ring."""
    if unknown := options.keys() - Options.__annotations__.keys():
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
    given: dict[str, Any] = {key: value for key, value in options.items() if value is not None}
    in_ev = None if energy is None else parse_energy(energy)
    name = getattr(sequence, "name", sequence)  # cpymad has objects for its sequences
    asked = Request(in_ev, name, periodic, **given)
    try:
        found = _read(source, asked)
    except MemoryError as error:
        raise error if isinstance(error, OutOfMemoryError) else OutOfMemoryError.of(None) from None
    found = Source(found.lattice, found.label, found.origin, found.files, asked, found.lattice)
    with naming(found.files, found.lattice.notices):
        lattice = found.with_options(found.lattice)
    return found if lattice is found.lattice else replace(found, lattice=lattice)


def _read(source: Any, asked: Request) -> Source:
    if (kind := format_of(source)) and not kind.several and asked.errors is None:
        return kind.read(source, asked)  # the way of a design loop, so it is kept short
    is_list = isinstance(source, list | tuple) and not kind
    parts = [
        InputFile.read(Path(part).expanduser()) if isinstance(part, str | os.PathLike) else part
        for part in (source if is_list and source else [source])
    ]
    files = [part for part in parts if isinstance(part, InputFile)]
    first, *others = (_known_format(part, source) for part in parts)
    if others and not (first.several and all(other is first for other in others)):
        raise InputError(
            f"{' + '.join(file.path.name for file in files) or 'the list'}: these are not one "
            "lattice; give MAD-X scripts, or a twiss table and its errors, or one file of another "
            "format"
        )
    if asked.errors is not None and not first.takes_errors:
        raise InputError("an error table goes with a twiss table only")
    if first.several:
        return first.read(parts, asked)
    with naming(files):
        return first.read(parts[0], asked)


def _known_format(part: Any, source: Any) -> Format:
    if found := format_of(part):
        return found
    if not isinstance(part, InputFile):
        classes = ", ".join(name for each in formats() for name in each.classes)
        raise InputError(
            f"cannot read this {type(source).__name__}; give a path, a list of paths, or an "
            f"object of one of these classes: {classes}"
        )
    if not part.text.strip():
        raise InputError(f"{part.path}: the file is empty; check that it was written")
    codes = ", ".join(name for name, each in FRAMEWORKS.items() if name and each.formats)
    raise InputError(f"{part.path}: not a lattice that radint knows; give a file of {codes}")


def read_initial(source: Source, given: Any, row: int, notices: list[Notice]) -> Initial:
    """The initial values at a row of a source, from the terms of any framework."""
    if found := source.origin.initial(given, source.lattice):
        return found
    for framework in FRAMEWORKS.values():
        if found := framework.initial(given, source.lattice, row, notices):
            return found
    raise InputError(f"cannot take initial values from a {type(given).__name__}")
