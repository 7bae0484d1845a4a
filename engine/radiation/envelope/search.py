"""The search for the 6D closed orbit: where it starts, when it ends, and why it fails."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...arrays import Array
from ...errors import ClosedOrbitError, InputError, UnstableError
from ...lattice import Lattice
from ...optics.transport import States, Transport, along_orbit, transport
from ...particle import SPEED_OF_LIGHT
from ...tracking.beamline import Beamline
from ...tracking.closed_orbit import ASSUMED_AMPLITUDE, Slicer, first_offset, resliced
from ...tracking.energy_offset import PathTarget
from ...tracking.orbit import LARGEST_OFFSET, LOST, RAMP, design_orbit
from ...tracking.stages import MOMENTUM, PATH, Passage
from ..bunch import Bunch
from ..field import NOTHING_RADIATES
from ..figures import ring_figures
from ..integrals import Integrals, integrate
from ..sawtooth import Sawtooth, design_loss
from ..written_taper import without_taper
from .cavities import Cavities
from .emission import Emission, emission
from .normal_form import NormalForm
from .orbit import Losses, Problem, Turn

#: The maps are those around an orbit that is this close [m, rad] to the closed one.
_TOLERANCE = 1e-7
#: Steps of ln p and of the RF phase [rad] count as steps of the orbit that are so much smaller.
_MOMENTUM_WEIGHT, _PHASE_WEIGHT = 0.1, 1e-4
#: Until two steps tell, a step [m] is taken to leave an error of this [1/m] times its square.
_NONLINEARITY = 10.0
_MOST_PASSES = 30


@dataclass(frozen=True)
class ClosedOrbit:
    """The 6D closed orbit of a period, and the linear motion and the radiation around it."""

    problem: Problem
    states: Array  #: (n + 1, 6) before each slice and after the last
    form: NormalForm
    emission: Emission
    integrals: Integrals

    @property
    def solved(self) -> Transport:
        """The modes and the dispersion that the slices have at the orbit's momenta."""
        return self.form.solved

    @cached_property
    def kicked(self) -> Passage:
        """The steps of the cavities."""
        return self.problem.cavities(self.states[self.problem.cavity_rows])

    @property
    def entering(self) -> Array:
        """(n,) ln p before each slice, but after its cavity."""
        log_p = self.states[:-1, MOMENTUM].copy()
        log_p[self.problem.cavity_rows] = self.kicked.state[:, MOMENTUM]
        return log_p

    @property
    def above_transition(self) -> bool:
        """Whether a particle of more momentum arrives later."""
        return bool(self.form.slip[-1] > 0)


def closed_orbit(
    lattice: Lattice, offset: float | PathTarget, refine: int = 1, guess: Transport | None = None
) -> ClosedOrbit:
    """The orbit at a mean momentum offset or of a given length; see ``equilibrium.solve``."""
    cavities = Cavities.of(_linearised_rf(lattice, offset, guess))
    if lattice.rf is None and not cavities.has_given_focusing:
        raise InputError(
            "the lattice has no RF cavity with a voltage and a frequency, and the envelope and the "
            "taper need one to make up for the energy loss; add one, or leave the method to radint"
        )
    if not np.count_nonzero(loss := design_loss(lattice)):
        raise InputError(NOTHING_RADIATES)
    slicer = Slicer.of(lattice, offset, refine)
    search = _Search(slicer, cavities, offset)
    steps = slicer.steps(ASSUMED_AMPLITUDE)
    line = slicer.line(steps)
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        found = search.from_design(line, loss, guess) or search.from_constant_energy(line)
        if (more := slicer.more_steps(steps, line, found.states)) is None:
            return found
        loss = np.add.reduceat(found.emission.losses.strength, line.slices.first)
        line = slicer.line(more)
        finer = search.start(line, loss, found.above_transition, found.solved)
        return _if_stable(*finer) or search.from_constant_energy(line)


