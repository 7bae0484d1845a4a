"""The outcome of a comparison: rows with verdicts, and the computations behind them."""

import html
import textwrap
from dataclasses import asdict, dataclass
from typing import Any

from radint.engine.equilibrium import Equilibrium
from radint.engine.table import aligned, html_table
from radint.engine.units import format_quantity

AGREES, EXPLAINED, UNEXPLAINED, FAILED = "agrees", "explained", "unexplained", "failed"
FORMAT_VERSION = 1


@dataclass(frozen=True)
class Experiment:
    """A computation that may close a gap. Each is made on top of those before it."""

    key: str
    what: str  #: what was computed
    trust: str  #: if it closes the gap: which number to trust, and why


@dataclass(frozen=True)
class Step:
    """The two values of a row after an experiment that moved them."""

    experiment: Experiment
    radint: float
    framework: float


@dataclass(frozen=True)
class Row:
    """One figure from radint and from a framework."""

    quantity: str
    radint: float
    framework: float
    tolerance: float
    verdict: str
    steps: tuple[Step, ...] = ()

    @property
    def label(self) -> str:
        """The figure's name for people."""
        return Equilibrium.labels()[self.quantity][0]

    def cells(self, step: Step | None = None) -> list[str]:
        """Both values and their difference as text, at first or after a step."""
        ours, theirs = (step or self).radint, (step or self).framework
        unit = Equilibrium.labels()[self.quantity][1]
        if self.quantity.startswith(("tune", "j_", "i4")):
            difference = f"{theirs - ours:+.2g}"
        elif abs(ours) > self.tolerance:
            difference = (
                f"{100 * (theirs / ours - 1):+.3g} %" if abs(theirs / ours - 1) > 5e-6 else "0.00 %"
            )
        else:
            difference = ""
        digits = 8 if self.quantity.startswith("tune") else 6
        shown = (0.0 if abs(value) < 1e-6 * self.tolerance else value for value in (ours, theirs))
        return [*(format_quantity(value, unit, digits) for value in shown), difference]


@dataclass(frozen=True)
class Check:
    """radint beside one function of a framework."""

    code: str
    rows: tuple[Row, ...] = ()
    notes: tuple[str, ...] = ()
    failure: str | None = None
    #: Those that moved a row, in the order in which they were made; tables give their numbers.
    experiments: tuple[Experiment, ...] = ()

    @property
    def verdict(self) -> str:
        """The worst verdict of the rows, or "failed"."""
        found = {row.verdict for row in self.rows}
        return (
            FAILED
            if self.failure
            else next((v for v in (UNEXPLAINED, EXPLAINED) if v in found), AGREES)
        )

    def cells(self) -> list[list[str]]:
        """The table: a line for each row, and one under it for each step."""
        lines = [["", "radint", "framework", "difference", "verdict"]]
        for row in self.rows:
            lines.append([row.label, *row.cells(), row.verdict])
            for step in row.steps:
                number = self.experiments.index(step.experiment) + 1
                lines.append([f"  after [{number}]", *row.cells(step), ""])
        return lines

    def explanations(self) -> list[str]:
        """The numbered experiments, with the advice of those that helped to close a gap."""
        closing = {s.experiment for row in self.rows if row.verdict == EXPLAINED for s in row.steps}
        lines = []
        for number, experiment in enumerate(self.experiments, 1):
            advice = f" {experiment.trust}." if experiment in closing else ""
            lines.append(f"[{number}] {experiment.what}.{advice}")
        return lines


@dataclass(frozen=True, repr=False)
class Comparison:
    """radint beside the frameworks, for one lattice."""

    label: str
    equilibrium: Equilibrium
    checks: tuple[Check, ...]
    inputs: dict[str, str]  #: the SHA-256 of each input
    versions: dict[str, str]

    @property
    def verdict(self) -> str:
        """The worst verdict of the frameworks that ran; "failed" if none did."""
        found = {check.verdict for check in self.checks}
        return next((v for v in (UNEXPLAINED, EXPLAINED, AGREES) if v in found), FAILED)

    @property
    def headline(self) -> str:
        """The verdict in a sentence."""
        verdicts = [row.verdict for check in self.checks for row in check.rows]
        failed = [check.code for check in self.checks if check.failure]
        text = "Nothing was compared."
        if verdicts:
            counts = (verdicts.count(verdict) for verdict in (AGREES, EXPLAINED, UNEXPLAINED))
            text = "Figures: {} agree, {} explained, {} unexplained.".format(*counts)
        if self.verdict == UNEXPLAINED:
            text += " Trust neither number of an unexplained row until its cause is known."
        if failed:
            text += f" Failed: {', '.join(failed)}."
        return text

    def to_dict(self) -> dict[str, Any]:
        """Everything, as plain data for JSON."""
        return {
            "format_version": FORMAT_VERSION,
            "lattice": self.label,
            "verdict": self.verdict,
            "radint": self.equilibrium.to_dict(),
            "checks": [asdict(check) | {"verdict": check.verdict} for check in self.checks],
            "notices": [asdict(notice) for notice in self.equilibrium.notices],
            "inputs": self.inputs,
            "versions": self.versions,
        }

    def __repr__(self) -> str:
        blocks = [f"{self.label}: {self.verdict}\n{self.headline}"]
        for check in self.checks:
            body = check.failure or aligned(check.cells())
            remarks = [*check.explanations(), *(f"note: {note}" for note in check.notes)]
            wrapped = [textwrap.fill(remark, 100, subsequent_indent="    ") for remark in remarks]
            blocks.append("\n".join([f"== {check.code}: {check.verdict}", body, *wrapped]))
        return "\n\n".join(blocks)

    def _repr_html_(self) -> str:
        def paragraphs(*texts: str) -> str:
            return "".join(f"<p>{html.escape(text)}</p>" for text in texts)

        return paragraphs(f"{self.label}: {self.headline}") + "".join(
            paragraphs(f"{check.code}: {check.verdict}")
            + (paragraphs(check.failure) if check.failure else html_table(check.cells()))
            + paragraphs(*check.explanations(), *check.notes)
            for check in self.checks
        )
