"""Telling the format of a text from its content, and from its extension where that is not enough.

To add a format, write a function that knows it and list it in ``_KNOWN``.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

#: So many characters at the start of a file decide between the languages of decks.
_HEAD = 200_000
_FLAGS = re.IGNORECASE | re.MULTILINE

#: The formats that are known and not read, and what to do with each.
REFUSED = {
    "mad8": "a MAD8 or XSIF deck, whose statements end without ';'; convert it to MAD-X (if it "
    "is elegant's, give it the extension .lte)",
    "latticejson": "LatticeJSON; convert it to MAD-X or elegant, with: latticejson convert",
    "bmad": "a Bmad lattice; write it as MAD-X, with Tao's command: write madx",
    "ele": "a command file of elegant; give the lattice file that its &run_setup names",
}


@dataclass(frozen=True)
class _Text:
    whole: str  #: without leading space
    suffix: str

    @cached_property
    def code(self) -> str:
        """The start of the text without the comments of MAD and its kin."""
        return re.sub(r"(?s:/\*.*?(?:\*/|$))|(?:!|//).*", "", self.whole[:_HEAD])

    def has(self, pattern: str) -> bool:
        """Whether a line of code starts so."""
        return re.search(rf"^[ \t]*(?:{pattern})", self.code, _FLAGS) is not None

    @cached_property
    def definitions(self) -> int:
        """How many lines of code start like ``name: type``."""
        return len(
            re.findall(r'^[ \t]*(?:"[^"\n]+"|[\w.$-]+)[ \t]*:[ \t]*[a-z]', self.code, _FLAGS)
        )

    @cached_property
    def lacks_semicolons(self) -> bool:
        """Whether statements end with their lines."""
        return self.definitions > max(1, 2 * self.code.count(";"))


def _is_tfs(text: _Text) -> bool:
    return re.match(r"(?:[#!].*\n\s*+)*+[@*]\s", text.whole) is not None


def _is_repr(text: _Text) -> bool:
    return re.match(r"(?:#.*\n\s*+)*+\{\s*'[^'\n]*'\s*:", text.whole) is not None


def _is_json(text: _Text) -> bool:
    return re.match(r'\{\s*(?:"[^"\n]*"\s*:|\}\s*$|$)', text.whole) is not None or (
        text.suffix == ".json" and text.whole.startswith("{")
    )


def _is_lattice_json(text: _Text) -> bool:
    """Its elements are written ``"name": ["Type", {...}]``; its first version has a main cell."""
    element = r'"elements"\s*:\s*\{\s*"[^"]*"\s*:\s*\[\s*"|"main_(?:cell|lattice)"\s*:'
    return _is_json(text) and re.search(element, text.whole) is not None


def _is_xsuite(text: _Text) -> bool:
    """A file that is cut short has lost its ``element_names``, but not its elements' classes."""
    own = r'"(?:element_names|xsuite_data_type|xtrack_version)"\s*:'
    by_name = r'"elements"\s*:\s*\{\s*"[^"]*"\s*:\s*\{\s*"__class__"'
    return _is_json(text) and re.search(f"{own}|{by_name}", text.whole) is not None


def _is_tracy(text: _Text) -> bool:
    if text.has(r"(?:.*[}])?[ \t]*define\s+lattice\s*;"):
        return True
    return text.suffix == ".lat" and text.has(r"[\w.]+[ \t]*:\s*bending\b|cell\s*:.*symmetry")


def _is_matlab(text: _Text) -> bool:
    if re.match(r"(?:%.*\n\s*+)*+function\b", text.whole):
        return True
    if text.has(r"global\b.*\bTHERING|buildlat\s*\(|(?:\w+[ \t]*=[ \t]*\{?[ \t]*)?atdrift\s*\("):
        return True
    return text.suffix == ".m" and not text.definitions


def _is_elegant_commands(text: _Text) -> bool:
    return text.has(r"&run_setup\b")


def _is_bmad(text: _Text) -> bool:
    return text.has(r"(?:parameter|beginning)\[\w+\][ \t]*=")


def _is_elegant(text: _Text) -> bool:
    if text.has(r"[\w.]+[ \t]*(?::=|:[ \t]*(?:constant|sequence)\b)"):
        # No MAD-X script either: elegant's reader will name the line.
        return text.suffix == ".lte" and (text.lacks_semicolons or ";" not in text.code)
    if text.suffix == ".lte":
        return True
    own_types = "c[sc]bend|csrcsbend|kquad|ksext|edrift|rfca|malign|watch"
    if text.has(r"#include:|%.*\bsto\b"):
        return True
    return text.lacks_semicolons and text.has(rf"\S+[ \t]*:[ \t]*(?:{own_types})\b")


def _is_mad8(text: _Text) -> bool:
    return text.lacks_semicolons or (text.suffix in (".mad8", ".xsif") and ";" not in text.code)


def _is_madx(text: _Text) -> bool:
    usual = r"(?:(?:real|const|int|shared)[ \t]+)*[a-z][\w.$>-]*\s*(?:[,;(]|:?=|:\s*[a-z])"
    commands = "call|use|beam|option|select|twiss|title|set|read(?:my)?table|seterr|ealign|exec"
    without_comma = rf"""(?:{commands})\s+(?:["']|-?\w+\s*(?:[,;(]|:?=))"""
    statement = rf"(?:^|\*/)[ \t]*(?:{usual}|{without_comma})"
    if ";" not in text.whole or text.whole.startswith("<"):
        return False
    return re.search(statement, text.whole, _FLAGS) is not None


#: The first that fits is taken.
_KNOWN: tuple[tuple[str, Callable[[_Text], bool]], ...] = (
    ("tfs", _is_tfs),
    (".lat", _is_tracy),  # its comments stand in braces, and may look like the next four
    (".repr", _is_repr),
    ("latticejson", _is_lattice_json),
    ("xsuite", _is_xsuite),
    (".json", _is_json),
    (".m", _is_matlab),
    ("ele", _is_elegant_commands),
    ("bmad", _is_bmad),
    (".lte", _is_elegant),
    ("mad8", _is_mad8),
    ("madx", _is_madx),
)


def format_of(text: str, suffix: str) -> str | None:
    """The name of the format in ``_KNOWN``, or None. ``suffix`` is like ".lte", in lower case."""
    given = _Text(text.lstrip(), suffix)
    return next((name for name, fits in _KNOWN if fits(given)), None)
