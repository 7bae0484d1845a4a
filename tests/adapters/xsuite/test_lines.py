"""Xsuite's lines, environments and files as sources: RF, taper, knobs, matching and checks."""

import gzip
import json
from functools import partial

import numpy as np
import pytest
import xtrack as xt

import radint
from support.checks import assert_same_ring, close, codes, notice
from support.cli import cli
from support.xsuite import electron, fodo_ring, line_of, sliced


def imperfect_ring(*extra, voltage=1e5):
    line = fodo_ring(*extra, voltage=voltage)
    line["skew"] = 0.01
    line["qf1"].shift_y, line["qd2"].shift_x = 2e-4, 3e-4
    return line


@pytest.fixture(scope="module")
def ring():
    """No test may change it."""
    return imperfect_ring()


@pytest.fixture(scope="module")
def solved(ring):
    return radint.equilibrium(ring)


def state(line):
    return json.dumps(line.to_dict(), cls=xt.json._XtrackJSONEncoder)


@pytest.mark.parametrize("radiating", [False, True])
def test_the_line_is_left_as_it_is(radiating):
    line = imperfect_ring()
    if radiating:
        line.configure_radiation(model="quantum")
    before, tracker = state(line), line.tracker
    assert "departs" not in codes(radint.equilibrium(line, check=True))
    radint.scan(line, "kf", [2.31])
    assert state(line) == before
    assert line.tracker is tracker


def test_files_of_a_line_and_of_an_environment(ring, solved, tmp_path, capfd):
    ring.to_json(tmp_path / "line.json")
    ring.env.to_json(tmp_path / "env.json")
    (tmp_path / "packed.json.gz").write_bytes(gzip.compress((tmp_path / "line.json").read_bytes()))
    content = json.loads((tmp_path / "line.json").read_text())
    content["elements"] = [content["elements"][name] for name in content["element_names"]]
    (tmp_path / "old.txt").write_text(json.dumps({"line": content}))
    (tmp_path / "multiline.json").write_text(json.dumps({"lines": {"ring": content}}))
    for name in ("line.json", "env.json", "packed.json.gz", "old.txt", "multiline.json"):
        assert_same_ring(radint.equilibrium(tmp_path / name), solved)
    assert capfd.readouterr() == ("", "")
    assert xt.settings.print_mode == "print"
    ran = cli("summary", tmp_path / "env.json", "--sequence", "ring")
    notices = "".join(f"notice: {each} [{each.code}]\n" for each in solved.notices)
    assert (ran.status, ran.err) == (0, notices)


def test_a_sliced_line_in_a_file(solved, tmp_path):
    sliced(imperfect_ring(), 2, "thick").to_json(tmp_path / "sliced.json")
    assert_same_ring(radint.equilibrium(tmp_path / "sliced.json"), solved, 1e-6)


def test_choosing_the_line_of_an_environment(solved, tmp_path):
    env = imperfect_ring().env
    assert_same_ring(radint.equilibrium(env), solved)
    env.new_line(name="arc", components=["b0a", "d"])
    env.to_json(tmp_path / "env.json")
    for source in (env, tmp_path / "env.json"):
        assert len(radint.read_lattice(source, "1GeV", "arc")) == 2
        with pytest.raises(radint.InputError, match=r"several lines.*(ring, arc|arc, ring)"):
            radint.read_lattice(source)
        with pytest.raises(radint.InputError, match="no line 'bow'"):
            radint.read_lattice(source, sequence="bow")
    with pytest.raises(radint.InputError, match="this is the line 'ring'"):
        radint.read_lattice(env["ring"], sequence="arc")


def test_a_line_that_is_still_being_composed(tmp_path):
    env = xt.Environment(particle_ref=electron())
    line = env.new_line(name="arc", length=3.0, compose=True)
    line.new("b", xt.Bend, length=1.0, angle=0.1, at=2.0)
    names = list(env.elements.keys())
    env.to_json(tmp_path / "env.json")
    for source in (line, env, tmp_path / "env.json"):
        assert list(radint.read_lattice(source).length) == [1.5, 1.0, 0.5]
    assert (line.mode, list(env.elements.keys())) == ("compose", names)


