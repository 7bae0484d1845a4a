"""What the commands share: their settings, the check of their outputs, and their notices."""

import contextlib
import itertools
import sys
from argparse import Namespace
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from radint.adapters.common.extras import require
from radint.adapters.common.files import InputFile
from radint.adapters.common.protected import protect
from radint.adapters.sources import format_of
from radint.engine.errors import InputError
from radint.engine.notices import Notice

from ..figure_table import check_figures
from ..writing import PICTURE_ENDINGS, TABLE_ENDINGS, check_output

_READING = ("energy", "sequence", "periodicity", "curvature_terms", "taper", "timeout")
_SOLVING = ("delta", "frequency_shift", "path_change", "method")


def settings_of(options: Namespace) -> dict[str, Any]:
    """The arguments that say how to read and solve the lattice. Outputs are checked first."""
    check_outputs(options, options.files)
    return {key: getattr(options, key) for key in (*_READING, *_SOLVING) if key in options}


def check_outputs(options: Namespace, inputs: Sequence[str]) -> None:
    """Fail before a long run, not after it; and never write over an input."""
    command = getattr(options, "command", None)
    for key in ("out", "html", "plot", "settings"):
        if (name := getattr(options, key, None)) is None:
            continue
        if Path(name).expanduser().is_file():
            protect(_with_what_they_read(inputs))
        if key == "settings":
            check_output(name, (".str", ".madx", ".mat", ".json", ".opa"))
        elif key == "out" and command != "plot":
            check_output(name, TABLE_ENDINGS + (".bmad",) * (command == "export"))
        else:
            check_output(name, () if key == "html" else PICTURE_ENDINGS)
            require("matplotlib", "a picture or report")
    if command != "gradient" and (figures := getattr(options, "figure", None)):
        from radint.engine.scattering.result import ADDED_FIGURES

        check_figures(figures, ADDED_FIGURES)


def _with_what_they_read(inputs: Sequence[str]) -> Iterator[Path]:
    paths = [Path(name).expanduser() for name in inputs]
    yield from paths
    with contextlib.suppress(InputError):  # the run will say what is wrong with an input
        files = [InputFile.read(path) for path in paths if path.is_file()]
        for kind, group in itertools.groupby(files, format_of):
            yield from kind.includes(list(group)) if kind else ()


def notify(notices: Iterable[Notice | str]) -> None:
    """Print notices on standard error, each with the code by which the manual lists it."""
    for notice in notices:
        text = notice if isinstance(notice, str) else "{text} [{code}]".format_map(vars(notice))
        print(f"notice: {text}", file=sys.stderr)
