"""Notices: what a result leaves out or assumes, said beside the result."""

import difflib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Notice:
    """A remark on a lattice or result. ``code`` is for programs, ``text`` for people."""

    code: str
    text: str

    def __str__(self) -> str:
        return self.text


class RadintNotice(UserWarning):
    """The warning category under which the Python interface repeats notices."""


def name_list(names: Iterable[object], most: int = 4) -> str:
    """The first few distinct names, and how many more there are."""
    distinct = list(dict.fromkeys(map(str, names)))
    shown = ", ".join(distinct[:most])
    return shown if len(distinct) <= most else f"{shown} and {len(distinct) - most} more"


def about(code: str, names: Iterable[object], reason: str) -> list[Notice]:
    """One notice for all the named elements, or none if there are no names."""
    listed = name_list(names)
    return [Notice(code, f"{listed}: {reason}")] if listed else []


def did_you_mean(name: str, known: Sequence[str]) -> str:
    """A question that offers the known names nearest to a wrong one; empty if none is near."""
    near = difflib.get_close_matches(name, known) or difflib.get_close_matches(name.lower(), known)
    return f"did you mean {' or '.join(near)}?" if near else ""
