"""pyAT's initial conditions."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from radint.engine.arrays import Array
from radint.engine.errors import InputError
from radint.engine.initial import Initial


def initial_from_twiss_in(twiss_in: Any, *_: object) -> Initial | None:
    """Initial values, if this is a ``twiss_in``: a dict, or a row of the ``linopt`` functions."""
    is_record = getattr(getattr(twiss_in, "dtype", None), "names", None)
    is_dict = isinstance(twiss_in, Mapping) and twiss_in.keys() & {"R", "beta", "dispersion"}
    if not (is_record or is_dict):
        return None
    if getattr(twiss_in, "ndim", 0):
        twiss_in = twiss_in[0]  # of several places, the first
    keys = twiss_in.keys() if isinstance(twiss_in, Mapping) else twiss_in.dtype.names
    given = {key: np.squeeze(np.asarray(twiss_in[key], float)) for key in keys if key != "idx"}
    orbit, dispersion = given.get("closed_orbit", np.zeros(6)), given.get("dispersion", np.zeros(4))
    delta = float(orbit[4]) if len(orbit) > 4 else 0.0
    if "R" in given:
        s_matrix = np.hstack([_mode_columns(r[:4, :4]) for r in given["R"][:2]])
        return Initial.from_s_matrix(s_matrix, dispersion, orbit[:4], delta).from_canonical()
    if "beta" not in given or "alpha" not in given:
        raise InputError("a twiss_in needs R, or beta and alpha")
    coupling = given.get("C", np.zeros(4)).ravel().tolist()
    (beta_a, beta_b), (alpha_a, alpha_b) = given["beta"].tolist(), given["alpha"].tolist()
    return Initial(
        beta_a, beta_b, alpha_a, alpha_b, coupling, dispersion.tolist(), orbit[:4].tolist(), delta
    ).from_canonical()


def _mode_columns(r_matrix: Array) -> Array:
    """Two columns of S from their product with their own transpose, pyAT's R of one mode."""
    values, vectors = np.linalg.eigh(r_matrix)
    columns: Array = vectors[:, 2:] * np.sqrt(np.abs(values[2:]))
    area = np.linalg.det(columns[:2]) + np.linalg.det(columns[2:])
    normalised: Array = columns * [1, np.sign(area)] / np.sqrt(abs(area))
    return normalised
