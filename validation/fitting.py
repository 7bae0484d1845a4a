"""Finding the strengths of the example rings."""

from collections.abc import Callable

from radint.engine.arrays import Array


def root(miss: Callable[[Array], Array], guess: Array) -> Array:
    """The strengths near ``guess`` at which ``miss`` is least."""
    from scipy.optimize import least_squares  # here, as the demo is to start without SciPy

    strengths: Array = least_squares(miss, guess, xtol=1e-15, gtol=1e-15, max_nfev=80).x
    return strengths
