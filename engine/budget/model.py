"""A ring with its errors and its correction, to first order in the errors."""

from collections.abc import Callable, Iterator
from functools import cached_property, partial
from itertools import chain

import numpy as np

from ..arrays import Array
from ..correction.system import System, idle_errors
from ..equilibrium import Equilibrium, solve
from ..error_model import Errors, Family
from ..errors import InputError
from ..lattice import Lattice
from ..response.jumps import DEGENERATE, Jumps, Response, resonance_distances
from ..response.linearised import Change, Linearised
from ..response.places import Places
from .excitation import Excitation, radiating_places

#: Beside emittance a, an emittance this much smaller is rounding.
_ROUNDING = 1e-20
#: The budget is the mean over so many sets of dead BPMs.
_DEAD_SETS = 8


class LinearModel:
    """Each error of each magnet is a *variable*, in the order of family, quantity and magnet.

    ``correct`` is the correction that ``system`` makes of a machine.
    """

    def __init__(
        self,
        lattice: Lattice,
        errors: tuple[Errors, ...],
        delta: float | None,
        system: System | None,
        correct: Callable[[Lattice], Lattice] | None,
    ) -> None:
        lattice = lattice.unrolled() if system is None else system.held(lattice.unrolled())
        self._lattice, self._delta = lattice, delta
        self.system, self._correct = system, correct
        families = [Family(self._lattice, family) for family in errors]
        self.notices = [notice for family in families for notice in family.notices(self._lattice)]
        self.notices += idle_errors(families, system)
        #: Each family with each of its quantities.
        self.groups = [(family, name) for family in families for name in family.sigmas]
        if not self.groups:
            raise InputError("all sigmas are zero, so there is nothing to share out")
        self.counts = [len(family.bodies) for family, _ in self.groups]
        variances = [f.sigmas[name] ** 2 * f.errors.variance_kept for f, name in self.groups]
        self.variance = np.repeat(variances, self.counts)
        self._changes = [Change(f.bodies, partial(_applied, f, name)) for f, name in self.groups]

        #: The ring without errors, after any correction.
        self.ring = self._solved(self._lattice)
        _check_modes(self.ring)
        self.nodes, share = radiating_places(self.ring)
        inside = [self.nodes] if system is None else [self.nodes, system.bpms.places]
        self.linear = Linearised(
            self.ring, inside, delta is None and lattice.path_change is not None
        )
        self._form = Excitation(self.ring, self.nodes, share, self.linear.carried(self.nodes))
        self.errors = self.linear.response(self._changes)

        self.correctors: Response | None = None
        self._with_dead = _with_dead_bpms(lattice, families)
        #: (variable, corrector) the strengths that the correction sets for a unit of each variable,
        #: with the first set of dead BPMs.
        self.strengths = np.zeros((len(self.variance), 0))
        if system is not None and system.fits:
            self.correctors = self.linear.response(_corrector_changes(system))
            self._settings = self._corrections(system, self.correctors)
            self.strengths = next(self._settings)

    def _solved(self, machine: Lattice) -> Equilibrium:
        return solve(machine if self._correct is None else self._correct(machine), self._delta)

    def _corrections(self, system: System, correctors: Response) -> Iterator[Array]:
        """For each set of dead BPMs, the strengths at which the correction truly settles."""
        linear, errors = self.linear, self.errors
        if self._delta is not None:  # the correction works at the ring's own momentum
            own = solve(self.ring.lattice)
            linear = Linearised(own, [system.bpms.places], own.lattice.path_change is not None)
            errors = linear.response(self._changes)
            correctors = linear.response(_corrector_changes(system))
        solved, carried = linear.ring.solved, linear.carried(system.bpms.places)

        bpms = system.bpms
        for each in map(system.for_machine, self._with_dead):
            by_corrector = each.pull(bpms.response(solved, correctors, carried), correctors.tunes)
            by_error = np.concatenate(
                [each.pull(bpms.response(solved, p, carried), p.tunes) for p in errors.parts()]
            )
            for (family, name), own_rows in zip(self.groups, self.split(by_error), strict=True):
                if name.startswith(("gain", "noise")):
                    owner = family.bodies.owners(self._lattice)
                    chosen = np.arange(len(own_rows))[:, None] == owner[bpms.places.element]
                    readings = bpms.error_response(solved, name, chosen)
                    own_rows += each.pull(readings, np.zeros((len(own_rows), 2)))
            yield -np.linalg.solve(by_corrector.T + np.diag(each.penalty), by_error.T).T

    def split(self, values: Array) -> list[Array]:
        """Values with a row for each variable, as a view for each of ``groups``."""
        return np.split(values, np.cumsum(self.counts)[:-1])

    @cached_property
    def emittances(self) -> Array:
        """[m] what each variable adds to the mean of emittance b."""
        added = self._form.of_each(self.errors.jumps)
        if self.correctors is not None:
            jumps = self.correctors.jumps
            mixed, own = (self._form.of_pairs(first, jumps) for first in (self.errors.jumps, jumps))
            settings = chain([self.strengths], self._settings)
            added += np.mean([((2 * mixed + s @ own) * s).sum(1) for s in settings], axis=0)
        mean = self.variance * added
        return np.where(mean > _ROUNDING * (self.ring.emittance_a or 0.0), mean, 0.0)

    def variances_seen(self, places: Places, sensitivity: Array) -> Array:
        """The variance over seeds of linear functions of the deviation, shape (place, function).

        ``sensitivity`` has shape (place, function, 25).
        """
        observers = sensitivity @ self.linear.carried(places)
        position = np.repeat(places.position, observers.shape[1])
        rows = observers.reshape(len(position), -1)
        seen = self.errors.jumps.seen(position, rows)
        if self.correctors is not None:
            seen += self.strengths @ self.correctors.jumps.seen(position, rows)
        variances: Array = (self.variance @ seen**2).reshape(observers.shape[:2])
        return variances

    def tune_changes(self) -> Array:
        """The change of the tunes for a unit of each variable, shape (variable, mode)."""
        if self.correctors is None:
            return self.errors.tunes
        changes: Array = self.errors.tunes + self.strengths @ self.correctors.tunes
        return changes

    def foretold(self, values: Array) -> float:
        """[m] what these errors and their opposite add to emittance b on average, by the model."""
        jumps = self.errors.jumps
        if self.correctors is not None:
            jumps = Jumps.joined([jumps, self.correctors.jumps])
        combined = jumps.combined(np.append(values, values @ self.strengths))
        return float(self._form.of_each(combined)[0])

    def found(self, values: Array) -> float:
        """[m] the same from the two machines themselves, corrected and solved."""
        emittances = []
        for signed in (values, -values):
            machine = self._with_dead[0]
            for change, own in zip(self._changes, self.split(signed), strict=True):
                machine = change.apply(machine, own)
            emittances.append(_emittance_b(self._solved(machine)))
        return float(np.mean(emittances)) - self.design_emittance

    @property
    def design_emittance(self) -> float:
        """[m] emittance b without errors."""
        return _emittance_b(self.ring)


