"""What belongs to no adapter: radint's ``Lattice``, and languages that are known but not read."""

import re

from radint.engine.lattice import Lattice

from .files import InputFile
from .registry import Format, Framework, refused
from .source import Request, Source

#: These files may quote lines of Python.
_NO_PYTHON = (".madx", ".mad", ".seq", ".str", ".m")


def _from_lattice(lattice: Lattice, asked: Request) -> Source:
    return Source(lattice.replace(energy=asked.energy) if asked.energy else lattice, "lattice")


def _is_lattice_json(file: InputFile) -> bool:
    """Its elements are written ``"name": ["Type", {...}]``; its first version has a main cell."""
    element = r'"elements"\s*:\s*\{\s*"[^"]*"\s*:\s*\[\s*"|"main_(?:cell|lattice)"\s*:'
    return file.is_json and re.search(element, file.text) is not None


def _is_bmad(file: InputFile) -> bool:
    return file.has_line(r"(?:parameter|beginning)\[\w+\][ \t]*=") or (
        file.suffix == ".bmad" and (file.lacks_semicolons or ";" not in file.code)
    )


def _is_sad(file: InputFile) -> bool:
    """Its elements are written ``QUAD QF = (L = 0.3)``."""
    element = r"(?:[^;\n]*;)?[ \t]*(?:drift|quad|bend|sext|mult|cavi|mark|line)\s+[\w.$]+\s*=\s*\("
    return file.has_line(element) or (file.suffix == ".sad" and file.has_line(r"[^!\n]*\w\["))


def _is_ocelot(file: InputFile) -> bool:
    sign = r"(?:from|import)[ \t]+ocelot\b|\w+[ \t]*=[ \t]*\w+\([^;\n]*\beid[ \t]*="
    return file.suffix not in _NO_PYTHON and file.has_line(sign)


def _is_python(file: InputFile) -> bool:
    sign = r"from[ \t]+[\w.]+[ \t]+import\b|import[ \t]+\w+[\w., \t]*$"
    is_named = file.suffix in (".py", ".ipynb")
    return is_named or (file.suffix not in _NO_PYTHON and file.has_line(sign))


def _is_mad8(file: InputFile) -> bool:
    return file.lacks_semicolons or (
        file.suffix in (".mad8", ".xsif", ".mad") and ";" not in file.code
    )


_TO_MADX = "LatticeJSON; convert it to MAD-X or elegant, with: latticejson convert"
_FROM_BMAD = "a Bmad lattice; write it as MAD-X, with Tao's command: write madx"
_FROM_MAD8 = (
    "a MAD8 or XSIF deck, whose statements end without ';'; convert it to MAD-X (if it is "
    "elegant's, give it the extension .lte)"
)
_OTHER_JSON = "a JSON list, which is no lattice of pyAT or Xsuite; save the ring from one of these"
_FROM_OCELOT = (
    "an Ocelot lattice, which is a Python program; write it for elegant with Ocelot's "
    "ElegantLatticeConverter().ocelot2elegant"
)
_FROM_PYTHON = "a Python program, which radint does not run; call radint from it, or save its ring"
_FROM_SAD = (
    "a SAD deck; convert it to Xsuite with SAD2XS, or to Bmad with sad_to_bmad and on to MAD-X"
)
FRAMEWORK = Framework(
    "",
    (
        Format("lattice", _from_lattice, classes=("radint.Lattice",)),
        refused("latticejson", _is_lattice_json, 35, _TO_MADX),
        refused("json", lambda file: file.starts(r'\[\s*[\[{"]'), 36, _OTHER_JSON),
        refused("ocelot", _is_ocelot, 37, _FROM_OCELOT),
        refused("python", _is_python, 38, _FROM_PYTHON),
        refused("sad", _is_sad, 72, _FROM_SAD),
        refused("bmad", _is_bmad, 75, _FROM_BMAD),
        refused("mad8", _is_mad8, 85, _FROM_MAD8),
    ),
)
