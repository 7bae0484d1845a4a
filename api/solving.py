"""The main entry points: from any source to a lattice, an equilibrium or a single pass."""

import dataclasses
import warnings
from typing import Any, TypeVar, Unpack

import numpy as np

from radint.adapters.common.source import Source, naming
from radint.adapters.sources import Options, read_initial, read_source
from radint.engine.arrays import canonical
from radint.engine.equilibrium import Equilibrium
from radint.engine.errors import InputError, OutOfMemoryError
from radint.engine.forward import SinglePass, initial_at, solve_forward
from radint.engine.initial import Initial
from radint.engine.lattice import Lattice
from radint.engine.notices import Notice, RadintNotice
from radint.engine.radiation.taper import taper as tapered
from radint.engine.radiation.written_taper import without_taper
from radint.engine.result import Result
from radint.validation.quick_check import checked

_R = TypeVar("_R", bound=Result)


def read_lattice(
    source: Any,
    energy: float | str | None = None,
    sequence: str | None = None,
    **options: Unpack[Options],
) -> Lattice:
    """The element model of a source, to change or to solve many times; see ``equilibrium``."""
    return read_source(source, energy, sequence, **options).lattice


def equilibrium(
    source: Any,
    energy: float | str | None = None,
    sequence: str | None = None,
    delta: float | None = None,
    *,
    frequency_shift: float | None = None,
    path_change: float | None = None,
    method: str = "auto",
    check: bool = False,
    **options: Unpack[Options],
) -> Equilibrium:
    """The equilibrium beam of a ring, from its normal-mode radiation integrals or its envelope.

    Args:
        source: an ``at.Lattice``, a cpymad ``Madx``, an Xsuite ``Line`` or ``Environment``, a
            ``radint.Lattice``, a twiss table, a path or a list of paths. It is never changed.
        energy: the design energy, in eV or as text like "2.7GeV". Default: the source's own.
        sequence: the MAD-X sequence, the Xsuite line, or the variable in a .mat file.
        delta: the relative momentum offset. Default: the DELTAP of a twiss table, the one that
            the RF of a 6D pyAT ring or of a MAD-X or Xsuite ring sets, or else zero.
        frequency_shift: instead of ``delta``, a change of the RF frequency [Hz] from the one
            that suits the design path.
        path_change: instead of ``delta``, a change of the path a turn [m].
        method: "auto" takes the integrals where they hold, and else the envelope of the ring as
            the source tracks it; the result's ``method`` and ``method_reason`` say which and why.
            "integrals" are those at constant energy. "envelope" is the 6D beam matrix with the
            energy sawtooth and synchro-betatron coupling, and needs RF.
        check: whether to compare the optics with the framework's own (notice "departs") and
            mode b against that of complete bends ("bend-model").
        **options: ``periodicity``, ``errors``, ``curvature_terms``, ``taper`` and ``timeout``.

    Notices are kept in the result, and repeated as ``RadintNotice`` warnings.

    Reference: V. Ziemann and A. Streun, "Equilibrium parameters in coupled storage ring lattices
    and practical applications".
    """
    found = read_source(source, energy, sequence, **options)
    with naming(found.files, found.lattice.notices):
        solved = found.solve(
            delta, frequency_shift=frequency_shift, path_change=path_change, method=method
        )
    if check:
        solved = checked(found, solved)
    return announced(solved)


def taper(
    source: Any,
    energy: float | str | None = None,
    sequence: str | None = None,
    delta: float | None = None,
    *,
    frequency_shift: float | None = None,
    path_change: float | None = None,
    **options: Unpack[Options],
) -> Lattice:
    """The lattice with each magnet scaled to the energy sawtooth, so that the orbit is restored.

    It needs RF. The factors go into ``field_scale``, in place of an earlier taper. The arguments
    are those of ``equilibrium``.
    """
    found = read_source(source, energy, sequence, **options)
    with naming(found.files, found.lattice.notices):
        return tapered(
            found.lattice, delta, frequency_shift=frequency_shift, path_change=path_change
        )


def announced(result: _R) -> _R:
    """Repeat a result's notices as warnings at the caller of the public function."""
    for notice in result.notices:
        warnings.warn(notice.text, RadintNotice, stacklevel=3)
    return result


def forward(
    source: Any,
    initial: Any = None,
    *,
    start: str | int | None = None,
    end: str | int | None = None,
    energy: float | str | None = None,
    sequence: str | None = None,
    delta: float | None = None,
    **options: Unpack[Options],
) -> SinglePass:
    """The integrals along a line, or a range of elements, from initial values.

    Args:
        source: as for ``equilibrium``; it needs no periodic solution.
        initial: the values at the entrance of the range. A ``radint.Initial``; a result for the
            same lattice; a pyAT ``twiss_in``; Xsuite's ``TwissInit`` or twiss table;
            the name of a BETA0 in a MAD-X source; a dict with
            MAD-X's names; or a twiss table, of which the first row counts. Default: the first
            row if the source is a twiss table and there is no ``start``, else the periodic
            solution.
        start, end: the first and last element, by name or index; the range may wrap around.
            With neither, the pass goes through all periods.
        delta: the relative momentum offset, in place of that of ``initial``.
    """
    found = read_source(source, energy, sequence, periodic=False, **options)
    found = dataclasses.replace(found, lattice=without_taper(found.lattice))
    lattice, count = found.lattice, len(found.lattice)
    if initial is None and start is None:
        initial, start = found.origin.start(lattice) or (None, None)
    first = 0 if start is None else int(lattice.select(start)[0])
    ends = np.array([count - 1]) if end is None else lattice.select(end)
    rows = (first + np.arange(((ends - first) % count).min() + 1)) % count
    notices = list(lattice.notices)
    values = _initial(found, found.solve(delta) if initial is None else initial, first, notices)
    if delta is not None:
        values = dataclasses.replace(values, delta=delta)

    line = lattice if start is None and end is None else lattice[rows].replace(periodicity=1)
    if line.linearised:
        launch = canonical(np.array(values.orbit), values.delta)
        line = line.replace(matrix=found.origin.linearised(lattice, values.delta, launch, rows))
    try:
        return announced(solve_forward(line.replace(notices=tuple(notices)), values))
    except MemoryError:
        raise OutOfMemoryError.of(len(line) * line.periodicity) from None


def _initial(found: Source, given: Any, row: int, notices: list[Notice]) -> Initial:
    if isinstance(given, Initial):
        return given
    if not isinstance(given, Result):
        return read_initial(found, given, row, notices)
    if len(given.lattice) != len(found.lattice):
        raise InputError("the result is of another lattice; pick its values with initial_at")
    return initial_at(given, row)
