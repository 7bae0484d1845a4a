"""The files that a command is to write, checked before it runs."""

from argparse import Namespace
from collections.abc import Iterable
from pathlib import Path

from radint.adapters.extras import require
from radint.engine.errors import InputError

from ..figure_table import check_figures


def check_outputs(options: Namespace, inputs: Iterable[str]) -> None:
    """Fail before a long run, not after it; and never write over an input."""
    for key in ("out", "html", "plot"):
        if (name := getattr(options, key, None)) is None:
            continue
        target = Path(name).expanduser().resolve()
        if target in {Path(given).expanduser().resolve() for given in inputs}:
            raise InputError(f"{name} is an input; write to another file")
        if not target.parent.is_dir():
            raise InputError(f"{name}: there is no folder {target.parent}")
        if target.is_dir():
            raise InputError(f"{name} is a folder; give a file name")
        is_table = key == "out" and options.command != "plot"
        endings = (".csv", ".tfs", ".json") if is_table else (".png", ".pdf", ".svg")
        if key != "html" and target.suffix.lower() not in endings:
            raise InputError(f"{name}: end the name with {', '.join(endings)} to choose the format")
        if not is_table:
            require("matplotlib", "a picture or report")
    check_figures(getattr(options, "figure", None) or ())
