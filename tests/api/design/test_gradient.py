"""Derivatives against central differences of whole solves."""

import at
import numpy as np
import pytest
import xtrack as xt
from matplotlib.figure import Figure

import radint
from radint import Vary
from radint.engine.design.figures import RING_UNITS
from radint.engine.lattice.knobs import Attribute
from radint.engine.optics.tables import COLUMNS
from support import madx, rings
from support.checks import close, notice
from support.lattices import machine
from support.scattering import ebs
from support.xsuite import fodo_ring

#: I0 and the photons have a kink wherever a field passes through zero.
SMOOTH = [name for name in RING_UNITS if name not in ("i0", "photons")]


def differences(lattice, rows, attribute, read, step):
    knob = Attribute.of(lattice, rows, attribute)
    ahead, behind = (read(knob.add(lattice, np.full(len(knob.rows), s))) for s in (step, -step))
    return (np.array(ahead) - behind) / (2 * step)


def assert_all_figures(lattice, where, attribute, at, step=1e-6, names=SMOOTH, **options):
    figures = [*names, *((name, at) for name in COLUMNS)]
    table = radint.gradient(lattice, figures, Vary(where, attribute, each=True), **options)
    found = np.array([table[name] for name in table.figures]).T

    def read(changed):
        ring = radint.equilibrium(changed, **options)
        optics = ring.optics(at=at)
        return [
            *(getattr(ring, name) for name in names),
            *np.ravel([optics[name] for name in COLUMNS]),
        ]

    chosen = np.unique(np.linspace(0, table.row_count - 1, 3).astype(int))
    right = np.array(
        [differences(lattice, table.element[n], attribute, read, step) for n in chosen]
    )
    rounding = 1e-7 * np.abs(read(lattice)) * 1e-6 / step + 1e-14 / step * np.char.startswith(
        table.figures, "mu_"
    )
    misses = np.abs(found[chosen] - right) > 1e-3 * np.abs(right).max(axis=0) + rounding
    assert [
        name for name, missed in zip(table.figures, misses.any(axis=0), strict=True) if missed
    ] == []


@pytest.mark.parametrize("path_change", [None, 1e-4])
@pytest.mark.parametrize(
    ("where", "attribute", "step"),
    [
        *(("q?", name, 1e-5) for name in ("k1", "k1sl", "scale", "roll")),
        *(("q?", name, 1e-6) for name in ("hkick", "vkick", "dy", "pitch")),
        *(("tilted", name, 1e-6) for name in ("dx", "roll", "scale")),
        *(("s?", "k2", 1e-2), ("q?", "k2sl", 1e-2), ("s?", "dy", 1e-5), ("b", "k1", 1e-5)),
    ],
)
def test_a_coupled_ring_with_an_orbit(where, attribute, step, path_change):
    lattice = rings.with_rf(rings.random_ring(1)).replace(rf_on=False, path_change=path_change)
    assert_all_figures(lattice, where, attribute, "skew", step, method="integrals")


@pytest.mark.parametrize(("attribute", "step"), [("k1sl", 1e-5), ("vkick", 1e-7), ("dx", 1e-7)])
def test_a_cell_that_stands_for_its_ring(attribute, step):
    assert_all_figures(ebs(True), "kind:sextupole", attribute, "BPM_03,IDMarker", step, delta=1e-3)


def test_a_real_ring_with_errors_whose_rf_sets_its_energy():
    lattice = radint.read_lattice(machine("err.mat").enable_6d(copy=True))
    assert_all_figures(lattice, "kind:sextupole", "k1sl", [5, 2000], 5e-5)


def test_wigglers_and_solenoids():
    devices = (
        radint.elements.wiggler("w", 1.0, 0.1, 1.5, plane="helical"),
        radint.elements.solenoid("sol", 0.5, 0.2),
    )
    lattice = rings.with_rf(rings.ring(*devices)).misaligned("qd", dy=1e-4).replace(rf_on=False)
    for where, attribute in (("w", "field"), ("sol", "scale"), ("qf", "k1s")):
        assert_all_figures(lattice, where, attribute, "sd", 1e-5)


def test_the_envelope_takes_differences():
    assert_all_figures(
        rings.with_rf(rings.random_ring(2)), "skew", "k1s", [7], 1e-5, method="envelope"
    )


def test_the_lifetime():
    bunch = {"population": 4e10, "acceptance": 0.03}
    names = ["touschek_lifetime", "emittance_b", "zero_current_emittance_b"]
    table = radint.gradient(ebs(True), names, "SH1A:k1sl", **bunch)

    def read(changed):
        return [radint.scattering(changed, **bunch).to_dict()[name] for name in names]

    assert [table[name][0] for name in names] == close(
        differences(ebs(True), "SH1A", "k1sl", read, 1e-4), 1e-3
    )


def test_the_tune_shift_of_a_thin_lens_and_of_a_family():
    lattice = rings.ring(radint.elements.multipole("lens", [0, 0.01]))
    beta = radint.equilibrium(lattice).optics(at="lens").beta_a[0]
    table = radint.gradient(
        lattice, "tune_a", ["lens:k1l", Vary("qf", "k1"), Vary("qf", "k1", each=True)]
    )
    assert table.tune_a[0] == close(beta / (4 * np.pi), 1e-6)
    assert table.tune_a[1] == close(table.tune_a[2:].sum(), 1e-6)
    assert list(table.value) == close([0.01] + [1.6] * 9)


