"""The monitors, windings and response matrices of a design: all that is worked out once."""

from collections.abc import Sequence

import numpy as np

from radint.engine.arrays import Array
from radint.engine.equilibrium import solve
from radint.engine.errors import InputError
from radint.engine.lattice import Lattice, Where
from radint.engine.table import Table

from ..response.jumps import DEGENERATE, resonance_distances
from ..response.places import normalised_dispersion
from .fitting import Fit, TuneSupplies
from .monitors import NAMES, SORTS, Monitors
from .settings import GROUPS, Settings
from .windings import UNITS, Windings, linear_transport

#: Two families whose effects on the tunes differ by less than this angle [rad] are one.
_PARALLEL = 1e-3


def _monitor_rows(ring: Lattice, where: Where) -> Array:
    advice = "name the monitors: a marker or any other element can read the beam"
    try:
        rows = np.unique(ring.select(where))
    except InputError as error:
        raise InputError(f"{error}; {advice}") from None
    if not rows.size:
        raise InputError(f"an empty choice of monitors; {advice}")
    return rows


class System:
    """A design's means of correction. Strengths are one vector, in the order of ``windings``."""

    def __init__(self, ring: Lattice, settings: Settings) -> None:
        self.settings = settings
        rows = _monitor_rows(ring, settings.monitors)
        free = [Windings.on(ring, where, sort) for sort, where in settings.windings.items()]
        supplies = [Windings.in_series(ring, where) for where in settings.tunes]
        self.windings = [*free, *supplies]
        self.sorts = np.repeat([w.sort for w in self.windings], [len(w) for w in self.windings])
        limits = {sort: settings.limits[group] for sort, group in GROUPS.items()}
        self.limits = np.array([limits.get(sort, np.inf) for sort in self.sorts])
        self.design = solve(ring)
        self.monitors = Monitors(self.design, rows)

        steerers = [windings for windings in free if GROUPS[windings.sort] == "steerers"]
        lenses = free[len(steerers) :]
        count = sum(map(len, steerers))
        #: The fit of the orbit and that of the optics, each with its part of the strengths.
        self.fits: list[tuple[Fit, slice]] = []
        if steerers:
            orbit = self._fit(steerers, [], self._weights({"orbit": 1.0}))
            self.fits.append((orbit, slice(0, count)))
        if lenses or supplies:
            self._check_modes()
            optics = self._fit(lenses, supplies, self._weights(settings.weights))
            self.fits.append((optics, slice(count, None)))

    def response(self, windings: Sequence[Windings]) -> tuple[Array, Array]:
        """The design's response of the readings, (winding, monitor, 12), and of the tunes."""
        solved = self.design.solved
        carried = linear_transport(normalised_dispersion(self.monitors.places.states(solved)))
        readings, tunes = [np.empty((0, len(self.monitors), len(NAMES)))], [np.empty((0, 2))]
        for each in windings:
            response = each.response(self.design)
            readings.append(self.monitors.response(solved, response, carried))
            tunes.append(response.tunes)
        return np.concatenate(readings), np.concatenate(tunes)

    def _weights(self, by_sort: dict[str, float]) -> Array:
        weights = np.zeros(len(NAMES))
        for sort, weight in by_sort.items():
            weights[SORTS[sort]] = weight
        # So scaled, a dispersion and a coupling of equal size make the same emittance.
        design = self.design
        weights[SORTS["dispersion"]] /= np.sqrt((design.i5a + design.i5b) / design.i3)
        return weights

    def _fit(self, free: list[Windings], supplies: list[Windings], weights: Array) -> Fit:
        readings, tunes = self.response(free)
        groups = np.repeat(np.arange(len(free)), [len(windings) for windings in free])
        for number, windings in enumerate(free):
            if not np.abs(readings[groups == number] * weights).max() > 1e-9:
                raise InputError(f"no weighted reading answers to the {GROUPS[windings.sort]}")
        names = [GROUPS[windings.sort] for windings in free]
        regularisation = np.array([self.settings.regularisation[name] for name in names])
        limits = np.array([self.settings.limits[name] for name in names])
        held = self._supplies(supplies, tunes) if supplies else None
        return Fit(readings, weights, groups, regularisation[groups], limits[groups], held)

    def _supplies(self, supplies: list[Windings], others: Array) -> TuneSupplies:
        readings, tunes = self.response(supplies)
        if not abs(np.linalg.det(tunes)) > _PARALLEL * np.linalg.norm(tunes, axis=1).prod():
            first, second = self.settings.tunes
            raise InputError(
                f"{first} and {second} move the two tunes alike; for the tunes, choose one family "
                "where beta a is large and one where beta b is"
            )
        return TuneSupplies(readings, tunes, others)

    def _check_modes(self) -> None:
        for resonance, distance in resonance_distances(self.design).items():
            if distance < DEGENERATE:
                raise InputError(
                    f"the design's {resonance} is an integer, so the least error mixes its modes "
                    "and only its orbit can be corrected; split the tunes"
                )

    def pull(self, readings: Array, tunes: Array) -> Array:
        """``Fit.pull`` of all windings: with ``penalty``, it says where the correction settles."""
        return np.concatenate([fit.pull(readings, tunes) for fit, _ in self.fits], axis=-1)

    @property
    def penalty(self) -> Array:
        """``Fit.penalty`` of all windings."""
        return np.concatenate([fit.penalty for fit, _ in self.fits])

    def powered(self, machine: Lattice, strengths: Array) -> Lattice:
        """The machine with these strengths added to its fields."""
        multipoles, start = machine.multipoles_to(2), 0
        for windings in self.windings:
            windings.add_to(multipoles, strengths[start : start + len(windings)])
            start += len(windings)
        return machine.replace(multipoles=multipoles)

    def winding_table(self) -> Table:
        """A row for each winding: its sort, where it starts, and the unit of its strength."""
        ring = self.design.lattice
        rows = np.concatenate([windings.magnets.first_rows for windings in self.windings])
        names = ring.name[rows]
        names[self.sorts == "tune"] = [str(where) for where in self.settings.tunes]
        units = [UNITS[sort] for sort in self.sorts]
        columns = {"winding": self.sorts, "name": names, "s": ring.s[rows], "unit": units}
        return Table(columns, {"s": "m"})
