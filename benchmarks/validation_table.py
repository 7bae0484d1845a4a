"""Every real ring beside the four codes. Prints the table of docs/validation.md."""

import argparse
import warnings
from pathlib import Path

from measuring import MACHINE_DATA, machine, print_table, reference

import radint

COLUMNS = ("radiation_parameters", "ohmi_envelope", "TWISS", "EMIT")
COLUMNS += ("radiation_integrals", "radiation_analysis", "rad_int", "emit_6d")
PYAT_RINGS = "hmba.mat err.mat esrf.m dba.mat soleil.m thomx.m australian_synchrotron.m".split()


def emittances(values):
    """[pm] of mode a, and of mode b where it has one."""
    first, second = (values.get(f"emittance_{mode}") for mode in "ab")
    shown = [first, second] if second and second > 1e-7 * first else [first]
    formats = (".3f" if value < 1e-10 else ",.1f" if value < 1e-6 else ".1e" for value in shown)
    return " / ".join(map(format, (value * 1e12 for value in shown), formats))


def cell(check):
    if check.failure:
        return "failed"
    values = {row.quantity: row.framework for row in check.rows}
    causes = ", ".join(experiment.key for experiment in check.experiments)
    verdict = {"agrees": "agrees", "explained": causes}.get(check.verdict, "**unexplained**")
    return f"{emittances(values)}<br>{verdict}"


def row(name, *source):
    found = radint.compare(*source, across=True, timeout=600)
    cells = {check.code.split()[-1]: cell(check) for check in found.checks}
    ours = emittances(found.equilibrium.to_dict())
    return [name, ours, *(cells.get(column, "not run") for column in COLUMNS)]


def rows(folder):
    for name in PYAT_RINGS:
        yield row(f"`{name}`", MACHINE_DATA / name)
    for name, case in reference(folder).items():
        if "files" in case:
            files = [folder / file for file in case["files"]]
            yield row(name, files, case["energy"], case["sequence"])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("lattices", type=Path, help="the folder with reference.json and its files")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    print(machine())
    head = ["ring", "radint", *(f"`{column}`" for column in COLUMNS)]
    print_table(head, rows(options.lattices))


if __name__ == "__main__":
    main()
