"""A match, and what it has found."""

from __future__ import annotations

import contextlib
import html
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..equilibrium import Equilibrium
from ..lattice import Lattice
from ..notices import Notice, name_list
from ..radiation.assumptions import below_opening_angle
from ..table import Table, aligned, html_table
from ..units import format_quantity
from .design import NO_SOLUTION, Design
from .figures import RING_UNITS, element_label
from .search import Search, Trial
from .targets import Goals, Target
from .variables import Knobs, across_ends

#: So many variables, and places of one target, are printed one by one.
_LISTED = 12
#: A variable is at its bound if it is nearer to it than this share of its change or its range.
_AT_BOUND = 1e-3
#: A notice names a tune that has moved by more, and an emittance that has grown by this factor.
_FAR = {"tune_a": 0.05, "tune_b": 0.05, "emittance_a": 1.2}


@dataclass(frozen=True, repr=False, kw_only=True)
class Matched:
    """The best ring that a match has found."""

    success: bool  #: whether every target is met within its tolerance
    lattice: Lattice
    equilibrium: Equilibrium  #: of that lattice; at real current, a ``Scattering``
    values: Array  #: of the variables, in their order
    table: Table  #: a row a variable: its name, attribute, element, s, start, value and change
    targets: Table  #: a row a target and place: before, after, its limits, and whether it is met
    steps: int
    notices: tuple[Notice, ...]

    def _cells(self) -> tuple[list[list[str]], list[list[str]], str]:
        """The targets, the settings, and the sentence between them."""
        count, change = self.table.row_count, self.table.change
        verdict = "All targets are met" if self.success else "The match has failed"
        verdict += f" after {self.steps} step{'s' * (self.steps != 1)}."
        shown = np.arange(count)
        if count > _LISTED:
            shown = np.sort(np.argsort(-np.abs(change))[: _LISTED // 2])
            verdict += (
                f" The rms change of the {count} variables is {np.sqrt(np.mean(change**2)):.3g}"
            )
            verdict += ", and these have changed most:"
        return self._target_rows(), self._variable_rows(shown), verdict

    def _target_rows(self) -> list[list[str]]:
        targets, cells = self.targets, [["Target", "Wanted", "Before", "After", "Tolerance", ""]]
        for number in np.unique(targets.number):
            rows, remark = np.flatnonzero(targets.number == number), ""
            if len(rows) > _LISTED // 3:
                rows, remark = (
                    rows[[np.abs(targets.miss[rows]).argmax()]],
                    f", worst of {len(rows)}",
                )
            cells += [
                [targets.name[row] + remark, *_target_cells(targets, row)] for row in rows.tolist()
            ]
        return cells

    def _variable_rows(self, shown: Array) -> list[list[str]]:
        table, cells = self.table, [["Variable", "Start", "Value", ""]]
        for row in shown.tolist():
            values = (
                f"{table[name][row]:.9g} {table.unit[row]}".strip() for name in ("start", "value")
            )
            cells.append(
                [
                    _variable_label(self.lattice, table, row),
                    *values,
                    "at its bound" * bool(table.at_bound[row]),
                ]
            )
        return cells

    def summary(self) -> str:
        """The targets before and after, and the settings, without the notices."""
        goals, settings, verdict = self._cells()
        return "\n\n".join([aligned(goals), verdict, aligned(settings)])

    def __repr__(self) -> str:
        notices = "".join(f"\nnotice: {notice}" for notice in self.notices)
        return self.summary() + ("\n" + notices if notices else "")

    def _repr_html_(self) -> str:
        goals, settings, verdict = self._cells()
        notices = "".join(f"<p>Notice: {html.escape(n.text)}</p>" for n in self.notices)
        return f"{html_table(goals)}<p>{verdict}</p>{html_table(settings)}{notices}"


def _variable_label(lattice: Lattice, table: Table, row: int) -> str:
    name, attribute, element = table.name[row], table.attribute[row], table.element[row]
    if attribute and element >= 0:
        name = element_label(lattice, element)
    return f"{name}:{attribute}" if attribute else str(name)


def _target_cells(targets: Table, row: int) -> list[str]:
    unit, digits = targets.unit[row], 9 if "tune" in targets.name[row] else 6
    values = [targets[name][row] for name in ("at_least", "at_most", "before", "after")]
    rounding = 1e-6 * targets.tolerance[row]
    lower, upper, before, after, tolerance = (
        format_quantity(value * (not abs(value) < rounding), unit, digits)
        for value in (*values, targets.tolerance[row])
    )
    if targets.minimised[row]:
        return ["least", before, after, "", ""]
    wanted = lower if lower == upper else f"{lower} to {upper}"
    if np.isnan(targets.at_least[row]) or np.isnan(targets.at_most[row]):
        wanted = f"at most {upper}" if np.isnan(targets.at_least[row]) else f"at least {lower}"
    return [wanted, before, after, tolerance, "met" if targets.met[row] else "missed"]


def match(
    design: Design,
    targets: Sequence[Target],
    report: Callable[[str], None] = lambda _: None,
    most_steps: int = 100,
) -> Matched:
    """Search from the present values of the variables."""
    knobs = design.knobs
    goals = Goals.of(knobs.base, targets, design.at_current is not None)
    knobs.check_apart()
    search = Search(design, goals, knobs.start, report)
    first, best, steps = search.present, search.run(most_steps), search.steps
    if best.follower.swapped and any(each.figure.startswith("tune_") for each in targets):
        # Tunes are meant for their planes, even if the way to them has led through a flip.
        again = Search(design, goals, best.point.values, report, follows_modes=False)
        other = again.run(most_steps)
        if goals.are_met(other.figures).all() or not goals.are_met(best.figures).all():
            best, steps = other, steps + again.steps
    source, before = first.point, first.figures
    if (source.values != knobs.start).any():  # the search has started inside the bounds
        with contextlib.suppress(*NO_SOLUTION):
            source = design.at(knobs.start)
            before = source.figures(goals.figures)
    table = variable_table(knobs, best.point.values)
    results = _target_table(goals, knobs.base, before, best)
    wanted = np.nan_to_num(results.at_most[results.name == "emittance_b"], nan=np.inf)
    notices = (
        *best.point.ring.notices,
        *_side_effects(source.ring, best.point.ring, results),
        *below_opening_angle(wanted.min(initial=np.inf), best.point.ring.emittance_limit_b),
        *_notices(best, results, table, search.steps >= most_steps),
    )
    return Matched(
        success=bool(results.met.all()),
        lattice=knobs.lattice(best.point.values),
        equilibrium=best.point.ring,
        values=best.point.values,
        table=table,
        targets=results,
        steps=steps,
        notices=notices,
    )


def variable_table(knobs: Knobs, values: Array | None = None) -> Table:
    """The variables and where they are; with their new ``values``, if there are any."""
    s = knobs.base.s
    places, elements = np.full(len(knobs), np.nan), np.full(len(knobs), -1)
    for number, rows in enumerate(knobs.rows):
        # A family that is spread around the ring has no place of its own.
        if rows is None or not rows.size:
            continue
        is_apart = (np.diff(rows) > 3) & (s[rows[1:]] - s[rows[:-1] + 1] > 1e-9)
        runs = np.split(rows, np.flatnonzero(is_apart) + 1)
        if len(runs) == 1 or (len(runs) == 2 and across_ends(knobs.base, rows)):
            rows = runs[0]
            places[number], elements[number] = (s[rows[0]] + s[rows[-1] + 1]) / 2, rows[0]
    columns = {"name": knobs.column("names"), "attribute": knobs.column("attribute")}
    columns |= {"element": elements, "s": places}
    columns["unit"] = knobs.column("unit")
    if values is None:
        return Table(columns | {"value": knobs.start}, {"s": "m"})
    lower, upper = knobs.column("limits").T
    change = values - knobs.start
    near = _AT_BOUND * np.minimum(upper - lower, np.abs(change).max())
    at_bound = np.minimum(values - lower, upper - values) <= near
    return Table(
        columns | {"start": knobs.start, "value": values, "change": change, "at_bound": at_bound},
        {"s": "m"},
    )


def _target_table(goals: Goals, lattice: Lattice, before: Array, best: Trial) -> Table:
    counts = [len(figure) for figure in goals.figures]
    return Table(
        {
            "name": [label for figure in goals.figures for label in figure.labels(lattice)],
            "number": np.arange(len(counts)).repeat(counts),
            "unit": np.repeat([figure.unit for figure in goals.figures], counts),
            "at_least": np.where(np.isfinite(goals.lower), goals.lower, np.nan),
            "at_most": np.where(np.isfinite(goals.upper), goals.upper, np.nan),
            "minimised": goals.minimised,
            "tolerance": goals.tolerance,
            "before": before,
            "after": best.figures,
            "miss": goals.miss(best.figures),
            "met": goals.are_met(best.figures),
        }
    )


def _side_effects(before: Equilibrium, after: Equilibrium, targets: Table) -> Iterator[Notice]:
    """What has moved far, although no target asks for it."""
    moved = []
    for name, far in _FAR.items():
        old, new, unit = getattr(before, name), getattr(after, name), RING_UNITS[name]
        if name in targets.name or None in (old, new):
            continue
        if new > far * old if unit else abs(new - old) > far:
            old, new = (format_quantity(each, unit, 4) for each in (old, new))
            moved.append(f"{name} from {old} to {new}")
    if moved:
        yield Notice(
            "side-effects",
            f"the match has also changed {' and '.join(moved)}; add targets to keep them fixed",
        )


def _notices(best: Trial, targets: Table, variables: Table, is_cut_short: bool) -> Iterator[Notice]:
    if best.follower.swapped:
        yield Notice(
            "modes-exchanged",
            "the modes have exchanged their planes on the way, so mode a of the targets is mode b "
            "of the matched equilibrium, and the other way round",
        )
    if targets.met.all():
        return
    missed = np.flatnonzero(~targets.met)
    missed = missed[np.argsort(-np.abs(targets.miss[missed]))]
    wanted, _, found, *_ = _target_cells(targets, missed[0])
    text = f"the match has missed {name_list(targets.name[missed])}; "
    text += f"{targets.name[missed[0]]} is {found}, and should be {wanted}. "
    rows = np.flatnonzero(variables.at_bound).tolist()
    if held := name_list(
        _variable_label(best.point.design.knobs.base, variables, row) for row in rows
    ):
        text += f"The bounds of {held} are in the way"
    elif is_cut_short:
        text += "The search has ended at most_steps; allow more, unless the targets conflict"
    elif not variables.change.any():
        text += "No variable moves it"
    else:
        text += "These targets conflict, or lie beyond the stable range of the variables"
    yield Notice("match-failed", f"{text}. The result is the best ring that was found")
