"""Elements that a script defines anew after its last USE.

MAD-X frees the old element while the used sequence still points to it. Every TWISS or SURVEY
then crashes, or takes whatever has come to lie there.
"""

import re
from dataclasses import dataclass, field

from radint.engine.notices import Notice, about

from ..sessions.process import Process

_DEFINITION = re.compile(r"\s*([\w.$]+)\s*:\s*([a-z][\w.$]*)\s*(?:,|$|\s\w)", re.IGNORECASE)
_USED = re.compile(r"""(?:\b(?:sequence|period)\s*=|\buse[\s,]++(?![\w.$]+\s*=))[\s"']*([\w.$]+)""")


@dataclass
class Redefinitions:
    """Gathered a statement at a time. Only what is sure to run counts, as USE drops errors."""

    notices: list[Notice] = field(default_factory=list)
    _use: str = ""
    _names: set[str] = field(default_factory=set)
    _in_sequence: bool = False
    _block_has_use: bool = False

    def note(self, command: str, text: str, in_block: bool) -> None:
        """Take in one statement. One that lies in a block may run at another time, or never."""
        if command == "use" or (command == "exec" and self._block_has_use):
            self._use = text if command == "use" and not in_block else ""
            self._block_has_use |= in_block
            self._names.clear()
        elif command in ("sequence", "endsequence"):  # in there, MAD-X ignores a redefinition
            self._in_sequence = command == "sequence"
        elif self._use and not (in_block or self._in_sequence):
            definition = _DEFINITION.match(text.lower())
            if definition and definition[1] != definition[2]:
                self._names.add(definition[1])

    def use_again(self, process: Process) -> None:
        """Repeat the last USE, if an element of its sequence has been defined anew since."""
        used, lib = _USED.search(self._use.lower()), process.lib
        if not (self._names and used and lib.sequence_exists(used[1])):
            return
        members = (
            lib.get_expanded_element_names(used[1]) if lib.is_sequence_expanded(used[1]) else []
        )
        if stale := sorted(self._names.intersection(members)):
            process.run(f"{self._use};", "using the sequence again")
            text = "defined anew after the last USE, so USE was run again; that drops any errors"
            self.notices = about("used-again", stale, text)
