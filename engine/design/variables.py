"""What may vary: as the user says it, and as a function from values to the lattice."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..error_model.bodies import Magnets
from ..error_model.slices import NamedSlices
from ..errors import InputError
from ..lattice import Lattice, Where
from ..lattice.knobs import Attribute


@dataclass(frozen=True)
class Vary:
    """Variables for ``gradient`` and ``match``.

    Args:
        where: elements, by name, kind or index. Without an attribute, it is "NAME:ATTRIBUTE", or a
            variable of a MAD-X, Xsuite or OPA source; with wildcards, each that fits.
        attribute: one of a scan's, such as "k1", "k1sl", "vkick", "dy", "scale" or "field".
        each: whether each magnet is a variable. If not, all get the same change, and the variable's
            value is their mean.
        bounds: the least and the greatest value; None for no limit.
    """

    where: Where
    attribute: str | None = None
    _: KW_ONLY
    each: bool = False
    bounds: tuple[float | None, float | None] = (None, None)

    def __post_init__(self) -> None:
        if self.attribute is None and isinstance(self.where, str) and ":" in self.where:
            where, _, attribute = self.where.rpartition(":")
            vars(self).update(where=where, attribute=attribute)
        is_variable = self.attribute is None and isinstance(self.where, str)
        if not (is_variable or isinstance(self.attribute, str)) or str(self.where) == "kind":
            raise InputError("give the attribute of the elements that is to vary, such as 'k1'")
        if not self.limits[0] < self.limits[1]:
            raise InputError(f"the bounds {self.bounds} leave no room; give the lower one first")

    @property
    def limits(self) -> tuple[float, float]:
        """The bounds as numbers."""
        try:
            lower, upper = (None, None) if self.bounds is None else self.bounds
            lower, upper = (
                -math.inf if lower is None else lower,
                math.inf if upper is None else upper,
            )
            return float(lower), float(upper)
        except (TypeError, ValueError):
            raise InputError(f"bounds are a lower and an upper one, not {self.bounds!r}") from None


@dataclass(frozen=True)
class Group:
    """Variables of one kind."""

    names: Sequence[str]
    attribute: str  #: empty for the variables of a code
    unit: str
    start: Array
    limits: Array  #: (n, 2)
    #: The elements that each changes. None if they may change anything, such as a length.
    rows: Sequence[Array] | None
    add: Callable[[Lattice, Array], Lattice]  #: adds a change of each to a lattice

    @classmethod
    def of_elements(cls, lattice: Lattice, vary: Vary) -> Group:
        """From an attribute of elements."""
        assert vary.attribute is not None
        name, rows = vary.attribute.lower(), np.unique(lattice.select(vary.where))
        if not rows.size:
            raise InputError("an empty choice of elements; name at least one")
        knob = Attribute.of(lattice, rows, name)
        number = _magnets(lattice, rows) if vary.each else np.zeros(len(rows), int)
        members = np.split(
            rows[np.argsort(number, kind="stable")], np.bincount(number).cumsum()[:-1]
        )
        names = [str(lattice.name[each[0]]) for each in members]
        if not vary.each and isinstance(vary.where, str):
            names = [vary.where]
        start = np.bincount(number, knob.values) / np.bincount(number)

        def add(lattice: Lattice, change: Array) -> Lattice:
            return knob.add(lattice, change[number])

        return cls(
            names, name, knob.unit, start, np.tile(vary.limits, (len(names), 1)), members, add
        )


def _magnets(lattice: Lattice, rows: Array) -> Array:
    """The number of each element's magnet. Named slices are one, as are touching namesakes."""
    touching = np.diff(Magnets.of(lattice, rows, join_slices=True).number) == 0
    joined = touching & (lattice.name[rows[1:]] == lattice.name[rows[:-1]])
    if any(".." in name for name in lattice.name[rows]):
        joined |= np.diff(NamedSlices.of(lattice).first[rows]) == 0
    number = np.append(0, np.cumsum(~joined))
    if lattice.name[rows[0]] == lattice.name[rows[-1]] and across_ends(lattice, rows):
        number[number == number[-1]] = 0
    return number


def across_ends(lattice: Lattice, rows: Array) -> bool:
    """Whether the last of these rows touches the first, where the ring closes."""
    return not (lattice.length[: rows[0]].any() or lattice.length[rows[-1] + 1 :].any())


@dataclass(frozen=True)
class Knobs:
    """A lattice as a function of all the variables."""

    base: Lattice
    groups: Sequence[Group]  #: in the order in which they act
    order: Array  #: the place among the user's variables of each variable of the groups

    @classmethod
    def of(cls, base: Lattice, groups: Sequence[Group], order: Array | None = None) -> Knobs:
        """By default the groups are in the user's order."""
        count = sum(len(group.names) for group in groups)
        return cls(base, groups, np.arange(count) if order is None else order)

    def __len__(self) -> int:
        return len(self.order)

    def column(self, name: str) -> Array:
        """A field of the groups, with a row for each variable in the user's order."""
        values = []
        for group in self.groups:
            value = getattr(group, name)
            values += [value] * len(group.names) if isinstance(value, str) else list(value)
        column: Array = np.array(values)[np.argsort(self.order)]
        return column

    @cached_property
    def start(self) -> Array:
        """The present values."""
        return self.column("start")

    @cached_property
    def rows(self) -> list[Array | None]:
        """The elements that each variable changes, if that is known."""
        rows: list[Array | None] = []
        for group in self.groups:
            rows += [None] * len(group.names) if group.rows is None else list(group.rows)
        return [rows[number] for number in np.argsort(self.order)]

    def lattice(self, values: Array) -> Lattice:
        """The lattice with these values."""
        lattice, changes = self.base, (values - self.start)[self.order]
        for group in self.groups:
            change, changes = changes[: len(group.names)], changes[len(group.names) :]
            lattice = group.add(lattice, change) if change.any() else lattice
        return lattice

    def check_apart(self) -> None:
        """Refuse variables that set the same thing, as neither would then be its value."""
        attributes, seen = self.column("attribute"), set()
        for attribute, rows in zip(attributes, self.rows, strict=True):
            for row in rows.tolist() if attribute and rows is not None else ():
                if (attribute, row) in seen:
                    raise InputError(
                        f"{self.base.name[row]}:{attribute} is in two variables; keep it in one"
                    )
                seen.add((attribute, row))

    def batches(self) -> list[Array]:
        """The variables with known elements, in sets of one kind that share no element."""
        found: list[tuple[str, list[int], Array]] = []
        for number, (kind, rows) in enumerate(
            zip(self.column("attribute"), self.rows, strict=True)
        ):
            if rows is None or not rows.size:
                continue
            free = (each for each in found if each[0] == kind and not each[2][rows].any())
            if (batch := next(free, None)) is None:
                found.append(batch := (kind, [], np.zeros(len(self.base), bool)))
            batch[1].append(number)
            batch[2][rows] = True
        return [np.array(members) for _, members, _ in found]
