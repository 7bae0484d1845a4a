"""The derivatives of figures by the variables, for a ring that is solved by the integrals."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Array, ratio
from ..budget.excitation import Excitation
from ..equilibrium import Equilibrium, figures_from, solve
from ..lattice import Lattice
from ..optics.chromaticity import with_maps_at
from ..optics.normal_modes import is_horizontal, mode_vectors
from ..optics.phases import own_positions
from ..optics.tables import BEAM_COLUMNS, Beam, Places, moments_of, optics_table, places
from ..optics.transport import States
from ..radiation.integrals import UNITS
from ..radiation.written_taper import without_taper
from ..response.jumps import resonance_distances
from ..response.places import MOMENTUM, OPTICS, ORBIT, SIZE
from ..response.places import Places as Ends
from .figures import CHROMATICITIES, Figure
from .sensitivity import Sensitivity
from .variables import Knobs

#: The step in plain formulas, such as that of an emittance from the integrals.
_STEP = 1e-6
#: The step of the momentum between the two rings whose tunes give the chromaticity's derivative.
_MOMENTUM_STEP = 1e-4
#: That step closes no more than this share of the gap between the tunes.
_TOWARDS_RESONANCE = 0.02
#: Tunes that are nearer count as this far apart in the quadratic form, which divides by their gap.
_LEAST_GAP = 1e-6
_OF_THE_BEAM = ("emittance_a", "emittance_b", "energy_spread")


@dataclass(frozen=True)
class FirstOrder:
    """A ring that is solved by the integrals, at some values of its variables."""

    ring: Equilibrium
    knobs: Knobs
    values: Array
    #: [m] by how much the path of a period may grow with ln p; None if the momentum is given.
    path_rate: float | None
    off_momentum: float = 0.0  #: by which the ring is solved above the momentum of its given maps

    @cached_property
    def sensitivity(self) -> Sensitivity:
        """With empty jumps for the variables whose elements are not known."""
        rows = [np.zeros(0, int) if each is None else each for each in self.knobs.rows]
        follows_rf = self.path_rate is not None
        return Sensitivity(self.ring, self._changed, rows, self.knobs.batches(), follows_rf)

    def _changed(self, change: Array) -> Lattice:
        lattice = without_taper(self.knobs.lattice(self.values + change))
        return with_maps_at(lattice, self.off_momentum)

    def of(self, figures: Sequence[Figure]) -> Array:
        """(variable, value) the derivatives; zero for a figure that the ring does not have."""
        local = [figure.rows for figure in figures if figure.rows is not None]
        rows = np.unique(np.concatenate([[0], *local]))
        where = places(self.ring.solved).chosen(rows) if local else None
        columns = []
        for figure in figures:
            if figure.rows is not None and where is not None:
                columns.append(
                    self._local(figure.name, where, rows)[:, np.searchsorted(rows, figure.rows)]
                )
            elif figure.name in CHROMATICITIES:
                columns.append(self._chromaticities[:, [CHROMATICITIES.index(figure.name)]])
            else:
                columns.append(self._of_ring.get(figure.name, np.zeros(len(self.knobs)))[:, None])
        return np.hstack(columns)

    @cached_property
    def emittance_form(self) -> Array:
        """(variable, variable) [m] the quadratic form of emittance b in small changes."""
        if resonance_distances(self.ring)["Qa - Qb"] < _LEAST_GAP / 2:
            apart = replace(self.ring, tune_b=self.ring.tune_b + _LEAST_GAP * self.ring.periods)
            return replace(self, ring=apart).emittance_form
        ring, count, sensitivity = self.ring, len(self.knobs), self.sensitivity
        radiating = Ends.ends(np.flatnonzero(ring.integrals.shares["i3"] > 0))
        excitation = Excitation(
            ring, radiating, np.ones(len(radiating)), sensitivity.carried(radiating)
        )
        form = excitation.of_pairs(sensitivity.closed.jumps, sensitivity.closed.jumps)[
            :count, :count
        ]
        symmetric: Array = (form + form.T) / 2
        return symmetric

    @cached_property
    def _sums(self) -> Array:
        return self.sensitivity.sums()

    @cached_property
    def _momentum(self) -> Array:
        """The change of ln p with each variable, which keeps the time of a turn."""
        if self.path_rate is None:
            return np.zeros(len(self.knobs))
        change: Array = -self._sums[:-1, -1] / (self._sums[-1, -1] - self.path_rate)
        return change

    def _with_momentum(self, changes: Array) -> Array:
        """From the rows of a ``Sensitivity``, of which the last may be the momentum's."""
        if self.path_rate is None:
            return changes
        both: Array = changes[:-1] + self._momentum[:, None] * changes[-1]
        return both

    @cached_property
    def _of_ring(self) -> dict[str, Array]:
        """The derivatives of the figures of the ring."""
        ring, cells = self.ring, self.ring.periods
        given = {name: getattr(ring, name) for name in UNITS} | {"delta": ring.delta}
        scales = {"i4a": ring.i2, "i4b": ring.i2, "delta": 1.0}
        scales |= dict.fromkeys(("i5a", "i5b"), ring.i5a + ring.i5b)
        changes = np.column_stack(
            [cells * self._with_momentum(self._sums[:, :-1]), (1 + ring.delta) * self._momentum]
        )
        found: dict[str, Array] = {}
        for (name, value), change in zip(given.items(), changes.T, strict=True):
            step = _STEP * (scales.get(name, abs(value)) or 1.0)
            sides = []
            for moved in (given | {name: value + step}, given | {name: value - step}):
                sides.append(figures_from(ring.lattice, moved.pop("delta"), moved)[0])
            for figure, above in sides[0].items():
                if above is not None and (below := sides[1][figure]) is not None:
                    found[figure] = found.get(figure, 0.0) + (above - below) / (2 * step) * change
        found["tune_a"], found["tune_b"] = (
            cells * self._with_momentum(self.sensitivity.closed.tunes).T
        )
        return found

    @cached_property
    def _chromaticities(self) -> Array:
        """(variable, mode) from the derivatives of the tunes on either side of the momentum."""
        lattice, delta, guess = self.ring.lattice, self.ring.delta, self.ring.solved
        # Over the step, the modes of a coupled ring must stay as they are.
        drift = abs(self.ring.chromaticity_a - self.ring.chromaticity_b) / self.ring.periods
        room = _TOWARDS_RESONANCE * resonance_distances(self.ring)["Qa - Qb"]
        size = max(room / max(drift, room / _MOMENTUM_STEP, 1e-9), 1e-2 * _MOMENTUM_STEP)
        steps = (size, -size)
        rings = [solve(with_maps_at(lattice, step), delta + step, guess=guess) for step in steps]
        above, below = (
            replace(self, ring=ring, path_rate=None, off_momentum=step).sensitivity.closed.tunes
            for ring, step in zip(rings, steps, strict=True)
        )
        change: Array = self.ring.periods * (above - below)
        if self.path_rate is not None:
            second = [getattr(rings[0], name) - getattr(rings[1], name) for name in CHROMATICITIES]
            change += np.outer((1 + delta) * self._momentum, second)
        return change / (2 * size)

    def _local(self, name: str, where: Places, rows: Array) -> Array:
        """(variable, place) for a column of the optics. The first place is the start."""
        if name == "delta":
            return self._of_ring["delta"][:, None].repeat(len(rows), axis=1)
        beam = self.ring.beam if name in BEAM_COLUMNS else None
        if beam is None and name in BEAM_COLUMNS:
            return np.zeros((len(self.knobs), len(rows)))
        steps = _STEP * np.vstack([np.eye(SIZE), -np.eye(SIZE)])
        moved = _deviated(where.states, steps)
        if name in ("mu_a", "mu_b"):
            horizontal = is_horizontal(mode_vectors(where.states.optics)[:, :, 0])
            ahead, behind = own_positions(moved.optics, np.tile(horizontal, 2 * SIZE)).reshape(
                2, SIZE, -1, 2
            )
            by_deviation = np.angle(ahead * behind.conj())[:, :, "ab".index(name[-1])]
        else:
            ahead, behind = _column(name, moved, beam).reshape(2, SIZE, -1)
            by_deviation = ahead - behind
        by_deviation[MOMENTUM] = 0.0
        found = self._with_momentum(self.sensitivity.seen(rows, by_deviation.T / (2 * _STEP)))
        if name in ("mu_a", "mu_b"):
            found = found - found[:, :1]
        for figure in _OF_THE_BEAM if beam else ():
            assert beam is not None
            step = _STEP * getattr(beam, figure)
            ahead, behind = (
                _column(name, where.states, replace(beam, **{figure: getattr(beam, figure) + each}))
                for each in (step, -step)
            )
            found = found + np.outer(
                self._of_ring[figure], ratio(ahead - behind, np.array(2 * step))
            )
        return found


def _deviated(states: States, steps: Array) -> States:
    """The states after each of some deviations, all of the first deviation first."""
    change = np.tile(np.eye(5), (len(steps), 1, 1, 1))
    change[:, 0, :4] += steps[:, OPTICS].reshape(-1, 4, 5)
    orbit = states.orbit + np.einsum("nij,kj->kni", states.optics[:, :4, :4], steps[:, ORBIT])
    return States(orbit.reshape(-1, 4), (states.optics @ change).reshape(-1, 5, 5))


def _column(name: str, states: States, beam: Beam | None) -> Array:
    blank = np.zeros(len(states.orbit))
    where, moments = (
        Places(blank, blank, states, blank, blank, blank),
        None if beam is None else moments_of(states, beam),
    )
    return optics_table(where, blank, moments, np.zeros((len(blank), 2)))[name]
