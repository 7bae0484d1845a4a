"""An element as a lattice file defines it, and the way from definitions to a ``Lattice``."""

import contextlib
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from radint.engine import frames
from radint.engine.arrays import Array
from radint.engine.elements import Element, build
from radint.engine.errors import InputError
from radint.engine.lattice import MAX_ELEMENTS, Lattice
from radint.engine.notices import Notice, about


@dataclass(frozen=True)
class Value:
    """A parameter as it is written, and its numbers or why it has none."""

    text: str
    numbers: tuple[float, ...] = ()
    fault: str = "it is no number"


@dataclass
class Definition:
    """An element's type and parameters. It notes what is read, so that the rest can be named."""

    name: str
    type: str
    values: dict[str, Value]
    where: str  #: its statement, for messages
    read: set[str] = field(default_factory=set)
    remarks: dict[str, str] = field(default_factory=dict)  #: the code of each notice's text

    def numbers(self, key: str) -> tuple[float, ...]:
        """A list of numbers; it is empty if the parameter is not given."""
        self.read.add(key)
        if key not in self.values:
            return ()
        value = self.values[key]
        if not value.numbers:
            raise InputError(f"{key}={value.text[:60]} cannot be read: {value.fault}")
        return value.numbers

    def number(self, key: str, default: float = 0.0) -> float:
        """A number, or its default."""
        numbers = self.numbers(key) or (default,)
        if len(numbers) > 1:
            raise InputError(f"{key} takes one number")
        return numbers[0]

    def text(self, key: str) -> str:
        """A text; it is empty if the parameter is not given."""
        self.read.add(key)
        return self.values[key].text if key in self.values else ""

    def peek(self, key: str) -> float:
        """A number, or zero. One that cannot be read is refused later, if its element is used."""
        return (self.values[key].numbers or (0.0,))[0] if key in self.values else 0.0

    def remark(self, text: str, code: str = "left-out") -> None:
        """Have a notice name this element."""
        self.remarks[text] = code

    def skip_rest(self) -> None:
        """Let no parameter be named as left out."""
        self.read.update(self.values)

    def unread(self) -> list[str]:
        """The parameters that are neither zero nor empty, and that nothing has asked for."""
        return [
            key
            for key, value in self.values.items()
            if key not in self.read and value.text and (any(value.numbers) or not value.numbers)
        ]


@contextlib.contextmanager
def blaming(where: str) -> Iterator[None]:
    """Let an error name the statement at fault."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
    except (ArithmeticError, ValueError):
        raise InputError(f"{where}: a value is zero, negative or too large for its use") from None


def shortened(statement: str) -> str:
    """The start of a statement, on one line."""
    text = " ".join(statement[:400].split())
    return text if len(text) <= 70 else text[:67] + "..."


def notices_of(used: Iterable[Definition], idle: Collection[str]) -> list[Notice]:
    """The remarks on these elements, and their parameters that are neither read nor ``idle``."""
    names: dict[tuple[str, str], list[str]] = defaultdict(list)
    for definition in used:
        for text, code in definition.remarks.items():
            names[code, text].append(definition.name)
        if keys := [key for key in definition.unread() if key not in idle]:
            text = f"radint leaves out {', '.join(keys)} of this {definition.type}"
            names["left-out", text].append(definition.name)
    return [notice for (code, text), group in names.items() for notice in about(code, group, text)]


def framed(row: Element, into: Array, out: Array) -> Element:
    """The row with further 7x7 maps outside those that it has."""
    entry = row.columns.get("entry", np.eye(7)) @ into
    leave = out @ row.columns.get("exit", np.eye(7))
    return replace(row, columns={**row.columns, "entry": entry, "exit": leave})


def tilted(row: Element, tilt: float) -> Element:
    """The row rolled by design [rad]."""
    return framed(row, *frames.roll_change(np.array([tilt, -tilt]))) if tilt else row


def assembled(models: Sequence[Sequence[Element]], order: Array, energy: float) -> Lattice:
    """The lattice that has the rows of ``models[i]`` for each ``i`` of ``order``."""
    sizes = np.array([len(rows) for rows in models])
    counts = sizes[order]
    if counts.sum() > MAX_ELEMENTS:
        raise InputError(f"the lattice has over {MAX_ELEMENTS:,} elements")
    first_in_models = (np.cumsum(sizes) - sizes)[order]
    first_in_lattice = np.cumsum(counts) - counts
    rows = np.arange(counts.sum()) + np.repeat(first_in_models - first_in_lattice, counts)
    return build(models, energy)[rows]
