"""The outcome of an example: expected figures, each beside radint's."""

import html
from dataclasses import dataclass

from radint.engine.equilibrium import Equilibrium
from radint.engine.table import Table, aligned, html_table
from radint.engine.units import format_quantity

from ..checks import UNEXPLAINED
from ..comparison import Comparison


@dataclass(frozen=True)
class Claim:
    """A figure of the paper, or of another code, beside radint's."""

    what: str
    expected: float
    found: float | None
    tolerance: float  #: absolute; half a unit of the last printed digit unless ``what`` says more
    unit: str = ""

    @property
    def holds(self) -> bool:
        """Whether radint's value is within the tolerance."""
        return self.found is not None and abs(self.found - self.expected) <= self.tolerance


@dataclass(frozen=True, repr=False)
class Example:
    """One example: what was done, what the paper says of it, and what came out."""

    number: int
    title: str
    description: str
    claims: tuple[Claim, ...]
    shown: Equilibrium  #: the ring to draw
    comparison: Comparison | None = None
    s_range: tuple[float, float] | None = None
    curve: Table | None = None

    @property
    def holds(self) -> bool:
        """Whether all claims hold, and no difference to a framework is left unexplained."""
        explained = self.comparison is None or self.comparison.verdict != UNEXPLAINED
        return explained and all(claim.holds for claim in self.claims)

    def cells(self) -> list[list[str]]:
        """The claims as a table."""
        return [["", "expected", "radint", "within", ""]] + [
            [
                claim.what,
                *(format_quantity(v, claim.unit, 5) for v in (claim.expected, claim.found)),
                format_quantity(claim.tolerance, claim.unit, 3),
                "holds" if claim.holds else "fails",
            ]
            for claim in self.claims
        ]

    def __repr__(self) -> str:
        lines = [f"== {self.title}"]
        if self.claims:
            lines.append(aligned(self.cells()))
        if self.comparison:
            lines.append(f"Beside the frameworks: {self.comparison.headline}")
            lines += [f"{c.code}: {c.failure}" for c in self.comparison.checks if c.failure]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        return f"<p>{html.escape(self.title)}</p>{html_table(self.cells())}"
