"""radint's side of a comparison: the ring by both methods, solved once for all frameworks."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from radint.engine.added_rf import AddedRF
from radint.engine.equilibrium import Equilibrium, solve
from radint.engine.errors import RadintError, UnstableError
from radint.engine.lattice import Lattice
from radint.engine.radiation.figures import ring_figures
from radint.engine.units import format_quantity

from .quantities import RELATIVE, Values, paired, tolerances

_ADDED_RF_WAVELENGTH = 0.6  # m
#: The relative loss a turn and the synchrotron tune at which integrals count as exact.
_WEAK_LOSS, _WEAK_TUNE = 1e-6, 2e-4
#: Those at which the damping of a period stands out from a code's rounding.
_STRONG_LOSS, _STRONG_TUNE = 3e-5, 2e-3


def existing(found: Equilibrium) -> dict[str, float]:
    """The figures that a result has; the bunch length is for a linear RF, as in the codes."""
    figures = found.to_dict() | {"bunch_length": found.linear_bunch_length}
    return {name: value for name, value in figures.items() if value is not None}


class Methods:
    """The integrals of a lattice, and its envelope with the same length of a turn."""

    def __init__(self, lattice: Lattice, integrals: Equilibrium, rf: AddedRF | None = None) -> None:
        self.integrals, self._particle = integrals, lattice.particle
        #: For a ring whose own RF holds no bunch: one of twice the energy loss.
        self.rf = rf
        if rf is None and integrals.synchrotron_tune is None:
            voltage = max(2 * integrals.energy_loss, 1e-5 * integrals.energy) / integrals.periods
            harmonic = max(1, round(lattice.length.sum() / _ADDED_RF_WAVELENGTH))
            self.rf = AddedRF(voltage / abs(lattice.particle.charge), harmonic)
        #: The ring that an envelope is taken of: with its taper, and with an RF that serves.
        self.bunched = self.with_rf(lattice)

    def with_rf(self, lattice: Lattice) -> Lattice:
        """A lattice with the particle of this ring, and with its added RF if it has one."""
        return self.rf.put_in(lattice.replace(particle=self._particle)) if self.rf else lattice

    def tolerances(self, figures: Values) -> dict[str, float]:
        """How far a framework may be from these figures of the ring."""
        terms = np.abs(self.integrals.integrals.shares["i1"]).sum() * self.integrals.periods
        return tolerances(figures, float(terms))

    @cached_property
    def envelope(self) -> Equilibrium | str:
        """The envelope of ``bunched``, or the reason why there is none."""
        path = self.integrals.integrals.path.excess * self.integrals.periods
        try:
            return solve(self.bunched, path_change=path, method="envelope")
        except RadintError as error:
            return str(error)

    def at_loss(self, loss: float, tune: float) -> "Methods":
        """The same orbit and optics, with this relative loss a turn and synchrotron tune.

        A particle of another mass and the same energy radiates differently on the same orbit.
        """
        found, lattice = self.integrals, self.integrals.lattice
        factor = loss * found.energy / found.energy_loss
        particle = replace(lattice.particle, mass=lattice.particle.mass / factor**0.25)
        slip = abs(found.momentum_compaction - (particle.mass / found.energy) ** 2)
        harmonic = 2 * math.pi * tune**2 / (slip * loss * math.sqrt(3) * found.periods)
        voltage = 2 * loss * found.energy / abs(particle.charge) / found.periods
        lattice = lattice.replace(
            particle=particle, energy_loss=lattice.energy_loss * factor, crab_voltage=None
        )
        rf = AddedRF(voltage, max(1, round(harmonic)))
        return Methods(lattice, solve(rf.put_in(lattice), found.delta), rf)

    @cached_property
    def weak(self) -> "Methods":
        """The ring where the assumptions of the integrals hold."""
        own = self.integrals.energy_loss / self.integrals.energy
        return self.at_loss(min(own, _WEAK_LOSS), _WEAK_TUNE)

    @cached_property
    def strong(self) -> "Methods":
        """The ring with a loss that finite differences can resolve."""
        return self.at_loss(_STRONG_LOSS * self.integrals.periods, _STRONG_TUNE)

    def result(self, method: str) -> dict[str, float]:
        """The figures by one method."""
        found = self.envelope if method == "envelope" else self.integrals
        if isinstance(found, str):
            raise UnstableError(found)
        return existing(found)

    def claims(self, for_envelope: bool) -> tuple[str, dict[str, float], list[str]]:
        """The method that a code is held against, its figures, and notes on them.

        The envelope stands for the integrals only if it comes to them where they are exact.
        Otherwise a fault of the integrals would pass for a limit of theirs.
        """
        own, notes = existing(self.integrals), []
        whole = self.integrals.bunch_length
        if whole and abs(own["bunch_length"] / whole - 1) > RELATIVE["bunch_length"]:
            notes.append(
                "the bunch length is compared for a linear RF wave, as the codes take it; in the "
                f"whole RF potential it is {format_quantity(whole, 'm', 4)}"
            )
        if not for_envelope:
            return "integrals", own, notes
        if self.rf:
            cells = self.integrals.periods
            notes.append(
                "the ring has no usable RF, so both codes were given a cavity of "
                f"{format_quantity(self.rf.voltage * cells, 'V', 4)} at harmonic "
                f"{self.rf.harmonic * cells}"
            )
            added = ring_figures(
                self.bunched, self.integrals.delta, self.integrals.integrals.totals(cells)
            )
            own = {name: value for name, value in added.items() if value is not None} | own
        if self.doubt or isinstance(self.envelope, str):
            return (
                "integrals",
                own,
                [*notes, f"it is compared with radint's integrals, because {self.doubt}"],
            )
        return "envelope", existing(self.envelope), notes

    @cached_property
    def doubt(self) -> str | None:
        """Why the envelope cannot stand for the integrals, if it cannot."""
        if isinstance(self.envelope, str):
            return f"radint finds no envelope: {self.envelope}"
        try:
            if self.apart() and (names := self.weak.apart()):
                return f"radint's two methods differ in {', '.join(names)} even at a small loss"
        except RadintError as error:
            return f"radint's two methods differ, and cannot be tried at a small loss: {error}"
        return None

    def apart(self) -> list[str]:
        """The figures in which the two methods differ."""
        return self.differing(self.result("integrals"), self.result("envelope"))

    def differing(self, ours: Values, other: Values) -> list[str]:
        """The figures in which two results differ by more than their tolerance."""
        other, allowed = paired(other, ours, self.integrals.periods), self.tolerances(ours)
        return [n for n in allowed if n in other and abs(other[n] - ours[n]) > allowed[n]]


def stable_delay(lattice: Lattice, found: Equilibrium) -> float:
    """[s] when a bunch with the loss and compaction of ``found`` is stable in a lattice's RF."""
    above_transition = found.momentum_compaction > (lattice.particle.mass / lattice.energy) ** 2
    return (lattice.rf and lattice.rf.stable_delay(found.energy_loss, above_transition)) or 0.0
