"""BPMs with noise, dead BPMs, and BPMs of one plane."""

import numpy as np
import pytest
from scipy import stats

import radint
from radint.engine.correction.bpms import NAMES
from support import madx as mad
from support import rings, studies
from support.checks import close, codes

NOISE = radint.Errors("bpm", noise=2e-6, cut=np.inf)
SMALL = radint.Errors("q?,s?", dy=2e-5, roll=1e-4)


def noise_in_readings(design, correct, seeds=150):
    tables = [correct.readings(studies.machine(design, NOISE, seed)) for seed in range(seeds)]
    return {name: np.array([table[name] for table in tables]) for name in NAMES}


def test_the_noise_is_that_of_a_simulated_measurement():
    """Two orbits give the dispersion, and a Fourier sum over the turns each mode's line."""
    design, step, amplitude, turns = rings.with_rf(studies.ring()), 2e5, 3e-4, 100
    settings = {"rf_step": step, "kick_amplitude": amplitude, "turns": turns}
    read = noise_in_readings(design, radint.Correction(design, "bpm", "s?", **settings))
    found, random = radint.equilibrium(design), np.random.default_rng(0)
    optics, shape = found.optics(at="bpm"), read["x"].shape

    def noise(*more):
        return random.normal(0, NOISE.noise, (*shape, *more))

    def line(tune):
        return 2 * (noise(turns) * np.exp(-2j * np.pi * tune * np.arange(turns))).mean(axis=-1)

    ends = [radint.equilibrium(design, frequency_shift=f).delta for f in (-step / 2, step / 2)]
    swing = amplitude * np.sqrt(optics.beta_a / optics.beta_a.mean())
    phase = np.angle(1 + line(found.tune_a) / swing)
    expected = {
        "y": noise(),
        "dispersion_y": (noise() - noise()) / (ends[0] - ends[1]) / np.sqrt(optics.beta_b),
        "amplitude_a": np.log(np.abs(1 + line(found.tune_a) / swing)),
        "phase_a": np.roll(phase, -1, axis=1) - phase,
        "coupling_a_im": line(found.tune_a).imag / swing * np.sqrt(optics.beta_a / optics.beta_b),
    }
    for name, simulated in expected.items():
        # Each rms is of 4,800 numbers of unlike size, and so is uncertain by about 1.5 %.
        assert studies.rms(read[name]) == close(studies.rms(simulated), 0.07), name


def test_noise_raises_the_corrected_emittance_by_its_square_and_the_steps_end():
    def added(noise, **measurement):
        correct = radint.Correction(studies.ring(), "bpm", **studies.WINDINGS, **measurement)
        errors = radint.Errors("bpm", noise=noise)
        study = radint.error_study(studies.ring(), errors, 3, correct=correct, workers=1)
        assert codes(study) == []
        return study.table.emittance_b

    assert added(2e-7) == close(4 * added(1e-7), 0.01)
    assert (added(1e-7) > 0).all()


def test_noise_and_dead_bpms_leave_the_other_errors_of_a_seed():
    plain = radint.Errors("q?,bpm", dy=1e-4, gain=0.01)
    more = radint.Errors("q?,bpm", dy=1e-4, gain=0.01, noise=1e-6, dead=0.25)
    before, after = (studies.machine(studies.ring(), errors) for errors in (plain, more))
    alive = after.monitor_gain != 0
    assert (after.entry == before.entry).all()
    assert (after.monitor_gain[alive] == before.monitor_gain[alive]).all()


def test_the_share_of_dead_bpms_is_right_on_average():
    machines = (
        studies.machine(studies.ring(), radint.Errors("bpm", dead=0.05), n) for n in range(200)
    )
    dead = np.array([machine.monitor_gain[:, 0] == 0 for machine in machines])
    assert set(dead.sum(axis=1)) == {1, 2}  # 5 % of 32
    assert dead.sum(axis=1).mean() == close(1.6, abs=0.12)  # 3.5 standard errors
    assert dead.any(axis=0).sum() == 32


def test_dead_bpms_count_as_if_they_were_not_there():
    design = studies.ring()
    errors = [studies.ERRORS, radint.Errors("bpm", dead=0.3, dy=1e-4)]
    machine, rows = studies.machine(design, errors), design.select("bpm")
    alive = rows[machine.monitor_gain[rows, 0] != 0]
    without = radint.Correction(design, alive, **studies.WINDINGS)
    expected = without.run(machine.replace(monitor_gain=None)).strengths.strength
    assert studies.correction().run(machine).strengths.strength == close(expected, 1e-6, 1e-12)
    read = studies.correction().readings(machine).phase_b
    assert read[~np.isnan(read)] == close(without.readings(machine).phase_b, 1e-9)


