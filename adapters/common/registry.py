"""How a framework makes its files and objects known, and how they are then told apart."""

import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from radint.engine.errors import InputError
from radint.engine.initial import Initial
from radint.engine.lattice import Lattice
from radint.engine.notices import Notice

from .copies import Copy
from .extras import check_version
from .files import InputFile
from .source import Request, Source


@dataclass(frozen=True)
class Format:
    """One kind of file or live object."""

    name: str
    #: From an ``InputFile`` or an object; from a list of them if ``several`` make one lattice.
    read: Callable[[Any, Request], Source]
    fits: Callable[[InputFile], bool] = lambda _: False
    classes: tuple[str, ...] = ()  #: of its objects, as "at.Lattice"; none is ever imported
    #: Formats are tried in rising rank. One that other languages may look like has a high rank.
    rank: int = 0
    several: bool = False
    takes_errors: bool = False  #: whether the option ``errors`` applies
    #: The further files that these files will read, which no output may replace.
    includes: Callable[[list[InputFile]], Iterable[Path]] = lambda _: ()

    def holds(self, given: Any) -> bool:
        """Whether this is one of its objects."""
        for name in self.classes:
            module, _, own = name.rpartition(".")
            if isinstance(given, getattr(sys.modules.get(module), own, ())):
                check_version(module.partition(".")[0])
                return True
        return False


@dataclass(frozen=True)
class Framework:
    """All that the rest of radint knows of one code."""

    name: str
    formats: tuple[Format, ...]
    #: Initial values at a row of a lattice, if given in this code's terms; it may add notices.
    initial: Callable[[Any, Lattice, int, list[Notice]], Initial | None] = lambda *_: None
    export: Callable[[Lattice, Request], Copy] | None = None  #: writes a lattice out for the code
    #: How to get the code, if it is a program that a comparison does without and is not there.
    missing: Callable[[], str | None] = lambda: None


FRAMEWORKS: dict[str, Framework] = {}


def register(framework: Framework) -> None:
    """Make a framework known to every function and command of radint."""
    FRAMEWORKS[framework.name] = framework


def refused(name: str, fits: Callable[[InputFile], bool], rank: int, advice: str) -> Format:
    """A format that is known and not read. ``advice`` says what it is, and what to do."""

    def read(file: InputFile, _: Request) -> Source:
        raise InputError(f"radint does not read this format: {advice}")

    return Format(name, read, fits, rank=rank)


def formats() -> list[Format]:
    """All formats, in the order in which they are tried."""
    known = [each for framework in FRAMEWORKS.values() for each in framework.formats]
    return sorted(known, key=lambda each: each.rank)


def format_of(given: Any) -> Format | None:
    """The format of an ``InputFile``, by its content or else its extension, or of an object."""
    if isinstance(given, InputFile):
        return next((each for each in formats() if each.fits(given)), None)
    for framework in FRAMEWORKS.values():
        for each in framework.formats:
            if each.classes and each.holds(given):
                return each
    return None
