"""A MAD-X of radint's own that holds a session's sequence, where the session cannot be forked."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from radint.engine.errors import FrameworkError
from radint.engine.notices import name_list

from ..sequence import Sequence
from . import replica, session
from .process import Process, new_process


@dataclass
class Rebuilder:
    """Writes the session out once, and shows that it reads back as ``sequence``."""

    madx: Any
    sequence: Sequence
    timeout: float
    _script: str | None = None

    @contextlib.contextmanager
    def open(self) -> Iterator[Process]:
        """A new MAD-X with the sequence as the active one."""
        name = self.sequence.name
        script = self._script or session.in_session(self.madx, replica.to_script, name)
        with new_process(self.timeout) as process:
            (process.folder / "session.madx").write_text(script, encoding="utf-8")
            process.run('call, file="session.madx";', "rebuilding the session without fork")
            if self._script is None:
                _check_same(self.sequence, session.read_process(process, name))
                process.run("select, flag=error, clear;", "SELECT")
                self._script = script
            yield replace(process, original=self.madx)


def _check_same(read: Sequence, rebuilt: Sequence) -> None:
    """Raise unless the two differ by no more than the rounding of a survey."""
    what = ""
    if read.names.tolist() != rebuilt.names.tolist():
        what = "its list of elements"
    elif read.bv != rebuilt.bv or not np.isclose(read.energy or 1e9, rebuilt.energy or 1e9):
        what = "its beam"
    else:
        columns = ("length", "knl", "field_errors", "alignment")
        pairs = [(getattr(read, key), getattr(rebuilt, key)) for key in columns]
        pairs += [(read[key], rebuilt[key]) for key in read.values]
        differs = np.zeros(len(read.names), bool)
        for first, second in pairs:
            same = first.shape == second.shape and np.isclose(first, second, 1e-9, 1e-10)
            differs |= ~np.broadcast_to(same, first.shape).reshape(len(differs), -1).all(axis=1)
        if differs.any():
            what = name_list(read.names[differs])
    if what:
        raise FrameworkError(
            f"without fork the session is rebuilt in a new MAD-X, and that differs in {what}; "
            "give the scripts in place of the session"
        )
