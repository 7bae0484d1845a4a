"""The way to a corrected machine: its errors are ramped up while the correction follows.

At a share ``f`` of the errors the correctors carry ``f`` times their strengths, and the readings
are divided by ``f``. In a linear machine the strengths would so be the same all along the ramp.
"""

import contextlib
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..errors import ClosedOrbitError, UnstableError
from ..lattice import Lattice
from ..lattice.columns import ALL_COLUMNS
from ..optics.transport import Transport, transport
from ..radiation.written_taper import without_taper
from ..response.jumps import resonance_distances
from ..tracking.energy_offset import chosen_offset
from .failure import why_lost
from .system import System

#: The share of its errors at which a ramp starts, and those that are tried for a sensitive ring.
_STARTS = np.logspace(-3, -10, 8)
#: A machine is linear if its one-turn map has gone less than this share of the way to a resonance.
_LINEAR = 0.01
#: The steps of the correction at each share on the way, in a quick ramp and in a careful one.
_STEPS_ON_THE_WAY = {False: 3, True: 10}
_SMALLEST_RISE = 1 / 32
#: So many steps are mixed into the next.
_MEMORY = 6
#: The strengths have settled when a step changes each kind by less than this share of its rms,
_SETTLED = 1e-3
#: or by less than this [rad, 1/m], which is the rounding of the readings.
_ROUNDING = 1e-11


@dataclass(frozen=True)
class Progress:
    """How far a correction has come."""

    strengths: Array
    solved: Transport | None = None  #: the last solution, before the last step
    change: float = np.inf  #: the size of the last step, over that of the strengths

    @property
    def has_settled(self) -> bool:
        """Whether a further step would change nothing that matters."""
        return self.change < _SETTLED


def corrected_strengths(system: System, machine: Lattice) -> Progress:
    """Correct a machine that has the design's elements. It need not have a closed orbit."""
    machine = without_taper(machine)  # as the design is: a taper is no error to be ramped
    with contextlib.suppress(ClosedOrbitError, UnstableError):
        return _ramped(system, machine, _STARTS[0], careful=False)
    return _ramped(system, machine, _linear_share(system, machine), careful=True)


def _ramped(system: System, machine: Lattice, start: float, careful: bool) -> Progress:
    """From a small share of the errors to all of them, at once if the beam survives that."""
    progress, steps = _linear_estimate(system, machine, start), _STEPS_ON_THE_WAY[careful]
    if careful:  # in a sensitive ring, even 1 % of the uncorrected orbit would lose the beam
        progress = _settled(system, machine, start, progress, steps)
    reached, rise = 0.0, 1.0
    while reached < 1:
        share = min(reached + rise, 1.0)
        try:
            progress, reached = _settled(system, machine, share, progress, steps), share
            rise *= 1 + careful
        except (ClosedOrbitError, UnstableError) as error:
            rise, held = (share - reached) / 2, max(reached, start)
            if rise < _SMALLEST_RISE * (held if careful else 1.0):
                assert progress.solved is not None
                raise why_lost(system, progress.solved, progress.strengths, held, error) from None
    return progress


def _linear_estimate(system: System, machine: Lattice, share: float) -> Progress:
    """The strengths of a linear machine: the orbit's, then those of the optics on that orbit."""
    ring = _part_way(system.design.lattice, machine, share)
    strengths, solved = np.zeros(len(system.kinds)), None
    for fit, own in system.fits:
        solved = _solved(system.powered(ring, share * strengths), solved)
        readings, tunes = system.bpms.read(solved)
        strengths[own] = fit.step(strengths[own], readings / share, tunes / share)
    return Progress(strengths, solved or system.design.solved)


def _linear_share(system: System, machine: Lattice) -> float:
    """The largest share of its errors at which the uncorrected machine is linear."""
    for share in _STARTS.tolist():
        with contextlib.suppress(ClosedOrbitError, UnstableError):
            if _is_linear(system, _solved(_part_way(system.design.lattice, machine, share), None)):
                return float(share)
    raise UnstableError(
        f"the machine is far from its design even at {_STARTS[-1]:g} of its errors; check their "
        "sizes, and move the design's tunes away from the resonances"
    )


def _is_linear(system: System, solved: Transport) -> bool:
    design = system.design
    optics = design.solved.between.optics[0, :4, :4]
    change = np.linalg.solve(optics, (solved.turn - design.solved.turn)[:4, :4] @ optics)
    distances = [abs(tune - round(tune)) for tune in (design.tune_a, design.tune_b)]
    distances += resonance_distances(design).values() if system.corrects_optics else []
    return bool(np.abs(change).max() < _LINEAR * 2 * np.pi * min(distances))


def _settled(
    system: System, machine: Lattice, share: float, progress: Progress, steps: int
) -> Progress:
    """Read and correct in turn, at one share of the errors."""
    ring = machine if share == 1 else _part_way(system.design.lattice, machine, share)
    tried, proposed = [progress.strengths], []
    for _ in range(system.settings.iterations if share == 1 else steps):
        solved = _solved(system.powered(ring, share * tried[-1]), progress.solved)
        new = system.step(tried[-1], solved, share)
        step, size = _rms_by_kind(system.kinds, new - tried[-1]), _rms_by_kind(system.kinds, new)
        size = np.maximum(size, _ROUNDING / _SETTLED)
        progress = Progress(new, solved, float((step / size).max()))
        if progress.has_settled:
            break
        proposed.append(new)
        mixed = _mixed(np.array(tried[-_MEMORY:]), np.array(proposed[-_MEMORY:]), size)
        tried.append(np.clip(mixed, -system.limits, system.limits))
    return progress


def _mixed(tried: Array, proposed: Array, size: Array) -> Array:
    """The mix of the last proposals whose steps cancel best: Anderson's acceleration.

    It learns how the machine's response differs from the design's, and so settles where plain
    steps creep or swing. The first step, which may be far from linear, is taken as it is.
    """
    if len(tried) < 3:
        plain: Array = proposed[-1]
        return plain
    steps = (proposed - tried) / size
    parts = np.linalg.lstsq(np.diff(steps, axis=0).T, steps[-1], rcond=1e-8)[0]
    mixed: Array = proposed[-1] - parts @ np.diff(proposed, axis=0)
    return mixed


def _rms_by_kind(kinds: Array, values: Array) -> Array:
    """For each corrector, the rms over all of its kind."""
    _, number = np.unique(kinds, return_inverse=True)
    rms: Array = np.sqrt(np.bincount(number, values**2) / np.bincount(number))[number]
    return rms


def _solved(ring: Lattice, last: Transport | None) -> Transport:
    """The orbit and optics at the ring's own momentum, starting from the last orbit."""
    return transport(ring, chosen_offset(ring, None, None, None, None), guess=last)


def _part_way(design: Lattice, machine: Lattice, share: float) -> Lattice:
    """The design with a share of the machine's errors."""
    orders = max(design.multipoles.shape[1], machine.multipoles.shape[1])
    columns = {}
    for name in ALL_COLUMNS:
        if name == "multipoles":
            start, end = design.multipoles_to(orders), machine.multipoles_to(orders)
        elif getattr(design, name) is getattr(machine, name):
            continue
        else:
            start, end = design.column(name), machine.column(name)
        if start.dtype.kind in "fc" and start.shape == end.shape:
            columns[name] = start + share * (end - start)
    return design.replace(**columns)
