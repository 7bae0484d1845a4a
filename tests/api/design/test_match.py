"""Matches, confirmed by the frameworks or by closed forms."""

import json

import at
import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.optimize import brentq

import radint
from radint import Target, Vary
from radint import elements as el
from support import madx, rings
from support.checks import assert_same_ring, close, codes, notice
from support.cli import cli
from support.envelopes import invariants, radiating
from support.lattices import MACHINE_DATA, machine, shared
from support.marks import long
from support.scattering import ebs, on_resonance
from support.xsuite import fodo_ring

SKEWS = Vary("kind:sextupole", "k1sl", each=True)
CLOSED = [Target(name, 0.0, at="IDMarker", tolerance=1e-5) for name in ("dy", "dyp")]
TUNES = ["QF1*:k1", "QD2*:k1"]


def test_two_picometres_in_esrf_ebs_as_pyat_has_it():
    ring = machine("hmba.mat").repeat(32)
    before = radint.read_lattice(ring)
    done = radint.match(ring, [SKEWS], [Target("emittance_b", 2e-12), *CLOSED])
    assert (done.success, len(done.values), codes(done)) == (True, 192, [])
    np.testing.assert_array_equal(radint.read_lattice(ring).multipoles, before.multipoles)
    matched = done.settings()
    assert np.abs(matched.get_optics("IDMarker")[2].dispersion[:, 2:]).max() < 1e-5
    # pyAT's ten steps a magnet leave its emittances some tenths of a per cent off.
    assert invariants(matched.enable_6d(copy=True).ohmi_envelope()[0].r66)[0] == close(2e-12, 0.02)
    assert "dy at IDMarker" in str(done) and "worst of 32" in done._repr_html_()


def test_from_zero_it_finds_the_largest_eigenvector():
    rows, step = ebs().select("kind:sextupole"), 1e-4

    def emittance(strengths):
        return radint.equilibrium(ebs().with_multipole(rows, 1, skew=step * strengths)).emittance_b

    unit = np.eye(6)
    form = [[emittance(a + b) - emittance(a - b) for a in unit] for b in unit]
    least = step * np.sqrt(1e-13 / np.linalg.eigvalsh(np.array(form) / 4)[-1])
    assert np.linalg.norm(radint.match(ebs(), SKEWS, Target("emittance_b", 1e-13)).values) == close(
        least, 2e-3
    )


def test_the_least_change_of_many_quadrupoles():
    lattice, quadrupoles = rings.ring(), Vary("q?", "k1", each=True)
    ring = radint.equilibrium(lattice)
    wanted = [
        Target("tune_a", ring.tune_a + 1e-3, tolerance=1e-9),
        Target("tune_b", ring.tune_b, tolerance=1e-9),
    ]
    done = radint.match(lattice, quadrupoles, wanted)
    optics = ring.optics(step=1e-3, at="q?")
    means = np.reshape([optics.beta_a, -optics.beta_b], (2, 16, -1)).mean(axis=2)
    assert done.table.change == close(np.linalg.pinv(means * 0.3 / (4 * np.pi)) @ [1e-3, 0], 5e-3)


@pytest.mark.parametrize(("a", "b"), [(76.45, 27.15), (0.25, 0.3), (76.35, 27.1)])
@pytest.mark.parametrize("skews", [False, True])
def test_tunes_also_beyond_the_difference_resonance(a, b, skews):
    lattice = ebs().unrolled().with_multipole([3], 1, skew=0.01 * skews)
    done = radint.match(lattice, TUNES, [Target("tune_a", a), Target("tune_b", b)])
    found = radint.equilibrium(done.lattice)
    assert [found.tune_a, found.tune_b] == close([76 + a % 1, 27 + b % 1], 0, 1e-6)


def test_chromaticities():
    wanted = [Target("chromaticity_a", 10), Target("chromaticity_b", 5)]
    ring = radint.match(machine("hmba.mat"), ["SF*:k2", "SD*:k2"], wanted).settings()
    assert ring.get_chrom()[:2] == close([10, 5], 0, 0.02)  # at pyAT's ten steps a magnet


def test_a_mode_is_followed_through_a_flip():
    lattice = ebs().unrolled().with_multipole([3], 1, skew=0.05)
    scan = radint.scan(lattice, "QF1*:k1", np.linspace(2.54, 2.554, 57)).table
    assert scan.emittance_b[-1] > 3 * scan.emittance_a[-1]
    done = radint.match(lattice, "QF1*:k1", Target("emittance_b", scan.emittance_b[-1]))
    assert done.values == close([2.554], 1e-5)
    assert done.equilibrium.emittance_a == close(scan.emittance_b[-1], 1e-5)
    assert "exchanged" in notice(done, "modes-exchanged")


