"""Plots of scans, error studies and budgets."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from radint.engine.arrays import Array
from radint.engine.equilibrium import Equilibrium
from radint.engine.errors import InputError
from radint.engine.scattering.evolution import START
from radint.engine.scattering.result import ADDED_FIGURES, Scattering
from radint.engine.table import Table
from radint.engine.units import format_quantity, scale_for

from ..budget import ErrorBudget
from ..ensembles import ErrorStudy
from ..figure_table import OK, check_figures
from ..scans import Scan
from .canvas import LEGEND_BELOW, plain, shown_range

#: A budget's plot names so many of its largest shares, each with a colour of its own.
_NAMED_SHARES = 7


def draw_scan(ax: Any, scan: Scan, figures: Sequence[str]) -> None:
    """Figures against the knob, with a mark at each point that has no equilibrium."""
    table = scan.table
    check_figures(figures, [name for name in ADDED_FIGURES if name in table])
    if not figures:
        figures = ["emittance_a", "emittance_b"]
        figures += ["touschek_lifetime"] * bool(
            np.isfinite(table.get("touschek_lifetime", np.nan)).any()
        )
    label = (
        Scattering.labels().get(scan.knob, (scan.knob, ""))
        if "current" in table or scan.knob == "energy"
        else (scan.knob, "")
    )
    mark_unstable(ax, scan, _draw_figures(ax, table, scan.knob, label, figures, ".-"))
    _legend(ax)


def draw_evolution(ax: Any, table: Table, figures: Sequence[str]) -> None:
    """Figures of the beam against the time."""
    if unknown := [name for name in figures if name not in table or name == "time"]:
        raise InputError(f"no figure {unknown[0]!r}; choose from {', '.join(list(table)[1:])}")
    _draw_figures(ax, table, "time", ("Time", "s"), figures or START, "-")
    _legend(ax)


def _draw_figures(
    ax: Any, table: Table, along: str, label: tuple[str, str], figures: Sequence[str], style: str
) -> float:
    """Draw the figures of one unit on the left axis, and those of a second on the right.

    Two figures of very different size get an axis each too.
    Returns the factor by which the horizontal axis is scaled.
    """
    labels = Scattering.labels()
    units = list(dict.fromkeys(labels[name][1] for name in figures))
    if len(units) > 2:
        raise InputError(
            "the figures of one plot need the same unit or two; draw others on their own"
        )
    x_factor, x_unit = scale_for(np.abs(table[along]).max(), label[1])
    groups = [[name for name in figures if labels[name][1] == unit] for unit in units]
    least, most = np.sort([np.nan_to_num(np.abs(table[name])).max() for name in figures])[[0, -1]]
    if len(figures) == 2 and 10 * least < most < 1e8 * least:  # as the emittances of a flat beam
        groups = [[name] for name in figures]
    for names in groups:
        axis, unit = ax if names is groups[0] else ax.twinx(), labels[names[0]][1]
        sizes = [np.nan_to_num(np.abs(table[name])).max() for name in names]
        factor, scaled = scale_for(max(sizes), unit)
        for name in names:
            look = {"color": f"C{list(figures).index(name)}", "label": labels[name][0]}
            axis.plot(table[along] * x_factor, table[name] * factor, style, **look)
        shared = ", ".join(
            dict.fromkeys(re.sub(r" [abce]$", "", labels[name][0]) for name in names)
        )
        shared = labels[names[0]][0] if len(groups) > len(units) else shared
        axis.set_ylabel(f"{shared} [{scaled}]" if scaled else shared)
        if len(units) > 1 and all(np.nanmin(table[name], initial=np.inf) > 0 for name in names):
            spread = max(sizes) / min(np.nanmin(table[name], initial=np.inf) for name in names)
            axis.set_yscale("log" if 30 < spread < 1e8 else "linear")
    ax.set_xlabel(plain(f"{label[0]} [{x_unit}]" if x_unit else label[0]))
    ax.grid(alpha=0.3)
    return x_factor


def _legend(ax: Any) -> None:
    twins = [
        each for each in ax.figure.axes if each.get_position().bounds == ax.get_position().bounds
    ]
    lines = [line for each in twins for line in each.get_lines()]
    ax.legend(handles=lines, **(LEGEND_BELOW | {"ncols": 4} if len(lines) > len(ax.lines) else {}))


def mark_unstable(ax: Any, scan: Scan, factor: float = 1.0) -> None:
    """Stars along the lower edge, where the scan found no equilibrium."""
    if (values := scan.table[scan.knob][~scan.stable]).size:
        height, frame = np.full(len(values), 0.04), ax.get_xaxis_transform()
        ax.plot(values * factor, height, "k*", transform=frame, label="unstable")


def draw_histogram(ax: Any, study: ErrorStudy, figure: str) -> None:
    """The distribution of a figure over the seeds, with its median and 5 to 95 % range."""
    check_figures([figure], study.records)
    label, unit = Equilibrium.labels().get(figure, (figure, study.table.units[figure]))
    values = study.table[figure][study.table.status == OK]
    if not (values := values[np.isfinite(values)]).size:
        raise InputError(f"no seed has a value of {figure} to plot")
    factor, unit = scale_for(float(np.median(values)), unit)
    low, median, high = np.percentile(values * factor, [5, 50, 95])
    spread = None if np.ptp(values) > 1e-9 * np.abs(values).max() else (median - 0.5, median + 0.5)
    bins = min(60, max(5, int(1.5 * len(values) ** 0.5)))
    ax.hist(values * factor, bins=bins, range=spread, edgecolor="white")
    band = f"5 to 95 %: {low:.5g} to {high:.5g} {unit}"
    ax.axvspan(low, high, color="0.92", zorder=0, label=band)
    ax.axvline(median, color="k", label=f"median: {median:.5g} {unit}")
    ax.set(xlabel=f"{label} [{unit}]" if unit else label, ylabel="Seeds")
    ax.set_ylim(top=1.3 * ax.get_ylim()[1])  # room for the legend
    ax.locator_params(axis="y", integer=True)
    ax.legend(title=f"{study.table.row_count} seeds, {len(study.failed)} failed")


def draw_budget(ax: Any, budget: ErrorBudget, by: str, s_range: tuple[float, float] | None) -> None:
    """What each magnet adds to emittance b, in the colours of its shares; and the running sum."""
    if by not in ("error", "family", "quantity", "name"):
        raise InputError(f"no plot {by!r} of a budget; choose from error, family, quantity, name")
    table, ring = budget.table, budget.lattice
    start, end = shown_range(s_range, ring.circumference, "ring")
    columns = [table.family, table.quantity] if by == "error" else [table[by]]
    labels = np.array([": ".join(parts) for parts in zip(*columns, strict=True)])
    whole = np.bincount(table.element, table.emittance_b, len(ring))
    factor, unit = scale_for(whole.max(), "m")

    below = np.zeros(len(ring))
    for number, (label, chosen) in enumerate(_largest_groups(labels, table.share)):
        added = factor * np.bincount(table.element[chosen], table.emittance_b[chosen], len(ring))
        rows = np.flatnonzero(added)
        text = plain(f"{table.share[chosen].sum():.1%}  {label}")
        ax.vlines(ring.s[rows], below[rows], (below + added)[rows], f"C{number}", label=text)
        below += added
    mean = format_quantity(budget.emittance_b, "m", 4)
    ax.set(xlim=(start, end), xlabel="s [m]", ylabel=f"Added to emittance b [{unit}]")
    ax.set(ylim=(0, None), title=f"Mean emittance b: {mean}")
    ax.grid(alpha=0.25)

    running = ax.twinx()
    shares = np.bincount(table.element, table.share, len(ring))
    running.step(ring.s[:-1], 100 * np.cumsum(shares), "k", where="post", linewidth=1.0)
    running.set(ylim=(0, 105), ylabel="Running sum [%]")
    if ax.collections:
        ax.legend(ncols=2, **LEGEND_BELOW)


def _largest_groups(labels: Array, shares: Array) -> list[tuple[str, Array]]:
    """The labels with the largest shares, each with a mask of its rows; then all others as one."""
    names, group = np.unique(labels, return_inverse=True)
    sums = np.bincount(group, shares)
    order = [number for number in np.argsort(-sums) if sums[number] > 1e-6]
    groups = [(str(names[number]), group == number) for number in order[:_NAMED_SHARES]]
    if len(order) > _NAMED_SHARES:
        groups.append(("others", np.isin(group, order[_NAMED_SHARES:])))
    return groups
