"""radint beside the frameworks, and the report of it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Unpack

from radint.adapters.common.source import naming
from radint.adapters.sources import Options, read_source
from radint.validation import report
from radint.validation.compare import compare_source
from radint.validation.comparison import Comparison
from radint.validation.quantities import MAIN

from . import progress as progress_display
from .plots.canvas import picture
from .plots.comparisons import draw_deviations, draw_optics
from .writing import PathLike, write_text


def compare(
    source: Any,
    energy: float | str | None = None,
    sequence: str | None = None,
    delta: float | None = None,
    *,
    frequency_shift: float | None = None,
    path_change: float | None = None,
    method: str = "auto",
    across: bool = False,
    progress: bool | None = None,
    **options: Unpack[Options],
) -> Comparison:
    """Put radint beside the framework's own output, and explain where they differ.

    The frameworks run on copies, at radint's momentum offset. With ``across`` the lattice is also
    written out for the other frameworks. Their integrals are compared with radint's integrals and
    their envelopes with its envelope; ``method`` chooses the result's ``equilibrium``. The
    other arguments are those of ``equilibrium``.
    """
    with progress_display.steps(progress) as step:
        step("reading the lattice")
        found = read_source(source, energy, sequence, **options)
        if (delta, frequency_shift, path_change) == (None, None, None):
            delta = found.origin.offset
        by = partial(found.solve, delta, frequency_shift=frequency_shift, path_change=path_change)
        with naming(found.files, found.lattice.notices):
            solved = by(method="integrals")
            shown = solved if method == "integrals" else by(method=method)
        comparison = compare_source(found, solved, across, step)
    asked = {} if method == "auto" else {method: shown}
    return replace(comparison, equilibrium=shown, methods=comparison.methods | asked)


def comparison_section(comparison: Comparison) -> report.Section:
    """A comparison with its pictures."""
    optics = report.Picture(
        "The optics of each code along one period, at the ends of the elements",
        picture(partial(draw_optics, comparison)),
    )
    return report.Section(
        comparison.label, comparison, (optics,), deviations=deviations_picture(comparison)
    )


def deviations_picture(comparison: Comparison | None) -> report.Picture | None:
    """How far each code is from radint, if any gave a main figure."""
    checks = comparison.checks if comparison else ()
    if not any(row.quantity in MAIN for check in checks for row in check.rows):
        return None
    return report.Picture(
        "Filled markers show each code's own result, and hollow ones what is left when the known "
        "causes are taken out. The green band is the tolerance.",
        picture(partial(draw_deviations, checks)),
    )


def write_report(
    comparisons: Comparison | Sequence[Comparison],
    path: PathLike,
    failures: Mapping[str, str] | None = None,
) -> None:
    """Write one self-contained HTML page for one or several comparisons.

    ``failures`` names lattices that could not be compared, each with its error.
    """
    chosen = [comparisons] if isinstance(comparisons, Comparison) else comparisons
    title = "Equilibrium beam: radint compared with other codes"
    write_text(path, report.render(title, [*map(comparison_section, chosen)], failures))
