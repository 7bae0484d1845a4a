"""The files that a command is to write, checked before it runs."""

import contextlib
import itertools
from argparse import Namespace
from collections.abc import Iterator, Sequence
from pathlib import Path

from radint.adapters.common.extras import require
from radint.adapters.common.files import InputFile
from radint.adapters.common.protected import protect, refuse_if_input
from radint.adapters.sources import format_of
from radint.engine.errors import InputError

from ..figure_table import check_figures


def check_outputs(options: Namespace, inputs: Sequence[str]) -> None:
    """Fail before a long run, not after it; and never write over an input."""
    for key in ("out", "html", "plot"):
        if (name := getattr(options, key, None)) is None:
            continue
        target = Path(name).expanduser().resolve()
        if target.is_file():
            protect(_with_what_they_read(inputs))
            refuse_if_input(Path(name))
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


def _with_what_they_read(inputs: Sequence[str]) -> Iterator[Path]:
    paths = [Path(name).expanduser() for name in inputs]
    yield from paths
    with contextlib.suppress(InputError):  # the run will say what is wrong with an input
        files = [InputFile.read(path) for path in paths if path.is_file()]
        for kind, group in itertools.groupby(files, format_of):
            yield from kind.includes(list(group)) if kind else ()
