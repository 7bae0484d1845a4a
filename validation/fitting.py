"""A small least-squares solver, so that the built-in rings need NumPy alone."""

from collections.abc import Callable

import numpy as np

from radint.engine.arrays import Array

_PROBE = 1e-7


def least_squares(miss: Callable[[Array], Array], guess: Array) -> Array:
    """The settings at which ``miss`` is least, by Levenberg-Marquardt steps."""
    here, damping, units = miss(guess), 1e-3, np.eye(len(guess))
    for _ in range(80):
        if np.abs(here).max() < 1e-13:
            break
        slopes = np.array([(miss(guess + _PROBE * unit) - here) / _PROBE for unit in units])
        curvature = slopes @ slopes.T
        trial = guess - np.linalg.solve(
            curvature + damping * np.trace(curvature) * units, slopes @ here
        )
        if (there := miss(trial)) @ there < here @ here:
            guess, here, damping = trial, there, max(damping / 10, 1e-14)
        else:
            damping *= 10
    return guess
