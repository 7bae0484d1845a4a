"""What a study reports beside the equilibrium at zero current."""

import numpy as np
import pytest

import radint
from radint import elements as el
from support import rings, studies
from support.checks import close, codes
from support.cli import cli
from support.lattices import MACHINE_DATA

ROLLS = radint.Errors("q?", roll=2e-3)


def cell():
    return rings.with_rf(el.build(studies.cell(), 5e8, periodicity=8), 2e4, 72)


def test_a_study_and_a_budget_show_the_opening_angle_limit():
    limit = radint.equilibrium(cell()).emittance_limit_b
    study, budget = (
        radint.error_study(cell(), ROLLS, 1, workers=1),
        radint.error_budget(cell(), ROLLS),
    )
    assert budget.to_dict()["emittance_limit_b"] == close(limit)
    for shown in (str(study), study._repr_html_(), str(budget), budget._repr_html_()):
        assert "opening angle adds" in shown
    assert "\nemittance_limit_b " in str(study)
    assert [notice.code for notice in budget.tolerance_notices(limit / 2)] == [
        "below-opening-angle"
    ]
    assert budget.tolerance_notices(2 * limit) == []


def test_a_match_below_the_limit_is_said_too():
    ring = studies.coupled_ring(1e-3)
    wanted = radint.Target("emittance_b", radint.equilibrium(ring).emittance_limit_b / 2)
    assert "below-opening-angle" in codes(radint.match(ring, "skew:k1sl", wanted))


def test_each_seed_has_its_steady_beam_its_lifetime_and_its_sizes():
    table = {"s": [0.0, 2.0, 4.0], "negative": [0.01, 0.005, 0.01], "positive": [0.01, 0.01, 0.006]}
    bunch = {"population": 1e10, "coulomb_log": 10}
    study = radint.error_study(
        cell(), ROLLS, 2, workers=1, sizes_at="qd", acceptance=table, **bunch
    )
    whole = {name: np.tile(values, 8) for name, values in table.items()}
    whole["s"] = whole["s"] + 5.4 * np.arange(8).repeat(3)
    beam = radint.scattering(study.machine(1), acceptance=whole, **bunch)
    assert beam.emittance_b > 1.01 * beam.zero_current.emittance_b
    for name in ("emittance_a", "emittance_b", "zero_current_emittance_b", "touschek_lifetime"):
        assert study.table[name][1] == close(beam.to_dict()[name]), name
    assert [study.table[f"sigma_y_qd_{n}"][1] for n in range(1, 9)] == close(
        beam.optics(at="qd").sigma_y
    )
    assert "touschek_lifetime" in str(study)


@pytest.mark.parametrize("ending", ["json", "csv", "tfs"])
def test_such_a_study_resumes_only_with_the_same_bunch(ending, tmp_path):
    def run(seeds, population, **more):
        asked = {"population": population, "acceptance": 0.01, "sizes_at": "start,qf"}
        return radint.error_study(cell(), ROLLS, seeds, workers=1, **asked, **more).table

    path = tmp_path / f"study.{ending}"
    first = run(2, 1e10, out=path)
    with pytest.raises(radint.InputError, match="other errors or settings"):
        run(3, 2e10, out=path, resume=True)
    longer = run(3, 1e10, out=path, resume=True)
    for name in ("touschek_lifetime", "sigma_x_start_1", "sigma_y_qf_8"):
        assert longer[name][:2] == close(first[name]), name


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"acceptance": 0.02}, "give the population"),
        ({"population": 1e10, "emittance_b": 1e-11}, "a Correction can raise it"),
        ({"sizes_at": "nowhere"}, "nowhere"),
    ],
)
def test_bad_requests_are_refused_before_any_seed(given, words):
    with pytest.raises(radint.InputError, match=words):
        radint.error_study(cell(), ROLLS, 1, workers=1, **given)


def test_a_bunch_without_rf_is_refused_once():
    with pytest.raises(radint.InputError, match="bunch_length"):
        radint.error_study(studies.ring(), ROLLS, 1, workers=1, population=1e10)


def test_the_command_takes_all_of_it(tmp_path):
    flags = """--steerers kind:sextupole --skews kind:sextupole --rf --chromaticity SF* SD*
    --emittance-b 5pm --rf-step 100 --kick-amplitude 1mm --turns 500 --current 0.2mA --acceptance 3%
    --sizes-at IDMarker --seeds 1 --figure touschek_lifetime""".split()
    errors = ["--error", "kind:quadrupole dy=1e-5", "--error", "kind:monitor noise=1e-6 dead=0.02"]
    ran = cli("errors", MACHINE_DATA / "hmba.mat", *errors, *flags, "--out", tmp_path / "s.json")
    assert ran.status == 0, ran.err
    table = radint.load_json(tmp_path / "s.json")[1]
    assert table.zero_current_emittance_b == close(5e-12, 0.02)  # with the opening angle
    assert {"rf_max", "chromaticity_b", "sextupole_max", "sigma_y_idmarker_32"} <= set(table)
