"""Reading a file as people save them, and telling from its content what it holds."""

import codecs
import gzip
import hashlib
import io
import re
import zlib
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from radint.engine.errors import InputError

from .formats import REFUSED, format_of

#: The most that a file may hold, after unpacking.
MAX_BYTES = 1 << 30

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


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
                data = stored = stream.read(MAX_BYTES + 1)
        except OSError as error:
            raise InputError(f"{path}: {error.strerror or error}; check the path") from None
        if data.startswith(b"\x1f\x8b"):
            try:
                data = gzip.GzipFile(fileobj=io.BytesIO(stored)).read(MAX_BYTES + 1)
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
            raise self.foreign(f" (line {line} holds the control character {control[0]!r})")
        return re.sub(r"\r\n?", "\n", text).replace("\xa0", " ").replace("\ufeff", "")

    def _encoding(self) -> str:
        for mark, encoding in _MARKS:
            if self.data.startswith(mark):
                return encoding
        head = self.data[:200]
        if head.count(0) > len(head) / 3:
            return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
        return "utf-8"

    def foreign(self, why: str = "") -> InputError:
        """The error for a file of no known format."""
        return InputError(
            f"{self.path}: not a lattice that radint knows{why}; give a MAD-X script, a TFS "
            "twiss table, or a file of pyAT, Matlab AT, Xsuite, elegant or Tracy"
        )

    @cached_property
    def format(self) -> str:
        """One of "madx", "tfs", or the usual extension of another format, like ".lte"."""
        if self.data.startswith(b"MATLAB"):
            return ".mat"
        if not self.text.strip():
            raise InputError(f"{self.path}: the file is empty; check that it was written")
        name = self.path.name.lower().removesuffix(".gz")
        found = format_of(self.text, Path(name).suffix)
        if found is None:
            raise self.foreign()
        if found in REFUSED:
            raise InputError(f"{self.path}: radint does not read this format: {REFUSED[found]}")
        return found
