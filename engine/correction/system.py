"""The BPMs, correctors and response matrices of a design: all that is worked out once."""

import copy
from collections.abc import Callable, Sequence

import numpy as np

from ..arrays import Array
from ..equilibrium import solve
from ..error_model import Family
from ..errors import InputError
from ..lattice import Lattice, Where
from ..notices import Notice
from ..optics.chromaticity import chromaticities
from ..optics.transport import Transport, transport
from ..response.jumps import DEGENERATE, resonance_distances
from ..response.places import modes_are_swapped, normalised_dispersion
from ..table import Table
from .bpms import NAMES, READINGS, BPMs
from .correctors import UNITS, CorrectorFamily, linear_transport, powered
from .fitting import Fit, TuneSupplies
from .settings import GROUPS, Settings

#: Two families whose effects on the tunes differ by less than this angle [rad] are one.
_PARALLEL = 1e-3
#: The frequency is as good as free, so that the steerers need not make up for the circumference.
_RF_REGULARISATION = 1e-6
#: The chromaticity is left alone once it is this near to the design's.
_CHROMATICITY = 1e-3
#: The responses of the readings, (corrector, BPM, 12), and of the tunes, (corrector, mode).
_Responses = tuple[Array, Array]


def _bpm_rows(ring: Lattice, where: Where) -> Array:
    advice = "name the monitors: a marker or any other element can read the beam"
    try:
        rows = np.unique(ring.select(where))
    except InputError as error:
        raise InputError(f"{error}; {advice}") from None
    if not rows.size:
        raise InputError(f"an empty choice of BPMs; {advice}")
    return rows


def _check_apart(response: Array, families: Sequence[Where], what: str, remark: str) -> None:
    if not abs(np.linalg.det(response)) > _PARALLEL * np.linalg.norm(response, axis=1).prod():
        raise InputError(
            f"{families[0]} and {families[1]} move the two {what} alike; choose one family"
            f"{remark} where beta a is large and one where beta b is"
        )


