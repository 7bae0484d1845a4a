"""Recognising and reading MAD-X's sessions, scripts and tables."""

import contextlib
import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from radint.engine.errors import InputError
from radint.engine.initial import Initial
from radint.engine.lattice import Lattice
from radint.engine.notices import Notice

from ..common.copies import Copy
from ..common.files import InputFile
from ..common.registry import Format, Framework
from ..common.source import Request, Source, naming
from . import convert, export
from .initial import initial_from_values
from .origins import Exported, InMadx
from .scripts.facts import warning_notices
from .scripts.staging import files_read_by, run_scripts
from .sequence import DEFAULT_ENERGY
from .sessions import session
from .sessions.process import Process, new_process
from .sessions.rebuilding import Rebuilder
from .tables import twiss_table
from .tables.check import TwissTable, first_row
from .tables.tfs_table import TfsTable


def _from_session(madx: Any, asked: Request) -> Source:
    sequence = session.read_session(madx, asked.sequence, asked.timeout)
    if session.can_copy(madx):
        origin = InMadx(sequence, partial(session.open_fork, madx, sequence.name, asked.timeout))
    else:
        origin = InMadx(sequence, Rebuilder(madx, sequence, asked.timeout).open)
    return Source(convert.to_lattice(sequence, asked.energy), sequence.name, origin)


def _from_scripts(files: list[InputFile], asked: Request) -> Source:
    """Scripts, run one after the other in a MAD-X of our own."""
    with new_process(asked.timeout) as process:
        staging = run_scripts(process, files, asked.energy)
        notices = warning_notices(process.output())
        with naming(files, notices):
            active, on_use = session.activate(process, asked.sequence, staging.facts.top_lines)
        sequence = session.read_process(process, active)
        notices += staging.facts.notices(process)
    sequence = replace(sequence, notices=(*notices, *on_use))
    if sequence.energy is None and staging.facts.states_one_gev:
        sequence = replace(sequence, energy=DEFAULT_ENERGY)

    @contextlib.contextmanager
    def run_again() -> Iterator[Process]:
        with new_process(asked.timeout) as process:
            run_scripts(process, files, asked.energy)
            session.activate(process, active)
            yield process

    with naming(files):
        lattice = convert.to_lattice(sequence, asked.energy)
    label = " + ".join(file.path.name for file in files)
    return Source(lattice, label, InMadx(sequence, run_again), tuple(staging.files))


def _from_tables(parts: list[Any], asked: Request) -> Source:
    """A twiss table, with or without its ESAVE table, checked against its own optics."""
    tables = [*map(TfsTable.of, parts), *([] if asked.errors is None else [_table(asked.errors)])]
    twiss = [table for table in tables if not table.holds_errors]
    errors = [table for table in tables if table.holds_errors]
    if len(twiss) != 1 or len(errors) > 1:
        raise InputError(f"{tables[0].label}: give one twiss table, and at most one ESAVE table")
    sequence, rows = twiss_table.to_sequence(twiss[0], errors[0] if errors else None)
    origin = TwissTable(twiss[0], sequence, rows, bool(errors))
    lattice = convert.to_lattice(sequence, asked.energy)
    lattice = lattice.replace(notices=(*lattice.notices, *origin.check(lattice, asked.periodic)))
    files = tuple(part for part in parts if isinstance(part, InputFile))
    label = " + ".join(file.path.name for file in files) or "twiss table"
    return Source(lattice, label, origin, files)


def _table(given: Any) -> TfsTable:
    if isinstance(given, str | os.PathLike):
        return TfsTable.of(InputFile.read(Path(given)))
    if not _TABLES.holds(given):
        raise InputError(f"a {type(given).__name__} is not a table")
    return TfsTable.of(given)


def _initial(given: Any, lattice: Lattice, row: int, notices: list[Notice]) -> Initial | None:
    """From a dict with MAD-X's names, or the first row of a twiss table."""
    if isinstance(given, str | os.PathLike) or _TABLES.holds(given):  # cpymad's is a Mapping too
        given = first_row(_table(given))
        if row:
            text = f"the table's first row is taken as the values at {lattice.name[row]}"
            notices.append(Notice("first-row", text))
    return initial_from_values(given, lattice) if isinstance(given, Mapping) else None


def _export(lattice: Lattice, asked: Request) -> Copy:
    carried, lost = export.carried(lattice)
    return Copy(carried, Exported.of(carried, asked.timeout), lost)


def _is_script(file: InputFile) -> bool:
    usual = r"(?:(?:real|const|int|shared)[ \t]+)*[a-z][\w.$>-]*\s*(?:[,;(]|:?=|:\s*[a-z])"
    commands = "call|use|beam|option|select|twiss|title|set|read(?:my)?table|seterr|ealign|exec"
    without_comma = rf"""(?:{commands})\s+(?:["']|-?\w+\s*(?:[,;(]|:?=))"""
    statement = rf"(?im)(?:^|\*/)[ \t]*(?:{usual}|{without_comma})"
    return ";" in file.text and not file.starts("<") and bool(re.search(statement, file.text))


_TABLES = Format(
    "tfs",
    _from_tables,
    lambda file: file.starts(r"(?:[#!].*\n\s*+)*+[@*]\s"),
    classes=("pandas.DataFrame", "cpymad.madx.Table"),
    rank=10,
    several=True,
    takes_errors=True,
)
FRAMEWORK = Framework(
    InMadx.name,
    (
        _TABLES,
        Format("cpymad", _from_session, classes=("cpymad.madx.Madx",)),
        Format("madx", _from_scripts, _is_script, rank=90, several=True, includes=files_read_by),
    ),
    _initial,
    _export,
)
