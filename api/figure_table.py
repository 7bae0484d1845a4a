"""The figures of many equilibria as one table."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from radint.engine.equilibrium import Equilibrium
from radint.engine.errors import InputError
from radint.engine.notices import Notice, name_list
from radint.engine.table import Table

#: The figures and notices of one solve, or why there are none.
Outcome: TypeAlias = tuple[Mapping[str, float | None], tuple[Notice, ...]] | str

OK = "ok"


def figure_table(first: Mapping[str, Any], outcomes: Sequence[Outcome]) -> Table:
    """The given columns, a column for each figure, and ``status``: "ok" or why figures are NaN."""
    labels = Equilibrium.labels()
    rows = [{} if isinstance(outcome, str) else outcome[0] for outcome in outcomes]
    columns = {
        name: np.array([row.get(name) for row in rows], float)
        for name in labels
        if name not in first
    }
    status = np.array([_status(outcome) for outcome in outcomes], object)
    return Table(
        {**first, **columns, "status": status}, {n: unit for n, (_, unit) in labels.items()}
    )


def _status(outcome: Outcome) -> str:
    if isinstance(outcome, str):
        return outcome
    return next((notice.text for notice in outcome[1] if notice.code == "anti-damped"), OK)


def merged_notices(labels: Sequence[str], outcomes: Sequence[Outcome]) -> tuple[Notice, ...]:
    """Each kind of notice once, with the places where it arose unless that is everywhere."""
    solved = [
        (label, o[1]) for label, o in zip(labels, outcomes, strict=True) if not isinstance(o, str)
    ]
    everywhere = (
        [n for n in solved[0][1] if all(n in notices for _, notices in solved)] if solved else []
    )
    first: dict[str, tuple[Notice, list[str]]] = {}
    for label, notices in solved:
        for notice in notices:
            if notice not in everywhere:
                first.setdefault(notice.code, (notice, []))[1].append(label)
    placed = [
        Notice(n.code, f"at {name_list(at)}; at the first: {n.text}") for n, at in first.values()
    ]
    return (*everywhere, *placed)


def check_figures(names: Sequence[str]) -> None:
    """Refuse a name that is no figure of a ring."""
    if unknown := [name for name in names if name not in Equilibrium.labels()]:
        raise InputError(f"no figure {unknown[0]!r}; choose from {', '.join(Equilibrium.labels())}")
