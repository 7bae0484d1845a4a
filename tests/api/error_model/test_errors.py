"""The errors that a seed gives to magnets, monitors and girders."""

import numpy as np
import pytest
from scipy import stats

import radint
from radint import elements as el
from radint.engine import frames
from radint.engine.error_model import ErrorModel
from support import rings, studies
from support.checks import assert_same_ring, close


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


def test_a_doublet_is_two_magnets_and_a_thin_lens_does_not_part_one():
    half, lens = el.quadrupole("half", 0.1, 0.5), el.sextupole("lens", 1e-8, 1e8)
    lattice = rings.ring(el.drift("d", 0.1), half, lens, half, el.quadrupole("other", 0.2, -0.5))
    study = radint.error_study(lattice, radint.Errors("half,other", strength=1e-3), 1, workers=1)
    first, second, other = study.machine(0).field_scale[lattice.select("half,other")]
    assert first == second != other


def test_a_seed_keeps_the_errors_that_the_first_release_gave_it():
    half, gap = el.bend("b", 0.5, np.pi / 16), el.drift("d", 0.5)
    qf, qd = el.quadrupole("qf", 0.3, 2.0), el.quadrupole("qd", 0.3, -2.0)
    cell = el.build([qf, gap, half, half, gap, qd, gap], 1e9, periodicity=16)
    new = {"gain": 0.1, "skew": {2: 1e-3}, "radius": 0.01}  # which leave the others as they were
    errors = [
        radint.Errors("q?", dx=1e-4, dy=2e-4, roll=1e-3, strength=1e-2, **new),
        radint.Errors("b,qd", ds=1e-3, pitch=1e-4, yaw=2e-4, cut=1.0),
    ]
    drawn = ErrorModel(cell, errors, 7).machine(3)
    # As commit 026cbd7 prints them.
    offsets = [
        [0.00016672272131680986, 0.0, -1.2842433046670444e-05, 0.0],
        [-8.392683022003e-05, -2.1609710364374e-05, 2.5981153317945e-06, 5.1294284000071e-06],
        [9.254195585857e-05, -0.00010678523367125, 0.00017453410766075, -5.1900962951737e-05],
    ]
    assert drawn.entry[[0, 3, 110], :4, 6] == close(np.array(offsets))
    assert drawn.entry[[0, 110], 0, 2] == close([0.00040432196863578136, -0.0010168523443582747])
    assert drawn.field_scale[[0, 110]] == close([0.9847600574530692, 1.0106896733367186])


def test_gains_are_drawn_for_each_plane_and_leave_the_beam_alone():
    lattice = studies.ring()
    model = ErrorModel(lattice, [radint.Errors("bpm", gain=0.02, cut=2)], 0)
    gains = np.array([model.machine(seed).monitor_gain for seed in range(40)])
    rows = lattice.select("bpm")
    assert (np.delete(gains, rows, axis=1) == 1).all()
    x, y = (gains[:, rows].reshape(-1, 2).T - 1) / 0.02
    assert stats.kstest(np.append(x, y), stats.truncnorm(-2, 2).cdf).pvalue > 0.01
    assert stats.pearsonr(x, y).pvalue > 0.01
    assert_same_ring(radint.equilibrium(model.machine(0)), radint.equilibrium(lattice))


@pytest.mark.parametrize(
    ("where", "main_field"),
    [("b", rings.ANGLE), ("qd", 1.6 * 0.3 * 0.02), ("sf", 4.0 / 2 * 0.1 * 0.02**2)],
)
def test_random_multipoles_are_relative_to_the_main_field_at_the_radius(where, main_field):
    lattice = rings.ring(k1=0.1, k2=4.0)
    errors = radint.Errors(where, normal={5: 1e-3}, skew={3: 2e-3}, radius=0.02, cut=3)
    model, rows = ErrorModel(lattice, [errors], 0), lattice.select(where)
    added = np.array([model.machine(n).multipoles - lattice.multipoles_to(6) for n in range(60)])
    assert np.count_nonzero(added.view(float)) == 2 * 60 * len(rows)
    for drawn, order, sigma in ((added.real, 5, 1e-3), (added.imag, 3, 2e-3)):
        relative = drawn[:, rows, order].ravel() * 0.02**order / main_field
        assert stats.kstest(relative / sigma, stats.truncnorm(-3, 3).cdf).pvalue > 0.01


def test_the_slices_of_a_magnet_share_its_multipoles():
    lattice = rings.ring(el.quadrupole("cut", 0.1, 0.5), el.quadrupole("cut", 0.3, 0.5))
    drawn = studies.machine(lattice, radint.Errors("cut", skew={2: 1e-3}, radius=0.01))
    short, long = drawn.multipoles[lattice.select("cut"), 2]
    assert long == close(3 * short)
    assert short.imag


