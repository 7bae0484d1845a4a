"""Loading the files of Matlab AT and pyAT as an ``at.Lattice``."""

import json
import re
import tempfile
from pathlib import Path
from typing import Any

from radint.engine.errors import InputError
from radint.engine.notices import Notice, about

from ...files import InputFile
from ..quiet import import_at, quietly
from . import m_file, mat_file
from .ring import build_ring

__all__ = ["import_at", "load", "quietly"]

#: Warnings of pyAT that say nothing about the ring that radint solves, or that a notice repeats.
_IDLE_WARNING = re.compile(
    r"Duplicate element data|assumes beta|truncated by MaxOrder|No bending in the cell|deprecated"
)


def load(file: InputFile, energy: float | None, variable: str | None) -> tuple[Any, list[Notice]]:
    """The ring in a file, and what is to be said of it. ``variable`` picks one of several."""
    with quietly() as warnings:
        at = import_at()
        if file.format == ".mat":
            records, stated = mat_file.read(file.data, variable)
            ring, notices = build_ring(at, records, energy, stated)
        elif file.format == ".m":
            ring, notices = build_ring(at, m_file.read(at, file.text), energy)
        else:
            ring, notices = _load_with_pyat(at, file, energy), []
    if said := [text for text in dict.fromkeys(warnings) if not _IDLE_WARNING.search(text)]:
        more = f" (and {len(said) - 1} more)" if len(said) > 1 else ""
        notices += about("pyat-load", [file.path.name], f"pyAT warns: {said[0][:200]}{more}")
    return ring, notices


def _load_with_pyat(at: Any, file: InputFile, energy: float | None) -> Any:
    """A JSON or repr file, from a copy in ASCII, which reads the same in any locale."""
    text = _plain_json(file.text) if file.format == ".json" else _plain_repr(file.text)
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "lattice" + file.format)
        copy.write_bytes(text.encode("ascii", "backslashreplace"))
        try:
            return at.load_lattice(str(copy), **({} if energy is None else {"energy": energy}))
        except Exception as error:  # pyAT's loaders raise whatever their parsers meet
            raise InputError(f"pyAT cannot load it: {_reason(error)}") from None


def _plain_repr(text: str) -> str:
    """The text without the comments and empty lines at which pyAT stumbles."""
    lines = (line.strip() for line in text.splitlines())
    return "".join(f"{line}\n" for line in lines if line and not line.startswith("#"))


def _plain_json(text: str) -> str:
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"pyAT cannot load it: no whole JSON ({error}); is it cut off?") from None
    if not isinstance(content, dict) or not content.keys() & {"elements", "lines"}:
        raise InputError("pyAT cannot load it: this JSON has no list of elements")
    if isinstance(content.get("elements"), list) and "__class__" not in content:
        content.setdefault("atjson", 1)  # the mark by which pyAT knows its own
    return json.dumps(content)


def _reason(error: Exception) -> str:
    """What went wrong, in terms of the file."""
    if isinstance(error, SyntaxError):
        return f"the line {(error.text or '').strip()[:70]} is not whole; is the file cut off?"
    if isinstance(error, KeyError):
        return f"an element or the ring lacks the entry {error}"
    if "energy" in str(error).lower() and "not defined" in str(error):
        return "the ring states no energy; give one, as in --energy 2.7GeV"
    return " ".join(str(error).split())[:200]
