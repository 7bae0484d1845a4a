"""A copy of a pyAT ring with the strengths of a changed element model."""

from pathlib import Path
from typing import Any

import numpy as np

from radint.engine.arrays import Array
from radint.engine.lattice import Lattice
from radint.engine.notices import Notice

from ..common.settings import Settings, differing, multipole_changes, written_anew
from . import export
from .quiet import quietly
from .ring import to_lattice


def settings(ring: Any, before: Lattice, after: Lattice) -> Settings:
    """The ring that was read as ``before``, changed in its own elements where they can take it."""
    changes = multipole_changes(before, after)
    with quietly():
        copy, notices = ring.deepcopy(), list[Notice]()
        for row in np.flatnonzero(differing(before, after)).tolist():
            copy[row] = element = copy[row].deepcopy()  # it may stand in several places
            _add(element, changes[row] / (after.length[row] or 1.0))
            if after.field_scale[row] != before.field_scale[row]:
                element.FieldScaling = after.field_scale[row]
        if (wrong := differing(to_lattice(copy, after.energy), after)).any():
            copy = export.to_ring(after)
            notices = [written_anew(after.name[wrong], "pyAT"), *export.carried(after)[1]]
            if not after.rf_on:
                copy.disable_6d()

    def write(path: Path) -> None:
        with quietly():
            copy.save(str(path))

    return Settings(copy, (".mat",), write, tuple(notices))


def _add(element: Any, change: Array) -> None:
    if element.PassMethod.startswith("Corrector"):
        kick = change[0] * (element.Length or 1.0)
        element.KickAngle = np.add(element.KickAngle, [-kick.real, kick.imag])
    elif hasattr(element, "MaxOrder") and change.any():
        tracked = element.MaxOrder + 1  # what lies beyond must not come to life
        size = max(tracked, int(np.flatnonzero(change)[-1]) + 1)
        for name, part in (("PolynomB", change.real), ("PolynomA", change.imag)):
            polynomial = np.zeros(max(size, len(getattr(element, name))))
            polynomial[:tracked] = getattr(element, name)[:tracked]
            polynomial[: min(size, len(part))] += part[:size]
            setattr(element, name, polynomial)
        element.MaxOrder = size - 1
