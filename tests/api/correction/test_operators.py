"""The RF frequency, the chromaticity and the last step of a correction; and sensitive rings."""

import numpy as np
import pytest
from scipy import stats

import radint
from support import studies
from support.checks import close, codes, notice
from support.lattices import machine as pyat_machine


def correction(design=None, **more):
    return radint.Correction(design or studies.ring(), "bpm", **studies.WINDINGS | more)


def strengths(done, kind):
    return done.strengths.strength[done.strengths.winding == kind]


def test_the_frequency_makes_up_for_the_circumference_and_the_steerers_stay_off():
    design, longer = studies.ring().replace(path_change=0.0), 2e-3
    done = correction(design, rf=True).run(design.replace(path_change=longer))
    assert strengths(done, "rf") == close([longer / design.circumference], 1e-4)
    assert np.abs(strengths(done, "steerer_x")).max() < 1e-9
    assert radint.equilibrium(done.lattice).delta == close(0, abs=1e-8)
    fixed = correction(design).run(design.replace(path_change=longer))
    assert np.abs(strengths(fixed, "steerer_x")).max() > 1e-5


def test_with_the_rf_off_the_frequency_still_sets_the_momentum():
    """Bends that are all too strong are the design for a particle of that much more momentum."""
    design = studies.ring()
    stronger = design.replace(field_scale=np.full(len(design), 1.001))
    done = correction(rf=True).run(stronger)
    assert radint.equilibrium(done.lattice).delta == close(0.001, 1e-3)
    assert strengths(done, "rf") == close([0], abs=1e-8)


def test_two_families_restore_the_chromaticity():
    design = studies.ring()
    wanted = radint.equilibrium(design)
    weaker = design.with_multipole("sf", 2, normal=0.1)
    done = correction(chromaticity=("sf", "sd")).run(weaker)
    assert strengths(done, "sextupole") == close([4.0 * 0.1 - 2 * 0.1, 0], abs=1e-3)  # k2 L

    machine = studies.machine(weaker)
    found = radint.equilibrium(correction(chromaticity=("sf", "sd"))(machine))
    assert found.chromaticity_a == close(wanted.chromaticity_a, abs=0.005)
    assert found.chromaticity_b == close(wanted.chromaticity_b, abs=0.005)
    assert found.tune_a == close(wanted.tune_a, abs=1e-5)
    assert codes(found) == []


def test_the_budget_follows_the_frequency_and_the_chromaticity():
    design = studies.coupled_ring(0.002)
    correct = correction(design, rf=True, chromaticity=("sf", "sd"))
    errors = [radint.Errors("q?,s?", dx=3e-5, dy=3e-5), radint.Errors("b", strength=2e-4)]
    budget = radint.error_budget(design, errors, correct)
    values = radint.error_study(design, errors, 40, correct=correct, workers=1).table.emittance_b
    assert budget.emittance_b == close(values.mean(), 0, 3 * stats.sem(values))


def test_the_skews_raise_emittance_b_within_their_limits():
    correct = correction(emittance_b=2e-9, limits={"skews": 0.02})
    study = radint.error_study(studies.ring(), studies.ERRORS, 2, correct=correct, workers=1)
    assert study.table.emittance_b == close(2e-9, 2e-3)
    assert study.table.skew_max.max() <= 0.02
    assert study.table.skew_max[0] == np.abs(strengths(correct.run(study.machine(0)), "skew")).max()
    budget = radint.error_budget(studies.ring(), studies.ERRORS, correct)
    assert (
        budget.emittance_b
        == radint.error_budget(studies.ring(), studies.ERRORS, correction()).emittance_b
    )
    assert "before the skews raise" in notice(budget, "before-raising")


def test_a_wanted_emittance_out_of_reach_is_said():
    machine = studies.machine(studies.ring())
    low = correction(emittance_b=1e-15)(machine)
    assert codes(low) == ["below-opening-angle", "emittance-above-target"]
    assert (low.multipoles == correction()(machine).multipoles).all()
    assert "match-failed" in codes(correction(emittance_b=2e-9, limits={"skews": 1e-5})(machine))


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"chromaticity": "sf"}, "give two families"),
        ({"chromaticity": ("sf", "sf")}, "move the two chromaticities alike"),
        ({"emittance_b": 10}, "1e-11 for 10 pm"),
        ({"emittance_b": 1e-11, "skews": None}, "give skews too"),
        ({"rf": "cavity"}, "give True"),
    ],
)
def test_bad_settings(given, words):
    with pytest.raises(radint.InputError, match=words):
        correction(**given)


def test_a_ring_that_is_not_linear_at_a_thousandth_of_its_errors():
    ring = pyat_machine("hmba.mat").disable_6d(copy=True)
    for magnet in ring["QD2*"]:
        magnet.PolynomB[1] *= 1 - 0.0067  # the vertical tune is 27.013
    settings = {"tunes": ("QF1*", "QD2*"), "regularisation": {"steerers": 1e-4}}
    correct = radint.Correction(ring, "kind:sextupole,kind:monitor", "kind:quadrupole", **settings)
    errors = radint.Errors("kind:quadrupole", dx=5e-4, dy=5e-4)
    study = radint.error_study(ring, errors, 2, correct=correct, workers=1)
    assert (study.failed, codes(study)) == ({}, [])
    assert study.table.orbit_y.max() < 0.3 * errors.dy  # each displaced magnet has a steerer


@pytest.mark.parametrize(
    ("errors", "given", "cause"),
    [
        (
            radint.Errors("q?", normal={1: 1.0}, radius=0.01),
            {"steerers": "s?"},
            "the tunes run into",
        ),
        (
            radint.Errors("q?", dx=0.03, dy=0.03),
            {"steerers": "q?", "limits": {"steerers": 1e-4}},
            "correctors are at their limit",
        ),
        (radint.Errors("bpm", noise=1.0), studies.WINDINGS, "the BPMs have a noise of"),
        (radint.Errors("q?", dx=0.05, dy=0.05), {"tunes": ("qf", "qd")}, "give steerers"),
    ],
)
def test_a_failure_names_its_cause(errors, given, cause):
    design = studies.ring(k2=20.0)
    with pytest.raises(radint.RadintError, match=cause) as raised:
        radint.Correction(design, "bpm", **given)(studies.machine(design, errors))
    assert "check the gradients" not in str(raised.value)
