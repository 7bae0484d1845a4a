"""The equilibrium along a knob, the energy offset or the RF frequency."""

import contextlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias, Unpack

import numpy as np

from radint.adapters.common.source import Source
from radint.adapters.sources import read_source
from radint.engine.arrays import Array
from radint.engine.equilibrium import Equilibrium, solve
from radint.engine.errors import ClosedOrbitError, InputError, UnstableError
from radint.engine.following import ModeFollower
from radint.engine.lattice.knobs import element_knob
from radint.engine.notices import Notice
from radint.engine.particle import ELECTRON
from radint.engine.scattering.filling import Filling
from radint.engine.scattering.result import ADDED_FIGURES, without_charge
from radint.engine.table import Table
from radint.engine.units import check_energy, parse_energy

from .figure_table import OK, Outcome, figure_table, merged_notices
from .progress import bar
from .real_current import BunchOptions, Current

_SHOWN = ("tune_a", "tune_b", "emittance_a", "emittance_b", "j_a", "j_b", "energy_spread")
_SHOWN_AT_CURRENT = (*_SHOWN[:4], "energy_spread", "bunch_length", "touschek_lifetime")
_OF_THE_BUNCH = ("population", "current", "acceptance", "emittance_b", "bunch_length")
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
        shown = _SHOWN_AT_CURRENT if "touschek_lifetime" in self.table else _SHOWN
        columns = {name: self.table[name] for name in (self.knob, *shown)}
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
    **options: Unpack[BunchOptions],
) -> Scan:
    """The equilibrium at each value of a knob. The source is never changed.

    ``knob`` is "delta", "frequency_shift" [Hz] or "path_change" [m]; "energy" [eV], which the
    magnets follow; a variable of a MAD-X, Xsuite or OPA source; or "NAME:ATTRIBUTE", as in
    "QF*:k1" or "wiggler:field". For anything else, give as ``source`` a function from the value to
    a source, and as ``knob`` the name for its column.

    With the ``population`` or ``current`` of a bunch, each point has the steady beam and the
    lifetime; the other arguments of ``scattering`` may be given too. Those two, "acceptance",
    "emittance_b" and "bunch_length" are knobs themselves.

    The modes are those of the first stable point, followed by their eigenvectors. An unstable
    point is recorded, and the scan goes on. ``method`` is that of ``equilibrium``.
    """
    points = [_number(value, knob) for value in values]
    if not points or not np.isfinite(points).all():
        raise InputError("a scan needs at least one value, and finite ones")
    at_current, reading = Current.split(options)
    scatters = at_current is not None
    with contextlib.ExitStack() as stack:
        at_value: _Solver
        if callable(source) and not hasattr(source, "input"):  # a cpymad session is callable too

            def at_value(value: float) -> Equilibrium:
                found = read_source(source(value), energy, sequence, **reading)
                return found.solve(delta, method=method)

        elif knob == "energy" and not _is_own_energy(
            partial(read_source, source, energy, sequence, **reading), min(points)
        ):
            if energy is not None:
                raise InputError("a scan over the energy sets it; leave energy out")
            check_energy(min(points), ELECTRON)

            def at_value(value: float) -> Equilibrium:
                return read_source(source, value, sequence, **reading).solve(delta, method=method)

        else:
            found = read_source(source, energy, sequence, **reading)
            if knob in _OF_THE_BUNCH and (at_current or not _has_variable(found, knob)):
                at_value = _bunch_solver(found.solve(delta, method=method), knob, at_current)
                at_current, scatters = None, True
            else:
                at_value = stack.enter_context(_solver(found, knob, delta, method))
        if at_current:
            at_current.check()
        counter, follower = stack.enter_context(bar(len(points), "point", progress)), ModeFollower()
        outcomes: list[Outcome] = []
        methods = np.full(len(points), "", object)
        for row, value in enumerate(points):
            try:
                solved = at_value(value)
                solved = at_current(solved) if at_current else solved
                outcomes.append((follower.figures(solved), solved.notices))
                methods[row] = solved.method
            except (UnstableError, ClosedOrbitError) as error:
                outcomes.append(str(error))
            counter.update()
    notices = merged_notices([f"{value:g}" for value in points], outcomes)
    if len(set(points)) > 1 and outcomes.count(outcomes[0]) == len(points):
        notices += (Notice("flat-scan", f"{knob} changes nothing; does the lattice use it?"),)
    added = ADDED_FIGURES if scatters else None
    # The given emittance b is that at zero current, and the column of that name the steady one.
    name = f"zero_current_{knob}" if scatters and knob == "emittance_b" else knob
    return Scan(name, figure_table({name: points}, outcomes, added, {"method": methods}), notices)


def _number(value: Any, knob: str) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        if knob != "energy":
            raise InputError(f"the values of a scan are numbers, not {value!r}") from None
        return parse_energy(value)


def _is_own_energy(read: Callable[[], Source], value: float) -> bool:
    """Whether the source has a variable "energy", and in the unit of this value: eV or not."""
    try:
        found = read()
        with found.origin.variables(["energy"], found.lattice.energy) as copy:
            return (max(copy.values.values()) > ELECTRON.mass) == (value > ELECTRON.mass)
    except InputError:  # a file may state no energy
        return False


def _has_variable(source: Source, name: str) -> bool:
    try:
        with source.origin.variable(name, source.lattice.energy):
            return True
    except InputError:
        return False


def _bunch_solver(ring: Equilibrium, knob: str, given: Current | None) -> _Solver:
    """For a knob that leaves the ring as it is."""
    others = given or Current(Filling())

    def at_value(value: float) -> Equilibrium:
        if value == 0 and knob in ("population", "current"):
            return without_charge(others.with_value("population", 1.0)(ring))
        (at_current := others.with_value(knob, value)).check()
        return at_current(ring)

    return at_value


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
