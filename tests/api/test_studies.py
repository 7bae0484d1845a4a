"""Matching, scans and error studies."""

import json
import os
import pickle
import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor

import at
import numpy as np
import pytest
from distributed import Client
from scipy import stats

import radint
from radint import elements as el
from radint.engine import frames
from support import madx as mad
from support import pyat, rings
from support.checks import assert_same_ring, close
from support.cli import COMMAND, cli
from support.lattices import MACHINE_DATA

ERRORS = radint.Errors("kind:quadrupole", dy=5e-5, roll=1e-3, strength=1e-3)


def test_pyats_matcher_sets_skew_quadrupoles_for_a_wanted_emittance():
    ring = rings.pyat_ring(at.ThinMultipole("skew", [0, 0.005], [0, 0]))
    knob = at.RefptsVariable("skew", "PolynomA", index=1, delta=0.005, ring=ring)
    wanted = radint.observable("emittance_b", target=2e-9, weight=1e-9)
    ring.match(at.VariableList([knob]), at.ObservableList([wanted]), verbose=0)
    assert pyat.envelope(ring, 100)[0]["emittance_b"] == close(2e-9, 0.01)


def test_observables_of_several_figures_off_energy_and_on_an_unstable_ring():
    ring = rings.pyat_ring()
    both = at.ObservableList([pickle.loads(pickle.dumps(radint.observable(["j_a", "tune_b"])))])
    both.evaluate(ring, dp=0.002)
    expected = radint.equilibrium(ring, delta=0.002)
    assert both.flat_values == close([expected.j_a, expected.tune_b])
    for magnet in ring["qd"]:
        magnet.K = 0.5
    both.evaluate(ring)
    with pytest.raises(at.AtError, match="unstable"):
        _ = both[0].value


def test_radint_becomes_a_method_only_on_request():
    assert not hasattr(at.Lattice, "radint")
    radint.register()
    try:
        assert rings.pyat_ring().radint(delta=0.001).delta == 0.001
    finally:
        del at.Lattice.radint


def test_a_scan_of_the_offset_shows_robinsons_slope():
    lattice = el.build(el.bend("b", 10 * np.pi, 2 * np.pi, k1=-0.4 / 25), 1e9)
    table = radint.scan(lattice, "delta", [-1e-5, 1e-5]).table
    assert np.diff(np.log(table.energy_loss)) / 2e-5 == close(table.j_e.mean(), 1e-6)


def test_a_scan_of_the_rf_frequency():
    lattice = rings.with_rf(rings.ring())
    found, table = radint.equilibrium(lattice), radint.scan(lattice, "frequency_shift", [100]).table
    expected = -100 / (lattice.rf_frequency[-1] * found.momentum_compaction)
    assert table.delta == close(expected, 1e-4)  # first order in an offset of 1e-6


def test_scans_of_a_madx_variable_and_of_an_attribute_agree(tmp_path):
    path = mad.write(tmp_path / "ring.madx", mad.RING, mad.BEAM)
    values = [-1.3, 0.5, -1.25]
    by_variable, by_attribute = (radint.scan(path, knob, values) for knob in ("kd", "qd:k1"))
    assert by_variable.stable.tolist() == [True, False, True]
    assert by_variable.table.tune_b[::2] == close(by_attribute.table.tune_b[::2])
    assert "unstable" in by_variable.table.status[1]


def test_modes_keep_their_identity_across_the_difference_resonance():
    lattice = rings.ring(el.multipole("skew", ksl=[0, 0.03]))
    values = np.linspace(-1.82, -1.97, 31)
    table = radint.scan(lattice, "qd:k1", values).table
    assert (table.tune_a > table.tune_b).all()  # coupled tunes do not cross
    last = radint.equilibrium(lattice.with_multipole("qd", 1, values[-1] * 0.3))
    assert table.emittance_a[-1] == close(last.emittance_b)


def test_the_scan_command(tmp_path):
    ran = cli(
        "scan", MACHINE_DATA / "hmba.mat", "--knob", "delta", "--range", "-5e-3", "5e-3", "3",
        "--out", tmp_path / "scan.json", "--plot", tmp_path / "scan.png",
    )  # fmt: skip
    assert (ran.status, ran.out.count(" ok")) == (0, 3)
    assert radint.load_json(tmp_path / "scan.json")[1].delta.tolist() == [-5e-3, 0, 5e-3]
    assert (tmp_path / "scan.png").read_bytes().startswith(b"\x89PNG")


