"""The limit of a computation that is refined by halving a step, with its order as measured."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from radint.engine.errors import FrameworkError

from .quantities import Values

#: A figure has settled when it is uncertain by this share of its tolerance.
SETTLED = 0.3
_HIGHEST_ORDER = 4
#: Moves that shrink by less than this factor have no order yet, or are rounding.
_SLOWEST = 1.5


@dataclass(frozen=True)
class Limit:
    """Where a series of values is heading."""

    values: tuple[float, ...]
    value: float
    uncertainty: float
    order: float | None = None  #: of the leading error, if that was measured and taken out

    @property
    def worsens(self) -> bool:
        """Whether the last two refinements each moved the value more than the one before."""
        moves = [abs(fine - coarse) for coarse, fine in pairwise(self.values[-4:])]
        return len(moves) == 3 and moves[0] < moves[1] < moves[2]


def limit(values: Sequence[float]) -> Limit:
    """The limit of two or more values, each with half the step of the one before.

    The last three give the order of the error, which Richardson's rule takes out; and so again
    on what is left, as long as that brings the last two values closer together.
    """
    last = values[-1] - values[-2]
    if len(values) < 3:
        return Limit(tuple(values), values[-1], abs(last))
    # A move that shrinks faster than any order allows is errors that happen to cancel.
    before = values[-2] - values[-3]
    plain = Limit(tuple(values), values[-1], max(abs(last), abs(before) / 2**_HIGHEST_ORDER))
    shrinking = before / last if last else 0.0
    if 0 < shrinking < _SLOWEST:
        return plain
    order = math.log2(shrinking) if shrinking > 1 else None
    gain = 2 ** min(max(round(order or 1), 1), _HIGHEST_ORDER) - 1
    better = limit([fine + (fine - coarse) / gain for coarse, fine in pairwise(values)])
    if better.uncertainty < plain.uncertainty:
        return replace(better, values=plain.values, order=order)
    return plain


def refine(
    run: Callable[[float], Values], levels: Sequence[float], allowed: Values
) -> dict[str, Limit]:
    """Run at each level, until each figure of ``allowed`` settles within it or gets worse."""
    runs, limits = [run(levels[0])], {}
    for level in levels[1:]:
        runs.append(run(level))
        names = [name for name in runs[0] if all(name in each for each in runs)]
        limits = {name: limit([each[name] for each in runs]) for name in names}
        if all(
            limits[name].uncertainty <= SETTLED * allowed[name] or limits[name].worsens
            for name in allowed.keys() & limits.keys()
        ):
            break
    return limits


def plateau(run: Callable[[float], Values], allowed: Values) -> float:
    """The factor on a difference step at which the figures depend on it least.

    Too small a step drowns in rounding, and too large a one feels the sextupoles.
    """

    def unrest(factor: float) -> float:
        try:
            here, larger = run(factor), run(10 * factor)
        except FrameworkError:  # so large a step makes the map unstable
            return math.inf
        return max(abs(larger[name] - here[name]) / allowed[name] for name in allowed)

    if unrest(1.0) <= SETTLED:
        return 1.0
    return min((1.0, 10.0, 100.0, 0.1, 0.01, 0.001), key=unrest)
