"""Plots of a result along the lattice, of a scan, of an error study and of a budget."""

from collections.abc import Sequence
from typing import Any

from radint.engine.errors import InputError
from radint.engine.result import Result
from radint.engine.scattering.result import Scattering
from radint.engine.table import Table
from radint.validation.comparison import Comparison

from ..budget import ErrorBudget
from ..designing import Gradient, Match
from ..ensembles import ErrorStudy
from ..scans import Scan
from . import comparisons, designs, lattice, studies
from .canvas import new_axes


def plot(
    what: Result | Scan | ErrorStudy | ErrorBudget | Table | Match | Comparison,
    kind: str | Sequence[str] | None = None,
    *,
    s_range: tuple[float, float] | None = None,
    ax: Any = None,
) -> Any:
    """Draw on matplotlib axes, new ones unless given, and return them.

    For a result, ``kind`` is "optics" (the default), "coupling", "modes", "orbit", "sizes",
    "emittances", "curly_h", "sawtooth" or "integrals", drawn over one period or over
    ``s_range`` [m]. A result of ``scattering`` also has "heating", its default, and "losses".
    For a scan or an evolution it names the figures, in up to two units. For an error study
    it names the figure of the histogram, by default "emittance_b". A budget is drawn along the
    ring, with a colour for each "error" (the default), "family", "quantity" or "name".
    A gradient is drawn at its magnets, for the columns named, and a match as the "change" or the
    "value" of its variables. A comparison is drawn as each code's difference from radint.
    """
    names = [kind] if isinstance(kind, str) else list(kind or ())
    is_evolution = isinstance(what, Table) and "time" in what
    if not (
        isinstance(what, Result | Scan | ErrorStudy | ErrorBudget | Gradient | Match | Comparison)
        or is_evolution
    ):
        raise InputError(
            f"cannot plot a {type(what).__name__}; give a result, a scan, a study or a budget"
        )
    if len(names) > 1 and not isinstance(what, Scan | Table | Match):
        raise InputError(
            "only a scan, an evolution or a gradient is plotted for several figures at once"
        )
    ax = new_axes() if ax is None else ax
    if isinstance(what, Result):
        default = "heating" if isinstance(what, Scattering) else "optics"
        lattice.draw(ax, what, names[0] if names else default, s_range)
    elif isinstance(what, Comparison):
        comparisons.draw_deviations(what.checks, ax)
    elif isinstance(what, Gradient):
        designs.draw_gradient(ax, what, names, s_range)
    elif isinstance(what, Match):
        designs.draw_settings(ax, what, names, s_range)
    elif isinstance(what, Table):
        studies.draw_evolution(ax, what, names)
    elif isinstance(what, Scan):
        studies.draw_scan(ax, what, names)
    elif isinstance(what, ErrorBudget):
        studies.draw_budget(ax, what, names[0] if names else "error", s_range)
    else:
        studies.draw_histogram(ax, what, names[0] if names else "emittance_b")
    return ax
