"""radint beside pyAT's ``radiation_parameters`` and ``ohmi_envelope``."""

import math
from collections.abc import Sequence
from functools import cache, cached_property
from typing import Any

import numpy as np

from radint.adapters.common.formulas import DAMPING, EXCITATION, scaled
from radint.adapters.pyat import formulas, results
from radint.adapters.pyat.attributes import Attributes
from radint.adapters.pyat.framework import PyatRing
from radint.adapters.pyat.optics import start_of
from radint.adapters.pyat.pass_methods import Tracks
from radint.engine.arrays import Array
from radint.engine.classical import Shares
from radint.engine.equilibrium import Equilibrium
from radint.engine.lattice import Lattice
from radint.engine.particle import SPEED_OF_LIGHT
from radint.engine.radiation.field import radiating

from .. import causes
from ..convergence import plateau
from ..methods import Methods, stable_delay
from ..pairing import Pairing
from ..quantities import Values
from ..study import Active, Cause, Study

#: [T] No magnet of a ring has more.
_STRONGEST_FIELD = 20.0
_OF_THE_RF = {"synchrotron_tune", "bunch_length"}


class _PyatStudy(Study):
    origin: PyatRing
    still: PyatRing

    def levels(self, cause: Cause) -> Sequence[float]:
        """Half the steps show the trend at less cost than four times as many."""
        return [0.5] * results.can_halve_steps(self.origin.ring) + [*super().levels(cause)]


class RadiationParameters(_PyatStudy):
    """pyAT's classical integrals."""

    function = "radiation_parameters"

    def _copy(self, more_steps: float = 1) -> Any:
        return results.working_copy(self.still.ring, self.found.lattice, more_steps)

    def _counted(self, _: Lattice) -> Array:
        return results.of_class(self.origin.ring, "Dipole", "Quadrupole", "Wiggler", "EnergyLoss")

    def _one_cavity(self, lattice: Lattice) -> Lattice:
        voltage, frequency = results.formula_rf(self._copy())
        first = np.arange(len(lattice)) == np.argmax(lattice.rf_voltage != 0)
        return lattice.replace(rf_voltage=voltage * first, rf_frequency=frequency * first)

    def _flat(self, found: Equilibrium, _: Shares) -> Shares:
        return formulas.flat(found, self.still.ring, self.swapped)

    causes = (
        *causes.BEND_MODEL,
        Cause("cavities", lambda study: study.open & _OF_THE_RF, _one_cavity),
        causes.left_out(_counted),
        Cause("flat", shares=_flat, at_design_energy=True),
        causes.STEPS,
    )

    def run(self, active: Active, level: float, methods: Methods) -> Values:
        if level == 1:
            return self.given()
        if self.open <= {"tune_a", "tune_b"} and self.found.periods == 1:
            return results.tunes(self._copy(level), self.found.delta, start_of(self.found))
        return results.radiation_parameters(self._copy(level), self.found.delta)

    def shares(self) -> Shares:
        rows = np.flatnonzero(self._counted(self.found.lattice))
        return results.element_integrals(self._copy(), self.found.delta, rows)


def _at_unscaled_energy(study: Study, _: Equilibrium, shares: Shares) -> Shares:
    scale = study.source.lattice.field_scale
    return scaled(shares, scale**-3, ("i2", *DAMPING)) | scaled(shares, scale**-7, EXCITATION)


