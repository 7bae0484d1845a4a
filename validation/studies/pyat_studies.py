"""radint beside pyAT's ``radiation_parameters`` and ``ohmi_envelope``."""

import math
from abc import ABC
from collections.abc import Iterator
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

from radint.adapters.pyat import results, ring
from radint.adapters.pyat.attributes import Attributes
from radint.adapters.pyat.pass_methods import Tracks
from radint.adapters.pyat.quiet import import_at
from radint.engine.arrays import Array
from radint.engine.equilibrium import Equilibrium, solve
from radint.engine.notices import name_list
from radint.engine.particle import SPEED_OF_LIGHT
from radint.engine.radiation.field import radiating
from radint.engine.radiation.figures import classical_figures

from ..convergence import plateau
from ..explanation import Active, Kind, Study, Trial
from ..pairing import Pairing
from ..quantities import Values, modes_swapped, with_modes_swapped
from . import variants
from .flat_integrals import (
    FLAT,
    FlatMagnets,
    check_flat_limit,
    flat_shares,
    projected_twiss,
    summed,
)

#: [T] No magnet of a ring has more.
_STRONGEST_FIELD = 20.0
_STEPS = Trial(
    "steps",
    Kind.MENDS,
    "pyAT again with more integration steps, to the limit",
    "pyAT has too few integration steps",
)
_CAVITIES = Trial(
    "cavities",
    Kind.IMITATES,
    "radint again with only the cavities of the lowest frequency, all in phase",
    "pyAT's formula for the synchrotron tune knows one voltage and one harmonic number",
)
_VELOCITY = Trial(
    "velocity",
    Kind.IMITATES,
    "radint again without 1/gamma^2 in the slip factor",
    "pyAT tracks the path length, not the time of flight",
)
_EIGENVALUES = Trial(
    "eigenvalues",
    Kind.MENDS,
    "the emittances again from the eigenvalues of pyAT's beam matrix",
    "pyAT's mode_emittances misses the invariants of its own beam matrix",
)
_DIFFERENCES = Trial(
    "differences",
    Kind.MENDS,
    "pyAT again with the step of its finite differences at which they are steadiest",
    "pyAT's one-turn map depends on the step of its finite differences",
)
_SYMPLECTIC = Trial(
    "symplectic",
    Kind.MENDS,
    "pyAT again without the damping that its map has even when nothing radiates",
    "some of pyAT's maps are not symplectic on this orbit, and damp or drive a mode",
)
_WIGGLERS = Trial(
    "wigglers",
    Kind.SIMPLIFIES,
    "both again with photons in the wigglers that change the energy alone, at the beam's momentum",
    "pyAT's diffusion matrix of a wiggler does not converge, and is that of the design momentum",
)


class PyatStudy(Study, ABC):
    """What both studies do: copy the ring, and refine its integration."""

    def _copy(self, more_steps: float = 1) -> Any:
        return results.working_copy(self.source.ring, self.found.lattice, more_steps)

    def _levels(self) -> list[float]:
        """Half the steps show the trend at less cost than four times as many."""
        levels = [0.5, 1.0, 2.0, 4.0, 8.0, 16.0, 32.0]
        return levels if results.can_halve_steps(self.source.ring) else levels[1:]

    def _guess(self, found: Equilibrium) -> Array:
        """radint's orbit at the start, in pyAT's coordinates."""
        momentum = 1 + found.delta
        orbit = found.solved.between.orbit[0] * [1, momentum, 1, momentum]
        return np.append(orbit, [found.delta, 0.0])

    def _solved(self, active: Active) -> Equilibrium:
        if "curved" not in active:
            return self.found
        lattice = ring.to_lattice(self.source.ring, self.found.energy, self.found.delta)
        return solve(lattice.replace(periodicity=self.found.periods), self.found.delta)

    def _of_class(self, *names: str) -> Array:
        classes = tuple(getattr(import_at(), name) for name in names)
        return np.array([isinstance(element, classes) for element in self.source.ring])


