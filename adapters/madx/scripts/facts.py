"""What the text of the scripts tells, and the state of MAD-X after them does not."""

import re
from dataclasses import dataclass, field

from radint.engine.notices import Notice, about

from ..sessions.process import Process

_LINE = re.compile(r"\s*([\w.$]+)\s*(\([^()]*\))?\s*:\s*line\s*:?=(.*)", re.IGNORECASE | re.DOTALL)
_ONE_GEV = re.compile(r"\benergy\s*:?=\s*1(\.0*)?(e[-+]?0+)?\s*(,|$)", re.IGNORECASE)
_ASSIGNMENT = re.compile(r"\s*(?:(?:real|const|int)\s+)*([\w.$]+)\s*:?=", re.IGNORECASE)


@dataclass
class ScriptFacts:
    """Gathered a statement at a time, in the order of the text."""

    states_one_gev: bool = False  #: whether a BEAM asks for what is also the default
    _assigned: set[str] = field(default_factory=set)
    _lines: dict[str, str] = field(default_factory=dict)
    _macro_lines: set[str] = field(default_factory=set)

    def note(self, command: str, text: str) -> None:
        """Take in one statement."""
        if assignment := _ASSIGNMENT.match(text):
            self._assigned.add(assignment[1].lower())
        elif command == "beam" and _ONE_GEV.search(text):
            self.states_one_gev = True
        elif line := _LINE.match(text):
            self._lines[line[1].lower()] = line[3].lower()
            if line[2]:
                self._macro_lines.add(line[1].lower())

    @property
    def top_lines(self) -> list[str]:
        """The LINEs that are part of no other."""
        parts = set(re.findall(r"[a-z][\w.$]*", " ".join(self._lines.values())))
        return sorted(self._lines.keys() - parts - self._macro_lines)

    def notices(self, process: Process) -> list[Notice]:
        """What the user should know, once the sequence has been read from ``process``."""
        with process.guarded("listing the variables"):
            # MAD-X makes a variable when it first evaluates it. A macro or a table may have set it
            # under a name that the text does not show.
            unseen = sorted(set(process.lib.get_globals()) - self._assigned - {"none"})
            unset = [name for name in unseen if process.lib.eval(name) == 0]
        return about("unset", unset, "used and never set, so MAD-X takes them as zero")


def warning_notices(output: str) -> list[Notice]:
    """One notice for all of MAD-X's warnings: each may mean a statement that it skipped."""
    warnings = re.findall(
        r"^\+{4,} warning: (?!Both \w+ and \w+ specified)(.*)", output, re.MULTILINE
    )
    if not warnings:
        return []
    more = f" (and {len(warnings) - 1} more)" if len(warnings) > 1 else ""
    return [Notice("madx-warning", f"MAD-X warns: {' '.join(warnings[0].split())[:200]}{more}")]
