"""radint beside pyAT's ``radiation_parameters``."""

from collections.abc import Iterator
from functools import partial
from typing import Any, cast

import numpy as np

from radint.adapters.pyat import results
from radint.adapters.pyat.framework import PyatRing
from radint.adapters.pyat.optics import start_of
from radint.engine.arrays import Array
from radint.engine.equilibrium import Equilibrium
from radint.engine.following import with_modes_swapped
from radint.engine.radiation.figures import classical_figures

from ..explanation import Active, Kind, Trial
from ..pairing import Pairing
from ..quantities import Values
from . import flat_integrals as flat
from . import variants
from .pyat_study import STEPS, PyatStudy

_CAVITIES = Trial(
    "cavities",
    Kind.IMITATES,
    "radint again with only the cavities of the lowest frequency, all in phase",
    "pyAT's formula for the synchrotron tune knows one voltage and one harmonic number",
)


class RadiationParameters(PyatStudy):
    """pyAT's classical integrals."""

    code = "pyAT radiation_parameters"

    def __init__(self, pairing: Pairing) -> None:
        super().__init__(pairing)
        self._counted = self._of_class("Dipole", "Quadrupole", "Wiggler", "EnergyLoss")
        self._still = cast(PyatRing, pairing.still)

    def trials(self) -> Iterator[Trial]:
        yield from variants.own_bends(self.source.asked.curvature_terms)
        if self.open.keys() & {"synchrotron_tune", "bunch_length"}:
            yield _CAVITIES
        cause = "pyAT's integrals count only dipoles, quadrupoles and wigglers"
        yield from variants.left_out(self.found, self._counted, cause)
        yield flat.FLAT
        yield STEPS

    def _copy(self, more_steps: float = 1) -> Any:
        return results.working_copy(self._still.ring, self.found.lattice, more_steps)

    def _run(self, tunes_only: bool, more_steps: float) -> Values:
        if more_steps == 1:
            return self.given()
        if tunes_only:
            return results.tunes(self._copy(more_steps), self.found.delta, start_of(self.found))
        return self._still.results(self.found, more_steps)

    def theirs(self, active: Active) -> Values:
        if STEPS.key not in active:
            return self.given()
        tunes_only = self.open.keys() <= {"tune_a", "tune_b"} and self.found.periods == 1
        run = partial(self._run, tunes_only)
        return self.converged(STEPS, run, self._levels(), "times the steps")

    def ours(self, active: Active) -> Values:
        found, lattice = self._solved(active), self.found.lattice
        if _CAVITIES.key in active:
            lattice = results.formula_rf(self._copy()).put_in(lattice)
        if flat.FLAT.key not in active:
            totals = variants.totals_of(found, self._counted if "left-out" in active else True)
            return self.methods.figures(totals, lattice) | variants.tunes_of(found)
        flat.check_flat_limit(found)
        twiss = flat.projected_twiss(found, "b" if self.swapped else "a")
        shares = flat.shares(found, self._magnets(found), twiss, 1 + found.delta, from_ends=True)
        shares["i2"] += found.lattice.energy_loss / lattice.loss_per_i2
        if (wigglers := np.flatnonzero(found.lattice.column("wiggler"))).size:
            estimates = results.element_integrals(self._copy(), found.delta, wigglers)
            shares = {name: share + estimates[name] for name, share in shares.items()}
        figures = classical_figures(lattice, flat.summed(shares, found.periods))
        return (with_modes_swapped(figures) if self.swapped else figures) | variants.tunes_of(found)

    def _magnets(self, found: Equilibrium) -> flat.FlatMagnets:
        """Dipoles by their design angle, and quadrupoles by the horizontal kick of the orbit."""
        lattice, dipole = found.lattice, self._of_class("Dipole")
        angle = np.where(dipole, lattice.angle, -np.diff(found.optics().xp))
        rows = np.flatnonzero((dipole | self._of_class("Quadrupole")) & (np.abs(angle) >= 1e-7))
        length, angle = lattice.length[rows], angle[rows]
        gradient = lattice.multipoles[rows, 1].real / length
        return flat.FlatMagnets(rows, length, angle, gradient, lattice.edge_angle[rows])

    def shares(self) -> dict[str, Array]:
        rows = np.flatnonzero(self._counted)
        return results.element_integrals(self._copy(), self.found.delta, rows)
