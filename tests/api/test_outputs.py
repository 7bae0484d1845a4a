"""Plots, rankings and exports."""

import csv
import json

import numpy as np
import pandas as pd
import pytest
import tfs
from matplotlib.figure import Figure

import radint
from radint import elements as el
from radint.plots.lattice import KINDS
from radint.writing import whole_file
from support import rings
from support.checks import close
from support.cli import cli
from support.lattices import MACHINE_DATA

FORMULA = "=HYPERLINK(1,2)"


@pytest.fixture(scope="module")
def found():
    return radint.equilibrium(rings.ring(el.multipole(FORMULA, ksl=[0, 0.005])))


@pytest.mark.parametrize("kind", KINDS)
def test_each_plot_covers_the_range_asked_for(found, kind):
    ax = radint.plot(found, kind, s_range=(10, 20), ax=Figure().subplots())
    assert ax.get_xlim() == (10, 20)
    assert ax.get_lines()
    for line in ax.get_lines():
        s, values = line.get_data()
        assert s[0] <= 10 < 20 <= s[-1]
        assert np.isfinite(values).all()


def test_the_optics_plot_draws_the_betas(found):
    s, beta = radint.plot(found, ax=Figure().subplots()).get_lines()[0].get_data()
    assert np.interp(found.optics().s, s, beta) == close(found.optics().beta_a, 1e-3)


def test_the_ranking_adds_up_families_and_sorts_elements():
    chicane = [el.bend(f"up{n}", 0.1, a, tilt=np.pi / 2) for n, a in enumerate([0.01, -0.02, 0.01])]
    result = radint.equilibrium(rings.ring(chicane, kd=-1.5))
    families = radint.ranking(result, "i3", by="family")
    assert families.family.tolist() == ["b", "up*"]
    assert families.i3[1] == close(0.1 * (2 * 0.1**3 + 0.2**3))
    elements = radint.ranking(result, top=None)
    assert elements.share.sum() == close(100)
    assert (np.diff(elements.i5b) <= 0).all()


def test_exports_hold_the_same_table(found, tmp_path):
    for suffix in ("csv", "tfs", "json"):
        radint.save(found, tmp_path / f"table.{suffix}")
    figures, from_json = radint.load_json(tmp_path / "table.json")
    assert figures == found.to_dict()
    from_tfs = tfs.read(tmp_path / "table.tfs").rename(columns=str.lower)
    for table in (
        pd.read_csv(tmp_path / "table.csv"),
        from_tfs,
        from_json,
        radint.to_dataframe(found),
    ):
        assert table["i5b"].sum() == close(found.i5b)
        assert list(table["sigma_y"]) == close(found.optics().sigma_y[1:])


def test_a_name_that_looks_like_a_formula_stays_text(found, tmp_path):
    radint.save(found, tmp_path / "table.csv")
    with (tmp_path / "table.csv").open() as stream:
        assert f"'{FORMULA}" in [row["name"] for row in csv.DictReader(stream)]


def test_json_of_format_1_opens_and_a_later_format_is_refused(tmp_path):
    stored = {
        "format": "radint",
        "format_version": 1,
        "figures": {"emittance_a": 1e-10, "bunch_length": None},
        "notices": [],
        "units": {"name": "", "s": "m"},
        "columns": {"name": ["q", "b"], "s": [0.5, None]},
    }
    (tmp_path / "old.json").write_text(json.dumps(stored))
    figures, table = radint.load_json(tmp_path / "old.json")
    assert (figures, table.name.tolist(), table.s[0]) == (stored["figures"], ["q", "b"], 0.5)
    (tmp_path / "new.json").write_text(json.dumps(stored | {"format_version": 2}))
    with pytest.raises(radint.InputError, match="later radint"):
        radint.load_json(tmp_path / "new.json")


def test_a_file_is_written_whole_or_not_at_all(tmp_path):
    target = tmp_path / "table.csv"
    target.write_text("earlier")
    with pytest.raises(KeyboardInterrupt), whole_file(target) as scratch:
        scratch.write_text("half")
        raise KeyboardInterrupt
    assert (list(tmp_path.iterdir()), target.read_text()) == ([target], "earlier")


def test_results_show_as_tables_in_a_notebook():
    result = radint.equilibrium(rings.ring(el.linear_map("<b>", np.diag([1, 0.999, 1, 1]))))
    for shown in (result, result.contributions().rows(slice(28, 33))):
        assert shown._repr_html_().startswith("<table>")
        assert "&lt;b&gt;" in shown._repr_html_()


def test_the_commands_rank_plot_and_export(tmp_path):
    ring = MACHINE_DATA / "hmba.mat"
    ranked = cli("rank", ring, "--integral", "i5a", "--by", "kind")
    assert ranked.out.splitlines()[1].split()[::3] == ["bend", "100"]
    assert cli("plot", ring, "--range", "0", "5", "--out", tmp_path / "p.svg").status == 0
    assert "<svg" in (tmp_path / "p.svg").read_text()
    cli("export", ring, "--table", "optics", "--step", "0.05", "--out", tmp_path / "o.csv")
    assert pd.read_csv(tmp_path / "o.csv").s.diff().max() == close(0.05, 0.02)