def _applied(family: Family, name: str, ring: Lattice, values: Array) -> Lattice:
    return family.applied(ring, {name: values})


def _corrector_changes(system: System) -> list[Change]:
    """To first order, the sextupoles that restore the chromaticity change no emittance."""
    fitted = [family for family in system.families if family.kind != "sextupole"]
    return [Change(family.magnets, family.powered, family.path) for family in fitted]


def _with_dead_bpms(ring: Lattice, families: list[Family]) -> list[Lattice]:
    """The ring with each of some sets of dead BPMs; if none can be dead, the ring alone."""
    rings = [ring] * (_DEAD_SETS if any(family.errors.dead for family in families) else 1)
    for index, family in enumerate(families):
        rings = [family.applied(r, family.draw_dead([0, n, index])) for n, r in enumerate(rings)]
    return rings


def _emittance_b(ring: Equilibrium) -> float:
    if ring.emittance_b is None:
        raise InputError(f"mode b is anti-damped (J_b = {ring.j_b:.4g}), so it has no emittance")
    return ring.emittance_b


def _check_modes(ring: Equilibrium) -> None:
    _emittance_b(ring)
    for resonance, distance in resonance_distances(ring).items():
        if distance < DEGENERATE:
            raise InputError(
                f"the ring's {resonance} is an integer, so the least error mixes its modes and no "
                "budget holds; split the tunes, or use error_study"
            )
