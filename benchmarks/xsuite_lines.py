"""The real rings as Xsuite lines: radint's speed beside Xsuite's, and the reference values."""

import argparse
import contextlib
import io
import warnings
from functools import partial
from pathlib import Path

import xtrack as xt
from measuring import machine, madx_session, print_table, reference, side_by_side

import radint

FIGURES = ("i1", "i2", "i3", "i5a", "emittance_a", "energy_spread", "j_a")
#: By how much radint must be faster than ``twiss4d`` with its integrals, on SLS 2.0.
TARGET = 2


@contextlib.contextmanager
def quiet():
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        yield


def load(folder, case):
    """A reference case as a line. Xsuite's own parser does not read LEP's files."""
    given = reference(folder)[case]
    with quiet():
        if case == "lep":
            with madx_session(folder, case) as madx:
                line = xt.Line.from_madx_sequence(madx.sequence[given["sequence"]])
        else:
            text = "\n".join((folder / name).read_text() for name in given["files"])
            line = xt.load(string=text, format="madx")[given["sequence"]]
    line.particle_ref = xt.Particles(energy0=given["energy"], mass0=xt.ELECTRON_MASS_EV)
    return line


def slice_magnets(line, slices, mode):
    """Thick slices of the bends, or thin ones of the bends and the quadrupoles."""
    scheme = xt.Uniform(slices, mode="thick") if mode == "thick" else xt.Teapot(slices)
    classes = (xt.Bend, xt.RBend) if mode == "thick" else (xt.Bend, xt.RBend, xt.Quadrupole)
    strategies = [xt.Strategy(scheme, element_type=cls) for cls in classes]
    with quiet():
        line.slice_thick_elements([xt.Strategy(None), *strategies])
    return line


def speed_rows(folder):
    line, expected = load(folder, "sls2"), reference(folder)["sls2"]["emittance_a"]
    theirs = partial(line.twiss4d, radiation_integrals=True)
    ours = partial(radint.equilibrium, line)
    total, floor, other = side_by_side(ours, partial(radint.read_lattice, line), theirs)
    errors = (ours().emittance_a / expected - 1, theirs().rad_int_eq_gemitt_x / expected - 1)
    yield [
        f"SLS 2.0, live line, {len(line):,}",
        *(f"{1e3 * time:.3g}" for time in (total, floor, other)),
        *(f"{other / total:.1f}", str(TARGET)),
        *(f"{abs(error):.0e}" for error in errors),
    ]


def worst_error(line, expected):
    found = radint.equilibrium(line, delta=0.0)
    return f"{max(abs(getattr(found, name) / expected[name] - 1) for name in FIGURES):.0e}"


def reference_rows(folder):
    for case in ("sls2", "clic dr", "lep", "fcc-ee z"):
        line, expected = load(folder, case), reference(folder)[case]
        thin = slice_magnets(line.copy(), 8, "thin")
        lines = (line.copy(), slice_magnets(line, 2, "thick"), thin)
        yield [case, *(worst_error(one, expected) for one in lines)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("lattices", type=Path, help="the folder of the real rings")
    parser.add_argument("--only", choices=("speed", "reference"))
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    print(machine())
    if options.only != "reference":
        times = ["radint [ms]", "floor [ms]", "`twiss4d` [ms]", "ratio", "target"]
        head = ["case, elements", *times, "radint's error", "Xsuite's error"]
        print_table(head, speed_rows(options.lattices))
    if options.only != "speed":
        head = ["largest error of", "thick", "2 thick slices", "8 thin slices"]
        print_table(head, reference_rows(options.lattices))


if __name__ == "__main__":
    main()