def test_errors_are_truncated_gaussians_of_the_chosen_family():
    cell = el.build(rings.fodo(), rings.ENERGY, periodicity=8)
    study = radint.error_study(cell, radint.Errors("qf", roll=1e-3, cut=2), 1, workers=1)
    rolls = np.array([frames.roll_of(study.machine(seed).entry) for seed in range(200)])
    assert np.flatnonzero(rolls.any(axis=0)).tolist() == list(range(0, 80, 10))
    assert stats.kstest(rolls[:, ::10].ravel() / 1e-3, stats.truncnorm(-2, 2).cdf).pvalue > 0.01


def test_slices_of_one_magnet_move_as_one():
    def machine(pieces):
        bend = [el.bend("arc", 1.0 / pieces, 0.1 / pieces, k1=0.1)] * pieces
        errors = radint.Errors("arc", dx=1e-4, pitch=1e-4, roll=1e-3)
        return radint.error_study(rings.ring(bend), errors, 1, workers=1).machine(0)

    # Frame changes are linear maps, so each cut costs the square of the errors.
    assert_same_ring(radint.equilibrium(machine(3)), radint.equilibrium(machine(1)), 1e-5)


def test_results_do_not_depend_on_the_workers():
    def emittances(**how):
        return radint.error_study(rings.ring(), ERRORS, 12, **how).table.emittance_b.tolist()

    alone = emittances(workers=1)
    assert len(set(alone)) == 12
    assert emittances(workers=3) == alone
    with ThreadPoolExecutor(2) as threads:
        assert emittances(executor=threads) == alone
    with Client(n_workers=2, threads_per_worker=1, dashboard_address=None) as cluster:
        assert emittances(executor=cluster) == alone
    assert not set(emittances(workers=1, seed=1)) & set(alone)


def without_frames(lattice):
    return lattice.replace(entry=None, exit=None)


def test_the_correction_hook_and_failed_seeds():
    errors = radint.Errors("q?", dy=1e-4, strength=0.15)
    study = radint.error_study(rings.ring(), errors, 20, correct=without_frames, workers=2)
    good = study.table.status == "ok"
    assert 0 < len(study.failed) == 20 - good.sum() < 20
    assert any("unstable" in reason for reason in study.failed.values())
    assert not study.table.emittance_b[good].any()
    assert study.percentiles([50]).emittance_a == close(np.median(study.table.emittance_a[good]))
    assert radint.plot(study, "emittance_a").get_ylabel() == "Seeds"


def test_ctrl_c_keeps_the_finished_seeds(tmp_path):
    mad.write(tmp_path / "hook.py", "def tell(ring):\n    print(flush=True)\n    return ring\n")
    options = ["--error", "QF* dy=1e-6", "--seeds", "100000", "--correct", "hook:tell"]
    with subprocess.Popen(
        [*COMMAND, "errors", MACHINE_DATA / "hmba.mat", *options, "--workers=2", "--out=e.json"],
        cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.PIPE, start_new_session=True,
    ) as running:  # fmt: skip
        for _ in range(40):
            running.stdout.readline()
        os.killpg(running.pid, signal.SIGINT)
        _, complaints = running.communicate(timeout=60)
    assert running.returncode == 130
    assert b"Traceback" not in complaints
    assert 16 <= len(json.loads((tmp_path / "e.json").read_text())["columns"]["seed"]) < 1000


def test_progress_shows_on_request(capsys):
    radint.error_study(rings.ring(), ERRORS, 2, workers=1, progress=True)
    assert "seed" in capsys.readouterr().err


def test_a_family_can_be_scanned_down_to_zero():
    table = radint.scan(rings.ring(k2=3.0), "s?:scale", [1, 0], delta=0.005).table
    assert table.tune_a[1] == close(radint.equilibrium(rings.ring(), delta=0.005).tune_a)


def test_a_doublet_is_two_magnets_and_a_thin_lens_does_not_part_one():
    half, lens = el.quadrupole("half", 0.1, 0.5), el.sextupole("lens", 1e-8, 1e8)
    lattice = rings.ring(el.drift("d", 0.1), half, lens, half, el.quadrupole("other", 0.2, -0.5))
    study = radint.error_study(lattice, radint.Errors("half,other", strength=1e-3), 1, workers=1)
    first, second, other = study.machine(0).field_scale[lattice.select("half,other")]
    assert first == second != other
