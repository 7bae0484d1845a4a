"""Error studies and budgets: the figures of docs/studies.md.

    python benchmarks/studies.py LATTICES [--only TABLE]

The part "pysc" needs the package accelerator-commissioning.
"""

import argparse
import contextlib
import importlib
import json
import logging
import statistics
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import at
import numpy as np
from measuring import MACHINE_DATA, machine, print_table, reference, side_by_side

import radint

CELL = MACHINE_DATA / "hmba.mat"
MAGNETS = [
    radint.Errors("kind:quadrupole,kind:sextupole", dx=60e-6, dy=60e-6, roll=1e-4),
    radint.Errors("kind:bend", roll=1e-4),
]
ERRORS = [*MAGNETS, radint.Errors("kind:monitor", noise=1e-6)]
SMALL_ERRORS = [radint.Errors("kind:quadrupole,kind:sextupole", dx=2e-6, dy=2e-6, roll=1e-4)]
ORBIT_AND_TUNES = {"steerers": "kind:sextupole", "tunes": ("QF1*", "QD2*")}
ALL = ORBIT_AND_TUNES | {"quadrupoles": "kind:quadrupole", "skews": "kind:sextupole"}


def timed(call):
    """What a call returns, and the CPU time [s] that it took."""
    start = time.process_time()
    return call(), time.process_time() - start


def study(errors, seeds, correct, cell=CELL):
    return timed(partial(radint.error_study, cell, errors, seeds, correct=correct, workers=1))


def whole_ring():
    return at.load_lattice(CELL).repeat(32)


def corrected_rows():
    correct, setting_up = timed(partial(radint.Correction, CELL, **ALL))
    found, seconds = study(ERRORS, 100, correct)
    print(f"\n{found}\nresponse matrices: {setting_up:.2f} s; 100 seeds: {seconds:.1f} s")
    ring, seeds = whole_ring().enable_6d(copy=True), iter(range(10**6))
    ours, theirs = side_by_side(
        lambda: radint.equilibrium(found.corrected(next(seeds))), ring.ohmi_envelope, least=11
    )
    yield [f"{ours:.3f}", f"{theirs:.3f}", f"{theirs / ours:.1f}"]


def from_madx(folder, name):
    case = reference(folder)[name]
    files = [folder / file for file in case["files"]]
    return radint.read_lattice(files, case["energy"], case["sequence"])


def survival_rows(design, errors, **settings):
    correct, setting_up = timed(partial(radint.Correction, design, **settings))
    found, seconds = study(errors, 20, correct, design)
    middle = found.percentiles(50)
    emittances = _pm([*middle.emittance_a, *middle.emittance_b, *middle.emittance_limit_b])
    print(*found.notices, sep="\n")
    yield [
        f"{20 - len(found.failed)} of 20",
        *emittances,
        f"{setting_up:.0f}",
        f"{seconds / 20:.2f}",
    ]


def sls_rows(folder):
    yield from survival_rows(
        from_madx(folder, "sls2"),
        ERRORS,
        steerers={"x": "*mcox*", "y": "*mcoy*"},
        tunes=("*mqua_1260", "*mqua_1370"),
        quadrupoles="*mqco*",
        skews="*mqsk*",
    )


def fcc_rows(folder):
    """The lattice has no BPMs or correctors, so its magnets carry them."""
    magnets = "kind:quadrupole,kind:sextupole"
    errors = [
        radint.Errors(magnets, dx=30e-6, dy=30e-6, roll=30e-6, noise=1e-6),
        radint.Errors("kind:bend", roll=30e-6),
    ]
    yield from survival_rows(
        from_madx(folder, "fcc-ee z"),
        errors,
        monitors=magnets,
        steerers="kind:quadrupole",
        tunes=("qf2*,qf4*", "qd1*,qd3*"),
        quadrupoles="kind:sextupole,qc1*,qc2*",
        skews="kind:sextupole,qc1*",
        regularisation={"steerers": 1e-5, "quadrupoles": 0.01, "skews": 0.01},
    )


