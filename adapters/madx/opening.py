"""MAD-X sessions, scripts and tables as sources."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from radint.engine.errors import InputError

from ..files import InputFile
from ..source import Opener, Source, naming
from . import convert
from .scripts.facts import warning_notices
from .scripts.staging import run_scripts
from .sequence import DEFAULT_ENERGY
from .sessions import session
from .sessions.process import Process, new_process
from .sessions.rebuilding import Rebuilder
from .tables import twiss_table
from .tables.check import RebuiltFrom
from .tables.tfs_table import TfsTable


def from_session(madx: Any, energy: float | None, name: str | None, timeout: float) -> Source:
    """A live cpymad session."""
    sequence = session.read_session(madx, name, timeout)

    if session.can_copy(madx):
        opener: Opener = partial(session.open_fork, madx, sequence.name, timeout)
    else:
        opener = Rebuilder(madx, sequence, timeout).open
    lattice = convert.to_lattice(sequence, energy)
    return Source(lattice, sequence.name, sequence=sequence, open_madx=opener)


def from_scripts(
    files: Sequence[InputFile], energy: float | None, name: str | None, timeout: float
) -> Source:
    """Scripts, run one after the other in a MAD-X of our own."""
    with new_process(timeout) as process:
        staging = run_scripts(process, files, energy)
        notices = warning_notices(process.output())
        with naming(files, notices):
            active, on_use = session.activate(process, name, staging.facts.top_lines)
        sequence = session.read_process(process, active)
        notices += staging.facts.notices(process)
    sequence = replace(sequence, notices=(*notices, *on_use, *sequence.notices))
    if sequence.energy is None and staging.facts.states_one_gev:
        sequence = replace(sequence, energy=DEFAULT_ENERGY)

    @contextlib.contextmanager
    def run_again() -> Iterator[Process]:
        with new_process(timeout) as process:
            run_scripts(process, files, energy)
            session.activate(process, active)
            yield process

    with naming(files):
        lattice = convert.to_lattice(sequence, energy)
    return Source(lattice, active, tuple(staging.files), sequence=sequence, open_madx=run_again)


def from_tables(tables: list[TfsTable], energy: float | None) -> Source:
    """A twiss table, with or without its ESAVE table."""
    twiss = [table for table in tables if not table.holds_errors]
    errors = [table for table in tables if table.holds_errors]
    if len(twiss) != 1 or len(errors) > 1:
        raise InputError(f"{tables[0].label}: give one twiss table, and at most one ESAVE table")
    sequence, rows = twiss_table.to_sequence(twiss[0], errors[0] if errors else None)
    rebuilt = RebuiltFrom(twiss[0], sequence, rows, bool(errors))
    return Source(convert.to_lattice(sequence, energy), "", sequence=sequence, table=rebuilt)