class RadiationParameters(PyatStudy):
    """pyAT's classical integrals."""

    code = "pyAT radiation_parameters"

    def __init__(self, pairing: Pairing) -> None:
        super().__init__(pairing)
        self._counted = self._of_class("Dipole", "Quadrupole", "Wiggler", "EnergyLoss")
        self._run = cache(self._run_anew)

    def trials(self) -> Iterator[Trial]:
        yield from variants.own_bends(self.source.curvature_terms)
        if self.open.keys() & {"synchrotron_tune", "bunch_length"}:
            yield _CAVITIES
        cause = "pyAT's integrals count only dipoles, quadrupoles and wigglers"
        yield from variants.left_out(self.found, self._counted, cause)
        yield FLAT
        yield _STEPS

    def _copy(self, more_steps: float = 1) -> Any:
        return results.working_copy(self.pairing.still.ring, self.found.lattice, more_steps)

    def _run_anew(self, more_steps: float, tunes_only: bool) -> Values:
        if tunes_only and more_steps != 1:
            return results.tunes(self._copy(more_steps), self.found.delta, self._guess(self.found))
        if tunes_only:
            return self._run(1, False)
        return results.radiation_parameters(self._copy(more_steps), self.found.delta)

    def theirs(self, active: Active) -> Values:
        if _STEPS.key not in active:
            return self._run(1, False)
        tunes_only = self.open.keys() <= {"tune_a", "tune_b"} and self.found.periods == 1
        return self.converged(
            _STEPS, lambda level: self._run(level, tunes_only), self._levels(), "times the steps"
        )

    def ours(self, active: Active) -> Values:
        found, lattice = self._solved(active), self.found.lattice
        if _CAVITIES.key in active:
            lattice = results.formula_rf(self._copy()).put_in(lattice)
        if FLAT.key not in active:
            totals = variants.totals_of(found, self._counted if "left-out" in active else True)
            return self.methods.figures(totals, lattice) | variants.tunes_of(found)
        check_flat_limit(found)
        swapped = modes_swapped(self._run(1, False), self.claimed, found.periods)
        twiss = projected_twiss(found, "b" if swapped else "a")
        shares = flat_shares(found, self._magnets(found), twiss, 1 + found.delta, from_ends=True)
        shares["i2"] += found.lattice.energy_loss / lattice.loss_per_i2
        if (wigglers := np.flatnonzero(found.lattice.column("wiggler"))).size:
            estimates = results.element_integrals(self._copy(), found.delta, wigglers)
            shares = {name: share + estimates[name] for name, share in shares.items()}
        figures = classical_figures(lattice, summed(shares, found.periods))
        return (with_modes_swapped(figures) if swapped else figures) | variants.tunes_of(found)

    def _magnets(self, found: Equilibrium) -> FlatMagnets:
        """Dipoles by their design angle, and quadrupoles by the horizontal kick of the orbit."""
        lattice, dipole = found.lattice, self._of_class("Dipole")
        angle = np.where(dipole, lattice.angle, -np.diff(found.optics().xp))
        rows = np.flatnonzero((dipole | self._of_class("Quadrupole")) & (np.abs(angle) >= 1e-7))
        length, angle = lattice.length[rows], angle[rows]
        gradient = lattice.multipoles[rows, 1].real / length
        focusing = gradient + (angle / length) ** 2
        return FlatMagnets(rows, length, angle, gradient, focusing, lattice.edge_angle[rows])

    def shares(self) -> dict[str, Array]:
        rows = np.flatnonzero(self._counted)
        return results.element_integrals(self._copy(), self.found.delta, rows)


