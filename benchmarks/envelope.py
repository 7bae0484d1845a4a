"""The envelope beside the integrals and ``ohmi_envelope``, and against the size of the ring."""

import argparse
import warnings
from functools import partial
from pathlib import Path

import at
import numpy as np
from measuring import MACHINE_DATA, machine, madx_session, peak_memory, print_table, side_by_side

import radint
from radint.engine.equilibrium import solve
from radint.engine.radiation.taper import taper

by_envelope = partial(solve, method="envelope")


def milliseconds(*times):
    return [f"{1e3 * seconds:.{1 if seconds < 0.02 else 0}f}" for seconds in times]


def from_source(source, method):
    return solve(radint.read_lattice(source), method=method)


def beside_integrals(case, source):
    """A row with the reading of the source, and the same for the solve alone."""
    lattice = radint.read_lattice(source)
    times = side_by_side(
        partial(from_source, source, "integrals"),
        partial(from_source, source, "envelope"),
        partial(solve, lattice),
        partial(by_envelope, lattice),
        least=7,
    )
    cells = [f"{case}, {len(lattice):,}"]
    for integrals, envelope in (times[:2], times[2:]):
        cells += [*milliseconds(integrals, envelope), f"{envelope / integrals:.1f}"]
    return cells


def radiating(name):
    return at.load_lattice(MACHINE_DATA / name).enable_6d(copy=True)


def integrals_rows(folder):
    for name in ("hmba.mat", "soleil.m", "err.mat"):
        yield beside_integrals(f"`{name}`", radiating(name))
    with madx_session(folder, "fcc-ee z") as madx:
        yield beside_integrals("FCC-ee, live session", madx)
        lattice = radint.read_lattice(madx)
    shifts = np.random.default_rng(0).normal(0, 1e-7, len(lattice.select("kind:quadrupole")))
    yield beside_integrals("FCC-ee with an orbit", lattice.misaligned("kind:quadrupole", dy=shifts))


def pyat_rows():
    for name in ("hmba.mat", "err.mat"):
        ring = radiating(name)
        ours, theirs = partial(from_source, ring, "envelope"), ring.ohmi_envelope
        times = side_by_side(ours, theirs, least=7)
        converged = by_envelope(radint.read_lattice(ring), refine=8)
        emittances = (ours().emittance_a, theirs()[1].mode_emittances[0] / (1 + converged.delta))
        errors = [f"{abs(value / converged.emittance_a - 1):.0e}" for value in emittances]
        yield [f"`{name}`", *milliseconds(*times), f"{times[1] / times[0]:.1f}", *errors]


def scaling_rows(folder):
    """FCC-ee several times over, as one period."""
    with madx_session(folder, "fcc-ee z") as madx:
        ring = radint.read_lattice(madx)
    for times in (1, 3, 10):
        lattice = ring.replace(periodicity=times).unrolled()
        calls = partial(by_envelope, lattice), partial(taper, lattice)
        taken = side_by_side(*calls, least=3)
        yield [f"{len(lattice):,}", *milliseconds(*taken), f"{peak_memory(calls[0]):.0f}"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("lattices", type=Path, help="the folder with reference.json and its files")
    parser.add_argument("--only", choices=("integrals", "pyat", "scaling"))
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    print(machine())
    pair = ["integrals [ms]", "envelope [ms]", "ratio"]
    tables = {
        "integrals": (
            ["case, elements", *pair, *(f"solve alone: {head}" for head in pair)],
            integrals_rows(options.lattices),
        ),
        "pyat": (
            ["case", "radint [ms]", "`ohmi_envelope` [ms]", "ratio", "radint's error", "its error"],
            pyat_rows(),
        ),
        "scaling": (
            ["elements", "envelope [ms]", "taper [ms]", "envelope's peak [MB]"],
            scaling_rows(options.lattices),
        ),
    }
    for name, table in tables.items():
        if options.only in (None, name):
            print_table(*table)


if __name__ == "__main__":
    main()
