"""The equilibrium along a knob, the energy offset or the RF frequency."""

import contextlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias, Unpack

import numpy as np

from radint.adapters.common.source import Source
from radint.adapters.sources import Options, read_source
from radint.engine.arrays import Array
from radint.engine.equilibrium import Equilibrium, solve
from radint.engine.errors import ClosedOrbitError, InputError, UnstableError
from radint.engine.following import ModeFollower
from radint.engine.lattice.knobs import element_knob
from radint.engine.notices import Notice
from radint.engine.table import Table

from .figure_table import OK, Outcome, figure_table, merged_notices
from .progress import bar

_SHOWN = ("tune_a", "tune_b", "emittance_a", "emittance_b", "j_a", "j_b", "energy_spread")
_OFFSETS = ("delta", "frequency_shift", "path_change")
_Solver: TypeAlias = Callable[[float], Equilibrium]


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
        at_value: _Solver
        if callable(source) and not hasattr(source, "input"):  # a cpymad session is callable too

            def at_value(value: float) -> Equilibrium:
                found = read_source(source(value), energy, sequence, **options)
                return found.solve(delta, method=method)

        else:
            found = read_source(source, energy, sequence, **options)
            at_value = stack.enter_context(_solver(found, knob, delta, method))
        counter, follower = stack.enter_context(bar(len(points), "point", progress)), ModeFollower()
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


@contextlib.contextmanager
def _solver(source: Source, knob: str, delta: float | None, method: str) -> Iterator[_Solver]:
    if knob in _OFFSETS:
        if delta is not None:
            raise InputError(f"a scan over {knob} sets the momentum offset; leave delta out")
        yield lambda value: source.solve(**{knob: value}, method=method)
    elif ":" in knob:
        where, _, attribute = knob.rpartition(":")
        change = element_knob(source.lattice, where, attribute.lower())
        yield lambda value: solve(change(value), delta, method=method)
    else:
        with source.origin.variable(knob, source.lattice.energy) as lattice_at:
            yield lambda value: solve(source.with_options(lattice_at(value)), delta, method=method)
