"""The derivatives of a ring's figures by its magnets, and matching."""

import contextlib
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, partial
from numbers import Real
from typing import Any, TypeAlias, Unpack

import numpy as np

from radint.adapters.common.settings import Settings, differing
from radint.adapters.common.source import Source, naming
from radint.adapters.sources import read_source
from radint.engine.arrays import Array
from radint.engine.design import result
from radint.engine.design.code_variables import code_group
from radint.engine.design.design import Design
from radint.engine.design.figures import RING_UNITS, Figure
from radint.engine.design.targets import Target
from radint.engine.design.variables import Group, Knobs, Vary
from radint.engine.equilibrium import check_method
from radint.engine.errors import InputError
from radint.engine.lattice import Lattice, Where
from radint.engine.notices import Notice, RadintNotice, about
from radint.engine.optics.tables import COLUMNS
from radint.engine.scattering.result import ADDED_FIGURES
from radint.engine.table import Table

from .progress import steps
from .real_current import BunchOptions, Current
from .writing import PathLike, check_output, whole_file

Variables: TypeAlias = Vary | str | Iterable[Vary | str]


class Gradient(Table):
    """A row for each variable, and a column with the derivatives of each figure."""

    figures: Sequence[str]  #: the names of those columns
    lattice: Lattice
    notices: tuple[Notice, ...]


@dataclass(frozen=True, repr=False, kw_only=True)
class Match(result.Matched):
    """The best ring that ``match`` has found, and its settings."""

    _export: Callable[[], Settings] = field(compare=False)

    @cached_property
    def _settings(self) -> Settings:
        return self._export()

    def settings(self) -> Any:
        """The strengths in the form that the source's code takes.

        For MAD-X that is the text of a strength file, and for pyAT a copy of the ring. For Xsuite
        it is a dict for ``line.vars.update``, or a copy of the line if elements were varied.
        """
        _warn(self._settings.notices)
        return self._settings.content

    def save_settings(self, path: PathLike) -> tuple[Notice, ...]:
        """Write the ``settings``: .str for MAD-X, .mat for pyAT, .json for Xsuite, or .opa."""
        check_output(path, self._settings.endings)
        with whole_file(path) as scratch:
            self._settings.write(scratch)
        _warn(self._settings.notices)
        return self._settings.notices


def gradient(
    source: Any,
    figures: Any,
    variables: Variables,
    *,
    at: Where | None = None,
    energy: float | str | None = None,
    sequence: str | None = None,
    delta: float | None = None,
    method: str = "auto",
    **options: Unpack[BunchOptions],
) -> Gradient:
    """The derivatives of figures by variables, as a ``Table`` with a row for each variable.

    Args:
        source: as for ``equilibrium``. It is never changed.
        figures: each is the name of a figure, a pair of a column of ``optics`` and its elements,
            or a ``Target``. At several elements a figure has a column for each.
        variables: ``Vary`` objects, or the text of a scan's knob.
        at: the elements for the local figures that name none.

    First-order theory gives them all at the cost of a few solves. For an envelope, and with the
    ``population`` or ``current`` of ``scattering``, each variable takes two solves.
    """
    with _design(source, variables, energy, sequence, delta, method, options) as (_, design):
        lattice, at_current = design.knobs.base, design.at_current is not None
        wanted = [
            Figure.of(lattice, *_placed(each, at), at_current)
            for each in _listed(figures, "figure")
        ]
        point = design.at(design.knobs.start)
        point.figures(wanted)
        slopes = point.derivatives(wanted)
    names, units = list[str](), dict[str, str]()
    for figure in wanted:
        is_alone = sum(len(each) for each in wanted if each.name == figure.name) == 1
        names += (labels := [figure.name] if is_alone else figure.labels(lattice))
        units |= dict.fromkeys(labels, _per_variable(figure.unit, set(design.knobs.column("unit"))))
    head = result.variable_table(design.knobs)
    table = Gradient({**head, **dict(zip(names, slopes.T, strict=True))}, head.units | units)
    table.figures, table.lattice = list(dict.fromkeys(names)), lattice
    table.notices = (*point.ring.notices, *_idle(design.knobs))
    _warn(table.notices)
    return table


def match(
    source: Any,
    variables: Variables,
    targets: Target | Iterable[Target],
    *,
    energy: float | str | None = None,
    sequence: str | None = None,
    delta: float | None = None,
    method: str = "auto",
    most_steps: int = 100,
    progress: bool | None = None,
    **options: Unpack[BunchOptions],
) -> Match:
    """Find the values of the variables that meet the targets, with the least change.

    Args:
        source: as for ``equilibrium``. It is never changed.
        variables: ``Vary`` objects, or the text of a scan's knob.
        targets: ``Target`` objects. With the ``population`` or ``current`` of ``scattering``, they
            are for the steady beam, and may be its figures, such as "touschek_lifetime".
        progress: whether to show the steps; by default on a terminal and in a notebook.

    A match that fails raises no error. Its ``success`` is false, a notice names the targets and the
    bounds in the way, and it has the best ring that was found.
    """
    goals, varied = _listed(targets, "target"), _listed(variables, "variable")
    if others := [each for each in goals if not isinstance(each, Target)]:
        raise InputError(f"{others[0]!r} is no target; write radint.Target('emittance_b', 1e-11)")
    if not (isinstance(most_steps, Real) and most_steps >= 1):
        raise InputError(f"most_steps is {most_steps}; give 1 or more")
    most_steps = int(min(most_steps, 1e9))
    opening = partial(_design, source, varied, energy, sequence, delta, method, options)
    with steps(progress) as report:
        with opening() as (found, design):
            done = result.match(design, goals, report, most_steps)
            modelled = design.knobs.lattice(_of_the_code_alone(design.knobs, done.values))
        if differing(coded := _as_the_code_has(found, done), modelled).any():
            # So far from their start, the code's variables no longer act in proportion.
            with opening(trust=False) as (found, design):
                done = result.match(design, goals, report, most_steps)
            coded = _as_the_code_has(found, done)
    done = replace(done, notices=(*done.notices, *_idle(design.knobs)))
    _warn(done.notices)
    export = partial(_settings, found, coded, done)
    return Match(**{each.name: getattr(done, each.name) for each in fields(done)}, _export=export)


