"""The elements of a line as columns, with each replica and slice traced back to its parent."""

from functools import cached_property
from typing import Any

import numpy as np

from radint.engine.arrays import Array
from radint.engine.errors import InputError

from .classes import KINDS, Part, part_of
from .structs import Structs

#: Classes whose data are not read in bulk: they have none that counts, or large tables.
_NOT_IN_BULK = {name for name, kind in KINDS.items() if kind == "monitor"} | {"Marker"}


class Elements:
    """One row for each place in a line. A slice has the attributes of its parent."""

    def __init__(self, line: Any) -> None:
        self.config = line.config
        self.names = np.array(line.element_names, object)
        numbers: dict[str, int] = {}
        place = np.array([numbers.setdefault(n, len(numbers)) for n in line.element_names], int)
        known = line._element_dict
        own = [resolved(known, name) for name in numbers]
        self.parents, part, slices = _parents(known, own)
        #: For each row, its place in ``parents``.
        self.place = place
        self.part = part[place]
        self.weight, self.offset, self._own_taper = slices[:, place]
        self._groups = _by_class(self.parents)
        self._class_names = [_class_name(cls) for cls in self._groups]
        number = np.zeros(len(own), int)
        for index, members in enumerate(self._groups.values()):
            number[members] = index
        self._class_number = number[place]
        self._structs = [
            (members, *_distinct_structs([self.parents[member] for member in members]))
            for name, members in zip(self._class_names, self._groups.values(), strict=True)
            if name in KINDS and name not in _NOT_IN_BULK
        ]
        self._read: dict[str, Array] = {}

    def __len__(self) -> int:
        return len(self.names)

    @property
    def classes(self) -> Array:
        """The name of each row's class, or of its parent's."""
        names: Array = np.array(self._class_names, object)[self._class_number]
        return names

    @property
    def kinds(self) -> Array:
        """The ``kind`` of each row's class."""
        kinds = [KINDS.get(name, "other") for name in self._class_names]
        column: Array = np.array(kinds, object)[self._class_number]
        return column

    def of_class(self, *names: str) -> Array:
        """A mask of the elements of these classes, and of their slices."""
        mask: Array = np.array([name in names for name in self._class_names])[self._class_number]
        return mask

    def being(self, *parts: Part) -> Array:
        """A mask of the rows that are one of these parts."""
        mask: Array = np.array([part in parts for part in Part])[self.part]
        return mask

    def parent(self, row: int | np.integer[Any]) -> Any:
        """The element at a row, or the one that it is a slice of."""
        return self.parents[self.place[row]]

    def __getitem__(self, field: str) -> Array:
        """A scalar field as the kernels see it; zero where a class has none of that name."""
        if field not in self._read:
            values = np.zeros(len(self.parents))
            for members, structs, index in self._structs:
                if structs.has_scalar(field):
                    values[members] = structs.scalars(field)[index]
            self._read[field] = values[self.place]
        return self._read[field]

    def vectors(self, field: str, *classes: str, width: int = 1) -> Array:
        """An array field of some classes, shape (n, at least ``width``), padded with zeros."""
        found = [
            (members, structs.vectors(field)[index])
            for members, structs, index in self._structs
            if field in structs.fields and _class_name(type(self.parents[members[0]])) in classes
        ]
        values = np.zeros((len(self.parents), max([width, *(v.shape[1] for _, v in found)])))
        for members, given in found:
            values[members, : given.shape[1]] = given
        rows: Array = values[self.place]
        return rows

    @property
    def taper(self) -> Array:
        """``delta_taper``, which a slice has for itself."""
        return np.where(self.part == Part.WHOLE, self["delta_taper"], self._own_taper)

    @cached_property
    def length(self) -> Array:
        """[m] that each row takes of the design path."""
        thick, unread = np.zeros(len(self.parents), bool), np.zeros(len(self.parents))
        for members, name in zip(self._groups.values(), self._class_names, strict=True):
            if name in ("Multipole", "MagnetEdge"):
                continue  # the first has a field that says so; the second never drifts
            if name in KINDS:
                thick[members] = self.parents[members[0]].isthick
            else:
                unread[members] = [_stated_length(self.parents[member]) for member in members]
        thick = thick[self.place] | (self["isthick"] > 0) | (self.part != Part.WHOLE)
        whole = np.where(thick, self["length"], 0.0) + unread[self.place]
        return np.where(self.being(Part.WHOLE, Part.THICK, Part.DRIFT), whole * self.weight, 0.0)


def _stated_length(element: Any) -> float:
    return float(getattr(element, "length", 0.0)) if getattr(element, "isthick", False) else 0.0


def _class_name(cls: type) -> str:
    """A user's subclass of one of Xtrack's own is tracked by its own code, so it is unknown."""
    if cls.__module__.partition(".")[0] == "xtrack":
        return cls.__name__
    return f"{cls.__module__}.{cls.__name__}"


def resolved(known: Any, name: str) -> Any:
    """The element of a name, through any replicas."""
    seen = []
    while name in known and name not in seen:
        element = known[name]
        if type(element).__name__ != "Replica":
            return element
        seen.append(name)
        name = element.parent_name
    if name in seen:
        raise InputError(f"{seen[0]}: a replica of itself; give it another parent")
    raise InputError(f"the line needs the element {name!r}, which is not defined")


def _by_class(elements: list[Any]) -> dict[type, list[int]]:
    groups: dict[type, list[int]] = {}
    for index, element in enumerate(elements):
        groups.setdefault(type(element), []).append(index)
    return groups


def _distinct_structs(elements: list[Any]) -> tuple[Structs, Array]:
    """Many slices and replicas share a parent, which is read once."""
    _, first, index = np.unique(list(map(id, elements)), return_index=True, return_inverse=True)
    return Structs([elements[member] for member in first.tolist()]), index


def _parents(known: Any, own: list[Any]) -> tuple[list[Any], Array, Array]:
    """Each element's parent or itself, its ``Part``, and its weight, offset and taper."""
    parents, part, slices = list(own), np.zeros(len(own), int), np.zeros((3, len(own)))
    slices[0] = 1.0
    for cls, members in _by_class(own).items():
        if "Slice" not in cls.__name__ or "." in _class_name(cls):
            continue
        structs = Structs([own[member] for member in members])
        part[members] = part_of(cls.__name__)
        for row, field in enumerate(("weight", "slice_offset", "delta_taper")):
            if field in structs.fields:
                slices[row, members] = structs.scalars(field)
        for member in members:
            name = getattr(own[member], "parent_name", None)
            parents[member] = own[member]._parent if name is None else resolved(known, name)
    return parents, part, slices
