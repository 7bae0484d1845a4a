"""What the studies of MAD-X share: its model of a bend, and a sliced copy of the ring."""

import math
from abc import ABC
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import cached_property

import numpy as np

from radint.adapters.madx import export, results
from radint.adapters.madx.convert import as_twiss_tracks
from radint.adapters.madx.sequence import Sequence
from radint.adapters.madx.sessions.process import Process
from radint.engine.equilibrium import Equilibrium, solve
from radint.engine.errors import FrameworkError
from radint.engine.lattice import Lattice

from ..comparison import Experiment
from ..explanation import Active, Study
from ..quantities import TUNE_TOLERANCE

Opener = Callable[[], AbstractContextManager[Process]]

SLICES = 8
SLICED = Experiment(
    "sliced",
    f"MAD-X again with each magnet in up to {SLICES} sector slices, extrapolated to infinitely "
    "many",
    "Trust radint: MAD-X samples a thick magnet at its ends, with maps of second order, and "
    "converges to radint",
)
NO_DELTAP = Experiment(
    "no-deltap",
    "MAD-X again with the strengths and the energy of the orbit in place of DELTAP",
    "Trust radint: DELTAP leaves the edges of bends, and EMIT's radiation, at their design "
    "strength",
)
CURVED = Experiment(
    "curved",
    "radint again with the second-order terms of the bends",
    "Trust MAD-X for this part, or radint with --curvature-terms: the paper's model takes the "
    "bending radius as large",
)
NO_SKEW = Experiment(
    "no-skew",
    "radint again without the skew gradient of the bends",
    "Trust radint: MAD-X's maps leave a bend's K1S out",
)


class MadxStudy(Study, ABC):
    """What both studies do: solve with MAD-X's bends, and run a sliced copy of the ring.

    ``sequence`` is the user's; None if MAD-X runs a lattice that radint has written out.
    """

    def __init__(
        self, found: Equilibrium, sequence: Sequence | None, opener: Opener | None, timeout: float
    ) -> None:
        super().__init__(found)
        self.sequence, self.opener, self.timeout = sequence, opener, timeout

    @cached_property
    def _exportable(self) -> Lattice:
        """The lattice to write out, once MAD-X has shown it to be the user's ring."""
        if self.sequence is None or self.opener is None:
            return self.found.lattice
        lattice = as_twiss_tracks(self.found.lattice)
        with (
            self.opener() as own,
            results.exported(export.to_script(lattice), self.timeout) as copy,
        ):
            runs = [results.twiss(process, lattice, self.found.delta) for process in (own, copy)]
        for name in ("tune_a", "tune_b"):
            if abs(math.remainder(runs[0][name] - runs[1][name], 1)) > TUNE_TOLERANCE:
                raise FrameworkError("radint's model, written out, does not have the ring's tunes")
        return lattice

    def _bend_experiments(self) -> list[Experiment]:
        lattice = self.found.lattice
        skewed = (as_twiss_tracks(lattice).multipoles != lattice.multipoles).any() and self.sequence
        straight = (lattice.angle != 0) & (~lattice.curvature_terms | lattice.straight_multipoles)
        chosen = [NO_SKEW] if skewed else []
        if straight.any() and not self.found.solved.on_axis:
            chosen.append(CURVED)
        return chosen

    def _solved(self, active: Active) -> Equilibrium:
        lattice, theirs = self.found.lattice, as_twiss_tracks(self.found.lattice)
        if NO_SKEW.key in active:
            lattice = lattice.replace(multipoles=theirs.multipoles)
        if CURVED.key in active:
            lattice = theirs.replace(multipoles=lattice.multipoles)
        return self.found if lattice is self.found.lattice else solve(lattice, self.found.delta)


def on_its_orbit(lattice: Lattice, found: Equilibrium) -> Lattice:
    """The same ring for which the particle of ``found`` is the one on energy and on time."""
    shorter = np.eye(7)
    shorter[5, 6] = -found.integrals.path.excess
    return lattice.replace(
        energy=lattice.particle.energy_at(lattice.energy, found.delta),
        field_scale=lattice.field_scale / (1 + found.delta),
    ).framed(np.array([len(lattice) - 1]), np.eye(7), shorter)
