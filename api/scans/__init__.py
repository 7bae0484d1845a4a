"""The equilibrium along a knob, the energy offset or the RF frequency."""

import contextlib
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np

from radint.adapters.solve import solve_source
from radint.adapters.sources import Options, read_source
from radint.engine.arrays import J4, Array
from radint.engine.equilibrium import Equilibrium
from radint.engine.errors import ClosedOrbitError, InputError, UnstableError
from radint.engine.notices import Notice
from radint.engine.optics.normal_modes import mode_vectors
from radint.engine.table import Table
from radint.validation.quantities import with_modes_swapped

from ..figure_table import OK, Outcome, figure_table, merged_notices
from ..progress import bar
from . import knobs

_SHOWN = ("tune_a", "tune_b", "emittance_a", "emittance_b", "j_a", "j_b", "energy_spread")
#: Tunes so many times the loss a turn apart [rad] leave the two emittances within some percent.
_RESOLVED = 20.0


@dataclass(frozen=True, repr=False)
class Scan:
    """A row for each value of ``knob``. A ``status`` other than "ok" says why figures are NaN.

    The column ``method`` has the method of each point.
    """

    knob: str
    table: Table
    notices: tuple[Notice, ...]

    @property
    def stable(self) -> Array:
        """Which points have an equilibrium."""
        mask: Array = self.table.status == OK
        return mask

    def _brief(self) -> Table:
        columns = {name: self.table[name] for name in (self.knob, *_SHOWN)}
        status = [
            text.partition(":")[0].removeprefix("the lattice is ") for text in self.table.status
        ]
        return Table(columns | {"status": status}, self.table.units)

    def __repr__(self) -> str:
        return self._brief().to_text()

    def _repr_html_(self) -> str:
        return self._brief()._repr_html_()


def scan(
    source: Any,
    knob: str,
    values: Iterable[float],
    *,
    energy: float | str | None = None,
    sequence: str | None = None,
    delta: float | None = None,
    method: str = "auto",
    progress: bool | None = None,
    **options: Unpack[Options],
) -> Scan:
    """The equilibrium at each value of a knob. The source is never changed.

    ``knob`` is "delta", "frequency_shift" [Hz] or "path_change" [m]; a variable of a MAD-X
    or Xsuite source; or "NAME:ATTRIBUTE", as in "QF*:k1". For anything else, give as ``source`` a
    function from the value to a source, and as ``knob`` the name for its column.

    The modes are those of the first stable point, followed by their eigenvectors. An unstable
    point is recorded, and the scan goes on. ``method`` is that of ``equilibrium``.
    """
    points = [float(value) for value in values]
    if not points or not np.isfinite(points).all():
        raise InputError("a scan needs at least one value, and finite ones")
    with contextlib.ExitStack() as stack:
        at_value: Callable[[float], Equilibrium]
        if callable(source) and not hasattr(source, "input"):  # a cpymad session is callable too

            def at_value(value: float) -> Equilibrium:
                found = read_source(source(value), energy, sequence, **options)
                return solve_source(found, delta, method=method)

        else:
            found = read_source(source, energy, sequence, **options)
            at_value = stack.enter_context(knobs.solver(found, knob, delta, method))
        counter, follower = stack.enter_context(bar(len(points), "point", progress)), _Follower()
        outcomes: list[Outcome] = []
        methods = np.full(len(points), "", object)
        for row, value in enumerate(points):
            try:
                solved = at_value(value)
                outcomes.append((follower.figures(solved), solved.notices))
                methods[row] = solved.method
            except (UnstableError, ClosedOrbitError) as error:
                outcomes.append(str(error))
            counter.update()
    notices = merged_notices([f"{value:g}" for value in points], outcomes)
    if len(set(points)) > 1 and outcomes.count(outcomes[0]) == len(points):
        notices += (Notice("flat-scan", f"{knob} changes nothing; does the lattice use it?"),)
    return Scan(knob, figure_table({knob: points}, outcomes, last={"method": methods}), notices)


class _Follower:
    """Keeps each mode's name from one point of a scan to the next."""

    def __init__(self) -> None:
        self._vectors: Array | None = None
        self._tunes, self._swapped, self._unresolved = np.zeros(2), False, False

    def figures(self, solved: Equilibrium) -> dict[str, Any]:
        figures: dict[str, Any] = solved.to_dict()
        vectors = mode_vectors(solved.solved.between.optics[:1])[0].copy()
        if self._vectors is not None:
            overlap = np.abs(self._vectors.conj().T @ J4 @ vectors)
            if not (self._unresolved or _are_unresolved(solved)):
                self._swapped = overlap[0, 1] + overlap[1, 0] > overlap[0, 0] + overlap[1, 1]
            if self._swapped:
                figures, vectors = with_modes_swapped(figures), vectors[:, ::-1]
            # Where the planes are thoroughly mixed, the integer part of a tune is a convention.
            if 0.1 < (vectors[0, 0].conj() * vectors[1, 0]).imag < 0.9:
                for name, last in zip(("tune_a", "tune_b"), self._tunes, strict=True):
                    figures[name] += solved.periods * round((last - figures[name]) / solved.periods)
        self._vectors, self._tunes = vectors, np.array([figures["tune_a"], figures["tune_b"]])
        self._unresolved = _are_unresolved(solved)
        return figures


def _are_unresolved(solved: Equilibrium) -> bool:
    """Whether the damping keeps the beam's modes in their planes, whatever the eigenvectors do."""
    split = 2 * math.pi * abs(math.remainder(solved.tune_a - solved.tune_b, solved.periods))
    return solved.method == "envelope" and split < _RESOLVED * solved.energy_loss / solved.energy
