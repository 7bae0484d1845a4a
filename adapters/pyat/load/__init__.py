"""Loading the files of Matlab AT and pyAT as an ``at.Lattice``."""

import json
import re
import tempfile
from pathlib import Path
from typing import Any

from radint.engine.errors import InputError
from radint.engine.notices import Notice, about

from ...common.files import InputFile
from ..quiet import import_at, quietly
from . import m_file, mat_file, repr_file
from .ring import build_ring

#: Warnings of pyAT that say nothing about the ring that radint solves, or that a notice repeats.
_IDLE_WARNING = re.compile(
    r"Duplicate element data|assumes beta|truncated by MaxOrder|No bending in the cell|deprecated"
)


def load(
    file: InputFile, kind: str, energy: float | None, variable: str | None
) -> tuple[Any, list[Notice]]:
    """The ring in a file of a ``kind`` like ".mat", and what is to be said of it.

    ``variable`` picks one of several rings.
    """
    with quietly() as warnings:
        at = import_at()
        if kind == ".mat":
            records, stated = mat_file.read(file.data, variable)
            ring, notices = build_ring(at, records, energy, stated)
        elif kind == ".m":
            ring, notices = build_ring(at, m_file.read(at, file.text), energy)
        else:
            ring, notices = _load_with_pyat(at, file, kind, energy), []
    if said := [text for text in dict.fromkeys(warnings) if not _IDLE_WARNING.search(text)]:
        more = f" (and {len(said) - 1} more)" if len(said) > 1 else ""
        notices += about("pyat-load", [file.path.name], f"pyAT warns: {said[0][:200]}{more}")
    return ring, notices


def _load_with_pyat(at: Any, file: InputFile, kind: str, energy: float | None) -> Any:
    """A JSON or repr file."""
    read = _read_json if kind == ".json" else repr_file.read
    try:
        return read(at, file.text, energy)
    except InputError as error:
        raise InputError(f"pyAT cannot load it: {error}") from None
    except Exception as error:  # pyAT raises whatever its parsers and checks meet
        raise InputError(f"pyAT cannot load it: {_reason(error)}") from None


def _read_json(at: Any, text: str, energy: float | None) -> Any:
    """From a copy in ASCII, which reads the same in any locale."""
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"no whole JSON ({error}); is it cut off?") from None
    if not isinstance(content, dict) or not content.keys() & {"elements", "lines"}:
        raise InputError("this JSON has no list of elements")
    if isinstance(content.get("elements"), list) and "__class__" not in content:
        content.setdefault("atjson", 1)  # the mark by which pyAT knows its own
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "lattice.json")
        copy.write_text(json.dumps(content), "ascii")
        return at.load_lattice(str(copy), **({} if energy is None else {"energy": energy}))


def _reason(error: Exception) -> str:
    """What went wrong, in terms of the file."""
    if isinstance(error, KeyError):
        return f"an element or the ring lacks the entry {error}"
    if "energy" in str(error).lower() and "not defined" in str(error):
        return 'the ring states no energy; give --energy 2.7GeV, or energy="2.7GeV"'
    return " ".join(str(error).split())[:200]
