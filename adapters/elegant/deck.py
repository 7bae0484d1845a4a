"""The statements of an elegant lattice file and of those that it includes."""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

from radint.engine.errors import InputError
from radint.engine.notices import Notice, about

from ..common.arithmetic import plain_number
from ..common.beamlines import Line, Part, parse_parts
from ..common.definitions import Definition, Value, blaming, shortened
from ..common.files import InputFile, is_file
from .parameters import bare, default_of
from .rpn import Calculator
from .vocabulary import TYPES, full_type, is_idle

#: How deep files may include each other, and how many times in all.
MAX_NESTING = 10
MAX_INCLUDES = 1000

_QUOTED = re.compile(r'("[^"]*")')
_CODE = re.compile(r'(?:[^!"]+|"[^"]*"?)*+')
_DEFINITION = re.compile(r'("[^"]+"|[^:",=]+):("[^"]+"|[^,="(]+)[,=]?(.*)')
_OF_MAD = re.compile(r":=|:CONSTANT=|:SEQUENCE(?:,|$)")
_PARAMETER = re.compile(r'(?:[^,"]+|"[^"]*")++')


class Element(Definition):
    """A definition whose parameters are found, as in elegant, with or without underscores."""

    def numbers(self, key: str) -> tuple[float, ...]:
        """A list of numbers; it is empty if the parameter is not given."""
        return super().numbers(self._as_written(key))

    def text(self, key: str) -> str:
        """A text; it is empty if the parameter is not given."""
        return super().text(self._as_written(key))

    def unread(self) -> list[str]:
        """The parameters that may matter, that are not at their default and that nothing read."""
        return [
            key
            for key, value in self.values.items()
            if key not in self.read and value.text and not is_idle(self.type, key)
            if (value.numbers or [value.text])[0] != default_of(self.type, key)
        ]

    def _as_written(self, key: str) -> str:
        return next((given for given in self.values if bare(given) == bare(key)), key)


def _as_sector(given: Element) -> Element:
    """elegant makes an SBEN of an RBEN as it reads it, and its commands see that."""
    if given.type != "RBEN":
        return given
    half = given.peek("ANGLE") / 2
    arc = given.peek("L") * (half / math.sin(half) if half else 1.0)
    values = dict(given.values)
    for key, number in ("L", arc), ("E1", given.peek("E1") + half), ("E2", given.peek("E2") + half):
        if half and (key not in values or values[key].numbers):  # a fault is named where it is used
            values[key] = Value(repr(number), (number,))
    return replace(given, type="SBEN", values=values)


class Files:
    """The files of one lattice, from the one that the user has given."""

    def __init__(self, first: InputFile) -> None:
        self.read = [first]
        self._first_folders: list[Path] = []
        self._includes = 0

    def search(self, folders: list[str]) -> None:
        """Seek files as elegant does: in these folders, then in that of the command file."""
        self._first_folders = [self.read[0].path.parent / folder for folder in (*folders, ".")]

    def included(self, name: str, files: tuple[InputFile, ...]) -> InputFile:
        """What the last of these files includes, each of which has included the next."""
        self._includes += 1
        included = self.named(name, files[-1])
        if included in files:
            raise InputError(f"{name} includes itself")
        if len(files) > MAX_NESTING or self._includes > MAX_INCLUDES:
            raise InputError(f"files are included over {MAX_NESTING} deep or {MAX_INCLUDES} times")
        return included

    def named(self, name: str, beside: InputFile | None = None) -> InputFile:
        """A file beside the one that names it, beside the first, or in the working folder."""
        first = self.read[0].path
        folders = [*self._first_folders, (beside or self.read[0]).path.parent, first.parent, Path()]
        path = next((f / name for f in folders if is_file(f / name)), None)
        if path is None:
            raise InputError(f"there is no file {name}; put it beside {first.name}")
        for file in self.read:
            if file.path.resolve() == path.resolve():
                return file
        self.read.append(InputFile.read(path))
        return self.read[-1]