def _linearised_rf(
    lattice: Lattice, offset: float | PathTarget, guess: Transport | None
) -> Lattice:
    """See ``Bunch.linearised_rf``. Only harmonic cavities can make the potential flat."""
    if lattice.rf is None or len(lattice.rf.frequency) == 1:
        return lattice
    try:
        solved = transport(without_taper(lattice), offset, guess=guess)
    except (ClosedOrbitError, UnstableError):  # it may yet have an orbit with its sawtooth
        return lattice
    totals = integrate(solved).totals(lattice.periodicity)
    bunch = Bunch.of(lattice, ring_figures(lattice, solved.delta, totals)) if totals["i2"] else None
    return bunch.linearised_rf() if bunch else lattice


@dataclass(frozen=True)
class _Search:
    slicer: Slicer
    cavities: Cavities
    offset: float | PathTarget

    def start(
        self, line: Beamline, loss: Array, above_transition: bool, earlier: Transport | None
    ) -> tuple[Problem, Array, Losses]:
        """A first guess with the sawtooth of ``loss``, each element's relative loss of energy."""
        lattice, slices = line.lattice, line.slices
        orbit = None
        if earlier is not None:
            known = (earlier.line.slices, earlier.between.orbit, earlier.delta)
            orbit = resliced(line, known, self.offset)
        if orbit is None:
            orbit = design_orbit(line, first_offset(self.offset))
        teeth = Sawtooth.of(self.cavities.lattice, loss, above_transition)
        orbit[:-1, MOMENTUM] += teeth.inside(slices.element, slices.start)
        orbit[:, PATH] = teeth.delay * lattice.particle.beta(lattice.energy) * SPEED_OF_LIGHT
        orbit[-1] = orbit[0]
        weights = teeth.weights[slices.element] * slices.fraction
        problem = Problem(line, self.cavities, self.offset, weights)
        return problem, orbit, Losses(loss[slices.element] * slices.fraction)

    def from_design(
        self, line: Beamline, loss: Array, guess: Transport | None
    ) -> ClosedOrbit | None:
        """The quick way, from the losses on the design path; None if it does not succeed."""
        lattice, rf = line.lattice, self.cavities.lattice.rf
        if rf and rf.stable_delay(loss.sum() * lattice.energy * lattice.periodicity, True) is None:
            return None
        found = _if_stable(*self.start(line, loss, True, guess))
        if found is not None and not found.above_transition:
            found = _if_stable(*self.start(line, loss, False, found.solved))
        return found if found is not None and _is_focused(found) else None

    def from_constant_energy(self, line: Beamline) -> ClosedOrbit:
        """The slow way: follow the orbit out from that of the integrals, or say why not."""
        lattice = self.slicer.lattice
        solved = transport(without_taper(lattice), self.offset, refine=self.slicer.refine)
        integrals = integrate(solved)
        loss = integrals.shares["i2"] * lattice.loss_per_i2 / lattice.energy
        slip = integrals.shares["i1"].sum() / lattice.length.sum()
        above = bool(slip > (lattice.particle.mass / lattice.energy) ** 2)
        a_turn = loss.sum() * lattice.energy * lattice.periodicity * (1 + solved.delta) ** 4
        rf = lattice.rf
        if rf and rf.stable_delay(a_turn, above) is None:
            raise InputError(rf.shortfall(a_turn))
        problem, orbit, losses = self.start(line, loss * (1 + solved.delta) ** 2, above, solved)
        gaps = problem.gaps(orbit, problem.passed(orbit, losses), losses)
        for factor in RAMP:
            try:
                found = _converged(problem, orbit, losses, (1 - factor) * gaps)
            except UnstableError as error:
                raise type(error)(_instability_message(orbit, error)) from None
            if found is None or not _is_focused(found):
                raise ClosedOrbitError(_loss_message(lattice, a_turn, orbit))
            orbit, losses = found.states, found.emission.losses
        assert found is not None
        return found


