"""The figures of many equilibria as one table."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from radint.engine.equilibrium import Equilibrium
from radint.engine.errors import InputError
from radint.engine.notices import Notice, name_list
from radint.engine.radiation.assumptions import anti_damping
from radint.engine.table import Table

#: The figures and notices of one solve, or why there are none.
Outcome: TypeAlias = tuple[Mapping[str, float | None], tuple[Notice, ...]] | str

OK = "ok"


def figure_table(
    first: Mapping[str, Any],
    outcomes: Sequence[Outcome],
    records: Mapping[str, str] | None = None,
    last: Mapping[str, Any] | None = None,
) -> Table:
    """The ``first`` columns, one for each figure, and ``status``: "ok" or why figures are NaN.

    After these come the further ``records`` of the outcomes, given with their units, and the
    ``last`` columns.
    """
    units = {name: unit for name, (_, unit) in Equilibrium.labels().items()}
    rows = [{} if isinstance(outcome, str) else outcome[0] for outcome in outcomes]
    figures = _columns(rows, [name for name in units if name not in first])
    status = np.array([_status(outcome) for outcome in outcomes], object)
    further = {**_columns(rows, [n for n in records or () if n not in first]), **(last or {})}
    return Table({**first, **figures, "status": status, **further}, {**units, **(records or {})})


def _columns(rows: Sequence[Mapping[str, float | None]], names: Sequence[str]) -> dict[str, Any]:
    return {name: np.array([row.get(name) for row in rows], float) for name in names}


def _status(outcome: Outcome) -> str:
    return outcome if isinstance(outcome, str) else next(anti_damping(outcome[0]), OK)


def merged_notices(labels: Sequence[str], outcomes: Sequence[Outcome]) -> tuple[Notice, ...]:
    """Each kind of notice once, with the places where it arose unless that is everywhere."""
    pairs = zip(labels, outcomes, strict=True)
    solved = [(label, outcome[1]) for label, outcome in pairs if not isinstance(outcome, str)]
    said = [notices for _, notices in solved]
    everywhere = [n for n in said[0] if all(n in notices for notices in said)] if said else []
    first: dict[str, tuple[Notice, list[str]]] = {}
    for label, notices in solved:
        for notice in notices:
            if notice not in everywhere:
                first.setdefault(notice.code, (notice, []))[1].append(label)
    placed = [
        Notice(n.code, f"at {name_list(at)}; at the first: {n.text}") for n, at in first.values()
    ]
    return (*everywhere, *placed)


def check_figures(names: Sequence[str], further: Iterable[str] = ()) -> None:
    """Refuse a name that is no figure of a ring, nor one of the ``further`` ones."""
    known = [*Equilibrium.labels(), *further]
    if unknown := [name for name in names if name not in known]:
        raise InputError(f"no figure {unknown[0]!r}; choose from {', '.join(known)}")
