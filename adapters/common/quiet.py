"""Keeping back the warnings of a framework, safely from several threads.

``warnings.catch_warnings`` acts on the whole process, and overlapping threads undo each other's.
"""

import contextlib
import threading
import warnings
from collections.abc import Iterator
from typing import Any, cast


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