def pyat_rows():
    """Corrected machines in pyAT. With its cavities on, pyAT has its own momentum offset."""
    found, _ = study(ERRORS, 3, radint.Correction(CELL, **ALL))
    for seed in range(3):
        ring = radint.to_pyat(found.corrected(seed))
        for element in ring:
            if hasattr(element, "NumIntSteps"):
                element.NumIntSteps = 100
        ring.enable_6d(multipole_pass="auto")
        theirs = ring.ohmi_envelope()[1].mode_emittances[:2]
        delta = ring.find_orbit6(at.All)[1][:, 4].mean()
        ours = radint.equilibrium(found.corrected(seed), delta=delta)
        values = (ours.emittance_a, theirs[0], ours.emittance_b, theirs[1])
        yield [str(seed), *(f"{1e12 * value:.5g}" for value in values)]


def pysc_settings(lattice_file):
    """The same errors and windings in pySC's words. Its B1 is a dipole field."""
    moves = {"dx": "shift", "dy": "shift", "roll": "roll"}
    return {
        "lattice": {"lattice_file": str(lattice_file), "simulator": "at", "no_6d": True},
        "error_table": {"shift": 60e-6, "roll": 1e-4},
        "magnets": {
            "quadrupoles": {"regex": "^Q[FD]", "components": [{"B2": None}], **moves},
            "sextupoles": {
                "regex": "^S[FD]",
                "components": [{"B1L": None}, {"A1L": None}, {"B3": None}],
                **moves,
            },
            "octupoles": {"regex": "^OF", "components": [{"B4": None}]},
            "bends": {"regex": "^(ml)?D[LQ]", "components": [{"A1": None}], "roll": "roll"},
        },
        "bpms": {"all": {"regex": "^BPM"}},
        "tuning": {
            "HCORR": [{"sextupoles": "B1L"}],
            "VCORR": [{"sextupoles": "A1L"}],
            "multipoles": [{"sextupoles": "B3"}, {"octupoles": "B4"}],
            "tune": {
                "controls_1": {"regex": "^QF1", "component": "B2"},
                "controls_2": {"regex": "^QD2", "component": "B2"},
            },
        },
    }


def pysc_seed(generate, settings, seed, responses, tune_knobs):
    """Two turns without and with the sextupoles, orbit and tunes twice, and the envelope."""
    made, making = timed(partial(generate, str(settings), seed, sigma_truncate=2.5))
    start, tuning = time.process_time(), made.tuning
    tuning.response_matrix.update(responses)
    for name, knob in tune_knobs.data.items():
        made.magnet_settings.add_knob(name, knob.control_names, knob.weights)
    for scale in (0.0, 1.0):
        tuning.set_multipole_scale(scale)
        tuning.correct_injection(n_turns=2, parameter=2.0)
    for _ in range(2):
        tuning.correct_orbit(n_reps=1, parameter=0.5)
        tuning.tune.correct(measurement_method="cheat4d")
    beam = made.lattice.ring.enable_6d(copy=True).ohmi_envelope()[1]
    return making, time.process_time() - start, *beam.mode_emittances[:2]


