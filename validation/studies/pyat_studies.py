"""radint beside pyAT's ``radiation_parameters`` and ``ohmi_envelope``."""

from functools import cached_property
from typing import Any

import numpy as np

from radint.adapters.pyat import results
from radint.adapters.pyat.load import import_at
from radint.engine.arrays import Array
from radint.engine.equilibrium import Equilibrium
from radint.engine.notices import name_list
from radint.engine.radiation.field import radiating
from radint.engine.radiation.figures import classical_figures

from ..comparison import Experiment
from ..explanation import Active, Study
from ..quantities import Values, extrapolated, modes_swapped, with_modes_swapped
from .flat_integrals import FlatMagnets, check_flat_limit, flat_integrals, projected_twiss
from .variants import (
    WEAK_LIMIT,
    Setup,
    figures_of,
    no_edge_term,
    scaled_back,
    silent_elements,
    without_velocity_slip,
)

_MORE_STEPS = 8
#: The relative loss a turn of the weak limit: well above the noise of pyAT's differences.
_WEAK_LOSS = 5e-5
#: [m] Beyond this, pyAT's default steps start an oscillation that the sextupoles distort.
_LARGE_BETA = 2000.0
_DIFFERENCES = Experiment(
    "differences",
    "pyAT again with smaller steps in its finite differences",
    "Trust radint: its maps are derivatives, and pyAT's steps are too large for these betas",
)
_TAPERED = Experiment(
    "tapered",
    "pyAT again with the magnets tapered to the energy sawtooth",
    "Trust radint for a tapered ring, and pyAT for one that is not",
)


def _left_out(found: Equilibrium, counted: Array, why: str) -> list[Experiment]:
    if not (names := silent_elements(found, counted)).size:
        return []
    what = f"radint again without the radiation of {name_list(names)}"
    return [Experiment("left-out", what, f"Trust radint: {why}")]


class RadiationParameters(Study):
    """pyAT's classical integrals."""

    code = "pyAT radiation_parameters"
    THEIRS = frozenset({"steps"})

    def __init__(self, found: Equilibrium, ring: Any) -> None:
        super().__init__(found)
        self.ring, self.swapped = ring, False
        self._counted = self._of_class("Dipole", "Quadrupole", "Wiggler", "EnergyLoss")

    def _of_class(self, *names: str) -> Array:
        classes = tuple(getattr(import_at(), name) for name in names)
        return np.array([isinstance(element, classes) for element in self.ring])

    def experiments(self) -> list[Experiment]:
        return [
            Experiment(
                "steps",
                f"pyAT again with {_MORE_STEPS} times the integration steps",
                "Trust radint: its maps are exact, and pyAT converges to them",
            ),
            *_left_out(
                self.found,
                self._counted,
                "pyAT's integrals count only dipoles, quadrupoles and wigglers",
            ),
            Experiment(
                "flat",
                "radint again with the classical formulas: the horizontal projection of one mode, "
                "design fields and energy, and pyAT's estimates for wigglers",
                "Trust radint: those formulas know neither coupling nor the true field on an orbit",
            ),
        ]

    def theirs(self, active: Active) -> Values:
        copy = results.working_copy(self.ring, self.found.lattice, _MORE_STEPS if active else 1)
        figures = results.radiation_parameters(
            results.remove_taper(copy, self.found.lattice), self.found.delta
        )
        self.swapped = modes_swapped(figures, self.claimed(), self.found.periods)
        return figures

    def ours(self, active: Active) -> Values:
        found = self.found
        if "flat" not in active:
            return figures_of(found, radiating=self._counted if active else None)
        check_flat_limit(found)
        twiss = projected_twiss(found, "b" if self.swapped else "a")
        totals = flat_integrals(found, self._magnets(), twiss, 1 + found.delta, from_ends=True)
        totals["i2"] += found.lattice.energy_loss.sum() * found.periods / found.lattice.loss_per_i2
        for name, value in results.wiggler_integrals(self.ring, found.lattice, found.delta).items():
            totals[name] += value
        figures = classical_figures(found.lattice, totals)
        return with_modes_swapped(figures) if self.swapped else figures

    def _magnets(self) -> FlatMagnets:
        """Dipoles by their design angle, and quadrupoles by the horizontal kick of the orbit."""
        lattice, dipole = self.found.lattice, self._of_class("Dipole")
        angle = np.where(dipole, lattice.angle, -np.diff(self.found.optics().xp))
        rows = np.flatnonzero((dipole | self._of_class("Quadrupole")) & (np.abs(angle) >= 1e-7))
        length, angle = lattice.length[rows], angle[rows]
        gradient = lattice.multipoles[rows, 1].real / length
        focusing = gradient + (angle / length) ** 2
        return FlatMagnets(rows, length, angle, gradient, focusing, lattice.edge_angle[rows])