def test_the_particle_and_its_energy():
    line = xt.Line(elements=[xt.Drift(length=1.0)])
    with pytest.raises(radint.InputError, match="no particle_ref; give an energy"):
        radint.read_lattice(line)
    assert radint.read_lattice(line, "2GeV").particle == radint.ELECTRON
    line.set_particle_ref("positron", p0c=1e7)
    lattice = radint.read_lattice(line)
    assert (lattice.particle, lattice.energy) == (radint.POSITRON, close(np.hypot(1e7, 510998.95)))
    line.particle_ref = xt.Particles(p0c=7e12)  # Xsuite's default mass
    assert radint.read_lattice(line).particle == radint.PROTON


BAD_FILES = {
    "not valid JSON": lambda text: text[: len(text) // 2],
    "qf0: Xsuite has no class Lens": lambda text: text.replace('"Quadrupole"', '"Lens"'),
    "needs the element 'gone'": lambda text: text.replace(
        '"element_names": [', '"element_names": ["gone",'
    ),
    "holds no elements": lambda text: '{"element_names": ["a"]}',
    "has no elements": lambda text: '{"elements": {}, "element_names": []}',
}


@pytest.mark.parametrize("cause", BAD_FILES)
def test_a_bad_file_gets_its_cause(cause, ring, tmp_path):
    (tmp_path / "bad.json").write_text(BAD_FILES[cause](state(ring)))
    with pytest.raises(radint.InputError, match=rf"bad\.json: .*{cause}"):
        radint.equilibrium(tmp_path / "bad.json", "1GeV")


def test_a_replica_of_itself_is_refused():
    line = xt.Line(elements={"a": xt.Replica("b"), "b": xt.Replica("a")}, element_names=["a"])
    with pytest.raises(radint.InputError, match="a: a replica of itself"):
        radint.read_lattice(line, "1GeV")


def test_the_expressions_of_a_file_are_no_programs(ring, solved, tmp_path):
    content = json.loads(state(ring))
    content["_var_manager"].append(["vars['kf']", f"open({str(tmp_path / 'made')!r}, 'w')"])
    (tmp_path / "line.json").write_text(json.dumps(content))
    assert_same_ring(radint.equilibrium(tmp_path / "line.json"), solved)
    with pytest.raises(radint.InputError, match="not arithmetic"):
        radint.scan(tmp_path / "line.json", "kd", [-2.2])
    assert not (tmp_path / "made").exists()


def test_without_a_powered_cavity_the_ring_runs_on_energy():
    assert radint.equilibrium(imperfect_ring(voltage=0.0)).delta == 0.0


@pytest.mark.parametrize("case", ["rounded frequency", "time delay"])
def test_the_rf_sets_the_offset_of_xsuites_6d_orbit(case):
    line = imperfect_ring(*([xt.TimeDelay(shift_zeta=2e-3)] if case == "time delay" else []))
    line["rf"].harmonic, line["rf"].frequency = 0, 5.6e8
    found, twiss = radint.equilibrium(line), line.twiss(chrom=False)
    assert abs(found.delta) > 1e-5
    assert found.delta == close(twiss.delta[0], 1e-3)


def test_on_absolute_time_the_frequency_sets_the_offset():
    line = fodo_ring(voltage=1e5)
    frequency = 60 * line.particle_ref.beta0[0] * 299792458 / line.get_length() - 2e4
    line.set("rf", harmonic=0, frequency=frequency, absolute_time=True)
    twiss = line.twiss(search_for_t_rev=True, chrom=False)
    assert radint.equilibrium(line).delta == close(twiss.delta[0], 1e-3)


@pytest.mark.filterwarnings("ignore::FutureWarning")  # lag, in degrees
def test_the_phases_of_two_cavities_and_a_crab_cavity():
    second = xt.Cavity(voltage=2e4, harmonic=180, lag=20.0)
    crab = xt.CrabCavity(crab_voltage=2e4, frequency=5.6e8, rot_s_rad=0.5, phase=0.17)
    line = fodo_ring(xt.TimeDelay(shift_zeta=1e-3), second, crab, voltage=1e5)
    found = radint.equilibrium(line, method="envelope")
    line.configure_radiation(model="mean")
    twiss = line.twiss(chrom=False)
    assert found.synchrotron_tune == close(twiss.qs, 1e-3)
    assert found.optics().y[0] == close(twiss.y[0], 2e-3)


@pytest.mark.parametrize("slices", [1, 2])
def test_a_taper_is_left_out_of_the_integrals_and_kept_in_the_envelope(slices):
    def at_5_gev():
        line = imperfect_ring(voltage=4e7)
        line.particle_ref = electron(5e9)
        line.replace_all_repeated_elements()
        return line if slices == 1 else sliced(line, slices, "thick", xt.Bend)

    line = at_5_gev()
    line.configure_radiation(model="mean")
    line.compensate_radiation_energy_loss(verbose=False)
    found = radint.equilibrium(line, method="integrals", check=True)
    assert "tapered" in codes(found)
    assert "departs" not in codes(found)
    assert_same_ring(found, radint.equilibrium(at_5_gev(), method="integrals"), 1e-6)
    orbit = radint.equilibrium(line).optics().x
    # Untapered, the sawtooth of 0.2 % would move the orbit by millimetres.
    assert orbit[0] == close(line.twiss(chrom=False).x[0], abs=2e-5)


def test_a_delta_taper_that_is_no_taper_counts_only_where_xsuite_tracks_it(solved):
    line = imperfect_ring()
    line["qf3"].delta_taper = 0.01
    assert_same_ring(radint.equilibrium(line), solved)
    line.configure_radiation(model="mean")
    found = radint.equilibrium(line, check=True)
    assert found.tune_a == close(line.twiss(chrom=False).qx, abs=1e-4)  # it has the sawtooth
    assert found.tune_a - solved.tune_a > 1e-3
    assert "departs" not in codes(found)


def test_variables_are_knobs(ring, tmp_path):
    ring.env.to_json(tmp_path / "env.json")
    other = imperfect_ring()
    other["skew"] = 0.02
    expected = radint.equilibrium(other).emittance_b
    for source in (ring, ring.env, tmp_path / "env.json"):
        assert radint.scan(source, "skew", [0.0, 0.02]).table.emittance_b[1] == close(expected)
    with pytest.raises(radint.InputError, match="no variable 'skwe'; did you mean skew"):
        radint.scan(ring, "skwe", [0.0])


def test_figures_are_targets_of_a_match():
    line = imperfect_ring()
    wanted = radint.targets(line, {"emittance_b": 2e-9, "j_a": xt.GreaterThan(0.3)}, delta=0.0)
    vary = [xt.Vary("skew", step=1e-6), xt.Vary("kf", step=1e-6)]
    tune = xt.Target("qx", 2.35, tol=1e-6)
    line.match(method="4d", chrom=False, vary=vary, targets=[*wanted, tune])
    found = radint.equilibrium(line, delta=0.0)
    assert (found.emittance_b, found.solved.tunes[0]) == close((2e-9, 2.35), 2e-6)


def test_a_target_fails_softly_and_knows_its_figures():
    line = fodo_ring()
    [target] = radint.targets(line, {"emittance_a": 4e-7})
    line["kf"] = 30.0
    assert target.action.run() == "failed"
    with pytest.raises(radint.InputError, match="no figure 'size'"):
        radint.targets(line, {"size": 1.0})
    with pytest.raises(radint.UnstableError, match="no bunch_length"):
        radint.targets(fodo_ring(), {"bunch_length": 0.01})


@pytest.mark.parametrize("method", ["4d", "6d"])
def test_initial_values_from_a_twiss(method):
    line = imperfect_ring(voltage=1e3)
    twiss = line.twiss(method=method, chrom=False, **({"delta0": 3e-3} if method == "4d" else {}))
    periodic = radint.equilibrium(line, delta=twiss.delta[0])
    expected = radint.forward(line, periodic, start="qf2", end="qd5")
    for initial in (twiss, twiss.rows["qf2"], twiss.get_twiss_init("qf2")):
        found = radint.forward(line, initial, start="qf2", end="qd5")
        assert (found.i5a, found.i5b, found.i4a) == close(
            (expected.i5a, expected.i5b, expected.i4a), 2e-4
        )
    with pytest.raises(radint.InputError, match="no row 'qf0'"):
        radint.forward(line, twiss.rows["qf2":"qf3"])
    with pytest.raises(radint.InputError, match="those at qf2, not qf0"):
        radint.forward(line, twiss.get_twiss_init("qf2"))
    fifth_drift = radint.forward(line, twiss, start=11, end=12).optics().beta_a[0]
    assert fifth_drift == close(periodic.optics().beta_a[11], 1e-4)
    with pytest.raises(radint.InputError, match="reversed"):
        radint.forward(line, twiss.reverse())


def test_a_twiss_init_of_plain_numbers():
    line = fodo_ring()
    given = {"betx": 3, "bety": 2, "alfx": 0.5, "dx": 0.4, "dpy": 0.01, "py": 1e-4, "delta": 0.01}
    optics = radint.forward(line, xt.TwissInit(**given), end="qd1").optics()
    twiss = line.twiss(init=xt.TwissInit(**given), start="qf0", end="qd1")
    ours = [optics[name][-1] for name in ("y", "dx", "dy")]
    assert ours == close([twiss.y[-1], twiss.dx[-1] * 1.01, twiss.dy[-1] * 1.01], 1e-5)


def test_too_few_kicks_are_named_as_that():
    line = imperfect_ring()
    for cell in range(8):
        line[f"qd{cell}"].model = "drift-kick-drift-expanded"
    text = notice(radint.equilibrium(line, check=True), "departs")
    assert "too few kicks in qd" in text


def test_what_radint_leaves_out_departs():
    line = imperfect_ring(xt.Wire(L_phy=1.0, L_int=1.0, current=3.0, xma=0.01, yma=0.01))
    found = radint.equilibrium(line, check=True)
    assert notice(found, "left-out").startswith("extra0")
    assert "from extra0 on" in notice(found, "departs")


def test_apertures_do_not_stop_the_check():
    line = imperfect_ring(xt.LimitRect(min_x=0.01, max_x=0.02))
    assert {"departs", "unchecked"}.isdisjoint(codes(radint.equilibrium(line, check=True)))


def test_thin_bends_radiate_over_their_length():
    lens = xt.Multipole(knl=[0.1], hxl=0.1, length=2.0)
    assert radint.forward(line_of(lens), radint.Initial(1, 1)).i2 == close(0.1**2 / 2.0)


def test_the_lines_steering_elements_are_its_monitors_and_correctors():
    line = fodo_ring(xt.Marker())
    line.steering_monitors_y, line.steering_correctors_x = ["extra0"], ["sq"]
    lattice = radint.read_lattice(line)
    assert list(lattice.name[lattice.select("kind:corrector,kind:monitor")]) == ["sq", "extra0"]


def test_a_variable_may_set_the_energy(tmp_path):
    line = fodo_ring()
    line["energy"] = 1e9
    for name in ("beam", "other"):
        line.env.new_particle(name, mass0=xt.ELECTRON_MASS_EV, q0=-1, energy0="energy")
    line.particle_ref = "beam"
    line.to_json(tmp_path / "ring.json")
    for source in (line, tmp_path / "ring.json"):
        low, high = radint.scan(source, "energy", [1e9, 2e9]).table["emittance_a"]
        assert high / low == pytest.approx(4, rel=1e-5)
    low, high = radint.scan(line, "energy", [1e9, 2e9], energy=3e9).table["emittance_a"]
    assert high == pytest.approx(low, rel=1e-12, abs=0)
    assert line.particle_ref.energy0[0] == pytest.approx(1e9)


def test_a_scan_keeps_the_particle_of_the_environment():
    line = fodo_ring()
    line.particle_ref = None
    line.env.particle_ref = xt.Particles(mass0=105.6583755e6, q0=-1, energy0=1e11)
    scanned = radint.scan(line, "skew", [0.0]).table["energy_loss"][0]
    assert scanned == pytest.approx(radint.equilibrium(line).energy_loss, rel=1e-9)


def test_a_line_composed_of_lines_follows_the_variables_of_its_places():
    env = fodo_ring().env
    env["gap"] = 0.1
    tail = env.new_line(name="tail", compose=True, length=2 * env.ref["gap"])
    tail.place(env.new("lens", xt.Multipole, knl=[0, 0.05]), at=env.ref["gap"])
    line = env.new_line(compose=True, components=[env["ring"], "tail"])
    line.particle_ref = electron(1e9)
    before = set(env.elements.keys())
    tunes = radint.scan(line, "gap", [0.1, 0.2]).table["tune_a"]
    assert (set(env.elements.keys()), env["gap"], line.mode) == (before, 0.1, "compose")
    for gap, tune in zip((0.1, 0.2), tunes, strict=True):
        env["gap"] = gap
        line.discard_tracker()
        assert tune == pytest.approx(line.twiss4d(chrom=False).qx, abs=1e-6)


def test_an_older_file_has_its_particle_beside_the_line(tmp_path):
    line = fodo_ring()
    line.particle_ref = None
    particle = {"mass0": xt.PROTON_MASS_EV, "q0": 1, "p0c": 7e12, "x": 1e-3, "partid": 0}
    xt.json.dump({"line": line.to_dict(), "particle": particle}, tmp_path / "old.json")
    line.set_particle_ref("proton", p0c=7e12)
    found, wanted = radint.equilibrium(tmp_path / "old.json"), radint.equilibrium(line)
    assert found.energy_loss == pytest.approx(wanted.energy_loss, rel=1e-9)


def test_a_line_that_is_optimized_for_tracking_has_no_variables():
    line = fodo_ring()
    line.build_tracker()
    line.optimize_for_tracking(compile=False, verbose=False)
    with pytest.raises(radint.InputError, match="optimize_for_tracking drops them"):
        radint.scan(line, "skew", [0.0])


def test_the_places_of_a_file_in_compose_mode_follow_their_variables(tmp_path):
    env = fodo_ring().env
    env["gap"] = 0.1
    line = env.new_line(name="open", compose=True, components=list(env["ring"].element_names))
    line.place(env.new("end", xt.Marker), at="gap", from_="rf")
    env.to_json(tmp_path / "env.json")
    scanned = radint.scan(tmp_path / "env.json", "gap", [0.3], sequence="open", energy=1e9)
    longer = radint.equilibrium(fodo_ring(xt.Drift(length=0.3)))
    assert scanned.table["tune_a"][0] == pytest.approx(longer.tune_a, abs=1e-9)


@pytest.mark.parametrize("order", [0, 1])
@pytest.mark.parametrize("kind", [xt.Multipole, xt.RFMultipole, partial(xt.Sextupole, length=0.1)])
def test_multipoles_above_the_order_are_off(kind, order):
    def ring(highest):
        strengths = {"knl": [1e-4, 1e-3, 5.0], "ksl": [1e-4, 1e-3, 4.0]}
        return fodo_ring(kind(**{key: each[: highest + 1] for key, each in strengths.items()}))

    lowered = ring(2)
    [element] = (each for each in lowered.elements if np.any(getattr(each, "ksl", 0)))
    element._xobject.order = order
    element._xobject.inv_factorial_order = 1.0
    found, right, twiss = (
        radint.equilibrium(lowered),
        radint.equilibrium(ring(order)),
        lowered.twiss4d(),
    )
    assert found.emittance_b == close(right.emittance_b, 1e-9)
    assert found.optics().dy[0] == close(twiss.dy[0], 2e-3)  # at Xsuite's few kicks a magnet


@pytest.mark.parametrize(
    ("make", "name"),
    [
        (partial(xt.MagnetEdge, model="linear", kn=[0.2], face_angle=0.2), "k_order"),
        (partial(xt.MagnetEdge, model="linear", knl=[0.2], length=1.0, face_angle=0.2), "kl_order"),
    ],
)
def test_an_edge_above_its_order_is_off(make, name):
    setattr(edge := make(), name, -1)
    found, right = radint.equilibrium(fodo_ring(edge)), radint.equilibrium(fodo_ring())
    assert [found.tune_a, found.tune_b] == close([right.tune_a, right.tune_b], 1e-12)
