"""Running pyAT without its output, safely from several threads.

``contextlib.redirect_stdout`` and ``warnings.catch_warnings`` act on the whole process, and
undo each other when threads overlap, so neither is used.
"""

import contextlib
import importlib.machinery
import importlib.util
import os
import sys
import threading
import warnings
from collections.abc import Iterator
from typing import Any, cast

from ..extras import require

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


class _ThreadWarnings:
    """The message pattern of a warning filter: it matches in one thread, and keeps the text."""

    def __init__(self) -> None:
        self.thread = threading.get_ident()
        self.messages: list[str] = []

    def match(self, text: str) -> bool:
        if threading.get_ident() != self.thread:
            return False
        self.messages.append(" ".join(text.split()))
        return True


@contextlib.contextmanager
def hushed() -> Iterator[list[str]]:
    """Keep back the warnings of this thread alone. Yields the list that gathers their texts."""
    pattern = _ThreadWarnings()
    entry = ("ignore", pattern, Warning, None, 0)
    filters = cast(list[Any], warnings.filters)
    filters.insert(0, entry)
    try:
        yield pattern.messages
    finally:
        pattern.thread = 0  # another thread's catch_warnings may hold a copy of the list
        with contextlib.suppress(ValueError):
            filters.remove(entry)


@contextlib.contextmanager
def quietly() -> Iterator[list[str]]:
    """Run pyAT, one thread at a time. Yields the list that gathers its warnings; none is shown.

    Calls may be nested.
    """
    import_at()  # first, as it puts warning filters of its own in front
    with _turn, hushed() as messages:
        yield messages