def pysc_rows(seeds=5):
    """pySC has no fit of the optics, so the job is orbit and tunes, at a fixed RF frequency."""
    pySC = importlib.import_module("pySC")
    logging.disable(logging.WARNING)
    cell = radint.read_lattice(CELL).replace(path_change=0.0)
    correct = radint.Correction(cell, **ORBIT_AND_TUNES)
    # pySC would track 768 orbits for this matrix, once. It gets radint's, with its sign of B1L.
    x, y = (correct.response_matrix(plane, f"steerer_{plane}") for plane in "xy")
    matrix = np.block([[-x, np.zeros_like(y)], [np.zeros_like(x), y]])
    with tempfile.TemporaryDirectory() as folder:
        lattice_file, settings = Path(folder, "ring.mat"), Path(folder, "settings.yaml")
        whole_ring().save(str(lattice_file), use="RING")
        settings.write_text(json.dumps(pysc_settings(lattice_file)))
        first = pySC.generate_SC(str(settings))
        planes = first.tuning.get_input_planes(first.tuning.CORR)
        first.tuning.calculate_model_trajectory_response_matrix(n_turns=2)
        responses = first.tuning.response_matrix
        responses["orbit"] = pySC.ResponseMatrix(
            matrix=matrix, input_names=first.tuning.CORR, input_planes=planes
        )
        knobs, runs = first.tuning.tune.create_tune_knobs(), []
        for seed in range(seeds):
            with contextlib.suppress(at.AtError, ValueError):
                runs.append(pysc_seed(pySC.generate_SC, settings, seed, responses, knobs))
    making, correcting, *emittances = map(statistics.median, zip(*runs, strict=True))
    theirs = making + correcting
    print(f"\npySC: {making:.2f} s to make a machine, {correcting:.2f} s to correct and solve it")
    yield [
        "pySC",
        "orbit, tunes",
        f"{len(runs)} of {seeds}",
        f"{theirs:.2f}",
        "1",
        *_pm(emittances),
    ]
    for job, windings in (("orbit, tunes", ORBIT_AND_TUNES), ("all", ALL)):
        found, seconds = study(MAGNETS, 20, radint.Correction(cell, **windings), cell)
        middle, each = found.percentiles(50), seconds / 20
        counts = [f"{20 - len(found.failed)} of 20", f"{each:.2f}", f"{theirs / each:.0f}"]
        yield ["radint", job, *counts, *_pm([*middle.emittance_a, *middle.emittance_b])]


def _pm(emittances):
    return [f"{1e12 * value:.4g}" for value in emittances]


def budget_rows(label, errors, windings):
    correct = windings and radint.Correction(CELL, **windings)
    budget, quick = timed(partial(radint.error_budget, CELL, errors, correct))
    found, slow = study(errors, 1000, correct)
    values = found.table.emittance_b[found.table.status == "ok"]
    mean, error = _pm([values.mean(), values.std(ddof=1) / np.sqrt(len(values))])
    yield [
        *(label, *_pm([budget.emittance_b]), f"{mean} ± {error}", str(len(found.failed))),
        *(f"{quick:.2f}", f"{slow:.0f}", f"{1000 * quick / slow:.0f}"),
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("lattices", type=Path, help="the folder with reference.json and its files")
    parser.add_argument("--only", metavar="TABLE")
    options = parser.parse_args()
    survival_head = ["survive", "a [pm]", "b [pm]", "limit [pm]", "matrices [s]", "a seed [s]"]
    budget_head = ["errors", "budget [pm]", "1,000 seeds [pm]", "failed"]
    budget_head += ["budget [s]", "seeds [s]", "budget [seeds]"]
    emittances = [f"{code} {mode} [pm]" for mode in "ab" for code in ("radint", "pyAT")]
    pysc_head = ["code", "corrects", "survive", "a seed [s]", "ratio", "a [pm]", "b [pm]"]
    tables = {
        "corrected": (["a corrected seed [s]", "`ohmi_envelope` [s]", "ratio"], corrected_rows()),
        "sls": (survival_head, sls_rows(options.lattices)),
        "fcc": (survival_head, fcc_rows(options.lattices)),
        "pyat": (["seed", *emittances], pyat_rows()),
        "pysc": (pysc_head, pysc_rows()),
        "budget": (budget_head, budget_rows("2 µm, uncorrected", SMALL_ERRORS, None)),
        "corrected-budget": (budget_head, budget_rows("60 µm, corrected", ERRORS, ALL)),
    }
    if options.only not in (None, *tables):
        parser.error(f"choose a table from {', '.join(tables)}")
    warnings.simplefilter("ignore")
    print(machine())
    for name, (head, rows) in tables.items():
        if options.only in (None, name):
            print_table(head, list(rows))


if __name__ == "__main__":
    main()
