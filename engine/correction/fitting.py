"""The strengths that best cancel the readings: regularised least squares, within limits."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from .bpms import of_live

_MOST_PASSES = 2000
#: So many passes without a gain may still exchange all their variables at once.
_PATIENCE = 10


@dataclass(frozen=True)
class TuneSupplies:
    """Two families that hold the tunes exactly, whatever the other correctors do."""

    readings: Array  #: (supply, BPM, 12) the response of the readings to each
    tunes: Array  #: (supply, mode) and that of the tunes
    others: Array  #: (corrector, mode) the response of the tunes to the other correctors


class Fit:
    """Minimises ``|weights * readings|^2 + sum(penalty * strengths^2)``.

    The penalty is on the whole strength and not on a step of it, so repeated steps settle, at
    strengths that do not depend on the way there. With ``supplies``, those two come last.

    Args:
        response: of the readings, shape (corrector, BPM, 12).
        weights: (12,) on the readings of each BPM.
        live: (BPM, 12) a mask of the readings that there are.
        groups: (corrector,) numbers; the correctors of a group have one penalty.
        regularisation: (corrector,) the root of the penalty, over the group's rms response.
        limits: (corrector,) the largest strengths.
    """

    def __init__(
        self,
        response: Array,
        weights: Array,
        live: Array,
        groups: Array,
        regularisation: Array,
        limits: Array,
        supplies: TuneSupplies | None = None,
    ) -> None:
        self._weights, self._live, self._limits, self._supplies = weights, live, limits, supplies
        self._matrix = self._weighted(response)
        squares = (self._matrix**2).sum(axis=1)
        mean_square = np.bincount(groups, squares)[groups] / np.bincount(groups)[groups]
        self._penalty = regularisation**2 * mean_square
        if supplies is not None:
            self._per_tune = np.linalg.inv(supplies.tunes)
            self._readings_per_tune = self._per_tune @ self._weighted(supplies.readings)
            self._matrix = self._matrix - supplies.others @ self._readings_per_tune
        self._inverse = np.linalg.inv(self._matrix @ self._matrix.T + np.diag(self._penalty))

    @property
    def penalty(self) -> Array:
        """The penalty on each strength; the tunes' supplies have none."""
        return self._penalty if self._supplies is None else np.append(self._penalty, [0.0, 0.0])

    def _weighted(self, readings: Array) -> Array:
        used = self._weights != 0
        weighted: Array = of_live(readings, self._live)[..., used] * self._weights[used]
        return weighted.reshape(*readings.shape[:-2], readings.shape[-2] * int(used.sum()))

    def pull(self, readings: Array, tunes: Array) -> Array:
        """A number for each strength, linear in the readings; any leading axes are kept.

        Away from the limits, the fit has settled where ``pull + penalty * strengths`` is zero.
        """
        weighted = self._weighted(readings)
        if self._supplies is None:
            pull: Array = weighted @ self._matrix.T
            return pull
        on_tune = weighted - tunes @ self._readings_per_tune
        return np.concatenate([on_tune @ self._matrix.T, tunes], axis=-1)

    def step(self, strengths: Array, readings: Array, tunes: Array) -> Array:
        """The best strengths, given the readings and tune errors that these have left."""
        count = len(self._penalty)
        old = strengths[:count]
        gradient = self.pull(readings, tunes)[:count] + self._penalty * old
        new: Array = old - self._inverse @ gradient
        if (np.abs(new) > self._limits).any():
            new = bounded_minimum(self._inverse, new, self._limits, old)
        if self._supplies is None:
            return new
        tunes_then = tunes + (new - old) @ self._supplies.others
        return np.append(new, strengths[count:] - tunes_then @ self._per_tune)


def bounded_minimum(inverse: Array, centre: Array, limits: Array, start: Array) -> Array:
    """The least of ``(x - centre) H (x - centre)`` with ``|x| <= limits``, given H's inverse.

    It is block principal pivoting. Each pass holds some variables at a limit, first those that
    are there at ``start``, and solves for the rest. Then it holds those that went beyond, and lets
    go of those that pull inward. When that stops gaining, one exchange a pass is sure to end.

    SciPy's ``lsq_linear`` cannot start from the last step's limits. For 384 steerers, 49 of them
    at a limit, its "bvls" takes 79 ms and this 0.3 ms; for 704 lenses, 3.8 s and 0.6 ms.
    """
    side = np.where(np.abs(start) >= limits, np.sign(start), 0.0)
    fewest, patience = len(centre) + 1, _PATIENCE
    for _ in range(_MOST_PASSES):
        held = np.flatnonzero(side)
        bound = side[held] * limits[held]
        outward = np.linalg.solve(inverse[np.ix_(held, held)], centre[held] - bound)
        x = centre - outward @ inverse[held]
        x[held] = bound
        wrong = np.append(np.flatnonzero(np.abs(x) > limits), held[outward * side[held] < 0])
        if not wrong.size:
            break
        patience = _PATIENCE if len(wrong) < fewest else patience - 1
        fewest = min(fewest, len(wrong))
        if patience < 0:
            wrong = wrong[[wrong.argmax()]]
        side[wrong] = np.where(side[wrong] == 0, np.sign(x[wrong]), 0.0)
    within: Array = np.clip(x, -limits, limits)
    return within
