"""radint beside its peers, and against the size of the ring. Prints the tables of the manual."""

import argparse
import contextlib
import io
import subprocess
import sys
import warnings
from functools import partial
from pathlib import Path

import at
from measuring import (
    MACHINE_DATA,
    machine,
    madx_session,
    peak_memory,
    print_table,
    reference,
    side_by_side,
)

import radint
from radint.engine.equilibrium import solve


def row(case, peer, source, theirs, expected, **settings):
    """``theirs`` runs the peer and returns its emittance a."""
    ours = partial(radint.equilibrium, source, **settings)
    total, floor, other = side_by_side(ours, partial(radint.read_lattice, source), theirs)
    return [
        case,
        peer,
        *(f"{1e3 * seconds:.{2 if seconds < 0.01 else 0}f}" for seconds in (total, floor, other)),
        f"{other / total:.1f}",
        *(f"{abs(value / expected - 1):.0e}" for value in (ours().emittance_a, theirs())),
        *(f"{peak_memory(call):.1f}" for call in (ours, theirs)),
    ]


def emittance(energy, i2, i4, i5):
    return radint.ELECTRON.c_q * (energy / radint.ELECTRON.mass) ** 2 * i5 / (i2 - i4)


def pyat_rows(folder):
    for name in ("hmba.mat", "esrf.m", "err.mat"):
        ring = at.load_lattice(MACHINE_DATA / name).disable_6d(copy=True)
        expected = reference(folder)[name]["emittance_a"]

        def integrals(ring=ring):
            _, i2, _, i4, i5 = ring.get_radiation_integrals()
            return emittance(ring.energy, i2, i4, i5)

        yield row(
            f"`{name}`, {len(ring):,}", "`get_radiation_integrals`", ring, integrals, expected
        )
    radiating = ring.enable_6d(copy=True)
    converged = solve(radint.read_lattice(radiating), refine=8)

    def envelope():
        return radiating.ohmi_envelope()[1].mode_emittances[0]

    for case, delta in (("offset given", converged.delta), ("offset found from the RF", None)):
        yield row(
            f"`err.mat`, {case}", "`ohmi_envelope`", radiating, envelope, converged.emittance_a,
            delta=delta,
        )  # fmt: skip


def madx_rows(folder):
    import xtrack

    expected = reference(folder)["sls2"]["emittance_a"]
    with madx_session(folder, "sls2") as madx:

        def twiss():
            madx.input("twiss, chrom;")
            return emittance(2.7e9, *(madx.eval(f"table(summ, synch_{n})") for n in (2, 4, 5)))

        yield row("SLS 2.0, live session", "`TWISS, CHROM`", madx, twiss, expected)
        lattice = radint.read_lattice(madx)
        with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
            line = xtrack.load(str(folder / "sls2.madx"))["ring"]
            line.particle_ref = xtrack.Particles(energy0=2.7e9, mass0=xtrack.ELECTRON_MASS_EV)
            line.build_tracker()

    def xsuite():
        return line.twiss4d(radiation_integrals=True).rad_int_eq_gemitt_x

    yield row("SLS 2.0, `radint.Lattice`", "Xsuite `twiss4d`", lattice, xsuite, expected)


def scaling_rows(folder):
    with madx_session(folder, "fcc-ee z") as madx:
        ring = radint.read_lattice(madx)
    for orbit, lattice in (
        ("none", ring),
        ("distorted", ring.misaligned("kind:quadrupole", dy=1e-8)),
    ):
        for copies in (1, 10):
            whole = lattice.replace(periodicity=copies).unrolled()
            call = partial(radint.equilibrium, whole)
            [seconds] = side_by_side(call, seconds=1, least=7)
            yield [f"{len(whole):,}", orbit, f"{1e3 * seconds:.1f}", f"{peak_memory(call):.0f}"]


def other_rows():
    command = [sys.executable, "-m", "radint", "--help"]
    [seconds] = side_by_side(partial(subprocess.run, command, capture_output=True), seconds=1)
    yield ["`radint --help`", f"{seconds:.2f} s"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("lattices", type=Path, help="the folder with reference.json and its files")
    parser.add_argument("--only", choices=("pyat", "madx", "scaling", "other"))
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    print(machine())
    head = ["case, elements", "peer", "radint [ms]", "floor [ms]", "peer [ms]", "ratio"]
    head += ["radint's error", "peer's error", "radint [MB]", "peer [MB]"]
    tables = {
        "pyat": (head, pyat_rows(options.lattices)),
        "madx": (head, madx_rows(options.lattices)),
        "scaling": (
            ["elements", "orbit", "time [ms]", "peak [MB]"],
            scaling_rows(options.lattices),
        ),
        "other": (["what", "result"], other_rows()),
    }
    for name, table in tables.items():
        if options.only in (None, name):
            print_table(*table)


if __name__ == "__main__":
    main()
