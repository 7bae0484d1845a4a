"""Taking up a study again from the file that it wrote."""

import csv
import io
import json
import math
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from radint.adapters.common.extras import require
from radint.engine.arrays import Array
from radint.engine.errors import InputError
from radint.engine.notices import Notice

from ..correction import Correction
from ..exports import load_json
from ..figure_table import OK, Outcome
from .job import Job

#: A seed solved again agrees with its stored figures this well, on any machine: the correction
#: may stop a step sooner or later.
_SAME = 1e-3
#: What tells rings apart. The emittances would also tell versions of radint apart.
_COMPARED = ("energy", "circumference", "i2", "i5a", "i5b", "tune_a", "tune_b")


@dataclass(frozen=True)
class Stored:
    """The seeds of a study that need no solving, and what was said of them."""

    job: Job  #: the one that made them
    outcomes: dict[int, Outcome] = field(default_factory=dict)
    notices: tuple[Notice, ...] = ()


def stored_seeds(path: Path, job: Job, seeds: int) -> Stored:
    """The good seeds in a study's file, once it is shown to be of this study. Others run again."""
    if not path.exists():
        return Stored(job)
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
    by_integrals = replace(job, method="integrals")
    if job.method == "auto" and checksums.size and (checksums == by_integrals.checksum).all():
        job = by_integrals
        text = f"{path.name} holds a study by the integrals, so the further seeds take them too"
        notices.append(Notice("resumed-method", text))
    if (checksums != job.checksum).any():
        raise InputError(f"{path}: its study has other errors or settings; {mend}")
    if (numbers >= seeds).any():
        raise InputError(f"{path}: it holds seeds up to {numbers.max()}; ask for more than that")

    rows = {int(numbers[row]): {n: float(v[row]) for n, v in figures.items()} for row in good}
    outcomes: dict[int, Outcome] = {number: (row, ()) for number, row in rows.items()}
    if rows:
        first = min(rows)
        again = job([first])[first]
        if _difference(rows[first], again, _COMPARED) and (older := _reading_both_planes(job)):
            job, again = older, older([first])[first]
            text = (
                f"in the study of {path.name} each BPM reads both planes; further seeds do so too"
            )
            notices.append(Notice("resumed-monitors", text))
        if difference := _difference(rows[first], again, _COMPARED):
            raise InputError(
                f"{path}: its study is of another ring or correction, for seed {first} "
                f"{difference}; {mend}"
            )
        assert not isinstance(again, str)
        outcomes[first] = rows[first], again[1]
        if difference := _difference(rows[first], again, ("emittance_a", "emittance_b")):
            text = f"the stored seeds are of another version of radint: seed {first} {difference}"
            notices.append(Notice("resumed-figures", text))
    kept = tuple(notice for notice in notices if notice.code != "interrupted")
    return Stored(job, outcomes, kept)


def _reading_both_planes(job: Job) -> Job | None:
    """For a file in which BPMs of one plane read both: the job that made it, if there are any."""
    if not isinstance(job.correct, Correction) or job.correct.system.live.all():
        return None
    correct = job.correct._for_design(job.correct.design.replace(monitor_gain=None))
    return replace(job, lattice=job.lattice.replace(monitor_gain=None), correct=correct)


def _difference(stored: dict[str, float], again: Outcome, names: Sequence[str]) -> str:
    if isinstance(again, str):
        return f"now fails ({again})"
    for name in names:
        old, new = stored.get(name, np.nan), again[0][name] or 0.0
        if name.startswith("tune"):  # the integer part is a convention where the planes mix
            miss, allowed = math.remainder(new - old, 1), _SAME
        else:  # mode b may be the rounding of mode a
            floor = 1e-12 * (again[0].get(name.removesuffix("b") + "a") or 0.0)
            miss, allowed = new - old, _SAME * abs(new) + floor
        if not abs(miss) <= allowed:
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
