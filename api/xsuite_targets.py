"""radint inside Xsuite: its figures as targets of ``line.match``."""

import functools
from collections.abc import Mapping
from typing import Any, Unpack

import numpy as np

from radint.adapters.sources import Options, read_source
from radint.adapters.xsuite.opening import import_xtrack
from radint.engine.design.figures import RING_UNITS, Figure, values_of
from radint.engine.errors import ClosedOrbitError, InputError, UnstableError
from radint.engine.lattice import Lattice, Where

#: What tells Xsuite's matcher to step back.
_FAILED = "failed"


def targets(
    line: Any,
    values: Mapping[Any, Any],
    *,
    at: Where | None = None,
    rtol: float = 1e-6,
    delta: float | None = None,
    method: str = "auto",
    **options: Unpack[Options],
) -> list[Any]:
    """Targets for Xsuite's ``line.match``, one for each figure and place; they share one solve.

    Args:
        line: the ``xt.Line`` whose variables the match varies.
        values: by figure, a number in its SI unit, an ``xt.GreaterThan`` or an ``xt.LessThan``.
            A key may be a pair of a column of ``optics`` and its elements.
        at: the elements for the columns that name none. As in Xsuite, their entrances count.
        rtol: the tolerance, as a share of that number; of the present figure if it is zero. Each
            weight is one over the same. Set ``tol`` or ``weight`` of a target to change them.
        delta, method, **options: as for ``equilibrium``.

    Where a step leaves the ring without these figures, the matcher steps back.
    """
    xt = import_xtrack()
    if not isinstance(line, xt.Line):
        raise InputError(f"targets are for an Xsuite Line, not for this {type(line).__name__}")
    lattice = read_source(line, **options).lattice
    wanted = [_figure(lattice, *((key, at) if isinstance(key, str) else key)) for key in values]
    labels = [_labels(lattice, figure) for figure in wanted]
    names = [name for each in labels for name in each]
    figures = functools.partial(_figures, line, wanted, names, delta, method, options)
    present = figures()
    action = xt.Action(functools.partial(_or_failed, figures))
    made = []
    for each, value in zip(labels, values.values(), strict=True):
        scale = abs(_number(value)) or max(abs(present[name]) for name in each) or 1.0
        made += [action.target(name, value, tol=rtol * scale, weight=1 / scale) for name in each]
    return made


def _figure(lattice: Lattice, name: str, at: Where | None) -> Figure:
    figure = Figure.of(lattice, name, None if name in RING_UNITS else at)
    return figure if figure.rows is None else Figure(name, np.maximum(figure.rows - 1, 0))


def _labels(lattice: Lattice, figure: Figure) -> list[str]:
    return Figure(figure.name, None if figure.rows is None else figure.rows + 1).labels(lattice)


def _number(value: Any) -> float:
    """The number in a target's value, which may be a limit or one of Xsuite's variables."""
    for limit in ("lower", "upper"):
        if limit in getattr(value, "__dict__", ()):
            return _number(vars(value)[limit])
    return float(getattr(value, "_value", value))


def _figures(
    line: Any,
    figures: list[Figure],
    names: list[str],
    delta: float | None,
    method: str,
    options: Options,
) -> dict[str, float]:
    ring = read_source(line, **options).solve(delta, method=method)
    return dict(zip(names, values_of(ring, figures).tolist(), strict=True))


def _or_failed(figures: functools.partial[dict[str, float]]) -> dict[str, float] | str:
    try:
        return figures()
    except (UnstableError, ClosedOrbitError):
        return _FAILED
