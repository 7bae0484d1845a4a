"""The variables of a code, and strengths in the form that it takes."""

import fnmatch
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from radint.engine.arrays import Array
from radint.engine.errors import InputError
from radint.engine.lattice import Lattice
from radint.engine.notices import Notice, did_you_mean, name_list


class Variables(NamedTuple):
    """Some variables of a code, on a copy of the ring."""

    values: dict[str, float]  #: the present ones, by name
    patterns: list[int]  #: for each, the number of the name that it was asked for by
    lattice_at: Callable[[Mapping[str, float]], Lattice]  #: with some of them set anew


class Settings(NamedTuple):
    """Strengths in the form that a code takes."""

    content: Any
    endings: tuple[str, ...]  #: of the files that can hold it
    write: Callable[[Path], object]
    notices: tuple[Notice, ...] = ()


def differing(ours: Lattice, theirs: Lattice) -> Array:
    """A mask of the elements whose fields or places differ in two lattices of the same size."""
    if len(ours) != len(theirs):
        return np.ones(len(theirs), bool)
    orders = max(ours.multipoles.shape[1], theirs.multipoles.shape[1])
    pairs = [(ours.multipoles_to(orders), theirs.multipoles_to(orders))]
    pairs += [
        (ours.column(c), theirs.column(c)) for c in ("field_scale", "solenoid", "entry", "exit")
    ]
    differs: Array = ours.column("wiggler") != theirs.column("wiggler")
    for first, second in pairs:
        differs |= ~np.isclose(first, second, 1e-9, 1e-14).reshape(len(ours), -1).all(axis=1)
    return differs


def multipole_changes(before: Lattice, after: Lattice, orders: int = 0) -> Array:
    """(n, orders) what each integrated multipole has gained, if that is more than rounding."""
    orders = max(orders, before.multipoles.shape[1], after.multipoles.shape[1])
    old, new = (each.multipoles_to(orders).view(float) for each in (before, after))
    return np.where(np.isclose(old, new, 1e-10, 1e-15), 0.0, new - old).view(complex)


def written_anew(names: Iterable[str], code: str) -> Notice:
    """What to say when the changes do not fit into the user's own elements."""
    return Notice(
        "written-anew",
        f"{name_list(names)}: {code} cannot apply these changes to the original elements, so the "
        "settings hold the whole matched ring in place of the changes alone",
    )


def named(patterns: Iterable[str], known: Sequence[str], lacks: str, advice: str) -> dict[str, int]:
    """The variables that some names mean, each with its name's number. Names may hold * and ?."""
    found: dict[str, int] = {}
    for number, pattern in enumerate(patterns):
        names = (
            [pattern] if pattern in known else fnmatch.filter(known, pattern.replace("[", "[[]"))
        )
        if not names:
            raise InputError(f"{lacks} {pattern!r}; {did_you_mean(pattern, known) or advice}")
        found |= {name: number for name in names if name not in found}
    return found
