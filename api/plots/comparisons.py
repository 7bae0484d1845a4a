"""The pictures of a comparison: the codes' deviations from radint, and their optics."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np

from radint.engine.units import scale_for
from radint.validation.checks import Check, Row
from radint.validation.comparison import Comparison
from radint.validation.locating import along
from radint.validation.overview import HEADS
from radint.validation.quantities import MAIN

#: [%] The axis of deviations is linear up to the first, and ends at the second.
_LINEAR, _WIDEST = 0.1, 300.0
#: [%] A difference of the optics far below this is drawn as none.
_LEAST_REACH = 0.01
_MARKERS = "osD^vPXh"
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#8c8c8c")
#: Each column that is drawn along the ring, its name, and the size [m] below which it is rounding.
_PANELS = (
    ("beta_xa", r"$\beta_{x,a}$", 0.0),
    ("beta_yb", r"$\beta_{y,b}$", 0.0),
    ("beta_ya", r"Coupling: $\beta_{y,a}$", 1e-10),
    ("dx", "$D_x$", 1e-8),
    ("dy", "$D_y$", 1e-8),
    ("x", "Orbit $x$", 1e-10),
    ("y", "Orbit $y$", 1e-10),
)


def draw_deviations(checks: Sequence[Check], ax: Any) -> None:
    """For each main figure, how far each code is from radint with and without known causes."""
    checks = [check for check in checks if any(map(_is_drawn, check.rows))]
    drawn = {row.quantity for check in checks for row in check.rows if _is_drawn(row)}
    names, bands = [name for name in MAIN if name in drawn], {}
    for number, (check, colour, marker) in enumerate(zip(checks, cycle(_COLOURS), cycle(_MARKERS))):
        style = {"color": colour, "marker": marker}
        ax.plot([], [], linestyle="", label=check.name, **style)
        for row in filter(_is_drawn, check.rows):
            line = names.index(row.quantity)
            bands[line] = min(100 * row.tolerance / _scale(row), _WIDEST)
            height = line + 0.7 * ((number + 0.5) / len(checks) - 0.5)
            first, last = _percent(row, row.gaps[0]), _percent(row, row.gaps[-1])
            if row.steps:
                ax.plot([first, last], [height] * 2, color=colour, linewidth=0.8)
                ax.plot(last, height, markerfacecolor="white", markersize=5, **style)
            ax.plot(first, height, markersize=5, **style)
    for line, band in bands.items():
        ax.fill_betweenx([line - 0.45, line + 0.45], -band, band, color="#dcefe1", zorder=0)
    ax.set_xscale("symlog", linthresh=_LINEAR, linscale=0.6)
    ticks = [-100, -10, -1, -0.1, 0, 0.1, 1, 10, 100]
    ax.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    ax.set_yticks(range(len(names)), [HEADS[MAIN.index(name)] for name in names])
    ax.set(xlim=(-1.5 * _WIDEST, 1.5 * _WIDEST), ylim=(len(names) - 0.5, -0.5))
    ax.set_xlabel("Difference from radint [%]")
    ax.grid(axis="x", alpha=0.3)
    ax.figure.set_size_inches(5.0, 2.7 + 0.2 * len(checks))
    ax.figure.legend(loc="outside upper center", ncols=2, frameon=False, fontsize=9)


def _scale(row: Row) -> float:
    return max(abs(row.radint), row.tolerance)


def _percent(row: Row, gap: float) -> float:
    return float(np.clip(100 * gap / _scale(row), -_WIDEST, _WIDEST))


def _is_drawn(row: Row) -> bool:
    """A figure that is zero in both codes has no deviation to show."""
    return row.quantity in MAIN and max(abs(row.radint), abs(row.framework)) > row.tolerance


def draw_optics(comparison: Comparison, ax: Any) -> None:
    """The optics of radint and of each code along the ring, and beside them the differences."""
    found = comparison.methods.get("integrals", comparison.equilibrium)
    ours = along(found.lattice.s, found.solved.at_elements())
    tables = [ours, *(each.table for each in comparison.optics)]
    panels = [p for p in _PANELS if max(np.abs(table[p[0]]).max() for table in tables) > p[2]]
    figure = ax.figure
    ax.remove()
    figure.set_size_inches(9.0, 1.0 + 1.15 * len(panels))
    grid = figure.subplots(len(panels), 2 if comparison.optics else 1, sharex=True, squeeze=False)
    for axes, (column, name, _) in zip(grid, panels, strict=True):
        size = max(np.abs(table[column]).max() for table in tables)
        factor, unit = scale_for(size if size < 0.1 else 1.0, "m")
        axes[0].plot(ours.s, factor * ours[column], color="#b4bcc4", linewidth=2.5, label="radint")
        axes[0].set_ylabel(f"{name}\n[{unit}]")
        for each, colour in zip(comparison.optics, _COLOURS, strict=False):
            style = {"color": colour, "linewidth": 0.8}
            axes[0].plot(each.table.s, factor * each.table[column], label=each.code, **style)
            gap = each.table[column] - each.radint[column]
            axes[1].plot(each.table.s, 100 * gap / size, **style)
        if comparison.optics:
            reach = max(*map(abs, axes[1].get_ylim()), _LEAST_REACH)
            axes[1].set_ylim(-reach, reach)
    for each in grid.flat:
        each.grid(alpha=0.3)
    for each in grid[-1]:
        each.set_xlabel("s [m]")
    if comparison.optics:
        grid[0, 1].set_title("Difference from radint [% of the peak]", fontsize=10)
    handles, labels = grid[0, 0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside upper center", ncols=len(labels), frameon=False)
