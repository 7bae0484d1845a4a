"""What a release stored opens whole, and today's files keep every key of it.

The files in ``0.1.0/`` were written by commit 026cbd7, with ``write_all``.
"""

import json
import math
from pathlib import Path

import pytest

import radint
from support import madx

STORED = Path(__file__).parent / "0.1.0"
SAVED = ["elements", "contributions", "optics", "line", "scan", "study"]
CELL = madx.CELL + madx.BEAM + "rf: rfcavity, volt=0.04, harmon=1, lag=0.5;"


def write_all(folder):
    script = madx.write(folder / "cell.madx", CELL, "ring: line=(rf, cell);", madx.USE)
    found = radint.equilibrium(script, periodicity=8)
    for table in SAVED[:3]:
        radint.save(found, folder / f"{table}.json", table)
    radint.save(radint.forward(script, end="b"), folder / "line.json")
    scan = radint.scan(found.lattice, "qf:k1", [1.8, 18.0])  # the second point is unstable
    radint.save(scan, folder / "scan.json")
    study = radint.error_study(found.lattice, radint.Errors("q?", dy=1e-5), 2, workers=1)
    radint.save(study, folder / "study.json")
    comparison = radint.compare(script, periodicity=8)
    (folder / "comparison.json").write_text(json.dumps(comparison.to_dict()))


@pytest.fixture(scope="module")
def today(tmp_path_factory):
    folder = tmp_path_factory.mktemp("today")
    write_all(folder)
    return folder


def keys(value, path=""):
    """The path of every key in nested JSON."""
    if isinstance(value, dict):
        for key, inner in value.items():
            yield f"{path}/{key}"
            yield from keys(inner, f"{path}/{key}")
    elif isinstance(value, list):
        for inner in value:
            yield from keys(inner, path)


@pytest.mark.parametrize("name", SAVED)
def test_a_saved_file_opens_whole(name):
    stored = json.loads((STORED / f"{name}.json").read_text())
    figures, table = radint.load_json(STORED / f"{name}.json")
    assert (stored["format_version"], figures, table.units) == (
        1,
        stored["figures"],
        stored["units"],
    )
    assert list(table) == list(stored["columns"])
    for column, values in stored["columns"].items():
        loaded = [None if isinstance(v, float) and math.isnan(v) else v for v in table[column]]
        assert loaded == values, column


@pytest.mark.parametrize("name", [*SAVED, "comparison"])
def test_todays_files_keep_every_key(name, today):
    old, new = (json.loads((folder / f"{name}.json").read_text()) for folder in (STORED, today))
    assert set(keys(old)) - set(keys(new)) <= {"/notices/code", "/notices/text"}
    assert new["format_version"] == 1
    assert old.get("units", {}).items() <= new.get("units", {}).items()
