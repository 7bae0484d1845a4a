"""Getting matplotlib axes, and their picture out again."""

import io
from collections.abc import Callable
from pathlib import Path
from typing import Any

from radint.adapters.common.extras import require
from radint.engine.errors import InputError

from ..writing import PathLike, whole_file

_SIZE = (9.0, 4.6)  # inches
_DPI = 120


def new_axes() -> Any:
    """Axes in a new pyplot figure, which a notebook or ``pyplot.show()`` displays."""
    return require("matplotlib.pyplot", "plotting").subplots(figsize=_SIZE, layout="constrained")[1]


def picture(draw: Callable[[Any], Any], file_format: str = "png") -> bytes:
    """What ``draw`` puts on fresh axes, as the content of a file. It needs no screen."""
    figure = require("matplotlib.figure", "plotting").Figure(figsize=_SIZE, layout="constrained")
    if file_format not in figure.canvas.get_supported_filetypes():
        raise InputError(f"no picture format {file_format!r}; end the name with .png, .pdf or .svg")
    draw(figure.subplots())
    content = io.BytesIO()
    figure.savefig(
        content,
        format=file_format,
        dpi=_DPI,
        metadata={"Software": None} if file_format == "png" else None,
    )
    return content.getvalue()


def save_picture(draw: Callable[[Any], Any], path: PathLike) -> None:
    """Write what ``draw`` draws to a file, whole or not at all."""
    content = picture(draw, Path(path).suffix.lower().lstrip("."))
    with whole_file(path) as scratch:
        scratch.write_bytes(content)


def plain(text: str) -> str:
    """Text that matplotlib is not to read as mathematics."""
    return text.replace("$", r"\$")