class Deck:
    """What a file defines. ``wanted`` is the line that the user asks for.

    A command file shares its ``files`` and its ``calculator`` with its lattice, and may have
    each element ``transmuted`` as it is defined.
    """

    def __init__(
        self,
        file: InputFile,
        wanted: str | None = None,
        files: Files | None = None,
        calculator: Calculator | None = None,
        transmuted: Callable[[Element], Element] = lambda given: given,
    ) -> None:
        self.files = files or Files(file)
        self.elements: dict[str, Element] = {}
        self.lines: dict[str, Line] = {}
        self.used = ""  #: the line that USE names
        self._wanted, self._own = wanted, file
        self._calculator = calculator or Calculator()
        self._renamed: dict[str, str] = {}
        self._skipped: list[str] = []
        self._copied_rectangles: list[str] = []
        self._written: dict[str, Element] = {}  #: before elegant changes their types
        self._transmuted, self._statement = transmuted, ""
        self._read((file,))

    @property
    def notices(self) -> list[Notice]:
        """What was passed over, and what elegant reads in another way."""
        reason = "this is not a statement, so it is skipped, as elegant does; is an & missing?"
        copy = (
            "a copy of an RBEN stays rectangular in radint, but elegant 2026.3 makes it an SBEN "
            "without the half angle at each edge; write its definition out"
        )
        return [
            *about("skipped-line", self._skipped, reason),
            *about("copied-bend", self._copied_rectangles, copy),
        ]

    def file(self, name: str) -> InputFile:
        """A table that an element names."""
        return self.files.named(name, self._own)

    def definition(self, text: str, where: str, must_be_new: bool = False) -> Element:
        """The element that a command defines. One of that name may be there already."""
        self._statement = text
        if (parts := _DEFINITION.fullmatch(_without_spaces(text))) is None:
            raise InputError("element_def is no definition of an element, as 'M: MARK'")
        if (name := parts[1].strip('"')) not in self.elements or must_be_new:
            self._define(name, parts[2].strip('"'), parts[3], where)
        if name not in self.elements:
            raise InputError("element_def must define an element, not a line")
        return self.elements[name]

    def _read(self, files: tuple[InputFile, ...]) -> None:
        """Take in the last of these files, each of which includes the next."""
        origin = f"{files[-1].path.name}, " if files[-1] is not self.files.read[0] else ""
        statements = _statements(files[-1].text, origin)
        for where, text in statements:
            if include := re.fullmatch(r'#\s*include\s*:?\s*"?([^"]*)"?', text, re.IGNORECASE):
                with blaming(where):
                    included = self.files.included(include[1], files)
                self._read((*files, included))
                continue
            with blaming(where):
                command = self._take(text, where)
            if command == "TITLE":
                next(statements, None)
            elif command == "RETURN" or (command == "USE" and self._has_its_line()):
                return

    def _has_its_line(self) -> bool:
        """Whether the file can end at its USE, as it does in elegant."""
        return (self._wanted or self.used).upper() in map(str.upper, self.lines)

    def _take(self, text: str, where: str) -> str:
        """Take in a statement. Returns its command if that bears on what is read next."""
        if text.startswith("%"):
            self._calculator.run(text[1:])
            return ""
        self._statement, code = text, _without_spaces(text).rstrip(";")
        if code in ("RETURN", "TITLE"):
            return code
        if not code.startswith(("#", "TITLE")) and _OF_MAD.search(_QUOTED.sub('""', code)):
            raise InputError(
                "this is the language of MAD8 or MAD-X; in elegant a variable is set as in "
                "'% 0.3 sto lq' and used as in 'L=\"lq\"', and a ring is a LINE"
            )
        if use := re.fullmatch(r'USE[,:]?("[^"]+"|[^:,="]+)(,.*)?', code):
            self.used = use[1].strip('"')
            return "USE"
        if rename := re.fullmatch(r"RENAME,(\w+)=(\w+)", code):
            self._renamed[rename[2]] = rename[1]
        elif definition := _DEFINITION.fullmatch(code):
            name, word, rest = definition.groups()
            self._define(name := name.strip('"'), word.strip('"'), rest, where)
            if name in self.elements:
                self.elements[name] = self._transmuted(self.elements[name])
        elif ":" in _QUOTED.sub("", code) and not code.startswith("#"):
            raise InputError("this is no definition; is the file cut off?")
        elif code and not code.startswith("TITLE"):
            self._skipped.append(where)
        return ""

    def _define(self, name: str, word: str, rest: str, where: str) -> None:
        if name in self.elements or name in self.lines:
            raise InputError(f"{name} is defined twice; remove or rename one")
        word = self._renamed.get(word, word)
        if word in self.elements and word not in TYPES:
            model, type_name = self._written[word], self.elements[word].type
            if (model.type, type_name) == ("RBEN", "SBEN"):
                type_name = "RBEN"
                self._copied_rectangles.append(name)
            given = Element(name, type_name, self._values(rest, model), where)
        elif (type_name := full_type(word)) == "LINE":
            self.lines[name] = Line(_members(rest), where)
            return
        else:
            given = Element(name, type_name, self._values(rest), where)
        self._written[name], self.elements[name] = given, _as_sector(given)

    def _values(self, text: str, model: Element | None = None) -> dict[str, Value]:
        values = dict(model.values) if model else {}
        for parameter in _PARAMETER.findall(text):
            key, equals, value = parameter.partition("=")
            if not (key and equals and value):
                raise InputError(f"{parameter[:40]} is not of the form NAME=value")
            values[key] = self._value(value.strip('"'))
            if not values[key].numbers and '"' not in value:
                written = re.search(rf'(?i)\b{re.escape(key)}\s*=\s*([^,"]*)', self._statement)
                if written and len(written[1].split()) > 1:
                    fault = "elegant reads RPN only in quotes; put it in quotation marks"
                    values[key] = Value(written[1].strip(), fault=fault)
        return values

    def _value(self, text: str) -> Value:
        """Variables change, so each value is worked out at once; a fault counts if it is used."""
        number = plain_number(text)
        if number is not None and math.isfinite(number) and "D" not in text:
            return Value(text, (number,))
        if number is not None and "D" in text:
            return Value(text, fault="elegant drops an exponent written with D; write it with E")
        try:
            return Value(text, (self._calculator.value(text),))
        except InputError as error:
            return Value(text, fault=str(error))


