"""radint beside the frameworks, and the report of it."""

from collections.abc import Sequence
from typing import Any, Unpack

from radint.adapters.solve import solve_source
from radint.adapters.source import naming
from radint.adapters.sources import Options, read_source
from radint.validation import report
from radint.validation.compare import compare_source
from radint.validation.comparison import Comparison

from . import progress as progress_display
from .plots import plot
from .plots.canvas import picture
from .writing import PathLike, write_text


def compare(
    source: Any,
    energy: float | str | None = None,
    sequence: str | None = None,
    delta: float | None = None,
    *,
    frequency_shift: float | None = None,
    path_change: float | None = None,
    method: str = "integrals",
    across: bool = False,
    progress: bool | None = None,
    **options: Unpack[Options],
) -> Comparison:
    """Put radint beside the framework's own output, and explain where they differ.

    The frameworks run on copies, at radint's momentum offset. With ``across`` the lattice is also
    written out for the other framework. The other arguments are those of ``equilibrium``.
    """
    with progress_display.steps(progress) as step:
        step("reading the lattice")
        found = read_source(source, energy, sequence, **options)
        if found.table is not None and (delta, frequency_shift, path_change) == (None,) * 3:
            delta = found.table.offset
        with naming(found.files, found.lattice.notices):
            solved = solve_source(found, delta, frequency_shift, path_change, method)
        return compare_source(found, solved, across, step)


def comparison_section(comparison: Comparison) -> report.Section:
    """A comparison with its two plots."""
    found = comparison.equilibrium
    pictures = (
        report.Picture(
            "Mode betas and dispersion", picture(lambda ax: plot(found, "optics", ax=ax))
        ),
        report.Picture("Cumulative integrals", picture(lambda ax: plot(found, "integrals", ax=ax))),
    )
    return report.Section(comparison.label, comparison, pictures)


def write_report(comparisons: Comparison | Sequence[Comparison], path: PathLike) -> None:
    """Write one self-contained HTML page for one or several comparisons."""
    chosen = [comparisons] if isinstance(comparisons, Comparison) else comparisons
    write_text(
        path,
        report.render(
            "Equilibrium beam: radint beside the frameworks", [*map(comparison_section, chosen)]
        ),
    )
