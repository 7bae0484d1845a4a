"""What belongs to no adapter: radint's ``Lattice``, and languages that are known but not read."""

import re

from radint.engine.lattice import Lattice

from .files import InputFile
from .registry import Format, Framework, refused
from .source import Request, Source


def _from_lattice(lattice: Lattice, asked: Request) -> Source:
    return Source(lattice.replace(energy=asked.energy) if asked.energy else lattice, "lattice")


def _is_lattice_json(file: InputFile) -> bool:
    """Its elements are written ``"name": ["Type", {...}]``; its first version has a main cell."""
    element = r'"elements"\s*:\s*\{\s*"[^"]*"\s*:\s*\[\s*"|"main_(?:cell|lattice)"\s*:'
    return file.is_json and re.search(element, file.text) is not None


def _is_bmad(file: InputFile) -> bool:
    return file.has_line(r"(?:parameter|beginning)\[\w+\][ \t]*=")


def _is_mad8(file: InputFile) -> bool:
    return file.lacks_semicolons or (file.suffix in (".mad8", ".xsif") and ";" not in file.code)


_TO_MADX = "LatticeJSON; convert it to MAD-X or elegant, with: latticejson convert"
_FROM_BMAD = "a Bmad lattice; write it as MAD-X, with Tao's command: write madx"
_FROM_MAD8 = (
    "a MAD8 or XSIF deck, whose statements end without ';'; convert it to MAD-X (if it is "
    "elegant's, give it the extension .lte)"
)
FRAMEWORK = Framework(
    "",
    (
        Format("lattice", _from_lattice, classes=("radint.Lattice",)),
        refused("latticejson", _is_lattice_json, 35, _TO_MADX),
        refused("bmad", _is_bmad, 75, _FROM_BMAD),
        refused("mad8", _is_mad8, 85, _FROM_MAD8),
    ),
)
