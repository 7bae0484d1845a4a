"""The envelope at constant energy: each loss is made up on the spot, so there is no sawtooth.

It has what the integrals lack in such a ring: damping that competes with the coupling and, if the
RF is on, the synchrotron motion. It needs no other orbit than theirs, and only the sums of the
radiation from one cavity to the next.
"""

from __future__ import annotations

import numpy as np

from ...optics.transport import Transport
from ...particle import SPEED_OF_LIGHT
from ...tracking.stages import PATH, on_axis
from ..bunch import Bunch
from ..integrals import integrate
from .beam import Envelope, Focusing
from .cavities import Cavities
from .emission import Emitter
from .normal_form import NormalForm

#: By how much a unit of regained momentum shrinks each coordinate of ``w`` but tau, on average.
_ACCELERATION = np.diag([0.5, 0.5, 0.5, 0.5, 1.0])


class Arcs:
    """The radiation in each arc between cavities, and the integrals from the same samples."""

    def __init__(self, solved: Transport) -> None:
        lattice = solved.line.lattice
        form = NormalForm.at_constant_energy(solved)
        is_start = (lattice.rf_voltage != 0) & lattice.rf_on
        self._emitter = emitter = Emitter(form, np.log1p(solved.delta), is_start)
        self.integrals = integrate(solved, emitter)
        emitter.add_damping(slice(None), -emitter.group_loss[:, None, None] * _ACCELERATION)

    def envelope(self, bunch: Bunch | None) -> Envelope:
        """The envelope; without a ``bunch``, that of the transverse motion alone."""
        form, solved = self._emitter.form, self._emitter.form.solved
        if bunch is None:
            return Envelope.balanced(form, self._emitter)
        lattice = bunch.linearised_rf()
        assert lattice.rf is not None
        cavities = Cavities.focusing_of(lattice)
        rows = solved.line.slices.first[cavities.elements]
        states = on_axis(len(rows), solved.delta)
        states[:, :4] = solved.between.orbit[rows]
        delay = lattice.rf.stable_delay(bunch.loss, bunch.above_transition) or 0.0
        states[:, PATH] = delay * lattice.particle.beta(lattice.energy) * SPEED_OF_LIGHT
        maps = form.of_steps(rows, states, cavities(states))
        return Envelope.balanced(form, self._emitter, Focusing.of(cavities, maps, bunch))
