"""The arguments and the outputs of scattering and evolution, in Python and on the command line."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
import tfs
from matplotlib.figure import Figure

import radint
from support import madx, rings
from support.checks import close, codes, notice
from support.cli import cli
from support.lattices import MACHINE_DATA, machine
from support.scattering import BEAM, RATES, ebs, figures

S, NEGATIVE, POSITIVE = [0.0, 8.0, 18.0], [-0.04, -0.02, -0.03], [0.03, 0.025, 0.04]
TABLE = {"s": S, "negative": NEGATIVE, "positive": POSITIVE}


def lifetime(acceptance, **more):
    return radint.scattering(ebs(True), 4e10, acceptance, **more).touschek_lifetime


@pytest.fixture(scope="module")
def beam():
    return radint.scattering(ebs(True), 4e10, TABLE)


def test_a_current_stands_for_the_population(beam):
    current = 4e10 * 1.602176634e-19 * machine("hmba.mat").revolution_frequency
    assert beam.current == close(current, 1e-8)
    same = radint.scattering(ebs(True), current=current, acceptance=TABLE)
    assert figures(same) == close(figures(beam), 1e-7)


def test_the_source_may_be_solved_already(beam):
    for solved in (radint.equilibrium(ebs(True)), beam):
        assert figures(radint.scattering(solved, 4e10, TABLE)) == figures(beam)
        with pytest.raises(radint.InputError, match="solved already"):
            radint.scattering(solved, 4e10, taper=True)


def test_rows_of_pairs_and_a_rounded_end(beam):
    rows = ((-0.03, 0.02), (-0.04, 0.01))
    assert lifetime(rows, refpts=[0, 60]) == lifetime((ebs().s[[0, 60]], *np.transpose(rows)))
    closed = {name: [*column, column[0]] for name, column in TABLE.items()} | {"s": [*S, 26.4]}
    assert lifetime(closed) == close(beam.touschek_lifetime, 1e-5)
    assert lifetime((S, [0.03] * 3)) == close(lifetime("3%"))


@pytest.mark.parametrize(
    "pair", [(-0.02, 0.04), (0.04, -0.02), [0.02, 0.04], np.array([-0.02, 0.04])]
)
def test_two_sides_give_the_mean_of_their_rates(pair):
    assert 2 / lifetime(pair) == close(1 / lifetime(0.02) + 1 / lifetime(0.04))


@pytest.mark.parametrize(
    "table",
    [
        (S, NEGATIVE, POSITIVE),
        (S, np.transpose([NEGATIVE, POSITIVE])),
        np.transpose([S, NEGATIVE, POSITIVE]),
        np.transpose([S, NEGATIVE, POSITIVE])[::-1].tolist(),
        pd.DataFrame(TABLE).rename(columns=str.upper),
        radint.Table(TABLE),
        [S, NEGATIVE, POSITIVE],
        pd.DataFrame(TABLE).set_index("s"),
    ],
)
def test_forms_of_a_table(table, beam):
    assert lifetime(table) == close(beam.touschek_lifetime)


@pytest.mark.parametrize(
    ("head", "row", "encoding"),
    [
        (",s,negative,positive\n", "7,{0},{1},{2}\n", "utf-8"),
        ("# the columns are s, negative and positive\n", "{0} {1} {2}\n", "utf-8"),
        ("s,negative,positive\n", "{0},{1},{2}\n", "utf-8-sig"),
        ("# from tracking\n# s [m]  positive  negative\n", " {0}  {2}  {1}\r\n", "utf-16"),
        ('"s (m)";"dp-";"dp+"\n', "{0};{1};{2}\n", "latin-1"),
        (
            '@ NAME %s "X"\n* NAME S NEGATIVE POSITIVE\n$ %s %le %le %le\n',
            '"Q" {0} {1} {2}\n',
            "utf-8",
        ),
    ],
)
def test_a_table_in_a_file(head, row, encoding, beam, tmp_path):
    rows = "".join(row.format(*values) for values in zip(S, NEGATIVE, POSITIVE, strict=True))
    path = tmp_path / "acceptance.txt"
    path.write_text(head + (rows.replace(".", ",") if ";" in row else rows), encoding)
    assert lifetime(path) == close(beam.touschek_lifetime)


def test_the_acceptance_that_pyat_tracks():
    ring = machine("hmba.mat").enable_6d(copy=True)
    refpts = ring.get_uint32_index("BPM*")[::3]
    tracked = ring.get_momentum_acceptance(5e-3, 0.02, nturns=64, refpts=refpts)
    right = radint.scattering(ring, 4e10, (ring.get_s_pos(refpts), tracked[0])).touschek_lifetime
    for given in (tracked, tracked[0]):
        for where in (
            refpts,
            ring.get_bool_index(refpts),
            ",".join(e.FamName for e in ring[refpts]),
        ):
            assert radint.scattering(ring, 4e10, given, refpts=where).touschek_lifetime == close(
                right
            )
    everywhere = np.tile([-0.03, 0.03], (len(ring), 1))
    assert lifetime(everywhere) == close(lifetime(0.03))


def test_a_table_may_span_all_the_cells():
    s = np.linspace(0, ebs().circumference, 7)
    table = (s, np.full(7, -0.03), 0.03 + 0.01 * np.sin(s / s[-1] * 2 * np.pi))
    whole = radint.scattering(ebs(True).unrolled(), 4e10, table)
    assert lifetime(table) == close(whole.touschek_lifetime, 2e-5)
    assert "covers 2.1 %" in notice(radint.scattering(whole.lattice, 4e10, TABLE), "acceptance-gap")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        *(({"population": n}, "population is") for n in (0, -1e9, 2e-3, np.nan, np.inf, "many")),
        ({"population": None}, "give the population"),
        ({"current": 2e-3}, "not both"),
        *(({"acceptance": a}, "as 0.03 for 3 %") for a in (0, 3, np.nan, (0.03, 0))),
        ({"acceptance": -0.03}, "as 0.03 for 3 %"),
        ({"acceptance": (0.01, 0.02, 0.03)}, "cannot use the acceptance"),
        ({"acceptance": {"s": S, "positive": POSITIVE}}, "cannot use the acceptance"),
        ({"acceptance": TABLE | {"negative": [-0.04, 0, -0.03]}}, "at s = 8 m"),
        ({"acceptance": TABLE | {"s": [0, 1, 900]}}, "to 900 m"),
        ({"acceptance": np.full((5, 2), 0.03)}, "5 rows and the lattice 121"),
        ({"acceptance": np.full((5, 2), 0.03), "refpts": [1, 2]}, "refpts names 2"),
        ({"acceptance": "missing.csv"}, "check the path"),
        ({"coulomb_log": "bmad"}, "tail_cut, no_cut, madx"),
        ({"coulomb_log": -1}, "coulomb_log is -1"),
        ({"emittance_b": 10}, "1e-11 for 10 pm"),
        ({"bunch_length": 0}, "bunch_length is 0"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(radint.InputError, match=message):
        radint.scattering(ebs(True), **{"population": 4e10} | arguments)


def test_a_bunch_needs_a_length():
    with pytest.raises(radint.InputError, match=r"no RF.*bunch_length"):
        radint.scattering(rings.ring(), 1e10)
    with pytest.raises(radint.InputError, match="RF voltage gives at most"):
        radint.scattering(rings.with_rf(rings.ring(), 1e3), 1e10)
    beam = radint.scattering(rings.ring(), 1e10, bunch_length=0.01)
    assert beam.touschek_lifetime is None
    assert "no-acceptance" in codes(beam)


@pytest.mark.parametrize(
    ("lattice", "arguments", "message"),
    [
        (rings.with_rf(rings.ring(k1=0.15, kf=1.2, kd=-2.2)), (1e10,), "mode a is anti-damped"),
        (ebs(True), (1e10, 1e-3), "acceptance of 0.1 % is only"),
        (rings.with_rf(rings.ring(energy=1e8), 50.0), (1e13,), "no steady state: the RF bucket"),
    ],
)
def test_no_steady_state(lattice, arguments, message):
    with pytest.raises(radint.UnstableError, match=message):
        radint.scattering(lattice, *arguments)


def test_the_shares_add_up_and_the_sizes_are_the_steady_beams(beam):
    shares, local = beam.contributions(), beam.local_rates()
    right = [*figures(beam, RATES), 1 / beam.touschek_lifetime]
    names = [*RATES, "loss_rate"]
    assert [shares[name].sum() for name in names] == close(right)
    means = [np.trapezoid(local[name], local.s) / np.ptp(local.s) for name in names]
    assert means == close(right, 0.03)  # trapezoids over Gauss nodes
    assert radint.ranking(beam, "loss_rate", "kind", None).share.sum() == close(100)
    optics = beam.optics()
    parts = optics.beta_xa * beam.emittance_a + optics.beta_xb * beam.emittance_b
    assert optics.sigma_x**2 == close(parts + (optics.dx * beam.energy_spread) ** 2)


def test_printing_and_saving(beam, tmp_path):
    for text in (str(beam), beam._repr_html_()):
        assert all(w in text for w in ("steady beam", "zero-current beam", "with the tail cut"))
    radint.save(beam, tmp_path / "beam.json")
    saved, table = radint.load_json(tmp_path / "beam.json")
    assert saved["touschek_lifetime"] == beam.touschek_lifetime
    assert saved["zero_current_emittance_a"] == close(radint.equilibrium(ebs(True)).emittance_a)
    assert table.growth_rate_b.sum() == close(beam.growth_rate_b)
    radint.save(beam, tmp_path / "beam.tfs")
    assert tfs.read(tmp_path / "beam.tfs").headers["COULOMB_RECIPE"] == "tail_cut"
    assert figures(pickle.loads(pickle.dumps(beam))) == figures(beam)


@pytest.mark.parametrize("kind", [None, "losses", "sizes"])
def test_plots_along_the_ring(beam, kind):
    curve = radint.plot(beam, kind, ax=Figure().subplots()).get_lines()[0].get_ydata()
    local = beam.local_rates()
    right = {
        None: local.growth_rate_a,
        "losses": 3600 * local.loss_rate,
        "sizes": 1e6 * beam.optics(0.01).sigma_x,
    }
    assert curve.max() == close(right[kind].max(), 1e-3)


def test_a_scan_over_the_current(beam):
    scan = radint.scan(ebs(True), "current", [0, beam.current], acceptance=TABLE)
    assert scan.table.emittance_a == close([beam.zero_current.emittance_a, beam.emittance_a], 1e-7)
    assert np.isnan(scan.table.touschek_lifetime[0])
    assert "touschek_lifetime" in str(scan)
    left, right = radint.plot(scan, ax=Figure().subplots()).figure.axes
    assert (left.get_xlabel(), len(left.get_lines())) == ("Current of a bunch [mA]", 2)
    assert right.get_lines()[0].get_ydata()[1] == close(beam.touschek_lifetime, 1e-7)


def test_a_scan_over_a_skew_quadrupole_or_the_given_emittance(beam):
    scan = radint.scan(ebs(True), "SH1A:k1s", [0.1, 0.5], population=4e10, acceptance=TABLE)
    assert [scan.table[name][1] for name in BEAM] == close(figures(beam, BEAM))
    assert scan.table.touschek_lifetime[0] < scan.table.touschek_lifetime[1]
    table = radint.scan(ebs(), "emittance_b", [1e-12, 1e-11], population=4e10).table
    assert list(table.zero_current_emittance_b) == [1e-12, 1e-11]
    assert (table.emittance_b > table.zero_current_emittance_b).all()


def test_a_variable_named_current_is_still_a_knob():
    with madx.session(
        madx.BEAM, madx.RING, "current = 0; ksq := current / 100;", madx.USE
    ) as session:
        table = radint.scan(session, "current", [1, 2]).table
    assert "touschek_lifetime" not in table
    assert table.emittance_b[1] > 3 * table.emittance_b[0]


def test_the_commands(tmp_path):
    hmba, out, picture = MACHINE_DATA / "hmba.mat", tmp_path / "out.csv", tmp_path / "out.png"
    bunch = ["--current", "2mA", "--emittance-b", "10pm", "--coulomb-log", "10"]
    files = ["--out", out, "--plot", picture]
    right = radint.scattering(hmba, None, (-0.03, 0.02), 10, 1e-11, current=2e-3)
    ran = cli("scattering", hmba, *bunch, "--acceptance", "-3%,2%", "--json", *files)
    assert json.loads(ran.out) == close(right.to_dict())
    assert pd.read_csv(out).loss_rate.sum() == close(1 / right.touschek_lifetime)

    assert cli("scan", hmba, "--knob", "acceptance", "--values", 0.02, *bunch, *files).status == 0
    assert pd.read_csv(out).emittance_a[0] == close(right.emittance_a, 1e-5)

    ran = cli("evolution", hmba, "--until", 1, "--start", "emittance_a=1e-7", *bunch, *files)
    assert list(pd.read_csv(out).emittance_a[[0, 20]]) == close([1e-7, right.emittance_a], 2e-5)
    assert picture.read_bytes().startswith(b"\x89PNG")
    ran = cli("scattering", hmba, "--population", "-4")
    assert (ran.status, "population is -4" in ran.err) == (2, True)
