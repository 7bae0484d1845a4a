"""What the text of the scripts tells, and the state of MAD-X after them does not."""

import re
from dataclasses import dataclass, field

from radint.engine.notices import Notice, about

from ..sessions.process import Process
from .macros import ANY_NUMBER
from .redefinitions import Redefinitions

_LINE = re.compile(r"\s*([\w.$]+)\s*(\([^()]*\))?\s*:\s*line\s*:?=(.*)", re.IGNORECASE | re.DOTALL)
_ONE_GEV = re.compile(r"\benergy\s*:?=\s*1(\.0*)?(e[-+]?0+)?\s*(,|$)", re.IGNORECASE)
_ASSIGNMENT = re.compile(r"\s*(?:(?:real|const|int)\s+)*([\w.$\0]+)\s*:?=", re.IGNORECASE)
_NAME = re.compile(r"[a-z][\w.$\0]*")
_ASKED_FOR = re.compile(r"\bexist\s*\([^()]*\)")
#: Variables that MAD-X's own commands set, and that may then be zero.
_SET_BY_MADX = {"none", "tar", "nflips", "track_deltap", "corrmax", "corrlim", "twiss_tol"}
#: Commands that only look at the lattice, so that their variables do not matter to it.
_LOOK_ONLY = "twiss beta0 survey emit aperture track start run value show printf plot title".split()
#: Warnings that say nothing of the lattice: of radint's first BEAM, and of a script's own output.
_HARMLESS = re.compile(
    r"Both \w+ and \w+ specified|SAVE makes|Cannot save an empty error"
    r"|(TW[A-Z_]+|THREADER[-A-Z]*|EMIT|IBS|TOUSCHEK|TRRUN) ?:"
)


@dataclass
class ScriptFacts:
    """Gathered a statement at a time, in the order of the text."""

    states_one_gev: bool = False  #: whether a BEAM asks for what is also the default
    redefinitions: Redefinitions = field(default_factory=Redefinitions)
    _sets_from_tables: bool = False
    _texts: list[str] = field(default_factory=list)
    _assigned: set[str] = field(default_factory=set)
    _lines: dict[str, str] = field(default_factory=dict)
    _macro_lines: set[str] = field(default_factory=set)

    def note(self, command: str, text: str) -> None:
        """Take in one statement."""
        self.note_names(command, text)
        if command == "beam" and _ONE_GEV.search(text):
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

    def note_names(self, command: str, text: str) -> None:
        """Take in which variables a statement sets and may use."""
        if command not in _LOOK_ONLY and not command.startswith("ptc_"):
            self._texts.append(text)
        self._sets_from_tables |= command.startswith("setvars")
        if assignment := _ASSIGNMENT.match(text):
            self._assigned.add(assignment[1].lower())

    def notices(self, process: Process) -> list[Notice]:
        """What the user should know, once the sequence has been read from ``process``."""
        lib = process.lib
        with process.guarded("listing the variables"):
            # MAD-X makes a variable when it first evaluates it, and many of its own beside.
            unset = set(lib.get_globals()) - self._assigned - _SET_BY_MADX
            if self._sets_from_tables:
                for table in lib.get_table_names():
                    unset -= {column.lower() for column in lib.get_table_column_names(table)}
            unset = {name for name in unset if lib.eval(name) == 0}
        if unset:
            unset -= _among(unset, self._assigned)
            used = _NAME.findall(_ASKED_FOR.sub("", ";".join(self._texts).lower()))
            unset = _among(unset, set(used))
        text = "used and never set, so MAD-X takes them as zero"
        return [*about("unset", sorted(unset), text), *self.redefinitions.notices]


def _among(names: set[str], written: set[str]) -> set[str]:
    """The names that are written, as they are or with a macro's number in them."""
    built = [re.escape(name) for name in written if ANY_NUMBER in name]
    pattern = re.compile("|".join(built).replace(ANY_NUMBER, r"\d+"))
    return {name for name in names if name in written or pattern.fullmatch(name)}


def warning_notices(output: str) -> list[Notice]:
    """One notice for all of MAD-X's warnings: each may mean a statement that it skipped."""
    warnings = re.findall(r"^\+{4,} warning: (.*)", output, re.MULTILINE)
    warnings = [warning for warning in warnings if not _HARMLESS.match(warning)]
    if not warnings:
        return []
    more = f" (and {len(warnings) - 1} more)" if len(warnings) > 1 else ""
    return [Notice("madx-warning", f"MAD-X warns: {' '.join(warnings[0].split())[:200]}{more}")]
