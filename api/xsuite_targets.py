"""radint inside Xsuite: its figures as targets of ``line.match``."""

import functools
from collections.abc import Mapping
from typing import Any, Unpack

from radint.adapters.sources import Options, read_source
from radint.adapters.xsuite.opening import import_xtrack
from radint.engine.errors import ClosedOrbitError, InputError, UnstableError

from .figure_table import check_figures, existing_figures

#: What tells Xsuite's matcher to step back.
_FAILED = "failed"


def targets(
    line: Any,
    values: Mapping[str, Any],
    *,
    rtol: float = 1e-6,
    delta: float | None = None,
    method: str = "auto",
    **options: Unpack[Options],
) -> list[Any]:
    """Targets for Xsuite's ``line.match``, one for each ring figure; they share one solve.

    Args:
        line: the ``xt.Line`` whose variables the match varies.
        values: by figure, a number in its SI unit, an ``xt.GreaterThan`` or an ``xt.LessThan``.
        rtol: the tolerance, as a share of that number; of the present figure if it is zero. Each
            weight is one over the same. Set ``tol`` or ``weight`` of a target to change them.
        delta, method, **options: as for ``equilibrium``.

    Where a step leaves the ring without these figures, the matcher steps back.
    """
    xt = import_xtrack()
    if not isinstance(line, xt.Line):
        raise InputError(f"targets are for an Xsuite Line, not for this {type(line).__name__}")
    check_figures(list(values))
    figures = functools.partial(_figures, line, list(values), delta, method, options)
    present = figures()
    action = xt.Action(functools.partial(_or_failed, figures))
    made = []
    for name, value in values.items():
        scale = abs(_number(value)) or abs(present[name]) or 1.0
        made.append(action.target(name, value, tol=rtol * scale, weight=1 / scale))
    return made


def _number(value: Any) -> float:
    """The number in a target's value, which may be a limit or one of Xsuite's variables."""
    for limit in ("lower", "upper"):
        if limit in getattr(value, "__dict__", ()):
            return _number(vars(value)[limit])
    return float(getattr(value, "_value", value))


def _figures(
    line: Any, names: list[str], delta: float | None, method: str, options: Options
) -> dict[str, float]:
    return existing_figures(read_source(line, **options).solve(delta, method=method), names)


def _or_failed(figures: functools.partial[dict[str, float]]) -> dict[str, float] | str:
    try:
        return figures()
    except (UnstableError, ClosedOrbitError):
        return _FAILED
