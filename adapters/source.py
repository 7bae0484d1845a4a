"""A lattice with the means to go back to where it came from."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any

from radint.engine.errors import RadintError
from radint.engine.lattice import Lattice
from radint.engine.lattice.bend_models import with_curvature_terms, with_plain_bends
from radint.engine.notices import Notice
from radint.engine.radiation.taper import taper

from .files import InputFile
from .madx.remarks import periodicity_notices
from .madx.sequence import Sequence as MadxSequence
from .madx.sessions.process import DEFAULT_TIMEOUT, Process
from .madx.tables.check import RebuiltFrom
from .protected import protect

#: The notices of reading that may explain a later error.
_CAUSES = {"madx-warning", "unset", "left-out", "pyat-load", "chosen-line", "skipped-line"}

Opener = Callable[[], AbstractContextManager[Process]]


@dataclass(frozen=True)
class Source:
    """A lattice, and the means to go back to where it came from."""

    lattice: Lattice
    label: str
    files: tuple[InputFile, ...] = ()
    ring: Any = None  #: the ``at.Lattice``
    line: Any = None  #: the ``xt.Line``
    sequence: MadxSequence | None = None
    table: RebuiltFrom | None = None
    #: Opens a MAD-X of radint's own that holds the sequence, as the active one.
    open_madx: Opener | None = None
    timeout: float = DEFAULT_TIMEOUT
    periodicity: int | None = None  #: if the user has given one
    curvature_terms: bool | None = None  #: if the user has chosen for or against them
    taper: bool = False  #: whether the user has asked for one
    as_read: Lattice | None = None  #: the lattice before these three options

    def with_options(self, lattice: Lattice) -> Lattice:
        """A lattice as the framework has it, with the user's periodicity, bends and taper."""
        if self.periodicity is not None:
            change, notices = lattice.path_change, lattice.notices
            if change is not None:
                change *= self.periodicity / lattice.periodicity
            if self.sequence is not None:
                notices += tuple(periodicity_notices(self.sequence, self.periodicity))
            lattice = lattice.replace(
                periodicity=self.periodicity, path_change=change, notices=notices
            )
        if self.curvature_terms:
            lattice = with_curvature_terms(lattice)
        elif self.curvature_terms is not None:
            lattice = with_plain_bends(lattice)
        return taper(lattice) if self.taper else lattice

    def __post_init__(self) -> None:
        protect(file.path for file in self.files)

    @property
    def linearised(self) -> bool:
        """Whether some maps are pyAT's, taken around an orbit."""
        return self.ring is not None and any(n.code == "linearised" for n in self.lattice.notices)


@contextlib.contextmanager
def naming(files: Sequence[InputFile], notices: Sequence[Notice] = ()) -> Iterator[None]:
    """Let an error name the first file, and the notices that often hold its cause."""
    try:
        yield
    except RadintError as error:
        if not files:
            raise
        hints = "".join(f". {n.text}" for n in notices if n.code in _CAUSES)
        raise type(error)(f"{files[0].path}: {error}{hints}") from None
