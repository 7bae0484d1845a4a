"""Where an integral comes from: the elements and families that give most to it."""

import re

import numpy as np

from radint.engine.arrays import ratio
from radint.engine.errors import InputError
from radint.engine.radiation.integrals import UNITS
from radint.engine.result import Result
from radint.engine.table import Table

GROUPINGS = ("element", "name", "family", "kind")


def ranking(
    result: Result, integral: str = "i5b", by: str = "element", top: int | None = 10
) -> Table:
    """The largest contributions to an integral; I5b, the default, makes the vertical emittance.

    ``by`` is "element"; "name", which adds up elements of one name; "family", which does so for
    names that differ only in their digits; or "kind". ``share`` is of the whole integral.
    A result of ``scattering`` can also be ranked by "growth_rate_b", say, or "loss_rate".
    """
    integral = integral.lower()
    shares = result.contributions()
    if integral not in (
        known := [
            *UNITS,
            *(name for name in shares if "rate" in name and np.isfinite(shares[name]).all()),
        ]
    ):
        raise InputError(f"no integral {integral!r}; choose from {', '.join(known)}")
    if by not in GROUPINGS:
        raise InputError(f"cannot rank by {by!r}; choose from {', '.join(GROUPINGS)}")
    if top is not None and top < 1:
        raise InputError(f"top is {top}; give 1 or more")
    values = shares[integral]
    if by == "element":
        index = np.arange(len(values))
        columns = {"name": shares.name, "kind": shares.kind, "index": index, "s": shares.s}
    else:
        labels = shares.kind if by == "kind" else shares.name
        if by == "family":
            labels = np.array([re.sub(r"\d+", "*", label) for label in labels])
        groups, member = np.unique(labels, return_inverse=True)
        columns = {by: groups, "count": np.bincount(member) * result.periods}
        values = np.bincount(member, values)
    table = Table(
        columns | {integral: values, "share": 100 * ratio(values, values.sum())},
        {integral: shares.units[integral], "s": "m", "share": "%"},
    )
    order = np.argsort(-np.abs(values), kind="stable")
    return table.rows(order[values[order] != 0][:top])
