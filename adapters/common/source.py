"""A lattice, with what the user asked for and the means to go back to where it came from."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from radint.engine.equilibrium import Equilibrium, solve
from radint.engine.errors import InputError, RadintError
from radint.engine.lattice import Lattice
from radint.engine.lattice.bend_models import with_curvature_terms, with_plain_bends
from radint.engine.notices import Notice
from radint.engine.radiation.taper import taper
from radint.engine.radiation.written_taper import with_taper_kept

from .files import InputFile
from .origin import Origin
from .protected import protect

#: How long [s] a framework's own process may run before it is stopped.
DEFAULT_TIMEOUT = 60.0
#: The notices of reading that an error repeats, as they often hold its cause.
_CAUSES = {"madx-warning", "unset", "left-out", "pyat-load", "chosen-line", "skipped-line"}
_CAUSES |= {"opa-loses", "not-followed"}


@dataclass(frozen=True)
class Request:
    """How the user wants a source read; see ``sources.Options``."""

    energy: float | None = None  #: [eV]
    sequence: str | None = None
    periodic: bool = True  #: whether it is to be a ring
    periodicity: int | None = None
    errors: Any = None
    curvature_terms: bool | None = None
    taper: bool = False
    timeout: float = DEFAULT_TIMEOUT

    def __post_init__(self) -> None:
        if not 0 < self.timeout < 1e9:
            raise InputError(f"the time limit is {self.timeout} s; give a positive one")


@dataclass(frozen=True)
class Source:
    """What a reader gives: the lattice, a label for reports, its origin and the files read."""

    lattice: Lattice
    label: str
    origin: Origin = field(default_factory=Origin)
    files: tuple[InputFile, ...] = ()
    asked: Request = field(default_factory=Request)
    as_read: Lattice | None = None  #: the lattice before ``with_options``

    def __post_init__(self) -> None:
        for file in self.files:
            protect([file.path])

    def with_options(self, lattice: Lattice) -> Lattice:
        """A lattice as the framework has it, with the user's periodicity, bends and taper."""
        if (cells := self.asked.periodicity) is not None:
            change = lattice.path_change
            lattice = lattice.replace(
                periodicity=cells,
                path_change=change and change * (cells / lattice.periodicity),
                notices=(*lattice.notices, *self.origin.periodicity_notices(cells)),
            )
        if self.asked.curvature_terms:
            lattice = with_curvature_terms(lattice)
        elif self.asked.curvature_terms is not None:
            lattice = with_plain_bends(lattice)
        return taper(lattice) if self.asked.taper else lattice

    def solve(self, delta: float | None = None, **settings: Any) -> Equilibrium:
        """The equilibrium; the arguments are those of ``engine.equilibrium.solve``."""
        lattice = self.lattice
        found = solve(lattice, delta, **settings)
        if lattice.linearised and found.delta != 0:  # its maps were taken on energy
            maps = self.origin.linearised(lattice, found.delta, None, np.arange(len(lattice)))
            found = solve(lattice.replace(matrix=maps), delta, **settings)
        return found

    def as_tracked(self, found: Equilibrium) -> Equilibrium:
        """The ring that the framework tracks without radiation, at the offset of a result.

        That is the result itself, unless it is an envelope's or a taper was put in or taken out.
        """
        untapered = replace(self, asked=replace(self.asked, taper=False))
        read = untapered.with_options(self.as_read or self.lattice)
        tracked = self.origin.without_radiation(read)
        tapered = self.asked.taper or tracked is not read or found.lattice.taper_removed
        if found.method == "integrals" and not tapered:
            return found
        return solve(with_taper_kept(tracked), found.delta)


def naming(
    files: Sequence[InputFile], notices: Sequence[Notice] = ()
) -> contextlib.AbstractContextManager[None]:
    """Let an error name the first file, and the notices that often hold its cause."""
    return _naming(files[0], notices) if files else contextlib.nullcontext()


@contextlib.contextmanager
def _naming(file: InputFile, notices: Sequence[Notice]) -> Iterator[None]:
    try:
        yield
    except RadintError as error:
        hints = "".join(f". {n.text}" for n in notices if n.code in _CAUSES)
        raise type(error)(f"{file.path}: {error}{hints}") from None
