"""The envelope against the integrals and its own invariants, and its errors."""

import json

import numpy as np
import pytest

import radint
from radint import elements as el
from radint.engine.equilibrium import Equilibrium, solve
from radint.engine.particle import SPEED_OF_LIGHT
from radint.engine.radiation.figures import RingFigures
from radint.engine.tracking.products import NoisyChain
from radint.plots.lattice import KINDS
from support import rings
from support.checks import close, codes, notice
from support.envelopes import envelope

SHARED_FIGURES = [name for name in Equilibrium.labels() if name != "delta"]
BEAM_COLUMNS = "sigma_x sigma_xp sigma_y sigma_yp emittance_x emittance_y".split()


def gentle(lattice, harmonic=1):
    """The ring at 100 MeV, where it loses 2e-8 of its energy, with a synchrotron tune of 2e-5."""
    slow = lattice.replace(energy=1e8)
    return rings.with_rf(slow, 1.15 * solve(slow).energy_loss, harmonic)


def assert_methods_agree(lattice, **options):
    found, expected = envelope(lattice, **options), solve(lattice, **options)
    for name in SHARED_FIGURES:
        floor = 1e-5 * expected.i2 if name.startswith("i4") else 0.0
        assert getattr(found, name) == close(getattr(expected, name), 1e-4, floor), name
    assert found.delta == close(expected.delta, 1e-4, 1e-8)
    return found, expected


@pytest.fixture(scope="module")
def strong():
    """A coupled ring with an orbit that loses 0.15 % a turn, and has a synchrotron tune of 0.04."""
    return envelope(rings.with_rf(rings.random_ring(1).replace(energy=4e9), 1e7))


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_methods_agree_on_coupled_rings_with_errors(seed):
    found, expected = assert_methods_agree(gentle(rings.random_ring(seed)))
    ours, theirs = found.optics(0.4), expected.optics(0.4)
    for name in BEAM_COLUMNS:
        assert ours[name] == close(theirs[name], 2e-4), name
    assert ours.dy == close(theirs.dy, 0, 1e-4)


@pytest.mark.parametrize(
    "offset", [{"delta": 2e-3}, {"path_change": -4e-3}, {"frequency_shift": 500.0}], ids=str
)
def test_an_offset_means_the_same_ring_in_both_methods(offset):
    found, _ = assert_methods_agree(gentle(rings.random_ring(1)), **offset)
    assert abs(found.delta) > 3e-4


def test_cavities_keep_their_phases_to_the_beam_at_a_given_offset():
    """The offset lengthens the path between the two cavities by 0.2 rad of their wave."""
    cavity = el.cavity("half", 3e4, 72 * SPEED_OF_LIGHT / 43.2)
    lattice = rings.with_rf(rings.ring(cavity, energy=3e8), 3e4)
    found = envelope(lattice, 4e-3)
    gains = np.diff(found.optics().delta)[lattice.select("kind:cavity")]
    assert gains == close([found.energy_loss / found.energy / 2] * 2, 0.01)


@pytest.mark.parametrize(
    "device",
    [
        el.wiggler("planar", 0.4, 0.1, 0.1),
        el.wiggler("helical", 0.4, 0.1, 0.07, plane="helical"),
        [el.corrector("slant", 2e-3, 2e-3), el.solenoid("solenoid", 0.4, 0.5)],
        el.energy_loss("lump", 1.0),
        el.multipole("thin", [1e-3], lrad=0.01),
    ],
    ids=["planar", "helical", "solenoid", "lumped loss", "thin bend"],
)
def test_every_source_radiates_as_in_the_integrals(device):
    skew = el.quadrupole("skew", 0.1, k1s=0.3)
    assert_methods_agree(gentle(rings.ring(skew, device, kf=1.6, kd=-1.3, edge=0.02)))


def test_below_transition_the_bunch_sits_on_the_other_slope():
    reverse = np.eye(6)
    reverse[5, 4] = -20.0  # twice what the bends give
    lattice = rings.ring(el.quadrupole("skew", 0.1, k1s=0.3), el.linear_map("chicane", reverse))
    found, _ = assert_methods_agree(gentle(lattice))
    assert found.momentum_compaction < 0


