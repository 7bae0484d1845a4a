"""A page of an SDDS file, in which elegant keeps parameters, multipoles and wiggler harmonics."""

import itertools
import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

from radint.engine.errors import InputError

from ..common.files import InputFile

_PACKED = {
    "double": "d",
    "float": "f",
    "long64": "q",
    "ulong64": "Q",
    "long": "i",
    "ulong": "I",
    "short": "h",
    "ushort": "H",
    "character": "c",
}
_TEXT = ("string", "character")
_COMMAND = re.compile(r'&(\w+)((?:[^&"]|"[^"]*")*+)&end')
_FIELD = re.compile(r'(\w+)\s*=\s*("[^"]*"|[^\s,]+)')
_WORD = re.compile(r'"(?:[^"\\]|\\.)*+"|!.*|\S+')
_FAULTS = (LookupError, ValueError, OverflowError, StopIteration, struct.error)

Fields = dict[str, str]


@dataclass(frozen=True)
class Page:
    """The numbers of a page, and its columns of text, by name."""

    file_name: str
    parameters: dict[str, float]
    columns: dict[str, list[float]]
    texts: dict[str, list[str]]
    is_last: bool

    def text(self, name: str) -> list[str]:
        """A column of text."""
        if name not in self.texts:
            raise InputError(f"{self.file_name} lacks the column {name}")
        return self.texts[name]

    def column(self, *names: str) -> list[float]:
        """The first of these columns that the page has."""
        for name in names:
            if name in self.columns:
                return self.columns[name]
        raise InputError(f"{self.file_name} lacks the column {names[0]}")


def first_page(file: InputFile, skipped: int = 0) -> Page:
    """Read a file in text or binary mode, after so many pages."""
    try:
        return _first_page(file, skipped)
    except _FAULTS:
        text = f"{file.path.name} is no whole SDDS table without arrays"
        raise InputError(text + (f", or has no page {skipped + 1}" if skipped else "")) from None


def _first_page(file: InputFile, skipped: int) -> Page:
    end = file.data.index(b"\n", file.data.index(b"&end", file.data.index(b"&data")))
    head, body = file.data[:end].decode("latin-1"), file.data[end + 1 :]
    declared: dict[str, list[Fields]] = {"parameter": [], "column": []}
    for command, text in _COMMAND.findall(re.sub("(?m)^!.*", "", head)):
        fields = {key: value.strip('"') for key, value in _FIELD.findall(text)}
        declared.setdefault(command, []).append(fields)
    if "array" in declared or not declared["column"]:
        raise ValueError
    layout, columns = declared["data"][0], declared["column"]
    stored = [fields for fields in declared["parameter"] if "fixed_value" not in fields]
    if layout.get("mode", "binary") == "ascii":
        rows = body.decode("latin-1").splitlines()[int(layout.get("additional_header_lines", 0)) :]
        page = partial(_text_page, iter([row for row in rows if not row.startswith("!")]))
    else:
        order = ">" if "big-endian" in head or layout.get("endian") == "big" else "<"
        page = partial(_Binary(body, order).page)
    for _ in range(min(max(skipped, 0), len(body)) + 1):
        values, table = page(stored, columns, layout)
    if skipped > 0 and not table:
        raise ValueError
    try:
        is_last = not page(stored, columns, layout)[1]
    except _FAULTS:
        is_last = True
    given = zip(stored, values, strict=True)
    fixed = [(f, f["fixed_value"]) for f in declared["parameter"] if "fixed_value" in f]
    return Page(
        file.path.name,
        {f["name"]: float(value) for f, value in (*given, *fixed) if f["type"] not in _TEXT},
        {
            fields["name"]: [float(row[index]) for row in table]
            for index, fields in enumerate(columns)
            if fields["type"] not in _TEXT
        },
        {
            f["name"]: [row[at] for row in table]
            for at, f in enumerate(columns)
            if f["type"] in _TEXT
        },
        is_last,
    )


def _text_page(
    lines: Iterator[str], parameters: list[Fields], columns: list[Fields], layout: Fields
) -> tuple[list[str], list[list[str]]]:
    values, width, words = (
        [next(lines).partition("!")[0].strip() for _ in parameters],
        len(columns),
        [],
    )
    if layout.get("no_row_counts", "0") != "0":
        filled = itertools.takewhile(str.strip, itertools.dropwhile(lambda x: not x.strip(), lines))
        words = [word for line in filled for word in _words(line)]
        count = -(-len(words) // width)
    else:
        count = int(next(found for line in lines if (found := _words(line)))[0])
        while len(words) < count * width:
            words += _words(next(lines))
    return values, [[words[row * width + at] for at in range(width)] for row in range(count)]


def _words(line: str) -> list[str]:
    return [word.strip('"') for word in _WORD.findall(line) if not word.startswith("!")]


class _Binary:
    """A reader of packed values."""

    def __init__(self, data: bytes, order: str) -> None:
        self.data, self.order, self.at = data, order, 0

    def value(self, type_name: str) -> str:
        if type_name == "string":
            length = abs(int(self.value("long")))
            self.at += length
            if self.at > len(self.data):
                raise ValueError
            return self.data[self.at - length : self.at].decode("latin-1")
        form = self.order + _PACKED[type_name]
        [value] = struct.unpack_from(form, self.data, self.at)
        self.at += struct.calcsize(form)
        return repr(value)

    def page(
        self, parameters: list[Fields], columns: list[Fields], layout: Fields
    ) -> tuple[list[str], list[list[str]]]:
        count = int(self.value("long"))
        values = [self.value(fields["type"]) for fields in parameters]
        if layout.get("column_major_order", "0") == "0":
            return values, [[self.value(f["type"]) for f in columns] for _ in range(count)]
        by_column = [[self.value(f["type"]) for _ in range(count)] for f in columns]
        return values, [list(row) for row in zip(*by_column, strict=True)]