class OhmiEnvelope(Study):
    """pyAT's 6D beam envelope."""

    code = "pyAT ohmi_envelope"
    THEIRS = frozenset({"steps", "thin", "eigenvalues", "differences", "tapered", WEAK_LIMIT.key})

    def __init__(self, found: Equilibrium, ring: Any) -> None:
        super().__init__(found)
        self.ring, self.setup = ring, Setup.usable(found)
        self.notes += self.setup.note()

    @cached_property
    def _radiating(self) -> Array:
        return results.switch_on_radiation(results.working_copy(self.ring, self.found.lattice))

    def _thin_lenses(self) -> Array:
        lattice = self.found.lattice
        return np.flatnonzero(
            self._radiating & ~radiating(lattice) & lattice.multipoles.any(axis=1)
        )

    def claimed(self) -> Values:
        return {**figures_of(self.found, self.setup.lattice), **super().claimed()}

    def experiments(self) -> list[Experiment]:
        found = self.found
        thin = Experiment(
            "thin",
            "pyAT again without radiation in the thin lenses "
            f"{name_list(found.lattice.name[self._thin_lenses()])}",
            "Trust radint: their length is a convention, and gives them a field that no magnet has",
        )
        chosen = [thin] if self._thin_lenses().size and not found.solved.on_axis else []
        chosen += [
            Experiment(
                "steps",
                f"pyAT again with {_MORE_STEPS // 2} and {_MORE_STEPS} times the integration "
                "steps, extrapolated",
                "Trust radint: the envelope converges to it, slowly",
            ),
            *_left_out(found, self._radiating, "pyAT tracks these magnets without radiation"),
            no_edge_term("pyAT's tracking does not radiate in the wedge of a turned pole face"),
            Experiment(
                "velocity",
                "radint again without 1/gamma^2 in the slip factor",
                "Trust radint: pyAT tracks the path length, not the time of flight",
            ),
            Experiment(
                "eigenvalues",
                "the emittances again from the eigenvalues of pyAT's beam matrix",
                "Trust radint: pyAT's mode_emittances is off where the damping is strong",
            ),
        ]
        if found.optics().beta_b.max() > _LARGE_BETA:
            chosen.append(_DIFFERENCES)
        # pyAT's taper would take an energy offset out with the sawtooth.
        if not found.delta and any(notice.code == "sawtooth" for notice in found.notices):
            chosen.append(_TAPERED)
        return [*chosen, WEAK_LIMIT]

    def theirs(self, active: Active) -> Values:
        if "steps" not in active:
            return self._envelope(active, 1)
        return extrapolated(
            self._envelope(active, _MORE_STEPS // 2), self._envelope(active, _MORE_STEPS), 1
        )

    def _envelope(self, active: Active, more_steps: int) -> Values:
        found, weak = self.found, WEAK_LIMIT.key in active
        setup = Setup.weak(found, _WEAK_LOSS) if weak else self.setup
        copy = results.working_copy(self.ring, found.lattice, more_steps)
        results.scale_energy(copy, setup.lattice.energy / found.energy)
        results.switch_on_radiation(copy)
        if "thin" in active:
            results.silence(copy, self._thin_lenses())
        if weak:
            results.remove_taper(copy, found.lattice)
        with results.finer_differences(10 if "differences" in active else 1):
            figures = results.ohmi_envelope(
                copy,
                found.lattice,
                found.delta,
                setup.rf,
                "eigenvalues" in active,
                "tapered" in active,
            )
        if not weak:
            return figures
        at_weak, at_own = (
            without_velocity_slip(figures_of(found, s.lattice), s.lattice)
            for s in (setup, self.setup)
        )
        return scaled_back(figures, at_weak, at_own)

    def ours(self, active: Active) -> Values:
        plain_faces = np.array(
            [not element.PassMethod.startswith("Exact") for element in self.ring]
        )
        figures = figures_of(
            self.found,
            self.setup.lattice,
            radiating=self._radiating if "left-out" in active else None,
            without_edges=plain_faces if "edges" in active else None,
        )
        return (
            without_velocity_slip(figures, self.found.lattice) if "velocity" in active else figures
        )
