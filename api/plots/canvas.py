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
LEGEND_BELOW = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.13), "frameon": False}


def new_axes() -> Any:
    """Axes in a new pyplot figure, which a notebook or ``pyplot.show()`` displays."""
    return require("matplotlib.pyplot", "plotting").subplots(figsize=_SIZE, layout="constrained")[1]


def picture(draw: Callable[[Any], Any], file_format: str = "png") -> bytes:
    """What ``draw`` puts on fresh axes, as the content of a file. It needs no screen."""
    figure = require("matplotlib.figure", "plotting").Figure(figsize=_SIZE, layout="constrained")
    draw(figure.subplots())
    content = io.BytesIO()
    metadata = {"Software": None} if file_format == "png" else None
    figure.savefig(content, format=file_format, dpi=_DPI, metadata=metadata)
    return content.getvalue()


def save_picture(draw: Callable[[Any], Any], path: PathLike) -> None:
    """Write what ``draw`` draws to a file, whole or not at all."""
    content = picture(draw, Path(path).suffix.lower().lstrip("."))
    with whole_file(path) as scratch:
        scratch.write_bytes(content)


def shown_range(given: tuple[float, float] | None, length: float, of: str) -> tuple[float, float]:
    """[m] the range of s to draw, by default the whole ``length``."""
    start, end = given or (0.0, length)
    if not (start < end and start < length and end > 0):
        raise InputError(f"s from {start:g} to {end:g} m is not in the {of}, 0 to {length:g} m")
    return start, end


def plain(text: str) -> str:
    """Text that matplotlib is not to read as mathematics."""
    return text.replace("$", r"\$")
