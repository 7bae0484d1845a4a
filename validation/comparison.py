"""The outcome of a comparison, as an object, as JSON and as text."""

import html
import textwrap
from dataclasses import asdict, dataclass, field
from typing import Any

from radint.engine.equilibrium import Equilibrium
from radint.engine.table import aligned, html_table

from . import overview
from .checks import AGREES, EXPLAINED, FAILED, UNEXPLAINED, Check, Experiment, Row, Step
from .locating import OpticsCheck

__all__ = ["Check", "Comparison", "Experiment", "Row", "Step"]

FORMAT_VERSION = 1


@dataclass(frozen=True, repr=False)
class Comparison:
    """radint beside the frameworks, for one lattice."""

    label: str
    equilibrium: Equilibrium
    checks: tuple[Check, ...]
    inputs: dict[str, str]  #: the SHA-256 of each input
    versions: dict[str, str]
    #: radint's result by each of its methods that has one: "integrals" and "envelope".
    methods: dict[str, Equilibrium] = field(default_factory=dict)
    optics: tuple[OpticsCheck, ...] = ()  #: each framework's optics beside radint's
    no_envelope: str | None = None  #: why radint's envelope finds no beam with the ring's own RF
    absent: tuple[str, ...] = ()  #: how to get each code that is not installed

    @property
    def verdict(self) -> str:
        """The worst verdict of the frameworks that ran; "failed" if none did."""
        found = {check.verdict for check in self.checks}
        return next((v for v in (UNEXPLAINED, EXPLAINED, AGREES) if v in found), FAILED)

    @property
    def headline(self) -> str:
        """The verdict in a sentence."""
        verdicts = [row.verdict for check in self.checks for row in check.rows]
        failed = [check.name for check in self.checks if check.failure]
        text = "Nothing was compared."
        if verdicts:
            counts = (verdicts.count(verdict) for verdict in (AGREES, EXPLAINED, UNEXPLAINED))
            text = "Figures: {} agree, {} differ for a known cause, {} unexplained.".format(*counts)
        if failed:
            text += f" There is no result from {', '.join(failed)}."
        return " ".join([text, *self.absent])

    @property
    def advice(self) -> str:
        """Which number to use for this ring, and why."""
        text = overview.advice(self.equilibrium, self.methods, self.checks)
        if self.no_envelope:
            warning = f"With its RF and energy loss this ring holds no beam: {self.no_envelope}."
            return f"{warning} At constant energy: {text}"
        return text

    @property
    def common_notes(self) -> list[str]:
        """The notes that hold for every code, if there are several."""
        notes = [check.notes for check in self.checks if not check.failure]
        return (
            [note for note in notes[0] if all(note in each for each in notes)] if notes[1:] else []
        )

    @property
    def overview_note(self) -> str:
        """The footnote of ``overview_cells``."""
        return overview.footnote(self.checks)

    def overview_cells(self) -> list[list[str]]:
        """Every code's emittances, partition numbers and energy spread, side by side."""
        return overview.cells(self.methods or {"integrals": self.equilibrium}, self.checks)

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
            "advice": self.advice,
            "methods": {name: found.to_dict() for name, found in self.methods.items()},
            "optics": [each.to_dict() for each in self.optics],
        }

    def __repr__(self) -> str:
        blocks = [
            f"{self.label}: {self.verdict}",
            f"{aligned(self.overview_cells())}\n{self.overview_note}".rstrip(),
            _wrapped([self.advice, self.headline]),
            _wrapped([each.text for each in self.optics]),
        ]
        for check in self.checks:
            parts = [f"== {check.code}: {check.verdict}", check.failure or aligned(check.cells())]
            blocks.append("\n".join([*parts, _wrapped(_remarks(check))]).rstrip())
        return "\n\n".join(filter(None, blocks))

    def _repr_html_(self) -> str:
        page = _paragraphs([f"{self.label}: {self.verdict}"]) + html_table(self.overview_cells())
        page += _paragraphs(
            [self.overview_note, self.advice, self.headline, *(each.text for each in self.optics)]
        )
        for check in self.checks:
            page += f"<details><summary>{html.escape(check.code)}: {check.verdict}</summary>"
            page += _paragraphs([check.failure]) if check.failure else html_table(check.cells())
            page += _paragraphs(_remarks(check)) + "</details>"
        return page


def failed_dict(label: str, error: str) -> dict[str, Any]:
    """What stands in the JSON for a lattice that could not be read or solved."""
    head = {"format_version": FORMAT_VERSION, "lattice": label, "verdict": FAILED, "error": error}
    lists: dict[str, Any] = {key: [] for key in ("checks", "notices", "optics")}
    maps: dict[str, Any] = {key: {} for key in ("radint", "inputs", "versions", "methods")}
    return head | lists | maps | {"advice": ""}


def _remarks(check: Check) -> list[str]:
    return [*check.origin, *check.explanations(), *(f"Note: {note}." for note in check.notes)]


def _wrapped(texts: list[str]) -> str:
    return "\n".join(textwrap.fill(text, 100, subsequent_indent="    ") for text in texts)


def _paragraphs(texts: list[str]) -> str:
    return "".join(f"<p>{html.escape(text)}</p>" for text in texts if text)