@pytest.mark.parametrize(
    "bpms",
    [radint.Errors("bpm", noise=3e-6), radint.Errors("bpm", noise=1e-6, dead=0.2)],
    ids=["noise", "dead"],
)
def test_the_budget_meets_the_mean_of_the_seeds(bpms):
    design, correct = studies.ring(), studies.correction()
    budget = radint.error_budget(design, [SMALL, bpms], correct)
    values = radint.error_study(design, [SMALL, bpms], 150, correct=correct, workers=1).table
    assert budget.emittance_b == close(
        values.emittance_b.mean(), 0, 3 * stats.sem(values.emittance_b)
    )
    assert budget.emittance_b > 1.3 * radint.error_budget(design, SMALL, correct).emittance_b
    assert codes(budget) == []


def test_the_budget_has_one_share_and_one_tolerance_for_the_noise():
    design, correct, noise = studies.ring(), studies.correction(), radint.Errors("bpm", noise=1e-6)
    budget = radint.error_budget(design, [SMALL, noise], correct)
    assert np.count_nonzero(budget.table.quantity == "noise") == 32
    tolerances = budget.tolerances(1e-12)
    [alone], [unit] = (tolerances[n][tolerances.quantity == "noise"] for n in ("alone", "unit"))
    assert unit == "m"
    at_tolerance = radint.error_budget(design, radint.Errors("bpm", noise=alone), correct)
    assert at_tolerance.emittance_b == close(1e-12, 1e-6)


def test_noise_that_no_correction_reads_is_named():
    errors = radint.Errors("qf", noise=1e-6)
    study = radint.error_study(studies.ring(), errors, 1, correct=studies.correction(), workers=1)
    assert codes(study) == ["idle-errors"]


def single_planes():
    """A FODO ring with a horizontal BPM at each QF and a vertical one at each QD."""
    script = """
    qf: quadrupole, l=0.3, k1=1.95; qd: quadrupole, l=0.3, k1=-1.6; d: drift, l=0.4;
    b: sbend, l=1.5, angle=pi/8; h: hmonitor; v: vmonitor;
    cell: line=(qf, h, d, b, d, qd, v, d, b, d); ring: line=(8*cell);
    """
    with mad.session(script, mad.BEAM, mad.USE) as madx:
        return radint.read_lattice(madx)


def test_hmonitor_and_vmonitor_read_their_own_plane():
    design = single_planes()
    correct = radint.Correction(design, steerers={"x": "qf", "y": "qd"}, skews="qd")
    read = correct.readings(design.misaligned("qf", dx=1e-5, dy=1e-5))
    for name in NAMES:
        is_horizontal = name.endswith(("x", "_a")) or name.startswith("coupling_b")
        assert set(read.name[~np.isnan(read[name])]) == {"h" if is_horizontal else "v"}, name
    # What a BPM does not read cannot mislead the correction.
    blind = design.misaligned("h", dy=1e-3).misaligned("v", dx=1e-3)
    assert correct.run(blind).strengths.strength == close(0, abs=1e-12)
    with pytest.raises(radint.InputError, match="check that the BPMs read their plane"):
        radint.Correction(design.tilted("qf", 0.01), "h", "q?")


def test_elegant_has_such_monitors_too(tmp_path):
    (tmp_path / "line.lte").write_text("h: hmon\nv: vmon\nm: moni\nall: line=(h, v, m)")
    gains = radint.read_lattice(tmp_path / "line.lte", 1e9).monitor_gain
    assert gains.tolist() == [[1, 0], [0, 1], [1, 1]]


def test_a_study_in_which_they_read_both_planes_resumes(tmp_path):
    def run(design, seeds, **more):
        correct = radint.Correction(design, steerers="q?")
        errors = radint.Errors("q?", dy=1e-4)
        return radint.error_study(design, errors, seeds, correct=correct, workers=1, **more)

    both = single_planes().replace(monitor_gain=None)
    run(both, 2, out=tmp_path / "study.json")
    resumed = run(single_planes(), 3, out=tmp_path / "study.json", resume=True)
    assert codes(resumed) == ["resumed-monitors"]
    assert resumed.table.emittance_b == close(run(both, 3).table.emittance_b)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: radint.Errors("bpm", dead=5), "a share below 1"),
        (lambda: radint.Errors("bpm", noise=-1.0), "sigmas must be 0 or more"),
        (lambda: radint.Errors("*", noise=1e-6, girder=("a", "b")), "a girder only moves"),
        (lambda: radint.Correction(studies.ring(), "bpm", "s?", turns=0), "turns is 0"),
        (lambda: radint.Correction(studies.ring(), "bpm", "s?", kick_amplitude=1), "in m, as 5e-4"),
        (lambda: radint.Correction(studies.ring(), "bpm", "s?", rf_step=100), "a powered cavity"),
    ],
)
def test_bad_settings(make, words):
    with pytest.raises(radint.InputError, match=words):
        make()
