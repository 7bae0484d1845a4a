"""The error budget against single errors solved one by one, and seeds."""

import warnings

import numpy as np
import pytest
from scipy import stats

import radint
from radint import elements as el
from radint.engine.error_model import ErrorModel
from support import rings, studies
from support.checks import close, codes, notice

KEPT = stats.truncnorm(-2.5, 2.5).var()
FAMILIES = [
    radint.Errors("q?", dx=5e-5, dy=5e-5, pitch=1e-4, roll=3e-4, strength=1e-3),
    radint.Errors("s?", dy=2e-4, skew={0: 1e-2, 1: 1e-2}, radius=0.02),
    radint.Errors("b", dy=1e-4, pitch=1e-4, roll=2e-4, cut=1.5),
    radint.Errors("bpm", dy=3e-5, roll=1e-3, gain=0.01),
    radint.Errors("*", dy=3e-5, pitch=2e-5, roll=1e-4, girder=("sd", "qf")),
]


@pytest.fixture(scope="module")
def budget():
    return radint.error_budget(studies.ring(), FAMILIES)


def assert_shares_are_second_derivatives(lattice, errors, correct=None, delta=None, rel=1e-4):
    """The last magnet of each error, alone at a tenth of plus and minus its rms, in the engine."""
    found = radint.error_budget(lattice, errors, correct, delta=delta)
    model, row = ErrorModel(lattice, errors, 0), -1
    for family in model.families:
        for name, sigma in family.errors.given.items():
            values, row = np.zeros(len(family.bodies)), row + len(family.bodies)
            values[-1] = 0.1 * sigma * stats.truncnorm(-family.errors.cut, family.errors.cut).std()
            machines = [family.applied(model.ring, {name: sign * values}) for sign in (1, -1)]
            pair = [radint.equilibrium(correct(m) if correct else m, delta=delta) for m in machines]
            expected = 100 * (np.mean([e.emittance_b for e in pair]) - found.design_emittance_b)
            floor = 1e-8 * found.table.emittance_b.sum()
            assert found.table.emittance_b[row] == close(expected, rel, floor), (
                family.errors,
                name,
            )


def test_a_displaced_lens_is_a_kick_with_the_variance_of_the_cut_gaussian():
    lattice = studies.ring(el.multipole("lens", knl=[0, 1e-3]), k2=0.0)
    errors = radint.Errors("lens", dy=1e-2)  # a vertical kick of 1e-5 rad rms
    found = radint.error_budget(lattice, errors)
    kicked = lattice.with_multipole("lens", 0, skew=1e-5)
    assert found.emittance_b == close(KEPT * radint.equilibrium(kicked).emittance_b, 1e-5)


def test_every_share_is_half_a_second_derivative():
    assert_shares_are_second_derivatives(studies.ring(), FAMILIES)


def test_the_shares_after_a_correction():
    # The correction stops within 1e-3 of its strengths.
    assert_shares_are_second_derivatives(studies.ring(), FAMILIES, studies.correction(), rel=2e-3)


@pytest.mark.parametrize("correct", [None, studies.correction()], ids=["bare", "corrected"])
def test_the_shares_off_energy(correct):
    errors = [radint.Errors("q?", dy=5e-5, roll=3e-4)]
    assert_shares_are_second_derivatives(studies.ring(), errors, correct, 0.004, 2e-3)


def test_the_shares_with_the_second_order_terms_of_bends():
    lattice = studies.ring()
    curved = radint.read_lattice(lattice, curvature_terms=True)
    errors = [radint.Errors("q?,b", dy=5e-5)]
    assert_shares_are_second_derivatives(curved, errors)
    plain = radint.error_budget(lattice, errors).emittance_b
    assert radint.error_budget(curved, errors).emittance_b != close(plain, 0.01)


def test_the_own_dispersion_of_a_wiggler_counts():
    lattice = studies.ring(el.wiggler("w", 1.0, 0.5, 3.0))
    assert_shares_are_second_derivatives(lattice, [radint.Errors("w,qd", roll=1e-3)], rel=1e-3)
    assert_shares_are_second_derivatives(lattice, [radint.Errors("w", roll=1e-3)], rel=1e-3)


