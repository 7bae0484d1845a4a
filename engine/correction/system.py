"""The BPMs, correctors and response matrices of a design: all that is worked out once."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..equilibrium import solve
from ..errors import InputError
from ..lattice import Lattice, Where
from ..response.jumps import DEGENERATE, resonance_distances
from ..response.places import normalised_dispersion
from ..table import Table
from .bpms import NAMES, READINGS, BPMs
from .correctors import UNITS, CorrectorFamily, linear_transport
from .fitting import Fit, TuneSupplies
from .settings import GROUPS, Settings

#: Two families whose effects on the tunes differ by less than this angle [rad] are one.
_PARALLEL = 1e-3


def _bpm_rows(ring: Lattice, where: Where) -> Array:
    advice = "name the monitors: a marker or any other element can read the beam"
    try:
        rows = np.unique(ring.select(where))
    except InputError as error:
        raise InputError(f"{error}; {advice}") from None
    if not rows.size:
        raise InputError(f"an empty choice of BPMs; {advice}")
    return rows


class System:
    """A design's means of correction. Strengths are one vector, in the order of ``families``."""

    def __init__(self, ring: Lattice, settings: Settings) -> None:
        self.settings = settings
        rows = _bpm_rows(ring, settings.monitors)
        free = [CorrectorFamily.on(ring, where, kind) for kind, where in settings.windings.items()]
        supplies = [CorrectorFamily.in_series(ring, where) for where in settings.tunes]
        self.families = [*free, *supplies]
        self.kinds = np.repeat([w.kind for w in self.families], [len(w) for w in self.families])
        limits = {kind: settings.limits[group] for kind, group in GROUPS.items()}
        self.limits = np.array([limits.get(kind, np.inf) for kind in self.kinds])
        self.design = solve(ring)
        self.bpms = BPMs(self.design, rows)

        steerers = [family for family in free if GROUPS[family.kind] == "steerers"]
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

    def response(self, families: Sequence[CorrectorFamily]) -> tuple[Array, Array]:
        """The design's response of the readings, (corrector, BPM, 12), and of the tunes."""
        solved = self.design.solved
        carried = linear_transport(normalised_dispersion(self.bpms.places.states(solved)))
        readings, tunes = [np.empty((0, len(self.bpms), len(NAMES)))], [np.empty((0, 2))]
        for each in families:
            response = each.response(self.design)
            readings.append(self.bpms.response(solved, response, carried))
            tunes.append(response.tunes)
        return np.concatenate(readings), np.concatenate(tunes)

    def _weights(self, by_kind: dict[str, float]) -> Array:
        weights = np.zeros(len(NAMES))
        for kind, weight in by_kind.items():
            weights[READINGS[kind]] = weight
        # So scaled, a dispersion and a coupling of equal size make the same emittance.
        design = self.design
        weights[READINGS["dispersion"]] /= np.sqrt((design.i5a + design.i5b) / design.i3)
        return weights

    def _fit(
        self, free: list[CorrectorFamily], supplies: list[CorrectorFamily], weights: Array
    ) -> Fit:
        readings, tunes = self.response(free)
        groups = np.repeat(np.arange(len(free)), [len(family) for family in free])
        for number, family in enumerate(free):
            if not np.abs(readings[groups == number] * weights).max() > 1e-9:
                raise InputError(f"no weighted reading answers to the {GROUPS[family.kind]}")
        names = [GROUPS[family.kind] for family in free]
        regularisation = np.array([self.settings.regularisation[name] for name in names])
        limits = np.array([self.settings.limits[name] for name in names])
        held = self._supplies(supplies, tunes) if supplies else None
        return Fit(readings, weights, groups, regularisation[groups], limits[groups], held)

    def _supplies(self, supplies: list[CorrectorFamily], others: Array) -> TuneSupplies:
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
        """``Fit.pull`` of all correctors: with ``penalty``, it says where a correction settles."""
        return np.concatenate([fit.pull(readings, tunes) for fit, _ in self.fits], axis=-1)

    @property
    def penalty(self) -> Array:
        """``Fit.penalty`` of all correctors."""
        return np.concatenate([fit.penalty for fit, _ in self.fits])

    def powered(self, machine: Lattice, strengths: Array) -> Lattice:
        """The machine with these strengths added to its fields."""
        multipoles, start = machine.multipoles_to(2), 0
        for family in self.families:
            family.add_to(multipoles, strengths[start : start + len(family)])
            start += len(family)
        return machine.replace(multipoles=multipoles)

    def corrector_table(self) -> Table:
        """A row for each corrector: its kind, where it starts, and the unit of its strength."""
        ring = self.design.lattice
        rows = np.concatenate([family.magnets.first_rows for family in self.families])
        names = ring.name[rows]
        names[self.kinds == "tune"] = [str(where) for where in self.settings.tunes]
        units = [UNITS[kind] for kind in self.kinds]
        columns = {"winding": self.kinds, "name": names, "s": ring.s[rows], "unit": units}
        return Table(columns, {"s": "m"})
