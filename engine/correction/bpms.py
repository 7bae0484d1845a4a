"""What the BPMs can read of a machine, as its differences from the design.

A BPM reads x and y in its own frame, times its gains: of the closed orbit, of the orbit's
change with the RF frequency, and, turn by turn, of a beam that swings in one mode.
"""

import math

import numpy as np

from ..arrays import Array
from ..equilibrium import Equilibrium
from ..error_model.family import NOISES
from ..lattice import Lattice
from ..optics.normal_modes import mode_vectors
from ..optics.transport import States, Transport
from ..response.jumps import Response
from ..response.places import SIZE, Places, deviated, modes_are_swapped
from .settings import Measurement

#: The readings of one BPM, and the columns that hold each kind.
NAMES = (
    *("x", "y", "dispersion_x", "dispersion_y", "amplitude_a", "amplitude_b"),
    *("phase_a", "phase_b", "coupling_a_re", "coupling_b_re", "coupling_a_im", "coupling_b_im"),
)
READINGS = {
    "orbit": slice(0, 2),
    "dispersion": slice(2, 4),
    "amplitude": slice(4, 6),
    "phase": slice(6, 8),
    "coupling": slice(8, 12),
}
_PHASE = READINGS["phase"]
_STEP = 1e-6


class BPMs:
    """The BPMs of a design. Readings have shape (BPM, 12), with the columns ``NAMES``.

    - The orbit is in m.
    - The dispersion [m^1/2] is over the root of its plane's beta function; the gain drops out.
    - A mode's amplitude is the logarithm of its ratio to the design's: half the beta beating.
    - Its phase [rad] is the advance to the next BPM.
    - Its coupling is the complex ratio of its motion across its design plane to that in the
      plane, each over the root of its beta function.

    A BPM of one plane has the orbit and the dispersion there, the amplitude and the phase of the
    mode that lies mostly in it, and the coupling of the other mode into it.
    """

    def __init__(self, design: Equilibrium, rows: Array, measurement: Measurement) -> None:
        self.places = Places.middles(rows)
        self._tunes = np.array([design.tune_a, design.tune_b])
        self._solved = design.solved
        states = self.places.states(design.solved)
        swing = mode_vectors(states.optics)[:, 0::2]  # (BPM, plane, mode)
        size = np.linalg.norm(swing, axis=1, keepdims=True)
        self._along = swing.conj() / size**2
        self._across = np.stack([-swing[:, 1], swing[:, 0]], axis=1) / (size * size[:, :, ::-1])
        self._design = self._local(states, np.ones((len(rows), 2)))

        own_plane = np.abs(swing).argmax(axis=1)
        xy = np.tile([0, 1], (len(rows), 1))
        self._plane = np.hstack([xy, xy, own_plane, own_plane, 1 - own_plane, 1 - own_plane])
        # The dispersion is a difference of two orbits. A line of a spectrum has two quadratures.
        in_dispersion = math.sqrt(2) / measurement.momentum_step(design)
        in_line = math.sqrt(2 / measurement.turns) / measurement.kick_amplitude
        in_line *= np.sqrt(np.mean(size**2, axis=0))
        along, across = in_line / size[:, 0], in_line / size[:, 0, ::-1]
        #: The error of each reading for a unit of the noise in one orbit reading.
        self._per_noise = np.hstack(
            [
                0 * xy + 1,
                in_dispersion / np.linalg.norm(swing, axis=2),
                along,
                along,
                across,
                across,
            ]
        )

    def __len__(self) -> int:
        return len(self.places)

    def read(self, solved: Transport) -> tuple[Array, Array]:
        """The readings of a solved machine, and its tunes less the design's."""
        assert solved.tunes is not None
        states, tunes = self.places.states(solved), solved.tunes
        if modes_are_swapped(solved, self._solved):
            states = States(states.orbit, np.ascontiguousarray(states.optics[..., [2, 3, 0, 1, 4]]))
            tunes = tunes[::-1]
        shift = _within_half(tunes - self._tunes)
        readings = self._local(states, self.gains(solved.line.lattice)) - self._design
        if (noise := solved.line.lattice.monitor_noise) is not None:
            readings += noise[self.places.element] * self._per_noise
        advance = _to_advances(readings, shift)[:, _PHASE]
        readings[:, _PHASE] = 2 * np.pi * _within_half(advance / (2 * np.pi))
        return readings, shift

    def gains(self, machine: Lattice) -> Array:
        """The gains in x and y, shape (BPM, 2). A plane that is not read counts as read rightly."""
        gains = machine.column("monitor_gain")[self.places.element]
        return np.where(gains == 0, 1.0, gains)

    def live(self, machine: Lattice) -> Array:
        """A mask of the readings that the BPMs of a machine give."""
        reads = machine.column("monitor_gain")[self.places.element] != 0
        return np.take_along_axis(reads, self._plane, axis=1)

    def _local(self, states: States, gains: Array) -> Array:
        """The readings, but with each mode's phase in place of its advance."""
        swing = mode_vectors(states.optics)[:, 0::2] * gains[:, :, None]
        along = (self._along * swing).sum(axis=1)
        across = (self._across * swing).sum(axis=1) / along
        dispersion = states.dispersion[:, 0::2] * gains / np.linalg.norm(swing, axis=2)
        orbit, amplitude = states.orbit[:, 0::2] * gains, np.log(np.abs(along))
        return np.hstack([orbit, dispersion, amplitude, np.angle(along), across.real, across.imag])

    def _change(self, ahead: Array, behind: Array) -> Array:
        change = ahead - behind
        change[:, _PHASE] = 2 * np.pi * _within_half(change[:, _PHASE] / (2 * np.pi))
        derivative: Array = change / (2 * _STEP)
        return derivative

    def response(self, base: Transport, response: Response, carried: Array) -> Array:
        """How the readings of a ring change with each variable, shape (variable, BPM, 12).

        ``carried`` is the deviation at each BPM for a unit of each sum of jumps.
        """
        states, gains = self.places.states(base), self.gains(base.line.lattice)
        by_deviation = [
            self._change(*(self._local(deviated(states, sign * step), gains) for sign in (1, -1)))
            for step in _STEP * np.eye(SIZE)
        ]
        sensitivity = (np.stack(by_deviation, axis=2) @ carried).reshape(-1, SIZE)
        seen = response.jumps.seen(np.repeat(self.places.position, len(NAMES)), sensitivity)
        return _to_advances(seen.reshape(-1, len(self), len(NAMES)), response.tunes)

    def error_response(self, base: Transport, error: str, chosen: Array) -> Array:
        """How the readings change with a BPM's gain or noise, shaped as ``response``.

        ``error`` is "gain_x", "gain_y" or one of ``NOISES``. ``chosen`` says which BPMs each
        variable acts on, shape (variable, BPM).
        """
        if error in NOISES:
            change = self._per_noise * np.eye(len(NAMES))[NOISES.index(error)]
        else:
            states, gains = self.places.states(base), self.gains(base.line.lattice)
            steps = _STEP * np.eye(2)["xy".index(error[-1])] * np.array([[1], [-1]])
            change = self._change(*(self._local(states, gains * (1 + step)) for step in steps))
        return _to_advances(np.where(chosen[:, :, None], change, 0.0), np.zeros((len(chosen), 2)))


def of_live(readings: Array, live: Array) -> Array:
    """Readings with zero where a BPM gives none; a phase advance reaches to the next that does."""
    if live.all():
        return readings
    kept = np.where(live, readings, 0.0)
    for column in range(_PHASE.start, _PHASE.stop):
        if (rows := np.flatnonzero(live[:, column])).size:
            advances = np.roll(readings[..., column], -rows[0], axis=-1)
            kept[..., rows, column] = np.add.reduceat(advances, rows - rows[0], axis=-1)
    return kept


def _within_half(turns: Array) -> Array:
    nearest: Array = turns - np.round(turns)
    return nearest


def _to_advances(readings: Array, tune_shift: Array) -> Array:
    """Replace phases by their advance to the next BPM, in place."""
    phase = readings[..., _PHASE]
    one_turn_on = phase[..., :1, :] + 2 * np.pi * tune_shift[..., None, :]
    readings[..., _PHASE] = np.diff(phase, axis=-2, append=one_turn_on)
    return readings
