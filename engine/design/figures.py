"""The figures of a ring and of its places that can be differentiated and matched."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array
from ..equilibrium import Equilibrium
from ..errors import InputError, UnstableError
from ..following import ModeFollower
from ..lattice import Lattice, Where
from ..notices import did_you_mean
from ..optics.tables import COLUMNS, UNITS, places, rows_at
from ..scattering.result import ADDED_FIGURES

CHROMATICITIES = ("chromaticity_a", "chromaticity_b")
#: The unit of each figure of a ring.
RING_UNITS = {name: unit for name, (_, unit) in Equilibrium.labels().items()}
RING_UNITS |= dict.fromkeys(CHROMATICITIES, "")
_PAIRS = [(stem + "a", stem + "b") for stem in ("d", "curly_h_", "beta_x", "beta_y")]
_PAIRS += [("dap", "dbp")]
_PAIRS += [
    (n, n[:-1] + "b")
    for n in (*RING_UNITS, *ADDED_FIGURES, *COLUMNS)
    if n[-2:] in ("_a", "4a", "5a", "6a")
]
_OF_OTHER_MODE = dict(_PAIRS) | {b: a for a, b in _PAIRS}


@dataclass(frozen=True)
class Figure:
    """A figure of the ring, or a column of its optics at some places."""

    name: str
    rows: Array | None = None  #: of the table of the optics

    @classmethod
    def of(cls, lattice: Lattice, name: str, at: Where | None, at_current: bool = False) -> Figure:
        """By its name; a local figure is at the ends of the elements ``at``."""
        check_name(name, at is not None, at_current)
        if at is not None and not (rows := rows_at(lattice, at)).size:
            raise InputError(f"{name} is wanted at an empty choice of elements")
        return cls(name, None if at is None else rows)

    def __len__(self) -> int:
        return 1 if self.rows is None else len(self.rows)

    @property
    def unit(self) -> str:
        """The SI unit."""
        return (RING_UNITS | ADDED_FIGURES if self.rows is None else UNITS).get(self.name, "")

    @property
    def of_other_mode(self) -> Figure:
        """The same with the names of modes a and b exchanged."""
        return Figure(_OF_OTHER_MODE.get(self.name, self.name), self.rows)

    def labels(self, lattice: Lattice) -> list[str]:
        """One for each value, as "dy at BPM[3]" for the third element of that name."""
        if self.rows is None:
            return [self.name]
        places = ("start" if row == 0 else element_label(lattice, row - 1) for row in self.rows)
        return [f"{self.name} at {place}" for place in places]


def element_label(lattice: Lattice, row: int) -> str:
    """An element's name, with its number among those of that name if there are several."""
    alike = np.flatnonzero(lattice.name == (name := lattice.name[row]))
    return f"{name}[{np.searchsorted(alike, row) + 1}]" if len(alike) > 1 else str(name)


def check_name(name: str, is_local: bool, at_current: bool = False) -> None:
    """Refuse a name that is not that of a local figure, or of one of a ring."""
    known = list(COLUMNS if is_local else RING_UNITS | (ADDED_FIGURES if at_current else {}))
    if name in known:
        return
    if name in COLUMNS:
        raise InputError(f"{name} varies along the ring; say at which elements it is wanted")
    if is_local and name in RING_UNITS | ADDED_FIGURES:
        raise InputError(f"{name} is a figure of the whole ring; give no place for it")
    if name in ADDED_FIGURES:
        raise InputError(f"{name} needs the population or the current of a bunch")
    guess = did_you_mean(str(name), known)
    raise InputError(
        f"no figure {name!r}; {guess + ' Or ' if guess else ''}choose from {', '.join(known)}"
    )


def values_of(ring: Equilibrium, figures: Sequence[Figure]) -> Array:
    """All their values, one after the other. A ring that lacks one counts as unstable."""
    local = [figure.rows for figure in figures if figure.rows is not None]
    rows = np.unique(np.concatenate(local)) if local else np.zeros(0, int)
    optics = ring.optics_at(places(ring.solved).chosen(rows)) if local else {}
    values = []
    for figure in figures:
        value: Any = None
        if figure.rows is None:
            value = (
                ring.to_dict()[figure.name]
                if figure.name in ADDED_FIGURES
                else getattr(ring, figure.name)
            )
        elif figure.name in optics:
            value = optics[figure.name][np.searchsorted(rows, figure.rows)]
        if value is None:
            raise UnstableError(
                f"the ring has no {figure.name}: a mode is anti-damped or it lacks RF"
            )
        values.append(np.atleast_1d(value))
    return np.concatenate(values)


def followed(follower: ModeFollower, ring: Equilibrium, figures: Sequence[Figure]) -> Array:
    """``values_of`` the next ring, with its modes and its integer tunes as in the last one."""
    before = follower.tunes
    follower.figures(ring)
    if follower.swapped:  # a tune does not jump to that of its new plane
        follower.tunes += ring.periods * np.round((before - follower.tunes) / ring.periods)
    values = values_of(ring, [each.of_other_mode if follower.swapped else each for each in figures])
    names = np.repeat([each.name for each in figures], [len(each) for each in figures])
    for name, tune in zip(("tune_a", "tune_b"), follower.tunes, strict=True):
        values[names == name] = tune
    return values