class OhmiEnvelope(_PyatStudy):
    """pyAT's 6D beam envelope."""

    function, is_envelope = "ohmi_envelope", True
    whose_shares = "the losses in pyAT's tracking"

    def __init__(self, pairing: Pairing) -> None:
        super().__init__(pairing)
        self._envelope, self._difference_factor = cache(self._envelope_anew), 1.0
        self._start = start_of(self.found)
        self._start[5] = stable_delay(self.methods.bunched, self.found) * SPEED_OF_LIGHT

    @cached_property
    def _radiating(self) -> Array:
        return results.switch_on_radiation(
            results.working_copy(self.origin.ring, self.found.lattice)
        )

    def _left_out(self) -> Array:
        return Attributes(self.origin.ring).rows(Tracks.LEFT_OUT)

    def _thin_lenses(self) -> Array:
        lattice = self.found.lattice
        return np.flatnonzero(
            self._radiating & ~radiating(lattice) & lattice.multipoles.any(axis=1)
        )

    def _field_in_thin_lenses(self, active: Active) -> tuple[str, bool]:
        """Their radiation is real if the field that it takes can be that of a magnet."""
        lattice = self.found.lattice
        before, after = (self.theirs(each)["energy_loss"] for each in (active[:-1], active))
        length = lattice.length[self._thin_lenses()].sum() * lattice.periodicity
        curvature = math.sqrt(abs(before - after) / lattice.loss_per_i2 / length) if length else 0
        field = curvature * lattice.particle.rigidity(lattice.energy)
        return f"Their loss in pyAT takes a field of {field:.2g} T", field > _STRONGEST_FIELD

    def _growth_in_wigglers(self, _: Active) -> tuple[str, bool]:
        growth = self._envelope(frozenset(), 1).wiggler_growth(4)
        return f"That matrix grows {growth:.3g}-fold with 4 times Nstep", growth > 1.5

    def _steadiest_step(self, active: Active) -> tuple[str, bool]:
        def figures(factor: float) -> Values:
            self._difference_factor = factor
            return self.theirs(active)

        allowed = {n: a for n, a in self.methods.tolerances(self.claimed).items() if n in self.open}
        self._difference_factor = steady = plateau(cache(figures), allowed)
        return f"The figures are steadiest at {steady:g} times pyAT's step", True

    causes = (
        Cause("unmodelled", lambda study: study.found.lattice.name[study._left_out()]),
        Cause(
            "thin (pyAT)",
            lambda study: study.found.lattice.name[study._thin_lenses()],
            proof=_field_in_thin_lenses,
        ),
        *causes.BEND_MODEL,
        causes.left_out(lambda study, _: study._radiating),
        causes.EDGES,
        Cause(
            "scaling",
            lambda study: study.source.lattice.name[study.source.lattice.field_scale != 1],
            shares=_at_unscaled_energy,
        ),
        Cause(
            "velocity",
            shares=lambda _, found, shares: {
                "i1": shares["i1"]
                + found.lattice.length * (found.lattice.particle.mass / found.energy) ** 2
            },
        ),
        Cause(
            "harmonic",
            lambda study: study.open & _OF_THE_RF,
            lambda _, lattice: formulas.with_whole_harmonics(lattice),
        ),
        Cause("eigenvalues"),
        Cause(
            "wigglers",
            lambda study: study.found.lattice.name[study.found.lattice.differs_in(["wiggler"])],
            formula=formulas.with_plain_wigglers,
            proof=_growth_in_wigglers,
        ),
        Cause("tilts (pyAT)", lambda study: study._envelope(frozenset(), 1).turned_magnets().size),
        Cause("differences", proof=_steadiest_step),
        Cause("symplectic", lambda study: study.open & {"j_a", "j_b"}),
        causes.STEPS,
        Cause("rounding"),
    )

    def run(self, active: Active, level: float, methods: Methods) -> Values:
        keys = frozenset(cause.key for cause in active)
        envelope = self._envelope(keys & {"unmodelled", "thin"}, level)
        if "wigglers" in keys:
            envelope = envelope.with_plain_wigglers()
        if "tilts" in keys:
            envelope = envelope.with_turned_diffusion(envelope.turned_magnets())
        factor = self._difference_factor * (10 if "rounding" in keys else 1)
        # The rounding to outweigh grows as the root of the steps.
        envelope = envelope.with_difference_steps(
            factor * math.sqrt(level) if factor > 1 else factor
        )
        if "symplectic" in keys:
            envelope = envelope.without_false_damping()
        return envelope.figures(self.claimed["delta"], "eigenvalues" in keys)

    def _envelope_anew(self, keys: frozenset[str], more_steps: float) -> results.Envelope:
        copy = results.working_copy(self.origin.ring, self.found.lattice, more_steps)
        results.switch_on_radiation(copy)
        if "unmodelled" in keys:
            results.make_drifts(copy, self._left_out())
        if "thin" in keys:
            results.silence(copy, self._thin_lenses())
        results.set_rf(copy, self.found.integrals.path.excess, self.methods.rf)
        envelope = results.Envelope.of(copy, self._start)
        self._start = envelope.orbit.copy()
        return envelope

    def shares(self) -> Shares:
        """I2 from the loss in each element that pyAT lets radiate; elsewhere radint's own."""
        losses = self._envelope(frozenset(), 1).losses()[-len(self._radiating) :]
        theirs = losses / self.found.lattice.loss_per_i2
        return {"i2": np.where(self._radiating, theirs, self.found.integrals.shares["i2"])}
