"""What the macros of a script will say, as far as its text tells."""

import re
from dataclasses import dataclass, field

_HEAD = re.compile(r"\s*([\w.$]+)\s*(?:\(([^()]*)\))?\s*:\s*macro\s*=\s*$", re.IGNORECASE)
_EXEC = re.compile(r"\s*exec[\s,]+([\w.$]+)\s*(?:\((.*)\))?", re.IGNORECASE | re.DOTALL)
_WORD = re.compile(r""""[^"]*"|'[^']*'|[^\s,]+""")
#: Stands for an argument ``$n``: a number that only the run gives.
ANY_NUMBER = "\0"


@dataclass
class _Macro:
    arguments: list[str]
    depth: int
    body: list[str] = field(default_factory=list)


@dataclass
class Macros:
    """Gathered a statement at a time, in the order of the text."""

    _defined: dict[str, _Macro] = field(default_factory=dict)
    _open: _Macro | None = None
    _expanded: set[str] = field(default_factory=set)

    def note(self, text: str, delimiter: str, depth: int) -> bool:
        """Take in one statement; return whether it is part of a macro's definition."""
        if self._open is not None:
            closes = delimiter == "}" and depth == self._open.depth + 1
            self._open.body.append(text + (";" if closes else delimiter))
            if closes:
                self._open = None
            return True
        if delimiter == "{" and (head := _HEAD.match(text)):
            self._open = _Macro(_WORD.findall(head[2] or ""), depth)
            self._defined[head[1].lower()] = self._open
            return True
        return False

    def expand(self, text: str) -> str:
        """The body that an EXEC runs; empty if it has been seen with these arguments before."""
        call = _EXEC.match(text)
        if not call or call[1].lower() not in self._defined or text in self._expanded:
            return ""
        self._expanded.add(text)
        macro = self._defined[call[1].lower()]
        body = "".join(macro.body)
        for name, given in zip(macro.arguments, _WORD.findall(call[2] or ""), strict=False):
            given = ANY_NUMBER if given.startswith("$") else given.strip("\"'")
            # MAD-X replaces an argument's name wherever it stands, inside other words too.
            body = given.join(re.split(re.escape(name), body, flags=re.IGNORECASE))
        return body