class System:
    """A design's means of correction. Strengths are one vector, in the order of ``families``."""

    def __init__(self, ring: Lattice, settings: Settings) -> None:
        self.settings = settings
        rows = _bpm_rows(ring, settings.monitors)
        free = [CorrectorFamily.on(ring, where, kind) for kind, where in settings.windings.items()]
        steerers = [family for family in free if GROUPS[family.kind] == "steerers"]
        self._lenses = free[len(steerers) :]
        self._steerers = steerers + [CorrectorFamily.of_rf(ring)] * settings.rf
        self._supplies = [CorrectorFamily.in_series(ring, where) for where in settings.tunes]
        sextupoles = [
            CorrectorFamily.in_series(ring, w, "sextupole") for w in settings.chromaticity
        ]
        self.families = [*self._steerers, *self._lenses, *self._supplies, *sextupoles]
        self.kinds = np.repeat([w.kind for w in self.families], [len(w) for w in self.families])
        limits = {kind: settings.limits[group] for kind, group in GROUPS.items()}
        self.limits = np.array([limits.get(kind, np.inf) for kind in self.kinds])
        self.design = solve(ring)
        if (held := self.held(ring)) is not ring:
            self.design = solve(held)
        self.bpms = BPMs(self.design, rows, settings.measurement)
        self.live = self.bpms.live(ring)  #: a mask of the readings that are fitted
        if self.corrects_optics:
            self._check_modes()
        #: The fit of the orbit and that of the optics, each with its part of the strengths.
        self.fits = self._fits(self.response)
        self._kept: dict[range, _Responses] = {}  #: only once a machine has dead BPMs
        self._sextupoles = self._per_chromaticity(sextupoles) if sextupoles else None

    @property
    def corrects_optics(self) -> bool:
        """Whether there is more than the orbit to fit."""
        return bool(self._lenses or self._supplies)

    def held(self, ring: Lattice) -> Lattice:
        """If the frequency is a corrector, it holds the orbit's length, also with the RF off."""
        if not self.settings.rf or ring.path_change is not None:
            return ring
        return ring.replace(path_change=self.design.integrals.path.excess)

    def for_machine(self, machine: Lattice) -> "System":
        """With the fits made anew without the BPMs that are dead in a machine."""
        live = self.live & self.bpms.live(machine)
        if (live == self.live).all():
            return self
        other = copy.copy(self)
        other.live = live
        other.fits = other._fits(self._kept_response)
        return other

    def _kept_response(self, numbers: range) -> _Responses:
        if numbers not in self._kept:
            self._kept[numbers] = self.response(numbers)
        return self._kept[numbers]

    def response(self, numbers: Sequence[int]) -> _Responses:
        """The design's response to these of the ``families``."""
        solved = self.design.solved
        carried = linear_transport(normalised_dispersion(self.bpms.places.states(solved)))
        readings, tunes = [np.empty((0, len(self.bpms), len(NAMES)))], [np.empty((0, 2))]
        for number in numbers:
            response = self.families[number].response(self.design)
            readings.append(self.bpms.response(solved, response, carried))
            tunes.append(response.tunes)
        return np.concatenate(readings), np.concatenate(tunes)

    def _fits(self, response: Callable[[range], _Responses]) -> list[tuple[Fit, slice]]:
        fits, first = [], len(self._steerers)
        last, count = first + len(self._lenses), sum(map(len, self._steerers))
        if self._steerers:
            orbit = self._fit(self._steerers, response(range(first))[0], {"orbit": 1.0})
            fits.append((orbit, slice(count)))
        if self.corrects_optics:
            (readings, tunes), held = response(range(first, last)), None
            if self._supplies:
                held = TuneSupplies(*response(range(last, last + 2)), tunes)
                _check_apart(held.tunes, self.settings.tunes, "tunes", "")
            optics = self._fit(self._lenses, readings, self.settings.weights, held)
            fits.append((optics, slice(count, count + len(optics.penalty))))
        return fits

    def _weights(self, by_kind: dict[str, float]) -> Array:
        weights = np.zeros(len(NAMES))
        for kind, weight in by_kind.items():
            weights[READINGS[kind]] = weight
        # So scaled, a dispersion and a coupling of equal size make the same emittance.
        design = self.design
        weights[READINGS["dispersion"]] /= np.sqrt((design.i5a + design.i5b) / design.i3)
        return weights

    def _fit(
        self,
        free: list[CorrectorFamily],
        readings: Array,
        by_kind: dict[str, float],
        held: TuneSupplies | None = None,
    ) -> Fit:
        weights, names = self._weights(by_kind), [GROUPS.get(each.kind, "rf") for each in free]
        groups = np.repeat(np.arange(len(free)), [len(family) for family in free])
        for number, family in enumerate(free):
            plane = family.kind.removeprefix("steerer_")
            if plane in ("x", "y") and not self.live[:, NAMES.index(plane)].any():
                raise InputError(
                    f"no BPM reads the orbit in {plane}, which these steerers are to correct; "
                    "check that the BPMs read their plane, and are not all dead"
                )
            if not (np.abs(readings[groups == number]).max(0) * weights * self.live).max() > 1e-9:
                raise InputError(f"no weighted reading answers to the {names[number]}")
        penalties = self.settings.regularisation | {"rf": _RF_REGULARISATION}
        regularisation = np.array([penalties[name] for name in names])[groups]
        limits = np.array([self.settings.limits.get(name, np.inf) for name in names])[groups]
        return Fit(readings, weights, self.live, groups, regularisation, limits, held)

    def _per_chromaticity(self, families: list[CorrectorFamily]) -> tuple[Array, Array]:
        """The design's chromaticities, and the strengths that change each by a unit."""
        design, step = self.design, 1e-3
        wanted = chromaticities(design.solved)
        rings = (family.powered(design.lattice, np.full(1, step)) for family in families)
        found = [chromaticities(transport(r, design.delta, guess=design.solved)) for r in rings]
        response = np.round(np.array(found) - wanted, 6) / step  # the rest is rounding
        _check_apart(response, self.settings.chromaticity, "chromaticities", ", with dispersion,")
        return wanted, np.linalg.inv(response)

    def step(self, strengths: Array, solved: Transport, share: float) -> Array:
        """Better strengths, from a machine that has this share of them and of its errors."""
        (readings, tunes), new = self.bpms.read(solved), strengths.copy()
        for fit, own in self.fits:
            new[own] = fit.step(strengths[own], readings / share, tunes / share)
        if self._sextupoles is not None and share == 1:
            found = chromaticities(solved)
            found = found[::-1] if modes_are_swapped(solved, self.design.solved) else found
            if np.abs(miss := found - self._sextupoles[0]).max() > _CHROMATICITY:
                new[-2:] -= miss @ self._sextupoles[1]
        return new

    def _check_modes(self) -> None:
        for resonance, distance in resonance_distances(self.design).items():
            if distance < DEGENERATE:
                raise InputError(
                    f"the design's {resonance} is an integer, so the least error mixes its modes "
                    "and only its orbit can be corrected; split the tunes"
                )

    def pull(self, readings: Array, tunes: Array) -> Array:
        """``Fit.pull`` of all fits: with ``penalty``, it says where a correction settles."""
        return np.concatenate([fit.pull(readings, tunes) for fit, _ in self.fits], axis=-1)

    @property
    def penalty(self) -> Array:
        """``Fit.penalty`` of all fits."""
        return np.concatenate([fit.penalty for fit, _ in self.fits])

    def powered(self, machine: Lattice, strengths: Array) -> Lattice:
        """The machine with these strengths added to its fields."""
        return powered(machine, self.families, strengths)

    def limit_counts(self, strengths: Array) -> str:
        """In words, how many correctors of each kind are at their limit; empty if none is."""
        held = self.kinds[np.abs(strengths) >= self.limits].tolist()
        counts = (f"{held.count(k)} of {np.sum(self.kinds == k)} {k}" for k in dict.fromkeys(held))
        return ", ".join(counts)

    def corrector_table(self) -> Table:
        """A row for each corrector: its kind, where it starts, and the unit of its strength."""
        ring = self.design.lattice
        rows = np.concatenate([family.magnets.first_rows for family in self.families])
        names = ring.name[rows]
        names[self.kinds == "tune"] = [str(where) for where in self.settings.tunes]
        names[self.kinds == "sextupole"] = [str(where) for where in self.settings.chromaticity]
        units = [UNITS[kind] for kind in self.kinds]
        columns = {"winding": self.kinds, "name": names, "s": ring.s[rows], "unit": units}
        return Table(columns, {"s": "m"})


def idle_errors(families: Sequence[Family], system: System | None) -> list[Notice]:
    """A notice for each family of BPM errors that none of the correction's BPMs has."""
    used = np.zeros(0, int) if system is None else system.bpms.places.element
    return [
        Notice(
            "idle-errors",
            f"the noise or dead share of {family.errors.where} changes nothing, as no "
            "correction reads these elements",
        )
        for family in families
        if family.errors.noise or family.errors.dead
        if not np.isin(family.bodies.rows, used).any()
    ]
