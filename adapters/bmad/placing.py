"""The frame changes of the element model as Bmad's attributes of alignment."""

import numpy as np

from radint.engine import frames
from radint.engine.lattice import Lattice

from .bends import is_bend

#: By how much [m, rad] a frame change may differ from the rigid motion that stands for it.
_RIGID = 1e-8
#: [m, rad] An attribute below this is rounding.
_ROUNDING = 1e-14


def alignments(lattice: Lattice) -> dict[int, dict[str, float]]:
    """For each row that is a misaligned or tilted rigid body, the attributes that say so.

    Bmad turns a magnet about its centre, and rolls a bend about its chord.
    """
    rows = np.flatnonzero(lattice.differs_in(("entry", "exit")))
    into, out = lattice.column("entry")[rows], lattice.column("exit")[rows]
    length, bends = lattice.length[rows], is_bend(lattice)[rows]
    angle, whole = lattice.angle[rows] * bends, frames.rigid_motion_of(into)[0]
    turned = frames.placement_parts(whole)[3] * bends
    found = {}
    # A bend's roll is a design tilt, an error, or an error beside a tilt by right angles.
    for tilt in (np.round(turned / (np.pi / 2)) * np.pi / 2, 0 * turned, turned):
        placed = whole @ frames.placement(np.zeros((len(rows), 3)), 0 * tilt, 0 * tilt, -tilt)
        entering, leaving = frames.misalignment(placed, length, angle, tilt)
        miss = np.abs(frames.roll_change(tilt) @ entering - into)
        miss += np.abs(leaving @ frames.roll_change(-tilt) - out)
        centre = frames.along_arc(placed, length / 2, angle / 2, tilt)
        shift, pitch, yaw, roll = frames.placement_parts(centre)
        sagitta = length * angle / 8 * np.sinc(angle / (4 * np.pi)) ** 2 * np.exp(1j * tilt)
        offset = shift[:, 0] + 1j * shift[:, 1] - (np.exp(1j * roll) - 1) * sagitta
        for n in np.flatnonzero(miss.max(axis=(1, 2), initial=0.0) < _RIGID):
            given = {"x_offset": offset[n].real, "y_offset": offset[n].imag}
            given |= {"z_offset": shift[n, 2], "x_pitch": yaw[n], "y_pitch": pitch[n]}
            given |= {"roll": roll[n], "ref_tilt": tilt[n]} if bends[n] else {"tilt": roll[n]}
            found[int(rows[n])] = {k: v for k, v in given.items() if abs(v) > _ROUNDING}
    return found