def _members(text: str) -> tuple[Part, ...]:
    """The entries of ``(A,B)``."""
    parts = parse_parts(text)
    if not (text.startswith("(") and len(parts) == 1 and isinstance(parts[0].content, tuple)):
        raise InputError("a line is written LINE=(A, B, ...); is the file cut off?")
    return parts[0].content


def _statements(text: str, origin: str) -> Iterator[tuple[str, str]]:
    """Each statement without comments and joined over its ``&``, after the words that name it."""
    pieces: list[str] = []
    first = 0
    for number, line in enumerate(text.rstrip().split("\n"), 1):
        code = _CODE.findall(line)[0].strip()
        if not code and (not pieces or line.strip()):
            continue
        if not pieces:
            first = number
        pieces.append(code.removesuffix("&"))
        if not code.endswith("&"):
            statement = "".join(pieces)
            yield f"{origin}line {first} ({shortened(statement)})", statement
            pieces = []
    if pieces:
        raise InputError(f"{origin}line {first}: the statement ends with &; is the file cut off?")


def _without_spaces(text: str) -> str:
    """Outside quotes, elegant drops spaces and reads capitals."""
    if text.count('"') % 2:
        raise InputError("a quotation mark is not closed; is the file cut off?")
    pieces = _QUOTED.split(text)
    pieces[::2] = ["".join(piece.split()).upper().replace("::", "") for piece in pieces[::2]]
    return "".join(pieces)