def test_a_long_bend_is_taken_in_panels():
    lattice = el.build(
        el.bend("b", 10 * np.pi / 3, 2 * np.pi / 3, k1=-0.4 / 25), 1e9, periodicity=3
    )
    errors = [radint.Errors("b", dy=1e-5, roll=1e-5, join_slices=False)]
    assert_shares_are_second_derivatives(lattice, errors)


@pytest.mark.parametrize("path_change", [None, 0.0], ids=["fixed momentum", "fixed RF"])
def test_a_coupled_design_against_pairs_of_opposite_seeds(path_change):
    """Pairs cancel the term of first order, whose mean is zero and whose spread hides the rest."""
    lattice = studies.coupled_ring(0.01).replace(path_change=path_change)
    errors = [radint.Errors("q?,s?", dx=5e-5, dy=2e-4, roll=1e-3)]
    found, [family] = radint.error_budget(lattice, errors), ErrorModel(lattice, errors, 0).families
    assert found.design_emittance_b == radint.equilibrium(lattice).emittance_b
    # One sigma of each variable at a time gives the mean without noise.
    added = 0.0
    for name in ("dy", "roll"):
        for values in np.eye(32) * family.errors.given[name] * np.sqrt(KEPT):
            pair = [family.applied(lattice, {name: sign * values}) for sign in (1, -1)]
            added += np.mean([radint.equilibrium(machine).emittance_b for machine in pair])
            added -= found.design_emittance_b
    assert found.table.emittance_b[found.table.quantity != "dx"].sum() == close(added, 0.01)


@pytest.mark.parametrize(
    ("lattice", "correct", "seeds"),
    [(studies.coupled_ring(0.002), None, 200), (studies.ring(), studies.correction(), 40)],
    ids=["coupled", "corrected"],
)
def test_the_mean_of_seeds(lattice, correct, seeds):
    found = radint.error_budget(lattice, FAMILIES, correct)
    values = radint.error_study(
        lattice, FAMILIES, seeds, correct=correct, workers=1
    ).table.emittance_b
    assert found.emittance_b == close(values.mean(), 0, 3 * stats.sem(values))
    assert codes(found) == []


def test_the_distortion_is_that_of_the_seeds():
    errors = radint.Errors("q?", strength=3e-3)
    found = radint.error_budget(studies.ring(), errors).distortion
    table = radint.error_study(studies.ring(), errors, 400, workers=1).table
    expected = max(studies.rms(table.beta_beating_a), studies.rms(table.beta_beating_b))
    # The budget averages over the phase of the beat, and a seed over the ends of the elements.
    assert found.beta_beating == close(expected, 0.15)
    assert found.coupling < 1e-9


@pytest.mark.parametrize("by", ["family", "quantity", "error", "name", "magnet"])
def test_shares_add_up_and_come_largest_first(budget, by):
    shares = budget.shares(by)
    assert (shares.emittance_b.sum(), shares.share.sum()) == close((budget.emittance_b, 1.0))
    assert (np.diff(shares.share) <= 0).all()


def test_a_familys_share_is_its_budget_alone(budget):
    shares = budget.shares("family")
    alone = radint.error_budget(studies.ring(), FAMILIES[2])
    assert shares.emittance_b[shares.family == "b"] == close(alone.emittance_b, 1e-6)


def test_a_girders_share_is_not_put_down_to_its_first_magnet(budget):
    assert budget.shares("magnet").row_count == 5 * 16 + 8
    names, families = budget.shares("name"), budget.shares("family")
    of_girders = families.share[families.family == FAMILIES[4].label]
    assert names.share[names.name == "girder at sd"] == close(of_girders)


def test_tolerances_beyond_the_linear_range_are_named(budget):
    assert budget.tolerance_notices(budget.emittance_b) == []
    with pytest.warns(radint.RadintNotice, match="sigmas for 1 um are too large.*modes mix"):
        budget.tolerances(1e-6)


