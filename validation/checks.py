"""radint beside one function of a framework: rows with verdicts."""

from dataclasses import dataclass
from itertools import pairwise

from radint.engine.equilibrium import Equilibrium
from radint.engine.units import format_quantity

from .quantities import MAIN, is_absolute

AGREES, EXPLAINED, UNEXPLAINED, FAILED = "agrees", "explained", "unexplained", "failed"
#: What the code of a check starts with if the lattice came from elsewhere.
EXPORTED = "exported to "
#: Whose number the evidence speaks for.
RADINT, FRAMEWORK, NEITHER = "radint", "framework", "neither"


def in_words(quantity: str) -> str:
    """A figure's name inside a sentence."""
    label = Equilibrium.labels()[quantity][0]
    return label if label[1].isdigit() else label[0].lower() + label[1:]


@dataclass(frozen=True)
class Experiment:
    """The test of one cause that moved a gap. Each is made on top of those before it."""

    key: str
    what: str  #: what was computed
    trust: str  #: which number to trust, and the evidence on this ring
    favours: str = NEITHER  #: "radint", "framework" or "neither"
    cause: str = ""  #: why the two differ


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

    @property
    def is_main(self) -> bool:
        """Whether the figure is one of those that a report opens with."""
        return self.quantity in MAIN

    @property
    def gaps(self) -> list[float]:
        """The framework's value less radint's, at first and after each step."""
        return [self.framework - self.radint, *(s.framework - s.radint for s in self.steps)]

    @property
    def closing_steps(self) -> list[Step]:
        """The steps that take a notable part off the gap; first the one that takes the most."""
        gains = [abs(before) - abs(after) for before, after in pairwise(self.gaps)]
        ranked = sorted(zip(gains, self.steps, strict=True), key=lambda pair: -pair[0])
        return [step for gain, step in ranked if gain > 0.3 * self.tolerance or gain == max(gains)]

    def text(self, value: float, digits: int = 6) -> str:
        """A value of this figure with its unit; rounding shows as zero."""
        shown = 0.0 if abs(value) < 1e-3 * self.tolerance else value
        return format_quantity(shown, Equilibrium.labels()[self.quantity][1], digits)

    def difference(self, step: Step | None = None) -> str:
        """The framework's value less radint's, at first or after a step."""
        ours, theirs = (step or self).radint, (step or self).framework
        if is_absolute(self.quantity):
            return f"{theirs - ours:+.2g}" if abs(theirs - ours) > 1e-12 else "0"
        if abs(ours) <= self.tolerance:
            return self.text(theirs - ours, 3)
        percent = 100 * (theirs / ours - 1)
        if abs(percent) >= 999:
            return f"a factor of {theirs / ours:.3g}"
        return f"{percent:+.3g} %" if abs(percent) > 5e-4 else "0.00 %"

    def cells(self, step: Step | None = None) -> list[str]:
        """Both values and their difference as text, at first or after a step."""
        digits = 8 if self.quantity.startswith("tune") else 6
        values = ((step or self).radint, (step or self).framework)
        return [*(self.text(value, digits) for value in values), self.difference(step)]


@dataclass(frozen=True)
class Check:
    """radint beside one function of a framework."""

    code: str
    rows: tuple[Row, ...] = ()
    notes: tuple[str, ...] = ()
    failure: str | None = None
    #: Those that moved a row, in the order in which they were made; tables give their numbers.
    experiments: tuple[Experiment, ...] = ()
    method: str = "integrals"  #: which of radint's methods the rows hold
    origin: tuple[str, ...] = ()  #: where an unexplained difference arises
    altered: tuple[str, ...] = ()  #: the figures in which radint's copy is not the original

    @property
    def name(self) -> str:
        """The code and its function, whether or not the lattice was written out for it."""
        return self.code.removeprefix(EXPORTED)

    @property
    def verdict(self) -> str:
        """The worst verdict of the rows, or "failed"."""
        if self.failure:
            return FAILED
        found = {row.verdict for row in self.rows}
        return next((v for v in (UNEXPLAINED, EXPLAINED) if v in found), AGREES)

    def cells(self) -> list[list[str]]:
        """The table: a line for each row, and one under it for each step."""
        lines = [["", f"radint's {self.method}", self.name, "difference", "verdict"]]
        for row in self.rows:
            lines.append([row.label, *row.cells(), row.verdict])
            for step in row.steps:
                number = self.experiments.index(step.experiment) + 1
                lines.append([f"  after test {number}", *row.cells(step), ""])
        return lines

    def explanations(self) -> list[str]:
        """The numbered causes, each with its test and its advice."""
        numbered = enumerate(self.experiments, 1)
        return [f"Cause {n}: {e.cause}. Test {n}: {e.what}. {e.trust}." for n, e in numbered]
