"""Live cpymad sessions: choosing the sequence, reading it, and handing figures back."""

import contextlib
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any, TypeVar

from radint.engine.errors import FrameworkError, InputError
from radint.engine.notices import Notice

from ..sequence import Sequence
from . import forking, layout, nodes, remote
from .process import Process, copy_of

_Found = TypeVar("_Found")

_USED_AGAIN = Notice(
    "used-again", "a SEQEDIT follows the last USE, so USE was run again; that drops any errors"
)

_AFTER_A_CRASH = (
    "; MAD-X crashes so, in a TWISS too, when an element has been defined anew since USE: "
    "put a second USE after the definition"
)


def read_session(madx: Any, sequence: str | None, timeout: float) -> Sequence:
    """A sequence of a ``cpymad.madx.Madx``. The session stays as it was."""
    with remote.turn_at(madx):
        if not madx:
            raise InputError("the MAD-X session has ended; start it again")
    if vars(madx).get("_batch"):
        raise InputError("the session has commands waiting in batch(); call radint after the block")
    if not can_copy(madx):
        return read_in_place(madx, sequence)
    with copy_of(madx, timeout) as process:
        active, notices = activate(process, sequence)
        return replace(read_process(process, active), notices=tuple(notices))


def can_copy(madx: Any) -> bool:
    """Whether this session runs in a process of its own that can be forked."""
    return forking.can_fork() and "_service" in vars(madx)


@contextlib.contextmanager
def open_fork(madx: Any, name: str, timeout: float) -> Iterator[Process]:
    """A fork of a session, with this sequence as the active one."""
    with copy_of(madx, timeout) as process:
        activate(process, name)
        yield process


def read_in_place(madx: Any, sequence: str | None) -> Sequence:
    """Read a sequence that has had its USE, where no copy can be made."""
    lib = madx._libmadx
    with remote.turn_at(madx):
        name = sequence.lower() if sequence else _in_use(lib)
        if name is None or not (lib.sequence_exists(name) and lib.is_sequence_expanded(name)):
            raise InputError(
                "without fork a sequence must have been used to be read; USE it first, or give "
                "the scripts in place of the session"
            )
        return in_session(madx, nodes.read_in_place, name)


def in_session(madx: Any, function: Callable[[Any, str], _Found], sequence: str) -> _Found:
    """Run a reader that changes nothing; in the session's own process, which is quicker."""
    try:
        with remote.turn_at(madx), _active_meanwhile(madx._libmadx, sequence):
            if "_service" in vars(madx):
                return remote.call_on_madx(madx._service, function, sequence)
            return function(madx._libmadx, sequence)
    except InputError:
        raise
    except (ValueError, IndexError, KeyError, RuntimeError) as error:
        with remote.turn_at(madx):
            if not madx:
                text = f"reading the sequence {sequence}: the session has crashed{_AFTER_A_CRASH}"
                raise FrameworkError(text) from None
        raise _unreadable(sequence, error) from None


@contextlib.contextmanager
def _active_meanwhile(lib: Any, name: str) -> Iterator[None]:
    """Make a sequence that has had its USE the active one, if that can be undone."""
    before = _in_use(lib)
    if before != name:
        if before is None or not _can_return_to(lib, before):
            raise InputError(f"without fork {name} must be active; run: set, sequence={name};")
        lib.input(f"set, sequence={name};")
    try:
        if _in_use(lib) != name or not layout.has_expansion(lib):
            raise InputError(f"{name} has been edited since its USE; after SEQEDIT, USE it again")
        yield
    finally:
        if before != name:
            lib.input(f"set, sequence={before};")


def _can_return_to(lib: Any, active: str) -> bool:
    """SET refuses an edited sequence, and makes the beam of any other the current one."""
    current = nodes.parameters(lib.get_current_beam())
    return current == nodes.beam_of(lib, active) and layout.has_expansion(lib)


def read_process(process: Process, name: str) -> Sequence:
    """Read the active sequence of a process of our own."""
    with process.guarded(f"reading the sequence {name}", _AFTER_A_CRASH):
        try:
            return remote.call_on_madx(process.service, nodes.read_here, name, forking.can_fork())
        except (ValueError, IndexError, KeyError) as error:
            raise _unreadable(name, error) from None


def _unreadable(sequence: str, error: Exception) -> FrameworkError:
    reason = str(error).strip().rpartition("\n")[2] or "it has stopped"
    return FrameworkError(f"MAD-X cannot list the sequence {sequence}: {reason}")


def activate(
    process: Process, wanted: str | None, lines: Iterable[str] = ()
) -> tuple[str, list[Notice]]:
    """Make the wanted sequence, or the only ring, the active one, and name it. Errors are kept."""
    lib = process.lib
    name = wanted.lower() if wanted else _in_use(lib) or _only_ring(lib, lines)
    if not re.fullmatch(r"[\w.$]+", name, re.ASCII):
        raise InputError(f"{name!r} is not a MAD-X name")
    task = f"using the sequence {name}"
    was_used = lib.sequence_exists(name) and lib.is_sequence_expanded(name)
    if was_used:
        printed = process.output()
        process.run(f"option, warn; set, sequence={name};", task)
        with process.guarded(task):
            # After a SEQEDIT, SET only warns. Its silence saves the slower test.
            if process.output() == printed or (_in_use(lib) == name and layout.has_expansion(lib)):
                return name, []
    if name not in lib.get_beam_names():
        process.run("beam;", task)  # USE needs a beam; one that exists keeps its values
    process.run(f"use, sequence={name};", task)
    if not lib.sequence_exists(name):
        known = ", ".join(_rings(lib, lines)) or "none"
        raise InputError(f"there is no sequence {name!r}; the rings are: {known}")
    return name, [_USED_AGAIN] if was_used else []


def _in_use(lib: Any) -> str | None:
    try:
        name: str = lib.get_active_sequence_name()
    except RuntimeError:
        return None
    return name if lib.is_sequence_expanded(name) else None


def _rings(lib: Any, lines: Iterable[str]) -> list[str]:
    """The sequences that are not part of another, and the given lines."""
    sequences = lib.get_sequence_names()
    parts = set()
    if len(sequences) > 1:
        parts = {
            part.partition("[")[0] for name in sequences for part in lib.get_element_names(name)
        }
    return sorted({*sequences, *lines} - parts)


def _only_ring(lib: Any, lines: Iterable[str]) -> str:
    rings = _rings(lib, lines)
    if not rings:
        raise InputError("no sequence is defined or in use; name a LINE with --sequence")
    if len(rings) > 1:
        raise InputError(f"there are several sequences: {', '.join(rings)}; choose with --sequence")
    return rings[0]


def set_variables(madx: Any, figures: Mapping[str, float | None], prefix: str) -> list[str]:
    """Define a variable for each figure; return their names. A missing one raises if stale."""
    if not re.fullmatch(r"([a-z][\w.]{0,19})?", prefix, re.IGNORECASE | re.ASCII):
        raise InputError(f"{prefix!r} cannot start a MAD-X name")
    missing = [prefix + name for name, value in figures.items() if value is None]
    defined = {prefix + name: value for name, value in figures.items() if value is not None}
    with remote.turn_at(madx):
        if stale := [name for name in missing if name in madx.globals]:
            raise InputError(
                f"{', '.join(stale)} would keep an earlier value, as this result has none; use "
                "another prefix"
            )
        if not madx.input("".join(f"{name} = {value!r};" for name, value in defined.items())):
            raise FrameworkError("MAD-X refused the variables")
    return list(defined)
