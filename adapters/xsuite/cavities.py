"""Xsuite's cavities, and the length of the orbit that they impose."""

import numpy as np

from radint.engine.arrays import Array, ratio

from .classes import CAVITIES, Part
from .elements import Elements
from .magnets import up_to_order, without_factorials


def _delays(line: Elements) -> Array:
    """[m] by which each ``TimeDelay`` holds a particle back."""
    return line["shift_zeta"] + line["dzeta"]


def rf_columns(line: Elements, speed: float) -> dict[str, Array]:
    """The RF columns, for a design particle of this speed [m/s]."""
    cavities = line.of_class(*CAVITIES) & line.being(Part.WHOLE, Part.THICK, Part.THIN)
    share = np.where(cavities, line.weight, 0.0)
    frequency = line["frequency"] + ratio(line["harmonic"] * speed, line.length.sum())
    phase = np.radians(line["lag"] + line["lag_taper"]) + line["phase"] + line["phase_taper"]
    middle = np.cumsum(line.length) - line.length / 2
    late = np.cumsum(_delays(line)) + np.where(line["absolute_time"] == 1, middle, 0.0)
    phase += 2 * np.pi * frequency * late / speed
    return {
        "rf_voltage": line["voltage"] * share,
        "rf_frequency": np.where(cavities, frequency, 0.0),
        # In Xsuite the phase grows with a particle's lateness.
        "rf_phase": np.where(cavities, np.pi - phase, 0.0),
        "crab_voltage": line["crab_voltage"] * share + 0j,
    }


def path_change(line: Elements, columns: dict[str, Array], speed: float) -> float | None:
    """[m] the extra path a turn that powered cavities impose, or None without them.

    A cavity keeps in step with the design particle, however its frequency is rounded, unless it
    runs on ``absolute_time``.
    """
    frequency, length = np.abs(columns["rf_frequency"]), float(line.length.sum())
    powered = (columns["rf_voltage"] != 0) & (frequency > 0)
    if not (powered.any() and np.isfinite(length)):
        return None
    change = 0.0 - float(_delays(line).sum())
    if (free := powered & (line["absolute_time"] == 1)).any():
        wavelength = speed / frequency[free].min()
        change += round(length / wavelength) * wavelength - length
    return change


def rf_multipoles(line: Elements) -> Array:
    """The multipoles that the design particle meets in an ``RFMultipole``."""
    strengths = []
    for kind, degrees, radians in (("knl", "pn", "phase_n"), ("ksl", "ps", "phase_s")):
        given, lag, phase = (line.vectors(n, "RFMultipole") for n in (kind, degrees, radians))
        strengths.append(given * np.cos(np.radians(lag) + phase))
    active = up_to_order(strengths[0] + 1j * strengths[1], line["order"])
    return without_factorials(np.pad(active, ((0, 0), (0, 1))))
