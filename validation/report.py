"""One self-contained HTML page for comparisons and examples."""

import base64
import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from radint.adapters.common.extras import require
from radint.engine.equilibrium import Equilibrium

from .checks import AGREES, EXPLAINED, FAILED, UNEXPLAINED
from .compare import versions
from .comparison import Comparison
from .paper.claims import Example


@dataclass(frozen=True)
class Picture:
    """A PNG and its caption."""

    caption: str
    png: bytes

    @property
    def address(self) -> str:
        """The picture as a data URL."""
        return "data:image/png;base64," + base64.b64encode(self.png).decode()


@dataclass(frozen=True)
class Section:
    """One lattice in a report: a comparison, an example, or both."""

    title: str
    comparison: Comparison | None
    pictures: tuple[Picture, ...]
    example: Example | None = None
    deviations: Picture | None = None  #: of the codes' main figures from radint's

    @property
    def equilibrium(self) -> Equilibrium:
        """The result that the section is about."""
        if self.comparison:
            return self.comparison.equilibrium
        assert self.example is not None
        return self.example.shown

    @property
    def verdict(self) -> str:
        """The comparison's verdict; a claim that fails makes it "unexplained"."""
        if self.example and not self.example.holds:
            return UNEXPLAINED
        return self.comparison.verdict if self.comparison else AGREES

    @property
    def headline(self) -> str:
        """The verdict in words."""
        claims = self.example.claims if self.example else ()
        text = self.comparison.headline if self.comparison else ""
        if claims:
            held = sum(claim.holds for claim in claims)
            text = f"{held} of {len(claims)} expected figures hold. {text}"
        return text


def render(
    title: str, sections: Sequence[Section], failures: Mapping[str, str] | None = None
) -> str:
    """The page; ``failures`` has the error of each lattice that could not be solved, by name.

    All text is escaped, and the page loads nothing and runs no script.
    """
    jinja2 = require("jinja2", "an HTML report")
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    template = environment.from_string(Path(__file__).with_name("report.html").read_text("utf-8"))
    verdicts = {section.verdict for section in sections}
    if failures:
        verdicts.add(FAILED)
    page: str = template.render(
        title=title,
        sections=sections,
        failures=failures or {},
        verdict=next((v for v in (UNEXPLAINED, FAILED, EXPLAINED) if v in verdicts), AGREES),
        versions=versions(),
        date=datetime.date.today().isoformat(),
    )
    return page
