"""Plots of a result along the lattice, of a scan, of an error study and of a budget."""

from collections.abc import Sequence
from typing import Any

from radint.engine.errors import InputError
from radint.engine.result import Result

from ..budget import ErrorBudget
from ..ensembles import ErrorStudy
from ..scans import Scan
from . import lattice, studies
from .canvas import new_axes


def plot(
    what: Result | Scan | ErrorStudy | ErrorBudget,
    kind: str | Sequence[str] | None = None,
    *,
    s_range: tuple[float, float] | None = None,
    ax: Any = None,
) -> Any:
    """Draw on matplotlib axes, new ones unless given, and return them.

    For a result, ``kind`` is "optics" (the default), "coupling", "modes", "orbit", "sizes",
    "emittances", "curly_h", "sawtooth" or "integrals", drawn over one period or over
    ``s_range`` [m]. For a scan it names the figures, by default both emittances. For an error study
    it names the figure of the histogram, by default "emittance_b". A budget is drawn along the
    ring, with a colour for each "error" (the default), "family", "quantity" or "name".
    """
    names = [kind] if isinstance(kind, str) else list(kind or ())
    if not isinstance(what, Result | Scan | ErrorStudy | ErrorBudget):
        raise InputError(
            f"cannot plot a {type(what).__name__}; give a result, a scan, a study or a budget"
        )
    if len(names) > 1 and not isinstance(what, Scan):
        raise InputError("only a scan is plotted for several figures at once")
    ax = new_axes() if ax is None else ax
    if isinstance(what, Result):
        lattice.draw(ax, what, names[0] if names else "optics", s_range)
    elif isinstance(what, Scan):
        studies.draw_scan(ax, what, names or ["emittance_a", "emittance_b"])
    elif isinstance(what, ErrorBudget):
        studies.draw_budget(ax, what, names[0] if names else "error", s_range)
    else:
        studies.draw_histogram(ax, what, names[0] if names else "emittance_b")
    return ax
