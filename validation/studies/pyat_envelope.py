"""radint beside pyAT's ``ohmi_envelope``."""

import math
from collections.abc import Iterator
from functools import cache, cached_property, partial

import numpy as np

from radint.adapters.pyat import results
from radint.adapters.pyat.attributes import Attributes
from radint.adapters.pyat.optics import start_of
from radint.adapters.pyat.pass_methods import Tracks
from radint.engine.arrays import Array
from radint.engine.notices import name_list
from radint.engine.particle import SPEED_OF_LIGHT
from radint.engine.radiation.field import radiating

from ..convergence import plateau
from ..explanation import Active, Kind, Trial
from ..methods import stable_delay
from ..pairing import Pairing
from ..quantities import Values
from . import variants
from .pyat_study import STEPS, PyatStudy

#: [T] No magnet of a ring has more.
_STRONGEST_FIELD = 20.0
#: The experiments that change the ring which ``ohmi_envelope`` is given.
_OTHER_RING = frozenset({"unmodelled", "thin"})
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
_TILTS = Trial(
    "tilts",
    Kind.MENDS,
    "pyAT again with the diffusion of each tilted magnet turned back out of its frame",
    "pyAT leaves the diffusion matrix of a magnet in that magnet's frame",
)
_WIGGLERS = Trial(
    "wigglers",
    Kind.SIMPLIFIES,
    "both again with photons in the wigglers that change the energy alone, at the beam's momentum",
    "pyAT's diffusion matrix of a wiggler does not converge, and is that of the design momentum",
)


class OhmiEnvelope(PyatStudy):
    """pyAT's 6D beam envelope."""

    code = "pyAT ohmi_envelope"
    is_envelope = True
    whose_shares = "the losses in pyAT's tracking"

    def __init__(self, pairing: Pairing) -> None:
        super().__init__(pairing)
        self._envelope = cache(self._envelope_anew)
        self._difference_factor = 1.0
        self._start = start_of(self.found)
        self._start[5] = stable_delay(self.methods.bunched, self.found) * SPEED_OF_LIGHT

    @cached_property
    def _left_out(self) -> Array:
        return Attributes(self.origin.ring).rows(Tracks.LEFT_OUT)

    @cached_property
    def _radiating(self) -> Array:
        return results.switch_on_radiation(self._copy())

    @cached_property
    def _thin_lenses(self) -> Array:
        lattice = self.found.lattice
        lenses = ~radiating(lattice) & lattice.multipoles.any(axis=1)
        return np.flatnonzero(self._radiating & lenses)

    def trials(self) -> Iterator[Trial]:
        found = self.found
        yield from variants.unmodelled(found.lattice.name[self._left_out])
        if names := name_list(found.lattice.name[self._thin_lenses]):
            what = f"pyAT again without radiation in the thin lenses {names}"
            cause = "pyAT lets a lens that is written as a short magnet radiate; radint does not"
            yield Trial("thin", Kind.REMOVES, what, cause)
        yield from variants.own_bends(self.source.asked.curvature_terms)
        yield from variants.left_out(found, self._radiating, "pyAT tracks them without radiation")
        yield variants.no_edge_term("pyAT does not radiate in the wedge of a turned pole face")
        yield from (_VELOCITY, _EIGENVALUES)
        if found.lattice.column("wiggler").any():
            yield _WIGGLERS
        if self._envelope(frozenset(), 1).turned_magnets().size:
            yield _TILTS
        yield _DIFFERENCES
        if self.open.keys() & {"j_a", "j_b"}:
            yield _SYMPLECTIC
        yield STEPS

    def theirs(self, active: Active) -> Values:
        if STEPS.key in active:
            limits = self._with_more_steps(active, self._difference_factor)
            if self.open.keys() - limits.keys():
                # The rounding in pyAT's differences grows with the steps, and may hide the limit.
                limits = self._with_more_steps(active, 10 * self._difference_factor) | limits
            return limits
        if _SYMPLECTIC.key in active:
            return self._figures(active, self._difference_factor)
        if _DIFFERENCES.key in active:
            figures = cache(lambda factor: self.paired(self._figures(active, factor)))
            self._difference_factor = steady = plateau(figures, self.open)
            evidence = f"the figures are steadiest at {steady:g} times the step"
            self.evidence[_DIFFERENCES.key] = evidence
        elif _WIGGLERS.key in active:
            growth = self._envelope(active & _OTHER_RING, 1).wiggler_growth(4)
            self.evidence[_WIGGLERS.key] = f"that matrix grows {growth:.3g}-fold with 4 times Nstep"
            if growth > 1.5:
                self.faults.add(_WIGGLERS.key)
        elif "thin" in active:
            self._weigh_thin_lenses(active)
        return self._figures(active, self._difference_factor)

    def _with_more_steps(self, active: Active, difference_factor: float) -> dict[str, float]:
        run = partial(self._figures, active, difference_factor)
        return self.converged(STEPS, run, self._levels(), "times the steps")

    def _weigh_thin_lenses(self, active: Active) -> None:
        """Their radiation is real if the field that it takes can be that of a magnet."""
        lattice = self.found.lattice
        losses = [self._figures(each, 1)["energy_loss"] for each in (active - {"thin"}, active)]
        length = lattice.length[self._thin_lenses].sum() * lattice.periodicity
        i2 = abs(losses[0] - losses[1]) / lattice.loss_per_i2
        field = (math.sqrt(i2 / length) if length else 0) * lattice.particle.rigidity(
            lattice.energy
        )
        self.evidence["thin"] = f"their loss in pyAT takes a field of {field:.2g} T on the orbit"
        if field > _STRONGEST_FIELD:
            self.faults.add("thin")

    def _figures(self, active: Active, difference_factor: float, more_steps: float = 1) -> Values:
        envelope = self._envelope(active & _OTHER_RING, more_steps)
        if _WIGGLERS.key in active:
            envelope = envelope.with_plain_wigglers()
        if _TILTS.key in active:
            envelope = envelope.with_turned_diffusion(envelope.turned_magnets())
        if difference_factor > 1:  # the rounding to outweigh grows as the root of the steps
            difference_factor *= math.sqrt(more_steps)
        envelope = envelope.with_difference_steps(difference_factor)
        if _SYMPLECTIC.key in active:
            envelope = envelope.without_false_damping()
        return envelope.figures(self.claimed["delta"], _EIGENVALUES.key in active)

    def _envelope_anew(self, active: Active, more_steps: float) -> results.Envelope:
        copy = self._copy(more_steps)
        results.switch_on_radiation(copy)
        if "unmodelled" in active:
            results.make_drifts(copy, self._left_out)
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
        counted = self._radiating if "left-out" in active else True
        totals = variants.totals_of(found, counted, "edges" in active)
        if _VELOCITY.key in active:
            totals["i1"] += lattice.circumference * (lattice.particle.mass / lattice.energy) ** 2
        return self.methods.figures(totals) | variants.tunes_of(found)
