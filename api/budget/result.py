"""An error budget: its tables, and the tolerances that follow from it."""

import html
import math
import warnings
from dataclasses import dataclass
from numbers import Real

import numpy as np

from radint.engine.arrays import Array, ratio
from radint.engine.budget.validity import Distortion
from radint.engine.error_model import Errors
from radint.engine.errors import InputError
from radint.engine.lattice import Lattice
from radint.engine.notices import Notice, RadintNotice
from radint.engine.radiation.assumptions import below_opening_angle
from radint.engine.table import Table, aligned, html_table
from radint.engine.units import format_quantity

#: For each way to add up the shares, the columns that tell its rows apart, and those that go along.
GROUPINGS = {
    "family": (("family",), ()),
    "quantity": (("quantity",), ()),
    "error": (("family", "quantity", "sigma"), ("unit",)),
    "name": (("name",), ()),
    "magnet": (("element", "name"), ("s",)),
}
COLUMN_UNITS = {"s": "m", "emittance_b": "m"}
#: A share below this is the rounding of a zero.
_NO_SHARE = 1e-9
_SHOWN_NAMES = 5


@dataclass(frozen=True, repr=False)
class ErrorBudget:
    """The mean of emittance b over all seeds, and where it comes from."""

    emittance_b: float  #: [m] the mean: the design's and all that the errors add
    design_emittance_b: float  #: [m] without errors
    #: A row for each error of each magnet, monitor or girder: its ``family``, ``quantity``,
    #: ``sigma`` and ``unit``; the ``element`` (a row of ``lattice``), ``name`` and ``s`` where it
    #: starts; the ``emittance_b`` [m] that it adds, and its ``share`` of all that is added.
    table: Table
    distortion: Distortion
    errors: tuple[Errors, ...]
    lattice: Lattice  #: the whole ring
    notices: tuple[Notice, ...]
    emittance_limit_b: float = 0.0  #: [m] what the photons' opening angle adds to any emittance b

    def to_dict(self) -> dict[str, float]:
        """The figures by name."""
        names = ("emittance_b", "design_emittance_b", "emittance_limit_b")
        return {name: getattr(self, name) for name in names}

    def shares(self, by: str = "error") -> Table:
        """What each "family", "quantity", "error", "name" or "magnet" adds, the largest first.

        An error is one quantity of one family. A name takes together the magnets that bear it. A
        girder counts apart from its magnets, as "girder at" the first of them.
        """
        if by not in GROUPINGS:
            raise InputError(f"no shares by {by!r}; choose from {', '.join(GROUPINGS)}")
        keys, along = GROUPINGS[by]
        codes = [np.unique(self.table[key], return_inverse=True)[1] for key in keys]
        _, first, group = np.unique(codes, axis=1, return_index=True, return_inverse=True)
        columns = {name: self.table[name][first] for name in (*keys, *along)}
        added = np.bincount(group.ravel(), self.table.emittance_b)
        columns |= {"emittance_b": added, "share": ratio(added, self.table.emittance_b.sum())}
        largest_first = np.argsort(-added, kind="stable")
        return Table(columns, COLUMN_UNITS).rows(largest_first)

    def tolerances(self, emittance_b: float) -> Table:
        """The sigmas with which the mean is a wanted emittance [m]: ``shares()`` and three columns.

        ``scaled`` has all sigmas changed by one factor. With ``equal``, each error that has a
        share adds the same. ``alone`` holds if all other errors are zero. For an error without a
        share, the last two are NaN: emittance b sets no bound on it. ``tolerance_notices`` are
        repeated as warnings.
        """
        shares, factor = self.shares("error"), self._factor(emittance_b)
        for notice in self.tolerance_notices(emittance_b):
            warnings.warn(notice.text, RadintNotice, stacklevel=2)
        counts = shares.share > _NO_SHARE
        alone = np.where(counts, shares.sigma * factor * np.sqrt(ratio(1.0, shares.share)), np.nan)
        columns: dict[str, Array] = {
            "scaled": shares.sigma * factor,
            "equal": alone / math.sqrt(counts.sum()),
            "alone": alone,
        }
        return Table({**shares, **columns}, COLUMN_UNITS)

    def tolerance_notices(self, emittance_b: float) -> list[Notice]:
        """Notices if this mean [m] is below the opening angle's, or its sigmas are too large."""
        signs = self.distortion.excesses(self._factor(emittance_b))
        notices = list(below_opening_angle(emittance_b, self.emittance_limit_b))
        if not signs:
            return notices
        text = (
            f"the sigmas for {format_quantity(emittance_b, 'm', 4)} are too large for a linear "
            f"budget: {', and '.join(signs)}; check them with error_study"
        )
        return [*notices, Notice("tolerances-too-large", text)]

    def scaled_errors(self, emittance_b: float) -> list[Errors]:
        """The errors, all scaled by the one factor that makes the mean this emittance [m]."""
        return [family.scaled(self._factor(emittance_b)) for family in self.errors]

    def _factor(self, wanted: float) -> float:
        if not (isinstance(wanted, Real) and self.design_emittance_b < wanted < math.inf):
            floor = format_quantity(self.design_emittance_b, "m", 4)
            raise InputError(
                f"the wanted emittance is {wanted!r} m; give more than the {floor} that the ring "
                "has without errors"
            )
        added = float(self.table.emittance_b.sum())
        if not added > 0:
            raise InputError("these errors add nothing to emittance b, so it sets no tolerance")
        return math.sqrt((wanted - self.design_emittance_b) / added)

    def _headline(self) -> str:
        text = f"mean emittance b: {format_quantity(self.emittance_b, 'm', 4)}"
        if self.design_emittance_b > _NO_SHARE * self.emittance_b:
            text += f", of which {format_quantity(self.design_emittance_b, 'm', 4)} without errors"
        limit = format_quantity(self.emittance_limit_b, "m", 4)
        return f"{text}\nthe photons' opening angle adds {limit}"

    def _cells(self, by: str, most: int | None = None) -> list[list[str]]:
        shares = self.shares(by).rows(slice(most))
        columns = _labels(shares)
        added, share = np.where(shares.share > _NO_SHARE, [shares.emittance_b, shares.share], 0.0)
        columns["adds"] = [format_quantity(value, "m", 4) for value in added]
        columns["share"] = [f"{100 * value:.3g} %" for value in share]
        return _rows(columns)

    def summary(self, by: str | None = None) -> str:
        """The mean and the shares as text; by default, those of each error and of some names."""
        tables = self._overview() if by is None else [self._cells(by)]
        return "\n\n".join([self._headline(), *map(aligned, tables)])

    def tolerance_text(self, emittance_b: float) -> str:
        """The ``tolerances`` as text."""
        table = self.tolerances(emittance_b)
        sigmas = {name: _sigmas(table, name) for name in ("scaled", "equal", "alone")}
        return aligned(_rows(_labels(table) | sigmas))

    def _overview(self) -> list[list[list[str]]]:
        return [self._cells("error"), self._cells("name", _SHOWN_NAMES)]

    def __repr__(self) -> str:
        return self.summary() + "".join(f"\nnotice: {notice}" for notice in self.notices)

    def _repr_html_(self) -> str:
        headline = self._headline().replace("\n", "<br>")
        notices = "".join(f"<p>Notice: {html.escape(n.text)}</p>" for n in self.notices)
        return f"<p>{headline}</p>{''.join(map(html_table, self._overview()))}{notices}"


def _labels(shares: Table) -> dict[str, list[str]]:
    """The columns that say what each row of a table of shares is, as text."""
    names = [name for name in ("family", "quantity", "name") if name in shares]
    columns = {name: list(map(str, shares[name])) for name in names}
    if "sigma" in shares:
        columns["sigma"] = _sigmas(shares, "sigma")
    if "s" in shares:
        columns["s"] = [f"{s:.2f} m" for s in shares.s]
    return columns


def _sigmas(table: Table, column: str) -> list[str]:
    return [
        format_quantity(None if np.isnan(sigma) else sigma, unit, 3)
        for sigma, unit in zip(table[column], table.unit, strict=True)
    ]


def _rows(columns: dict[str, list[str]]) -> list[list[str]]:
    return [list(columns), *map(list, zip(*columns.values(), strict=True))]