@pytest.mark.parametrize("variables", [Vary("skew", "k1sl"), Vary("sf,sd", "k1sl", each=True)])
@long
def test_on_the_difference_resonance(variables):
    ring = on_resonance(0.0)
    natural = radint.equilibrium(ring)
    done = radint.match(ring, variables, Target("emittance_b", 0.2 * natural.emittance_a))
    assert (done.success, done.equilibrium.method) == (True, "envelope")
    # Coupling only shares out what the quanta give.
    found = radint.equilibrium(done.lattice)
    shared = natural.j_a * found.emittance_a + natural.j_b * found.emittance_b
    assert shared == close(natural.j_a * natural.emittance_a, 0.02)
    assert found.emittance_b == close(0.2 * natural.emittance_a, 1e-5)


def test_a_radiating_ring_with_many_skews():
    ring = radiating(rings.pyat_ring())
    done = radint.match(
        ring, Vary("q?,s?", "k1sl", each=True), Target("emittance_b", 1e-8), method="envelope"
    )
    assert invariants(done.settings().ohmi_envelope()[0].r66)[0] == close(
        1e-8, 5e-3
    )  # pyAT's steps


def test_the_least_emittance_for_a_lifetime():
    bunch = {"current": 1e-3, "acceptance": 0.03}
    wanted = [Target("touschek_lifetime", at_least=7200), Target("emittance_b", minimise=True)]
    done = radint.match(ebs(), "SH1A:k1sl", wanted, **bunch)
    assert 7200 <= radint.scattering(done.lattice, **bunch).touschek_lifetime < 7201
    assert isinstance(done.equilibrium, radint.Scattering)


def test_skews_undo_a_roll():
    lattice = rings.ring(el.multipole("error", ksl=[0, 0.01]), el.multipole("cure", ksl=[0, 0]))
    done = radint.match(
        lattice, Vary("cure,s?", "k1sl", each=True), Target("emittance_b", minimise=True)
    )
    assert done.equilibrium.emittance_b < 1e-5 * done.targets.before[0]


def test_a_limit_is_reached_and_not_passed_and_one_that_is_kept_changes_nothing():
    done = radint.match(
        ebs(), Vary("SH1A", "k1sl", bounds=(None, 0)), Target("emittance_b", at_least=1e-11)
    )
    assert 1e-11 <= done.equilibrium.emittance_b < 1.0001e-11
    assert done.values[0] < 0
    kept = radint.match(ebs(), TUNES, Target("beta_b", at="kind:quadrupole", at_most=100))
    assert (kept.steps, kept.table.change.any()) == (0, False)


def test_a_wiggler_from_no_field():
    lattice = radint.add_wiggler(ebs(), "IDMarker", length=2.0, period=0.02, field=0.0)
    bare = radint.equilibrium(lattice).energy_loss
    [field] = radint.match(lattice, "wiggler:field", Target("energy_loss", bare + 1e6)).values
    assert 32 * 632.7 * 36 * field**2 * 2.0 == close(1e6, 1e-3)


def test_bounds_in_the_way_are_named():
    done = radint.match(
        ebs(),
        Vary("SD1A,SF2A", "k1sl", each=True, bounds=(-1e-4, 1e-4)),
        Target("emittance_b", 1e-11),
    )
    assert not done.success
    assert np.abs(done.values) == close([1e-4, 1e-4], 1e-3)
    text = notice(done, "match-failed")
    assert all(part in text for part in ("emittance_b", "10 pm", "SD1A:k1sl, SF2A:k1sl"))


def test_it_steps_back_from_an_unstable_ring():
    done = radint.match(rings.ring(), "qf:k1", Target("beta_a", 300.0, at="start"))
    assert radint.equilibrium(done.lattice).optics().beta_a[0] == close(300, 1e-5)
    lost = radint.match(ebs(), "QF1*:k1", Target("emittance_a", 1e-12))
    assert not lost.success
    assert radint.equilibrium(lost.lattice).emittance_a < lost.targets.before[0]
    assert "No variable" in notice(
        radint.match(ebs(), "SF*:k2", Target("emittance_b", 1e-12)), "match-failed"
    )