def _loss_message(lattice: Lattice, loss: float, orbit: Array) -> str:
    text = "the ring has a closed orbit at constant energy, but no stable one with its "
    if (rf := lattice.rf) is None:
        return text + "loss; check the sign with which the transfer matrices change the energy"
    return text + (
        f"energy sawtooth of +-{np.ptp(orbit[:, MOMENTUM]) / 2:.2g}; taper the magnets, or raise "
        f"the RF voltage, which is {rf.peak / loss:.4g} times the loss"
    )


def _instability_message(orbit: Array, error: UnstableError) -> str:
    return (
        "the ring is stable at constant energy, but not with its energy sawtooth of "
        f"+-{np.ptp(orbit[:, MOMENTUM]) / 2:.2g}; taper the magnets, the quadrupoles too. "
        f"With the sawtooth, {error}"
    )


def _is_focused(found: ClosedOrbit) -> bool:
    """Whether the orbit is the centre of its RF bucket, and not the unstable point."""
    return bool(found.kicked.maps[:, MOMENTUM, PATH].sum() * found.form.slip[-1] < 0)


def _if_stable(problem: Problem, orbit: Array, losses: Losses) -> ClosedOrbit | None:
    try:
        return _converged(problem, orbit, losses)
    except UnstableError:
        return None


def _converged(
    problem: Problem, orbit: Array, losses: Losses, spared: Array | float = 0.0
) -> ClosedOrbit | None:
    """The closed orbit, or None. ``spared`` is a part of the gaps that is to stay.

    The field is sampled only once the orbit has settled, and again if its losses move the orbit.
    """
    last_change, settled = 0.0, False
    per_lag = _PHASE_WEIGHT * np.abs(problem.cavities.wave_number).max(initial=1.0)
    weights = np.array([1.0, 1.0, 1.0, 1.0, _MOMENTUM_WEIGHT, per_lag])
    for _ in range(_MOST_PASSES):
        found = None
        turn = problem.passed(orbit, losses, settled)
        if settled:
            found = _around(problem, orbit, turn)
            losses = found.emission.losses
        step = problem.step(turn, problem.gaps(orbit, turn, losses) - spared, losses)
        orbit, mean_offset = orbit + step, problem.mean_offset(turn)
        del turn  # so that the next pass can take its memory
        strayed = abs(np.expm1(orbit[0, MOMENTUM]) - first_offset(problem.offset))
        if not (np.abs(orbit[:, :4]).max() < LOST and strayed < LARGEST_OFFSET):
            return None
        change = np.abs(step * weights).max()
        if found is not None and change < _TOLERANCE:
            return _moved_to(found, orbit, mean_offset, step)
        # Each pass squares the error, so two changes in a row foretell the next.
        quadratic = change / last_change**2 if change < last_change else _NONLINEARITY
        settled, last_change = quadratic * change**2 < _TOLERANCE / 10, change
    return None


def _around(problem: Problem, orbit: Array, turn: Turn) -> ClosedOrbit:
    solved = along_orbit(problem.line, orbit, turn.passed, problem.mean_offset(turn), False)
    form = NormalForm.of(solved, turn)
    return ClosedOrbit(
        problem, orbit, form, *emission(form, turn.middle, problem.cavities.elements)
    )


def _moved_to(found: ClosedOrbit, orbit: Array, delta: float, step: Array) -> ClosedOrbit:
    """The same maps, with the orbit after the last step."""
    delta += float(found.problem.weights @ step[1:, MOMENTUM]) * (1 + delta)
    if not isinstance(found.problem.offset, PathTarget):
        delta = found.problem.offset
    between = States(orbit[:, :4].copy(), found.solved.between.optics)
    solved = replace(found.solved, between=between, delta=delta)
    return replace(found, states=orbit, form=replace(found.form, solved=solved))
