"""How the radiation integrals answer to each variable, in first order.

``response/`` gives the jump that each variable makes, and the deviation that closes the ring. An
element's integrals change with the deviation that reaches it, and with its own variable. Summed
from the end of the ring backwards, the first part is one table for all variables. The second comes
from the same passes as the jumps. So the cost does not grow with the number of variables.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property, partial

import numpy as np

from ..arrays import J4, Array, as_state, times
from ..equilibrium import Equilibrium
from ..lattice import Lattice
from ..optics.transport import Transport
from ..radiation.field import sample_fields
from ..radiation.integrals import UNITS, integrate
from ..radiation.quadrature import node_counts
from ..response.jumps import Jumps, Response, close_ring
from ..response.linearised import Linearised, Probe
from ..response.places import (
    MOMENTUM,
    OPTICS,
    ORBIT,
    SIZE,
    Places,
    inverse_modes,
    normalised_dispersion,
)

#: What is summed over the elements: the integrals, and the path that the orbit has in excess.
SUMS = (*UNITS, "path")


class Sensitivity(Linearised):
    """A ring at constant energy, and the answers of its integrals to some variables."""

    #: Weak variables, such as sextupoles near the axis, take larger steps than the correction's.
    CHANGES = (1e-6, 1e-3)

    def __init__(
        self,
        ring: Equilibrium,
        changed: Callable[[Array], Lattice],
        rows: Sequence[Array],
        batches: Sequence[Array],
        follows_rf: bool,
    ) -> None:
        """``changed`` adds to each variable, which acts on its ``rows``.

        If the momentum ``follows_rf``, it is one more variable, the last.
        """
        super().__init__(ring, [], follows_rf)
        self.count = len(rows) + follows_rf
        # A variable without elements, and the momentum, get an empty jump.
        parts = [(np.arange(self.count), np.zeros(self.count), np.zeros((self.count, SIZE)))]
        self._own = np.zeros((self.count, len(SUMS)))
        slopes = [self._slope(partial(self._batch, changed, len(rows), batch)) for batch in batches]
        self._steers = follows_rf or any(slope[:, ORBIT].any() for slope in slopes)
        for batch, slope in zip(batches, slopes, strict=True):
            element = np.concatenate([rows[number] for number in batch])
            variable = batch.repeat([len(rows[number]) for number in batch])
            sums = slope[:, :SIZE]
            if self._steers:
                sums = sums - times(self._fed[:, :SIZE, ORBIT], slope[:, ORBIT])
            before = np.where(element[:, None] > 0, sums[element - 1], 0.0)
            parts.append((variable, element + 1.0, sums[element] - before))
            own = slope[element, SIZE:] - times(self._by_deviation[element], before)
            np.add.at(self._own, variable, own)
        self.jumps = Jumps.of(*map(np.concatenate, zip(*parts, strict=True)))

    def _batch(
        self, changed: Callable[[Array], Lattice], count: int, batch: Array, size: float
    ) -> Probe:
        return changed(np.bincount(batch, minlength=count) * size), self.ring.delta, self._start

    def _difference(self, ahead: Transport, behind: Transport) -> Array:
        """That of the deviation, and then that of each element's ``SUMS``."""
        counts, sums = node_counts(ahead), []
        for solved in (ahead, behind):
            path = np.add.reduceat(solved.path.added, solved.line.slices.first)
            sums.append(np.array([*integrate(solved, counts=counts).shares.values(), path]).T)
        return np.hstack([super()._difference(ahead, behind), sums[0] - sums[1]])

    def carried(self, places: Places) -> Array:
        """As that of ``Linearised``. The feed-down is not needed if nothing moves the orbit."""
        return (
            super().carried(places) if self._steers else np.tile(np.eye(SIZE), (len(places), 1, 1))
        )

    @cached_property
    def _by_deviation(self) -> Array:
        """(element, sums, 25) the change of each element's sums for a unit of each sum of jumps."""
        found = np.zeros((len(self.ring.lattice), len(SUMS), SIZE))
        if self._steers:
            found[:, :, : MOMENTUM + 1] = self._fed[:, SIZE:]
        _add_optics(self.ring, found[:, :, OPTICS])
        return found

    @cached_property
    def closed(self) -> Response:
        """The periodic answer to each variable at a fixed momentum, and to the momentum."""
        path = np.zeros(self.count)
        if self._fixed_path:
            path[-1] = -self.ring.i1
        [at_end] = self.carried(Places.ends(np.array([len(self.ring.lattice) - 1])))
        return close_ring(self.ring, self.jumps, path, self._at_start, at_end, self._fixed_path)

    def sums(self) -> Array:
        """(variable, sums) the derivatives of the ``SUMS`` of one period."""
        jumps = self.closed.jumps
        starts, interval = np.unique(jumps.position.astype(int), return_inverse=True)
        inside = starts < len(self.ring.lattice)
        onward = np.zeros((len(starts), len(SUMS), SIZE))
        onward[inside] = np.add.reduceat(self._by_deviation, starts[inside])
        onward = onward[::-1].cumsum(axis=0)[::-1]
        found: Array = self._own + jumps.by_variable(times(onward[interval], jumps.size))
        return found

    def seen(self, rows: Array, by_deviation: Array) -> Array:
        """(variable, n) what linear observers see at rows of the optics; each has 25 factors."""
        carried = self.carried(Places.ends(np.maximum(rows - 1, 0)))
        carried[rows == 0] = self._at_start
        return self.closed.jumps.seen(rows, (by_deviation[:, None] @ carried)[:, 0])


def _add_optics(ring: Equilibrium, by_optics: Array) -> None:
    """Fill in how each element's integrals change with P, shape (element, sums, 20).

    P changes the normalised dispersion d by ``P (-d, 1)``, and the columns of S by ``S P``.
    """
    moments = np.zeros((len(ring.lattice), 3, 4, 5))
    for field in sample_fields(ring.solved):
        if not field.element.size:
            continue
        s_matrix, i3 = field.optics[:, :4, :4], np.abs(field.curvature) ** 3 * field.path
        d = times(inverse_modes(field.optics), field.dispersion)
        lever = np.column_stack([-d, np.ones(len(d))])[:, None]
        by_slope = np.zeros(len(d), complex) if field.by_slope is None else field.by_slope
        gradient = times(s_matrix.transpose(0, 2, 1), as_state(field.by_position, by_slope))
        terms = np.zeros((len(d), 3, 4, 5))
        terms[:, 0], terms[:, 1] = (
            gradient[:, :, None] * lever,
            (i3[:, None] * d)[:, :, None] * lever,
        )
        terms[:, 2, :, :4] = (
            i3[:, None, None] * s_matrix[:, 0::2].transpose(0, 2, 1) @ s_matrix[:, 0::2]
        )
        first = np.flatnonzero(np.diff(field.element, prepend=-1))
        np.add.at(moments, field.element[first], np.add.reduceat(terms, first))
    damping, excitation, beta = moments.transpose(1, 0, 2, 3)
    for mode, own in (("a", np.array([1, 1, 0, 0, 0])), ("b", np.array([0, 0, 1, 1, 0]))):
        by_name = {"i4": damping * (own[:4, None] - own), "i5": 2 * excitation * own[:4, None]}
        for name, factors in (by_name | {"i6": 2 * beta * own}).items():
            by_optics[:, SUMS.index(name + mode)] = factors.reshape(-1, 20)
    # An oscillation lengthens the path through an element by what that adds to the dispersion.
    steps = np.diff(normalised_dispersion(ring.solved.at_elements()), axis=0)
    by_optics[:, SUMS.index("i1"), 4::5] = steps @ J4.T
