"""What the commands share: their settings, and the delivery of notices and studies."""

import sys
from argparse import Namespace
from collections.abc import Iterable
from typing import Any

import radint
from radint.engine.notices import Notice

from ..plots.canvas import save_picture
from .outputs import check_outputs

_READING = ("energy", "sequence", "periodicity", "curvature_terms", "taper", "timeout")
_OFFSETS = ("delta", "frequency_shift", "path_change")


def settings_of(options: Namespace) -> dict[str, Any]:
    """The arguments that say how to read and solve the lattice. Outputs are checked first."""
    check_outputs(options, options.files)
    return {
        key: getattr(options, key) for key in (*_READING, *_OFFSETS, "method") if key in options
    }


def notify(notices: Iterable[Notice]) -> None:
    """Print notices on standard error."""
    for notice in notices:
        print(f"notice: {notice}", file=sys.stderr)


def deliver(study: Any, options: Namespace) -> None:
    """Print a scan or study, and write the files that were asked for."""
    print(study, flush=True)
    notify(study.notices)
    if options.out:
        radint.save(study, options.out)
    if options.plot:
        save_picture(lambda ax: radint.plot(study, options.figure, ax=ax), options.plot)
