"""The way to a corrected machine: its errors are ramped up while the correction follows.

At a share ``f`` of the errors the correctors carry ``f`` times their strengths, and the readings
are divided by ``f``. In a linear machine the strengths would so be the same all along the ramp.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..errors import ClosedOrbitError, UnstableError
from ..lattice import Lattice
from ..lattice.columns import ALL_COLUMNS
from ..optics.transport import Transport, transport
from ..radiation.written_taper import without_taper
from ..tracking.energy_offset import chosen_offset
from .system import System

#: At this share of its errors any machine is linear.
_LINEAR_SHARE = 1e-3
_STEPS_ON_THE_WAY = 3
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
    progress = _linear_estimate(system, machine)
    reached, rise = 0.0, 1.0
    while reached < 1:
        share = min(reached + rise, 1.0)
        try:
            progress, reached = _settled(system, machine, share, progress), share
        except (ClosedOrbitError, UnstableError) as error:
            rise = (share - reached) / 2
            if rise < _SMALLEST_RISE:
                raise type(error)(
                    f"the correction holds the beam up to {reached:.0%} of the errors; at "
                    f"{share:.0%}, {error}"
                ) from None
    return progress


def _linear_estimate(system: System, machine: Lattice) -> Progress:
    """The strengths of a linear machine: the orbit's, then those of the optics on that orbit."""
    ring = _part_way(system.design.lattice, machine, _LINEAR_SHARE)
    strengths, solved = np.zeros(len(system.kinds)), None
    for fit, own in system.fits:
        solved = _solved(system.powered(ring, _LINEAR_SHARE * strengths), solved)
        readings, tunes = system.bpms.read(solved)
        strengths[own] = fit.step(strengths[own], readings / _LINEAR_SHARE, tunes / _LINEAR_SHARE)
    return Progress(strengths, solved)


def _settled(system: System, machine: Lattice, share: float, progress: Progress) -> Progress:
    """Read and correct in turn, at one share of the errors."""
    ring = machine if share == 1 else _part_way(system.design.lattice, machine, share)
    tried, proposed = [progress.strengths], []
    for _ in range(system.settings.iterations if share == 1 else _STEPS_ON_THE_WAY):
        solved = _solved(system.powered(ring, share * tried[-1]), progress.solved)
        readings, tunes = system.bpms.read(solved)
        new = np.concatenate(
            [fit.step(tried[-1][own], readings / share, tunes / share) for fit, own in system.fits]
        )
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
