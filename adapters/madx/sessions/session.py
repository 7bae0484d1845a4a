"""Live cpymad sessions: choosing the sequence, reading it, and handing figures back."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from radint.engine.errors import FrameworkError, InputError

from ..sequence import Sequence
from . import nodes
from .forking import CAN_FORK
from .process import Process, copy_of


def read_session(madx: Any, sequence: str | None, timeout: float) -> Sequence:
    """A sequence of a ``cpymad.madx.Madx``, read from a copy so that the session is untouched."""
    if not madx:
        raise InputError("the MAD-X session has ended; start it again")
    if vars(madx).get("_batch"):
        raise InputError("the session has commands waiting in batch(); call radint after the block")
    if can_copy(madx):
        with copy_of(madx._service, timeout) as process:
            return read_process(process, activate(process, sequence))
    return read_in_place(madx, sequence)


def can_copy(madx: Any) -> bool:
    """Whether this session runs in a process of its own that can be forked."""
    return CAN_FORK and "_service" in vars(madx)


def read_in_place(madx: Any, sequence: str | None) -> Sequence:
    """Read the sequence in use node by node, where no copy can be made."""
    active = _in_use(madx._libmadx)
    if active is None or (sequence and sequence.lower() != active):
        raise InputError("without fork only the sequence in use can be read; USE it first")
    return nodes.read_in_place(madx._libmadx, active)


def read_process(process: Process, name: str) -> Sequence:
    """Read the active sequence of a process of our own."""
    with process.guarded(f"reading the sequence {name}"):
        try:
            sequence: Sequence = process.service.get_module(nodes.__name__).read_here(name)
        except (ValueError, IndexError, KeyError) as error:
            raise FrameworkError(
                f"MAD-X cannot list the sequence {name} ({error}); after a SEQEDIT, USE it again"
            ) from None
    return sequence


def activate(
    process: Process, wanted: str | None, lines: Iterable[str] = (), stale: bool = False
) -> str:
    """Make the wanted sequence, or the only ring, the active one.

    It keeps its errors, unless its expansion is ``stale``.
    """
    lib = process.lib
    name = wanted.lower() if wanted else _in_use(lib) or _only_ring(lib, lines)
    if not re.fullmatch(r"[\w.$]+", name, re.ASCII):
        raise InputError(f"{name!r} is not a MAD-X name")
    task = f"using the sequence {name}"
    if not stale and lib.sequence_exists(name) and lib.is_sequence_expanded(name):
        process.run(f"set, sequence={name};", task)
        return name
    if name not in lib.get_beam_names():
        process.run("beam;", task)  # USE needs a beam; one that exists keeps its values
    process.run(f"use, sequence={name};", task)
    if not lib.sequence_exists(name):
        known = ", ".join(_rings(lib, lines)) or "none"
        raise InputError(f"there is no sequence {name!r}; the rings are: {known}")
    return name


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
    stale = [prefix + name for name, value in figures.items() if value is None]
    if stale := [name for name in stale if name in madx.globals]:
        raise InputError(
            f"{', '.join(stale)} would keep an earlier value, as this result has none; use "
            "another prefix"
        )
    defined = {prefix + name: value for name, value in figures.items() if value is not None}
    if not madx.input("".join(f"{name} = {value!r};" for name, value in defined.items())):
        raise FrameworkError("MAD-X refused the variables")
    return list(defined)
