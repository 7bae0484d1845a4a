"""Plots of a gradient and of a match's settings, along the ring."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from radint.engine.errors import InputError
from radint.engine.lattice import Lattice
from radint.engine.table import Table

from ..designing import Gradient, Match
from .canvas import LEGEND_BELOW, plain, shown_range
from .lattice import magnet_strip

#: Of a figure at many places, so many are drawn unless others are named.
_MOST_CURVES = 6


def draw_gradient(
    ax: Any, table: Gradient, names: Sequence[str], s_range: tuple[float, float] | None
) -> None:
    """The derivatives of figures of one unit; by default, of those like the first."""
    if unknown := [name for name in names if name not in table.figures]:
        raise InputError(
            f"the gradient has no {unknown[0]!r}; choose from {', '.join(table.figures)}"
        )
    first = table.figures[0].split()[0]
    names = names or [name for name in table.figures if name.split()[0] == first][:_MOST_CURVES]
    if len({table.units[name] for name in names}) > 1:
        raise InputError("the figures of one plot need the same unit; draw the others on their own")
    unit, shared = table.units[names[0]], ", ".join(dict.fromkeys(n.split()[0] for n in names))
    _stems(ax, table, names, table.lattice, s_range)
    ax.set_ylabel(plain(f"Derivative of {shared}" + (f" [{unit}]" if unit else "")))


def draw_settings(
    ax: Any, done: Match, names: Sequence[str], s_range: tuple[float, float] | None
) -> None:
    """The change of each variable, or its "value"."""
    if unknown := [name for name in names if name not in ("change", "value", "start")]:
        raise InputError(f"no plot {unknown[0]!r} of a match; choose from change, value, start")
    _stems(ax, done.table, names or ["change"], done.lattice, s_range)
    units = ", ".join(filter(None, dict.fromkeys(done.table.unit)))
    ax.set_ylabel(", ".join(names or ["change"]).capitalize() + (f" [{units}]" if units else ""))


def _stems(
    ax: Any,
    table: Table,
    names: Sequence[str],
    lattice: Lattice,
    s_range: tuple[float, float] | None,
) -> None:
    """At each variable's place; side by side, if some are families that have none."""
    along = np.isfinite(table.s).all()
    x = table.s if along else np.arange(table.row_count)
    for number, name in enumerate(names):
        ax.vlines(x, 0.0, table[name], f"C{number}", linewidth=0.8)
        ax.plot(x, table[name], ".", color=f"C{number}", label=plain(name))
    ax.axhline(0.0, color="k", linewidth=0.5)
    ax.grid(alpha=0.25)
    if along:
        start, end = shown_range(s_range, float(lattice.length.sum()), "lattice")
        ax.set(xlim=(start, end), xlabel="s [m]")
        magnet_strip(ax, lattice, start, end)
    else:
        labels = [
            ":".join(filter(None, pair)) for pair in zip(table.name, table.attribute, strict=True)
        ]
        stride = 1 + len(x) // 30
        ax.set_xticks(
            x[::stride], [plain(label) for label in labels[::stride]], rotation=30, ha="right"
        )
    if len(names) > 1:
        ax.legend(ncols=3, **(LEGEND_BELOW if along else {}))
