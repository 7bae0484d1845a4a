"""As much of MAD-X's syntax as it takes to find the statements and the files in a script."""

import re
from collections.abc import Iterator

STRING = r""""[^"\n]*"|'[^'\n]*'"""
_COMMENT = re.compile(rf"({STRING})|(?:!|//)[^\n]*|/\*.*?(?:\*/|\Z)", re.DOTALL)
_DELIMITER = re.compile(rf"{STRING}|([;{{}}])")
_COMMAND = re.compile(r"\s*(?:[\w.]+\s*:\s*)?([a-z_]\w*)\s*(?:,|$|\s(?=[a-z\"']))", re.IGNORECASE)
FILE = re.compile(
    rf"\b(file|sectorfile|echo|to|dir|[cm]list|trueprofile|offsetelem|pipefile|halofile)\s*=\s*({STRING}|[^\s,;]+)",
    re.IGNORECASE,
)
_READERS = set("call readtable readmytable readcorr sxfread copyfile sddsin ptc_script".split())
_APERTURE_INPUTS = {"trueprofile", "offsetelem", "pipefile", "halofile"}


def statements(text: str) -> Iterator[tuple[str, str, int]]:
    """A script without its comments, as (text, the delimiter after it, depth in braces)."""
    text = _COMMENT.sub(lambda match: match[1] or " ", text)
    start = depth = 0
    for match in _DELIMITER.finditer(text):
        if delimiter := match[1]:
            yield text[start : match.start()], delimiter, depth
            depth += {"{": 1, "}": -1}.get(delimiter, 0)
            start = match.end()
    yield text[start:], "", depth


def command_of(text: str, delimiter: str) -> str:
    """The name of a statement's command in lower case; empty if it is none."""
    match = _COMMAND.match(text)
    return match[1].lower() if match and delimiter in (";", "") else ""


def is_read(command: str, key: str) -> bool:
    """Whether the file that this key of ``FILE`` names is one that MAD-X reads."""
    return key in _APERTURE_INPUTS or (key == "file" and command in _READERS)


def with_file_key(command: str, text: str) -> str:
    """A CALL with its ``FILE=``, which MAD-X lets one leave out."""
    if command != "call" or FILE.search(text):
        return text
    return re.sub(STRING, lambda match: f", file={match[0]}", text.replace(",", " "), count=1)