class OhmiEnvelope(PyatStudy):
    """pyAT's 6D beam envelope."""

    code = "pyAT ohmi_envelope"
    is_envelope = True
    whose_shares = "the losses in pyAT's tracking"

    def __init__(self, pairing: Pairing) -> None:
        super().__init__(pairing)
        self._envelope = cache(self._envelope_anew)
        self._difference_factor = 1.0
        self._start = self._guess(self.found)
        self._start[5] = self.methods.delay * SPEED_OF_LIGHT

    @cached_property
    def _radiating(self) -> Array:
        return results.switch_on_radiation(self._copy())

    @cached_property
    def _thin_lenses(self) -> Array:
        lattice = self.found.lattice
        return np.flatnonzero(
            self._radiating & ~radiating(lattice) & lattice.multipoles.any(axis=1)
        )

    def trials(self) -> Iterator[Trial]:
        found = self.found
        yield from variants.unmodelled(found)
        if names := name_list(found.lattice.name[self._thin_lenses]):
            what = f"pyAT again without radiation in the thin lenses {names}"
            yield Trial(
                "thin",
                Kind.REMOVES,
                what,
                "pyAT lets a lens that is written as a short magnet radiate; radint does not",
            )
        yield from variants.own_bends(self.source.curvature_terms)
        yield from variants.left_out(found, self._radiating, "pyAT tracks them without radiation")
        yield variants.no_edge_term("pyAT does not radiate in the wedge of a turned pole face")
        yield from (_VELOCITY, _EIGENVALUES)
        if found.lattice.column("wiggler").any():
            yield _WIGGLERS
        yield _DIFFERENCES
        if self.open.keys() & {"j_a", "j_b"}:
            yield _SYMPLECTIC
        yield from (_STEPS, variants.SLANT)

    def theirs(self, active: Active) -> Values:
        if _STEPS.key in active:
            run = partial(self._figures, active, self._difference_factor)
            return self.converged(_STEPS, run, self._levels(), "times the steps")
        if _SYMPLECTIC.key in active:
            return self._figures(active, self._difference_factor)
        if _DIFFERENCES.key in active:
            steady = plateau(
                cache(lambda factor: self.paired(self._figures(active, factor))), self.open
            )
            self._difference_factor = steady
            self.evidence[_DIFFERENCES.key] = (
                f"the figures are steadiest at {steady:g} times the step"
            )
        elif _WIGGLERS.key in active:
            growth = self._envelope(active & _OTHER_RING, 1).wiggler_growth(4)
            self.evidence[_WIGGLERS.key] = f"that matrix grows {growth:.3g}-fold with 4 times Nstep"
            if growth > 1.5:
                self.faults.add(_WIGGLERS.key)
        elif "thin" in active:
            self._weigh_thin_lenses(active)
        return self._figures(active, self._difference_factor)

    def _weigh_thin_lenses(self, active: Active) -> None:
        """Their radiation is real if the field that it takes can be that of a magnet."""
        lattice = self.found.lattice
        losses = [self._figures(each, 1)["energy_loss"] for each in (active - {"thin"}, active)]
        length = lattice.length[self._thin_lenses].sum() * lattice.periodicity
        curvature = (
            math.sqrt(abs(losses[0] - losses[1]) / lattice.loss_per_i2 / length) if length else 0
        )
        field = curvature * lattice.particle.rigidity(lattice.energy)
        self.evidence["thin"] = f"their loss in pyAT takes a field of {field:.2g} T on the orbit"
        if field > _STRONGEST_FIELD:
            self.faults.add("thin")

    def _figures(self, active: Active, difference_factor: float, more_steps: float = 1) -> Values:
        envelope = self._envelope(active & _OTHER_RING, more_steps)
        if _WIGGLERS.key in active:
            envelope = envelope.with_plain_wigglers()
        if difference_factor > 1:  # the rounding that it is to outweigh grows with the steps
            difference_factor *= more_steps
        envelope = envelope.with_difference_steps(difference_factor)
        if _SYMPLECTIC.key in active:
            envelope = envelope.without_false_damping()
        return envelope.figures(self.claimed["delta"], _EIGENVALUES.key in active)

    def _envelope_anew(self, active: Active, more_steps: float) -> results.Envelope:
        copy = self._copy(more_steps)
        results.switch_on_radiation(copy)
        if "unmodelled" in active:
            results.make_drifts(copy, Attributes(self.source.ring).rows(Tracks.LEFT_OUT))
        if "thin" in active:
            results.silence(copy, self._thin_lenses)
        results.set_rf(copy, self.found.integrals.path.excess, self.methods.rf)
        envelope = results.Envelope.of(copy, self._start)
        self._start = envelope.orbit.copy()
        return envelope

    def shares(self) -> dict[str, Array]:
        """I2 from the loss in each element that pyAT lets radiate; elsewhere radint's own."""
        losses = self._envelope(frozenset(), 1).losses()[-len(self._radiating) :]
        theirs = losses / self.found.lattice.loss_per_i2
        return {"i2": np.where(self._radiating, theirs, self.found.integrals.shares["i2"])}

    def ours(self, active: Active) -> Values:
        found, lattice = self._solved(active), self.found.lattice
        wigglers = lattice.column("wiggler").astype(bool) & (_WIGGLERS.key in active)
        found = variants.resampled(found, wigglers)
        totals = variants.totals_of(
            variants.with_slant(found) if variants.SLANT.key in active else found,
            self._radiating if "left-out" in active else True,
            "edges" in active,
        )
        if _VELOCITY.key in active:
            totals["i1"] += lattice.circumference * (lattice.particle.mass / lattice.energy) ** 2
        return self.methods.figures(totals) | variants.tunes_of(found)


#: The experiments that change the ring which ``ohmi_envelope`` is given.
_OTHER_RING = frozenset({"unmodelled", "thin"})
