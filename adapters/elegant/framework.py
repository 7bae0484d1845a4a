"""Recognising and reading elegant's files."""

from ..common.files import InputFile
from ..common.registry import Format, Framework
from ..common.source import Request, Source
from .convert import to_lattice
from .deck import Deck
from .run import Run


def _fits(file: InputFile) -> bool:
    if file.has_line(r"[\w.]+[ \t]*(?::=|:[ \t]*(?:constant|sequence)\b)"):
        # No MAD-X script either: the reader will name the line.
        return file.suffix == ".lte" and (file.lacks_semicolons or ";" not in file.code)
    if file.suffix == ".lte" or file.has_line(r"#include:|%.*\bsto\b"):
        return True
    own_types = "c[sc]bend|csrcsbend|kquad|ksext|edrift|rfca|malign|watch"
    return file.lacks_semicolons and file.has_line(rf"\S+[ \t]*:[ \t]*(?:{own_types})\b")


def _read(file: InputFile, asked: Request) -> Source:
    deck = Deck(file, asked.sequence)
    lattice = to_lattice(deck, asked.energy, asked.sequence)
    return Source(lattice, file.path.name, files=tuple(deck.files.read))


def _read_commands(file: InputFile, asked: Request) -> Source:
    run = Run(file, asked.sequence)
    return Source(run.lattice(asked.energy), file.path.name, files=tuple(run.files.read))


def _is_commands(file: InputFile) -> bool:
    return file.has_line(r"&run_setup\b") or (file.suffix == ".ele" and file.has_line(r"&\w"))


FRAMEWORK = Framework(
    "elegant",
    (Format(".ele", _read_commands, _is_commands, rank=70), Format(".lte", _read, _fits, rank=80)),
)
