"""TFS tables in memory, whether from a file, a DataFrame or a cpymad table."""

import re
import tempfile
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from radint.engine.arrays import Array
from radint.engine.errors import InputError

from ...common.extras import require
from ...common.files import InputFile
from ...common.protected import protect
from ...common.quiet import hushed
from ..sessions.remote import turn_at


@dataclass(frozen=True)
class TfsTable:
    """Columns and header values, both by lower-case name."""

    label: str
    columns: dict[str, Any]
    header: dict[str, Any]

    @classmethod
    def of(cls, source: Any) -> "TfsTable":
        """From an ``InputFile``, a DataFrame, or a cpymad table."""
        if isinstance(source, InputFile):
            protect([source.path])
            return cls._of_frame(str(source.path), _read_file(source))
        if hasattr(type(source), "iloc"):
            return cls._of_frame("the table", source)
        with turn_at(source):
            columns = {name: source[name] for name in source if _MAY_BE_USED.fullmatch(name)}
            try:
                header = dict(source.summary)
            except ValueError:  # a table without a header
                header = {}
        return cls("the table", columns, {key.lower(): value for key, value in header.items()})

    @classmethod
    def _of_frame(cls, label: str, frame: Any) -> "TfsTable":
        columns = {str(name).lower(): values.to_numpy() for name, values in frame.items()}
        if "name" not in columns and frame.index.dtype.kind not in "iuf":
            columns["name"] = frame.index.to_numpy()
        header = getattr(frame, "headers", None) or frame.attrs
        return cls(label, columns, {str(key).lower(): value for key, value in header.items()})

    @property
    def holds_errors(self) -> bool:
        """Whether this is what ESAVE writes."""
        kind = str(self.header.get("type", "")).lower()
        return kind == "efield" or ("dpsi" in self.columns and "keyword" not in self.columns)

    @cached_property
    def rounding(self) -> float:
        """The last digit of a short fixed format, as SET, FORMAT="10.5f"; the MASS shows it."""
        mass = self.number("mass")
        for decimals in range(3, 10):
            if mass and mass == round(mass, decimals):
                return 10.0**-decimals
        return 0.0

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))

    def words(self, name: str) -> Array:
        """A text column in lower case, without quotes or MAD-X's occurrence counts."""
        words = [re.sub(r":\d+$", "", str(word).strip('" ').lower()) for word in self.columns[name]]
        return np.array(words, object)

    def numbers(self, name: str) -> Array:
        """A numeric column; zeros if the table lacks it."""
        if name not in self.columns:
            return np.zeros(len(self))
        try:
            values = np.array(self.columns[name], float)
        except (TypeError, ValueError):
            raise InputError(f"{self.label}: column {name.upper()} does not hold numbers") from None
        if (bad := np.flatnonzero(~np.isfinite(values))).size:
            where = self.words("name")[bad[0]] if "name" in self.columns else f"row {bad[0] + 1}"
            raise InputError(
                f"{self.label}: {name.upper()} of {where} is missing or not finite; is the table "
                "cut off? Write it again"
            )
        return values

    def number(self, key: str) -> float | None:
        """A header value, or None if there is none."""
        if key not in self.header:
            return None
        try:
            value = float(self.header[key])
        except (TypeError, ValueError):
            value = np.nan
        if not np.isfinite(value):
            raise InputError(f"{self.label}: the header's {key.upper()} is not a finite number")
        return value


#: A twiss table has over 250 columns, and each one fetched from MAD-X costs time.
_MAY_BE_USED = re.compile(r"(?!re\d|sig\d|beta\d|alfa\d|gama\d|disp\d|p\d).*")


def _read_file(file: InputFile) -> Any:
    tfs = require("tfs", "reading a TFS table")
    lines = [line.strip() for line in file.text.splitlines() if line.strip()]
    names = next((line.split()[1:] for line in lines if line.startswith("*")), [])
    rows = [line for line in lines if not line.startswith(("@", "*", "$", "#", "!"))]
    if not rows:
        raise InputError(f"{file.path}: the table has no rows; is it cut off?")
    if (count := len(re.findall(r'"[^"]*"|\S+', rows[-1]))) != len(names):
        raise InputError(
            f"{file.path}: the last row has {count} values for {len(names)} columns; is it cut off?"
        )
    with tempfile.TemporaryDirectory() as folder, hushed():
        copy = Path(folder, "table.tfs")
        text = "\n".join(line for line in lines if not line.startswith(("#", "!")))
        copy.write_text(text + "\n", encoding="ascii", errors="replace")
        try:
            return tfs.read(copy)
        except Exception as error:  # tfs-pandas passes on whatever pandas raises
            reason = str(error).strip().partition("\n")[0][:200]
            raise InputError(
                f"{file.path}: not a valid TFS table ({reason}); write it again"
            ) from None
