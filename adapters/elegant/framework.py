"""Recognising and reading elegant's files."""

from ..common.files import InputFile
from ..common.registry import Format, Framework, refused
from ..common.source import Request, Source
from .convert import to_lattice
from .deck import Deck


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
    return Source(lattice, file.path.name, files=tuple(deck.files))


_COMMANDS = "a command file of elegant; give the lattice file that its &run_setup names"
FRAMEWORK = Framework(
    "elegant",
    (
        refused("ele", lambda file: file.has_line(r"&run_setup\b"), 70, _COMMANDS),
        Format(".lte", _read, _fits, rank=80),
    ),
)
