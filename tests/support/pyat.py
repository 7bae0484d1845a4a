"""pyAT's own answers, taken straight from pyAT."""

import numpy as np


def with_steps(ring, steps):
    copy = ring.deepcopy()
    for element in copy:
        if hasattr(element, "NumIntSteps"):
            element.NumIntSteps = steps
    return copy


def envelope(ring, steps):
    """``ohmi_envelope`` of a copy in which all magnets radiate; and its mean momentum offset."""
    copy = with_steps(ring, steps)
    copy.enable_6d(multipole_pass="auto")
    start, beam, _ = copy.ohmi_envelope()
    delta = copy.find_orbit6(refpts=range(len(copy)))[1][:, 4]
    bending = [abs(getattr(element, "BendingAngle", 0.0)) for element in copy]
    rates = beam.damping_rates
    figures = {
        "emittance_a": beam.mode_emittances[0],
        "emittance_b": beam.mode_emittances[1],
        "j_a": 4 * rates[0] / rates.sum(),
        "j_b": 4 * rates[1] / rates.sum(),
        "energy_spread": np.sqrt(start.r66[4, 4]),
        "beam_matrix": start.r66,
    }
    return figures, np.average((delta + np.roll(delta, -1)) / 2, weights=bending)