def test_a_straight_girder_turns_about_its_middle():
    lattice = rings.ring()
    drawn = studies.machine(lattice, radint.Errors("q?,s?", pitch=1e-4, girder=("qf", "sf")))
    moved = np.flatnonzero(drawn.entry[:, :4, 6].any(axis=1))
    assert moved.tolist() == lattice.select("qf,sf").tolist()
    height, pitch = -drawn.entry[moved, 2, 6].reshape(8, 2), drawn.entry[moved, 3, 6].reshape(8, 2)
    assert pitch[:, 0] == close(pitch[:, 1])
    assert len(set(pitch[:, 0])) == 8
    # The girder is 0.4 m long, and its magnets start 0.2 m before and 0.1 m behind the middle.
    assert height == close(-pitch * [-0.2, 0.1], 1e-6)


@pytest.mark.parametrize("ends", [("sf", "qd"), ("sd", "qf")], ids=["inside", "across the start"])
def test_a_girder_is_one_rigid_body_through_bends(ends):
    """Between neighbours on it, leaving one frame and entering the next changes nothing."""
    tilted = [el.bend("up", 0.5, 0.3, tilt=0.7), el.bend("down", 0.5, -0.3, tilt=0.7)]
    cell = rings.fodo()
    lattice = el.build([cell[:3], tilted, cell[3:8], tilted, cell[8:]] * 8, rings.ENERGY)
    lattice = lattice.replace(kind=np.full(len(lattice), "other", object))  # drifts would stay
    moves = dict.fromkeys(("dx", "dy", "ds", "pitch", "yaw", "roll"), 1e-6)
    drawn = studies.machine(lattice, radint.Errors("*", girder=ends, **moves))

    def joints(ring):
        return np.roll(ring.entry, -1, axis=0) @ ring.exit

    # Frame changes are linear maps, so a joint keeps the square of the errors.
    steps = np.abs(joints(drawn) - joints(lattice)).max(axis=(1, 2)) > 1e-9
    expected = [*(lattice.select(ends[0]) - 1), *lattice.select(ends[1])]
    assert np.flatnonzero(steps).tolist() == sorted(expected)


@pytest.mark.parametrize("cut", [0.1, 1.0, 2.5, np.inf])
def test_the_variance_of_the_cut_gaussian(cut):
    assert radint.Errors("q", cut=cut).variance_kept == close(stats.truncnorm(-cut, cut).var())


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"dy": -1.0}, "0 or more"),
        ({"gain": np.nan}, "0 or more"),
        ({"dy": "1e-5"}, "0 or more"),
        ({"skew": {2: 1e-3}}, "need the radius"),
        ({"normal": [0, 1e-3], "radius": 0.01}, "order: sigma"),
        ({"normal": {-1: 1e-3}, "radius": 0.01}, "order: sigma"),
        ({"where": "d", "normal": {2: 1e-3}, "radius": 0.01}, "have none"),
        ({"cut": None}, "the cut 0.1"),
        ({"join_slices": "name"}, 'True, False or "names"'),
        ({"girder": "qf"}, "first and last"),
        ({"strength": 1e-3, "girder": ("qf", "sf")}, "only moves"),
        ({"dy": 1e-5, "girder": ("q?", "sd")}, "starts at qf .* meets no sd"),
        ({"dy": 1e-5, "girder": ("qd", "sd")}, "carries any of qf"),
    ],
)
def test_bad_errors_are_refused_before_any_seed(given, words):
    with pytest.raises(radint.InputError, match=words):
        radint.error_study(rings.ring(), radint.Errors(**{"where": "qf"} | given), workers=1)


def test_errors_can_be_compared_hashed_scaled_and_read_back():
    errors = radint.Errors("q?", dy=1e-5, gain=0.01, skew={3: 1e-4}, radius=0.01)
    assert {errors} == {eval(repr(errors), {"Errors": radint.Errors})}
    assert errors.scaled(2) == radint.Errors("q?", dy=2e-5, gain=0.02, skew={3: 2e-4}, radius=0.01)


def test_indices_in_any_order_are_separate_magnets():
    rows = rings.ring().select("qf")
    drawn = [studies.machine(rings.ring(), radint.Errors(r, dy=1e-4)) for r in (rows[::-1], "qf")]
    assert drawn[0].entry == close(drawn[1].entry)


def test_girders_from_a_marker_to_itself_are_refused():
    with pytest.raises(radint.InputError, match="ends where it starts"):
        studies.machine(studies.ring(), radint.Errors("*", dy=1e-5, girder=("bpm", "bpm")))
