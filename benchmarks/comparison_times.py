"""How long a comparison takes. Prints the table of times in docs/validation.md."""

import argparse
import time
import warnings
from functools import partial
from pathlib import Path

import at
from measuring import MACHINE_DATA, machine, print_table, reference, side_by_side

import radint


def beside_one_envelope():
    ring = at.load_lattice(MACHINE_DATA / "err.mat")
    radiating = ring.enable_6d(copy=True)
    calls = (partial(radint.compare, ring), radiating.ohmi_envelope)
    whole, one = side_by_side(*calls, least=3)
    return [
        "`err.mat`, loaded",
        f"{whole:.1f} s, or {whole / one:.1f} `ohmi_envelope`",
        "5 of them",
    ]


def from_files(folder, name, target):
    case = reference(folder)[name]
    start = time.perf_counter()
    radint.compare([folder / file for file in case["files"]], case["energy"], case["sequence"])
    return [f"{name}, from its MAD-X files", f"{time.perf_counter() - start:.0f} s", target]


def rows(folder):
    yield beside_one_envelope()
    yield from_files(folder, "sls2 corrector", "")
    yield from_files(folder, "fcc-ee z", "60 s")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("lattices", type=Path, help="the folder with reference.json and its files")
    folder = parser.parse_args().lattices
    warnings.simplefilter("ignore")
    print(machine())
    print_table(["ring", "time", "target"], rows(folder))


if __name__ == "__main__":
    main()
