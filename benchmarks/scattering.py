"""The steady beam and its lifetime beside pyAT's time, and what the flat formulas miss.

OMP_NUM_THREADS=1 python benchmarks/scattering.py
"""

import subprocess
import warnings

import at
import numpy as np
from cpymad.madx import Madx
from measuring import MACHINE_DATA, machine, print_table, side_by_side

import radint
from radint.adapters.madx.export import to_script

POPULATION, ACCEPTANCE = 4e10, 0.03


def times():
    hmba, err = (at.load_lattice(MACHINE_DATA / name) for name in ("hmba.mat", "err.mat"))
    table = np.tile([-ACCEPTANCE, ACCEPTANCE], (len(hmba), 1))
    radiating = err.enable_6d(copy=True)
    jobs = {
        "`hmba.mat` | `get_lifetime`, given the acceptance": (
            lambda: radint.scattering(hmba, POPULATION, ACCEPTANCE, emittance_b=1e-11),
            lambda: hmba.get_lifetime(1e-11, 2.3e-3, momap=table),
        ),
        "`err.mat` | `ohmi_envelope`": (
            lambda: radint.scattering(err, POPULATION, ACCEPTANCE),
            radiating.ohmi_envelope,
        ),
    }
    for name, calls in jobs.items():
        ours, theirs = side_by_side(*calls, least=7)
        yield [name, f"{1e3 * theirs:.0f}", f"{1e3 * ours:.1f}", f"1/{theirs / ours:.0f}"]


def cell(skews=(), roll=0.0):
    """The cell of ESRF-EBS in slices of 1 cm, which the frameworks need."""
    ring = at.load_lattice(MACHINE_DATA / "hmba.mat")
    for name, strength in skews:
        for element in ring[name]:
            element.PolynomA[1], element.MaxOrder = strength, 2
    counts = [int(np.ceil(element.Length / 0.01)) for element in ring]
    parts = [
        e.divide(np.full(n, 1 / n)) if n > 1 else [e] for e, n in zip(ring, counts, strict=True)
    ]
    ring = at.Lattice([element for part in parts for element in part], **ring.attrs)
    turn, cos, sin = np.eye(6), np.cos(roll), np.sin(roll)
    turn[:4, :4] = np.kron([[cos, sin], [-sin, cos]], np.eye(2))
    for element in ring.select(at.checkattr("PolynomB")) if roll else ():
        element.R1, element.R2 = turn, turn.T
    return ring


def flat_formulas():
    rings = {
        "flat, with 10 pm given": (cell(), 1e-11),
        "with two families of skew quadrupoles": (cell([("SH1A", 0.5), ("SF2A", 0.02)]), None),
        "with these four times as strong": (cell([("SH1A", 2.0), ("SF2A", 0.08)]), None),
        "flat, and rolled as a whole by 10 degrees": (cell(roll=np.radians(10)), 1e-11),
    }
    for name, (ring, given) in rings.items():
        beam = radint.scattering(ring, POPULATION, ACCEPTANCE, 10, given).zero_current
        with Madx(stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as madx:
            madx.input(to_script(beam.lattice.replace(periodicity=1)))
            madx.input(
                f"beam, npart={POPULATION}, ex={beam.emittance_a}, ey={beam.emittance_b}, "
                f"sigt={beam.bunch_length}, sige={beam.energy_spread}; twiss; ibs;"
            )
            per_log = 10 / madx.globals["ibs.coulog"]
            rates = [per_log / madx.globals[f"ibs.t{plane}"] for plane in "xyl"]
        sizes = {"emitx": beam.emittance_a, "sigs": beam.bunch_length, "sigp": beam.energy_spread}
        table = np.tile([-ACCEPTANCE, ACCEPTANCE], (len(ring), 1))
        lifetime = ring.get_lifetime(beam.emittance_b, beam.current, momap=table, **sizes)[0]
        right = [*(getattr(beam, f"growth_rate_{mode}") for mode in "abc"), beam.touschek_lifetime]
        ratios = (f"{value:.3f}" for value in np.divide([*rates, lifetime], right))
        yield [name, f"{1e12 * beam.emittance_b:.1f}", *ratios]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(machine())
    print_table(["ring", "pyAT's job", "pyAT [ms]", "radint [ms]", "ratio"], times())
    head = ["cell of ESRF-EBS", "emittance b [pm]", "rate a", "rate b", "rate c", "lifetime"]
    print_table(head, flat_formulas())
