"""Taking up a study again from the file that it wrote."""

import csv
import io
import json
import tempfile
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from radint.adapters.extras import require
from radint.engine.arrays import Array
from radint.engine.errors import InputError
from radint.engine.notices import Notice

from ..exports import load_json
from ..figure_table import OK, Outcome
from .job import Job

#: A seed solved again agrees with its stored figures this well, on any machine: the correction
#: may stop a step sooner or later.
_SAME = 1e-3
_COMPARED = ("energy", "circumference", "i2", "emittance_a", "emittance_b", "tune_a", "tune_b")


@dataclass(frozen=True)
class Stored:
    """The seeds of a study that need no solving, and what was said of them."""

    outcomes: dict[int, Outcome] = field(default_factory=dict)
    notices: tuple[Notice, ...] = ()


def stored_seeds(path: Path, job: Job, seeds: int) -> Stored:
    """The good seeds in a study's file, once it is shown to be of this study. Others run again."""
    if not path.exists():
        return Stored()
    mend = "write to another file, or do not resume"
    try:
        columns, notices = _read(path)
        if "seed" in columns and "checksum" not in columns:
            raise ValueError("it is from a version of radint whose studies cannot be resumed")
        numbers = columns["seed"].astype(int)
        checksums = columns["checksum"].astype(float)
        figures = {n: columns[n].astype(float) for n in columns if n not in ("seed", "status")}
        good = np.flatnonzero(columns["status"] == OK)
    except (OSError, KeyError, ValueError, TypeError, csv.Error) as error:
        reason = f"it has no column {error}" if isinstance(error, KeyError) else error
        raise InputError(f"{path}: no study to resume ({reason}); {mend}") from None
    if (checksums != job.checksum).any():
        raise InputError(f"{path}: its study has other errors or settings; {mend}")
    if (numbers >= seeds).any():
        raise InputError(f"{path}: it holds seeds up to {numbers.max()}; ask for more than that")

    rows = {int(numbers[row]): {n: float(v[row]) for n, v in figures.items()} for row in good}
    outcomes: dict[int, Outcome] = {number: (row, ()) for number, row in rows.items()}
    if rows:
        first = min(rows)
        again = job([first])[first]
        if difference := _difference(rows[first], again):
            raise InputError(
                f"{path}: its study is of another ring or correction, for seed {first} "
                f"{difference}; {mend}"
            )
        outcomes[first] = rows[first], again[1] if isinstance(again, tuple) else ()
    return Stored(outcomes, tuple(notice for notice in notices if notice.code != "interrupted"))


def _difference(stored: dict[str, float], again: Outcome) -> str:
    if isinstance(again, str):
        return f"now fails ({again})"
    for name in _COMPARED:
        old, new = stored.get(name, np.nan), again[0][name] or 0.0
        rounding = 1e-12 * (again[0]["emittance_a"] or 0.0)
        if not abs(new - old) <= _SAME * (1.0 if name.startswith("tune") else abs(new)) + rounding:
            return f"has {name} {old:.6g} there and {new:.6g} here"
    return ""


def _read(path: Path) -> tuple[dict[str, Array], list[Notice]]:
    """The columns of a saved table. Of the formats, JSON alone holds whole notices.

    Of a text table that is cut off within a row, that row is left out.
    """
    if path.suffix.lower() == ".json":
        columns = dict(load_json(path)[1])
        notices = json.loads(path.read_text(encoding="utf-8"))["notices"]
        return columns, [Notice(**notice) for notice in notices]
    whole_lines = path.read_bytes().rpartition(b"\n")[0]
    if path.suffix.lower() == ".tfs":
        return _tfs_columns(whole_lines), []
    head, *rows = csv.reader(io.StringIO(whole_lines.decode("utf-8-sig"), newline=""))
    cells = np.array([[cell or "nan" for cell in row] for row in rows]).reshape(-1, len(head))
    return dict(zip(head, cells.T, strict=True)), []


def _tfs_columns(content: bytes) -> dict[str, Array]:
    tfs = require("tfs", "reading a TFS file")
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "study.tfs")
        copy.write_bytes(content)
        try:
            frame = tfs.read(copy)
        except Exception as error:  # the library has no one class for a file that it cannot read
            raise ValueError(error) from None
    return {name.lower(): np.asarray(frame[name]) for name in frame.columns}
