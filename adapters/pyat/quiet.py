"""Running pyAT without its output, safely from several threads."""

import contextlib
import importlib.machinery
import importlib.util
import os
import sys
import threading
from collections.abc import Iterator
from typing import Any

from ..common.extras import require
from ..common.quiet import hushed

#: pyAT's tracking keeps the last lattice in static memory, so one thread runs it at a time.
_turn = threading.RLock()


def _renew_turn() -> None:
    """A forked process lacks the thread that may have held the lock."""
    global _turn
    _turn = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_turn)


def import_at() -> Any:
    """pyAT, imported without its lines on standard output about a missing matplotlib."""
    if "at" in sys.modules:
        return require("at", "reading a pyAT lattice")
    with _turn:
        plot = _skip_plotting()
        at = require("at", "reading a pyAT lattice")
        if plot is not None:
            at.plot = plot
        return at


def _skip_plotting() -> Any:
    """Without matplotlib, ``at.plot`` only prints that it is empty: enter it as that, unrun."""
    with contextlib.suppress(ImportError, RuntimeError):
        importlib.import_module("matplotlib")
        return None
    package = None if "at" in sys.modules else importlib.util.find_spec("at")
    if package is None or package.submodule_search_locations is None:
        return None
    plot = importlib.machinery.PathFinder.find_spec("at.plot", package.submodule_search_locations)
    if plot is None:
        return None
    return sys.modules.setdefault("at.plot", importlib.util.module_from_spec(plot))


@contextlib.contextmanager
def quietly() -> Iterator[list[str]]:
    """Run pyAT, one thread at a time. Yields the list that gathers its warnings; none is shown.

    Calls may be nested.
    """
    import_at()  # first, as it puts warning filters of its own in front
    with _turn, hushed() as messages:
        yield messages