def test_the_halves_of_a_magnet_are_one_variable():
    half = radint.elements.quadrupole("split", 0.05, 0.1)
    lattice = rings.ring(half, radint.elements.marker("middle"), half)
    assert radint.gradient(lattice, "tune_a", Vary("split", "k1", each=True)).row_count == 1


@pytest.mark.parametrize(
    "more", ["", "kf := 1.8 + ksq;", "kf := 1.8 + 100 * ksq^2;", "d1->l := 0.5 + ksq;"]
)
def test_variables_of_madx(more):
    script = [
        madx.BEAM,
        madx.RING,
        "ksq = 0.02; kh = 0; idle = 1; ch->kick := kh;",
        more,
        madx.NO_RF,
        madx.USE,
    ]
    with madx.session(*script) as session:
        table = radint.gradient(
            session, ["emittance_b", "tune_a"], ["ksq", "qf:k1", "kd", "kh", "idle"]
        )
        for row, name in ((0, "ksq"), (2, "kd")):
            now = session.globals[name]
            scan = radint.scan(session, name, [now - 1e-5, now + 1e-5]).table
            for figure in table.figures:
                assert table[figure][row] == close(np.diff(scan[figure])[0] / 2e-5, 1e-4)
    assert list(table.name) == ["ksq", "qf", "kd", "kh", "idle"]
    assert table.tune_a[4] == 0
    if not more:
        assert "idle" in notice(table, "idle-variable")


def test_variables_of_xsuite_by_a_wildcard():
    line = fodo_ring(*(xt.Multipole(ksl=[0, 0.01]) for _ in range(3)))
    names = [n for n in line.element_names if isinstance(line[n], xt.Multipole)][-3:]
    for number, name in enumerate(names, 1):
        line[f"skew{number}"] = 0.01 / number
        line[name].ksl[1] = number * line.vars[f"skew{number}"]
    found = radint.gradient(line, "emittance_b", "skew?")
    right = radint.gradient(line, "emittance_b", Vary(names, "k1sl", each=True))
    assert found.emittance_b == close(right.emittance_b * [1, 2, 3], 1e-6)
    assert line["skew2"] == 0.005


def test_the_table_and_its_plot(tmp_path):
    table = radint.gradient(
        ebs(True), ["emittance_b", "dy"], Vary("SF*", "k1sl", each=True), at="BPM_0?"
    )
    assert table.figures[:2] == ["emittance_b", "dy at BPM_01"]
    assert table.units["emittance_b"] == "m per 1/m"
    curve = radint.plot(table, ax=Figure().subplots()).get_lines()[0]
    assert (list(curve.get_xdata()), list(curve.get_ydata())) == (
        list(table.s),
        list(table.emittance_b),
    )
    radint.save(table, tmp_path / "gradient.json")
    assert list(radint.load_json(tmp_path / "gradient.json")[1].emittance_b) == list(
        table.emittance_b
    )


@pytest.mark.parametrize(
    ("figures", "variables", "message"),
    [
        ("emitance_b", "QF1A:k1", "did you mean emittance_b"),
        ("sigma_y", "QF1A:k1", "say at which elements"),
        ([("tune_a", "QF1A")], "QF1A:k1", "whole ring"),
        ("touschek_lifetime", "QF1A:k1", "needs the population"),
        ([], "QF1A:k1", "at least one figure"),
        ("tune_a", [], "at least one variable"),
        ("tune_a", "kqf", "no variables that radint can set"),
        ("tune_a", "kind:sextupole", "give the attribute"),
        ("tune_a", "QF1A:field", "only a wiggler"),
        ("tune_a", "nothing:k1", "no element matches"),
    ],
)
def test_bad_input(figures, variables, message):
    with pytest.raises(radint.InputError, match=message):
        radint.gradient(ebs(), figures, variables)


def test_a_device_across_the_ends_is_one_variable():
    ring = radint.add_wiggler(ebs().unrolled(), "IDMarker", length=2.0, period=0.02, field=1.0)
    table = radint.gradient(ring, "i2", Vary("wiggler", "field", each=True))
    assert table.i2 == close([2.0 / ring.particle.rigidity(ring.energy) ** 2] * 32, 1e-4)
    assert np.isfinite(table.s).all()


def test_the_chromaticity_near_the_difference_resonance():
    wanted = {"tune_a": 76.25, "tune_b": 27.252, "chromaticity_a": 10, "chromaticity_b": 3}
    families = ["QF1*:k1", "QD2*:k1", "SF*:k2", "SD*:k2"]
    ring = radint.match(ebs().unrolled(), families, [radint.Target(*t) for t in wanted.items()])
    lattice = ring.lattice.with_multipole([3], 1, skew=2e-3)
    row = int(lattice.select("QF1A")[3])
    right = differences(
        lattice, row, "k1", lambda moved: radint.equilibrium(moved).chromaticity_a, 1e-5
    )
    assert radint.gradient(lattice, "chromaticity_a", Vary(row, "k1")).chromaticity_a == close(
        [right], 1e-3
    )


def test_a_step_that_spoils_the_taper_keeps_the_method():
    ring = machine("hmba.mat").enable_6d(copy=True)
    at.tilt_elem(ring["QF1A"][0], 2e-3)
    ring.tapering(niter=2)
    lattice = radint.read_lattice(ring)

    def read(changed):
        return radint.equilibrium(changed, method="envelope").emittance_a

    right = differences(lattice, "DL1A_3", "scale", read, 1e-6)
    assert radint.gradient(ring, "emittance_a", "DL1A_3:scale").emittance_a == close([right], 1e-3)
