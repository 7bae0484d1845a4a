"""The forms in which a momentum acceptance may be given."""

import os
import re
from pathlib import Path
from typing import Any

import numpy as np

from radint.adapters.common.files import InputFile
from radint.adapters.common.protected import protect
from radint.engine.arrays import Array
from radint.engine.errors import InputError
from radint.engine.lattice import Lattice
from radint.engine.scattering.acceptance import Acceptance

_COLUMNS = ("s", "negative", "positive")
_FORMS = (
    "give a number, a pair for the negative and the positive side, or a table with the columns "
    "s, negative and positive"
)


def acceptance_of(given: Any, refpts: Any, lattice: Lattice) -> Acceptance | None:
    """The acceptance that the arguments of ``radint.scattering`` describe."""
    if given is None:
        if refpts is not None:
            raise InputError("refpts are the places of a table of the acceptance; give that too")
        return None
    if isinstance(given, str | os.PathLike):
        given = _read(Path(given).expanduser())
    try:
        s, sides = _columns(given)
    except InputError:
        raise
    except (TypeError, ValueError, KeyError, IndexError):
        raise InputError(f"cannot use the acceptance {given!r:.80}; {_FORMS}") from None
    if s is None:
        s = _places(lattice, refpts, sides.shape[1])
    return Acceptance.of(lattice, s, sides)


def _columns(given: Any) -> tuple[Array | None, Array]:
    """The values of s, if there are any, and the two sides in shape (2, n)."""
    if hasattr(given, "keys"):  # a dict, a Table or a DataFrame
        named = {str(key).lower(): given[key] for key in given}
        given = tuple(named[name] for name in _COLUMNS if name in named or name != "s")
    elif isinstance(given, tuple) and len(given) == 3 and not _is_numbers(given):
        given = np.asarray(given[0])  # all that pyAT's get_momentum_acceptance returns
    if isinstance(given, tuple) and np.ndim(given[0]):  # columns, or s and pyAT's two
        table = np.column_stack(given).astype(float)
    else:
        table = np.atleast_2d(np.asarray(given, float))
    if table.shape == (1, 1):
        if table[0, 0] < 0:
            raise InputError(f"the acceptance is {table[0, 0]:g}; give its size, as 0.03 for 3 %")
        table = table.repeat(2, axis=1)
    if table.ndim != 2 or table.shape[1] not in (2, 3) or table.shape == (1, 3):
        raise ValueError
    return (table[:, 0] if table.shape[1] == 3 else None), table[:, -2:].T


def _is_numbers(columns: tuple[Any, ...]) -> bool:
    """Whether these are columns of numbers, all of one length."""
    try:
        return np.array(columns, float).ndim <= 2
    except ValueError:
        return False


def _places(lattice: Lattice, refpts: Any, count: int) -> Array:
    """[m] where the rows of a table without s belong: at the entrances of elements, as in pyAT."""
    s = lattice.s
    if refpts is None and count in (1, len(s) - 1, len(s)):
        return s[:count]
    if refpts is None:
        raise InputError(
            f"the acceptance has {count} rows and the lattice {len(lattice)} elements; give the "
            "refpts at which it was found, or a column s"
        )
    try:
        places = s[lattice.select(refpts) if isinstance(refpts, str) else _indices(refpts)]
    except IndexError as error:
        raise InputError(f"refpts names no element: {error}") from None
    if len(places) != count:
        raise InputError(f"the acceptance has {count} rows, and refpts names {len(places)} places")
    return places


def _indices(refpts: Any) -> Array:
    rows = np.atleast_1d(refpts)
    return np.flatnonzero(rows) if rows.dtype == bool else rows


def _read(path: Path) -> dict[str, Array]:
    """A text table. A line that names the three columns gives their order."""
    protect([path])
    rows, order = [], [0, 1, 2]
    for number, line in enumerate(InputFile.read(path).text.splitlines(), 1):
        if ";" in line or "\t" in line:  # as a spreadsheet with decimal commas saves it
            line = re.sub(r"(?<=\d),(?=\d)", ".", line)
        cells = re.findall(r"[^\s,;\"'*#]+", re.sub(r"\[.*?\]|\(.*?\)", "", line.lower()))
        if set(_COLUMNS) <= set(cells):
            order = [cells.index(name) for name in _COLUMNS]
        elif cells and not line.lstrip().startswith(("#", "!", "%", "@", "$")):
            try:
                rows.append([float(cells[column]) for column in order])
            except (ValueError, IndexError):
                if rows or re.match(r"[-+.\d]", cells[0]):  # else it is a heading
                    raise InputError(
                        f"{path}, line {number}: needs s and the negative and positive acceptance"
                    ) from None
    return dict(zip(_COLUMNS, np.reshape(rows, (-1, 3)).T, strict=True))