def test_a_period_stands_for_the_ring():
    cell = [el.cavity("rf", 2e6, 9 * SPEED_OF_LIGHT / 5.4), rings.fodo(k2=3.0)]
    cell.append(el.multipole("skew", [1e-4], [1e-4, 0.01]))
    period = el.build(cell, 4e9).replace(periodicity=8)
    found, whole = envelope(period), envelope(period.unrolled())
    for name in SHARED_FIGURES:
        assert getattr(found, name) == close(getattr(whole, name), 1e-5), name


def test_the_damping_rates_add_up_to_robinsons_sum(strong):
    assert strong.j_a + strong.j_b + strong.j_e == close(4, 1e-12)
    rates = 1 / strong.tau_a + 1 / strong.tau_b + 1 / strong.tau_e
    a_turn = rates * strong.circumference / SPEED_OF_LIGHT
    assert a_turn == close(2 * strong.energy_loss / (strong.energy * (1 + strong.delta)), 1e-5)


def test_the_beam_matrix_maps_onto_itself_over_a_turn(strong):
    sigma = strong.beam_matrix()
    sizes = np.sqrt(np.diag(sigma[0]))
    assert np.abs((sigma[-1] - sigma[0]) / np.outer(sizes, sizes)).max() < 1e-7
    assert sizes[4:] == close([strong.energy_spread, strong.bunch_length], 1e-12)


def test_the_start_of_the_ring_does_not_matter(strong):
    moved = envelope(strong.lattice[np.roll(np.arange(len(strong.lattice)), -40)])
    row = strong.optics().rows(slice(40, 41))
    for name in (*BEAM_COLUMNS, "x", "y", "delta"):
        assert moved.optics()[name][0] == close(row[name][0], 1e-5), name
    for name in ("tau_a", "tau_b", "tau_e", "tune_a", "synchrotron_tune", "energy_loss"):
        assert getattr(moved, name) == close(getattr(strong, name), 1e-6), name


def test_finer_slices_and_a_guess_change_nothing(strong):
    for other in (
        envelope(strong.lattice, refine=4),
        envelope(strong.lattice, guess=strong.solved),
    ):
        for name in ("emittance_a", "emittance_b", "emittance_c", "j_a", "synchrotron_tune"):
            assert getattr(other, name) == close(getattr(strong, name), 3e-5), name


def test_the_sawtooth_is_the_running_sum_of_the_losses(strong):
    delta, shares = strong.optics().delta, strong.contributions()
    fall = np.cumsum(shares.i2) / strong.i2 * strong.energy_loss / strong.energy
    assert delta[0] - delta[1:-1] == close(
        fall[:-1], 6e-3, 1e-12
    )  # 4 times the loss: it goes as E^4
    assert delta[-1] == delta[0]
    assert (np.diff(strong.optics(0.1).delta)[:-1] < 1e-15).all()


def test_a_noisy_chain_is_its_maps_one_after_the_other():
    random = np.random.default_rng(0)
    maps, roots = random.normal(size=(2, 11, 3, 3))
    noise, moments = roots @ roots.transpose(0, 2, 1), [np.eye(3)]
    for step, added in zip(maps, noise, strict=True):
        moments.append(step @ moments[-1] @ step.T + added)
    assert NoisyChain(maps, noise).spread(np.eye(3)) == close(np.array(moments), 1e-9)


def test_equal_tunes_without_coupling_leave_mode_b_empty():
    lattice = rings.ring(kf=1.6, kd=-1.6, edge=0.0)
    plain = solve(lattice)
    angle = 2 * np.pi * (plain.tune_a - plain.tune_b)
    start = plain.optics()
    beta, alpha = start.beta_b[0], start.alpha_b[0]
    shifter = np.eye(6)
    twiss = np.array([[alpha, beta], [-(1 + alpha**2) / beta, -alpha]])
    shifter[2:4, 2:4] = np.cos(angle) * np.eye(2) + np.sin(angle) * twiss
    equal = gentle(lattice.joined([el.build(el.linear_map("shifter", shifter), lattice.energy)]))
    found = envelope(equal)
    assert found.emittance_a == close(solve(equal).emittance_a, 1e-4)
    assert found.emittance_b == 0


def test_an_anti_damped_mode_has_no_figures():
    lattice = gentle(rings.ring(kf=1.0, kd=-1.9, k1=0.1))
    found, expected = envelope(lattice), solve(lattice)
    assert notice(found, "anti-damped").startswith("mode a")
    assert (found.emittance_a, found.tau_a, found.beam) == (None, None, None)
    assert (found.j_a, found.energy_spread) == close((expected.j_a, expected.energy_spread), 1e-4)
    with pytest.raises(radint.InputError, match="anti-damped"):
        found.beam_matrix()


