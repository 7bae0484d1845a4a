"""The gradient and the match of 192 skew quadrupoles in ESRF-EBS, beside pyAT.

OMP_NUM_THREADS=1 python benchmarks/matching.py
"""

import time
import warnings

import at
import numpy as np
from measuring import MACHINE_DATA, machine, print_table, side_by_side

import radint

SKEWS = radint.Vary("kind:sextupole", "k1sl", each=True)
TARGETS = [
    radint.Target("emittance_b", 2e-12),
    *(radint.Target(name, 0.0, at="IDMarker", tolerance=1e-5) for name in ("dy", "dyp")),
]


def by_pyat(ring):
    """pyAT's matcher, with radint's emittance as the fastest observable that there is.

    It needs a start away from zero, where the emittance has no gradient.
    """
    ring, rows = ring.deepcopy(), ring.get_uint32_index(at.Sextupole)
    for row, strength in zip(
        rows, np.random.default_rng(0).normal(0, 1e-3, len(rows)), strict=True
    ):
        ring[row].PolynomA[1] = strength
    variables = at.VariableList(
        at.RefptsVariable(row, "PolynomA", index=1, delta=1e-3) for row in rows
    )
    wanted = at.ObservableList([radint.observable("emittance_b", target=2e-12, weight=2e-15)])
    for plane in (2, 3):
        wanted.append(
            at.LocalOpticsObservable("IDMarker", "dispersion", plane=plane, target=0.0, weight=1e-5)
        )
    start = time.perf_counter()
    ring.match(variables, wanted, verbose=0, max_nfev=4)
    return time.perf_counter() - start, ring


def strengths(ring):
    return np.array([each.PolynomA[1] * each.Length for each in ring[at.Sextupole]])


def main():
    ring = at.load_lattice(MACHINE_DATA / "hmba.mat").repeat(32)
    errors = at.load_lattice(MACHINE_DATA / "err.mat")
    jobs = {
        "gradient of emittance b, design": (
            ring,
            lambda: radint.gradient(ring, "emittance_b", SKEWS),
        ),
        "the same with errors, `err.mat`": (
            errors,
            lambda: radint.gradient(errors, "emittance_b", SKEWS),
        ),
        "match": (ring, lambda: radint.match(ring, SKEWS, TARGETS)),
    }
    rows = []
    for name, (source, call) in jobs.items():
        ours, envelope = side_by_side(call, source.enable_6d(copy=True).ohmi_envelope, least=5)
        rows.append([name, f"{ours:.3f}", f"{envelope:.2f}", f"{ours / envelope:.2f}"])
    print_table(["job", "radint [s]", "`ohmi_envelope` [s]", "ratio"], rows)

    seconds, theirs = by_pyat(ring)
    for name, matched in (
        ("radint", radint.match(ring, SKEWS, TARGETS).settings()),
        ("pyAT", theirs),
    ):
        found = radint.equilibrium(matched)
        dy, rms = np.abs(found.optics(at="IDMarker").dy).max(), strengths(matched).std()
        print(
            f"{name}: {1e12 * found.emittance_b:.4f} pm, dy below {dy:.1g} m, "
            f"rms k1sl {rms:.2g} 1/m"
        )
    print(f"pyAT's match took {seconds:.0f} s for four steps")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(machine())
    main()
