"""Reading a file as people save them: packed or not, in any usual encoding."""

import codecs
import gzip
import hashlib
import io
import os
import re
import zlib
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from radint.engine.errors import InputError

#: The most that a file may hold, after unpacking.
MAX_BYTES = 1 << 30
#: So many characters at the start of a file decide between the languages of decks.
_HEAD = 200_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def is_file(path: Path) -> bool:
    """Whether a name from a deck, which may be no valid one, is that of a file."""
    return os.path.isfile(path)  # noqa: PTH113  (Path.is_file raises for a name that is too long)


@dataclass(frozen=True)
class InputFile:
    """A file's content, unpacked."""

    path: Path
    data: bytes
    sha256: str  #: of the file as it is stored

    @classmethod
    def read(cls, path: Path) -> "InputFile":
        """Read a file; gzip is recognised by its content."""
        try:
            with path.open("rb") as stream:
                data = stored = _up_to_limit(stream)
        except OSError as error:
            raise InputError(f"{path}: {error.strerror or error}; check the path") from None
        if data.startswith(b"\x1f\x8b"):
            try:
                data = _up_to_limit(gzip.GzipFile(fileobj=io.BytesIO(stored)))
            except (OSError, EOFError, zlib.error) as error:
                raise InputError(f"{path}: damaged gzip file ({error}); copy it again") from None
        if len(data) > MAX_BYTES:
            raise InputError(f"{path}: larger than the limit of {MAX_BYTES >> 30} GiB")
        return cls(path, data, hashlib.sha256(stored).hexdigest())

    @cached_property
    def text(self) -> str:
        """The content as text with plain line ends and spaces."""
        try:
            text = self.data.decode(self._encoding())
        except UnicodeDecodeError:
            text = self.data.decode("latin-1")
        text = text.removesuffix("\x1a")  # the end-of-file mark of DOS
        if control := re.search(r"[\x00-\x08\x0e-\x1b]", text):
            line = text.count("\n", 0, control.start()) + 1
            raise InputError(
                f"{self.path}: not a lattice that radint knows (line {line} holds the control "
                f"character {control[0]!r}); is it a binary file, or a damaged one?"
            )
        return re.sub(r"\r\n?", "\n", text).replace("\xa0", " ").replace("\ufeff", "")

    def _encoding(self) -> str:
        for mark, encoding in _MARKS:
            if self.data.startswith(mark):
                return encoding
        head = self.data[:200]
        if head.count(0) > len(head) / 3:
            return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
        return "utf-8"

    @cached_property
    def suffix(self) -> str:
        """The extension in lower case, like ".lte"; that of the packed file for ".gz"."""
        return Path(self.path.name.lower().removesuffix(".gz")).suffix

    @cached_property
    def code(self) -> str:
        """The start of the text without the comments of MAD and its kin."""
        return re.sub(r"(?s:/\*.*?(?:\*/|$))|(?:!|//).*", "", self.text.lstrip()[:_HEAD])

    def starts(self, pattern: str) -> bool:
        """Whether the text starts so, after any space."""
        return re.match(rf"\s*+(?:{pattern})", self.text) is not None

    def has_line(self, pattern: str) -> bool:
        """Whether a line of ``code`` starts so, in any case."""
        return re.search(rf"(?im)^[ \t]*(?:{pattern})", self.code) is not None

    @cached_property
    def definitions(self) -> int:
        """How many lines of ``code`` start like ``name: type``."""
        return len(re.findall(r'(?im)^[ \t]*(?:"[^"\n]+"|[\w.$-]+)[ \t]*:[ \t]*[a-z]', self.code))

    @property
    def lacks_semicolons(self) -> bool:
        """Whether statements end with their lines."""
        return self.definitions > max(1, 2 * self.code.count(";"))

    @property
    def is_json(self) -> bool:
        """Whether it starts as a JSON object."""
        named = self.suffix == ".json" and self.starts(r"\{")
        return named or self.starts(r'\{\s*(?:"[^"\n]*"\s*:|\}\s*$|$)')


def _up_to_limit(stream: io.BufferedIOBase) -> bytes:
    """In pieces, as one read would ask for the limit's worth of memory, however small the file."""
    data = io.BytesIO()
    while data.tell() <= MAX_BYTES and data.write(stream.read(1 << 20)):
        pass
    return data.getvalue()
