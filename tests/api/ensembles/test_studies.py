"""What an error study records and gives back."""

import numpy as np
import pytest

import radint
from radint import elements as el
from support import pyat, rings, studies
from support.checks import close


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


def test_progress_shows_on_request(capsys):
    radint.error_study(rings.ring(), studies.ERRORS, 2, workers=1, progress=True)
    assert "seed" in capsys.readouterr().err


@pytest.fixture(scope="module")
def study():
    return radint.error_study(
        studies.ring(), studies.ERRORS, 3, correct=studies.correction(), workers=1
    )


def test_a_study_gives_back_the_machine_that_it_solved(study):
    corrected, strengths = study.corrected(2), study.strengths(2)
    assert radint.equilibrium(corrected).emittance_b == study.table.emittance_b[2]
    added = corrected.multipoles - study.machine(2).multipoles
    kicks = added[corrected.select("s?"), 0].imag
    assert strengths.strength[strengths.winding == "steerer_y"] == close(kicks)
    assert study.table.steerer_y_rms[2] == close(studies.rms(kicks))
    assert study.table.skew_max[2] == close(np.abs(added[:, 1].imag).max())
    assert study.table.units["skew_max"] == "1/m"


def test_the_residuals_are_those_that_pyat_finds(study):
    def optics(lattice):
        ring = pyat.with_steps(radint.to_pyat(lattice), 60)
        return ring.get_optics(refpts=range(1, len(ring) + 1))[2]

    real, ideal, length = optics(study.corrected(1)), optics(studies.ring()), studies.ring().length
    differences = {
        ("orbit_x", "orbit_y"): real.closed_orbit[:, [0, 2]],
        ("beta_beating_a", "beta_beating_b"): real.beta / ideal.beta - 1,
        ("dispersion_x", "dispersion_y"): (real.dispersion - ideal.dispersion)[:, [0, 2]],
    }
    for names, values in differences.items():
        expected = np.sqrt(np.average(values**2, axis=0, weights=length + np.roll(length, -1)))
        # pyAT's beta is that in the mode's own plane, and its derivatives are finite differences.
        assert [study.table[name][1] for name in names] == close(expected, 0.01)
    read = real.closed_orbit[studies.ring().select("bpm"), 2]
    assert study.table.reading_y[1] == close(studies.rms(read), 1e-3)


def test_records_are_printed_and_drawn(study):
    assert "steerer_x_max" in repr(study)
    assert "checksum" not in study.percentiles()
    assert radint.plot(study, "orbit_y").get_xlabel() == "orbit_y [um]"


@pytest.mark.parametrize(
    ("tapered", "how"),
    [(False, {"delta": 1e-3}), (False, {"method": "envelope"}), (True, {"method": "envelope"})],
)
def test_a_machine_without_errors_has_no_residuals(tapered, how):
    design = studies.ring(el.cavity("rf", 2e6, 5e8))
    design = radint.taper(design) if tapered else design
    correct = radint.Correction(design, "bpm", "s?")
    found = radint.error_study(design, radint.Errors("qf"), 1, correct=correct, workers=1, **how)
    assert max(found.table[name][0] for name in found.records) < 1e-12


def test_the_notices_of_the_seeds_are_shown():
    correct = radint.Correction(studies.ring(), "bpm", "s?", limits={"steerers": 1e-6})
    found = radint.error_study(studies.ring(), studies.ERRORS, 1, correct=correct, workers=1)
    assert "notice: correctors at their limit" in repr(found)
    assert "at their limit" in found._repr_html_()


def test_a_function_that_changes_the_elements_has_no_residuals():
    def longer(ring):
        return ring.joined([el.build(el.marker("more"), ring.energy)])

    study = radint.error_study(rings.ring(), studies.ERRORS, 1, correct=longer, workers=1)
    assert not study.failed
    assert np.isnan(study.table.orbit_x).all()
    with pytest.raises(radint.InputError, match=r"radint\.Correction"):
        study.strengths(0)
    with pytest.raises(radint.InputError, match="from 0 to 100"):
        study.percentiles(150)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"correct": studies.correction()}, "80 elements and the design 112"),
        ({"correct": "svd"}, "or a function"),
        ({"executor": "dask"}, "for Dask a"),
        ({"method": "envelope"}, "no RF cavity"),
        ({"workers": 0}, "workers is 0"),
        ({"resume": True}, "from its output file"),
        ({"out": "study.txt"}, "end the name"),
        ({"out": "nowhere/study.json"}, "folder that exists"),
        ({"correct": lambda ring: ring, "workers": 2}, "cannot be sent"),
    ],
)
def test_bad_arguments_are_refused_before_any_seed(given, words):
    with pytest.raises(radint.InputError, match=words):
        radint.error_study(rings.ring(), studies.ERRORS, **given)
