"""Xsuite's initial conditions: a ``TwissInit``, or a row of a twiss table."""

import sys
from typing import Any

import numpy as np

from radint.engine.arrays import Array
from radint.engine.errors import InputError
from radint.engine.initial import Initial
from radint.engine.lattice import Lattice

_ORBIT = ("x", "px", "y", "py", "delta")


def initial_from(given: Any, lattice: Lattice, start: int, *_: object) -> Initial | None:
    """The initial values at a row of the lattice, if this is a ``TwissInit`` or a ``TwissTable``.

    Of a table, that element's row counts, or else its only row.
    """
    xt, names = sys.modules.get("xtrack"), lattice.name
    if xt is None or not isinstance(given, xt.TwissInit | xt.TwissTable):
        return None
    if getattr(given, "reference_frame", None) == "reverse":
        raise InputError("the initial values are of the reversed line; twiss with reverse=False")
    # Xsuite numbers the places of an element that stands in the line more than once.
    own = (names[start], f"{names[start]}::{np.count_nonzero(names[:start] == names[start])}")
    if isinstance(given, xt.TwissInit):
        _check_place(given.element_name, own, names)
        return _of_twiss_init(given)
    if "W_matrix" not in given.keys():  # noqa: SIM118 (a table iterates over its rows)
        raise InputError("the twiss table has no column W_matrix; give it with all its columns")
    rows = [row for row, name in enumerate(given["name"]) if name in own]
    if not rows and len(given["name"]) != 1:
        raise InputError(f"the twiss table has no row {own[0]!r}; give one row, as tw.rows[NAME]")
    row = rows[0] if rows else 0
    _check_place(given["name"][row], own, names)
    return _of_modes(given["W_matrix"][row], [float(given[name][row]) for name in _ORBIT])


def _check_place(place: str | None, own: tuple[str, str], names: Array) -> None:
    """Values from another line may start this one anywhere; its own hold at their place alone."""
    if place is not None and place not in own and place.partition("::")[0] in names:
        raise InputError(
            f"the initial values are those at {place}, not {own[0]}; give that as start"
        )


def _of_twiss_init(given: Any) -> Initial:
    """Until a twiss has used it, a ``TwissInit`` holds the numbers that it was given."""
    if (orbit := given._temp_co_data) is None:
        orbit = {name: getattr(given.particle_on_co, name)[0] for name in _ORBIT}
    values = [float(orbit[name]) for name in _ORBIT]
    if given._temp_optics_data is None:
        return _of_modes(np.asarray(given.W_matrix), values)
    optics = given._temp_optics_data
    return Initial(
        optics["betx"],
        optics["bety"],
        optics["alfx"],
        optics["alfy"],
        dispersion=[optics[name] for name in ("dx", "dpx", "dy", "dpy")],
        orbit=values[:4],
        delta=values[4],
    ).from_canonical()


def _of_modes(w: Array, orbit: list[float]) -> Initial:
    """From the 6x6 matrix W of normal modes, and the closed ``(x, px, y, py, delta)``."""
    synchrotron = w[:, 5] - w[:, 4] * w[4, 5] / w[4, 4]  # the phase at which zeta is zero
    dispersion = synchrotron[:4] / synchrotron[5]
    modes = w[:4, :4] - np.outer(dispersion, w[5, :4])
    for mode in (slice(0, 2), slice(2, 4)):
        modes[:, mode] /= np.sqrt(np.linalg.det(modes[:2, mode]) + np.linalg.det(modes[2:, mode]))
    return Initial.from_s_matrix(modes, dispersion, np.array(orbit[:4]), orbit[4]).from_canonical()
