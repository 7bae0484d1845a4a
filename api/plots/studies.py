"""Plots of scans and error studies."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from radint.engine.equilibrium import Equilibrium
from radint.engine.errors import InputError
from radint.engine.units import scale_for

from ..ensembles import ErrorStudy
from ..figure_table import OK, check_figures
from ..scans import Scan
from .canvas import plain


def draw_scan(ax: Any, scan: Scan, figures: Sequence[str]) -> None:
    """Figures of one unit against the knob, with a mark at each point that has no equilibrium."""
    check_figures(figures)
    labels, table = Equilibrium.labels(), scan.table
    if len({labels[name][1] for name in figures}) > 1:
        raise InputError("the figures of one plot need the same unit; draw the others on their own")
    largest = max(np.nan_to_num(np.abs(table[name])).max() for name in figures)
    factor, unit = scale_for(largest, labels[figures[0]][1])
    for name in figures:
        ax.plot(table[scan.knob], table[name] * factor, ".-", label=labels[name][0])
    mark_unstable(ax, scan)
    shared = ", ".join(dict.fromkeys(re.sub(r" [abe]$", "", labels[name][0]) for name in figures))
    ax.set(xlabel=plain(scan.knob), ylabel=f"{shared} [{unit}]" if unit else shared)
    ax.legend()
    ax.grid(alpha=0.3)


def mark_unstable(ax: Any, scan: Scan) -> None:
    """Stars along the lower edge, where the scan found no equilibrium."""
    if (values := scan.table[scan.knob][~scan.stable]).size:
        ax.plot(
            values,
            np.full(len(values), 0.04),
            "k*",
            transform=ax.get_xaxis_transform(),
            label="unstable",
        )


def draw_histogram(ax: Any, study: ErrorStudy, figure: str) -> None:
    """The distribution of a figure over the seeds, with its median and 5 to 95 % range."""
    check_figures([figure])
    label, unit = Equilibrium.labels()[figure]
    values = study.table[figure][study.table.status == OK]
    if not (values := values[np.isfinite(values)]).size:
        raise InputError(f"no seed has a value of {figure} to plot")
    factor, unit = scale_for(float(np.median(values)), unit)
    low, median, high = np.percentile(values * factor, [5, 50, 95])
    spread = None if np.ptp(values) > 1e-9 * np.abs(values).max() else (median - 0.5, median + 0.5)
    ax.hist(
        values * factor,
        bins=min(60, max(5, int(1.5 * len(values) ** 0.5))),
        range=spread,
        edgecolor="white",
    )
    ax.axvspan(
        low, high, color="0.92", zorder=0, label=f"5 to 95 %: {low:.5g} to {high:.5g} {unit}"
    )
    ax.axvline(median, color="k", label=f"median: {median:.5g} {unit}")
    ax.set(xlabel=f"{label} [{unit}]" if unit else label, ylabel="Seeds")
    ax.set_ylim(top=1.3 * ax.get_ylim()[1])  # room for the legend
    ax.locator_params(axis="y", integer=True)
    ax.legend(title=f"{study.table.row_count} seeds, {len(study.failed)} failed")
