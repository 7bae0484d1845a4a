"""Why a correction has lost the beam, from the last machine that still held it."""

from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..errors import ClosedOrbitError, RadintError
from ..optics.transport import Transport
from ..response.jumps import resonance_distances
from ..units import format_quantity
from .bpms import READINGS, of_live
from .system import System

#: Tunes that have gone this share of their way to a resonance count as its cause, and so does an
#: rms beta beating or coupling of the second size, and an rms orbit or noise [m] of the third.
_TUNES, _OPTICS, _ORBIT = 0.5, 0.1, 1e-4


def why_lost(
    system: System, last: Transport, strengths: Array, reached: float, error: RadintError
) -> RadintError:
    """The error of a ramp that has ``reached`` a share of the errors, and gets no further."""
    machine, kinds = last.line.lattice, set(system.kinds.tolist())
    quiet = replace(last, line=replace(last.line, lattice=machine.replace(monitor_noise=None)))
    readings, (a, b) = system.bpms.read(quiet)
    beating, coupling = (
        factor * _rms(of_live(readings, system.live)[:, READINGS[kind]])
        for factor, kind in ((2, "amplitude"), (1, "coupling"))
    )
    orbit, distances = _rms(last.between.orbit[:, 0::2]), resonance_distances(system.design)
    shifts = {"2 Qa": 2 * a, "2 Qb": 2 * b, "Qa + Qb": a + b}
    noise = _rms(machine.column("monitor_noise")[system.bpms.places.element]) / reached
    at_limit = system.limit_counts(strengths)
    signs = {
        f"the BPMs have a noise of {format_quantity(noise, 'm', 2)}": noise > _ORBIT,
        "the tunes run into a resonance, and no two families hold them": "tune" not in kinds
        and any(abs(shift) > _TUNES * distances[name] for name, shift in shifts.items()),
        "the orbit is not corrected in both planes (give steerers)": orbit > _ORBIT
        and not kinds >= {"steerer_x", "steerer_y"},
        "the beta beating is not corrected (give quadrupoles)": beating > _OPTICS
        and "quadrupole" not in kinds,
        "the coupling is not corrected (give skews)": coupling > _OPTICS and "skew" not in kinds,
        f"correctors are at their limit ({at_limit})": bool(at_limit),
    }
    cause = "; ".join(text for text, holds in signs.items() if holds) or (
        "the correction leaves too much of the errors; give more BPMs and correctors near the "
        "sextupoles and the large beta functions, or less regularisation"
    )
    share = f"{int(100 * reached)}%" if reached >= 0.01 else f"{reached:.1g}"
    lost = "there is no closed orbit" if isinstance(error, ClosedOrbitError) else "it is unstable"
    return type(error)(
        f"the correction holds the beam up to {share} of the errors, and beyond that "
        f"{lost}: {cause}. At that point the rms orbit is {format_quantity(orbit, 'm', 2)}, "
        f"the beta beating {beating:.0%} and the coupling {coupling:.0%}, and "
        f"the tunes are off by {a:+.2g} and {b:+.2g}"
    )


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))
