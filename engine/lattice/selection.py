"""Choosing elements by name, kind, index or mask."""

import fnmatch
import re
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..notices import name_list

#: Elements, by name pattern, indices or mask.
Where: TypeAlias = str | int | Sequence[int] | Sequence[str] | Array


def selected_rows(names: Array, kinds: Array, where: Where) -> Array:
    """The indices of the elements meant; see ``Lattice.select``."""
    if isinstance(where, list | tuple) and where and isinstance(where[0], str):
        where = ",".join(map(str, where))
    if not isinstance(where, str):
        try:
            return np.atleast_1d(np.arange(len(names))[np.asarray(where)])
        except IndexError as error:
            if np.asarray(where).dtype.kind not in "iub":
                raise InputError(
                    f"{where!r} is no element; give names, a kind or indices"
                ) from None
            raise InputError(f"no such element: {error}") from None
    chosen = np.zeros(len(names), bool)
    for pattern in map(str.strip, where.split(",")):
        chosen |= _matching(kinds if pattern.startswith("kind:") else names, pattern)
    return np.flatnonzero(chosen)


def _matching(labels: Array, pattern: str) -> Array:
    wildcards = pattern.removeprefix("kind:").replace("[", "[[]")
    matches = re.compile(fnmatch.translate(wildcards), re.IGNORECASE).match
    found = np.array([matches(label) is not None for label in labels])
    if not found.any():
        raise InputError(f"no element matches {pattern!r}; there are {name_list(labels, 8)}")
    return found
