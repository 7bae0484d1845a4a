"""A table with named columns and their units."""

from __future__ import annotations

import html
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from .arrays import Array

_SHOWN_ROWS = 24


class Table(Mapping[str, Array]):
    """Columns of equal length, read as ``table.beta_a`` or ``table["beta_a"]``.

    As a mapping it can be handed to ``pandas.DataFrame``. ``units`` maps column to unit.
    """

    def __init__(self, columns: Mapping[str, Any], units: Mapping[str, str] | None = None) -> None:
        self._columns = {name: np.asarray(values) for name, values in columns.items()}
        self.units = {name: (units or {}).get(name, "") for name in columns}

    def __getitem__(self, name: str) -> Array:
        return self._columns[name]

    def __getattr__(self, name: str) -> Array:
        if name.startswith("_") or name not in self._columns:
            raise AttributeError(f"the table has no column {name!r}")
        return self._columns[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._columns]

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)

    @property
    def row_count(self) -> int:
        """The number of rows."""
        return len(next(iter(self._columns.values())))

    def rows(self, chosen: slice | Array) -> Table:
        """A table of the rows chosen by a slice, indices or a mask."""
        return Table({name: values[chosen] for name, values in self.items()}, self.units)

    def _cells(self, most: int) -> list[list[str]]:
        head = [f"{name} [{unit}]" if unit else name for name, unit in self.units.items()]
        count, half = self.row_count, most // 2
        shown = range(count) if count <= most else [*range(half), -1, *range(count - half, count)]
        return [head] + [
            ["..." if row < 0 else _cell(values[row]) for values in self.values()] for row in shown
        ]

    def to_text(self, most: int | None = None) -> str:
        """The table as aligned text, cut in the middle to ``most`` rows."""
        return aligned(self._cells(self.row_count if most is None else most))

    def __repr__(self) -> str:
        return self.to_text(_SHOWN_ROWS)

    def _repr_html_(self) -> str:
        return html_table(self._cells(_SHOWN_ROWS))


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return "-" if np.isnan(value) else f"{value + 0.0:.6g}"
    return str(value)


def aligned(rows: Sequence[Sequence[str]]) -> str:
    """Rows of cells as text in columns."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def html_table(rows: Sequence[Sequence[str]]) -> str:
    """Rows of cells as an HTML table, the first being its head."""
    lines = []
    for number, row in enumerate(rows):
        tag = "td" if number else "th"
        lines.append("".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row))
    return "<table>" + "".join(f"<tr>{line}</tr>" for line in lines) + "</table>"