@pytest.mark.parametrize("more", ["", "skew, ksl := {0, ksq + 1e4 * ksq^5};"])
def test_a_strength_file_for_madx(more, tmp_path):
    script = [madx.BEAM, madx.RING, more, madx.NO_RF, madx.USE]
    wanted = [Target("tune_a", 0.3), Target("tune_b", 0.2), Target("emittance_b", 5e-8)]
    with madx.session(*script) as session:
        done = radint.match(session, ["kf", "qd:k1", "ksq"], wanted)
        assert session.globals["ksq"] == 0
        done.save_settings(tmp_path / "matched.str")
        session.call(str(tmp_path / "matched.str"))
        summary = session.twiss().summary
        assert [summary.q1 % 1, summary.q2 % 1] == close([0.3, 0.2], 0, 2e-6)
        assert radint.equilibrium(session).emittance_b == close(5e-8, 1e-5)
    assert [line.split()[0] for line in done.settings().splitlines()] == ["kf", "ksq", "qd->k1"]


def test_what_madx_cannot_set_is_a_whole_script():
    with madx.session(madx.BEAM, madx.RING, madx.NO_RF, madx.USE) as session:
        done = radint.match(session, SKEWS, Target("emittance_b", 1e-8))
        with pytest.warns(radint.RadintNotice, match="whole matched ring"):
            script = done.settings()
    with madx.session(script) as session:
        assert radint.equilibrium(session).emittance_b == close(
            1e-8, 1e-2
        )  # thin skews between slices


def test_settings_for_xsuite():
    line = fodo_ring()
    each = radint.match(
        line, Vary("kind:quadrupole", "k1sl", each=True), Target("emittance_b", 1e-8)
    )
    assert_same_ring(radint.equilibrium(each.settings()), each.equilibrium, 1e-7)
    assert "skew" in each.settings().vars.keys()  # noqa: SIM118
    done = radint.match(line, "skew", Target("emittance_b", 1e-8))
    assert line["skew"] == 0
    line.vars.update(done.settings())
    assert radint.equilibrium(line).emittance_b == close(1e-8, 1e-5)