def test_tolerances_give_the_wanted_emittance():
    lattice = studies.coupled_ring(0.001)
    errors = [radint.Errors("q?", dy=1e-4, roll=1e-3), radint.Errors("bpm", dy=1e-4)]
    found = radint.error_budget(lattice, errors)
    wanted = 1.5 * found.design_emittance_b
    assert radint.error_budget(lattice, found.scaled_errors(wanted)).emittance_b == close(
        wanted, 1e-6
    )
    table = found.tolerances(wanted)
    assert table.quantity.tolist() == ["roll", "dy", "dy"]
    assert np.isnan(table.alone).tolist() == [False, False, True]
    for column, count in (("scaled", 2), ("equal", 2), ("alone", 1)):
        sigmas = dict(zip(table.quantity[:count].tolist(), table[column], strict=False))
        again = radint.error_budget(lattice, radint.Errors("q?", **sigmas))
        assert again.emittance_b == close(wanted, 1e-6)
        if column == "equal":
            assert again.shares().share == close(0.5, 1e-6)
    with pytest.raises(radint.InputError, match="has without errors"):
        found.tolerances(found.design_emittance_b / 2)


@pytest.mark.parametrize(
    ("errors", "words"),
    [
        ([radint.Errors("q?", roll=0.03)], "the modes mix"),
        ([radint.Errors("q?", strength=0.05, dy=1e-5)], "beta functions beat"),
        # Neither adds much to first order: the orbit feeds the skew sextupoles down.
        ([radint.Errors("q?", dx=3e-4, dy=1e-6, skew={2: 0.02}, radius=0.01)], "trial machines"),
    ],
)
def test_errors_that_are_too_large_are_named(errors, words):
    with pytest.warns(radint.RadintNotice, match="too large"):
        found = radint.error_budget(studies.ring(), errors)
    assert words in notice(found, "errors-too-large")


def test_shares_that_a_designs_coupling_makes_rough_are_named():
    strongly = radint.error_budget(studies.coupled_ring(0.2), FAMILIES[0])
    assert "design's own emittance b" in notice(strongly, "coupled-design")
    only_gradients = radint.Errors("q?", strength=1e-3)
    assert codes(radint.error_budget(studies.coupled_ring(0.01), only_gradients)) == [
        "coupled-design"
    ]


def test_limits_that_the_budget_leaves_out_are_named():
    correct = radint.Correction(studies.ring(), "bpm", "s?", limits={"steerers": 5e-5})
    found = radint.error_budget(studies.ring(), radint.Errors("q?", dy=1e-4), correct)
    assert "steerer_y correctors need" in notice(found, "correction-limit")


def test_errors_that_add_nothing():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        found = radint.error_budget(studies.ring(), radint.Errors("q?,bpm", dx=1e-5, gain=0.1))
    assert (found.emittance_b, found.table.share.any()) == (0.0, False)
    assert "mean emittance b: 0 m" in repr(found)
    assert not radint.plot(found).collections
    with pytest.raises(radint.InputError, match="add nothing"):
        found.tolerances(1e-12)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"correct": lambda ring: ring}, r"radint\.Correction only"),
        ({"correct": studies.correction(), "source": rings.ring()}, "80 elements"),
        ({"errors": radint.Errors("qf")}, "all sigmas are zero"),
        ({"errors": "qf dy=1e-5"}, "at least one family"),
    ],
)
def test_bad_arguments_are_refused(given, words):
    with pytest.raises(radint.InputError, match=words):
        radint.error_budget(**{"source": studies.ring(), "errors": studies.ERRORS} | given)


def test_the_plot_and_the_tables_hold_the_shares(budget, tmp_path):
    ax = radint.plot(budget, "quantity", s_range=(0, 20))
    heights = [end[1] - start[1] for bars in ax.collections for start, end in bars.get_segments()]
    assert (sum(heights), ax.get_ylabel()[-4:]) == (close(1e12 * budget.emittance_b, 1e-5), "[pm]")
    assert ax.get_legend().get_texts()[0].get_text().endswith(budget.shares("quantity").quantity[0])
    radint.save(budget, tmp_path / "budget.json")
    figures, table = radint.load_json(tmp_path / "budget.json")
    assert figures["emittance_b"] == close(table.emittance_b.sum())
    assert "on girders sd to qf" in budget._repr_html_()
