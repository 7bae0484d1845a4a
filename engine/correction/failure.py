"""Why a correction has lost the beam, from the last machine that still held it."""

import numpy as np

from ..arrays import Array
from ..errors import ClosedOrbitError, RadintError
from ..optics.transport import Transport
from ..response.jumps import resonance_distances
from ..units import format_quantity
from .bpms import READINGS, of_live
from .system import System

#: Tunes that have gone this share of their way to a resonance count as its cause, and so does an
#: rms beta beating or coupling of the second size.
_TUNES, _OPTICS = 0.5, 0.1


def why_lost(
    system: System, last: Transport, strengths: Array, reached: float, error: RadintError
) -> RadintError:
    """The error of a ramp that has ``reached`` a share of the errors, and gets no further."""
    readings, (a, b) = system.bpms.read(last)
    readings = of_live(readings, system.live)
    rms = {kind: float(np.sqrt(np.mean(readings[:, own] ** 2))) for kind, own in READINGS.items()}
    true_orbit = float(np.sqrt(np.mean(last.between.orbit[:, 0::2] ** 2)))
    distances = resonance_distances(system.design)
    shifts = {"2 Qa": 2 * a, "2 Qb": 2 * b, "Qa + Qb": a + b}
    kinds = set(system.kinds.tolist())

    if system.limit_counts(strengths):
        cause = f"correctors are at their limit ({system.limit_counts(strengths)})"
    elif "tune" not in kinds and any(abs(v) > _TUNES * distances[n] for n, v in shifts.items()):
        cause = "the tunes run into a resonance; name two families that hold them"
    elif not kinds >= {"steerer_x", "steerer_y"} and true_orbit > 1e-4:
        cause = "the orbit is not corrected in both planes; give steerers"
    elif "quadrupole" not in kinds and 2 * rms["amplitude"] > _OPTICS:
        cause = "the beta beating is not corrected; give quadrupoles"
    elif "skew" not in kinds and rms["coupling"] > _OPTICS:
        cause = "the coupling is not corrected; give skews"
    else:
        cause = (
            "the correction leaves too much of the errors; give more BPMs and correctors near the "
            "sextupoles and the large beta functions, or less regularisation"
        )
    share = f"{int(100 * reached)}%" if reached >= 0.01 else f"{reached:.1g}"
    lost = "there is no closed orbit" if isinstance(error, ClosedOrbitError) else "it is unstable"
    return type(error)(
        f"the correction holds the beam up to {share} of the errors, and beyond that "
        f"{lost}: {cause}. At that point the rms orbit is {format_quantity(true_orbit, 'm', 2)}, "
        f"the beta beating {2 * rms['amplitude']:.0%} and the coupling {rms['coupling']:.0%}, and "
        f"the tunes are off by {a:+.2g} and {b:+.2g}"
    )
