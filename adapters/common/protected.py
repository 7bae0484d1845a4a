"""The files that lattices have been read from, which no output may replace.

A result does not know its files, so they are kept here, for the life of the process.
"""

from collections.abc import Iterable
from pathlib import Path

from radint.engine.errors import InputError

_read: set[tuple[int, int, int]] = set()


def _identity(path: Path) -> tuple[int, int, int] | None:
    """The same under any name or link; another once the file has been written anew."""
    try:
        found = path.expanduser().stat()
    except (OSError, ValueError):
        return None
    return found.st_dev, found.st_ino, found.st_mtime_ns


def protect(paths: Iterable[Path]) -> None:
    """Note that these files are inputs."""
    _read.update(filter(None, map(_identity, paths)))


def refuse_if_input(path: Path) -> None:
    """Raise if writing to this path would replace an input."""
    if _identity(path) in _read:
        raise InputError(f"{path} is an input; write to another file")
