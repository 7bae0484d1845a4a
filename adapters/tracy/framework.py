"""Recognising and reading Tracy's files."""

from ..common.files import InputFile
from ..common.registry import Format, Framework
from ..common.source import Request, Source
from .convert import to_lattice
from .deck import Deck


def _fits(file: InputFile) -> bool:
    if file.has_line(r"(?:.*[}])?[ \t]*define\s+lattice\s*;"):
        return True
    bend_or_cell = r"[\w.]+[ \t]*:\s*bending\b|cell\s*:.*symmetry"
    return file.suffix == ".lat" and file.has_line(bend_or_cell)


def _read(file: InputFile, asked: Request) -> Source:
    lattice = to_lattice(Deck(file.text), asked.energy, asked.sequence)
    return Source(lattice, file.path.name, files=(file,))


# Its comments stand in braces and may look like JSON, so it is tried before that.
FRAMEWORK = Framework("Tracy", (Format(".lat", _read, _fits, rank=20),))
