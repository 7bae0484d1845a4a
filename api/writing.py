"""Writing a file whole or not at all."""

import contextlib
import os
import uuid
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TypeAlias

from radint.adapters.common.protected import refuse_if_input
from radint.engine.errors import InputError

PathLike: TypeAlias = str | os.PathLike[str]

TABLE_ENDINGS, PICTURE_ENDINGS = (".csv", ".tfs", ".json"), (".png", ".pdf", ".svg")


def check_output(path: PathLike, endings: Sequence[str] = ()) -> None:
    """Refuse before a long run what could not be written after it."""
    target = Path(path).expanduser().resolve()
    refuse_if_input(Path(path))
    if not target.parent.is_dir():
        raise InputError(f"{path}: there is no folder {target.parent}; name a folder that exists")
    if target.is_dir():
        raise InputError(f"{path} is a folder; give a file name")
    if endings and Path(path).suffix.lower() not in endings:
        raise InputError(f"{path}: end the name with {', '.join(endings)} to choose the format")


@contextlib.contextmanager
def whole_file(path: PathLike) -> Iterator[Path]:
    """A scratch path beside ``path``, which takes its place once all is written.

    It never takes the place of a file that a lattice has been read from.
    """
    target = Path(path).expanduser().resolve()
    if target.exists() and not target.is_file():
        raise InputError(f"{path}: not a plain file; give a file name")
    refuse_if_input(Path(path))
    scratch = target.with_name(f".{uuid.uuid4().hex}{target.suffix.lower()}")
    try:
        scratch.touch()
        yield scratch
        scratch.replace(target)
    except OSError as error:
        raise InputError(f"{path}: cannot write it ({error.strerror or error})") from None
    finally:
        with contextlib.suppress(OSError):
            scratch.unlink()


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 text, whole or not at all."""
    with whole_file(path) as scratch:
        scratch.write_text(text, encoding="utf-8", errors="replace")
