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
    if isinstance(given, str) and re.fullmatch(r"[-+\d.eE%,\s]+", given):
        given = [_number(part) for part in re.split(r"[,\s]+(?!\s*%)", given.strip())]
    elif isinstance(given, str | os.PathLike):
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


def _number(text: str) -> float | str:
    try:
        return float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        return text


def _columns(given: Any) -> tuple[Array | None, Array]:
    """The values of s, if there are any, and the two sides in shape (2, n)."""
    table = _as_rows(given)
    if table.shape == (1, 1):
        if table[0, 0] < 0:
            raise InputError(f"the acceptance is {table[0, 0]:g}; give its size, as 0.03 for 3 %")
        table = table.repeat(2, axis=1)
    if table.ndim != 2 or table.shape[1] not in (2, 3) or table.shape == (1, 3):
        raise ValueError
    if (
        table.shape[1] == 2 and len(table) > 1 and table[:, 0].max() >= 1
    ):  # s, and one for both sides
        table = table[:, [0, 1, 1]]
    return (table[:, 0] if table.shape[1] == 3 else None), table[:, -2:].T


def _as_rows(given: Any) -> Array:
    """A row for each place."""
    if hasattr(given, "keys"):  # a dict, a Table or a DataFrame
        if str(getattr(getattr(given, "index", None), "name", "")).lower() == "s":
            given = given.reset_index()
        named = {str(key).lower(): given[key] for key in given}
        return np.column_stack([named[name] for name in _COLUMNS if name in named or name != "s"])
    try:
        table = np.atleast_2d(np.asarray(given, float))
    except ValueError:
        # Either s and pyAT's two columns, or all that its get_momentum_acceptance returns.
        return np.atleast_2d(
            np.asarray(np.column_stack(given) if len(given) == 2 else given[0], float)
        )
    if table.ndim != 2 or 1 in table.shape:
        return table
    # Only s is ever 1 or more, so that tells rows from columns.
    is_by_column = np.abs(table[:, 1:]).max() >= 1 > np.abs(table[1:]).max()
    return table.T if is_by_column or table.shape[1] > 3 else table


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
    rows = np.atleast_1d(refpts)
    if rows.dtype.kind == "U":
        rows = lattice.select(rows.tolist())
    elif rows.dtype.kind not in "biu":
        raise InputError(
            "refpts are names, indices or a mask; pyAT's get_uint32_index gives indices"
        )
    try:
        places = s[np.flatnonzero(rows) if rows.dtype == bool else rows]
    except IndexError as error:
        raise InputError(f"refpts names no element: {error}") from None
    if len(places) != count:
        raise InputError(f"the acceptance has {count} rows, and refpts names {len(places)} places")
    return places


def _read(path: Path) -> dict[str, Array]:
    """A text table. A heading that names the three columns gives their places."""
    protect([path])
    head, rows = list[str](), list[list[float]]()
    for number, line in enumerate(InputFile.read(path).text.splitlines(), 1):
        if ";" in line or "\t" in line:  # as a spreadsheet with decimal commas saves it
            line = re.sub(r"(?<=\d),(?=\d)", ".", line)
        cells = re.findall(r"[^\s,;\"'*#]+", re.sub(r"\[.*?\]|\(.*?\)", "", line.lower()))
        if set(_COLUMNS) <= set(cells):
            head = cells
        elif cells and not line.lstrip().startswith(("#", "!", "%", "@", "$")):
            # Counted from the right, as an index may have no heading.
            order = [head.index(name) - len(head) for name in _COLUMNS] if head else []
            if len(cells) - len(head) not in (0, 1) or not head:
                order = [0, 1, 2] if len(cells) > 2 else [0, 1, 1]
            try:
                rows.append([float(cells[column]) for column in order])
            except (ValueError, IndexError):
                if rows or re.match(r"[-+.\d]", cells[0]):  # else it is a heading
                    raise InputError(
                        f"{path}, line {number}: needs s and the negative and positive acceptance"
                    ) from None
    return dict(zip(_COLUMNS, np.reshape(rows, (-1, 3)).T, strict=True))