@contextlib.contextmanager
def _design(
    source: Any,
    variables: Variables,
    energy: float | str | None,
    sequence: str | None,
    delta: float | None,
    method: str,
    options: Mapping[str, Any],
    trust: bool = True,
) -> Iterator[tuple[Source, Design]]:
    """While it is open, a copy of the ring in its own code may be needed."""
    check_method(method)
    at_current, reading = Current.split(options)
    if at_current:
        at_current.check()
    varied = [
        each if isinstance(each, Vary) else Vary(each) for each in _listed(variables, "variable")
    ]
    found = read_source(source, energy, sequence, **reading)
    with contextlib.ExitStack() as stack:
        stack.enter_context(naming(found.files, found.lattice.notices))
        groups = [Group.of_elements(found.lattice, each) for each in varied if each.attribute]
        owners = [n for n, each in enumerate(varied) if each.attribute]
        owners = np.repeat(owners, [len(group.names) for group in groups]).tolist()
        if own := {n: each for n, each in enumerate(varied) if not each.attribute}:
            patterns = [str(each.where) for each in own.values()]
            copy = stack.enter_context(found.origin.variables(patterns, found.lattice.energy))
            owner = [list(own)[number] for number in copy.patterns]
            limits = np.array([varied[number].limits for number in owner])

            def read(values: Mapping[str, float]) -> Lattice:
                return found.with_options(copy.lattice_at(values))

            groups.insert(0, code_group(found.lattice, copy.values, limits, read, trust))
            owners = owner + owners
        order = np.argsort(np.argsort(owners, kind="stable"))
        yield found, Design(Knobs.of(found.lattice, groups, order), delta, method, at_current)


def _listed(given: Any, what: str) -> list[Any]:
    is_pair = (
        what == "figure"
        and isinstance(given, tuple)
        and len(given) == 2
        and given[0] in COLUMNS
        and not (isinstance(given[1], str) and given[1] in (*COLUMNS, *RING_UNITS))
    )
    listed = (
        [given]
        if is_pair or isinstance(given, str) or not isinstance(given, Iterable)
        else list(given)
    )
    if not listed:
        raise InputError(f"give at least one {what}")
    return listed


def _placed(figure: Any, at: Where | None) -> tuple[str, Where | None]:
    """The name of a figure, and its elements if it is local."""
    if isinstance(figure, Target):
        return figure.figure, figure.at
    if isinstance(figure, str):
        return figure, None if figure in RING_UNITS | ADDED_FIGURES else at
    if not (isinstance(figure, tuple | list) and len(figure) == 2):
        raise InputError(f"{figure!r} is no figure; give a name, or a name and its elements")
    return figure[0], figure[1]


def _per_variable(unit: str, units: set[str]) -> str:
    """The unit of a derivative."""
    own = units.pop() if len(units) == 1 else "unit of the variable"
    return f"{unit or 1} per {own}" if own else unit


def _idle(knobs: Knobs) -> list[Notice]:
    is_idle = [rows is not None and not rows.size for rows in knobs.rows]
    return about(
        "idle-variable", knobs.column("names")[is_idle], "no element of the ring depends on it"
    )


def _of_the_code_alone(knobs: Knobs, values: Array) -> Array:
    return np.where(knobs.column("attribute") == "", values, knobs.start)


def _code_values(done: result.Matched) -> dict[str, float]:
    own = done.table.rows(done.table.attribute == "")
    return dict(zip(own.name.tolist(), own.value.tolist(), strict=True))


def _as_the_code_has(found: Source, done: result.Matched) -> Lattice:
    """The lattice with the matched values of the code's own variables."""
    if not (values := _code_values(done)):
        return found.lattice
    with found.origin.variables(list(values), found.lattice.energy) as copy:
        return found.with_options(copy.lattice_at(values))


def _settings(found: Source, coded: Lattice, done: result.Matched) -> Settings:
    # A taper that radint has added is a change to the code's ring too.
    before = replace(found, asked=replace(found.asked, taper=False))
    before = replace(before, lattice=found.as_read or found.lattice)
    read = _as_the_code_has(before, done) if found.asked.taper else coded
    return found.origin.settings(read, done.lattice, _code_values(done))


def _warn(notices: Iterable[Notice]) -> None:
    for notice in notices:
        warnings.warn(notice.text, RadintNotice, stacklevel=3)