def test_the_envelope_gives_none_of_the_notices_that_it_mends(strong):
    mended = {"synchro-betatron", "sawtooth"}
    assert mended <= set(codes(solve(strong.lattice.replace(radiates=True))))
    assert mended.isdisjoint(codes(strong))


@pytest.mark.parametrize(
    ("lattice", "error", "text"),
    [
        (rings.ring(), radint.InputError, "no RF cavity"),
        (rings.with_rf(rings.ring(), 0.0), radint.InputError, "no RF cavity"),
        (rings.with_rf(rings.ring(), 1e5), radint.InputError, "at most 100 keV .* loses 117.2 keV"),
        (rings.with_rf(rings.ring(energy=5e6)), radint.InputError, "too little"),
        (rings.with_rf(rings.ring(kf=5.0)), radint.UnstableError, "check the gradients"),
        (rings.with_rf(rings.ring(), 1e9), radint.UnstableError, "unstable with its RF"),
    ],
    ids=["no cavity", "no voltage", "too little", "no loss", "optics", "too much"],
)
def test_what_the_envelope_cannot_solve_is_named(lattice, error, text):
    with pytest.raises(error, match=text):
        envelope(lattice)


@pytest.mark.parametrize(
    ("k2", "voltage", "error", "text"),
    [
        (60.0, 2e9, radint.UnstableError, "half-integer"),
        (0.0, 1.175e9, radint.ClosedOrbitError, "RF voltage"),
    ],
)
def test_a_sawtooth_that_leaves_no_stable_orbit_is_named(k2, voltage, error, text):
    lattice = rings.with_rf(rings.ring(k2=k2, energy=15e9), voltage, 1)
    with pytest.raises(error, match=f"taper the magnets.*{text}"):
        envelope(lattice)


def test_a_given_map_may_be_the_only_cavity():
    given = np.eye(6)
    given[4, 5] = -1e-6
    lattice = rings.ring(el.linear_map("cavity", given), energy=3e8)
    found, expected = envelope(lattice), solve(lattice)
    assert found.synchrotron_tune == close(np.sqrt(1e-6 * expected.i1) / (2 * np.pi), 1e-4)
    assert found.emittance_a == close(expected.emittance_a, 1e-4)


def test_the_rf_may_barely_make_up_for_the_loss():
    lattice = rings.ring(energy=3e8)
    marginal = rings.with_rf(lattice, 1.001 * solve(lattice).energy_loss, 8)
    assert envelope(marginal).synchrotron_tune == close(solve(marginal).synchrotron_tune, 1e-3)


def test_an_unknown_method_is_refused():
    with pytest.raises(radint.InputError, match="integrals, envelope"):
        solve(rings.ring(), method="ohmi")


def test_the_released_constructor_gives_a_result_of_the_integrals(strong):
    figures = [getattr(strong, name) for name in RingFigures.labels()]
    built = Equilibrium(*figures, solved=strong.solved, integrals=strong.integrals, notices=())
    assert (built.method, built.emittance_c, strong.method) == ("integrals", None, "envelope")


def test_tables_and_exports_hold_the_envelope(strong, tmp_path):
    assert strong.contributions().i5b.sum() == close(strong.i5b)
    assert radint.ranking(strong, top=None).share.sum() == close(100)
    assert "envelope" in strong.summary()
    for suffix in ("csv", "tfs", "json"):
        radint.save(strong, tmp_path / f"ring.{suffix}")
    figures, table = radint.load_json(tmp_path / "ring.json")
    assert json.loads((tmp_path / "ring.json").read_text())["format_version"] == 1
    assert figures["emittance_c"] == strong.emittance_c
    assert table.delta.tolist() == strong.optics().delta[1:].tolist()


@pytest.mark.parametrize("kind", KINDS)
def test_every_plot_draws_the_envelope(strong, kind):
    from matplotlib.figure import Figure

    curve = radint.plot(strong, kind, ax=Figure().add_subplot()).get_lines()[0].get_ydata()
    assert np.isfinite(curve).all()
    if kind == "sawtooth":
        assert np.ptp(curve) == close(1e3 * strong.energy_loss / strong.energy, 1e-3)