@pytest.mark.parametrize("variable", ["cv:vkick", "qd:dy", "d:k1sl"])
def test_settings_for_pyat(variable):
    ring = rings.pyat_ring(at.Corrector("cv", 0.1, [0, 0]))
    figure = Target("emittance_b", 1e-9) if "k1" in variable else Target("y", 1e-3, at="start")
    done = radint.match(ring, variable, figure)
    assert_same_ring(radint.equilibrium(done.settings()), done.equilibrium, 1e-5)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Target("emittance_b"), "one of a value"),
        (lambda: Target("emittance_b", 1e-12, at_most=2e-12), "one of a value"),
        (lambda: Target("emittance_b", np.nan), "finite"),
        (lambda: Target("emittance_b", 1e-12, tolerance=0), "positive"),
        (lambda: Vary("QF1A", "k1", bounds=(1, 0)), "no room"),
        (lambda: Vary("QF1A", "k1", bounds=3), "a lower and an upper"),
        (lambda: radint.match(ebs(), TUNES, {"tune_a": 0.3}), "is no target"),
        (
            lambda: radint.match(ebs(), TUNES, Target("dy", [0, 0], at="BPM*")),
            "each of its 10 places",
        ),
        (
            lambda: radint.match(ebs(), TUNES, Target("tune_a", at_least=2, at_most=1)),
            "above at_most",
        ),
        (lambda: radint.match(ebs(), TUNES, Target("tune_a", 0.3)).settings(), "to_pyat"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(radint.InputError, match=message):
        make()


def test_progress_and_the_plot(capsys):
    done = radint.match(ebs(), SKEWS, [Target("emittance_b", 1e-12), *CLOSED], progress=True)
    assert "step 1" in capsys.readouterr().err
    assert list(radint.plot(done, ax=Figure().subplots()).get_lines()[0].get_ydata()) == list(
        done.values
    )


def test_the_commands(tmp_path):
    hmba, ring, table = MACHINE_DATA / "hmba.mat", tmp_path / "matched.mat", tmp_path / "out.json"
    vary = ["--vary", "kind:sextupole:k1sl each min=-0.1 max=0.1"]
    targets = ["--target", "emittance_b = 2 pm", "--target", "dy=0 at=IDMarker tolerance=10um"]
    ran = cli("match", hmba, *vary, *targets, "--settings", ring, "--out", table)
    assert (ran.status, "All targets are met" in ran.out) == (0, True)
    assert radint.equilibrium(ring).emittance_b == close(2e-12, 1e-5)
    assert json.loads(table.read_text())["figures"]["emittance_b"] == close(2e-12, 1e-5)

    ran = cli(
        "gradient",
        ring,
        "--of",
        "sigma_y at=IDMarker",
        *vary,
        "--out",
        table,
        "--plot",
        tmp_path / "g.png",
    )
    right = radint.gradient(ring, "sigma_y", SKEWS, at="IDMarker").sigma_y
    assert radint.load_json(table)[1].sigma_y == close(right)

    ran = cli(
        "match", hmba, "--vary", "SH1A:k1sl min=-1e-4 max=1e-4", "--target", "emittance_b>=1nm"
    )
    assert (ran.status, "in the way" in ran.err) == (1, True)
    assert cli("match", ring, *vary, *targets, "--settings", ring).status == 2
    assert "cannot read" in cli("match", hmba, *vary, "--target", "dy=0 where=x").err


@pytest.mark.parametrize("places", [["BPM_10", "BPM_01"], "BPM_10,BPM_01"])
def test_values_go_to_the_elements_in_the_order_given(places):
    ring = machine("hmba.mat").disable_6d(copy=True)
    done = radint.match(ring, Vary("Q*", "k1", each=True), Target("beta_a", [7.2, 10.5], at=places))
    found = [done.settings().get_optics(name)[2].beta[0, 0] for name in ("BPM_10", "BPM_01")]
    assert found == close([7.2, 10.5], 1e-3)  # at pyAT's ten steps a magnet


@pytest.mark.parametrize("share", [0.5, 0.2])
def test_the_least_change_that_lowers_emittance_b(share):
    """For small skews the emittance is a quadratic form, whose least change is a ridge step."""
    cell, rows = ebs().misaligned("QF1A,QD2E", roll=1e-3), ebs().select("kind:sextupole")
    cell, unit = cell.misaligned("QD3A", roll=-1e-3), 1e-4 * np.eye(6)

    def emittance(strengths):
        return radint.equilibrium(cell.with_multipole(rows, 1, skew=strengths)).emittance_b

    start = emittance(np.zeros(6))
    slope = np.array([emittance(a) - emittance(-a) for a in unit]) / 2e-4
    even = [
        [sum(emittance(s * (a + b)) - emittance(s * (a - b)) for s in (1, -1)) for a in unit]
        for b in unit
    ]
    form = np.array(even) / 4e-8

    def step(ridge):
        return -np.linalg.solve(form + np.exp(ridge) * np.eye(6), slope)

    least = step(brentq(lambda ridge: emittance(step(ridge)) - share * start, -40, 0))
    done = radint.match(cell, SKEWS, Target("emittance_b", at_most=share * start))
    assert np.linalg.norm(done.values) == close(np.linalg.norm(least), 0.03)


def test_exactly_on_the_resonance_the_least_change_couples_and_makes_no_dispersion():
    def skews(gap):
        tunes = [
            Target("tune_a", 76.25, tolerance=1e-9),
            Target("tune_b", 27.25 + gap, tolerance=1e-9),
        ]
        ring = radint.match(ebs().unrolled(), TUNES, tunes).lattice
        return radint.match(ring, SKEWS, Target("emittance_b", 40e-12))

    # The resonance is as wide as the damping, 5e-5, so a gap of 2e-6 changes next to nothing.
    on, beside = skews(0.0), skews(2e-6)
    assert np.linalg.norm(on.values) == close(np.linalg.norm(beside.values), 0.02)
    assert np.abs(on.equilibrium.optics().dy).max() < 1e-5


def test_minimising_does_not_ruin_the_ring():
    source = [shared("sls2.madx"), shared("sls2_corrector.str")]
    lattice = radint.read_lattice(source, energy=2.7e9)
    before = radint.equilibrium(lattice)
    skews = Vary("*MQSK*", "k1sl", each=True)
    after = radint.match(lattice, skews, Target("emittance_b", minimise=True)).equilibrium
    assert after.emittance_b < 0.1 * before.emittance_b
    assert after.emittance_a == close(before.emittance_a, 0.01)


def test_what_moves_beside_the_targets_is_named():
    done = radint.match(ebs(), "QF1*:k1", Target("tune_a", 76.9))
    assert "tune_b from 27.34 to" in notice(done, "side-effects")


def test_before_is_the_source_also_outside_the_bounds():
    lattice = ebs().with_multipole("SH1A", 1, skew=0.01)
    skew = Vary("SH1A", "k1sl", bounds=(0, 0.005))
    done = radint.match(lattice, skew, Target("emittance_b", 1e-14))
    assert done.targets.before == close([radint.equilibrium(lattice).emittance_b], 1e-9)


def test_too_few_steps_are_named():
    done = radint.match(
        ebs(), TUNES, [Target("tune_a", 76.45), Target("tune_b", 27.1)], most_steps=1
    )
    assert "most_steps" in notice(done, "match-failed")


def test_a_magnet_is_in_one_variable_only():
    with pytest.raises(radint.InputError, match="QF1A:k1 is in two variables"):
        radint.match(ebs(), [Vary("Q*", "k1", each=True), "QF1A:k1"], Target("tune_a", 76.3))
