"""Where a difference arises: in the orbit and optics along the ring, and in the integrals."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from radint.engine.arrays import Array
from radint.engine.departure import Departure, FrameworkOptics
from radint.engine.equilibrium import Equilibrium
from radint.engine.lattice import Lattice
from radint.engine.optics.mode_dispersion import ModeDispersion
from radint.engine.optics.transport import States
from radint.engine.table import Table
from radint.engine.units import format_quantity

from .quantities import ROUNDING, TUNE_TOLERANCE

#: Shares of an integral differ if, without their signs, the differences add up to this much of it.
_SHARES_DIFFER = 2e-3
#: Orbits [m] this far apart differ.
_ORBITS_DIFFER = 1e-6


@dataclass(frozen=True)
class OpticsCheck:
    """A framework's orbit, dispersion and coupling along the ring, beside radint's."""

    code: str
    table: Table  #: the framework's; see ``along``
    radint: Table  #: at the same places, of the lattice that the framework was given
    departure: Departure
    origin: str | None  #: where they part, if they do

    @classmethod
    def of(cls, found: Equilibrium, theirs: FrameworkOptics) -> "OpticsCheck":
        """Hold the optics of a framework against a result of the integrals."""
        departure, ours = Departure.of(found, theirs), found.solved.at_elements().at(theirs.places)
        rows, parts = theirs.places[1:] - 1, []
        if departure.orbit.max() > _ORBITS_DIFFER:
            back = np.linalg.inv(ours.optics[:, :4, :4])
            amplitudes = np.einsum("nij,nj->ni", back, theirs.states.orbit - ours.orbit)
            jumps = np.linalg.norm(np.diff(amplitudes, axis=0), axis=1)
            parts.append(f"The orbits part {_where(found.lattice, rows, jumps)}.")
        if np.abs(departure.tunes).max() > TUNE_TOLERANCE or departure.notable.any():
            misses = _map_misses(ours, theirs.states)
            parts.append(f"The transfer matrices differ {_where(found.lattice, rows, misses)}.")
        overlap = np.linalg.solve(ours.optics[0, :4, :4], theirs.states.optics[0, :4, :4])
        swapped = bool(np.linalg.det(overlap[:2, :2]) < 0.5)
        s, origin = found.lattice.s[theirs.places], " ".join(parts) or None
        return cls(theirs.code, along(s, theirs.states, swapped), along(s, ours), departure, origin)

    @property
    def text(self) -> str:
        """The differences in a sentence."""
        found = self.departure
        if (
            found.orbit.max() < 1e-2 * _ORBITS_DIFFER
            and max(*found.dispersion, found.coupling) < 5e-5
        ):
            return f"The orbit, dispersion and coupling of {self.code} agree with radint's."
        x, y = (format_quantity(miss if miss > 1e-12 else 0.0, "m", 3) for miss in found.orbit)
        return (
            f"The orbit of {self.code} differs from radint's by {x} in x and {y} in y (rms). Its "
            f"dispersion differs by {found.dispersion[0]:.2%} in x and {found.dispersion[1]:.2%} "
            f"in y, and its coupling by {found.coupling:.2%}."
        )

    def to_dict(self) -> dict[str, Any]:
        """The rms differences: of the orbit [m], and relative ones of dispersion and coupling."""
        pairs = {n: getattr(self.departure, n).tolist() for n in ("orbit", "dispersion", "tunes")}
        coupling = self.departure.coupling
        return {"code": self.code, **pairs, "coupling": coupling, "origin": self.origin}


def along(s: Array, states: States, swapped: bool = False) -> Table:
    """[m] orbit, dispersion, each mode's beta in its own plane, and mode a's in the vertical."""
    modes = ModeDispersion.of(states.optics, states.dispersion)
    a, b = (1, 0) if swapped else (0, 1)
    columns = {"s": s, "x": states.orbit[:, 0], "y": states.orbit[:, 2]}
    columns |= {"dx": states.dispersion[:, 0], "dy": states.dispersion[:, 2]}
    beta_x, beta_y = modes.beta(0), modes.beta(2)
    columns |= {"beta_xa": beta_x[a], "beta_yb": beta_y[b], "beta_ya": beta_y[a]}
    return Table(columns, dict.fromkeys(columns, "m"))


def unlike(own: FrameworkOptics, copy: FrameworkOptics) -> str | None:
    """What differs at the start of two rings, where a kick anywhere in them shows."""
    if max(abs(math.remainder(miss, 1)) for miss in own.tunes - copy.tunes) > TUNE_TOLERANCE:
        return "tunes"
    for what in ("orbit", "dispersion"):
        first, second = getattr(own.states, what), getattr(copy.states, what)[0]
        if (np.abs(first[0] - second) > 0.01 * np.abs(first).max(axis=0) + 1e-8).any():
            return what
    return None


def _map_misses(ours: States, theirs: States) -> Array:
    """How far the map of each stretch is from radint's, in radint's normalised coordinates."""
    relative = np.linalg.solve(ours.optics, theirs.optics)
    steps = relative[1:] @ np.linalg.inv(relative[:-1])
    misses: Array = np.linalg.norm(steps - np.eye(5), axis=(1, 2))
    return misses


def _where(lattice: Lattice, rows: Array, sizes: Array) -> str:
    """The first element with much of a difference, and the names that have the most of it."""
    first = int(rows[np.argmax(sizes >= 0.1 * sizes.max())])
    names, group = np.unique(lattice.name[rows].astype(str), return_inverse=True)
    parts = np.bincount(group, sizes) / sizes.sum()
    largest = [n for n in np.argsort(-parts)[:3] if parts[n] > parts.max() / 10]
    most = [f"{names[n]} ({parts[n]:.0%})" for n in largest]
    return (
        f"first in {lattice.name[first]} (element {first}, s = {lattice.s[first]:.6g} m), and most "
        f"in {', '.join(most)}"
    )


def differing_shares(found: Equilibrium, theirs: dict[str, Array], whose: str) -> list[str]:
    """For each integral whose shares differ from radint's, where they do."""
    ours, lines = found.integrals.shares, []
    for name, share in theirs.items():
        misses = np.abs(share - ours[name])
        scale = np.abs(ours["i2" if name.startswith("i4") else name]).sum()
        if name.startswith("i5"):
            scale = max(scale, ROUNDING * (ours["i5a"] + ours["i5b"]).sum())
        if misses.sum() > _SHARES_DIFFER * scale:
            where = _where(found.lattice, np.arange(len(misses)), misses)
            lines.append(f"The shares of {name.capitalize()} differ from {whose} {where}.")
    return lines
